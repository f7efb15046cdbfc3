"""One look of the sequential test, on a million rows a side, against sorting both samples."""

from __future__ import annotations

import time
from collections.abc import Iterator
from functools import partial

import numpy as np

import sdx
from benchmarks.measure import Row, seconds, using

SIZE = 1_000_000


def rows() -> Iterator[Row]:
    rng = np.random.default_rng(0)
    normal = rng.normal(size=(2, SIZE))
    revenue = (rng.random((2, SIZE)) < 0.03) * np.exp(normal)
    cases = {
        "normal, order 1": (normal, {}, 3),
        "normal, order 2": (normal, {"order": 2}, 3),
        "normal, lower is better": (normal, {"lower_is_better": True}, 3),
        "97% zeros, which sort faster": (revenue, {}, None),
        "normal pairs": (normal, {"paired": True}, None),
    }
    for name, ((x, y), options, bound) in cases.items():
        look = partial(sdx.dominance_test, x, y, method="sequential", **options)
        took, sorting = seconds(
            using(look, threads=1),
            lambda x=x, y=y: (np.sort(x), np.sort(y)),
            clock=time.process_time,
        )
        measure = "CPU time over sorting both"
        key = "paired_look" if "pairs" in name else "look"
        yield Row(name, measure, took / sorting, bound, True, name=key, times=(took, sorting))
