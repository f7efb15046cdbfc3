import numpy as np
import pytest
from scipy import stats

from sdx.backend.numpy.backend import numpy_backend
from sdx.backend.selector import backend_of
from sdx.backend.target import data_stream
from sdx.study import batches
from sdx.study.random import Random
from tests.backends import host, needs_jax
from tests.study.common import assert_same, small

SHAPE = (100, 200)
CONTINUOUS = [
    ("standard_t", (0.8,), stats.t(0.8)),
    ("standard_t", (5,), stats.t(5)),
    ("gamma", (0.2,), stats.gamma(0.2)),
    ("gamma", (3, 2), stats.gamma(3, scale=2)),
    ("gamma", (1e6,), stats.gamma(1e6)),
    ("chisquare", (1,), stats.chi2(1)),
    ("exponential", (), stats.expon()),
    ("exponential", (3,), stats.expon(scale=3)),
    ("lognormal", (), stats.lognorm(1)),
    ("lognormal", (-1, 0.5), stats.lognorm(0.5, scale=np.exp(-1))),
    ("beta", (0.5, 4), stats.beta(0.5, 4)),
]


def random_on(on=None, **options):
    backend = backend_of(on.array([0.0])) if on else numpy_backend()
    return Random(backend, data_stream(backend, 1), **options)


def assert_poisson(counts, mean):
    """Each count is spread over its step of the CDF, which makes the whole uniform."""
    law, share = stats.poisson(mean), np.random.default_rng(0).random(counts.shape)
    places = law.cdf(counts - 1) + share * law.pmf(counts)
    assert np.array_equal(counts, np.round(counts))
    assert stats.kstest(places.ravel(), "uniform").pvalue > 1e-4
    assert abs(stats.norm.ppf(places).std() - 1) < 4 / np.sqrt(2 * counts.size)


def test_continuous_laws_match_scipy(on):
    random = random_on(on)
    for name, parameters, law in CONTINUOUS:
        values = host(getattr(random, name)(*parameters, SHAPE)).astype(float)
        assert values.shape == SHAPE
        assert stats.kstest(values.ravel(), law.cdf).pvalue > 1e-4, (name, parameters)


def test_poisson_matches_scipy(on):
    random = random_on(on)
    for mean in (0.05, 9.9, 10, 250.5, 1e6):
        assert_poisson(host(random.poisson(mean, SHAPE)).astype(float), mean)
    assert not host(random.poisson(0, SHAPE)).any()


@pytest.mark.simulation
def test_the_rejection_samplers_in_a_large_sample():
    random, shape = random_on(), (400_000,)
    assert stats.kstest(random.gamma(0.05, shape), stats.gamma(0.05).cdf).pvalue > 1e-3
    counts = np.bincount(np.clip(random.poisson(10, shape), 0, 25).astype(int))
    shares = np.diff([0, *stats.poisson(10).cdf(range(25)), 1])
    assert stats.chisquare(counts, shares * shape[0]).pvalue > 1e-3


def test_parameters_may_be_arrays(on):
    random = random_on(on)
    means = random.xp.exp(2 + random.normal(SHAPE))
    assert_poisson(host(random.poisson(means, SHAPE)).astype(float), host(means).astype(float))
    df = np.linspace(1, 9, SHAPE[1])
    places = stats.chi2(df).cdf(host(random.chisquare(df=df, shape=SHAPE)))
    assert stats.kstest(places.ravel(), "uniform").pvalue > 1e-4


def test_choice(on):
    random = random_on(on)
    for values, p in ((3, None), ([2.5, -1, 7], None), ([2.5, -1, 0, 7], [1, 3, 0, 4])):
        drawn = host(random.choice(values, SHAPE, p))
        counts = np.array([np.sum(drawn == v) for v in (range(3) if values == 3 else values)])
        shares = np.ones(3) / 3 if p is None else np.array(p) / 8
        assert stats.chisquare(counts[shares > 0], drawn.size * shares[shares > 0]).pvalue > 1e-4
    rows = host(random.choice([[1, 10], [2, 20]], SHAPE))
    np.testing.assert_array_equal(rows[..., 1], 10 * rows[..., 0])


def test_tiny_parameters_give_no_nan(on):
    values = host(random_on(on).beta(0.002, 0.001, SHAPE))
    assert ((values >= 0) & (values <= 1)).all()
    assert values.mean() == pytest.approx(2 / 3, abs=0.015)


def every_law(random, shape):
    x = random.standard_t(4, shape) + random.gamma(2, shape) + random.chisquare(3, shape)
    y = random.poisson(random.lognormal(2, 1, shape), shape) + random.exponential(shape)
    return x + random.choice([0, 5], shape, p=[3, 1]), y * random.beta(2, 3, shape)


@needs_jax
@pytest.mark.slow
def test_a_design_with_every_law_is_compiled(monkeypatch):
    compiled, real = [], batches._run_compiled
    monkeypatch.setattr(
        batches, "_run_compiled", lambda *a: compiled.append(real(*a)) or compiled[-1]
    )
    small({"d": every_law}, backend="jax", replications=16)
    assert compiled[0] is not None


@pytest.mark.standin
def test_no_draw_leaves_a_gpu():
    import cupy

    from tests.cupy_standin.ledger import counting

    backend = backend_of(cupy.zeros(1))
    with counting() as ledger:
        every_law(Random(backend, data_stream(backend, 1)), SHAPE)
    assert "to the host" not in ledger.waits
    assert ledger.bytes_copied == 2 * 2 * 8  # The values and weights of `choice`.


def test_a_design_written_for_numpy_gets_the_same_draws(on):
    plain = every_law(random_on(on, as_numpy=True), (4, 5))
    assert all(type(sample) is np.ndarray for sample in plain)
    on.assert_close(np.array(plain), [host(s) for s in every_law(random_on(on), (4, 5))])


def test_a_checkpoint_tells_laws_apart(tmp_path):
    def with_df(df):
        return {
            "d": lambda random, shape: (random.standard_t(df, shape), every_law(random, shape)[1])
        }

    small(with_df(4), checkpoint=tmp_path, replications=16)
    assert_same(small(with_df(4.0), checkpoint=tmp_path), small(with_df(4)))
    with pytest.raises(ValueError, match="gives other data"):
        small(with_df(5), checkpoint=tmp_path)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda r: r.standard_t(0, SHAPE), "df must be positive"),
        (lambda r: r.standard_t(SHAPE, 5), "df has the shape"),
        (lambda r: r.gamma(2, np.inf, SHAPE), "scale must be positive and finite"),
        (lambda r: r.beta(1, [1, -2], (3, 2)), "b must be positive and finite; got -2"),
        (lambda r: r.poisson(-1, SHAPE), "lam must be finite and at least 0"),
        (lambda r: r.lognormal(0, 1.5), "shape must be a tuple"),
        (lambda r: r.choice([], SHAPE), "at least one value"),
        (lambda r: r.choice(["a"], SHAPE), "real numbers"),
        (lambda r: r.choice(2, SHAPE, [1]), "p must be 2 weights"),
        (lambda r: r.choice(2, SHAPE, [0, 0]), "not all 0"),
    ],
)
def test_bad_parameters_are_named(call, message):
    with pytest.raises((ValueError, TypeError), match=message):
        call(random_on())


@pytest.mark.not_on("numpy", reason="NumPy's arrays are checked at once")
def test_a_bad_parameter_on_a_device_gives_nan(on):
    random, bad = random_on(on), on.array([-0.5, 3])
    with backend_of(bad).activate():
        drawn = random.gamma(bad, 2), random.poisson(bad, 2), random.standard_t(bad, 2)
    for values in drawn:
        assert np.isnan(host(values)).tolist() == [True, False]
