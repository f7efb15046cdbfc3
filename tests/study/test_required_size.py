import json
import pickle
from concurrent.futures import ThreadPoolExecutor
from functools import partial

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import sdx
from sdx.study.planning.curve import Trial
from sdx.study.planning.steps import SizeSearch
from tests.backends import needs_jax

shifted = sdx.designs.location_shift
FAST = {"n_resamples": 39, "grid": 10, "replications": 240}
X, NOISE = np.random.default_rng(0).normal(size=(2, 60))
Y = X + 0.15 + 0.5 * NOISE


def z_test(x, y):
    error = np.sqrt(1 / x.shape[-1] + 1 / y.shape[-1])
    return stats.norm.sf(np.asarray(y.mean(axis=-1) - x.mean(axis=-1)) / error)


def z_power(shift, sizes, alpha=0.05):
    return stats.norm.sf(stats.norm.isf(alpha) - shift / np.sqrt(np.sum(1 / np.array(sizes))))


def with_curve(power_at, **options):
    """A search on a test whose power is `power_at(n)` exactly. y carries n."""

    def design(random, shape):
        return random.uniform((shape[0], 2)), np.full((shape[0], 2), shape[1])

    def test(x, y):
        return np.where(x[:, 0] < power_at(y[0, 0]), 0.01, 0.05 + 0.95 * x[:, 1])

    return sdx.required_size(design, test, **{"rng": 1} | options)


def words(plan):
    return " ".join(str(plan).split())


@pytest.mark.parametrize(
    "options", [{}, {"power": 0.95}, {"power": 0.4}, {"alpha": 0.01}, {"ratio": 3}, {"ratio": 0.4}]
)
def test_the_size_has_the_power_that_theory_gives(options):
    plan = sdx.required_size(shifted(0.3), z_test, rng=1, **options)
    target = options.get("power", 0.8)
    assert plan.sizes == (plan.n, np.ceil(round(plan.n * options.get("ratio", 1), 6)))
    assert z_power(0.3, plan.sizes, options.get("alpha", 0.05)) == pytest.approx(target, abs=0.03)
    assert target <= plan.power < target + 0.02
    assert plan.interval[0] < plan.n < plan.interval[1]


@pytest.mark.simulation
def test_the_interval_covers_the_true_size():
    rng, runs = np.random.default_rng(0), 300

    def trial(n, count, is_scout):
        return Trial(n, count, rng.binomial(count, z_power(0.1, (n, n))), 0.1, is_scout)

    curves = [SizeSearch(trial, 0.8, 0.05, 5, 10**5, 2000).run().curve for _ in range(runs)]
    exact = 2 * ((stats.norm.isf(0.05) + stats.norm.ppf(0.8)) / 0.1) ** 2
    covered = np.mean([c.interval[0] <= exact <= c.interval[1] for c in curves])
    assert covered == pytest.approx(0.95, abs=3 * np.sqrt(0.95 * 0.05 / runs))
    half_width = np.mean([np.ptp(c.interval) / 2 for c in curves])
    assert half_width == pytest.approx(1.96 * np.std([c.crossing for c in curves]), rel=0.2)


@pytest.mark.simulation
@pytest.mark.parametrize(
    ("design", "test"),
    [
        (shifted(0.5), {}),
        (sdx.designs.scale_shift(1.8), {"order": 2, "method": "contact"}),
        (sdx.designs.from_data(X, Y, paired=True), {"paired": True}),
    ],
    ids=["shift", "scale", "pilot"],
)
def test_a_separate_study_finds_the_power(design, test):
    test = test | {"n_resamples": 99, "grid": 30}
    plan = sdx.required_size(design, test, rng=1)
    study = sdx.simulate({"d": design}, {"t": test}, n=plan.n, replications=4000, rng=2)
    assert study.table["rate"][0] == pytest.approx(0.8, abs=0.04)


@pytest.mark.parametrize(
    "power_at",
    [lambda n: stats.norm.cdf(np.sqrt(n) / 2 - 9), lambda n: 1 - (1 + n / 10) ** -0.5],
    ids=["late and steep", "slow"],
)
def test_curves_of_another_form(power_at):
    assert power_at(with_curve(power_at).n) == pytest.approx(0.8, abs=0.03)


def test_more_replications_narrow_the_interval():
    def width(replications):
        search = partial(with_curve, lambda n: z_power(0.1, (n, n)), replications=replications)
        return np.median([np.ptp(search(rng=seed).interval) for seed in range(3)])

    assert 1.5 < width(2400) / width(9600) < 2.7


@pytest.mark.parametrize("shift", [0, -0.5])
def test_a_true_null_is_told_after_little_work(shift):
    with pytest.warns(sdx.SdxWarning, match="H0 seems to be true"):
        plan = sdx.required_size(shifted(shift), z_test, rng=1)
    assert (plan.outcome, plan.n, plan.sizes, plan.interval) == ("null_holds", None, None, None)
    assert plan.table["replications"].sum() <= 200
    assert "seems to be true" in words(plan)
    assert plan.plot().get_xscale() == "log"


@pytest.mark.parametrize("power_at", [lambda n: z_power(0.03, (n, n)), lambda n: 0.65])
def test_a_power_out_of_reach_names_the_limit(power_at):
    with pytest.warns(sdx.SdxWarning, match="out of reach"):
        plan = with_curve(power_at, max_n=4000)
    assert (plan.outcome, plan.n, plan.table["n"].max()) == ("out_of_reach", None, 4000)
    assert "limit of n = 4,000" in words(plan)


def test_the_limits_hold_for_both_samples():
    plan = sdx.required_size(shifted(3), z_test, min_n=30, ratio=0.5, max_n=900, rng=1)
    assert (plan.sizes, plan.limits) == ((60, 30), (60, 900))
    assert "No smaller size was tried" in words(plan)


def test_only_the_answers_own_warnings_arrive():
    assert sdx.required_size(shifted(0.6), min_n=2, rng=1, **FAST).n > 30
    with pytest.warns(sdx.SdxWarning, match="fewer than 20 values") as caught:
        sdx.required_size(shifted(1.5), rng=1, **FAST)
    assert len(caught) == 1
    with pytest.warns(sdx.SdxWarning, match="drawn independently"):
        sdx.required_size(sdx.designs.from_data(X, Y + 0.3), resampler="block", rng=1, **FAST)


# Its seed is fresh, and now and then a search warns of a chance dip in the power.
@pytest.mark.filterwarnings("ignore:At n = .* well below the fitted curve")
def test_a_seed_repeats_the_search_with_or_without_workers():
    plan = sdx.required_size(shifted(0.3), z_test)
    with ThreadPoolExecutor(2) as pool:
        again = sdx.required_size(shifted(0.3), z_test, rng=plan.seed, executor=pool)
    other = sdx.required_size(shifted(0.3), z_test, rng=np.random.default_rng(0))
    assert again.to_dict() == plan.to_dict()
    assert other.seed is None
    assert not other.table.equals(plan.table)


@needs_jax
def test_a_key_searches_on_jax():
    import jax

    options = {"min_n": 20, "max_n": 20, "replications": 240}
    assert sdx.required_size(shifted(2), z_test, rng=jax.random.key(1), **options).backend == "jax"


def test_a_paired_pilot_is_tested_in_pairs():
    pilot = sdx.designs.from_data(
        pd.Series(X, name="<old>"), pd.Series(Y, name="$new"), paired=True
    )
    plan = sdx.required_size(pilot, order=2, rng=1, **FAST)
    apart = sdx.required_size(pilot, {"order": 2, "paired": False}, rng=1, **FAST)
    assert plan.n < apart.n / 1.5
    assert '"<old>" dominates "$new" at second order' in words(plan)
    assert f"the test needs about {plan.n} pairs" in words(plan)
    assert "small pilot makes the answer rough" in words(plan)
    assert ("may well be chance" in words(plan), "may well be chance" in words(apart)) == (
        False,
        True,
    )
    assert "<old>" not in plan._repr_html_()
    assert str(pickle.loads(pickle.dumps(plan))) == str(plan)


def test_the_table_and_the_plot():
    plan = sdx.required_size(shifted(0.3), z_test, rng=1)
    fit = plan.table.query("stage == 'fit'")
    assert (abs(fit["rate"] - [z_power(0.3, (n, n)) for n in fit["n"]]) < 4 * fit["se"]).all()
    points, curve, size, _ = plan.plot().lines
    np.testing.assert_array_equal(points.get_xydata(), fit[["n", "rate"]])
    assert (np.diff(curve.get_ydata()) > 0).all()
    assert np.interp(size.get_xdata()[0], *curve.get_data()) == pytest.approx(plan.power, abs=1e-3)
    assert len(json.loads(json.dumps(plan.to_dict(), allow_nan=False))["table"]) == len(plan.table)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"power": 80}, "such as 0.8"),
        ({"power": 0.04}, "between alpha"),
        ({"ratio": 0}, "ratio must be positive"),
        ({"ratio": 2, "paired": True}, "ratio must be 1"),
        ({"ratio": 100, "max_n": 200}, "no two sizes"),
        ({"min_n": 50, "max_n": 40}, "max_n"),
        ({"replications": 10}, "replications"),
        ({"n_resamples": 9}, "can't reject"),
        ({"ordre": 2}, "Did you mean 'order'"),
        ({"test": {"order": 2}, "order": 1}, "Give it once"),
        ({"test": z_test, "order": 1}, "functools.partial"),
        ({"resampler": sdx.Subsampling(40)}, "raise min_n"),
        ({"design": shifted}, "Call it"),
    ],
)
def test_bad_arguments(options, message):
    with pytest.raises((ValueError, TypeError), match=message):
        sdx.required_size(**{"design": shifted(0.5)} | options)
