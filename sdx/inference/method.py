"""What every method provides: a way from a resampled process to a null distribution."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any, ClassVar, NamedTuple

from sdx._arguments import check_positive
from sdx.backend import Array
from sdx.curves.contrast import Contrast
from sdx.inference.statistics import STATISTICS, Statistic, UsersStatistic
from sdx.problem.problem import Problem
from sdx.process.reductions import Reduction, ResampledProcess, TRatios


class NullDistribution(NamedTuple):
    """A statistic and its resampled copies, in working units. Pairs are folded into data sets."""

    statistic: Array
    """(data sets,), like `statistic_less_tolerance` and `width`."""
    statistic_less_tolerance: Array
    """The smallest value that could equal the statistic but for rounding."""
    resampled: Array
    """(resamples, data sets). A rule over subsample sizes has the sizes on a further first axis."""
    degree: int
    width: Array
    """As in `Statistic`."""
    distances: Array = None
    """(1 + resamples, data sets): how far out each lies, where the statistic is a mere rank."""
    details: Callable[[Array, Any], dict[str, Any]] = lambda reject, alpha: {}
    """From the decision and the level to the method's own arrays for a result."""


class PendingTest(NamedTuple):
    """The reductions that a method asks of a process, and what it makes of them."""

    reductions: list[Reduction | TRatios]
    finish: Callable[[list[Array]], NullDistribution]


@dataclass(frozen=True)
class Calibration:
    """How a method resamples one statistic: `combine` of the statistic of Z plus each shift."""

    statistic: Statistic
    shifts: tuple[Array, ...] = (None,)
    combine: Callable[..., Array] = lambda values: values
    tuning: dict[str, Array] = field(default_factory=dict)
    contact_set: Array = None


@dataclass(frozen=True)
class Method:
    """A method's settings. A subclass writes `_calibrate`, or for other statistics `_ask`."""

    name: ClassVar[str]
    _default_statistic: ClassVar[str]
    _centres_windows: ClassVar[bool] = True
    _studentizes: ClassVar[bool] = False
    """Whether it ranks t-ratios among their draws. They need permutation where that can serve."""

    def _resolve(self, problem: Problem) -> Method:
        return self

    def _read_statistic(self, statistic: Any, problem: Problem) -> Any:
        """Return the statistic that a call names or the default, unless it can't be served."""
        return self._default_statistic if statistic is None else statistic

    def _end_orders(self, problem: Problem, order: int) -> tuple[int, ...]:
        """Return the orders whose end values `_ask` gets as further contrasts."""
        return ()

    def _tuning(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if value is not None}

    def _calibrate(self, contrast: Contrast, statistic: Statistic) -> Calibration:
        raise NotImplementedError

    def _ask(
        self, process: ResampledProcess, sign: int, name: Any, detailed: bool = False
    ) -> PendingTest:
        """Set up the test of the process's first contrast, or with a `sign` of -1 its reverse.

        Unless it is `detailed`, its null's `details` will not be read.
        """
        contrast = process.contrasts[0] if sign > 0 else process.contrasts[0].reversed()
        statistic = statistic_of(name, contrast)
        calibration = self._calibrate(contrast, statistic)
        asked = calibration.statistic.reduction._replace(sign=sign, centred=self._centres_windows)
        details = {"contact_set": calibration.contact_set, "_estimated": calibration.tuning}
        observed, units = statistic.observed(), (statistic.degree, statistic.width)

        def finish(values: list[Array]) -> NullDistribution:
            resampled = calibration.combine(*values)
            return NullDistribution(*observed, resampled, *units, details=lambda *_: details)

        shifts = [asked.shift if shift is None else shift for shift in calibration.shifts]
        return PendingTest([asked._replace(shift=shift) for shift in shifts], finish)

    def _keep_positive(self, option: str, *, or_zero: bool = False, or_none: bool = False) -> None:
        if not (or_none and getattr(self, option) is None):
            value = check_positive(option, getattr(self, option), or_zero=or_zero)
            object.__setattr__(self, option, value)


def statistic_of(name: str | UsersStatistic, contrast: Contrast) -> Statistic:
    return (STATISTICS[name] if isinstance(name, str) else name)(contrast)


@dataclass(frozen=True)
class Variant:
    """A method with its statistic. Variants of one test can share their draws."""

    method: Method
    statistic: str | UsersStatistic

    @property
    def statistic_name(self) -> str:
        if isinstance(self.statistic, str):
            return self.statistic
        return getattr(self.statistic.function, "__name__", "custom").replace("<lambda>", "custom")
