"""The verdict's claims and intervals in a form that holds at all looks at once."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from sdx.backend import Context
from sdx.backend.libraries import to_host
from sdx.backend.numpy.backend import numpy_backend
from sdx.backend.seeds import read_seed
from sdx.estimators import estimators_of
from sdx.inference.empirical import EmpiricalDistribution
from sdx.inference.intervals import Precision, upper_normal
from sdx.methods.claims import Claims, Question
from sdx.methods.sequential import FEWEST_AT_ORDER_2, FEWEST_ROWS, Evidence, critical_ratio
from sdx.problem.data import PreparedData
from sdx.problem.problem import Problem
from sdx.resampling.bootstrap import Bootstrap
from sdx.resampling.scheme import Resampling


def sequential_claims(questions: Sequence[Question]) -> list[Claims]:
    """Answer `questions` with the chance alpha of any false claim at any look.

    Each direction of each pair at each order is a sequential test with an equal share of alpha.
    """
    count = sum(len(question.pairs) * len(question.orders) for question in questions)
    level = questions[0].problem.options.alpha / count
    found = []
    for problem, pairs, orders, *_ in questions:
        by_order = [problem.run(_Tests(order, pairs, problem.paired, level)) for order in orders]
        axes = len(problem.batch_shape)
        evalues, at_points, curves = (
            np.stack([to_host(a).reshape(-1, *a.shape[axes:]) for a in arrays], axis=1)
            for arrays in zip(*by_order, strict=True)
        )
        somewhere, pvalue = level * evalues >= 1, 1 / np.maximum(evalues / count, 1)
        found.append(Claims(somewhere, at_points & somewhere[..., None], pvalue, curves))
    return found


@dataclass(frozen=True)
class _Tests:
    """For each (a, b), the e-value of "a is better somewhere" and the points; then the curves."""

    order: int
    pairs: tuple[tuple[int, int], ...]
    paired: bool
    level: float

    def __call__(self, context: Context, data: PreparedData) -> tuple[Any, ...]:
        samples = estimators_of(context, data, self.order, keep_rows=self.paired)
        found = {}
        for a, b in sorted({(min(pair), max(pair)) for pair in self.pairs}):
            evidence = Evidence([samples[a], samples[b]], data, self.paired)
            for pair, sign in (((b, a), 1), ((a, b), -1)):
                if pair in self.pairs:
                    evalue, by_point = evidence.evalues(sign)
                    found[pair] = evalue, evidence.rejected_points(by_point, self.level)
        evalues, at_points = zip(*(found[pair] for pair in self.pairs), strict=True)
        curves = [sample.estimate * sample.grid.curve_unit for sample in samples]
        return tuple(context.xp.stack(arrays, axis=1) for arrays in (evalues, at_points, curves))


class SequentialPrecision(Precision):
    """Widens each interval from the normal quantile to the sequential test's boundary.

    A formula in the sample's size gets there by a size that is smaller by their squared ratio.
    Pairs and weights need draws for their covariances, and these are always the same.
    """

    def __init__(self, problem: Problem, samples: Sequence[EmpiricalDistribution]) -> None:
        draws = Resampling(Bootstrap(), problem.paired, 0)
        super().__init__(replace(problem, seed=read_seed(np.random.default_rng(0))), draws, samples)
        self._size = np.array([min(problem.kish_sizes or problem.sizes) / 2])
        self._samples = samples
        self._widenings: dict[float, float] = {}

    def widening(self, tail: float) -> float:
        if tail not in self._widenings:
            boundary = float(critical_ratio(numpy_backend(), self._size, tail)[0])
            self._widenings[tail] = boundary / upper_normal(tail)
        return self._widenings[tail]

    def bounds_mean(self, k: int, less: int | None = None) -> bool:
        """Early rows that are all alike, such as zeros, would give an interval of width 0."""
        if less is None:
            sample, size = self._samples[k], (self.problem.kish_sizes or self.problem.sizes)[k]
            median = sample.quantile(0.5)
            others = 1 - sample.cdf(median) + sample.cdf(median, "left")
            return bool(size >= FEWEST_AT_ORDER_2 and round(others * size) >= FEWEST_ROWS)
        if self.problem.paired:
            first, second = (to_host(self.problem.data.samples[m].values) for m in (k, less))
            if np.count_nonzero(first != second) < FEWEST_ROWS:
                return False
        return self.bounds_mean(k) and self.bounds_mean(less)

    def sizes(self, k: int, places: Any, tail: float) -> Any:
        return super().sizes(k, places, tail) / self.widening(tail) ** 2
