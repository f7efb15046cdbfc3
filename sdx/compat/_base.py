"""What PySDTest's four tests share.

Scripts change attributes between making a test and running it, so every run reads them afresh.
At order 1 rounding decides ``T* >= T``, so the order of operations here is not free.
"""

from __future__ import annotations

import time
from typing import Any, ClassVar, NamedTuple

import numpy as np

from sdx._arguments import check_alpha, check_choice, check_integer, warn
from sdx.backend import Array
from sdx.backend.memory import check_fits
from sdx.compat import _report
from sdx.compat._curves import (
    StrictCurves,
    as_given,
    check_paired,
    draw,
    even_grid,
    flat,
    row_chunks,
)
from sdx.problem.grid_rules import MAX_POINTS
from sdx.problem.options import MAX_ORDER, MAX_RESAMPLES

RESAMPLINGS = ("bootstrap", "subsampling", "paired_bootstrap")
METHOD_NAMES = {"LFC": "lfc", "contact": "contact", "SR": "selective", "NDM": "ndm"}
"""What sdx calls PySDTest's approaches."""
_NEAR_TIE = 1e-9
_WORST_WINDOW_SCALE = 1.1


class Data(NamedTuple):
    """The checked samples, and their curves of shape (grid, 1).

    At order 1 the curves of float32 samples are float32, whose rounding then decides ties.
    """

    samples: tuple[Array, Array]
    curves: StrictCurves
    estimates: tuple[Array, Array]

    @property
    def sizes(self) -> tuple[int, int]:
        return len(self.samples[0]), len(self.samples[1])

    @property
    def difference(self) -> Array:
        return self.estimates[0] - self.estimates[1]


def square_root(value: float) -> float:
    """Return the square root as PySDTest rounds it: `math.sqrt` may differ in the last bit."""
    return value**0.5


def squared_rate(first: int, second: int) -> float:
    """Return n1 n2 / (n1 + n2)."""
    return first * second / (first + second)


class BaseTest:
    """The least favourable case with the KS statistic. Other approaches override its parts."""

    _approach: ClassVar[str] = "LFC"
    _scales_windows_by_first: ClassVar[bool] = True

    def __init__(
        self,
        sample1: Any,
        sample2: Any,
        ngrid: int,
        s: int,
        resampling: str,
        b1: int | None = None,
        b2: int | None = None,
        nboot: int = 200,
        alpha: float = 0.05,
        quiet: bool = False,
    ) -> None:
        self.sample1, self.sample2 = as_given(sample1, "sample1"), as_given(sample2, "sample2")
        self.ngrid = check_integer("ngrid", ngrid, 2, MAX_POINTS)
        self.s = check_integer("s", s, high=MAX_ORDER)
        self.resampling = check_choice("resampling", resampling, RESAMPLINGS)
        self.n1, self.n2 = len(self.sample1), len(self.sample2)
        if min(self.n1, self.n2) < 2:
            raise ValueError(f"A sample needs at least 2 values; got {self.n1} and {self.n2}.")
        self.b1: Any = b1 if resampling == "subsampling" else self.n1
        self.b2: Any = b2 if resampling == "subsampling" else self.n2
        self.nboot, self.alpha, self.quiet = nboot, alpha, quiet
        self.grid = even_grid([self.sample1, self.sample2], self.ngrid)
        self._warned: set[str] = set()

    def testing(self) -> None:
        """Run the test, fill in `result`, and print the report unless `quiet`."""
        start = time.perf_counter()
        alpha, floor = check_alpha(self.alpha), self._floor()
        statistic = np.ravel(self.T_N())[0]
        null = np.maximum(np.ravel(self.resampled_stat()), floor)
        if not (np.isfinite(statistic) and np.isfinite(null).all()):
            raise ValueError("The statistic is beyond the floating-point range. Rescale the data.")
        self.result = {
            "test_stat": statistic,
            "test_stat_b": null,
            "critical_val": np.quantile(null, 1 - alpha),
            "p_val": (null >= statistic).mean(),
        }
        if not self.quiet:
            print(_report.text(self, time.perf_counter() - start))

    def T_N(self) -> Array:
        """The test statistic, of shape (1, 1)."""
        return self._statistic(self._read())

    def resampled_stat(self) -> Array:
        """The resampled statistics, of shape (resamples, 1). Uses ``np.random``."""
        data = self._read()
        count = self._count(data)
        self._warn_if_invalid(data)
        state = np.random.get_state() if self.s > 1 else None  # noqa: NPY002
        null = self._null(data, self._process(data, count))
        if state is None:
            return null
        # Discrete data give ties at higher orders too. PySDTest's rounding decides those, so the
        # tied resamples are added up again in its order. Nothing lies below a statistic of 0.
        statistic = np.ravel(self._statistic(data))[0]
        tied = np.abs(null[:, 0] - statistic) <= _NEAR_TIE * np.abs(null).max()
        if statistic == 0 or not tied.any():
            return null
        np.random.set_state(state)  # noqa: NPY002
        return self._null(data, self._process(data, count, tied))

    def plot_CDF(
        self,
        save: bool = False,
        title: Any = None,
        label1: str = "sample1",
        label2: str = "sample2",
        xlabel: str = "x",
    ) -> None:
        """Show both samples' curves. With `save`, `title` is the name of the file."""
        if save and title is None:
            raise ValueError("save=True needs a file name, such as title='curves.png'.")
        curves = np.hstack(self._read().estimates).T
        names = str(label1), str(label2)
        _report.plot(self.grid, curves, self.s, names, str(xlabel), title if save else None)

    def _statistic(self, data: Data) -> Array:
        return square_root(squared_rate(*data.sizes)) * data.difference.max(0)[:, None]

    def _null(self, data: Data, process: Array) -> Array:
        """The resampled statistics, from the resampled differences (grid, resamples)."""
        return square_root(self._resampled_squared_rate(data)) * process.max(0)[:, None]

    def _floor(self) -> float:
        """The least value that a resampled statistic counts as."""
        return -np.inf

    def _tuning(self) -> list[str]:
        """The report's lines on tuning values."""
        return []

    def _resampled_sizes(self, data: Data) -> tuple[int, int]:
        return data.sizes

    def _resampled_squared_rate(self, data: Data) -> float:
        first, second = self._resampled_sizes(data)
        if self.resampling == "subsampling":
            return second / (first + second) * self.b1
        return squared_rate(first, second)

    def _read(self) -> Data:
        """Check the test's present attributes, and compute the samples' curves."""
        first, second = flat(self.sample1, "sample1"), flat(self.sample2, "sample2")
        curves = StrictCurves(flat(self.grid, "grid"), check_integer("s", self.s, high=MAX_ORDER))
        given = self.sample1, self.sample2, self.grid
        single = self.s == 1 and all(getattr(a, "dtype", None) == np.float32 for a in given)
        dtype = np.float32 if single else np.float64
        one, two = (curves.of(values).astype(dtype)[:, None] for values in (first, second))
        return Data((first, second), curves, (one, two))

    def _count(self, data: Data) -> int:
        """The number of resamples, once the settings for resampling are checked."""
        first, second = data.samples
        if check_choice("resampling", self.resampling, RESAMPLINGS) == "subsampling":
            if self.b1 is None or self.b2 is None:
                raise ValueError("Subsampling needs both subsample sizes, b1 and b2.")
            b1 = check_integer("b1", self.b1, high=len(first))
            b2 = check_integer("b2", self.b2, high=len(second))
            count = min(len(first) - b1, len(second) - b2) + 1
        else:
            check_integer("b1", self.b1)
            check_integer("b2", self.b2)
            count = check_integer("nboot", self.nboot, high=MAX_RESAMPLES)
        if self.resampling == "paired_bootstrap":
            check_paired(first, second)
        check_fits(
            (4 + 2 * self.s) * count * data.curves.size,
            f"{count:,} resamples at {data.curves.size:,} grid points",
            "Use fewer, or sdx.dominance_test, which works in chunks.",
        )
        return count

    def _process(self, data: Data, count: int, tied: Array = None) -> Array:
        """The resampled differences (grid, resamples); centred, unless they are windows."""
        (x, y), curves = data.samples, data.curves
        if self.resampling == "subsampling":
            first = _windows(curves, x, self.b1, count, tied)
            second = _windows(curves, y, self.b2, count, tied)
        elif self.resampling == "paired_bootstrap":
            first, second = _bootstraps(curves, [x, y], self.b1, count, tied)
        else:
            (first,) = _bootstraps(curves, [x], self.b1, count, tied)
            (second,) = _bootstraps(curves, [y], self.b2, count, tied)
        first, second = (c.astype(data.estimates[0].dtype, copy=False) for c in (first, second))
        if self.resampling != "subsampling":
            first -= data.estimates[0].T
            second -= data.estimates[1].T
        first -= second
        return first.T

    def _warn_if_invalid(self, data: Data) -> None:
        """Warn of settings under which PySDTest's conventions give an invalid test."""
        n1, n2 = data.sizes
        if data.sizes != (self.n1, self.n2):
            self._warn(
                "A sample was replaced by one of another length, but the grid, the resample sizes "
                "and the tuning values are still the old ones. Make a new test instead."
            )
        if self.resampling != "subsampling":
            return
        call = self._sdx_call()
        if self.b1 == n1 or self.b2 == n2:
            self._warn(
                "A subsample is as long as its sample, so there is one window and the p-value is "
                f"0 or 1. Use smaller b1 and b2, or {call}."
            )
        scale = square_root(self._resampled_squared_rate(data) / squared_rate(self.b1, self.b2))
        if self._scales_windows_by_first and max(scale, 1 / scale) > _WORST_WINDOW_SCALE:
            self._warn(
                f"The subsample sizes ({self.b1}, {self.b2}) are out of proportion to the sample "
                f"sizes ({n1}, {n2}). PySDTest's scaling, which is kept here, then makes the test "
                f"reject too {'often' if scale < 1 else 'seldom'}. For a valid test use {call}."
            )

    def _sdx_call(self) -> str:
        options = [f"order={self.s}", f"method={METHOD_NAMES[self._approach]!r}"]
        if self.resampling == "subsampling":
            options.append("resampler='subsampling'")
        if self.resampling == "paired_bootstrap":
            options.append("paired=True")
        return f"sdx.dominance_test(sample1, sample2, {', '.join(options)})"

    def _warn(self, message: str) -> None:
        if message not in self._warned:
            warn(message)
            self._warned.add(message)


def _windows(curves: StrictCurves, values: Array, size: int, count: int, tied: Array) -> Array:
    """Return the windows' curves (count, grid). The `tied` are summed in PySDTest's order."""
    windows = curves.of_windows(values, size, count)
    for start in () if tied is None else np.flatnonzero(tied):
        windows[start] = curves.of(values[start : start + size])
    return windows


def _bootstraps(
    curves: StrictCurves, samples: list[Array], draws: int, count: int, tied: Array
) -> list[Array]:
    """The curves (resamples, grid) of `samples`, with the same rows drawn from each."""
    binned = [curves.binned(values) for values in samples]
    outcomes = [np.empty((count, curves.size)) for _ in samples]
    for span in row_chunks(count, draws + curves.size):
        rows = draw(len(samples[0]), draws, span.stop - span.start)
        for values, cells, outcome in zip(samples, binned, outcomes, strict=True):
            outcome[span] = curves.from_moments(cells.drawn_moments(rows[:, None]), draws)
            for place in () if tied is None else np.flatnonzero(tied[span]):
                outcome[span.start + place] = curves.of(values[rows[place]])
    return outcomes
