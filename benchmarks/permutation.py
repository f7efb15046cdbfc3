"""What a permutation test costs beside the bootstrap, and the adaptive test beside that."""

from __future__ import annotations

from collections.abc import Iterator
from functools import partial

import numpy as np

import sdx
from benchmarks.measure import Row, against, seconds


def rows() -> Iterator[Row]:
    for sizes in ((30, 300), (2000, 20_000)):
        x, y = (np.random.default_rng(size).normal(size=size) for size in sizes)
        for order in (1, 2, 3):
            test = partial(sdx.dominance_test, x, y, order=order, rng=0)
            adaptive, permutation, bootstrap = seconds(
                partial(test, method="adaptive"),
                partial(test, resampler="permutation"),
                partial(test, resampler="bootstrap"),
            )
            where = f"n = {sizes[0]:,} + {sizes[1]:,}, order {order}"
            for work, measure, own, baseline, bound in [
                ("permutation", "time over the bootstrap's", permutation, bootstrap, 3),
                ("adaptive", "time over a permutation test's", adaptive, permutation, 2),
            ]:
                detail = against(own, baseline)
                yield Row(f"{work}, {where}", measure, own / baseline, bound, True, detail)
