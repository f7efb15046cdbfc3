"""The weights that make treated and untreated rows stand for one population."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from sdx._arguments import check_choice, warn
from sdx.samples.propensity import Covariate, curved_terms, fit_logit, regressors
from sdx.samples.weights import check_weights

_POOR_OVERLAP, _WEAK_F = 0.02, 10
_BALANCE_LEVEL = 0.03
"""The chance of a warning of imbalance where the logit is right."""


@dataclass(frozen=True)
class Fit:
    """The logit, and the table's columns at the `rows` that it was fitted on."""

    rows: Any
    taken: Any
    assigned: Any
    weights: Any
    matrix: Any
    scores: Any
    influence: Any


@dataclass(frozen=True)
class Table:
    taken: Any
    assigned: Any
    """What the logit explains: the instrument, or without one the treatment."""
    covariates: list[Covariate]
    weights: Any
    assignment: str
    flexible: bool

    def complete_rows(self, outcomes: Any, dropped: Any, nan_policy: str) -> Any:
        check_choice("nan_policy", nan_policy, ("raise", "omit"))
        columns = {"y": outcomes, "treated": self.taken, self.assignment: self.assigned}
        columns |= {f"the covariate {own.name!r}": own.values for own in self.covariates}
        gaps = {name: np.isnan(own) & ~dropped for name, own in columns.items()}
        if nan_policy == "raise" and (found := [k for k in gaps if gaps[k].any()]):
            counts = ", ".join(f"{int(gaps[name].sum()):,} in {name}" for name in found)
            raise ValueError(
                f"Values are missing: {counts}. Pass nan_policy='omit' to drop those rows."
            )
        rows = np.flatnonzero(~np.logical_or.reduce([dropped, *gaps.values()]))
        if rows.size:
            check_weights(self.weights[rows], "The sample")
        return rows

    def fit(self, rows: Any) -> Fit:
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
        return Fit(rows, taken, assigned, weights, matrix, *logit)


def inverse_weights(fit: Fit, target: str) -> tuple[Any, Any]:
    """Each row's weight, and the slope of its logarithm in the score's log odds."""
    ones, scores = fit.assigned, fit.scores
    own = np.where(ones, scores, 1 - scores)
    if target == "treated":
        return fit.weights * scores / own, np.where(ones, 0.0, 1.0)
    return fit.weights / own, np.where(ones, scores - 1, scores)


def for_compliers(fit: Fit, weights: Any, slopes: Any, cluster: Any, scores: Any) -> Any:
    """Signed weights: in each group, those who would have been there anyway cancel."""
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


def warn_of_poor_overlap(fit: Fit, target: str) -> None:
    """A rare treatment is no poor overlap, so scores are judged beside the overall share."""
    share = np.average(fit.assigned, weights=fit.weights)
    low = 0.0 if target == "treated" else 2 * _POOR_OVERLAP * min(share, 0.5)
    high = 1 - 2 * _POOR_OVERLAP * min(1 - share, 0.5)
    extreme = int(np.sum((fit.scores < low) | (fit.scores > high)))
    if extreme > 0.01 * len(fit.rows):
        where = f"below {low:.2g} or " * bool(low > 0) + f"above {high:.3g}"
        warn(
            f"Overlap is poor: {extreme:,} of {len(fit.rows):,} rows have a propensity {where} "
            f"(they run from {fit.scores.min():.2g} to {fit.scores.max():.4g}). A few rows then "
            "carry most of the weight, and tests reject too often. Pass trim=0.05 to leave such "
            "rows out."
        )


def warn_of_imbalance(fit: Fit, covariates: list[Covariate], cluster: Any) -> None:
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
