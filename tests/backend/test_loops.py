"""Each compiled loop against the Array API form that defines it."""

import warnings
from functools import partial

import numpy as np
import pytest

import sdx
from sdx.backend import Chunk
from sdx.backend.numpy import compiled
from sdx.backend.numpy.backend import numpy_backend
from sdx.backend.numpy.tiles import untiled
from sdx.backend.streams import HostStream
from sdx.resampling.bootstrap import Bootstrap
from tests.backends import SELECTED

pytestmark = pytest.mark.skipif("numpy" not in SELECTED, reason="the compiled loops are NumPy's")

CHUNKS = (Chunk(0, 70, 70), Chunk(16, 16, 70), Chunk(6, 2, 70), Chunk(64, 6, 70))
ENTRIES = {
    "sweep": ("reduce", "curves"),
    "reductions": ("reduce", "reduce_pairs"),
    "permutation": ("group_sums", "swapped"),
    "blocks": ("centred_counts",),
    "ratios": ("peaks_and_excess",),
    "poisson": ("centred_counts", "quantile_rows"),
}


def stream(datasets):
    return HostStream(numpy_backend(), b"sixteen bytes...", 3, datasets)


def loops(name):
    return getattr(compiled.load([name]), name)


@pytest.mark.parametrize(
    ("high", "width", "datasets"),
    [(2, 2, 1), (31, 31, 3), (500, 499, 16), (3857, 3857, 1), (4097, 4097, 2), (70_001, 333, 1)],
)
def test_counts_are_those_of_the_streams_integers(high, width, datasets):
    for chunk in CHUNKS:
        drawn = stream(datasets).integers(1, high, width)(chunk)
        expected = np.apply_along_axis(np.bincount, -1, drawn, minlength=high) - 1
        counts = loops("counts").of_integers(stream(datasets), 1, high, width, -1, chunk)
        np.testing.assert_array_equal(untiled(counts, chunk)[..., :high], expected)


def test_multiplying_a_word_divides_it_exactly():
    for high in [*range(2, 4200), *np.geomspace(4200, 2**28, 200).astype(int).tolist()]:
        bits, factor, addend, shift = loops("sfc64").word_divider(high)
        run = 2**bits // high
        # Both sides grow with the word, so it is enough to look where the quotient steps up.
        steps = np.linspace(1, (2**bits - 1) // run, 5000).astype(np.uint64) * np.uint64(run)
        words = np.concatenate([steps - np.uint64(1), steps, np.array([2**bits - 1], np.uint64)])
        assert np.array_equal((words * factor + addend) >> shift, words // run), high
        assert (2**bits - 1) * factor + addend < 4**bits


@pytest.mark.parametrize(("size", "datasets"), [(8192, 1), (9001, 3), (140_003, 1)])
def test_poisson_counts_are_the_streams(size, datasets):
    # One resample in 160 overshoots and starts afresh, so the first chunk holds several such.
    for chunk in (Chunk(0, 900, 900), *CHUNKS[1:]) if size < 10**4 else CHUNKS[2:]:
        changes = loops("poisson").centred_counts(stream(datasets), 1, size, chunk)
        np.testing.assert_array_equal(
            changes + 1, stream(datasets).bootstrap_counts(1, size)(chunk)
        )
        interleaved = loops("counts").of_counts(changes, chunk)
        np.testing.assert_array_equal(untiled(interleaved, chunk), changes)


@pytest.mark.parametrize(
    ("size", "count", "datasets"),
    [
        (4, 2, 1),
        (9, 1, 2),
        (150, 30, 3),
        (151, 30, 3),
        (3900, 700, 2),
        (9000, 4500, 1),
        (22_000, 2000, 1),
    ],
)
def test_subsets_and_signs_are_the_streams(size, count, datasets):
    own, subsets = stream(datasets), loops("subsets")
    for chunk in CHUNKS:
        expected = np.sort(own.subsets(2, size, count)(chunk))
        np.testing.assert_array_equal(members(own, size, count, chunk), expected)
        swaps = own.integers(2, 2, count)(chunk)
        np.testing.assert_array_equal(subsets.signs(own, 2, count, chunk), 1 - 2 * swaps)


def members(of_stream, size, count, chunk):
    drawn = loops("subsets").subsets(of_stream, 2, size, count, chunk)
    if drawn.dtype == np.uint8:
        flags = np.unpackbits(drawn[:, None], axis=1, bitorder="little")
        drawn = np.argsort(1 - flags, kind="stable")[..., :count]
        assert flags.sum() % count == 0
    by_resample = np.sort(drawn).reshape(-1, of_stream.datasets, count)
    return by_resample[chunk.start % 8 :][: chunk.size]


@pytest.mark.parametrize(
    ("size", "reach", "searches"), [(300, 6.0, {True}), (40_000, 6.0, {True}), (300, 1.0, {False})]
)
def test_keys_beyond_the_search_are_left_to_numpy(size, reach, searches, monkeypatch):
    module, found = loops("subsets"), set()
    draw = module._draw_keys
    monkeypatch.setattr(module, "_REACH_IN_SDS", reach)
    monkeypatch.setattr(module, "_draw_keys", lambda *a: (found.add(done := draw(*a)), done)[1])
    for chunk in CHUNKS:
        expected = np.sort(stream(2).subsets(2, size, size // 3)(chunk))
        np.testing.assert_array_equal(members(stream(2), size, size // 3, chunk), expected)
    assert found == searches


def both_ways(call, **options):
    found = []
    for wanted in (False, True):
        with sdx.settings(compiled=wanted, **options), warnings.catch_warnings():
            warnings.simplefilter("ignore", sdx.SdxWarning)
            found.append(call())
    return found


@pytest.fixture
def used(monkeypatch):
    """The compiled loops' entry points that have been called."""
    names = set()

    def spy(name, function, *arguments):
        names.add(name)
        return function(*arguments)

    for module, functions in ENTRIES.items():
        for name in functions:
            original = getattr(loops(module), name)
            monkeypatch.setattr(loops(module), name, partial(spy, f"{module}.{name}", original))
    return names


def assert_same(call, *fields, exactly=("pvalue",)):
    plain, fast = both_ways(call)
    for field in exactly:
        np.testing.assert_array_equal(getattr(fast, field), getattr(plain, field), err_msg=field)
    for field in fields:
        expected = getattr(plain, field)
        tolerance = 1e-9 * np.nanmax(np.abs(expected)) + 1e-12
        np.testing.assert_allclose(getattr(fast, field), expected, 0, tolerance, err_msg=field)
    return plain, fast


def pair(kind):
    rng = np.random.default_rng(list(kind.encode()))
    sizes = (45, 45) if "paired" in kind else (70, 23) if "unequal" in kind else (40, 50)
    x, y = (rng.lognormal(size=(3, size) if "batch" in kind else size) for size in sizes)
    if "ties" in kind:
        x, y = np.floor(x), np.floor(y)
    if "weights" in kind:
        x = sdx.Sample(x, rng.integers(0, 4, x.shape) * rng.random(x.shape))
        y = y if "one" in kind else sdx.Sample(y, rng.random(y.shape))
    if "clusters" in kind:
        x, y = (sdx.Sample(own, clusters=rng.integers(9, size=own.size)) for own in (x, y))
    return partial(sdx.dominance_test, x, y, paired="paired" in kind, n_resamples=99, rng=1)


KINDS = ("plain", "unequal ties", "batch", "paired", "paired batch ties")
KINDS += ("weights", "one unequal weights", "paired batch weights")
THREE_POINT = sdx.NumericalDelta(three_point=True)
VARIANTS = [(m, s) for m in ("lfc", "contact", "selective", "ndm") for s in ("ks", "l1", "l2")]
NARROW = {"support": (0.4, 2.5), "grid": 9, "curve_weight": lambda t: np.maximum(t - 0.6, 0)}


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("resampler", ["bootstrap", "permutation"])
def test_every_method_and_statistic(kind, resampler, used):
    for order in (1, 2, 3, 6):
        for number, (method, statistic) in enumerate([*VARIANTS, (THREE_POINT, "l2")]):
            options = {"order": order, "method": method, "statistic": statistic}
            options |= NARROW if (number + order) % 3 == 0 else {}
            used.clear()
            call = partial(pair(kind), resampler=resampler, **options)
            assert_same(call, "statistic", "null_distribution", "curves")
            assert used & {"sweep.reduce", "reductions.reduce", "reductions.reduce_pairs"}


@pytest.mark.parametrize("kind", KINDS)
def test_the_adaptive_test(kind, used):
    for order in (1, 2, 4):
        for options in ({}, NARROW, {"alpha": 0.6}):
            call = partial(pair(kind), order=order, method="adaptive", **options)
            assert_same(call, "null_distribution", "_components", exactly=("pvalue", "_rejected"))
    # Where only one sample has weights, the rows are not exchangeable and are bootstrapped.
    assert ("sweep.curves" if "one" in kind else "ratios.peaks_and_excess") in used


@pytest.mark.parametrize("order", [1, 2, 3])
def test_clusters_large_samples_and_every_relabelling(order, used):
    x, y = np.random.default_rng(order).normal(size=(2, 8200))
    test = partial(sdx.dominance_test, order=order, rng=1)
    for call, entry in [
        (partial(pair("clusters"), order=order, resampler="bootstrap"), "sweep.curves"),
        (
            partial(test, x, y[:5000], resampler="bootstrap", n_resamples=40),
            "poisson.centred_counts",
        ),
        (partial(test, x, y, paired=True, n_resamples=40), "poisson.centred_counts"),
        (partial(test, x[:4], y[:6]), "permutation.group_sums"),
        (partial(test, x[:7], y[:7], paired=True, resampler="permutation"), "permutation.swapped"),
    ]:
        used.clear()
        assert_same(call, "null_distribution")
        assert entry in used


@pytest.mark.parametrize("kind", KINDS[:5])
@pytest.mark.parametrize(
    "resampler", ["stationary", "block", sdx.StationaryBootstrap(1), sdx.BlockBootstrap(7)]
)
def test_series(kind, resampler, used):
    for order in (1, 2, 3):
        used.clear()
        call = partial(pair(kind), order=order, resampler=resampler)
        plain, fast = assert_same(call, "null_distribution")
        np.testing.assert_equal(dict(fast.tuning), dict(plain.tuning))
        assert "blocks.centred_counts" in used


@pytest.mark.parametrize("resampler", ["stationary", "block"])
def test_long_and_several_series(resampler, used):
    walks = np.random.default_rng(0).normal(size=(3, 8300)).cumsum(axis=-1)
    options = {"resampler": resampler, "n_resamples": 39, "rng": 1}
    for y in (walks[1], walks[1, :3900]):
        assert_same(partial(sdx.dominance_test, walks[0], y, **options), "null_distribution")
    compare = partial(sdx.compare, list(walks[:, :200]), **options)
    assert_same(compare, "statistic", exactly=("pvalue", "adjusted_pvalue"))
    assert "blocks.centred_counts" in used


def test_samples_drawn_by_row_beside_samples_drawn_by_cell(used):
    rng = np.random.default_rng(0)
    samples = [rng.normal(size=size) for size in (400, 90, 500, 70)]
    weighted = sdx.Sample(samples[2], rng.random(500))
    options = {"grid": 10, "resampler": "bootstrap", "n_resamples": 99, "rng": 1}
    for two in (samples[:2], samples[1:3], [samples[0], weighted]):
        used.clear()
        assert_same(partial(sdx.dominance_test, *two, **options), "null_distribution")
        assert used == {"sweep.curves"}
    assert_same(partial(sdx.compare, samples, orders=1, **options), "statistic")


@pytest.mark.parametrize("order", [1, 2, 3])
@pytest.mark.parametrize("kind", ["plain", "unequal ties", "paired batch ties"])
def test_a_result_is_described_as_by_the_array_form(kind, order):
    for options in ({}, {"support": (0.4, 2.5), "grid": 9}, {"lower_is_better": True}):
        call = partial(pair(kind), order=order, method="contact", **options)
        exactly = ("pvalue", "reject", "means", "mean_difference", "contact_set", "location")
        plain, fast = assert_same(call, "difference", "curves", "critical_value", exactly=exactly)
        np.testing.assert_allclose(fast.tuning["scale"], plain.tuning["scale"], 1e-9)
    residuals = np.array([-0.3, 0.1, 0.2])
    assert both_ways(lambda: sdx.dominance_test(residuals, residuals).means[0]) == [0, 0]


@pytest.mark.parametrize("method", ["lfc", "contact", "selective", "ndm", "adaptive"])
@pytest.mark.parametrize("options", [{}, {"paired": True}, NARROW, {"resampler": "multiplier"}])
def test_several_samples(method, options, used):
    if method == "adaptive" and "resampler" in options:
        options = {"resampler": "permutation"}
    a, b, c = np.random.default_rng(0).lognormal(size=(3, 60))
    samples = {"b": a, "d": b + 0.4, "a": np.round(c), "c": a, "flat": np.ones(60)}
    options = options | {"method": method, "n_resamples": 99, "rng": 2}
    call = partial(sdx.compare, samples, **options)
    assert_same(call, "statistic", exactly=("pvalue", "adjusted_pvalue", "end_pvalue"))
    assert used & {"reductions.reduce_pairs", "ratios.peaks_and_excess"}
    batch = np.random.default_rng(1).lognormal(size=(3, 2, 60))
    assert_same(partial(sdx.maximality_test, list(batch), **options), "null_distribution")


@pytest.mark.parametrize("paired", [False, True])
def test_further_tests(paired, used):
    x, y = np.round(np.random.default_rng(0).lognormal(size=(2, 2, 8200)), 2) + 0.1
    options = {"paired": paired, "n_resamples": 40, "rng": 3}
    bounds = ("area_upper", "quantile_upper")
    assert_same(partial(sdx.almost_dominance, x, y, **options), *bounds, exactly=())
    assert "poisson.quantile_rows" in used
    x, y = x[0, :80], y[0, :80]
    assert_same(partial(sdx.almost_dominance, x, y, **options), *bounds, exactly=())
    assert_same(partial(sdx.lorenz_test, x, y, **options), "null_distribution")
    assert_same(partial(sdx.difference_band, x, y, order=2, **options), "lower", exactly=())
    assert "sweep.curves" in used


@pytest.mark.parametrize("warp_speed", [False, True])
def test_studies(warp_speed, used):
    designs = {"ties": sdx.designs.ties(), "incomes": sdx.designs.incomes()}
    tests = {
        f"{m} {s}": {"method": m, "order": s, "n_resamples": 39}
        for m in ("lfc", "ndm")
        for s in (1, 2)
    }
    options = {"n": [(20, 60), 60], "replications": 64, "batch_size": 64, "rng": 1}
    plain, fast = both_ways(partial(sdx.simulate, designs, tests, warp_speed=warp_speed, **options))
    for key, pvalues in plain.pvalues.items():
        np.testing.assert_array_equal(fast.pvalues[key], pvalues, err_msg=str(key))
    assert {"sweep.reduce", "permutation.group_sums"} <= used


@pytest.mark.parametrize("options", [{}, {"method": "adaptive"}, {"paired": True, "method": "ndm"}])
def test_threads_and_budget_change_no_bit(options):
    samples = list(np.random.default_rng(0).normal(size=(3, 700)))
    found = []
    for threads, memory in ((1, "256MB"), (3, "256MB"), (2, "200KB")):
        with sdx.settings(compiled=True, threads=threads, memory=memory):
            one = sdx.dominance_test(*samples[:2], order=2, rng=1, **options)
            many = sdx.compare(samples, orders=2, n_resamples=200, rng=1, **options)
        found.append(np.append(one.null_distribution, many.adjusted_pvalue))
    np.testing.assert_array_equal(found[1:], [found[0]] * 2)


def test_what_the_loops_dont_know_takes_the_array_form(used, monkeypatch):
    class Mine(Bootstrap):
        pass

    assert_same(partial(pair("plain"), resampler=Mine()), "null_distribution")
    both_ways(partial(pair("plain"), resampler="bootstrap"), engine="dense")
    assert not used

    def cubes(difference, grid):
        return (np.maximum(difference, 0) ** 3).sum(axis=-1)

    for resampler in ("bootstrap", "permutation"):
        call = partial(pair("plain"), order=2, statistic=cubes, resampler=resampler)
        assert_same(call, "null_distribution")
    samples = list(np.random.default_rng(0).normal(size=(3, 60)))
    assert_same(partial(sdx.compare, samples, orders=2, statistic=cubes, rng=1))
    assert not used & {"sweep.reduce", "reductions.reduce", "reductions.reduce_pairs"}
