"""Warnings for choices that over-reject on the data at hand, and silence elsewhere."""

import warnings

import numpy as np
import pytest

import sdx
from benchmarks.error_rates import store

RNG = np.random.default_rng(0)
SMALL, LARGE = RNG.lognormal(size=30), RNG.lognormal(size=300)


def doubts(test, *samples, **options):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        test(*samples, **{"n_resamples": 199, "grid": 30, "rng": 0} | options)
    assert all(one.category is sdx.SdxWarning and one.filename == __file__ for one in caught)
    return [str(one.message) for one in caught]


def test_the_bootstrap_on_a_small_skewed_sample(on):
    rare = on.arrays(np.arange(30) < 1, np.arange(300) < 20)
    for samples, order in [(on.arrays(SMALL, LARGE), 2), (on.arrays(-LARGE, -SMALL), 2), (rare, 1)]:
        (message,) = doubts(sdx.dominance_test, *samples, order=order, resampler="bootstrap")
        assert "resampler='permutation'" in message


def test_several_samples_warn_too():
    assert len(doubts(sdx.compare, [SMALL, LARGE], resampler="multiplier")) == 1
    assert len(doubts(sdx.maximality_test, [SMALL, LARGE], method="contact")) == 1


def test_the_bootstrap_where_it_holds():
    options = {"resampler": "bootstrap", "alpha": 0.01}
    assert not doubts(sdx.dominance_test, SMALL, LARGE, **options)
    assert not doubts(sdx.dominance_test, LARGE[:150], LARGE[150:], order=2, **options)
    assert not doubts(sdx.dominance_test, np.log(SMALL), np.log(LARGE), order=2, **options)


def test_all_doubts_make_one_warning():
    (message,) = doubts(
        sdx.dominance_test, SMALL[:12], LARGE, order=2, method="contact", resampler="bootstrap"
    )
    assert all(part in message for part in ("fewer than 20", "'selective'", "'permutation'"))
    assert not doubts(sdx.dominance_test, LARGE[:50], LARGE, method="contact")


def test_the_contact_set_on_a_skewed_sample_beside_a_larger_one():
    options = {"order": 2, "method": "contact", "alpha": 0.01}
    (message,) = doubts(sdx.dominance_test, LARGE[:50], LARGE, **options)
    assert "'selective'" in message
    assert not doubts(sdx.dominance_test, np.log(LARGE[:50]), np.log(LARGE), **options)
    assert not doubts(sdx.dominance_test, LARGE[:150], LARGE[150:], **options)


def test_the_warnings_quote_the_highest_measured_rates():
    rates = store.load()

    def highest(column):
        own = [
            rates[at] for at in rates if (at.section, at.column) == ("options-that-warn", column)
        ]
        return f"up to {max(own):.0f}%"

    (contact,) = doubts(sdx.dominance_test, SMALL, LARGE, method="contact")
    assert highest("contact set") in contact
    (bootstrap,) = doubts(sdx.dominance_test, SMALL, LARGE, order=2, resampler="bootstrap")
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
        assert not doubts(sdx.dominance_test, x, y, order=2)
