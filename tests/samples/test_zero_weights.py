"""A row with the weight 0 changes no number and no warning."""

import warnings

import numpy as np
import pandas as pd
import pytest

import sdx
from tests.samples.test_domains import by_formula, survey, textbook_errors, with_replicates

FRAME = with_replicates("balanced").assign(z=lambda frame: np.cos(np.arange(len(frame))))
DESIGNS = [{}, {"strata": "stratum"}, {"clusters": "psu", "strata": "stratum"}]


def padded(frame):
    """With rows of weight 0 in front, whose values are extreme or missing."""
    extra = frame.iloc[[-1, -9, len(frame) // 2]].assign(y=[1e9, np.nan, -np.inf], w=0.0)
    extra[frame.filter(like="rep").columns] = 0.0
    return pd.concat([extra, frame], ignore_index=True)


def assert_unchanged(make, frame=FRAME, **options):
    found = []
    for table in (frame, padded(frame)):
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always")
            result = sdx.dominance_test(*make(table), order=2, n_resamples=29, rng=0, **options)
        found.append((result.to_dict(), [str(warning.message) for warning in caught]))
    assert found[0] == found[1]
    return found[0][1]


@pytest.mark.parametrize("paired", [False, True])
@pytest.mark.parametrize("design", DESIGNS)
def test_samples(design, paired):
    def make(frame):
        labels = {part: frame[name] for part, name in design.items()}
        return [sdx.Sample(frame[name], frame.w, **labels) for name in "yz"]

    assert_unchanged(make, paired=paired)


@pytest.mark.parametrize("design", [*DESIGNS, {"replicate_weights": "rep*"}])
def test_groups(design):
    assert_unchanged(lambda frame: sdx.groups(frame, "y", "g", weights="w", **design).values())


@pytest.mark.parametrize("design", DESIGNS)
def test_treatment_groups(design):
    def make(frame):
        labels = {part: frame[name] for part, name in design.items()}
        return sdx.treatment_groups(
            frame.y, frame.g == "a", covariates=frame.z, weights=frame.w, **labels
        )

    assert_unchanged(make)


def test_they_may_lack_their_labels():
    def make(frame):
        frame = frame.assign(psu=frame.psu.where(frame.w > 0))
        return sdx.groups(frame, "y", "g", weights="w", clusters="psu").values()

    assert_unchanged(make)


def test_they_do_not_make_a_small_sample_look_larger():
    (warning,) = assert_unchanged(lambda t: (sdx.Sample(t.y, t.w), FRAME.z), FRAME[:18])
    assert "'y' has 18" in warning


@pytest.mark.filterwarnings("ignore:.*serial correlation")
def test_a_cluster_without_weight_stays_in_the_design():
    frame = survey()
    frame.loc[frame.psu == 4, "w"] = 0
    samples = sdx.groups(frame, "y", "g", weights="w", clusters="psu", strata="stratum").values()
    np.testing.assert_allclose(by_formula(*samples), textbook_errors(frame))
    alone = sdx.Sample(frame.y, frame.w, frame.psu, frame.stratum)
    result = sdx.dominance_test(alone, frame.y, n_resamples=19)
    assert (result.design[0]["clusters"], result.sizes) == (48, (564, 576))


@pytest.mark.parametrize("design", DESIGNS)
@pytest.mark.filterwarnings("ignore:.*serial correlation")
def test_a_pair_stays_if_either_side_has_weight(design):
    frame = FRAME.assign(later=FRAME.w * (FRAME.psu % 5 > 0), g="a")
    x, y = (
        sdx.groups(frame, value, "g", weights=weights, **design)["a"]
        for value, weights in (("y", "w"), ("z", "later"))
    )
    nearly = sdx.groups(frame.assign(w=frame.later + 1e-13), "z", "g", weights="w", **design)["a"]
    np.testing.assert_allclose(by_formula(x, y, paired=True), by_formula(x, nearly, paired=True))
