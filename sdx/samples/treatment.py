"""The outcomes with and without a treatment that was not assigned at random."""

from __future__ import annotations

from typing import Any

import numpy as np

from sdx._arguments import check_choice, check_flag, check_number, suggests_keywords
from sdx.backend.libraries import to_host
from sdx.samples.clusters import number_clusters, read_labels, read_single_cluster
from sdx.samples.design import Design, Treatment
from sdx.samples.naming import own_name
from sdx.samples.observed import check_aligned, read_sample
from sdx.samples.propensity import read_covariates
from sdx.samples.reweighting import (
    Table,
    for_compliers,
    inverse_weights,
    warn_of_imbalance,
    warn_of_poor_overlap,
)
from sdx.samples.sample import Sample
from sdx.samples.survey import Domain, Survey
from sdx.samples.values import read_observations
from sdx.samples.weights import is_dropped, read_weights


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

    They go into `dominance_test`, `compare`, `difference_band` and `nondominance_test`, whose
    draws then carry the error of the fitted propensity score.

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
        Whose outcomes, without an instrument.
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
    table = Table(
        taken,
        taken if instrument is None else _read_binary(instrument, "instrument", size),
        [] if covariates is None else read_covariates(covariates, size),
        np.ones(size) if weights is None else to_host(read_weights(weights, "weights", (size,))),
        "treated" if instrument is None else "the instrument",
        bool(flexible),
    )
    dropped = is_dropped(table.weights)
    complete = table.complete_rows(to_host(outcome.values), dropped, nan_policy)
    fit = table.fit(complete)
    if trim:
        # For the effect on the treated, a control who resembles none of them does no harm.
        keep = (fit.scores <= 1 - trim) & ((fit.scores >= trim) | (target == "treated"))
        fit = table.fit(fit.rows[keep])
    else:
        warn_of_poor_overlap(fit, target)

    labels = {p: read_labels(a, p, size) for p, a in labels.items() if a is not None}
    held, empty = ({p: a[rows] for p, a in labels.items()} for rows in (complete, dropped))
    numbered, counts = number_clusters(held, len(complete), "The sample", rule, empty)
    cluster = numbered["cluster"][np.searchsorted(complete, fit.rows)]
    if table.covariates and not flexible:
        warn_of_imbalance(fit, table.covariates, None if clusters is None else cluster)
    clusters_count = len(numbered["stratum"])
    scores = np.stack([np.bincount(cluster, own, clusters_count) for own in fit.influence.T])
    row_weights, slopes = inverse_weights(fit, target)
    if target == "compliers":
        row_weights = for_compliers(fit, row_weights, slopes, cluster, scores)
    treatment = Treatment(
        target,
        own_name(treated),
        tuple(covariate.name for covariate in table.covariates),
        None if instrument is None else own_name(instrument) or "instrument",
        trimmed=len(complete) - len(fit.rows),
        omitted=size - len(complete) - int(dropped.sum()),
        flexible=bool(flexible),
    )
    design = Design(
        weights=None if weights is None else own_name(weights) or "weights",
        treatment=treatment,
        **counts,
    )
    survey = Survey(design, numbered | {"scores": scores})

    def group(name: str, member: Any) -> Sample:
        values = outcome.at_rows(fit.rows[member]).values
        if outcome.categories:
            import pandas

            values = pandas.Categorical.from_codes(values.astype(int), outcome.categories, True)
        by_row = {"cluster": cluster[member], "loadings": (fit.matrix.T * slopes)[:, member]}
        return Domain(values, row_weights[member], name=name, survey=survey, by_row=by_row)

    return group("treated", fit.taken), group("control", ~fit.taken)


def _read_target(target: Any, instrument: Any) -> str:
    check_choice("target", target, ("all", "treated", "compliers"))
    if target == ("compliers" if instrument is None else "treated"):
        raise ValueError(
            "With an instrument, and only with one, the samples stand for compliers. Leave target "
            "out, or change the instrument."
        )
    return target if instrument is None else "compliers"


def _read_binary(given: Any, argument: str, size: int) -> Any:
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
