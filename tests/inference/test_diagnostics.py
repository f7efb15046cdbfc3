"""Warnings for choices that over-reject on the data at hand, and silence elsewhere."""

import warnings
from functools import partial

import numpy as np
import pytest
from scipy.signal import lfilter

import sdx
from benchmarks.error_rates import store

RNG = np.random.default_rng(0)
SMALL, LARGE = RNG.lognormal(size=30), RNG.lognormal(size=300)


def warnings_of(test, *samples, **options):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        test(*samples, **{"n_resamples": 199, "grid": 30, "rng": 0} | options)
    assert all(one.category is sdx.SdxWarning and one.filename == __file__ for one in caught)
    return [str(one.message) for one in caught]


def test_the_bootstrap_on_a_small_skewed_sample(on):
    rare = on.arrays(np.arange(30) < 1, np.arange(300) < 20)
    for samples, order in [(on.arrays(SMALL, LARGE), 2), (on.arrays(-LARGE, -SMALL), 2), (rare, 1)]:
        (message,) = warnings_of(sdx.dominance_test, *samples, order=order, resampler="bootstrap")
        assert "resampler='permutation'" in message


def test_several_samples_warn_too():
    assert len(warnings_of(sdx.compare, [SMALL, LARGE], resampler="multiplier")) == 1
    assert len(warnings_of(sdx.maximality_test, [SMALL, LARGE], method="contact")) == 1


def test_the_bootstrap_where_it_holds():
    options = {"resampler": "bootstrap", "alpha": 0.01}
    assert not warnings_of(sdx.dominance_test, SMALL, LARGE, **options)
    assert not warnings_of(sdx.dominance_test, LARGE[:150], LARGE[150:], order=2, **options)
    assert not warnings_of(sdx.dominance_test, np.log(SMALL), np.log(LARGE), order=2, **options)


def test_all_doubts_make_one_warning():
    (message,) = warnings_of(
        sdx.dominance_test, SMALL[:12], LARGE, order=2, method="contact", resampler="bootstrap"
    )
    assert all(part in message for part in ("fewer than 20", "'selective'", "'permutation'"))
    assert not warnings_of(sdx.dominance_test, LARGE[:50], LARGE, method="contact")


def test_the_contact_set_on_a_skewed_sample_beside_a_larger_one():
    options = {"order": 2, "method": "contact", "alpha": 0.01}
    (message,) = warnings_of(sdx.dominance_test, LARGE[:50], LARGE, **options)
    assert "'selective'" in message
    assert not warnings_of(sdx.dominance_test, np.log(LARGE[:50]), np.log(LARGE), **options)
    assert not warnings_of(sdx.dominance_test, LARGE[:150], LARGE[150:], **options)


def test_the_warnings_quote_the_highest_measured_rates():
    rates = store.load()

    def highest(column):
        own = [
            rates[at] for at in rates if (at.section, at.column) == ("options-that-warn", column)
        ]
        return f"up to {max(own):.0f}%"

    (contact,) = warnings_of(sdx.dominance_test, SMALL, LARGE, method="contact")
    assert highest("contact set") in contact
    (bootstrap,) = warnings_of(sdx.dominance_test, SMALL, LARGE, order=2, resampler="bootstrap")
    assert highest("bootstrap") in bootstrap


def test_a_rejection_that_a_missed_tail_could_explain():
    """The means are equal and x is the safer, so every rejection here is false."""
    rng, rejected, warned = np.random.default_rng(1), 0, 0
    for _ in range(150):
        x, y = -rng.lognormal(-0.125, 0.5, 300), -rng.lognormal(-0.5, 1, 30)
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always")
            result = sdx.dominance_test(x, y, order=2, grid=10, rng=0)
        assert len(caught) <= result.reject
        rejected, warned = rejected + result.reject, warned + len(caught)
    assert warned >= 0.75 * rejected > 5


@pytest.mark.parametrize("sizes", [(50, 50), (50, 500), (90, 60)])
def test_normal_samples_get_no_warning(sizes):
    rng = np.random.default_rng(2)
    for _ in range(40):
        x, y = rng.normal(size=sizes[0]), rng.normal(0.3, 1, sizes[1])
        assert not warnings_of(sdx.dominance_test, x, y, order=2)


def series(seed, size=600, rho=0.6):
    return lfilter([1], [1, -rho], np.random.default_rng(seed).normal(size=size))


@pytest.mark.parametrize(
    ("test", "advice"),
    [
        (sdx.dominance_test, "block_permutation"),
        (sdx.difference_band, "block_permutation"),
        (sdx.nondominance_test, "block_permutation"),
        (partial(sdx.lorenz_test, generalized=True), "stationary"),
    ],
)
def test_serial_correlation_is_told_with_a_cure_that_works(test, advice):
    (message,) = warnings_of(test, series(0), series(1))
    assert "serial correlation in its values" in message
    assert f"resampler={advice!r}" in message
    assert not warnings_of(test, series(0), series(1), resampler=advice)


def test_an_order_by_value_is_no_serial_correlation():
    ratings, buyers = np.repeat([2, 1, 3, 5, 4], 60), np.append(LARGE[:150], np.zeros(150))
    for values in (np.sort(LARGE), ratings, buyers):
        assert not warnings_of(sdx.dominance_test, values, values[::-1])


def test_lasting_volatility_limits_the_answer_to_the_period():
    shocks = np.random.default_rng(3).normal(size=(2, 600))
    wild = shocks[0] * np.repeat([1, 4, 1, 1], 150)
    (message,) = warnings_of(sdx.dominance_test, wild, shocks[1], resampler="block_permutation")
    assert "this period alone" in message
    with pytest.warns(sdx.SdxWarning, match="this period alone.*'block_permutation'"):
        sdx.difference_band(wild, shocks[1], resampler="stationary", n_resamples=59, grid=20)
    with pytest.warns(sdx.SdxWarning, match="this period alone"):
        sdx.subsample_scan(wild, shocks[1], sizes=[50], grid=20)


def test_means_that_contradict_third_order_dominance():
    z = np.random.default_rng(4).normal(size=(2, 1000))
    x, y = -0.5 + 0.1 * z[0], 3 * np.clip(z[1], -2, 2)
    with pytest.warns(sdx.SdxWarning, match="means contradict H0"):
        assert sdx.dominance_test(x, y, order=3, grid=30, rng=0).pvalue == 1
    with pytest.warns(sdx.SdxWarning, match="means contradict H0"):
        sdx.subsample_scan(-x, -y, order=3, grid=30, sizes=[50], lower_is_better=True)
    assert not warnings_of(sdx.dominance_test, x + 1, y, order=3)
    assert not warnings_of(sdx.dominance_test, x, y, order=3, support=(None, 1))


def test_weights_count_in_the_diagnostics():
    """Three heavy rows leave few effective values, and a weightless tail is no skew."""
    normal, heavy = np.log(LARGE), np.where(np.arange(300) < 3, 60.0, 1.0)
    options = {"method": "contact", "resampler": "multiplier"}
    (message,) = warnings_of(sdx.dominance_test, sdx.Sample(normal, heavy), normal, **options)
    assert "effective values of 'x'" in message
    tailed = sdx.Sample(np.append(normal[:30], 50), np.append(np.ones(30), 1e-12))
    assert not warnings_of(sdx.dominance_test, tailed, normal, order=2, resampler="bootstrap")


def test_unlike_weights():
    x, y = sdx.Sample(LARGE[:150], LARGE[150:] ** 1.5), 3 * LARGE[150:]
    assert sdx.dominance_test(x, y, method="adaptive", rng=0).resampler == "bootstrap"
    (message,) = warnings_of(sdx.dominance_test, x, y, method="adaptive", resampler="permutation")
    assert "Leave resampler out" in message
    assert "method='adaptive'" in warnings_of(sdx.dominance_test, x, y, order=2)[0]
    assert not warnings_of(sdx.dominance_test, x, y)


@pytest.mark.parametrize("options", [{"order": 3}, {"resampler": "block_permutation"}])
def test_normal_samples_pass_every_check(options):
    for x, y in np.random.default_rng(5).normal(size=(60, 2, 120)):
        assert not warnings_of(sdx.dominance_test, x, y, **options)


@pytest.mark.parametrize(
    ("call", "subject"),
    [
        (lambda x, y: sdx.dominance_test(x, y, rng=1), "The p-value"),
        (lambda x, y: sdx.verdict(x, y, rng=1), "The verdict"),
        (lambda x, y: sdx.estimate([x, y], 0.0), "An interval"),
    ],
)
def test_few_rows_are_said_to_spoil_what_the_call_returns(call, subject):
    x, y = np.random.default_rng(0).normal(size=(2, 12))
    with pytest.warns(sdx.SdxWarning, match=f"^{subject} is unreliable with fewer than 20"):
        call(x, y)


def test_a_name_that_reads_like_advice_stays_in_the_verdicts_caution():
    name = "run A with method=old."
    steps, other = np.random.default_rng(0).normal(size=(2, 300))
    with pytest.warns(sdx.SdxWarning):
        (caution,) = sdx.verdict({name: steps.cumsum(), "new": other}, orders=1, rng=1).cautions
    assert caution.startswith(f"{name!r} shows serial correlation")
    assert caution.endswith("give clusters=. If the rows are in time order, use series=True.")


def residuals(law, sizes, datasets=()):
    rng = np.random.default_rng(2)
    regressors = [rng.normal(size=(*datasets, size, 2)) for size in sizes]
    return [sdx.Residuals(z[..., 0] + getattr(rng, law)(size=z.shape[:-1]), z) for z in regressors]


def test_skewed_residuals_reject_too_often_at_order_1_and_say_so():
    samples = residuals("lognormal", (300, 30), (400,))
    with pytest.warns(sdx.SdxWarning, match="a test of residuals at order 1"):
        result = sdx.dominance_test(*samples, method="selective", n_resamples=39, grid=50, rng=0)
    assert result.reject.mean() > 0.05 + 3 * np.sqrt(0.05 * 0.95 / 400)


@pytest.mark.parametrize(
    ("test", "law", "sizes", "options", "warns"),
    [
        (sdx.maximality_test, "lognormal", (300, 300), {}, True),
        (sdx.compare, "lognormal", (300, 300), {}, True),
        (sdx.compare, "lognormal", (300, 300), {"orders": 2}, False),
        (sdx.compare, "normal", (300, 60), {}, False),
        (sdx.compare, "lognormal", (1000, 1000), {"orders": 1}, False),
        (sdx.compare, "lognormal", (1000, 1000), {"orders": 1, "method": "contact"}, True),
        (sdx.compare, "lognormal", (300, 300), {"orders": 1, "method": "adaptive"}, False),
        (sdx.compare, "lognormal", (300, 60), {"orders": 1, "method": "adaptive"}, True),
    ],
)
def test_which_tests_of_residuals_warn(test, law, sizes, options, warns):
    messages = warnings_of(test, residuals(law, sizes), **options)
    assert ("a test of residuals" in " ".join(messages)) == warns
