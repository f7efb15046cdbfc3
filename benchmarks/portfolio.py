"""Dominating portfolios: large problems, and cutting planes against the written-out programme."""

from __future__ import annotations

import math
import time
from collections.abc import Iterator
from functools import partial

import sdx
from benchmarks.measure import Row, against, resident_peak_megabytes, seconds
from tests.portfolio.reference import market, written_out


def rows() -> Iterator[Row]:
    yield from large()  # First, since the peak of memory is the whole process's.
    yield from against_the_written_out_programme()


def large() -> Iterator[Row]:
    for assets, objective, bounds in (
        (500, "mean", (0, 1)),
        (500, "margin", (0, 1)),
        (100, "mean", (-0.1, 0.2)),
    ):
        returns, benchmark = market(5000, assets)
        start = time.perf_counter()
        best = sdx.dominating_portfolio(returns, benchmark, objective=objective, bounds=bounds)
        work = f"{assets} assets, 5,000 periods, {objective}{', short sales' * (bounds[0] < 0)}"
        took, name = time.perf_counter() - start, "short_sales" if bounds[0] < 0 else "portfolio"
        yield Row(work, "seconds", took, detail=f"{best.cuts:,} cuts", name=name)
    megabytes = resident_peak_megabytes()
    yield Row("those three", "MB resident at the peak, Python included", megabytes, 1000, True)


def against_the_written_out_programme() -> Iterator[Row]:
    # In percent, which suits the written-out programme's absolute tolerances.
    returns, benchmark = (100 * part for part in market(250, 25))
    for objective in ("mean", "margin"):
        search = partial(sdx.dominating_portfolio, returns, benchmark, objective=objective)
        start = time.perf_counter()
        optimum = -written_out(returns, benchmark, objective).fun
        baseline = time.perf_counter() - start
        if not math.isclose(found := getattr(search(), objective), optimum, rel_tol=1e-6):
            raise AssertionError(f"The optima differ: {found} and {optimum}.")
        (own,) = seconds(search)
        yield Row(
            f"25 assets, 250 periods, {objective}",
            "times the speed of the written-out programme, which runs once",
            baseline / own,
            bound=100,
            detail=against(own, baseline),
        )
