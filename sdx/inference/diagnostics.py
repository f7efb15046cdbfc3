"""Warnings of size distortion: where tests were measured to reject over 7.5% of true nulls.

Every test passes through `warn_of_size_distortion`, so a new check goes here alone.
"""

from __future__ import annotations

import math
from collections.abc import Iterator
from statistics import NormalDist
from typing import Any, NamedTuple

import numpy as np

from sdx.backend.config import current_settings
from sdx.backend.lazy import lazy
from sdx.backend.libraries import is_traced, to_host
from sdx.inference import serial_dependence as serial
from sdx.problem.problem import Problem
from sdx.resampling.automatic import has_unlike_weights, obstacle_to_permuting, reason_to_permute
from sdx.resampling.scheme import Resampling
from sdx.samples.caution import Caution, warn_of
from sdx.samples.checks import too_few_rows

_FEWEST_FOR_A_CONTACT_SET = 50
_FEWEST_TO_SEE_A_TAIL = 100
_HARMFUL_SKEW_OF_DIFFERENCE = 0.2
_FEWEST_SKEWED_RESIDUALS, _HARMFUL_SKEW_OF_RESIDUALS = 1000, 2.0
_INDEPENDENT_ROWS = ("bootstrap", "pooled", "multiplier", "permutation")
_BLOCKS_OF_A_SERIES = 6


class Findings(NamedTuple):
    """What the diagnostics need to know of a test's outcome."""

    method: str | None = None
    pvalue: Any = None
    """Any array that is traced if the outcome is."""
    above_first_order: Any = None
    """The p-values of dominance at orders above 1, of which a missed tail could explain some."""
    ignores_ends: bool = False
    """Whether `pvalue` is of one pair, from a statistic that can't see the end conditions."""
    has_first_order: bool = False
    """Whether dominance was tested at order 1, alone or among other orders."""
    subject: str = "The p-value"
    """What too few rows make unreliable."""


def warn_of_size_distortion(problem: Problem, resampling: Resampling, findings: Findings) -> None:
    """Give one warning for all that speaks against a result."""
    warn_of(cautions_of(problem, resampling, findings))


def cautions_of(problem: Problem, resampling: Resampling, findings: Findings) -> list[Caution]:
    """Return the samples' own cautions, and the reasons for which the level may not hold."""
    found = [
        too_few_rows(problem.observed, findings.subject)[0] if c.kind == "few rows" else c
        for c in problem.cautions
    ]
    if "small_samples_permuted" in current_settings().withheld:  # Its study can't take the advice.
        return found
    checks = _Checks(problem, resampling, findings)
    found += checks.contact_set()
    if checks.has_values:
        with np.errstate(all="ignore"):
            found += [*checks.skew(), *checks.residuals(), *checks.weights(), *checks.ends()]
            found += checks.dependence()
    return found


class _Checks:
    """Each public method yields at most one caution. All but `contact_set` need `has_values`."""

    def __init__(self, problem: Problem, resampling: Resampling, findings: Findings) -> None:
        self.problem, self.resampling, self.findings = problem, resampling, findings
        self.scheme, self.alpha = resampling.scheme.name, problem.options.alpha
        self.has_values = not (problem.traced or is_traced(findings.pvalue))
        self.sizes: tuple[float, ...] = problem.sizes
        if self.has_values and "survey" in problem.kinds and not any(problem.dependence_reasons):
            self.sizes = problem.kish_sizes or problem.sizes
        self.size = round(min(self.sizes))

    @property
    def values_of(self) -> str:
        """The smallest sample in words, such as "30 effective values of 'x'"."""
        size, name = min(zip(self.sizes, self.problem.names, strict=True))
        return f"{self.size:,}{' effective' * (size not in self.problem.sizes)} values of {name!r}"

    @lazy
    def rows(self) -> list[tuple[Any, Any]]:
        """Each sample's values and weights in the first data sets. Weights sum to its size."""
        found, problem = [], self.problem
        for sample in problem.data.samples:
            values = problem.first_datasets(sample.values)
            with problem.backend.activate():
                found.append(
                    (values, np.abs(problem.first_datasets(sample.weights(problem.backend))))
                )
        return found

    def contact_set(self) -> Iterator[Caution]:
        can_be_skewed = self.has_values and self.problem.order > 1
        if self.findings.method == "contact" and (
            self.size < _FEWEST_FOR_A_CONTACT_SET or (can_be_skewed and self._has_skewed_difference)
        ):
            yield Caution(
                "contact set",
                f"The contact set is too narrow with the {self.values_of}, and rejects up to 23% "
                "of true nulls at the 5% level.",
                other_test="Use method='selective'.",
            )

    def skew(self) -> Iterator[Caution]:
        could_permute = "permutation" in self.resampling.permutations
        has_cure = could_permute or self.findings.method == "almost"
        is_chosen = self.problem.options.resampler in ("bootstrap", "multiplier")
        if has_cure and is_chosen and self._has_skewed_difference:
            cure = "Use resampler='permutation'." if could_permute else "Leave resampler out."
            yield Caution(
                "skew",
                f"The data are skewed, and with only the {self.values_of} the {self.scheme} "
                "rejects up to 23% of true nulls at the 5% level.",
                other_test=cure,
            )
            return
        pvalues = self.findings.above_first_order
        if pvalues is None or self.size >= _FEWEST_TO_SEE_A_TAIL or self.problem.batch_shape:
            return
        pvalues, floor = (
            to_host(pvalues),
            max(self.alpha / 50, 1.001 / (self.resampling.reported + 1)),
        )
        if ((floor < pvalues) & (pvalues <= self.alpha)).any() and self._has_long_tail():
            yield Caution(
                "skew",
                f"The data are skewed, and the {self.values_of} may miss a long tail that would "
                "change this rejection: up to 18% of true nulls are then rejected at the 5% level.",
                "Test at order 1, or ask for a smaller alpha.",
            )

    @lazy
    def _has_skewed_difference(self) -> bool:
        """Whether the difference between equal curves is skewed where it varies most.

        The bootstrap's error grows with that skewness, which vanishes at equal sizes.
        """
        problem = self.problem
        if obstacle_to_permuting(problem) or not reason_to_permute(problem):
            return False
        values, weights = (np.concatenate(part, axis=-1) for part in zip(*self.rows, strict=True))
        if problem.order == 1 and self.findings.method != "almost":
            order = values.argsort(axis=-1)
            shares = np.take_along_axis(weights, order, -1).cumsum(-1) / weights.sum(
                -1, keepdims=True
            )
            is_step = np.diff(np.take_along_axis(values, order, -1)) > 0
            variance = (shares[:, :-1] * (1 - shares[:, :-1]) * is_step).max(axis=-1)
            skewness = np.sqrt(
                np.maximum(1 - 4 * variance, 0) / np.where(variance > 0, variance, np.inf)
            )
        else:
            skewness = np.abs(_skewness(values, weights))
        small, large = 1 / min(self.sizes), 1 / max(self.sizes)
        of_difference = float(np.median(skewness)) * (small**2 - large**2) / (small + large) ** 1.5
        return of_difference > _HARMFUL_SKEW_OF_DIFFERENCE

    def _has_long_tail(self) -> bool:
        """Whether any sample is clearly skewed. One that missed its tail no longer shows it.

        From 50 values on, the bound is over four standard errors of a normal sample's skewness.
        """
        return any(
            abs(_skewness(*rows)[0]) > (1.0 if size < 50 else max(11 / math.sqrt(size), 0.75))
            for rows, size in zip(self.rows, self.sizes, strict=True)
        )

    def residuals(self) -> Iterator[Caution]:
        """Very skewed errors are dense at one end, where the fit's error blurs the residuals' CDF.

        The blur is larger in a smaller sample, and the resamples don't reproduce that gap.
        """
        problem, method = self.problem, self.findings.method
        if "residuals" not in problem.kinds or problem.curve or not self.findings.has_first_order:
            return
        is_exposed = self.size < _FEWEST_SKEWED_RESIDUALS or method == "contact"
        if method == "adaptive":
            is_exposed &= max(self.sizes) > 2 * self.size
        if is_exposed and any(
            np.median(np.abs(_skewness(*rows))) > _HARMFUL_SKEW_OF_RESIDUALS for rows in self.rows
        ):
            yield Caution(
                "skew",
                f"The data are skewed, and with the {self.values_of} a test of residuals at "
                "order 1 rejects up to 25% of true nulls at the 5% level.",
                "Order 2 is far less affected. It also helps to model a less skewed outcome, such "
                "as its logarithm.",
            )

    def weights(self) -> Iterator[Caution]:
        if self.scheme != "permutation" or not has_unlike_weights(self.problem):
            return
        pvalues = self.findings.above_first_order
        if self.findings.method == "adaptive":
            yield Caution(
                "weights",
                "The samples' weights are unlike, and the adaptive test by permutation then "
                "rejects up to 14% of true nulls at the 5% level.",
                other_test="Leave resampler out, which holds the level here.",
            )
        elif (
            pvalues is not None and (to_host(pvalues) <= self.alpha).any() and self._has_long_tail()
        ):
            yield Caution(
                "weights",
                "The data are skewed and the samples' weights are unlike. Above order 1, this test "
                "then rejects up to 13% of true nulls at the 5% level.",
                other_test="Use method='adaptive' with the default resampler, which holds the "
                "level here.",
            )

    def ends(self) -> Iterator[Caution]:
        """Say where the end conditions speak against H0 far more clearly than the statistic."""
        problem = self.problem
        if not (self.findings.ignores_ends and problem.reaches_the_best) or problem.batch_shape:
            return
        pvalue, normal = float(to_host(self.findings.pvalue).min()), NormalDist()
        if problem.order < 3 or not pvalue > self.alpha:
            return
        needed = max(normal.inv_cdf(1 - self.alpha), normal.inv_cdf(1 - min(pvalue, 0.9)) + 1.3)
        for order in range(2, problem.order):
            if self._end_ratio(order) > needed:
                what = "The means" if order == 2 else f"The ends of the curves of order {order}"
                yield Caution(
                    "end conditions",
                    f"{what} contradict H0: {problem.names[0]!r} is clearly worse by them, so it "
                    f"can't dominate at order {problem.order}, though this statistic doesn't see "
                    "that.",
                    "sdx.compare tests those conditions too.",
                )
                return

    def _end_ratio(self, order: int) -> float:
        """Return the t-ratio of the difference at the pooled maximum, for independent rows."""
        values, weights = zip(*((v[0], w[0]) for v, w in self.rows), strict=True)
        top, span = max(map(np.max, values)), np.ptp(np.concatenate(values))
        kernels = [((top - v) / span) ** (order - 1) for v in values]
        means = [np.average(k, weights=w) for k, w in zip(kernels, weights, strict=True)]
        terms = [
            (k - mean) * (np.sqrt(w) if traits.total else w) / w.sum()
            for k, mean, w, traits in zip(kernels, means, weights, self.problem.traits, strict=True)
        ]
        terms = [terms[0] - terms[1]] if self.problem.paired else terms
        return float((means[0] - means[1]) / np.sqrt(sum(term @ term for term in terms)))

    def dependence(self) -> Iterator[Caution]:
        """Look at the first data set, and tell of the first sample that shows a sign."""
        problem = self.problem
        if problem.batch_shape and problem.backend.on_gpu:  # A batch stays on its device.
            return
        for name, sample, design in zip(
            problem.names, problem.data.samples, problem.designs, strict=True
        ):
            if design and (design.dependence_reason or design.frequencies):
                continue
            values = problem.first_datasets(sample.values, 1)[0]
            if caution := self._dependence_of(name, values):
                yield caution
                return

    def _dependence_of(self, name: str, values: Any) -> Caution | None:
        series, kinds = values[: serial.VALUES_LOOKED_AT], set(self.problem.kinds)
        permutes_blocks = "block_permutation" in self.resampling.permutations and kinds == {"plain"}
        if self.resampling.scheme._keeps_rows:
            block = min(self.problem.sizes) // _BLOCKS_OF_A_SERIES
            if not serial.is_persistent(
                series, block, len(self.sizes)
            ) or serial.is_in_order_of_value(series):
                return None
            could_improve = permutes_blocks and self.scheme != "block_permutation"
            return Caution(
                "persistence",
                f"The volatility or the level of {name!r} stays high or low for long stretches, so "
                "this answer is about this period alone. On daily stock returns, even block "
                "permutation rejected up to 28% of true nulls about the long run at the 5% level.",
                other_test="It helps to use resampler='block_permutation'." * could_improve,
            )
        if self.scheme not in _INDEPENDENT_ROWS:
            return None
        finding = serial.serial_correlation(series)
        copies = serial.copies_of_rows(values, is_correlated=bool(finding))
        if not (finding or copies) or serial.is_in_order_of_value(series):
            return None
        if copies:
            return Caution(
                "repeated rows",
                f"{name!r} has repeated rows: each comes {copies} times, or nearly, as when "
                "imputations are stacked. Counted as independent, they make p too small.",
                "Name the unit with clusters=, or keep one copy.",
            )
        better = "block_permutation" if permutes_blocks else "stationary"
        in_clusters = "If neighbouring rows share a village, a firm or the like, give clusters=."
        in_time = f"If the rows are in time order, use resampler={better!r}."
        return Caution(
            "serial correlation",
            f"{name!r} shows serial correlation in its {finding}, but its rows are treated as "
            "independent.",
            "" if "residuals" in kinds else in_clusters,
            # No scheme for series takes weights or frequencies.
            other_test="" if any(self.problem.designs) else in_time,
        )


def _skewness(values: Any, weights: Any) -> Any:
    """Return the weighted skewness along the last axis."""
    shares = weights / weights.sum(axis=-1, keepdims=True)
    centred = (values - (shares * values).sum(axis=-1, keepdims=True)) * (weights > 0)
    centred /= np.maximum(np.abs(centred).max(axis=-1, keepdims=True), np.finfo(float).tiny)
    squares = shares * centred * centred
    return (squares * centred).sum(axis=-1) / np.maximum(squares.sum(axis=-1), 1e-30) ** 1.5
