"""The adaptive test, against a naive version of its definition."""

import json
import tracemalloc
from itertools import combinations, product
from typing import NamedTuple

import numpy as np
import pandas as pd
import pytest
from scipy import special, stats

import sdx
from sdx.backend import Chunk
from sdx.backend.numpy.backend import numpy_backend
from sdx.backend.seeds import read_seed
from sdx.backend.streams import HostStream
from sdx.cli import main
from tests import naive
from tests.backends import host, needs_jax
from tests.common import assert_rate, ignore_doubts, text
from tests.shared_data import data_file

pytestmark = [ignore_doubts, pytest.mark.filterwarnings("ignore:The p-value is unreliable")]


def adaptive(x, y, **options):
    return sdx.dominance_test(x, y, method="adaptive", **{"n_resamples": 299, "rng": 0} | options)


def skewed(seed, *shape):
    """On a lattice that float32 holds exactly."""
    return np.ceil(np.random.default_rng(seed).lognormal(size=shape) * 64) / 64


def with_a_low_tail(seed, size=200):
    x, y = np.random.default_rng(seed).normal(size=(2, size))
    return x - 2 * (x < stats.norm.ppf(0.08)), y


def tail_gain(pool, n1, n2):
    if not 0 < pool < 1:
        return 1.0
    error, gain = np.sqrt(pool * (1 - pool) * (1 / n1 + 1 / n2)), 1.0
    for _ in range(3):
        gap = min(3 * error / gain, min((1 - pool) / n2, pool / n1) * (n1 + n2))
        own = np.clip(pool + gap * np.array([n2, -n1]) / (n1 + n2), 0, 1)
        deviance = 2 * (special.rel_entr(own, pool) + special.rel_entr(1 - own, 1 - pool))
        gain = np.sqrt(deviance @ [n1, n2]) / (gap / error)
    return max(gain, 1.0)


class Naive(NamedTuple):
    ratios: np.ndarray
    statistics: np.ndarray
    pvalues: np.ndarray
    pvalue: float


def ratios_of(deals, counts=True):
    """t and D / S for each relabelling, the data's own first, with the margins in the others."""
    d, variance = map(np.array, zip(*deals, strict=True))
    t = np.divide(d, np.sqrt(variance), out=np.zeros_like(d), where=counts & (variance > 1e-20))
    gaps = d / np.sqrt(variance.max(axis=1, keepdims=True))
    better = t[0] < -2
    t[1:] += better * t[0]
    gaps[1:] += better * gaps[0]
    return t, gaps


def by_the_definition(deals, pool, grid, order, weights=None, ends=(), gain=1.0):
    counts = naive.kernel(pool, grid, order).std(axis=0) > 0
    counts &= deals[0][1] > 1e-20
    t, gaps = ratios_of(deals, counts)
    shares = counts * np.bincount(np.searchsorted(grid, pool), weights, len(grid))
    tail = np.hstack([t * gain, *(ratios_of(own)[0] for own in ends)]).max(axis=1)
    three = np.maximum([tail, t.clip(0) ** 2 @ shares / shares.sum(), gaps.max(axis=1)], 0)
    ranks = (three[:, None, :] >= three[:, :, None] - 1e-9).sum(axis=-1)
    scores = list(zip(ranks.min(axis=0), ranks.sum(axis=0), strict=True))
    pvalue = np.mean([score <= scores[0] for score in scores])
    return Naive(t * gain, three[:, 0], ranks[:, 0] / len(deals), pvalue)


def of_rows(x, y, order, subsets=None, weights=None, grid=None):
    pool, sizes = np.append(x, y), (len(x), len(y))
    grid = np.unique(pool) if grid is None else grid
    subsets = subsets or list(combinations(range(len(pool)), len(x)))
    plain = order == 1 and weights is None

    def deals(points, degree):
        kernel = naive.kernel(pool, points, degree)
        return [naive.deal(kernel, rows, plain, weights) for rows in subsets]

    ends = [deals([pool.max()], lower) for lower in range(2, order)]
    gain = np.array([tail_gain(own, *sizes) for own in naive.curve(pool, grid, 1)]) if plain else 1
    return by_the_definition(deals(grid, order), pool, grid, order, weights, ends, gain)


def assert_agrees(on, result, expected):
    assert list(result.components) == ["tail", "broad", "largest"]
    statistics, pvalues = np.array([[float(v) for v in c] for c in result.components.values()]).T
    assert statistics == pytest.approx(expected.statistics, rel=3e-4 if on.single else 2e-5)
    assert pvalues == pytest.approx(expected.pvalues, rel=1e-6)
    assert float(result.pvalue) == pytest.approx(expected.pvalue, rel=1e-6)
    assert bool(result.reject) == bool(result.statistic > result.critical_value)


@pytest.mark.parametrize(("order", "sizes"), [(1, (4, 6)), (2, (7, 3)), (3, (5, 5)), (4, (3, 7))])
@pytest.mark.jax_case(order=3)
def test_every_relabelling_of_rows(on, order, sizes):
    x, y = skewed(1, sizes[0]), skewed(2, sizes[1]) + 0.5
    result = adaptive(*on.arrays(x, y), order=order)
    assert_agrees(on, result, of_rows(x, y, order))


@pytest.mark.parametrize("order", [1, 3])
@pytest.mark.jax_case(order=1)
@pytest.mark.filterwarnings("ignore:.*weights are unlike")
def test_every_relabelling_of_weighted_rows(on, order):
    x, y, w = skewed(1, 6), skewed(2, 4) + 0.5, skewed(3, 6)
    weighted = sdx.Sample(*on.arrays(x, 5 * w))
    result = adaptive(weighted, on.array(y), order=order, resampler="permutation")
    assert_agrees(on, result, of_rows(x, y, order, weights=np.append(w / w.mean(), [1] * 4)))


@pytest.mark.parametrize(
    ("order", "resampler", "length"), [(1, "auto", 1), (2, "auto", 1), (2, "block_permutation", 5)]
)
@pytest.mark.jax_case(order=1)
def test_every_swap_of_pairs(on, order, resampler, length):
    x, y = skewed(4, 2, 8 * length) + np.array([[0], [0.25]])
    pool = np.append(x, y)
    grid = np.unique(pool)
    rows = naive.kernel(x, grid, order) - naive.kernel(y, grid, order)
    units = rows.reshape(8, length, -1).mean(axis=1)
    swapped = [np.array(signs)[:, None] * units for signs in product((1, -1), repeat=8)]
    deals = [(d.mean(axis=0), (d.var(axis=0) + 4 * (d**2).mean(axis=0) / 8) / 8) for d in swapped]
    result = adaptive(*on.arrays(x, y), order=order, paired=True, resampler=resampler)
    assert_agrees(on, result, by_the_definition(deals, pool, grid, order))


def test_every_relabelling_of_blocks(on):
    x, y = skewed(5, 50), skewed(6, 30) + 0.25
    pool = np.append(x, y)
    grid = np.unique(pool)
    blocks = naive.kernel(pool, grid, 1).reshape(8, 10, -1).mean(axis=1)
    deals = [naive.deal(blocks, rows) for rows in combinations(range(8), 5)]
    result = adaptive(*on.arrays(x, y), resampler=sdx.BlockPermutation(3))
    assert_agrees(on, result, by_the_definition(deals, pool, grid, 1))


def on_the_same_draws(on, x, y, order, grid=None):
    """The library's result and the naive one, for an x that is the smaller sample."""
    options = {"order": order, "n_resamples": 99} | ({} if grid is None else {"grid": grid})
    result = adaptive(*on.arrays(x, y), rng=np.random.default_rng(1), **options)
    words = read_seed(np.random.default_rng(1)).value.tobytes()
    draw = HostStream(numpy_backend(), words, 0, 1).subsets(0, len(x) + len(y), len(x))
    subsets = [range(len(x)), *draw(Chunk(0, 99, 99))[:, 0]]
    return result, of_rows(np.sort(x), np.sort(y), order, subsets, grid=grid)


@pytest.mark.parametrize("order", [1, 2, 3])
@pytest.mark.jax_case(order=1)
def test_random_draws_keep_the_margins(on, order):
    """x is clearly better at the bottom, and worse at the top."""
    x, y = 1 + skewed(7, 40) / 4, skewed(8, 90)
    result, expected = on_the_same_draws(on, x, y, order)
    assert expected.ratios[0].min() < -3
    assert_agrees(on, result, expected)


def test_the_tail_gain_lifts_a_gap_at_the_very_bottom(on):
    x, y = np.append(np.arange(-7, 0), skewed(9, 53)), skewed(10, 70)
    result, expected = on_the_same_draws(on, x, y, 1)
    plain = 7 / 60 / np.sqrt(7 / 130 * 123 / 130 * (1 / 60 + 1 / 70))
    assert expected.statistics[0] > 1.05 * plain
    assert_agrees(on, result, expected)


def step_down(ratios, rounds):
    rejected = np.zeros(ratios.shape[1], bool)
    for _ in range(rounds):
        largest = np.where(rejected, 0, ratios[1:]).max(axis=1, initial=0)
        rejected = (1 + np.sum(largest[:, None] >= ratios[0] - 1e-9, axis=0)) / len(ratios) <= 0.05
    return rejected


@pytest.mark.parametrize(("order", "points"), [(1, 16), (2, 16), (2, 70)])
@pytest.mark.jax_case(points=70)
def test_ranges_are_those_of_a_step_down(on, order, points):
    """Past 16 points, the library steps down a block of points at a time."""
    x, y = skewed(29, 60), 2 * skewed(12, 80)
    pool = np.unique(np.append(x, y))
    grid = pool[np.linspace(0, len(pool) - 1, points).astype(int)]
    result, expected = on_the_same_draws(on, x, y, order, grid)
    tested = grid + (order == 1) * 2**-8  # A step holds up to the next point.
    found = np.any([(low <= tested) & (tested <= high) for low, high in result.ranges], axis=0)
    first, last = step_down(expected.ratios, 1), step_down(expected.ratios, points)
    assert first.sum() < found.sum()
    assert (first <= found).all()
    assert (found == last).all() if points == 16 else (found <= last).all()


def test_a_range_at_order_1_runs_up_to_the_next_point():
    x, y = np.repeat([1, 3, 4, 5], 50), np.repeat([2, 3, 4, 5], 50)
    assert adaptive(x, y).ranges == [(1, 2)]
    assert adaptive(y, x).ranges == []


def test_it_sees_a_tail_that_the_default_misses_and_says_so():
    x, y = with_a_low_tail(0)
    result, default = adaptive(x, y), sdx.dominance_test(x, y, n_resamples=299, rng=0)
    assert result.reject
    assert not default.reject
    assert default.components is default.ranges is None
    assert result.resampler == "permutation"
    assert min(result.components, key=lambda name: result.components[name].pvalue) == "tail"
    assert all(-5 < low < high < -1.4 for low, high in result.ranges)
    assert all(words in text(result) for words in ("adaptive", "tail", "broad", "largest"))
    assert f"{result.ranges[0][0]:.2f}"[:4] in text(result)
    stored = json.loads(json.dumps(result.to_dict()))
    assert stored["ranges"] == [list(own) for own in result.ranges]
    assert stored["components"]["tail"]["pvalue"] == result.components["tail"].pvalue
    for kind in ("curves", "difference"):
        assert len(result.plot(kind).patches) == len(result.ranges) > 0


def test_order_3_tests_the_means_unless_the_support_stops_short():
    """x is so much safer that its third-order curve is nowhere higher, but its mean is lower."""
    quantiles = stats.norm.ppf((np.arange(1000) + 0.5) / 1000)
    x, y = quantiles / 100, quantiles + 0.12
    options = {"order": 3, "grid": 30, "n_resamples": 99}
    with pytest.warns(sdx.SdxWarning, match="means contradict H0"):
        assert not sdx.dominance_test(x, y, rng=0, **options).reject
    assert adaptive(x, y, **options).reject
    assert not adaptive(x, y, support=(None, 1), **options).reject
    assert not adaptive(x + 0.2, y, **options).reject


def test_a_batch_is_its_data_sets(on):
    x, y = skewed(13, 2, 2, 4), skewed(14, 2, 2, 5) + np.array([[0], [6]])
    batch = adaptive(*on.arrays(x, y), order=2)
    assert host(batch.reject).tolist() == [[False, True]] * 2
    for place in product(range(2), repeat=2):
        alone = adaptive(x[place], y[place], order=2)
        assert host(batch.pvalue)[place] == pytest.approx(alone.pvalue)
        np.testing.assert_allclose(batch.ranges[place[0]][place[1]], alone.ranges, rtol=1e-5)


def test_a_batch_has_components_for_each_data_set():
    x, y = skewed(13, 3, 4), skewed(14, 3, 5) + 1
    batch = adaptive(x, y).components
    for place, name in product(range(3), batch):
        alone = adaptive(x[place], y[place]).components[name]
        assert [own[place] for own in batch[name]] == pytest.approx(alone)


@pytest.mark.parametrize("order", [1, 2, 3])
@pytest.mark.jax_case(order=2)
def test_constant_samples(on, order):
    same = adaptive(*on.arrays([3] * 20, [3] * 50), order=order, n_resamples=19)
    assert (float(same.pvalue), same.ranges) == (1, [])
    assert adaptive(*on.arrays([3] * 20, [4] * 50), order=order, n_resamples=19).reject


@pytest.mark.parametrize("order", [1, 3])
def test_budget_threads_and_units_change_nothing(order):
    x, y = skewed(15, 3, 40), skewed(16, 3, 300) + 0.25
    expected = adaptive(x, y, order=order)
    with sdx.settings(memory="200KB", threads=1):
        small = adaptive(x, y, order=order)
    assert (small.pvalue == expected.pvalue).all()
    assert small.ranges == expected.ranges
    assert (adaptive(1e9 + 8 * x, 1e9 + 8 * y, order=order).pvalue == expected.pvalue).all()


def test_memory_stays_within_the_budget():
    """All resampled curves together would take 10 MB, and the resampling holds many such."""
    x, y = np.random.default_rng(0).normal(size=(2, 3000))
    adaptive(x, y[:200], order=2, n_resamples=19, grid="exact")
    with sdx.settings(memory="4MB", threads=1):
        tracemalloc.start()
        adaptive(x, y[:200], order=2, n_resamples=399, grid="exact")
        peak = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
    assert peak < 6 * 2**20


@needs_jax
def test_jit_and_vmap():
    import jax

    def test(x, y, key):
        return adaptive(x, y, order=2, grid=12, n_resamples=99, rng=key)

    x, y, keys = skewed(17, 3, 30), skewed(18, 3, 90) + 1, jax.random.split(jax.random.key(0), 3)
    x[2, 0] = np.nan
    mapped = jax.jit(jax.vmap(test))(x, y, keys)
    alone = test(jax.numpy.asarray(x[1]), jax.numpy.asarray(y[1]), keys[1])
    assert mapped.pvalue[1] == alone.pvalue <= 0.05
    assert mapped.components["tail"].pvalue[1] == alone.components["tail"].pvalue
    np.testing.assert_allclose(mapped.ranges[1], alone.ranges, rtol=1e-5)
    assert np.isnan(mapped.pvalue[2])
    assert mapped.ranges[2] == []


def test_compare_and_maximality(on):
    x, y = with_a_low_tail(0, 500)
    samples = dict(zip("xyz", on.arrays(x, y, y[:100] + 3), strict=True))
    options = {"method": "adaptive", "n_resamples": 199, "grid": 40, "rng": 0}
    result = sdx.compare(samples, orders=1, **options)
    assert [result.relation(*pair) for pair in ("yx", "zy", "zx")] == ["dominates"] * 3
    assert not (result.adjusted_pvalue < result.pvalue).any()
    on.assert_close(sdx.maximality_test(samples, **options).pvalue, np.nanmax(result.pvalue))


def test_maximality_sees_a_crossing_in_a_tail():
    y = stats.norm.ppf((np.arange(300) + 0.5) / 300)
    x = y - 3 * (np.arange(300) < 12)
    options = {"n_resamples": 199, "grid": 40, "rng": 0}
    assert sdx.maximality_test([x + 0.5, y], method="adaptive", **options).reject
    assert not sdx.maximality_test([y + 0.5, y], method="adaptive", **options).reject


def test_compare_agrees_with_the_test_of_each_direction():
    x, y = with_a_low_tail(3, 60)
    options = {"n_resamples": 1999, "grid": 20}
    result = sdx.compare([x, y[:25]], orders=(1, 3), method="adaptive", rng=1, **options)
    for (level, order), (k, m) in product(enumerate((1, 3)), [(0, 1), (1, 0)]):
        alone = adaptive(*(x, y[:25])[:: m - k], order=order, **options).pvalue
        assert abs(result.pvalue[level, k, m] - alone) <= 5 * np.sqrt(alone * (1 - alone) / 1999)


def test_a_study_gives_the_tests_own_pvalues():
    tests = {
        "keywords": {"method": "adaptive", "n_resamples": 39},
        "function": lambda x, y, rng: adaptive(x, y, n_resamples=39, rng=rng),
    }
    designs = {"shift": sdx.designs.location_shift(0.3)}
    study = sdx.simulate(designs, tests, n=60, replications=16, batch_size=16, rng=0)
    first, second = study.pvalues.values()
    assert (first == second).all()
    assert len(set(first)) > 3


def test_the_command(tmp_path, capsys):
    path = tmp_path / "returns.csv"
    pd.DataFrame(dict(zip("xy", with_a_low_tail(0), strict=True))).to_csv(path, index=False)
    assert main(["test", str(path), "x", "y", "--method", "adaptive", "--seed", "0"]) == 0
    assert "tail" in capsys.readouterr().out


def test_what_it_refuses():
    x, y, z = skewed(19, 3, 40)
    for sample in (sdx.Sample(x, strata=np.arange(40) // 20), sdx.Residuals(x, z)):
        assert adaptive(sample, y, n_resamples=19).resampler == "bootstrap"
    for resampler in ("bootstrap", "stationary", "subsampling"):
        with pytest.raises(ValueError, match="block_permutation"):
            adaptive(x, y, resampler=resampler)
    with pytest.raises(ValueError, match="statistic"):
        adaptive(x, y, statistic="l2")


def test_gneezy_and_lists_fundraisers():
    table = pd.read_csv(data_file("gneezy_list_fundraising.csv"))
    untreated, treated = (table.dollars[table.treated == k] for k in (0, 1))
    assert 0.01 < adaptive(untreated, treated, n_resamples=9999).pvalue < 0.03
    assert not adaptive(treated, untreated).reject


def rejection_rate(design, n, replications, **options):
    tests = {"adaptive": {"method": "adaptive", "n_resamples": 59} | options}
    study = sdx.simulate({"design": design}, tests, n=[n], replications=replications, rng=1)
    return study.table.rate.item()


@pytest.mark.simulation
@pytest.mark.parametrize(("order", "n"), [(1, (15, 90)), (2, (15, 90)), (3, (60, 10))])
def test_size_on_skewed_samples(order, n):
    assert_rate(rejection_rate(sdx.designs.incomes(), n, 1500, order=order), 1500, low=0.04)


@pytest.mark.simulation
def test_size_under_partial_contact():
    assert_rate(rejection_rate(sdx.designs.partial_contact(), (30, 90), 1500), 1500, low=0.02)


@pytest.mark.simulation
def test_power_in_a_tail():
    def design(random, shape):
        x = random.normal(shape)
        return x - 2 * (x < stats.norm.ppf(0.05)), random.normal(shape)

    assert_rate(rejection_rate(design, 200, 600, n_resamples=199), 600, low=0.7, high=1)


def test_the_components_of_a_batch(on):
    x, y = np.random.default_rng(0).normal(size=(2, 3, 40))
    result = sdx.dominance_test(*on.arrays(x, y), method="adaptive", n_resamples=19, rng=0)
    assert result.components["tail"].pvalue.shape == (3,)
