"""Time against sample size, for sdx and for what a careful user could write without it."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from functools import partial
from itertools import product
from pathlib import Path
from typing import Any

import numpy as np
from scipy import stats

import sdx
from benchmarks.measure import Row, against, seconds, using
from benchmarks.numba_loop import numba_bootstrap
from sdx.report import plotting

TITLE = "Peers (unless stated, order 1, grid 100, 200 resamples)"
SIZES = (100, 500, 2000, 10**4, 10**5, 10**6, 10**7)
GRID, RESAMPLES = 100, 200
# From here on a peer gets fewer resamples than sdx, so its ratio is only a lower bound.
FEWER_RESAMPLES = {10**6: 20, 10**7: 4}
# It first counts all permutations exactly, which at ten million takes longer than all else here.
LARGEST_SIZE = {"scipy.stats.permutation_test": 10**6}
PICTURE = Path(__file__).parents[1] / "docs" / "images" / "scaling.png"
TIMES: dict[str, dict[int, float]] = {}


def cells_of(x: Any, y: Any) -> list[Any]:
    grid = np.linspace(min(x.min(), y.min()), max(x.max(), y.max()), GRID)
    return [np.searchsorted(grid, sample) for sample in (x, y)]


def cdfs(cells: Any) -> Any:
    """The CDFs of whole batches of resamples, which SciPy draws from grid cells, not values."""
    rows = cells.reshape(-1, cells.shape[-1])
    flat = (rows + GRID * np.arange(len(rows))[:, None]).ravel()
    counts = np.bincount(flat, minlength=GRID * len(rows)).reshape(*cells.shape[:-1], GRID)
    return counts.cumsum(axis=-1) / cells.shape[-1]


def scipy_options(size: int, resamples: int) -> dict[str, Any]:
    return {"n_resamples": resamples, "vectorized": True, "batch": max(2**17 // size, 1)}


def scipy_bootstrap(x: Any, y: Any, resamples: int) -> float:
    first, second = cells_of(x, y)
    difference = cdfs(first) - cdfs(second)
    null = stats.bootstrap(
        (first, second),
        lambda a, b, axis: (cdfs(a) - cdfs(b) - difference).max(axis=-1),
        method="percentile",
        rng=np.random.default_rng(0),
        **scipy_options(len(x), resamples),
    ).bootstrap_distribution
    return (1 + np.sum(null >= difference.max())) / (1 + resamples)


def scipy_permutation(x: Any, y: Any, resamples: int) -> float:
    return stats.permutation_test(
        cells_of(x, y),
        lambda a, b, axis: (
            cdfs(a.astype(np.intp, copy=False)) - cdfs(b.astype(np.intp, copy=False))
        ).max(axis=-1),
        alternative="greater",
        rng=np.random.default_rng(0),
        **scipy_options(len(x), resamples),
    ).pvalue


def jitted_tensor() -> Callable[[Any, Any, int], float]:
    import jax
    import jax.numpy as jnp

    @partial(jax.jit, static_argnums=2)
    def pvalue(x: Any, y: Any, resamples: int, key: Any) -> Any:
        grid = jnp.linspace(jnp.minimum(x.min(), y.min()), jnp.maximum(x.max(), y.max()), GRID)

        def difference(a: Any, b: Any) -> Any:
            return (a[:, None] <= grid).mean(0) - (b[:, None] <= grid).mean(0)

        def resampled(own: Any) -> Any:
            drawn = [jax.random.choice(k, s, s.shape) for k, s in zip(own, (x, y), strict=True)]
            return (difference(*drawn) - observed).max()

        observed = difference(x, y)
        keys = jax.random.split(key, (resamples, 2))
        # In batches, or the tensor would not fit in memory at large sizes.
        null = jax.lax.map(resampled, keys, batch_size=min(max(10**5 // len(x), 1), resamples))
        return (1 + jnp.sum(null >= observed.max())) / (1 + resamples)

    return lambda x, y, resamples: float(pvalue(x, y, resamples, jax.random.key(0)))


def rows() -> Iterator[Row]:
    with sdx.settings(compiled=True):
        yield from against_the_numba_loop()
        yield from by_size()


def against_the_numba_loop() -> Iterator[Row]:
    batch = {"grid": GRID, "n_resamples": RESAMPLES}
    cases = [(f"256 tests, n = {n}", (256, n), batch, 1, 0.5) for n in (100, 500)]
    cases += [(f"one call with the defaults, n = {n:,}", (n,), {}, 1.25, 0.6) for n in (500, 4000)]
    for (name, shape, options, target, goal), order in product(cases, (1, 2)):
        x, y = np.random.default_rng(0).normal(size=(2, *shape))
        test, loop = (
            partial(function, x, y, order=order, rng=0, **options)
            for function in (sdx.dominance_test, numba_bootstrap)
        )
        # The loop must be the same test. Its draws are others, so p-values differ by chance.
        variance = 0.5 / options.get("n_resamples", 999)
        assert np.mean((test().pvalue - loop()) ** 2) < (1 if len(shape) > 1 else 11) * variance
        own, alone, baseline = seconds(test, using(test, threads=1), loop, rounds=15)
        work, measure = f"{name}, order {order}", "time over the Numba loop's"
        yield Row(work, measure, own / baseline, target, True, against(own, baseline))
        yield Row(work, measure, own / baseline, goal, True, goal=True)
        yield Row(work, f"{measure}, on one thread", alone / baseline)


def by_size() -> Iterator[Row]:
    peers = {
        "scipy.stats.bootstrap": scipy_bootstrap,
        "scipy.stats.permutation_test": scipy_permutation,
        "jitted JAX tensor": jitted_tensor(),
    }
    for size in SIZES:
        x, y = np.random.default_rng(0).normal(size=(2, size))
        resamples = FEWER_RESAMPLES.get(size, RESAMPLES)
        calls = [partial(sdx.dominance_test, x, y, grid=GRID, n_resamples=RESAMPLES)]
        sizes = {name: min(size, LARGEST_SIZE.get(name, size)) for name in peers}
        calls += [partial(peers[name], x[:n], y[:n], resamples) for name, n in sizes.items()]
        # The first round includes JAX's compilation; the best one doesn't.
        own, *others = seconds(*calls, rounds=5 if size < 10**5 else 2)
        TIMES.setdefault("sdx", {})[size] = own
        for name, baseline in zip(peers, others, strict=True):
            measure = f"times {name}"
            if resamples == RESAMPLES:
                TIMES.setdefault(name, {})[size] = baseline
            else:
                measure += f" with only {resamples} resamples"
            if sizes[name] < size:
                measure += f" of n = {sizes[name]:,}"
            bound = 1 if size >= 500 else None
            yield Row(
                f"n = {size:,} a sample",
                measure,
                baseline / own,
                bound,
                detail=against(own, baseline),
            )


def draw() -> None:
    ax = plotting.new_axes()
    for (name, times), colour, marker in zip(TIMES.items(), plotting.COLOURS, "os^D", strict=False):
        ax.loglog(list(times), list(times.values()), marker=marker, color=colour, label=name)
    ax.set(
        xlabel="observations a sample", ylabel="seconds", title="Order 1, grid 100, 200 resamples"
    )
    ax.legend(frameon=False, loc="lower right")
    ax.figure.savefig(PICTURE, dpi=110)
