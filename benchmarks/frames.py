"""Long frames, frequencies and treatment groups."""

from __future__ import annotations

from collections.abc import Iterator
from functools import partial

import numpy as np
import pandas as pd

import sdx
from benchmarks.measure import Row, against, seconds


def _groups() -> Iterator[Row]:
    rng = np.random.default_rng(0)
    codes, names = rng.integers(50, size=10**6), np.array([f"region {k}" for k in range(50)])
    for kind, by in (("numbers", codes), ("text", names[codes])):
        frame = pd.DataFrame({"value": rng.normal(size=10**6), "by": by})
        own, baseline = seconds(
            partial(sdx.groups, frame, "value", "by"),
            lambda frame=frame: dict(iter(frame.groupby("by")["value"])),
        )
        work = f"`groups`, a million rows, 50 groups named by {kind}"
        yield Row(
            work, "time over pandas' groupby", own / baseline, 2, True, against(own, baseline)
        )


def _frequencies() -> Iterator[Row]:
    values, shares = np.arange(200.0), np.random.default_rng(0).dirichlet(np.full(200, 9), 2)

    def test(total: float) -> None:
        tables = (sdx.Sample(values, frequencies=np.rint(own * total)) for own in shares)
        sdx.dominance_test(*tables, order=2, rng=0)

    own, baseline = seconds(partial(test, 1e9), partial(test, 1e5))
    work = "200 rows with frequencies that sum to 1e9, order 2"
    yield Row(work, "time over a sum of 1e5", own / baseline, 2, True, against(own, baseline))


def _treatment() -> Iterator[Row]:
    rng = np.random.default_rng(0)
    covariates = rng.normal(size=(10_000, 6))
    treated = 0.3 * covariates.sum(axis=1) > rng.logistic(size=10_000)
    y = covariates.sum(axis=1) + rng.normal(size=10_000)
    for order in (1, 2):
        test = partial(sdx.dominance_test, order=order, resampler="multiplier", rng=0)
        own, baseline = seconds(
            lambda test=test: test(*sdx.treatment_groups(y, treated, covariates=covariates)),
            partial(test, y[treated], y[~treated]),
        )
        work = f"treatment groups, n = 10,000, 6 covariates, order {order}"
        measure = "time over a plain multiplier test"
        yield Row(work, measure, own / baseline, 8, True, against(own, baseline))


def rows() -> Iterator[Row]:
    yield from (*_groups(), *_frequencies(), *_treatment())
