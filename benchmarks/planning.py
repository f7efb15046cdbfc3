"""`required_size`: the power that a separate study finds at its n, and what the search costs."""

from __future__ import annotations

import warnings
from collections.abc import Iterator
from functools import partial

import numpy as np

import sdx
from benchmarks.measure import Row, seconds

CHECKS = 5000


def heavy_tails(random, shape):
    return random.standard_t(5, shape), random.standard_t(5, shape) + 0.3


def cases():
    x, y = np.random.default_rng(0).lognormal([[0], [0.3]], 0.6, (2, 80))
    return {
        "normal shift of 0.5": (sdx.designs.location_shift(0.5), {}, 1),
        "t(5) shift of 0.3, order 2": (heavy_tails, {"order": 2}, 1),
        "lognormal pilot, ratio 2": (sdx.designs.from_data(x, y), {"order": 2}, 2),
    }


def rows() -> Iterator[Row]:
    common = {"backend": "numpy", "progress": False}
    for name, (design, test, ratio) in cases().items():
        test = test | {"n_resamples": 199}
        search = partial(sdx.required_size, design, test, ratio=ratio, rng=1, **common)
        plan = search()
        study = partial(sdx.simulate, {name: design}, {"t": test}, n=[plan.sizes], rng=2, **common)
        power = study(replications=CHECKS).table["rate"][0]
        found = f"{power:.3f} at n = {plan.n}"
        measure = f"points from the asked power, in {CHECKS:,} new replications"
        yield Row(name, measure, 100 * abs(power - plan.target), 4, True, found, name="power_gap")
        own, one = seconds(search, partial(study, replications=1000), rounds=2)
        measure = "time over one study of 1,000 replications at that n"
        yield Row(name, measure, own / one, 5, True, name="search", times=(own, one))
    for order in (1, 2):
        true_null = sdx.designs.location_shift(0)
        search = partial(sdx.required_size, true_null, order=order, rng=1, **common)
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "No size was found, because H0 seems to be true")
            (own,) = seconds(search, rounds=1)
        yield Row(f"a true H0, order {order}", "seconds to say so, at the default limit", own)
