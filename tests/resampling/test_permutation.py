"""Permutations of rows, weighted rows, pairs and blocks, against naive loops and SciPy."""

import math
from collections import Counter
from itertools import combinations, product

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import sdx
from sdx.backend import Chunk, host_draws
from sdx.backend.numpy.backend import numpy_backend
from sdx.backend.seeds import read_seed
from sdx.backend.streams import HostStream
from tests import naive
from tests.backends import host, needs_jax
from tests.common import assert_rate, ignore_doubts, text
from tests.shared_data import data_file

pytestmark = [ignore_doubts, pytest.mark.filterwarnings("ignore:The p-value is unreliable")]
GRID = np.array([0.25, 0.5, 1, 1.5, 2.5, 4, 6])


def skewed(seed, *shape):
    """On a lattice that float32 holds exactly."""
    return np.ceil(np.random.default_rng(seed).lognormal(size=shape) * 16) / 16


def draws_of(deals, sizes, q=1):
    """Z for each relabelling, of which the first is the data's own."""
    largest = [np.max(q * np.sqrt(variance)) for _, variance in deals]
    rate = naive.rate(*sizes)
    return np.array([rate * d * largest[0] / s for (d, _), s in zip(deals, largest, strict=True)])


def assert_all_listed(on, result, process, q=1):
    on.assert_close(np.sort(host(result.null_distribution)), np.sort((q * process).max(axis=-1)))
    null = (q * process).max(axis=-1)
    # In float32, what lies within rounding of the statistic counts as a tie.
    slack = 3e-5 * null.max() if on.single else 1e-9
    assert np.mean(null >= null[0] - 1e-9) - 1e-6 <= float(result.pvalue)
    assert float(result.pvalue) <= np.mean(null >= null[0] - slack) + 1e-6
    assert result.n_resamples == len(process)


@pytest.mark.parametrize(("order", "sizes"), [(1, (4, 6)), (2, (7, 3)), (3, (5, 5))])
def test_every_relabelling_of_rows(on, order, sizes):
    x, y, q = skewed(1, sizes[0]), skewed(2, sizes[1]), 1 / (1 + GRID)
    result = sdx.dominance_test(*on.arrays(x, y), order=order, grid=GRID, curve_weight=q)
    kernel = naive.kernel(np.append(x, y), GRID, order)
    deals = [naive.deal(kernel, rows, order == 1) for rows in combinations(range(10), len(x))]
    assert result.resampler == "permutation"
    assert_all_listed(on, result, draws_of(deals, sizes, q), q)


@pytest.mark.parametrize(("order", "sizes"), [(1, (6, 3)), (3, (4, 5))])
def test_every_relabelling_of_weighted_rows(on, order, sizes):
    x, y, w = skewed(1, sizes[0]), skewed(2, sizes[1]), skewed(3, sizes[0])
    result = sdx.dominance_test(
        sdx.Sample(*on.arrays(x, 5 * w)), on.array(y), order=order, grid=GRID
    )
    kernel, weights = naive.kernel(np.append(x, y), GRID, order), np.append(w / w.mean(), y * 0 + 1)
    deals = [naive.deal(kernel, rows, weights=weights) for rows in combinations(range(9), len(x))]
    assert_all_listed(on, result, draws_of(deals, sizes))


def swaps(differences):
    count = len(differences)
    for signs in product((1, -1), repeat=count):
        own = np.array(signs)[:, None] * differences
        yield own.mean(axis=0), (own.var(axis=0) + 4 * (own**2).mean(axis=0) / count) / count


@pytest.mark.parametrize(("order", "weighted"), [(1, False), (2, False), (2, True)])
def test_every_swap_of_pairs(on, order, weighted):
    x, y, w = skewed(4, 3, 7)
    samples = [sdx.Sample(on.array(v), on.array(w) if weighted else None) for v in (x, y)]
    result = sdx.dominance_test(
        *samples, order=order, grid=GRID, paired=True, resampler="permutation"
    )
    differences = naive.kernel(x, GRID, order) - naive.kernel(y, GRID, order)
    differences *= (w / w.mean())[:, None] if weighted else 1
    assert_all_listed(on, result, draws_of(list(swaps(differences)), (7, 7)))


@pytest.mark.parametrize("order", [1, 2])
def test_every_relabelling_of_blocks(on, order):
    x, y = skewed(5, 51), skewed(6, 31)
    options = {"order": order, "grid": GRID, "resampler": sdx.BlockPermutation(3)}
    blocks = [*np.split(x, [11, 21, 31, 41]), *np.split(y, [11, 21])]
    curves = np.array([naive.curve(block, GRID, order) for block in blocks])
    lengths = np.array([len(block) for block in blocks])
    deals = [naive.deal(curves, rows, weights=lengths) for rows in combinations(range(8), 5)]
    result = sdx.dominance_test(*on.arrays(x, y), **options)
    assert_all_listed(on, result, draws_of(deals, (51, 31)))
    assert dict(result.tuning) == {"blocks": 3}

    x, y = skewed(7, 2, 40)
    options["resampler"] = "block_permutation"
    gaps = (naive.kernel(x, GRID, order) - naive.kernel(y, GRID, order)).reshape(8, 5, -1)
    result = sdx.dominance_test(*on.arrays(x, y), paired=True, **options)
    assert_all_listed(on, result, draws_of(list(swaps(gaps.mean(axis=1))), (40, 40)))
    assert "paired block permutation, all 256 relabellings" in text(result)


@pytest.mark.parametrize("order", [1, 2])
def test_the_enumeration_is_scipys(order):
    x, y = skewed(8, 5), skewed(9, 7) + 0.5
    grid = np.sort(np.append(x, y))

    def studentised(first, second):
        kernel = naive.kernel(np.append(first, second), grid, order)
        difference, variance = naive.deal(kernel, range(5), order == 1)
        return difference.max() / np.sqrt(variance.max())

    expected = stats.permutation_test((x, y), studentised, alternative="greater").pvalue
    assert sdx.dominance_test(x, y, order=order).pvalue == pytest.approx(expected)


def test_ten_rows_give_no_less_than_one_in_252():
    result = sdx.dominance_test([1, 2, 3, 4, 5], [6, 7, 8, 9, 10])
    assert result.pvalue == 1 / 252
    assert result.reject
    assert result.statistic > result.critical_value
    with pytest.warns(sdx.SdxWarning, match="only 10 ways to relabel.*more rows"):
        sdx.dominance_test([1, 2], [6, 7, 8])


@pytest.mark.parametrize(
    ("order", "method", "statistic"),
    [(1, "contact", "l2"), (2, "selective", "ks"), (2, "ndm", "l1"), (3, "lfc", "l2")],
)
def test_random_draws_follow_a_naive_loop(on, order, method, statistic):
    x, y = skewed(10, 90), skewed(11, 25)
    options = {"order": order, "method": method, "statistic": statistic, "grid": GRID}
    result = sdx.dominance_test(
        *on.arrays(x, y), n_resamples=49, rng=np.random.default_rng(1), **options
    )
    words = read_seed(np.random.default_rng(1)).value.tobytes()
    drawn = HostStream(numpy_backend(), words, 0, 1).subsets(0, 115, 25)(Chunk(0, 49, 49))[:, 0]
    kernel = naive.kernel(np.append(np.sort(y), np.sort(x)), GRID, order)
    deals = [naive.deal(kernel, rows, order == 1) for rows in [range(25), *drawn]]
    process = -draws_of(deals, (90, 25))[1:]
    expected = naive.null_distribution(x, y, GRID, order, process, method, statistic)
    on.assert_close(result.null_distribution, expected, looser=10)


@pytest.mark.parametrize(("size", "count"), [(6, 3), (11, 2), (16, 3), (5000, 1)])
def test_every_subset_is_equally_likely(size, count):
    drawn = host_draws.subsets(np.random.default_rng(0), size, (20_000, 2, count))
    tally = Counter(map(tuple, np.sort(drawn).reshape(-1, count).tolist()))
    assert set(tally) <= set(combinations(range(size), count))
    unseen = [0] * (math.comb(size, count) - len(tally))
    assert stats.chisquare([*tally.values(), *unseen]).pvalue > 1e-3


@pytest.mark.parametrize("sizes", [(30, 200), (150, 150), (900, 2000)])
def test_a_backends_own_draws_have_the_hypergeometric_law(on, sizes):
    """The last sizes draw counts of cells, where the backend can."""
    x, y = skewed(12, sizes[0]), skewed(13, sizes[1])
    count = 300 if on.name == "array_api_strict" else 1500
    curves = sdx.resampled_curves(
        on.arrays(x, y), [1, 2], resampler="permutation", n_resamples=count, rng=0
    )
    below = np.rint(host(curves)[:, :, 0].T * sizes)
    total = np.sum(x <= 1) + np.sum(y <= 1)
    assert (below.sum(axis=1) == total).all()
    law = stats.hypergeom(sum(sizes), total, sizes[0])
    naive.assert_same_law(below[:, 0], law.rvs(20_000, random_state=1))


@pytest.mark.parametrize("resampler", ["permutation", "block_permutation"])
def test_budget_threads_and_units_change_nothing(resampler):
    x, y = skewed(14, 3, 40), skewed(15, 3, 300)
    options = {"order": 2, "resampler": resampler, "n_resamples": 199, "rng": 2}
    expected = sdx.dominance_test(x, y, **options).pvalue
    with sdx.settings(memory="200KB", threads=1):
        assert (sdx.dominance_test(x, y, **options).pvalue == expected).all()
    assert (sdx.dominance_test(1e9 + 8 * x, 1e9 + 8 * y, **options).pvalue == expected).all()


@pytest.mark.parametrize("order", [1, 2, 3])
def test_constants_and_weights_of_zero(on, order):
    same = sdx.dominance_test(*on.arrays([3] * 20, [3] * 50), order=order, n_resamples=19, rng=0)
    assert (float(same.statistic), float(same.pvalue)) == (0, 1)
    sparse = [sdx.Sample(*on.arrays([k, 2, 3, 4], [1, 1e-30, 1e-30, 1e-30])) for k in (1, 5)]
    assert 0.1 < float(sdx.dominance_test(*sparse, order=order).pvalue) < 1


@pytest.mark.parametrize(
    ("sizes", "expected"),
    [
        ((49, 49), "permutation"),
        ((50, 50), "bootstrap"),
        ((100, 125), "bootstrap"),
        ((126, 100), "permutation"),
        ((4999, 9000), "permutation"),
        ((5000, 9000), "permutation"),
        ((8000, 9000), "bootstrap"),
    ],
)
def test_auto_goes_by_the_sizes(sizes, expected):
    x, y = (skewed(size, size) for size in sizes)
    options = {"n_resamples": 19, "grid": 9, "rng": 0}
    result = sdx.dominance_test(x, y, **options)
    assert result.resampler == result.to_dict()["resampler"] == expected
    assert f"resampling {expected}" in text(result)
    assert sdx.compare([x, y], orders=1, **options).resampler == expected
    assert sdx.maximality_test([x, y], **options).resampler == expected
    assert sdx.difference_band(x, y, resampler="auto", **options).resampler == "bootstrap"


def test_what_can_not_be_permuted():
    x, y, z = skewed(16, 3, 40)
    assert sdx.dominance_test(x, y, paired=True, rng=0).resampler == "bootstrap"
    for sample, cause in [
        (sdx.Sample(x, clusters=np.arange(40) // 2), "clusters or strata"),
        (sdx.Sample(x, strata=np.arange(40) // 20), "clusters or strata"),
        (sdx.Residuals(x, z), "Residuals"),
    ]:
        assert sdx.dominance_test(sample, y, n_resamples=19).resampler == "bootstrap"
        with pytest.raises(ValueError, match=f"{cause}.*(Use 'bootstrap'|Leave resampler out)"):
            sdx.dominance_test(sample, y, resampler="permutation")
    for test in (sdx.difference_band, sdx.lorenz_test, sdx.almost_dominance, sdx.nondominance_test):
        with pytest.raises(ValueError, match=r"Use 'bootstrap' here|Leave resampler out"):
            test(x, y, resampler="permutation")
    with pytest.raises(ValueError, match="can't be cut into 41 blocks"):
        sdx.dominance_test(x, y, resampler=sdx.BlockPermutation(41))
    with pytest.raises(ValueError, match="exactly two samples"):
        sdx.resampled_curves([x, y, z], 5, resampler="permutation")


def test_several_samples_are_relabelled_pair_by_pair(on):
    samples = [skewed(17, 30), 3 * skewed(18, 60) - 1, skewed(19, 20) + 0.5]
    options = {"method": "lfc", "grid": GRID, "n_resamples": 199}
    result = sdx.compare(on.arrays(*samples), orders=2, rng=0, **options)
    for k, m in [(0, 1), (1, 0), (0, 2), (2, 1)]:
        alone = sdx.dominance_test(
            samples[k], samples[m], order=2, rng=1, **options | {"n_resamples": 9999}
        ).pvalue
        assert abs(result.pvalue[0, k, m] - alone) < 0.01 + 4 * math.sqrt(alone * (1 - alone) / 199)
    largest = sdx.maximality_test(on.arrays(*samples), order=2, rng=0, **options)
    on.assert_close(largest.pvalue, np.nanmax(result.pvalue))


@needs_jax
@pytest.mark.parametrize("resampler", ["auto", "block_permutation"])
def test_jit_and_vmap(resampler):
    import jax

    def pvalue(x, y, key):
        options = {"order": 2, "grid": 12, "n_resamples": 99}
        return sdx.dominance_test(x, y, resampler=resampler, rng=key, **options).pvalue

    x, y, keys = skewed(20, 3, 30), skewed(21, 3, 90), jax.random.split(jax.random.key(0), 3)
    x[2, 0] = np.nan
    mapped = jax.jit(jax.vmap(pvalue))(x, y, keys)
    assert mapped[1] == pvalue(jax.numpy.asarray(x[1]), jax.numpy.asarray(y[1]), keys[1])
    assert np.isnan(mapped[2])


@pytest.mark.simulation
@pytest.mark.parametrize("order", [1, 2, 3])
def test_random_splits_of_real_incomes(order):
    incomes = pd.read_csv(data_file("ilocos.csv"))["AP.income"].to_numpy()
    splits = np.random.default_rng(order).permuted(np.tile(incomes, (1500, 1)), axis=1)
    for x, y in [(splits[:, :65], splits[:, 65:]), (splits[:, 65:], splits[:, :65])]:
        result = sdx.dominance_test(x, y, order=order, n_resamples=39, grid=40, rng=0)
        assert_rate(result.reject.mean(), 1500, low=0.03)


@pytest.mark.simulation
@pytest.mark.parametrize("warp_speed", [False, True])
def test_studentising_keeps_the_size_with_unequal_variances(warp_speed):
    designs = {"safer": lambda random, shape: (random.normal(shape), 3 * random.normal(shape))}
    tests = {"default": {"order": 2, "n_resamples": 39, "grid": 30}}
    study = sdx.simulate(
        designs, tests, n=[(30, 300), (300, 30)], replications=2000, rng=1, warp_speed=warp_speed
    )
    for rate in study.table.rate:
        assert_rate(rate, 1000 if warp_speed else 2000, low=0.03, high=0.06)
