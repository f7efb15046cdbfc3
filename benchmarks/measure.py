"""Timing side by side, peak memory, and the row that each target reports."""

from __future__ import annotations

import multiprocessing
import os
import platform
import re
import sys
import time
import tracemalloc
from collections.abc import Callable, Iterable, Sequence
from concurrent.futures import ProcessPoolExecutor
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import psutil

import sdx

CPU_TIME = "SDX_BENCHMARK_CPU_TIME"
"""Set by `--cpu`, in the environment so that child processes see it."""
MEMORY_CAP = 4 * 2**30


@dataclass(frozen=True)
class Row:
    """One measurement. `value` must be at least `bound`, or at most if `at_most`."""

    work: str
    measure: str
    value: float
    bound: float | None = None
    at_most: bool = False
    detail: str = ""
    goal: float | None = None
    """A goal is aimed at; only a missed `bound` fails the run."""
    name: str = ""
    """By which the manual's page quotes it."""
    times: tuple[float, ...] = ()
    """The seconds behind a ratio: sdx's, and then the baseline's."""

    def reaches(self, level: float | None) -> bool:
        return level is None or (self.value <= level if self.at_most else self.value >= level)

    def __str__(self) -> str:
        notes = [against(*self.times) if self.times else "", self.detail]
        for kind, level in (("target", self.bound), ("goal", self.goal)):
            if level is not None:
                outcome = "met" if self.reaches(level) else "MISSED"
                notes.append(f"{kind} {'<=' if self.at_most else '>='} {level:,g} {outcome}")
        head = f"{number(self.value):>8}  {self.work}: {self.measure}"
        return "; ".join([head, *filter(None, notes)])


def time_over(
    work: str,
    baseline: str,
    times: Sequence[float],
    target: float | None = None,
    goal: float | None = None,
    name: str = "",
) -> Row:
    """The first of `times` over the second, which should be small."""
    ratio, measure = times[0] / times[1], f"time over {baseline}"
    return Row(work, measure, ratio, target, True, goal=goal, name=name, times=tuple(times))


def speed_over(
    work: str,
    baseline: str,
    times: Sequence[float],
    target: float | None = None,
    goal: float | None = None,
    name: str = "",
) -> Row:
    """The second of `times` over the first, which should be large."""
    ratio, measure = times[1] / times[0], f"speed over {baseline}"
    return Row(work, measure, ratio, target, goal=goal, name=name, times=tuple(times))


def default_clock() -> float:
    if not os.environ.get(CPU_TIME):
        return time.perf_counter()
    used = os.times()
    return time.process_time() + used.children_user + used.children_system


def seconds(
    *calls: Callable[[], Any],
    rounds: int = 3,
    at_least: float = 0.1,
    clock: Callable[[], float] = default_clock,
) -> list[float]:
    """Each call's best time. Calls take turns, so that a busy spell slows them all alike."""
    best = [float("inf")] * len(calls)
    for _ in range(rounds):
        for place, call in enumerate(calls):
            spent = 0.0
            while spent < at_least:
                start = clock()
                call()
                took = clock() - start
                best[place], spent = min(best[place], took), spent + took
    return best


def in_new_process(function: Callable[..., Any], *arguments: Any) -> Any:
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        return pool.submit(function, *arguments).result()


def cap_memory() -> None:
    """Make this process fail, rather than the machine swap. Only Linux enforces the limit."""
    if sys.platform == "linux":
        import resource

        hard = resource.getrlimit(resource.RLIMIT_DATA)[1]
        cap = MEMORY_CAP if hard == resource.RLIM_INFINITY else min(MEMORY_CAP, hard)
        resource.setrlimit(resource.RLIMIT_DATA, (cap, hard))


def resident_peak_megabytes() -> float:
    """The most that this process has ever held. Unlike `tracemalloc`, it sees compiled code."""
    if sys.platform == "win32":
        return psutil.Process().memory_info().peak_wset / 2**20
    if sys.platform == "linux":  # There `getrusage` starts from the parent's peak.
        return int(re.findall(r"VmHWM:\s*(\d+)", Path("/proc/self/status").read_text())[0]) / 2**10
    import resource

    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 2**20


def using(call: Callable[..., Any], **chosen: Any) -> Callable[..., Any]:
    """`call` under these settings."""

    def within(*arguments: Any, **keywords: Any) -> Any:
        with sdx.settings(**chosen):
            return call(*arguments, **keywords)

    return within


def peak_megabytes(call: Callable[[], Any]) -> float:
    """The most memory that `call` holds at once, beyond what existed before it."""
    tracemalloc.start()
    try:
        call()
        return tracemalloc.get_traced_memory()[1] / 2**20
    finally:
        tracemalloc.stop()


def number(value: float, digits: int = 3) -> str:
    return f"{float(f'{value:.{digits}g}'):,.12g}"


def duration(seconds: float, digits: int = 3) -> str:
    value, unit = (seconds, "s") if seconds >= 0.995 else (1000 * seconds, "ms")
    return f"{number(value, digits)} {unit}"


def against(own: float, baseline: float) -> str:
    return f"{duration(own)} against {duration(baseline)}"


def markdown_table(header: list[str], rows: Iterable[list[str]]) -> str:
    """The first column is aligned left, and the others right."""
    lines = [header, ["---", *["---:"] * (len(header) - 1)], *rows]
    return "\n".join(f"| {' | '.join(line)} |" for line in lines)


def import_pysdtest() -> Any:
    vars(np).setdefault("trapz", np.trapezoid)  # PySDTest 0.0.21 needs the name NumPy 2.4 dropped
    import pysdtest

    return pysdtest


def incomes(size: int, count: int = 2) -> list[Any]:
    """Lognormal samples, each 2% higher than the one before."""
    rng = np.random.default_rng(0)
    return [rng.lognormal(0.02 * k, 0.7, size) for k in range(count)]


def hardware() -> str:
    info = Path("/proc/cpuinfo")
    names = re.findall(r"model name\s*: (.*)", info.read_text()) if info.exists() else []
    return f"{os.cpu_count()} cores of {names[0] if names else platform.processor()}"


def bitcoin_returns() -> tuple[Any, Any]:
    """Daily returns of the S&P 500 and of Bitcoin, from Lee and Whang's file in SDX_DATA."""
    import pandas as pd

    from tests.shared_data import FOLDER

    table = pd.read_stata(FOLDER / "bitcoin_sp500_daily_rr.dta")
    return table.SP500_daily_rr.dropna().to_numpy(), table.BTC_daily_rr.to_numpy()
