"""What every method provides."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any, ClassVar

from sdx._arguments import check_positive
from sdx.backend import Array
from sdx.backend.lazy import lazy
from sdx.backend.numpy.tiles import Readings
from sdx.curves.contrast import Contrast
from sdx.inference.statistics import Functional
from sdx.problem.problem import Problem
from sdx.process.compiled.reductions import TiledProcess, readings_of


def _unchanged(values: Array) -> Array:
    return values


@dataclass(frozen=True)
class Calibration:
    """A method at work on a particular contrast."""

    functional: Functional
    shifts: tuple[Array, ...] = (None,)
    """The functional is taken of the process plus each of these; None adds nothing."""
    finish: Callable[..., Array] = _unchanged
    """From those values to the statistic."""
    tuning: dict[str, Array] = field(default_factory=dict)
    contact_set: Array = None

    def resampled(self, process: Array | TiledProcess) -> Array:
        """From draws of the process (resamples, data sets, grid) to draws of the statistic."""
        if isinstance(process, TiledProcess):
            if self.readings:
                return self.finish(*process.read(self.readings))
            process = process.plain()
        moved = (process if shift is None else process + shift for shift in self.shifts)
        return self.finish(*map(self.functional, moved))

    @lazy
    def readings(self) -> Readings | None:
        return readings_of([(self.functional, shift) for shift in self.shifts])


@dataclass(frozen=True)
class Method:
    """A method's settings."""

    name: ClassVar[str]
    _default_statistic: ClassVar[str]
    _centres_windows: ClassVar[bool] = True
    _combines: ClassVar[bool] = False
    """Whether it ranks several statistics of relabellings, in place of `_calibrate`."""
    _tests_ends: ClassVar[bool] = False

    def _resolve(self, problem: Problem) -> Method:
        return self

    def _check_statistic(self, statistic: str) -> None:
        """Refuse a statistic that these settings can't serve."""

    def _tuning(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if value is not None}

    def _calibrate(self, contrast: Contrast, functional: Functional) -> Calibration:
        raise NotImplementedError

    def _keep_positive(self, option: str, *, or_zero: bool = False, or_none: bool = False) -> None:
        if not (or_none and getattr(self, option) is None):
            value = check_positive(option, getattr(self, option), or_zero=or_zero)
            object.__setattr__(self, option, value)


@dataclass(frozen=True)
class Variant:
    """A method with its statistic. Variants of one test can share their draws."""

    method: Method
    statistic: str

    @property
    def statistic_name(self) -> str:
        return "combined" if self.method._combines else self.statistic
