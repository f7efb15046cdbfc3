"""Timing side by side, peak memory, and the row that each target reports."""

from __future__ import annotations

import os
import platform
import re
import time
import tracemalloc
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import sdx


@dataclass(frozen=True)
class Row:
    """One measurement. `value` must be at least `bound`, or at most if `at_most`."""

    work: str
    measure: str
    value: float
    bound: float | None = None
    at_most: bool = False
    detail: str = ""
    goal: bool = False
    """A goal is aimed at; only a missed target fails the run."""

    @property
    def met(self) -> bool:
        if self.bound is None:
            return True
        return self.value <= self.bound if self.at_most else self.value >= self.bound


def seconds(
    *calls: Callable[[], Any],
    rounds: int = 3,
    at_least: float = 0.1,
    clock: Callable[[], float] = time.perf_counter,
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


def duration(seconds: float) -> str:
    return f"{seconds:.3g} s" if seconds >= 1 else f"{1000 * seconds:.3g} ms"


def against(own: float, baseline: float) -> str:
    return f"{duration(own)} against {duration(baseline)}"


def markdown_table(header: list[str], rows: Iterable[list[str]]) -> str:
    """The first column is aligned left, and the others right."""
    lines = [header, ["---", *["---:"] * (len(header) - 1)], *rows]
    return "\n".join(f"| {' | '.join(line)} |" for line in lines)


def import_pysdtest() -> Any:
    import numpy as np

    vars(np).setdefault("trapz", np.trapezoid)  # PySDTest 0.0.21 needs the name NumPy 2.4 dropped
    import pysdtest

    return pysdtest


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
