"""Treatment groups."""

import warnings
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm

import sdx
from sdx.samples.propensity import fit_logit
from tests import naive
from tests.backends import host
from tests.common import assert_rate
from tests.shared_data import data_file

GRID = np.array([-1.0, 0.3, 1.5])


def observed(n=400, seed=0):
    rng = np.random.default_rng(seed)
    frame = pd.DataFrame({"age": rng.uniform(-2, 2, n), "town": rng.choice(list("pqr"), n)})
    odds = 0.8 * frame.age + 0.5 * (frame.town == "q") - 0.4
    frame["offer"] = odds > rng.logistic(size=n)
    kind = rng.uniform(size=n)
    frame["took"] = (kind < 0.15) | ((kind < 0.8) & frame.offer)
    frame["y"] = frame.age + rng.normal(size=n) - 2 * (kind - 0.5)
    return frame.assign(w=rng.lognormal(0, 0.4, n), school=np.arange(n) // 8)


FRAME = observed()
COVARIATES = FRAME[["age", "town"]]
MATRIX = sm.add_constant(pd.get_dummies(COVARIATES, drop_first=True).astype(float)).to_numpy()


def fitted(weights):
    return sm.GLM(FRAME.offer * 1.0, MATRIX, sm.families.Binomial(), var_weights=weights).fit(
        tol=1e-13
    )


def naive_difference(target, weights, order):
    """From the formulas, with statsmodels' logit."""
    p, z, took = fitted(weights).mu, FRAME.offer.to_numpy(), FRAME.took.to_numpy()
    kernel = naive.kernel(FRAME.y.to_numpy(), GRID, order)
    if target == "compliers":
        signed = weights * (z / p - ~z / (1 - p))
        sides = signed * took, signed * ~took
    else:
        reach = weights * (p if target == "treated" else 1)
        sides = reach * z / p, reach * ~z / (1 - p)
    return np.average(kernel, 0, sides[0]) - np.average(kernel, 0, sides[1])


def made(target, frame=FRAME, **more):
    options = {"covariates": frame[["age", "town"]], "target": target} | more
    if target == "compliers":
        return sdx.treatment_groups(frame.y, frame.took, instrument=frame.offer, **options)
    return sdx.treatment_groups(frame.y, frame.offer, **options)


def test_the_logit_against_statsmodels():
    logit = fit_logit(MATRIX, list("abcd"), FRAME.offer.to_numpy(), FRAME.w.to_numpy(), "treated")
    np.testing.assert_allclose(logit.scores, fitted(FRAME.w).mu, atol=1e-9)
    plain = fit_logit(MATRIX, list("abcd"), FRAME.offer.to_numpy(), np.ones(400), "treated")
    robust = sm.Logit(FRAME.offer * 1.0, MATRIX).fit(disp=0, cov_type="HC0").cov_params()
    np.testing.assert_allclose(plain.influence.T @ plain.influence, robust, atol=1e-9)


@pytest.mark.parametrize("target", ["all", "treated", "compliers"])
def test_curves_and_errors_against_refitting(on, target):
    """A school's influence is the derivative of the whole estimate in its weight."""
    weights = FRAME.w.to_numpy()
    expected = naive_difference(target, weights, 2)
    slopes = [
        (
            naive_difference(target, weights * (1 + 1e-6 * (school == FRAME.school)).to_numpy(), 2)
            - expected
        )
        / 1e-6
        for school in range(50)
    ]
    errors = np.sqrt(np.var(slopes, axis=0, ddof=1) * 50)
    groups = made(target, weights=FRAME.w, clusters=FRAME.school)
    placed = [replace(group, values=on.array(group.values)) for group in groups]
    result = sdx.nondominance_test(*placed, order=2, grid=GRID)
    np.testing.assert_allclose(host(result.difference), expected, atol=1e-5)
    np.testing.assert_allclose(host(result.standard_error), errors, rtol=1e-3)
    for resampler in ("bootstrap", "multiplier") if on.name == "numpy" else ("multiplier",):
        count = 300 if on.name == "array_api_strict" else 3000
        curves = host(
            sdx.resampled_curves(
                placed, GRID, order=2, resampler=resampler, n_resamples=count, rng=0
            )
        )
        np.testing.assert_allclose((curves[0] - curves[1]).std(axis=0), errors, rtol=3 / count**0.5)


def test_401k():
    frame, grid = pd.read_csv(data_file("401k.csv")), [0, 10, 50]
    covariates = frame[["inc", "incsq", "age", "agesq", "marr", "fsize"]]
    with pytest.warns(sdx.SdxWarning, match="not balanced in 'inc'"):
        eligible = sdx.treatment_groups(frame.nettfa, frame.e401k, covariates=covariates)
    compliers = sdx.treatment_groups(frame.nettfa, frame.p401k, instrument=frame.e401k)
    expected = [
        *([0.256944, 0.586993, 0.854687], [0.400602, 0.724479, 0.903524]),
        *([0.137393, 0.413739, 0.763076], [0.440374, 0.779897, 0.924000]),
    ]
    found = [sdx.integrated_cdf(group, grid) for group in (*eligible, *compliers)]
    np.testing.assert_allclose(found, expected, atol=5e-7)
    result = sdx.compare(compliers, orders=1, n_resamples=99, grid=50, rng=0)
    assert result.relation("treated", "control") == "dominates"
    assert result.to_dict()["design"][0]["treatment"]["instrument"] == "e401k"


def test_missing_values_drop_whole_rows():
    gappy = FRAME.assign(town=FRAME.town.mask(FRAME.index < 3), y=FRAME.y.mask(FRAME.index == 9))
    with pytest.raises(ValueError, match="1 in y, 3 in the covariate 'town'"):
        made("all", gappy)
    own, expected = made("all", gappy, nan_policy="omit"), made("all", gappy.dropna())
    assert sdx.dominance_test(*own, rng=0).pvalue == sdx.dominance_test(*expected, rng=0).pvalue


def test_poor_overlap_warns_and_trimming_cures_it():
    treated = 4 * FRAME.age > np.random.default_rng(1).logistic(size=400)
    with pytest.warns(sdx.SdxWarning, match=r"Overlap is poor: \d+ of 400 rows.*trim=0.05"):
        sdx.treatment_groups(FRAME.y, treated, covariates=FRAME.age)
    groups = sdx.treatment_groups(FRAME.y, treated, covariates=FRAME.age, trim=0.05)
    p = sm.Logit(treated * 1.0, sm.add_constant(FRAME.age)).fit(disp=0).predict()
    result = sdx.dominance_test(*groups, rng=0)
    assert sum(result.sizes) == np.sum(abs(p - 0.5) <= 0.45)
    assert result.design[0]["treatment"]["trimmed"] == 400 - sum(result.sizes)


def test_a_weak_instrument_warns_with_its_f():
    coin = np.arange(400) % 2
    first_stage = sm.OLS(FRAME.took * 1.0, sm.add_constant(coin)).fit(cov_type="HC0")
    with pytest.warns(sdx.SdxWarning, match=f"F of {first_stage.tvalues.iloc[1] ** 2:.1f}"):
        sdx.treatment_groups(FRAME.y, FRAME.took, instrument=coin)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"covariates": COVARIATES.assign(months=12 * FRAME.age)}, "'age', 'months' are collinear"),
        ({"covariates": COVARIATES.assign(one=1)}, "'one' is constant"),
        ({"covariates": COVARIATES.assign(leak=FRAME.offer + FRAME.w / 99)}, "'leak' separate"),
        (
            {"covariates": COVARIATES.assign(rare=FRAME.offer & (FRAME.index < 9))},
            "covariates 'rare' separate",
        ),
        ({"covariates": COVARIATES.assign(id=FRAME.w.astype(str))}, "'id' is not numeric"),
        ({"covariates": COVARIATES[::-1]}, "another index"),
        ({"covariates": np.ones((2, 400))}, "400 rows"),
        ({"instrument": FRAME.school}, "or 0 and 1; got 2"),
        ({"instrument": FRAME.town}, "For labels"),
        ({"instrument": FRAME.took, "target": "treated"}, "stand for compliers"),
        ({"instrument": np.zeros(400)}, "the instrument is 1 in 0"),
        ({"weights": -FRAME.w}, "400 negative"),
        ({"trim": 0.5}, "below 0.5"),
    ],
)
def test_bad_input(options, message):
    with pytest.raises((ValueError, TypeError), match=message):
        sdx.treatment_groups(FRAME.y, FRAME.offer, **options)


@pytest.mark.parametrize(
    "call",
    [
        sdx.lorenz_test,
        sdx.almost_dominance,
        sdx.subsample_scan,
        lambda x, y: sdx.integrated_quantile(x, 0.5),
        lambda x, y: sdx.dominance_test(x, y, resampler="permutation"),
        lambda x, y: sdx.dominance_test(x, y, resampler="stationary"),
    ],
)
def test_what_cannot_take_them_refuses(call):
    with pytest.raises(ValueError, match="treatment group"):
        call(*made("all"))


@pytest.mark.simulation
@pytest.mark.filterwarnings("ignore:Overlap is poor", "ignore:The logit is too straight")
@pytest.mark.parametrize("target", ["all", "compliers"])
def test_size(target):
    results = (
        sdx.dominance_test(*made(target, observed(600, k)), grid=30, n_resamples=99, rng=k)
        for k in range(500)
    )
    assert_rate(np.mean([result.reject for result in results]), 500, 0.03, 0.07)


@pytest.mark.simulation
@pytest.mark.filterwarnings("ignore::sdx.SdxWarning")
def test_adaptive_size_where_each_group_is_rare_in_one_tail():
    rejected = []
    for seed in range(300):
        rng = np.random.default_rng(seed)
        school = rng.uniform(8, 18, 500)
        took, wage = 0.35 * (school - 13) > rng.logistic(size=500), rng.normal(2 * school, 5)
        treated, control = sdx.treatment_groups(wage, took, covariates=school)
        options = {"method": "adaptive", "n_resamples": 59, "rng": seed}
        rejected.append(sdx.dominance_test(control, treated, **options).reject)
    assert_rate(np.mean(rejected), 300, 0.02, 0.05)


def test_poor_overlap_where_few_are_treated():
    rng = np.random.default_rng(0)
    z = rng.normal(size=2000)
    with pytest.warns(sdx.SdxWarning, match=r"Overlap is poor.* below 0\.01"):
        sdx.treatment_groups(z, 3 * z - 2 > rng.logistic(size=2000), covariates=z)


def selected(log_odds, seed=0, n=1500):
    """A treatment that does nothing, and an outcome that follows its log odds."""
    rng = np.random.default_rng(seed)
    frame = pd.DataFrame({"a": rng.uniform(-2, 2, n), "b": rng.uniform(-2, 2, n)})
    frame["took"] = log_odds(frame) > rng.logistic(size=n)
    return frame.assign(y=log_odds(frame) + 0.3 * rng.normal(size=n), school=np.arange(n) // 10)


@pytest.mark.parametrize(
    ("log_odds", "term"),
    [(lambda t: 0.6 * t.a**2 - 1, "'a'"), (lambda t: 0.5 * t.a * t.b, "'a' times 'b'")],
)
def test_a_logit_that_is_too_straight(log_odds, term):
    frame = selected(log_odds)
    given = {"y": frame.y, "treated": frame.took, "covariates": frame[["a", "b"]]}
    for clusters in (None, frame.school):
        with pytest.warns(sdx.SdxWarning, match=f"not balanced in {term}.*flexible=True"):
            straight = sdx.treatment_groups(**given, clusters=clusters)
    assert sdx.dominance_test(*straight[::-1], n_resamples=99, rng=0).pvalue == 0.01
    flexible = sdx.treatment_groups(**given, flexible=True)
    result = sdx.dominance_test(*flexible[::-1], n_resamples=99, rng=0)
    assert abs(result.mean_difference) < 0.05
    assert result.pvalue > 0.05
    assert "flexible logit" in " ".join(str(result).split())


def test_a_right_logit_is_seldom_called_too_straight():
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        for seed in range(200):
            frame = selected(lambda t: 0.6 * t.a - 0.4 * t.b, seed, 300)
            sdx.treatment_groups(frame.y, frame.took, covariates=frame[["a", "b"]])
    assert len(caught) <= 13  # 3% of 200, and three standard errors.


def test_a_flexible_logit_skips_terms_that_add_nothing():
    frame = selected(lambda t: 0.5 * t.a)
    few = pd.DataFrame({"k": frame.a.round().clip(-1, 1), "sex": frame.b > 0})
    few["k2"] = few.k**2
    treated, control = sdx.treatment_groups(frame.y, frame.took, covariates=few, flexible=True)
    shares = [
        np.average(few.k2[rows], weights=sample.weights)
        for sample, rows in ((treated, frame.took), (control, ~frame.took))
    ]
    assert shares[0] == pytest.approx(shares[1], abs=0.005)
    with pytest.raises(ValueError, match="there are none"):
        sdx.treatment_groups(frame.y, frame.took, flexible=True)


@pytest.mark.parametrize("target", ["all", "treated"])
def test_extreme_outcomes_that_one_group_lacks(target):
    frame = selected(lambda t: 1.5 * t.a, seed=1)
    rich = frame.took & (frame.a > 1.9)
    given = {"treated": frame.took, "covariates": frame.a, "target": target}
    with pytest.warns(sdx.SdxWarning, match="Selection is strong.*trim=0.1"):
        sdx.treatment_groups(frame.y + 50 * rich, **given)
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        sdx.treatment_groups(frame.y + 50 * rich, **given, trim=0.1)
        for harmless in (frame.y, frame.y * (1 + 9 * frame.took), 0 * frame.y):
            sdx.treatment_groups(harmless, **given)
