"""What a permutation test costs beside the bootstrap."""

from __future__ import annotations

from collections.abc import Iterator
from functools import partial

import numpy as np

import sdx
from benchmarks.measure import Row, against, seconds

TITLE = "Permutation"


def rows() -> Iterator[Row]:
    for sizes in ((30, 300), (2000, 20_000)):
        x, y = (np.random.default_rng(size).normal(size=size) for size in sizes)
        for order in (1, 2, 3):
            test = partial(sdx.dominance_test, x, y, order=order, rng=0)
            own, baseline = seconds(
                partial(test, resampler="permutation"), partial(test, resampler="bootstrap")
            )
            work = f"permutation, n = {sizes[0]:,} + {sizes[1]:,}, order {order}"
            measure = "time over the bootstrap's"
            yield Row(work, measure, own / baseline, 3, True, against(own, baseline))
