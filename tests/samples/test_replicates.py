"""The variance factor of replicate weights."""

import warnings

import numpy as np
import pandas as pd
import pytest
from scipy.linalg import hadamard

import sdx
from tests.samples.test_domains import by_draws, by_formula, domains, survey, textbook_errors

REPLICATED = {"clusters": None, "strata": None, "replicate_weights": "rep*"}


def joined(frame, ratios, calibrated=False):
    weights = ratios * frame.w.to_numpy()
    for cell in range(4 * calibrated):
        rows = np.arange(len(frame)) % 4 == cell
        weights[:, rows] *= frame.w[rows].sum() / weights[:, rows].sum(axis=1, keepdims=True)
    return frame.join(pd.DataFrame(weights.T).add_prefix("rep"))


def half_samples(rho, **more):
    frame = survey()
    signs = hadamard(32)[:, 1:25][:, frame.stratum] * np.where(frame.psu % 2, 1, -1)
    return joined(frame, 1 + (1 - rho) * signs, **more)


def jackknife(sizes, **more):
    """Strata of these numbers of clusters, and the factor of each replicate."""
    frame, stratum = survey(), np.repeat(np.arange(len(sizes)), sizes)
    frame["stratum"], m = stratum[frame.psu], np.repeat(sizes, sizes)[:, None]
    ratios = np.where(stratum[:, None] == frame.stratum.to_numpy(), m / (m - 1), 1)
    ratios *= np.arange(48)[:, None] != frame.psu.to_numpy()
    return joined(frame, ratios, **more), ((m - 1) / m)[:, 0]


def test_fays_coefficient_gives_the_designs_errors():
    frame = half_samples(0.3)
    right = domains(frame, **REPLICATED, fay=0.3)
    np.testing.assert_allclose(by_formula(*right), textbook_errors(frame), rtol=0.02)
    by_hand = [
        sdx.Sample(part.y, part.w, replicate_weights=part.filter(like="rep"), fay=0.3)
        for _, part in frame.groupby("g")
    ]
    np.testing.assert_allclose(by_formula(*by_hand), by_formula(*right))
    with pytest.warns(sdx.SdxWarning, match=r"is 0\.0638.*30% too small.*fay=0\.3 "):
        wrong = domains(frame, **REPLICATED, replicate_factor="balanced")
    np.testing.assert_allclose(by_formula(*wrong), 0.7 * by_formula(*right))
    with pytest.raises(ValueError, match=r"Pass fay=0\.3 "):
        domains(frame, **REPLICATED)
    with pytest.warns(sdx.SdxWarning, match=r"the default gives.*fay=0\.15 "):
        domains(half_samples(0.15), **REPLICATED)
    with pytest.warns(sdx.SdxWarning, match=r"fay=0\.5 gives.*40% too large"):
        domains(frame, **REPLICATED, fay=0.5)


def test_a_factor_for_each_replicate_gives_the_designs_errors():
    frame, factors = jackknife([2] * 12 + [3] * 4 + [6] * 2)
    samples = domains(frame, **REPLICATED, replicate_factor=factors)
    np.testing.assert_allclose(by_formula(*samples), textbook_errors(frame), rtol=0.02)
    np.testing.assert_allclose(by_draws(samples), textbook_errors(frame), rtol=0.06)
    result = sdx.dominance_test(*samples, n_resamples=19)
    assert "variance factor 0.5 to 0.8333" in " ".join(str(result).split())
    assert result.to_dict()["design"][0]["replicate_factor"] == factors.tolist()
    for wrong in ("jackknife", factors[::-1]):
        with pytest.warns(sdx.SdxWarning, match=r"=\[(1/2,){24}(2/3,){12}(5/6,){11}5/6\]"):
            domains(frame, **REPLICATED, replicate_factor=wrong)


@pytest.mark.parametrize("calibrated", [False, True])
def test_wrong_names_are_noticed(calibrated):
    frame, _ = jackknife([2] * 24, calibrated=calibrated)
    with pytest.warns(sdx.SdxWarning, match="40% too large. Pass replicate_factor=1/2"):
        domains(frame, **REPLICATED, replicate_factor="jackknife")
    with pytest.warns(sdx.SdxWarning, match=r"fay=0\.3 "):
        domains(half_samples(0.3, calibrated=calibrated), **REPLICATED, replicate_factor="balanced")


def right_factors(calibrated):
    frame, rng = survey(), np.random.default_rng(0)
    yield half_samples(0, calibrated=calibrated), {"replicate_factor": "balanced"}
    yield half_samples(0.5, calibrated=calibrated), {"fay": 0.5}
    yield jackknife([48], calibrated=calibrated)[0], {"replicate_factor": "jackknife"}
    stratified, factors = jackknife([2] * 18 + [4] * 3, calibrated=calibrated)
    yield stratified, {"replicate_factor": factors}
    counts = rng.multinomial(47, np.full(48, 1 / 48), 60) * 48 / 47
    yield joined(frame, counts[:, frame.psu], calibrated), {"replicate_factor": "bootstrap"}
    signs = hadamard(64)[:, 1:]
    steps = (signs[:, frame.psu] - signs[:, frame.psu + 1]) / 2**1.5
    yield joined(frame, 1 + steps, calibrated), {"replicate_factor": "successive"}
    pairs = (np.arange(24)[:, None] == frame.stratum.to_numpy()) * np.where(frame.psu % 2, 1, -1)
    yield joined(frame, 1.0 + pairs, calibrated), {"replicate_factor": 1}


@pytest.mark.parametrize("calibrated", [False, True])
def test_right_factors_get_no_warning(calibrated):
    for frame, factor in right_factors(calibrated):
        part = frame[frame.psu % 3 > 0]
        subgroup = sdx.Sample(part.y, part.w, replicate_weights=part.filter(like="rep"), **factor)
        with warnings.catch_warnings():
            warnings.simplefilter("error")
            warnings.filterwarnings("ignore", ".*serial correlation")
            domains(frame, **REPLICATED, **factor)
            by_formula(subgroup, frame.y)


@pytest.mark.filterwarnings("ignore:.*serial correlation")
def test_a_pattern_leaves_out_a_flag():
    frame = half_samples(0)
    expected = by_formula(*domains(frame, **REPLICATED))
    for flag in (1, frame.psu % 2):
        with pytest.warns(sdx.SdxWarning, match="also fits 'rep',.*32 replicate weights remain"):
            samples = domains(frame.assign(rep=flag), **REPLICATED)
        np.testing.assert_array_equal(by_formula(*samples), expected)
    table = frame.assign(rep=1).filter(like="rep")
    with pytest.warns(sdx.SdxWarning, match="Replicate 33 of 33 is 1 in every row"):
        by_formula(sdx.Sample(frame.y, frame.w, replicate_weights=table), frame.y)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"fay": 1}, "below 1"),
        ({"fay": 0.3, "replicate_factor": 0.1}, "leave replicate_factor out"),
        ({"replicate_factor": "fay"}, "as in fay=0.5"),
        ({"replicate_factor": [0.5, 0.5]}, "2 numbers for 32 replicates"),
        ({"replicate_factor": [0.5] * 31 + [-1]}, "replicate_factor must be"),
        ({"fay": 0.3, "replicate_weights": None}, "no replicate_weights"),
    ],
)
def test_bad_factors(options, message):
    with pytest.raises(ValueError, match=message):
        domains(half_samples(0.3), **REPLICATED | options)
