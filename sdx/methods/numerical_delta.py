"""The numerical delta method."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

from sdx._arguments import check_flag
from sdx.backend import Array
from sdx.curves.contrast import Contrast
from sdx.inference.method import Calibration, Method
from sdx.inference.statistics import Statistic
from sdx.problem.problem import Problem


@dataclass(frozen=True)
class NumericalDelta(Method):
    """Hong and Li's method: a finite difference of the statistic along each draw ``Z``.

    The resampled statistic is ``(phi(D + epsilon * Z) - phi(D)) / epsilon``, over
    ``epsilon ** 2`` for the l2 statistic.

    Parameters
    ----------
    epsilon : float, optional
        The step. The default is ``r ** (-1 / 16)``, with ``r = sqrt(n1 * n2 / (n1 + n2))``.
    three_point : bool
        For l2 only, use the second difference ``(phi(D + 2 * epsilon * Z) -
        2 * phi(D + epsilon * Z) + phi(D)) / (2 * epsilon ** 2)``.
    """

    epsilon: float | None = None
    three_point: bool = False

    name = "ndm"
    _default_statistic = "l1"

    def __post_init__(self) -> None:
        self._keep_positive("epsilon", or_none=True)
        object.__setattr__(self, "three_point", check_flag("three_point", self.three_point))

    def _read_statistic(self, statistic: Any, problem: Problem) -> Any:
        statistic = super()._read_statistic(statistic, problem)
        if callable(statistic):
            raise ValueError(
                "method='ndm' must know how a statistic scales, so it takes no function. Use "
                "method='selective'."
            )
        if self.three_point and statistic != "l2":
            raise ValueError(
                f"three_point=True is a second derivative, which suits statistic='l2' only; got "
                f"{statistic!r}."
            )
        return statistic

    def _calibrate(self, contrast: Contrast, statistic: Statistic) -> Calibration:
        xp = contrast.backend.xp
        first, second = contrast.effective_sizes
        rate = xp.sqrt(first * second / (first + second))
        epsilon = rate ** (-1 / 16) if self.epsilon is None else xp.full_like(rate, self.epsilon)
        # The process is scaled by the rows' rate, and the step is meant for the effective one.
        step = epsilon * (rate / contrast.rate)
        # By homogeneity, dividing D by the step once saves multiplying every draw by it.
        point = contrast.difference / step
        at_point, tuning = statistic(point), {"epsilon": epsilon[:, 0]}
        if not self.three_point:
            return Calibration(statistic, (point,), lambda moved: moved - at_point, tuning)

        def second_difference(halved: Array, once: Array) -> Array:
            # The l2 statistic of point + 2 Z is four times that of point / 2 + Z.
            return (4 * halved + at_point) / 2 - once

        return Calibration(statistic, (point / 2, point), second_difference, tuning)
