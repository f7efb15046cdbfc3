import io
import sys
import warnings
from functools import partial

import numpy as np
import pytest
from scipy import stats

import sdx
from sdx.backend.target import SeededProgram
from sdx.study import running_tests as testing
from tests.backends import host, needs_jax
from tests.common import ignore_doubts
from tests.study.common import DESIGNS, FAST, assert_same, normal, only, small

pytestmark = [
    ignore_doubts,
    pytest.mark.not_on("strict", reason="a study runs only on a backend that has a name"),
]


@pytest.fixture
def backend(on):
    return on.name


def test_the_table_summarises_the_pvalues():
    study = small(tests={"a": FAST, "b": FAST | {"order": 2}}, n=(30, 40), alpha=[0.05, 0.1])
    table = study.table
    assert list(table) == ["design", "n", "test", "alpha", "rate", "se", "replications"]
    assert len(table) == 16
    for row in table.itertuples():
        rejections = study.pvalues[row.design, row.n, row.test] <= row.alpha
        assert row.replications == len(rejections) == 64
        assert row.rate == rejections.mean()
        assert row.se == pytest.approx(rejections.std() / 8)


@pytest.mark.simulation
def test_barrett_and_donalds_rates_at_order_one():
    def closed_form(x, y):
        return np.exp(-2 * sdx.dominance_statistic(x, y, grid="exact") ** 2)

    cases = {case: sdx.designs.barrett_donald(case) for case in range(1, 6)}
    rates = sdx.simulate(cases, {"ks": closed_form}, n=50, replications=4000, rng=1).table["rate"]
    known = np.array([0.032, 0.480, 0.007, 0.076, 0.104])  # from 20,000 replications
    assert np.all(abs(rates - known) < 3.5 * np.sqrt(known * (1 - known) * (1 / 4e3 + 1 / 2e4)))


def test_a_t_test_has_its_known_size_and_power():
    tests = {"t": lambda x, y: stats.ttest_ind(x, y, axis=-1, alternative="less")}
    table = sdx.simulate(DESIGNS, tests, n=[(40, 20)], replications=4000, rng=1).table
    power = stats.nct(58, 0.4 * np.sqrt(40 * 20 / 60)).sf(stats.t(58).isf(0.05))
    assert np.all(abs(table["rate"] - [0.05, power]) < 3.5 * table["se"])


def test_keywords_give_what_dominance_test_gives(backend):
    options = FAST | {"order": 2, "method": "contact"}
    tests = {"keywords": options, "function": partial(sdx.dominance_test, **options)}
    study = small({"d": DESIGNS["shifted"]}, tests, backend=backend)
    pvalues = study.pvalues["d", 30, "keywords"]
    assert study.backend == backend
    np.testing.assert_array_equal(pvalues, study.pvalues["d", 30, "function"])
    # A p-value of 1/20 rejects at 5%, in float32 too.
    assert study.table["rate"][0] == np.mean(pvalues < 0.07) > 0


def test_a_design_that_is_written_for_numpy_works_everywhere(backend):
    def design(random, shape):
        x, y = np.array(random.normal(shape)), np.sinh(random.normal(shape))
        x[:, :2] = 0
        return x, y + 3

    options = FAST | {"order": 2, "method": "contact"}
    assert small({"d": design}, {"t": options}, backend=backend).table["rate"][0] == 1


def test_a_generator_gives_every_backend_the_same_pvalues(backend, on):
    def run(where):
        return only(small({"d": normal}, rng=np.random.default_rng(3), backend=where))

    assert np.mean(run(backend) != run("numpy")) <= (0.05 if on.single else 0)


@needs_jax
def test_on_jax_a_batch_is_one_compiled_call():
    import jax

    traced = []

    def design(random, shape):
        x, y = normal(random, shape)
        traced.append(isinstance(x, jax.core.Tracer))
        return x, y

    study = small({"d": design}, replications=320, rng=jax.random.key(2))
    assert study.backend == "jax"
    assert traced == [False, False, True]  # two trials, then one trace for all 20 batches
    assert len({batch.tobytes() for batch in only(study).reshape(20, 16)}) == 20


@needs_jax
@pytest.mark.parametrize("rule", [False, True])
def test_a_new_alpha_compiles_again_only_if_it_changes_pvalues(rule, monkeypatch):
    programs, real = set(), SeededProgram.__call__
    monkeypatch.setattr(SeededProgram, "__call__", lambda p, *s: programs.add(p) or real(p, *s))
    windows = {"resampler": sdx.Subsampling("min_volatility", candidates=tuple(range(4, 16)))}
    tests = {"t": {"grid": 7, "n_resamples": 19} | (windows if rule else {})}
    study = partial(small, {"d": sdx.designs.ties()}, tests, replications=16, backend="jax")
    usual, loose = only(study(alpha=0.05)), only(study(alpha=0.4))
    assert len(programs) == 1 + rule
    assert np.array_equal(usual, loose) != rule
    if not rule:
        with pytest.warns(sdx.SdxWarning, match="can't reject at alpha=0.01"):
            study(alpha=0.01)
        assert len(programs) == 1


@needs_jax
@pytest.mark.slow
def test_compiling_hides_neither_a_rare_nan_nor_other_randomness():
    def rare_nan(random, shape):
        x, y = normal(random, shape)
        return x, random.xp.where(y > 3.9, np.nan, y)

    with pytest.raises(ValueError, match=r"Design 'rare'.*NaN"):
        small({"rare": rare_nan}, replications=10_000, backend="jax")
    shifts = iter([-9, -9, -9, 9])

    def impure(random, shape):
        shift = next(shifts) + np.random.default_rng().random()
        return random.normal(shape), random.normal(shape) + shift

    assert small({"d": impure}, replications=32, backend="jax").table["rate"][0] == 0.5


def test_tests_with_one_order_and_resampler_share_their_draws(monkeypatch):
    calls, real = [], testing.run_variants
    monkeypatch.setattr(testing, "run_variants", lambda *a: calls.append(len(a[2])) or real(*a))
    tests = {m: FAST | {"method": m} for m in ("lfc", "contact", "selective", "ndm")}
    small({"d": normal}, tests | {"second": FAST | {"order": 2}}, replications=16)
    assert calls == [4, 1]


def test_other_designs_tests_and_sizes_change_nothing():
    def vandal(x, y):
        x[...] = 0
        return np.ones(len(x))

    seeded = partial(sdx.dominance_test, **FAST)
    alone = small(tests={"lfc": FAST, "f": seeded}, batch_size=None)
    tests = {"v": vandal, "ndm": FAST | {"method": "ndm"}, "f": seeded, "lfc": FAST}
    among = small({"new": normal} | DESIGNS, tests, n=[20, 30], batch_size=None)
    for key, pvalues in alone.pvalues.items():
        np.testing.assert_array_equal(among.pvalues[key], pvalues)


def test_budget_threads_and_length_change_nothing():
    whole = small({"d": normal}, n=400, batch_size=None, replications=200)
    with sdx.settings(memory="200kB", threads=2):
        part = small({"d": normal}, n=400, batch_size=None, replications=131)
    np.testing.assert_array_equal(only(part), only(whole)[:131])


def test_the_seed_and_the_batch_size_set_the_draws():
    unseeded = small({"d": normal}, rng=None)
    assert_same(unseeded, small({"d": normal}, rng=unseeded.seed))
    others = [small({"d": normal}, **o) for o in ({"rng": None}, {}, {"rng": 2}, {"batch_size": 8})]
    assert len({only(study).tobytes() for study in (unseeded, *others)}) == 5


def survey(random, shape):
    clusters = np.arange(shape[1]) // 2
    return tuple(
        sdx.Sample(random.normal(shape) + shift, 1 + random.uniform(shape), clusters)
        for shift in (0, 2)
    )


def regressions(random, shape):
    z = random.normal((*shape, 2))
    return tuple(sdx.Residuals(z[..., 0] + sd * random.normal(shape), z) for sd in (5, 0.5))


def crossing(random, shape):
    return tuple(sd * random.normal(shape) for sd in (1, 10, 100))


def unequal_incomes(random, shape):
    return np.exp(random.normal(shape)), np.exp(0.2 * random.normal(shape))


@pytest.mark.parametrize(
    ("design", "test", "n"),
    [
        (survey, FAST, (60, 50)),
        (regressions, FAST | {"order": 2}, (80, 60)),
        (crossing, partial(sdx.maximality_test, n_resamples=19), (100, 90, 80)),
        (unequal_incomes, sdx.lorenz_test, 40),
        (unequal_incomes, lambda x, y: sdx.lorenz_test(x, y, n_resamples=19, rng=1), 40),
        (sdx.designs.location_shift(-3), sdx.nondominance_test, 60),
    ],
)
def test_every_kind_of_test_and_sample_can_be_studied(design, test, n):
    assert small({"false": design}, {"t": test}, n=[n], replications=16).table["rate"][0] > 0.85


def test_unequal_sizes_keep_each_samples_first_observations():
    seen = {}

    def design(random, shape):
        seen["drawn"] = (
            survey(random, shape)[0],
            regressions(random, shape)[0],
            *normal(random, shape),
        )
        return seen["drawn"]

    def test(*samples):
        seen["tested"] = samples
        return np.ones(16)

    study = small({"d": design}, {"t": test}, n=[(5, 6, 9, 7)])
    assert study.table["n"][0] == (5, 6, 9, 7)
    drawn, tested = seen["drawn"], seen["tested"]
    np.testing.assert_array_equal(tested[0].weights, drawn[0].weights[:, :5])
    np.testing.assert_array_equal(tested[1].z, drawn[1].z[:, :6])
    np.testing.assert_array_equal(tested[2], drawn[2])
    np.testing.assert_array_equal(tested[3], drawn[3][:, :7])


@pytest.mark.parametrize("resampler", ["subsampling", sdx.Subsampling("median")])
def test_subsampling_runs_in_full_at_warp_speed(resampler):
    tests = {"windows": {"grid": 10, "resampler": resampler}, "drawn": {"n_resamples": 19}}
    full, warp = (
        sdx.simulate(DESIGNS, tests, n=60, replications=40, rng=1, batch_size=40, warp_speed=warp)
        for warp in (False, True)
    )
    for test, same in [("windows", True), ("drawn", False)]:
        assert np.array_equal(*(s.pvalues["equal", 60, test] for s in (full, warp))) == same


@pytest.mark.simulation
@pytest.mark.parametrize("resampler", ["bootstrap", "multiplier"])
def test_warp_speed_agrees_with_the_full_study(resampler):
    tests = {"t": {"order": 2, "grid": 10, "n_resamples": 99, "resampler": resampler}}
    full = sdx.simulate(DESIGNS, tests, n=60, replications=1000, rng=1)
    warp = sdx.simulate(DESIGNS, tests, n=60, replications=4000, rng=2, warp_speed=True)
    error = np.hypot(full.table["se"], warp.table["se"])
    assert np.all(abs(full.table["rate"] - warp.table["rate"]) < 3.5 * error)
    assert len(np.unique(warp.pvalues["equal", 60, "t"])) > 500
    assert "warp-speed" in str(warp)


def test_warp_speed_counts_ties(backend):
    tests = {"t": {"grid": 5, "resampler": "pooled"}}
    study = small(
        {"d": sdx.designs.ties()}, tests, replications=480, warp_speed=True, backend=backend
    )
    # One p-value for each value that the statistic takes on its lattice of thirtieths.
    assert len(np.unique(only(study))) <= 14
    assert np.mean(only(study) == 1) > 0.15


@pytest.mark.parametrize(
    ("design", "message"),
    [
        (lambda random, shape: 1 / 0, "ZeroDivisionError"),
        (lambda random, shape: (np.full(shape, np.nan), np.ones(shape)), "480 NaN"),
        (lambda random, shape: (np.ones(shape), np.full(shape, np.inf)), "sample 2.*480 infinite"),
        (lambda random, shape: random.normal((2, *shape)), "tuple of two or more"),
        (lambda random, shape: normal(random, shape[1]), r"shape \(30,\)"),
        (lambda random, shape: normal(random, shape[::-1]), "each of the 16 replications"),
        (lambda random, shape: (random.gamma(shape),) * 2, r"gamma.*random has normal\(shape\)"),
        (lambda random, shape: (random.normal(0, 1, shape),) * 2, r"random has normal\(shape\)"),
    ],
)
def test_a_faulty_design_is_named(design, message):
    with pytest.raises(ValueError, match=f"Design 'faulty' at n = 30.*{message}"):
        small({"sound": normal, "faulty": design})


@pytest.mark.parametrize(
    ("test", "message"),
    [
        (FAST | {"method": "contcat"}, "Did you mean 'contact'"),
        ({"ordre": 2}, "Did you mean 'order'"),
        ({"alpha": 0.1}, "whole study"),
        (lambda x, y: 0.5, "a p-value for each"),
        (lambda x, y: x[:, 0] > 0, "bool"),
        (lambda x, y: x[:, 0], "outside 0 to 1"),
        (lambda x, y: np.full(len(x), np.nan), "NaN"),
    ],
)
def test_a_faulty_test_is_named(test, message):
    with pytest.raises(ValueError, match=f"'faulty'.*{message}"):
        small(tests={"sound": FAST, "faulty": test})


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"designs": {}}, "designs is empty"),
        ({"designs": normal}, "dict by name"),
        ({"designs": {"d": sdx.designs.ties}}, r"Call it: ties\("),
        ({"designs": {"d": crossing}}, "two samples"),
        ({"tests": {"t": "lfc"}}, "keywords"),
        ({"n": 1}, "n must"),
        ({"n": np.array(30.5)}, "n must"),
        ({"n": [30, 30]}, "none twice"),
        ({"n": [(30, 30, 30)]}, "3 sizes"),
        ({"alpha": 5}, "alpha"),
        ({"replications": 0}, "replications"),
        ({"replications": 10**15}, "memory"),
        ({"batch_size": 0}, "batch_size"),
        ({"rng": "seed"}, "rng"),
        ({"executor": 4}, "executor"),
        ({"checkpoint": True}, "checkpoint"),
        ({"checkpoint": __file__}, "is a file"),
        ({"backend": "gpu"}, "backend"),
    ],
)
def test_bad_arguments(options, message):
    with pytest.raises((ValueError, TypeError), match=message):
        small(**options)


def test_each_warning_comes_once_and_points_at_the_caller():
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        sdx.simulate(DESIGNS, {"t": {"n_resamples": 9}}, n=10, replications=600, rng=1)
    assert sorted(str(w.message)[:16] for w in caught) == ["The p-value is u", "With n_resamples"]
    assert {(w.category, w.filename) for w in caught} == {(sdx.SdxWarning, __file__)}


def test_a_design_that_ignores_random_is_pointed_out():
    def design(random, shape):
        return tuple(np.random.default_rng(0).normal(size=(2, *shape)))

    with pytest.warns(sdx.SdxWarning, match="'own' doesn't draw from `random`"):
        small({"own": design})


def test_function_tests_get_samples_on_the_backend(backend, on):
    def test(x, y):
        assert type(x) is type(on.array([0.0]))
        return stats.norm.cdf(host(x)[:, 0])

    pvalues = only(small({"d": normal}, {"t": test}, backend=backend))
    assert stats.kstest(pvalues, "uniform").pvalue > 1e-3


def test_the_bar_shows_when_asked_or_watched(capsys, monkeypatch):
    monkeypatch.setattr("sdx.study.simulation.DELAY_SECONDS", 0)
    small()
    assert capsys.readouterr() == ("", "")
    small(progress=True)
    assert "100%" in capsys.readouterr().err
    with monkeypatch.context() as notebook:
        notebook.setitem(sys.modules, "ipykernel", None)
        small()
    assert "left" in capsys.readouterr().err
    terminal = type("Terminal", (io.StringIO,), {"isatty": lambda _: True})()
    monkeypatch.setattr(sys, "stderr", terminal)
    with sdx.settings(progress=False):
        small()
    assert not terminal.getvalue()
    small()
    assert "left" in terminal.getvalue()
