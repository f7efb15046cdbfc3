"""Weight treated and untreated rows so that both groups stand for one population."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from sdx._arguments import check_choice, check_flag, check_number, suggests_keywords, warn
from sdx.backend.libraries import to_host
from sdx.samples.clusters import number_clusters, read_labels, read_single_cluster
from sdx.samples.design import Design, Treatment
from sdx.samples.durations import with_unit
from sdx.samples.naming import name_of
from sdx.samples.observed import check_aligned, read_sample
from sdx.samples.propensity import Covariate, curved_terms, fit_logit, read_covariates, regressors
from sdx.samples.sample import Domain, Sample, Survey
from sdx.samples.values import read_observations
from sdx.samples.weights import check_weights, read_weights, zero_weight_mask

_POOR_OVERLAP, _WEAK_F = 0.02, 10
_MOST_VARIANCE_RATIO = 3
_BALANCE_LEVEL = 0.03
"""The chance of a warning of imbalance where the logit is right."""


@suggests_keywords
def treatment_groups(
    y: Any,
    treated: Any,
    *,
    covariates: Any = None,
    flexible: bool = False,
    instrument: Any = None,
    target: str = "all",
    trim: float = 0.0,
    weights: Any = None,
    clusters: Any = None,
    strata: Any = None,
    single_cluster: str = "error",
    nan_policy: str = "raise",
) -> tuple[Sample, Sample]:
    """Two samples that estimate one population's outcomes with a treatment and without it.

    They go into `dominance_test`, `compare`, `difference_band` and `nondominance_test`, which allow
    for the error in the fitted propensity score.

    Parameters
    ----------
    y : array, list or Series
        The outcome of each row.
    treated : booleans, or 0 and 1
    covariates : data frame or array of shape (rows, columns), optional
        All that affects both treatment and outcome. Rows are weighted by a logit on them. Text
        and categorical columns become dummies.
    flexible : bool
        Add a spline in each numeric covariate to the logit, and the products of pairs of them.
        Without it, a warning says if the groups are not balanced in those terms.
    instrument : booleans, or 0 and 1, optional
        Something as good as random (given `covariates`) that acts only through the treatment,
        such as an offer. The samples then stand for compliers, whose treatment it decides.
    target : {"all", "treated"}
        Whether the samples describe everyone, or only the treated. It doesn't apply with an
        instrument.
    trim : float
        Leave out rows whose propensity is below `trim` or above ``1 - trim``, and fit again. The
        samples then stand for the rows that remain.
    weights, clusters, strata, single_cluster
        As in `Sample`, one a row.
    nan_policy : {"raise", "omit"}
        "omit" leaves out the rows in which y, the treatment, the instrument or a covariate is
        missing.

    Returns
    -------
    treated, control : Sample

    References
    ----------
    Donald, S. G. and Hsu, Y.-C. (2014). Estimation and inference for distribution functions and
    quantile functions in treatment effect models.

    Abadie, A. (2002). Bootstrap tests for distributional treatment effects in instrumental
    variable models.

    Examples
    --------
    >>> import numpy as np, sdx
    >>> skill, luck, noise = np.random.default_rng(0).normal(size=(3, 2000))
    >>> trained, wage = skill + 2 * luck > 0, skill + noise  # Training does nothing.
    >>> bool(sdx.dominance_test(wage[~trained], wage[trained], rng=1).reject)
    True
    >>> treated, control = sdx.treatment_groups(wage, trained, covariates=skill)
    >>> bool(sdx.dominance_test(control, treated, rng=1).reject)
    False
    """
    target, rule = _read_target(target, instrument), read_single_cluster(single_cluster)
    if not 0 <= check_number("trim", trim) < 0.5:
        raise ValueError(f"trim must be at least 0 and below 0.5, such as 0.05; got {trim!r}.")
    if check_flag("flexible", flexible) and covariates is None:
        raise ValueError("flexible=True shapes the logit on covariates, but there are none.")
    outcome = read_sample("y", y)
    if outcome.values.ndim != 1 or outcome.given or outcome.model:
        raise ValueError("y must be one flat sequence of outcomes. Pass any design as keywords.")
    parts = {"treated": treated, "covariates": covariates, "instrument": instrument}
    labels = {"clusters": clusters, "strata": strata}
    for part, given in (parts | labels | {"weights": weights}).items():
        check_aligned(outcome.index, given, f"The rows of {part}")
    size = outcome.size
    taken = _read_binary(treated, "treated", size)
    table = TreatmentData(
        taken,
        taken if instrument is None else _read_binary(instrument, "instrument", size),
        [] if covariates is None else read_covariates(covariates, size),
        np.ones(size) if weights is None else to_host(read_weights(weights, "weights", (size,))),
        "treated" if instrument is None else "the instrument",
        bool(flexible),
    )
    dropped = zero_weight_mask(table.weights)
    complete = table.complete_rows(to_host(outcome.values), dropped, nan_policy)
    fit = table.fit(complete)
    if trim:
        # For the effect on the treated, a control who resembles none of them does no harm.
        keep = (fit.scores <= 1 - trim) & ((fit.scores >= trim) | (target == "treated"))
        fit = table.fit(fit.rows[keep])
    if trim or not warn_of_poor_overlap(fit, target):
        warn_of_unmatched_outcomes(fit, target, to_host(outcome.values)[fit.rows])

    labels = {p: read_labels(a, p, size) for p, a in labels.items() if a is not None}
    kept, empty = ({p: a[rows] for p, a in labels.items()} for rows in (complete, dropped))
    cluster_arrays, counts = number_clusters(kept, len(complete), "The sample", rule, empty)
    cluster = cluster_arrays["cluster"][np.searchsorted(complete, fit.rows)]
    if table.covariates and not flexible:
        warn_of_imbalance(fit, table.covariates, None if clusters is None else cluster)
    clusters_count = len(cluster_arrays["stratum"])
    scores = np.stack([np.bincount(cluster, column, clusters_count) for column in fit.influence.T])
    row_weights, slopes = inverse_weights(fit, target)
    if target == "compliers":
        row_weights = complier_weights(fit, row_weights, slopes, cluster, scores)
    treatment = Treatment(
        target,
        name_of(treated),
        tuple(covariate.name for covariate in table.covariates),
        None if instrument is None else name_of(instrument) or "instrument",
        trimmed=len(complete) - len(fit.rows),
        omitted=size - len(complete) - int(dropped.sum()),
        flexible=bool(flexible),
    )
    design = Design(
        weights=None if weights is None else name_of(weights) or "weights",
        treatment=treatment,
        **counts,
    )
    survey = Survey(design, cluster_arrays | {"scores": scores})

    def group(name: str, member: Any) -> Sample:
        values = outcome.at_rows(fit.rows[member]).values
        if outcome.categories:
            import pandas

            values = pandas.Categorical.from_codes(values.astype(int), outcome.categories, True)
        values = with_unit(values, outcome.unit)
        by_row = {"cluster": cluster[member], "loadings": (fit.matrix.T * slopes)[:, member]}
        parts: Any = {"survey": survey, "by_row": by_row, "outcome_name": outcome.outcome_name}
        return Domain(values, row_weights[member], name=name, **parts)

    return group("treated", fit.taken), group("control", ~fit.taken)


def _read_target(target: Any, instrument: Any) -> str:
    """Return whose outcomes the samples stand for: "all", "treated" or "compliers"."""
    check_choice("target", target, ("all", "treated", "compliers"))
    if target == ("compliers" if instrument is None else "treated"):
        raise ValueError(
            "With an instrument, and only with one, the samples stand for compliers. Leave target "
            "out, or change the instrument."
        )
    return target if instrument is None else "compliers"


def _read_binary(given: Any, argument: str, size: int) -> Any:
    """Return `size` floats that are 0, 1 or NaN."""
    cure = "For labels, pass a comparison such as frame['arm'] == 'training'."
    try:
        flags = to_host(read_observations(given, argument)).astype(np.float64)
    except TypeError:
        raise TypeError(f"{argument} must hold booleans, or 0 and 1. {cure}") from None
    if flags.shape != (size,):
        raise ValueError(f"{argument} must have {size} rows, like y; got the shape {flags.shape}.")
    if (strays := flags[(flags != 0) & (flags != 1) & ~np.isnan(flags)]).size:
        raise ValueError(f"{argument} must hold booleans, or 0 and 1; got {strays[0]:g}. {cure}")
    return flags


@dataclass(frozen=True)
class PropensityFit:
    """The logit, and the data's columns at the `rows` that it was fitted on.

    `matrix` and `influence` have the shape (rows, coefficients), and the others (rows,).
    """

    rows: Any
    taken: Any
    assigned: Any
    weights: Any
    matrix: Any
    scores: Any
    influence: Any


@dataclass(frozen=True)
class TreatmentData:
    """The columns that the weights depend on, each of shape (rows,). `taken` is the treatment."""

    taken: Any
    assigned: Any
    """What the logit explains: the instrument, or without one the treatment."""
    covariates: list[Covariate]
    weights: Any
    assignment: str
    flexible: bool

    def complete_rows(self, outcomes: Any, dropped: Any, nan_policy: str) -> Any:
        """Return the positions of the rows that miss nothing and are not `dropped`."""
        check_choice("nan_policy", nan_policy, ("raise", "omit"))
        columns = {"y": outcomes, "treated": self.taken, self.assignment: self.assigned}
        columns |= {f"the covariate {c.name!r}": c.values for c in self.covariates}
        missing = {name: np.isnan(column) & ~dropped for name, column in columns.items()}
        if nan_policy == "raise" and (found := [k for k in missing if missing[k].any()]):
            counts = ", ".join(f"{int(missing[name].sum()):,} in {name}" for name in found)
            raise ValueError(
                f"Values are missing: {counts}. Pass nan_policy='omit' to drop those rows."
            )
        rows = np.flatnonzero(~np.logical_or.reduce([dropped, *missing.values()]))
        if rows.size:
            check_weights(self.weights[rows], "The sample")
        return rows

    def fit(self, rows: Any) -> PropensityFit:
        """Fit the propensity score on those of the positions `rows` that have a weight."""
        rows = rows[self.weights[rows] > 0]
        taken, assigned, weights = (
            self.taken[rows] == 1,
            self.assigned[rows] == 1,
            self.weights[rows],
        )
        for name, flags in (("treated", taken), (self.assignment, assigned)):
            if min(ones := int(flags.sum()), len(rows) - ones) < 2:
                raise ValueError(
                    f"Of the {len(rows):,} rows used, {name} is 1 in {ones:,}. It must take each "
                    "value at least twice."
                )
        matrix, names = regressors(self.covariates, rows)
        if self.flexible:
            for name, terms in curved_terms(self.covariates, rows, matrix, assigned):
                matrix, names = np.hstack([matrix, terms]), names + [name] * terms.shape[1]
        logit = fit_logit(matrix, names, assigned, weights / weights.mean(), self.assignment)
        return PropensityFit(rows, taken, assigned, weights, matrix, *logit)


def inverse_weights(fit: PropensityFit, target: str) -> tuple[Any, Any]:
    """Return each row's inverse-probability weight, and d log(weight) / d logit(p), as (rows,).

    The weights are 1/p and 1/(1 - p), or 1 and p/(1 - p) for the effect on the treated, times the
    sampling weights (Donald and Hsu 2014).
    """
    ones, scores = fit.assigned, fit.scores
    chance = np.where(ones, scores, 1 - scores)
    if target == "treated":
        return fit.weights * scores / chance, np.where(ones, 0.0, 1.0)
    return fit.weights / chance, np.where(ones, scores - 1, scores)


def complier_weights(
    fit: PropensityFit, weights: Any, slopes: Any, cluster: Any, scores: Any
) -> Any:
    """Return the signed weights (rows,) of the compliers' curves (Abadie 2002).

    They are +`weights` where the instrument is 1 and -`weights` where it is 0, scaled to sum to 1
    among the treated and among the untreated. So those whom it doesn't move cancel. Warn if the
    cluster-robust first-stage F is below 10.
    """
    shift, influence = np.zeros((2, len(weights)))
    for side, sign in ((fit.assigned, 1), (~fit.assigned, -1)):
        shares = weights * side / (weights @ side)
        shift += sign * shares
        influence += sign * shares * (fit.taken - shares @ fit.taken)
    totals = np.bincount(cluster, influence, scores.shape[1])
    variance = np.sum((totals + (influence * slopes) @ fit.matrix @ scores) ** 2)
    compliers = float(shift @ fit.taken)
    if abs(compliers) < 1e-9:
        raise ValueError(
            "The instrument doesn't change the share treated, so there are no compliers."
        )
    if compliers**2 < _WEAK_F * variance:
        warn(
            f"The instrument is weak: it changes the share treated by {compliers:.3f}, with a "
            f"first-stage F of {compliers**2 / variance:.1f}, below {_WEAK_F}. The compliers' "
            "curves and every p-value are unreliable."
        )
    signed = np.where(fit.assigned, weights, -weights)
    return signed / np.where(fit.taken, signed @ fit.taken, signed @ ~fit.taken)


def warn_of_poor_overlap(fit: PropensityFit, target: str) -> bool:
    """Warn, and return True, if over 1% of the scores are near 0 or 1 (nearer for a rare group)."""
    share = np.average(fit.assigned, weights=fit.weights)
    low = 0.0 if target == "treated" else 2 * _POOR_OVERLAP * min(share, 0.5)
    high = 1 - 2 * _POOR_OVERLAP * min(1 - share, 0.5)
    extreme = int(np.sum((fit.scores < low) | (fit.scores > high)))
    if is_poor := extreme > 0.01 * len(fit.rows):
        where = f"below {low:.2g} or " * bool(low > 0) + f"above {high:.3g}"
        warn(
            f"Overlap is poor: {extreme:,} of {len(fit.rows):,} rows have a propensity {where} "
            f"(they run from {fit.scores.min():.2g} to {fit.scores.max():.4g}). A few rows then "
            "carry most of the weight, and tests reject too often. Pass trim=0.05 to leave such "
            "rows out."
        )
    return is_poor


def warn_of_unmatched_outcomes(fit: PropensityFit, target: str, outcomes: Any) -> None:
    """Warn if extreme `outcomes` (rows,) lie where one group has few rows and large weights.

    With z for the outcome standardised within its group, and q for the chance of being in a group,
    that group's variance is proportional to the sum of (z/q)^2 over its own rows. The sum of z^2/q
    over all rows estimates the same. If it is far larger, the group has missed a tail.
    """
    weights = inverse_weights(fit, target)[0]
    sides = (fit.assigned, fit.scores), (~fit.assigned, 1 - fit.scores)
    squares = np.zeros(len(outcomes))
    for side, _ in sides:
        if np.ptp(values := outcomes[side].astype(np.float64)) == 0:
            return
        deviations = (values - np.average(values, weights=weights[side])) / np.ptp(values)
        squares[side] = deviations**2 / np.average(deviations**2, weights=weights[side])
    terms = squares * (fit.weights * (fit.scores if target == "treated" else 1)) ** 2
    with np.errstate(divide="ignore"):
        ratio = max(np.sum(terms / q) / np.sum(terms[side] / q[side] ** 2) for side, q in sides)
    if ratio > _MOST_VARIANCE_RATIO:
        warn(
            "Selection is strong where the outcome is extreme: one group has few such rows, so its "
            "variance is underestimated. Tests above order 1 then reject too often. Pass trim=0.1 "
            "or more to leave those rows out."
        )


def warn_of_imbalance(fit: PropensityFit, covariates: list[Covariate], cluster: Any) -> None:
    """Warn if the groups still differ in the splines or products of the covariates.

    sum w (W - p) b(X) is the gap between the groups in a term b under overlap weights. It is also
    the score for adding b to the logit, so this is Rao's score test, with Bonferroni's correction.
    """
    found = curved_terms(covariates, fit.rows, fit.matrix, fit.assigned)
    weights = fit.weights / fit.weights.mean()
    curvature = weights * fit.scores * (1 - fit.scores)
    weighted, pvalues = fit.matrix.T * curvature, {}
    hessian = weighted @ fit.matrix
    for name, terms in found:
        unexplained = terms - fit.matrix @ np.linalg.solve(hessian, weighted @ terms)
        gaps = unexplained.T * (weights * (fit.assigned - fit.scores))
        variances = [(unexplained.T * (weights * curvature)) @ unexplained]
        if cluster is not None:
            totals = np.stack([np.bincount(cluster, term) for term in gaps])
            variances.append(totals @ totals.T)
        gap = gaps.sum(axis=1)
        statistic = min(gap @ np.linalg.pinv(variance) @ gap for variance in variances)
        # Splines and products share the level equally, however many there are of each.
        alike = sum((" times " in other) == (" times " in name) for other, _ in found)
        pvalues[name] = _chi_square_tail(statistic, len(gap)) * alike * (1 + (alike < len(found)))
    if unbalanced := [name for name in pvalues if pvalues[name] < _BALANCE_LEVEL]:
        warn(
            f"The logit is too straight: after weighting, the groups are not balanced in "
            f"{', '.join(sorted(unbalanced, key=pvalues.__getitem__)[:3])}. That can pass for an "
            "effect of the treatment. Pass flexible=True to add splines and products of the "
            "covariates."
        )


def _chi_square_tail(statistic: float, degrees: int) -> float:
    """Return P(chi-square > statistic), by Wilson and Hilferty's normal approximation."""
    variance = 2 / (9 * degrees)
    z = ((max(statistic, 0) / degrees) ** (1 / 3) - 1 + variance) / math.sqrt(variance)
    return math.erfc(z / math.sqrt(2)) / 2
