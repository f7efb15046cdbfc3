"""The bands of other curves, timed against the CDF's."""

from __future__ import annotations

import time
from collections.abc import Iterator
from functools import partial

import numpy as np

import sdx
from benchmarks.measure import Row, against, seconds, using

_CURVES = {
    "poverty gap": {"curve": "fgt", "order": 2},
    "quantiles": {"curve": "quantile"},
    "expected shortfall": {"curve": "quantile", "order": 2},
    "growth": {"curve": "growth"},
    "Lorenz": {"curve": "lorenz"},
    "generalised Lorenz": {"curve": "generalized_lorenz"},
    "TIP": {"curve": sdx.PovertyGaps(0.6)},
    "concentration": {"curve": "concentration"},
    "relative risk aversion": {"curve": sdx.CertaintyEquivalent("relative")},
    "absolute risk aversion": {"curve": sdx.CertaintyEquivalent("absolute")},
}


def rows() -> Iterator[Row]:
    """Each curve's band against the CDF's, in CPU time on one thread, with and without Numba."""
    values, noise = np.random.default_rng(0).lognormal(0, 0.7, (2, 2, 5000))
    ranked = [sdx.Sample(v, ranked_by=v * e) for v, e in zip(values, noise, strict=True)]
    calls = []
    for name, options in ({"CDF": {}} | _CURVES).items():
        samples = ranked if name == "concentration" else values
        calls.append(partial(sdx.difference_band, *samples, rng=1, **options))
    for compiled in (True, False):
        chosen = (using(call, compiled=compiled, threads=1) for call in calls)
        plain, *times = seconds(*chosen, clock=time.process_time)
        for name, taken in zip(_CURVES, times, strict=True):
            yield Row(
                f"difference_band, {name}, n = 5,000, {'with' if compiled else 'without'} Numba",
                "CPU time over the CDF's band's",
                taken / plain,
                bound=3,
                at_most=True,
                detail=against(taken, plain),
            )
