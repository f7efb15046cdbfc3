"""Purity, transformations, precision and sharding on JAX."""

import subprocess
import sys
from dataclasses import replace
from functools import partial

import numpy as np
import pytest

import sdx
from sdx.backend.selector import load_backend
from tests.backends import needs_jax, x64
from tests.common import ignore_doubts

pytestmark = needs_jax
jax = pytest.importorskip("jax")
jnp = jax.numpy

X, Y = np.random.default_rng(0).normal(size=(2, 4, 50)).astype(np.float32)
METHODS = ["lfc", "contact", "selective", "ndm"]
RESAMPLERS = ["bootstrap", "pooled", "multiplier", "subsampling", "stationary", "block"]


def run(x, y, key, **options):
    return sdx.dominance_test(x, y, rng=key, **{"n_resamples": 39, "grid": 20} | options)


@pytest.fixture
def compilations():
    from jax import monitoring

    seen = []
    listening = [True]

    def listen(event, duration, **_):
        if listening and event.endswith(("backend_compile_duration", "jaxpr_trace_duration")):
            seen.append(event)

    monitoring.register_event_duration_secs_listener(listen)
    yield seen
    listening.clear()


@pytest.mark.parametrize("resampler", RESAMPLERS)
@pytest.mark.parametrize("method", METHODS)
@pytest.mark.slow
def test_every_method_and_resampler_traces_without_effects(method, resampler):
    def test(x, y, key):
        return run(x, y, key, order=2, method=method, resampler=resampler).pvalue

    traced = jax.make_jaxpr(jax.vmap(test))(X, Y, jax.random.split(jax.random.key(0), 4))
    assert not traced.effects
    assert "callback" not in str(traced)
    assert traced.out_avals[0].shape == (4,)


def test_jit_vmap_and_scan_give_the_plain_calls_answers():
    keys = jax.random.split(jax.random.key(0), 4)
    x, y = jnp.asarray(X), jnp.asarray(Y)

    def test(*arguments):
        return run(*arguments, order=2, method="selective")

    plain = [test(x[k], y[k], keys[k]) for k in range(4)]
    mapped = jax.jit(jax.vmap(test))(x, y, keys)
    _, scanned = jax.lax.scan(lambda _, row: (None, test(*row)), None, (x, y, keys))
    stacked = jax.tree.map(lambda *leaves: jnp.stack(leaves), *plain)
    for result in (mapped, scanned):
        assert isinstance(result, sdx.DominanceResult)
        np.testing.assert_array_equal(result.pvalue, stacked.pvalue)
        np.testing.assert_allclose(result.null_distribution, stacked.null_distribution, atol=1e-5)
    assert "4, in a batch" in str(mapped)
    raw_key = jax.random.key_data(keys[0])
    assert test(x[0], y[0], raw_key).critical_value == plain[0].critical_value
    assert test(x[0], y[0], keys[1]).critical_value != plain[0].critical_value


@pytest.mark.parametrize("kind", ["rbg", "unsafe_rbg"])
def test_other_kinds_of_key_give_draws_that_only_the_key_decides(kind):
    def null(key, memory):
        with sdx.settings(memory=memory):
            return run(X[0], Y[0], key, resampler="bootstrap").null_distribution

    keys = jnp.stack([jax.random.key(seed, impl=kind) for seed in (1, 2)])
    first, second = (null(key, "64MB") for key in keys)
    assert not np.allclose(first, second)
    mapped = jax.jit(jax.vmap(partial(null, memory="20kB")))(keys)
    np.testing.assert_allclose(mapped, [first, second], atol=1e-6)
    np.testing.assert_array_equal(null(jax.random.key_data(keys[0]), "64MB"), first)


def test_every_word_of_a_key_counts_and_threefry_keys_stay():
    from sdx.backend.jax.streams import as_key, as_threefry

    raw = jnp.eye(5, 4, dtype=np.uint32)
    folded = jax.vmap(lambda words: jax.random.key_data(as_threefry(as_key(words))))(raw)
    assert len(np.unique(folded, axis=0)) == 5
    key = jax.random.key(7)
    assert as_threefry(key) is key
    with jax.default_prng_impl("rbg"):
        assert as_threefry(as_key(jax.random.key_data(key))) == key


@pytest.mark.slow
def test_an_rbg_key_ends_the_binomial_samplers_loop():
    """A hang inside XLA ignores signals, so the call gets a process of its own."""
    code = """if True:
        import jax, numpy as np, sdx
        jax.config.update("jax_enable_x64", True)
        x, y = np.random.default_rng(0).normal(size=(2, 3000))
        sdx.dominance_test(x, y, grid=3, n_resamples=199, rng=jax.random.key(0, impl="rbg"))
    """
    subprocess.run([sys.executable, "-c", code], check=True, timeout=200)


def test_a_plain_call_compiles_once(compilations):
    def call(k):
        options = {"method": sdx.ContactSet(c=0.5), "curve_weight": lambda t: np.exp(-np.abs(t))}
        return run(jnp.asarray(X[k]), jnp.asarray(Y[k]), k, support=(-1, 1), **options)

    call(0)
    assert compilations
    compilations.clear()
    call(1)
    assert not compilations


def test_chunks_are_a_loop():
    def program(n_resamples):
        with sdx.settings(memory="50kB"):
            return str(jax.make_jaxpr(lambda x: run(x, Y[0], 0, n_resamples=n_resamples))(X[0]))

    few, many = program(99), program(9999)
    assert abs(many.count("\n") - few.count("\n")) < 0.1 * few.count("\n")


def test_matrix_products_ask_for_full_precision():
    with sdx.settings(engine="dense"):
        text = jax.jit(lambda x: run(x, Y[0], 0, order=2)).lower(X[0]).as_text()
    products = [line for line in text.splitlines() if "dot_general" in line]
    assert products
    assert all("HIGHEST" in line for line in products)


def test_bad_values_under_jit_give_nan():
    x, weights = X.copy(), np.ones_like(X)
    x[0, 3], x[1, 0], weights[2, 5] = np.nan, np.inf, -1
    result = jax.jit(lambda x, w: run(sdx.Sample(x, w), Y, 0, support=(-1, 1)))(x, weights)
    for values in (result.pvalue, result.statistic, result.critical_value, result.location):
        np.testing.assert_array_equal(np.isnan(values), [True, True, True, False])
    assert not result.reject[:3].any()
    assert "No verdict" in str(jax.tree.map(lambda leaf: leaf[0], result))


@pytest.mark.slow
def test_a_given_grid_does_not_hide_a_trace():
    """Such a grid depends on no traced value, so outside `jit` it stays a plain array."""
    x, grid = X.copy(), np.linspace(-2, 2, 9)
    x[0, 3] = np.nan

    def test(values, order):
        key = jax.random.key(0)
        return sdx.dominance_test(values, Y[0], order=order, grid=grid, n_resamples=19, rng=key)

    pvalues = jax.vmap(lambda values: test(values, 1).pvalue)(x)
    np.testing.assert_array_equal(np.isnan(pvalues), [True, False, False, False])
    assert jax.grad(lambda shift: test(X[1] - shift, 2).statistic)(1.0) > 0


def test_collinear_regressors_under_jit_give_nan():
    def statistic(z):
        return sdx.dominance_statistic(sdx.Residuals(X[0], z), Y[0])

    both = jax.jit(jax.vmap(statistic))(np.stack([X[1:3].T, np.stack([X[1], 2 * X[1]], axis=1)]))
    np.testing.assert_array_equal(np.isnan(both), [False, True])


@pytest.mark.parametrize(
    ("order", "statistic", "grid"), [(2, "ks", "auto"), (2, "l2", 30), (3, "l1", "exact")]
)
def test_gradients_match_finite_differences(order, statistic, grid):
    both = np.stack([1.5 * X[0], Y[0] + 0.2]).astype(float)

    def penalty(data):
        return sdx.dominance_statistic(*data, order=order, statistic=statistic, grid=grid)

    steps = 1e-6 * np.eye(100).reshape(100, 2, 50)
    expected = [(penalty(both + step) - penalty(both - step)) / 2e-6 for step in steps]
    with x64():
        gradient = jax.grad(penalty)(jnp.asarray(both))
    assert np.abs(expected).max() > 0.01
    np.testing.assert_allclose(np.ravel(gradient), expected, atol=1e-6)


def test_the_full_tests_statistic_has_the_same_gradient():
    x, y = 1.5 * X[0], Y[0] + 0.2
    full = jax.grad(lambda v: run(v, y, jax.random.key(0), order=2, method="contact").statistic)(x)
    alone = jax.grad(lambda v: sdx.dominance_statistic(v, y, order=2, statistic="l2", grid=20))(x)
    assert np.abs(alone).max() > 0
    np.testing.assert_allclose(full, alone, rtol=1e-5)


@pytest.mark.parametrize("order", [1, 2])
def test_float32_on_data_near_a_billion(order):
    x, y = np.round(np.random.default_rng(1).normal(size=(2, 6, 50)) * 8) + 1e9
    y += np.arange(6)[:, None]
    expected = run(x, y, np.random.default_rng(0), order=order, grid="auto")
    assert 0 < expected.reject.sum() < 6
    for samples in ((x, y), (jnp.asarray(x.astype(np.int32)), jnp.asarray(y.astype(np.int32)))):
        result = run(*samples, np.random.default_rng(0), order=order, grid="auto", backend="jax")
        assert result.pvalue.dtype == np.float32
        np.testing.assert_allclose(result.pvalue, expected.pvalue, rtol=1e-6)
        np.testing.assert_allclose(result.location, expected.location, rtol=1e-6)
    assert not jax.config.jax_enable_x64


def test_long_float32_sums_keep_their_digits():
    x = np.random.default_rng(2).lognormal(size=2_000_000).astype(np.float32)
    grid = np.array([0.0, 50.0, 1000.0])
    np.testing.assert_allclose(
        sdx.integrated_cdf(jnp.asarray(x), grid, 2), sdx.integrated_cdf(x, grid, 2), rtol=2e-6
    )


@pytest.mark.parametrize("high", [2, 500, 65_535, 65_536, 1_000_003, 2**24])
def test_scaling_bits_in_32_bit_arithmetic(high):
    from sdx.backend.jax.streams import _scale

    bits = np.append(np.random.default_rng(3).integers(2**32, size=5000), [0, 2**32 - 1])
    np.testing.assert_array_equal(_scale(bits.astype(np.uint32), high), (bits * high) >> 32)


def several_devices():
    if jax.device_count() < 4:
        pytest.skip("needs four devices")
    return np.array(jax.devices()[:4])


@pytest.mark.parametrize("axis_type", ["Auto", "Explicit"])
def test_a_sharded_batch_stays_sharded(axis_type):
    kind = getattr(jax.sharding.AxisType, axis_type)
    mesh = jax.sharding.Mesh(several_devices(), ("batch",), axis_types=(kind,))
    sharding = jax.sharding.NamedSharding(mesh, jax.sharding.PartitionSpec("batch"))
    x, y, key = jax.device_put(X, sharding), jax.device_put(Y, sharding), jax.random.key(0)
    expected = run(jnp.asarray(X), jnp.asarray(Y), key, order=2)
    if axis_type == "Explicit" and not hasattr(jax.sharding, "auto_axes"):
        with pytest.raises(ValueError, match="needs a later JAX"):
            run(x, y, key)
        return
    compiled = jax.jit(lambda x, y: run(x, y, key, order=2)).lower(x, y).compile()
    assert "all-gather" not in compiled.as_text()
    for result in (run(x, y, key, order=2), compiled(x, y)):
        np.testing.assert_array_equal(result.pvalue, expected.pvalue)
        for array in (result.pvalue, result.null_distribution, result.grid):
            assert [shard.data.shape[0] for shard in array.addressable_shards] == [1] * 4


def test_devices():
    first, second = several_devices()[1:3]
    x = jax.device_put(X[0], first)
    assert run(x, jnp.asarray(Y[0]), 0).pvalue.devices() == {first}
    with pytest.raises(ValueError, match="different devices"):
        run(x, jax.device_put(Y[0], second), 0)
    assert run(x, jax.device_put(Y[0], second), 0, backend="jax").pvalue.devices() == {first}


def test_mistakes():
    with pytest.raises(TypeError, match="jax and numpy"):
        run(jnp.asarray(X), Y, 0)
    with pytest.raises(ValueError, match="one JAX key"):
        run(X, Y, jax.random.split(jax.random.key(0), 4))
    for no_key in (jnp.asarray(3), jnp.zeros(2), jnp.zeros(3, np.uint32)):
        with pytest.raises(TypeError, match=r"jax\.random\.key"):
            run(X, Y, no_key)
    with pytest.raises(ValueError, match="inside a JAX transformation"):
        jax.jit(lambda x: run(x, Y, 0, backend="numpy"))(X)
    with pytest.raises(ValueError, match="doesn't fit float32"):
        run(X.astype(float) * 1e40, Y, 0, backend="jax")


@pytest.mark.parametrize("double", [False, True])
def test_unrolled_threefry_gives_jaxs_own_draws(double):
    from sdx.backend.jax.threefry import unrolled

    def draws(key):
        return jax.random.normal(key, (3, 70)), jax.random.randint(key, (5,), 0, 2**30)

    key = jax.random.key(2**31 - 5)
    assert unrolled(key).dtype != key.dtype
    with x64(double):
        jax.tree.map(np.testing.assert_array_equal, jax.jit(draws)(unrolled(key)), draws(key))
    other = jax.random.key(0, impl="rbg")
    assert unrolled(other) is other
    with jax.threefry_partitionable(False):
        assert unrolled(key) is key


@pytest.mark.parametrize("resampler", ["bootstrap", "multiplier"])
@pytest.mark.slow
def test_the_faster_forms_on_one_cpu_change_no_result(monkeypatch, resampler):
    def null(memory):
        with sdx.settings(memory=memory):  # Another budget makes another program.
            result = run(jnp.asarray(X), jnp.asarray(Y), 0, order=2, resampler=resampler)
        return result.null_distribution

    monkeypatch.setattr("sdx.backend.jax.streams._DRAWS_WORTH_UNROLLING", 0)
    fast = null(2**24 + 1)
    monkeypatch.undo()
    monkeypatch.setattr(type(load_backend("jax")), "_can_flatten", lambda *_: False)
    np.testing.assert_allclose(fast, null(2**24 + 2), atol=1e-5)


def test_an_accelerator_searches_without_a_loop():
    cpu = load_backend("jax")
    ordered, gpu = np.sort(X), replace(cpu, on_gpu=True)
    for backend, loops in ((cpu, True), (gpu, False)):
        search = jax.jit(lambda a, v, backend=backend: backend.searchsorted(a, v, "left"))
        assert ("while" in search.lower(ordered, Y).as_text()) == loops
        np.testing.assert_array_equal(search(ordered, Y), list(map(np.searchsorted, ordered, Y)))


def test_an_accelerators_free_memory():
    class Card:
        def memory_stats(self):
            return {"bytes_limit": 900, "bytes_in_use": 200}

    assert replace(load_backend("jax"), default_device=Card()).free_memory() == 700
    assert load_backend("jax").free_memory() is None


FEW = {"n_resamples": 19, "grid": 8}


@ignore_doubts
@pytest.mark.filterwarnings("ignore:With n_resamples")
@pytest.mark.parametrize(
    ("test", "field"),
    [
        (partial(sdx.dominance_test, **FEW), "critical_value"),
        (partial(sdx.dominance_test, method="adaptive", **FEW), "_rejected"),
        (partial(sdx.subsample_scan, sizes=[10, 14], grid=8), "critical_value"),
        (partial(sdx.almost_dominance, n_resamples=19), "area_upper"),
        (partial(sdx.nondominance_test, grid=8), "critical_value"),
    ],
)
def test_a_new_alpha_compiles_nothing_and_gives_numpys_answer(compilations, test, field):
    seen = set()
    for place, alpha in enumerate((0.01, 0.1, 1 - 0.9, 0.6)):
        compilations.clear()
        found, expected = (
            getattr(
                test(X + 0.3, Y + 0.6, alpha=alpha, rng=np.random.default_rng(0), backend=b), field
            )
            for b in ("jax", "numpy")
        )
        assert not (place and compilations)
        np.testing.assert_allclose(found, expected, atol=1e-5)
        seen.add(expected.tobytes())
    assert len(seen) > 1


def test_draws_that_jit_would_freeze_warn():
    def pvalue(x, rng=None, **options):
        return run(x, Y[0], rng, **options).pvalue

    for rng in (None, None, np.random.default_rng(0)):
        with pytest.warns(sdx.SdxWarning, match="repeats the same resamples.*JAX key"):
            jax.jit(partial(pvalue, rng=rng)).trace(X[0])
    # Asked for, drawing nothing, or fresh at each call.
    jax.jit(partial(pvalue, rng=0)).trace(X[0])
    jax.jit(partial(pvalue, resampler="subsampling")).trace(X[0])
    jax.jit(lambda x: sdx.nondominance_test(x, Y[0], grid=8).pvalue).trace(X[0])
    jax.vmap(pvalue)(X)


@pytest.mark.parametrize(("spread", "resampler"), [(0.3, "bootstrap"), (2, "permutation")])
def test_known_weights_choose_the_same_resampler_under_jit(spread, resampler):
    x, y, w = np.random.default_rng(0).normal(size=(3, 80))
    weights = np.exp(spread * w)

    def test(x, y):
        samples = sdx.Sample(x, weights), sdx.Sample(y, weights)
        return sdx.dominance_test(*samples, n_resamples=19, grid=5, rng=jax.random.key(0))

    assert jax.eval_shape(test, x, y).resampler == test(x, y).resampler == resampler
