"""What a user would run instead of sdx: SciPy's tests, and deep-significance's `multi_aso`.

They ask other questions. `permutation_test` is given the statistic of sdx's test at order 1, so it
does the same work. `anderson_ksamp` asks whether the samples differ at all, and not which is
better. `multi_aso` bounds each pair's violation ratio at order 1, as `almost_dominance` does.
"""

from __future__ import annotations

import os
import warnings
from collections.abc import Iterator
from functools import partial
from itertools import combinations
from typing import Any

import numpy as np
from scipy import stats

import sdx
from benchmarks.measure import Row, incomes, seconds, speed_over

GRID, RESAMPLES = 100, 999


def rows() -> Iterator[Row]:
    for part in (permutation_test, anderson_ksamp, multi_aso):
        yield from part()


def _cdfs(cells: Any) -> Any:
    """The CDFs of whole batches of resamples, which SciPy draws from grid cells, not values."""
    rows = cells.reshape(-1, cells.shape[-1]).astype(np.intp, copy=False)
    flat = (rows + GRID * np.arange(len(rows))[:, None]).ravel()
    counts = np.bincount(flat, minlength=GRID * len(rows)).reshape(*cells.shape[:-1], GRID)
    return counts.cumsum(axis=-1) / cells.shape[-1]


def _scipy_permutation(x: Any, y: Any) -> float:
    """As a careful user would write it: binned once, vectorised, in batches that fit the cache."""
    grid = np.linspace(min(x.min(), y.min()), max(x.max(), y.max()), GRID)
    return stats.permutation_test(
        [np.searchsorted(grid, sample) for sample in (x, y)],
        lambda a, b, axis: (_cdfs(a) - _cdfs(b)).max(axis=-1),
        alternative="greater",
        n_resamples=RESAMPLES,
        vectorized=True,
        batch=max(2**17 // len(x), 1),
        rng=np.random.default_rng(0),
    ).pvalue


def permutation_test() -> Iterator[Row]:
    for size, rounds in ((500, 5), (100_000, 1)):
        x, y = incomes(size)
        test = partial(sdx.dominance_test, x, y, grid=GRID, resampler="permutation", rng=0)
        peer = partial(_scipy_permutation, x, y)
        if size == 500:  # The same test, so the p-values differ only by chance and by ties.
            assert abs(test().pvalue - peer()) < 0.1
        times = seconds(test, peer, rounds=rounds)
        work = f"permutation test, {size:,} a side, grid {GRID}"
        yield speed_over(work, "SciPy's permutation_test", times, 1, name=f"permutation_{size}")


def anderson_ksamp() -> Iterator[Row]:
    samples = incomes(1000, 10)
    permuted = stats.PermutationMethod(RESAMPLES, rng=np.random.default_rng(0))
    with warnings.catch_warnings():
        # Its table ends at p = 0.001, and newer SciPys rename an option that we leave alone.
        warnings.filterwarnings("ignore", "p-value (floored|capped)|Parameter `variant`")
        own, *others = seconds(
            partial(sdx.verdict, samples, rng=0),
            partial(stats.anderson_ksamp, samples),
            partial(stats.anderson_ksamp, samples, method=permuted),
            rounds=2,
        )
    for kind, other in zip(("table", "permutation"), others, strict=True):
        peer = f"SciPy's anderson_ksamp by {kind}"
        yield speed_over(
            "verdict, 10 samples of 1,000", peer, (own, other), name=f"anderson_{kind}"
        )


def multi_aso() -> Iterator[Row]:
    """With its default of 1,000 resamples, and on all cores as sdx is."""
    import deepsig
    from joblib.externals.loky import get_reusable_executor

    samples = incomes(100, 5)
    peer = partial(deepsig.multi_aso, num_jobs=os.cpu_count(), show_progress=False, seed=0)
    peer(np.array(samples[:2]), num_bootstrap_iterations=10)  # This starts its processes.
    verdict, almost = seconds(
        partial(sdx.verdict, samples, rng=0),
        lambda: [sdx.almost_dominance(x, y, rng=0) for x, y in combinations(samples, 2)],
    )
    (other,) = seconds(partial(peer, np.array(samples)), rounds=1)
    # Its idle processes would keep this one from ending for five minutes.
    get_reusable_executor(reuse=True).shutdown()
    yield speed_over("verdict, 5 samples of 100", "multi_aso", (verdict, other), 1, name="aso")
    work = "almost_dominance of each pair, 5 samples of 100"
    yield speed_over(work, "multi_aso", (almost, other), 1, name="aso_almost")
