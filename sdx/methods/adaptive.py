"""The adaptive test, which is sdx's own: the smallest p-value of three statistics.

Westfall and Young's ranking pays for the choice among them.
"""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import reduce
from typing import Any

import numpy as np

from sdx.backend import Array, Backend
from sdx.inference.method import Method, NullDistribution, PendingTest
from sdx.methods.t_ratios import ObservedRatios, rejected_points, tolerance
from sdx.problem.problem import Problem
from sdx.process.permuted import largest_error
from sdx.process.reductions import Reduction, ResampledProcess

COMPONENTS = ("tail", "broad", "largest")


@dataclass(frozen=True)
class Adaptive(Method):
    """The largest t-ratio, the mean of max(t, 0)², and the largest D / S, whichever is rarest."""

    name = "adaptive"
    _studentizes = True

    def _read_statistic(self, statistic: Any, problem: Problem) -> str:
        if statistic is not None or problem.options.integral_weight is not None:
            raise ValueError(
                f"method={self.name!r} has three statistics of its own. Leave statistic and "
                "integral_weight out."
            )
        return "combined"

    def _end_orders(self, problem: Problem, order: int) -> tuple[int, ...]:
        """A hypothesis that stops short of the best outcomes says nothing of the means."""
        return tuple(range(2, order)) if problem.reaches_the_best else ()

    def _ask(
        self, process: ResampledProcess, sign: int, name: Any, detailed: bool = False
    ) -> PendingTest:
        combination = MinPCombination(process, sign, locates=detailed)
        return PendingTest(combination.reductions, combination.finish)


class MinPCombination:
    """The three statistics of one direction. End values join the largest t-ratio.

    If it `locates`, the draws keep their largest t-ratio in each block of the grid.
    """

    def __init__(
        self,
        process: ResampledProcess,
        sign: int,
        number: int = 0,
        ends: Any = None,
        locates: bool = True,
    ) -> None:
        contrast = process.contrasts[number]
        self.backend, xp = contrast.backend, contrast.backend.xp
        ends = range(1, len(process.contrasts)) if ends is None else ends
        self.curve, *at_ends = every = [
            ObservedRatios(process, k, sign, locates) for k in (number, *ends)
        ]
        # D / S is the process Z over r * S.
        scaled = contrast.rate * sign * contrast.difference
        scale = (contrast.rate * largest_error(contrast, self.curve.variance))[:, 0]
        self._scale = xp.where(scale > 0, scale, math.inf)
        margin = xp.where(self.curve.is_clearly_better, scaled, 0.0)
        largest = Reduction("max", margin, sign=sign, contrast=number)
        self.reductions: list[Any] = [
            largest,
            self.curve.reduction,
            *(end.reduction for end in at_ends),
        ]
        self._observed = [self.backend.largest(scaled + margin), *(each.reduced for each in every)]

    def statistics(self, values: list[Array]) -> Array:
        """Return the statistics of the data and then each draw: (1 + resamples, data sets, 3)."""
        xp = self.backend.xp

        def three(largest: Array, curve: Array, *ends: Array) -> Array:
            peaks = (self.backend.largest(found[..., :-1]) for found in (curve, *ends))
            found = [reduce(xp.maximum, peaks), curve[..., -1], largest / self._scale]
            return xp.maximum(xp.stack(found, axis=-1), 0.0) + 0 * curve[..., -1:]

        return xp.concat([three(*self._observed)[None, ...], three(*values)])

    def finish(self, values: list[Array]) -> NullDistribution:
        backend, xp = self.backend, self.backend.xp
        three, ranks = ranked(backend, self.statistics(values))
        count, least = ranks.shape[-1], xp.min(ranks, axis=1)
        # The sum of the ranks breaks ties of the least.
        score = least + (xp.sum(ranks, axis=1) - 3 * least) / (2 * count)
        combined = xp.where(score < count, xp.log10(count / score), 0.0) + 0 * three[:, 1, :]

        def details(reject: Array, alpha: float) -> dict[str, Any]:
            components = xp.stack([three[..., 0], ranks[..., 0] / count], axis=-1)
            if isinstance(reject, np.ndarray) and not reject.any():  # Looking is free on the host.
                points = np.zeros(self.curve.ratios.shape, bool)
            else:
                points = (
                    rejected_points(backend, self.curve, values[1][..., :-1], alpha)
                    & reject[:, None]
                )
            return {"contact_set": None, "_components": components, "_rejected": points}

        statistic, resampled = combined[:, 0], xp.matrix_transpose(combined[:, 1:])
        distances = xp.matrix_transpose(three[:, 0, :])
        return NullDistribution(
            statistic, statistic, resampled, 0, xp.ones_like(statistic), distances, details
        )


def ranked(backend: Backend, values: Array) -> tuple[Array, Array]:
    """Rank the data and the draws together on each statistic, with ties against rejection.

    `values` has the shape (1 + resamples, data sets, statistics), with the data first. Returns them
    as (data sets, statistics, 1 + resamples), and how many are at least as large as each.
    """
    xp, values = backend.xp, backend.xp.permute_dims(values, (1, 2, 0))
    # Flattening copies them, so that each statistic's draws lie side by side.
    values = xp.reshape(xp.reshape(values, (-1,)), values.shape)
    count, observed = values.shape[-1], values[..., :1]
    values = xp.where(xp.abs(values - observed) <= tolerance(backend, observed), observed, values)
    rows = xp.reshape(values, (-1, count))
    lowest = rows - tolerance(backend, rows)
    ranks = backend.as_float(count - backend.searchsorted(backend.sort(rows), lowest, "left"))
    return values, xp.reshape(ranks, values.shape)
