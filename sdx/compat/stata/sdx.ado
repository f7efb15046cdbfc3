*! version @VERSION@
* Part of sdx-dominance; installing again replaces this file.

program sdx, rclass
    version 16.0
    // Python reads these locals and checks them, so nothing typed is ever run as code.
    syntax varlist(numeric min=1 max=2) [if] [in] [pweight/] [,            ///
        by(varname) SWitch resampling(string) approach(string)             ///
        Functional(string) ngrid(string) s(string) b1(string) b2(string)   ///
        nboot(string) c(string) a(string) eta(string) epsilon(string)      ///
        alpha(string) seed(string) backend(string) legacy                  ///
        cluster(varname) strata(varname) singleunit(string) ]

    // Each variable loses only its own missing values, which Python sees to.
    marksample touse, novarlist

    if "`weight'" != "" {
        tempvar weights
        quietly generate double `weights' = `exp'
    }
    local svy_weight : char _dta[_svy_wvar]
    local svy_cluster : char _dta[_svy_su1]
    local svy_strata : char _dta[_svy_strata1]

    // Without seed(), Stata's own -set seed- decides.
    if !`:length local seed' {
        local drawn = runiformint(0, 999999999)
    }

    python: import sdx.compat.stata.command as command; command.run()
    return add
end
