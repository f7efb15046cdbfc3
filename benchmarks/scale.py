"""Time and peak memory as the data grow. Each case has a new process, whose memory is capped."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

import psutil

import sdx
from benchmarks.measure import (
    Row,
    cap_memory,
    in_new_process,
    incomes,
    resident_peak_megabytes,
    seconds,
)
from sdx.backend.config import Settings

BUDGET = Settings().memory / 2**20
_WARM_UP_ROWS, _LONG = 20_000, 2.0


def rows() -> Iterator[Row]:
    for part in (verdicts, without_numba, samples, tests, designs):
        yield from part()


def verdicts() -> Iterator[Row]:
    for name, size in {"1k": 10**3, "10k": 10**4, "1m": 10**6, "10m": 10**7}.items():
        yield from _case(f"verdict_{name}", "verdict", sdx.verdict, size)


def without_numba() -> Iterator[Row]:
    for name, size in {"1k": 10**3, "10k": 10**4, "1m": 10**6, "10m": 10**7}.items():
        budget = BUDGET if size <= 10**6 else None
        work = "verdict without Numba"
        yield from _case(f"plain_{name}", work, sdx.verdict, size, compiled=False, budget=budget)


def samples() -> Iterator[Row]:
    for count in (10, 100):
        yield from _case(f"verdict_of_{count}", "verdict", sdx.verdict, 1000, count)
    yield from _case("compare_100", "compare", partial(sdx.compare, orders=(1, 2)), 1000, 100)


def tests() -> Iterator[Row]:
    yield from _case("test_10m", "default test", _test, 10**7)
    yield from _case("second_order_1m", "test at order 2", partial(_test, order=2), 10**6)
    adaptive = partial(_test, order=2, method="adaptive")
    yield from _case("adaptive_1m", "adaptive test at order 2", adaptive, 10**6)
    stationary = partial(_test, resampler="stationary")
    yield from _case("stationary_50k", "stationary bootstrap", stationary, 50_000)


def designs() -> Iterator[Row]:
    yield from _case("paired_1m", "paired verdict", partial(sdx.verdict, paired=True), 10**6)
    yield from _case("weighted_1m", "weighted verdict", _weighted_verdict, 10**6)
    yield from _case("unlike_100k", "verdict with unlike weights", _unlike_verdict, 10**5)


def _test(samples: list[Any], **options: Any) -> Any:
    return sdx.dominance_test(*samples, **options)


def _weighted_verdict(samples: list[Any], **options: Any) -> Any:
    return sdx.verdict([sdx.Sample(values, values[::-1] ** 0.5) for values in samples], **options)


def _unlike_verdict(samples: list[Any], **options: Any) -> Any:
    x, y = samples
    return sdx.verdict(sdx.Sample(x, 1 / x), y, **options)


def _case(
    name: str,
    work: str,
    function: Callable[..., Any],
    size: int,
    count: int = 2,
    compiled: bool = True,
    budget: float | None = None,
) -> Iterator[Row]:
    took, peak = in_new_process(_time_and_memory, function, size, count, compiled)
    work = f"{work}, {count} samples of {size:,}"
    yield Row(work, "seconds", took, name=name)
    yield Row(
        work, "peak MB beyond the input", max(round(peak), 1), budget, True, name=f"{name}_mb"
    )


def _time_and_memory(
    function: Callable[..., Any], size: int, count: int, compiled: bool
) -> tuple[float, float]:
    cap_memory()
    with sdx.settings(compiled=compiled):
        # Imports and compiled loops are loaded by a small call, and so are not counted.
        function(incomes(min(size, _WARM_UP_ROWS), min(count, 3)), n_resamples=39, rng=0)
        call = partial(function, incomes(size, count), rng=0)
        before = psutil.Process().memory_info().rss / 2**20
        (took,) = seconds(call, rounds=1, at_least=1e-9)
        peak = resident_peak_megabytes() - before
        if took < _LONG:
            took = min(took, *seconds(call, rounds=2))
    return took, peak
