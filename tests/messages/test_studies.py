"""Rare refusals, warnings and wordings of studies and of planning."""

import signal
import warnings

import numpy as np
import pytest

import sdx
from tests.study.common import FAST, normal, small

SHIFTS = {"null": sdx.designs.location_shift(0), "far": sdx.designs.location_shift(1)}


def short(random, shape):
    return random.normal((shape[0], 25)), random.normal((shape[0], 25))


@pytest.mark.parametrize(
    ("mistake", "message", "advised"),
    [
        ({"n": [(50,)]}, r"one for each sample, as in n=\[\(50, 30\)\]", {"n": [(50, 30)]}),
        ({"designs": {1: normal, "1": normal}}, "Two designs have names that read the same", {}),
        ({"designs": {"d": 3}}, r"Design 'd' must be a function \(random, shape\)", {}),
        ({"designs": {"d": short}, "n": [(50, 30)]}, "25 observations where n asks for 50", {}),
        ({"designs": {"d": lambda *_: len(3)}}, r"Design 'd'.*TypeError.*has no len\(\)$", {}),
    ],
)
def test_a_refusal_and_its_advice(mistake, message, advised):
    with pytest.raises((ValueError, TypeError), match=message):
        small(**mistake)
    assert len(small(**advised, replications=16).table)


def test_statistics_beyond_the_floating_point_range():
    def scaled(by):
        return {"d": lambda random, shape: (by * random.normal(shape), by * random.normal(shape))}

    tests = {"t": {"order": 4, "resampler": "bootstrap"}}
    with pytest.raises(ValueError, match=r"beyond the floating-point range. Rescale"):
        small(scaled(1e150), tests, warp_speed=True)
    assert len(small(scaled(1), tests, warp_speed=True).table)


def test_a_designs_warning_keeps_its_class_and_comes_once():
    def design(random, shape):
        warnings.warn("This design is old.", FutureWarning, stacklevel=1)
        return normal(random, shape)

    with pytest.warns(FutureWarning, match="This design is old") as caught:
        small({"d": design})
    assert len(caught) == 1


def test_a_second_ctrl_c_does_not_wait_for_a_slow_executor():
    finished = []

    class Slow:
        def submit(self, *_):
            signal.raise_signal(signal.SIGINT)
            signal.raise_signal(signal.SIGINT)
            finished.append(True)

    with pytest.raises(KeyboardInterrupt):
        small(executor=Slow())
    assert not finished


def test_the_sentence_and_the_refusals_of_a_finished_study():
    study = small(SHIFTS, warp_speed=True)
    assert "each of 2 designs" in study.sentence()
    assert "warp-speed method of Giacomini, Politis and White 2013" in study.sentence()
    with pytest.raises(TypeError, match="null must name the design in which H0 just holds"):
        study.size_adjusted(None)
    with pytest.raises(ValueError, match="alpha and null apply to kind='power' only"):
        study.plot("pvalues", null="null")
    with pytest.raises(ValueError, match="null names none of the designs to draw"):
        study.plot(design="null", null={"far": "null"})
    assert study.plot("power", alpha=0.1, null="null").lines


def test_a_plans_sentence_names_its_pilot():
    pilot = sdx.designs.from_data(np.arange(30), np.arange(40) + 20)
    plan = sdx.required_size(pilot, FAST, min_n=30, max_n=30, replications=240, rng=1)
    assert "resampled from a pilot of 30 and 40" in plan.sentence()


def test_a_failure_at_a_large_size_does_not_advise_a_larger_one():
    def fails_late(x, y):
        assert x.shape[1] < 50
        return np.ones(len(x))

    with pytest.raises(ValueError, match=r"at n = 60 failed\. AssertionError") as caught:
        sdx.required_size(normal, fails_late, rng=1)
    assert "min_n" not in str(caught.value)


def test_a_power_that_falls_short_of_the_fitted_curve():
    def with_a_plateau(x, y):
        count, n = x.shape
        power = 0.3 if n < 50 else 0.73 if n < 70 else 0.99
        return np.where(np.arange(count) + 0.5 < power * count, 0.0, 1.0)

    with pytest.warns(sdx.SdxWarning, match=r"the power may level off short of 0.8. Check n = "):
        sdx.required_size(normal, with_a_plateau, rng=1)


@pytest.mark.jax
def test_a_pilot_that_float32_would_round():
    x = 1e8 + np.arange(30) / 30
    with pytest.warns(sdx.SdxWarning, match=r"differ by too little for float32.*Subtract a"):
        small({"d": sdx.designs.from_data(x, x)}, backend="jax", replications=16)
    small({"d": sdx.designs.from_data(x - 1e8, x - 1e8)}, backend="jax", replications=16)


@pytest.mark.jax
def test_a_design_with_random_probabilities_runs_step_by_step():
    def design(random, shape):
        values = np.arange(4.0)
        return random.choice(values, shape, p=random.uniform(4)), random.normal(shape)

    assert len(small({"d": design}, backend="jax", replications=16).table) == 1
