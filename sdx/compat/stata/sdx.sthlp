{smcl}
{* *! version @VERSION@}{...}
{* Part of sdx-dominance; installing again replaces this file.}{...}
{vieweralsosee "[P] python" "help python"}{...}
{vieweralsosee "[R] ksmirnov" "help ksmirnov"}{...}
{title:Title}

{phang}
{bf:sdx} {hline 2} Test for stochastic dominance


{title:Syntax}

{p 8 12 2}
{cmd:sdx} {it:varname1} {it:varname2} {ifin} [{it:weight}] [{cmd:,} {it:options}]

{p 8 12 2}
{cmd:sdx} {varname} {ifin} [{it:weight}]{cmd:,} {opt by(groupvar)} [{it:options}]

{synoptset 22 tabbed}{...}
{synopthdr}
{synoptline}
{syntab:Hypothesis}
{synopt:{opt by(groupvar)}}string or numeric variable with two levels; sample 1 is the second{p_end}
{synopt:{opt sw:itch}}make the first level of {opt by()} sample 1{p_end}
{synopt:{opt s(#)}}order of dominance; default is 1{p_end}
{synopt:{opt alpha(#)}}significance level; default is 0.05{p_end}

{syntab:Statistic}
{synopt:{opt approach(name)}}{cmd:LFC} (least favourable case; the default), {cmd:contact},
{cmd:SR} (selective recentring) or {cmd:NDM} (numerical delta method){p_end}
{synopt:{opt f:unctional(name)}}{cmd:KS}, {cmd:L1} or {cmd:L2}; default is {cmd:L2} for
{cmd:contact}, {cmd:L1} for {cmd:NDM}, and otherwise {cmd:KS}{p_end}
{synopt:{opt ngrid(#)}}number of equally spaced points, or {cmd:exact} for every value; default is
{cmd:auto}, up to 1,000 ranks of the pooled sample{p_end}
{synopt:{opt c(#)}}width of the contact set; default is 0.75{p_end}
{synopt:{opt a(#)}}threshold of {cmd:SR}; default is 0.1{p_end}
{synopt:{opt eta(#)}}floor of {cmd:SR}; default is 1e-6{p_end}
{synopt:{opt epsilon(#)}}step of {cmd:NDM}; default is (N1*N2/(N1+N2))^(-1/32){p_end}

{syntab:Resampling}
{synopt:{opt resampling(name)}}{cmd:bootstrap} (the default), {cmd:paired_bootstrap},
{cmd:subsampling} or {cmd:permutation}, which suits small or unequal samples{p_end}
{synopt:{opt nboot(#)}}number of bootstrap resamples; default is 999{p_end}
{synopt:{opt b1(#)}}subsample size of sample 1; default is 2*N1/sqrt(min(N1,N2)){p_end}
{synopt:{opt b2(#)}}subsample size of sample 2; give both or neither{p_end}
{synopt:{opt seed(#)}}seed of the resamples; by default it is drawn from Stata's generator, so
{helpb set seed} works{p_end}

{syntab:Survey design}
{synopt:{opt cluster(varname)}}primary sampling units{p_end}
{synopt:{opt strata(varname)}}strata{p_end}
{synopt:{opt singleunit(name)}}for a stratum with one cluster: {cmd:certainty} or {cmd:centered};
by default it is an error{p_end}

{syntab:Computation}
{synopt:{opt backend(name)}}{cmd:numpy}, {cmd:jax}, {cmd:cupy}, {cmd:torch} or {cmd:auto}{p_end}
{synopt:{opt legacy}}give the numbers and the report of PySDTest 0.0.21{p_end}
{synoptline}
{p2colreset}{...}
{p 4 6 2}{opt pweight}s are allowed; see {help weight}.{p_end}


{title:Description}

{pstd}
{cmd:sdx} tests the null hypothesis that sample 1 dominates sample 2 at order {opt s()}.
A small p-value is evidence that sample 1 does {bf:not} dominate sample 2. A large one is no proof
that it does, so test the reverse too.

{pstd}
Missing values drop out of each variable separately, and by whole rows with
{cmd:paired_bootstrap}. With {opt by()}, pairs are formed by the order of the rows within each
group. Subsampling takes windows of consecutive rows, so sort a time series by date first.
An option that does not apply is ignored with a note.

{pstd}
With {opt cluster()} or {opt strata()}, both samples share each draw of the design. Rows that
{cmd:if}, {cmd:in} or a missing value leave out still count for it, as with {cmd:subpop()}.
A design declared by {helpb svyset} is not applied by itself; a note says what to add.

{pstd}
{opt legacy} replicates results from the {cmd:pysdtest} command. The defaults become
{cmd:ngrid(100)} and {cmd:nboot(200)}, subsampling needs {opt b1()} and {opt b2()}, and only
{cmd:NDM} takes {opt functional()}. It warns where those conventions make the test invalid.

{pstd}
The command needs Python 3.10 or later with the package sdx-dominance. {cmd:python which sdx}
shows whether Stata finds it, and {cmd:python set exec} chooses another Python.
It has been tested against a stand-in for Stata's Python interface, and has not yet run in Stata.


{title:Examples}

{phang}{cmd:. sysuse auto, clear}{p_end}
{phang}{cmd:. sdx price, by(foreign)}{p_end}
{phang}{cmd:. sdx price, by(foreign) switch s(2) approach(contact) seed(1)}{p_end}
{phang}{cmd:. sdx mpg trunk, resampling(paired_bootstrap)}{p_end}
{phang}{cmd:. sdx price, by(foreign) switch approach(NDM) functional(KS) ngrid(200) legacy}{p_end}


{title:Stored results}

{synoptset 18 tabbed}{...}
{p2col 5 18 22 2: Scalars}{p_end}
{synopt:{cmd:r(N1)}}size of sample 1{p_end}
{synopt:{cmd:r(N2)}}size of sample 2{p_end}
{synopt:{cmd:r(b1)}}size of a resample of sample 1{p_end}
{synopt:{cmd:r(b2)}}size of a resample of sample 2{p_end}
{synopt:{cmd:r(s)}}order{p_end}
{synopt:{cmd:r(alpha)}}significance level{p_end}
{synopt:{cmd:r(ngrid)}}number of grid points{p_end}
{synopt:{cmd:r(test_stat)}}test statistic{p_end}
{synopt:{cmd:r(p_val)}}p-value{p_end}
{synopt:{cmd:r(critic_val)}}critical value; missing if there are too few resamples to reject{p_end}
{synopt:{cmd:r(seed)}}seed; missing for subsampling{p_end}

{p2col 5 18 22 2: Macros}{p_end}
{synopt:{cmd:r(resampling)}}resampling method{p_end}
{synopt:{cmd:r(approach)}}approach{p_end}
{synopt:{cmd:r(form)}}functional{p_end}
{synopt:{cmd:r(sample1)}}name of sample 1{p_end}
{synopt:{cmd:r(sample2)}}name of sample 2{p_end}
{synopt:{cmd:r(backend)}}backend that ran{p_end}

{p2col 5 18 22 2: Matrices}{p_end}
{synopt:{cmd:r(grid)}}grid points{p_end}
{synopt:{cmd:r(limit_dist)}}resampled statistics{p_end}
{p2colreset}{...}

{pstd}
Each matrix is one column. If that is longer than {cmd:c(max_matdim)}, it continues in further
columns, the last of which is filled up with missing values.


{title:Reference}

{phang}
Lee, K., and Y.-J. Whang. PySDTest: a Python/Stata Package for Stochastic Dominance Tests.
{p_end}
