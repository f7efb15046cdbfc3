"""The contact set approach."""

from __future__ import annotations

from dataclasses import dataclass

from sdx.backend import Array
from sdx.backend.config import is_corrected
from sdx.curves.contrast import Contrast
from sdx.inference.method import Calibration, Method
from sdx.inference.statistics import Statistic
from sdx.problem.problem import Problem


@dataclass(frozen=True)
class ContactSet(Method):
    """Linton, Song and Whang's method: resample only where the curves nearly touch.

    The contact set is where ``q * |D| < scale * c * log(log(N)) / sqrt(N)``, with ``N`` the
    harmonic mean of the sample sizes.

    Parameters
    ----------
    c : float
        Larger values widen the set, which makes the test more cautious.
    scale : float, optional
        By default 1 at order 1, and above it twice the largest standard deviation of the
        process, so that the data's units don't matter. ``scale=1`` is the published threshold.
    """

    c: float = 0.75
    scale: float | None = None

    name = "contact"
    _default_statistic = "l2"

    def __post_init__(self) -> None:
        self._keep_positive("c")
        self._keep_positive("scale", or_none=True)

    def _resolve(self, problem: Problem) -> Method:
        may_differ = len(set(problem.sizes)) > 1 or "survey" in problem.kinds
        if may_differ and not is_corrected("harmonic_contact_set"):
            return _OlderContactSet(self.c, self.scale)
        return self

    def _size(self, first: Array, second: Array) -> Array:
        return first * (2 * second / (first + second))

    def _calibrate(self, contrast: Contrast, statistic: Statistic) -> Calibration:
        xp = contrast.backend.xp
        size, scale = self._size(*contrast.effective_sizes), contrast.scale(self.scale)
        threshold = scale * self.c * xp.log(xp.log(size)) / xp.sqrt(size)
        contact = xp.abs(contrast.difference) < threshold
        tuning = {"scale": (scale * contrast.grid.curve_unit)[:, 0]}
        return Calibration(statistic.restricted(contact), tuning=tuning, contact_set=contact)


class _OlderContactSet(ContactSet):
    """With the arithmetic mean, for studies that were begun with it."""

    def _size(self, first: Array, second: Array) -> Array:
        return (first + second) / 2
