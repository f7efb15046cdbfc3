"""Surveys, counts and treatments on the command line."""

import numpy as np
import pandas as pd
import pytest

import sdx
from tests.samples.test_domains import with_replicates
from tests.samples.test_replicates import half_samples, jackknife
from tests.samples.test_treatment import FRAME, selected
from tests.shared_data import data_file

SURVEY = with_replicates("successive").round(6)
DESIGN = "--weights w --cluster psu --strata stratum"


def assert_same(found, result):
    expected = result.to_dict()
    assert (found["pvalue"], found["sizes"]) == (expected["pvalue"], expected["sizes"])
    np.testing.assert_allclose(found["null_distribution"], expected["null_distribution"], atol=1e-9)


def test_rows_that_where_drops_count_for_the_design(run):
    SURVEY.to_csv("s.csv", index=False)
    found = run.json(f"test s.csv y --by g {DESIGN} --where psu<47")
    design = {"weights": "w", "clusters": "psu", "strata": "stratum", "where": SURVEY.psu < 47}
    a, b = sdx.groups(SURVEY, "y", "g", **design).values()
    assert_same(found, sdx.dominance_test(b, a, rng=1))
    assert (found["design"][0]["clusters"], found["design"][1]["shared"]) == (48, 0)
    assert run.json(f"test s.csv y rep0 {DESIGN} --where psu<47")["design"][0]["clusters"] == 48


def test_columns_of_a_survey_keep_their_draws(run):
    shuffled = SURVEY.sample(frac=1, random_state=0).reset_index(drop=True)
    shuffled.loc[:2, "y"] = np.nan
    shuffled.to_csv("s.csv", index=False)
    x, y = (
        sdx.Sample(shuffled[c], shuffled.w, shuffled.psu, shuffled.stratum) for c in ("y", "rep0")
    )
    assert_same(
        run.json(f"test s.csv y rep0 {DESIGN}"), sdx.dominance_test(x, y, nan_policy="omit", rng=1)
    )


def test_a_stratum_with_one_cluster(run):
    SURVEY[SURVEY.psu > 0].to_csv("s.csv", index=False)
    assert "--single-cluster centred" in run(f"compare s.csv y --by g {DESIGN}", status=2).err
    found = run.json(f"compare s.csv y --by g {DESIGN} --single-cluster certainty --order 1")
    assert (found["design"][0]["single_cluster"], found["orders"]) == ("certainty", [1])


def test_replicate_weights_by_pattern(run):
    SURVEY.to_csv("s.csv", index=False)
    line = "test s.csv y --by g --weights w --replicate-weights REP*"
    assert "Pass --fay 0.5" in run(line, status=2).err
    design = {"weights": "w", "replicate_weights": "rep*", "replicate_factor": "successive"}
    a, b = sdx.groups(SURVEY, "y", "g", **design).values()
    for factor in ("successive", "4/32"):
        assert_same(
            run.json(f"{line} --replicate-factor {factor}"), sdx.dominance_test(b, a, rng=1)
        )
    assert "fits no column" in run(line.replace("REP", "brr"), status=2).err


def test_nhanes(run):
    design = "--weights finalwgt --cluster psuid --strata stratid"
    found = run.json(
        "nondominance",
        data_file("nhanes2.csv"),
        *f"zinc --by highbp {design} --support 70 100 --grid 3".split(),
    )
    np.testing.assert_allclose(found["standard_error"], [0.007391, 0.012186, 0.008271], atol=5e-7)


def test_frequencies(run):
    wide = pd.DataFrame({"score": range(30), "old": np.arange(30) + 1, "new": 9})
    wide.to_csv("wide.csv", index=False)
    wide.melt("score", var_name="year", value_name="count").to_csv("long.csv", index=False)
    expected = sdx.dominance_test(
        *(wide.score.repeat(wide[c]) for c in ("old", "new")), order=2, rng=1
    )
    assert_same(run.json("test wide.csv score --frequencies old new --orders 2"), expected)
    assert_same(run.json("test long.csv score --by year --frequencies count --order 2"), expected)
    assert run.err == ""


@pytest.mark.filterwarnings("ignore:.*shows serial correlation")
def test_lower_is_better(run):
    SURVEY.to_csv("s.csv", index=False)
    expected = sdx.dominance_test(-SURVEY.y, -SURVEY.w, rng=1)
    assert_same(run.json("test s.csv y w --lower-is-better"), expected)


def test_treatment_flags(run):
    frame = FRAME.assign(code=FRAME.town.map(ord), arm=np.where(FRAME.offer, "drug", "placebo"))
    frame.to_csv("t.csv", index=False)
    covariates = FRAME[["age", "town"]]
    groups = sdx.treatment_groups(
        FRAME.y,
        FRAME.offer,
        covariates=covariates,
        target="treated",
        trim=0.2,
        weights=FRAME.w,
        clusters=FRAME.school,
    )
    rest = "--target treated --trim 0.2 --weights w --cluster school"
    for flags in (
        "offer --covariates age town",
        "arm --groups drug placebo --covariates age --categorical code",
    ):
        assert_same(
            run.json(f"test t.csv y {rest} --treated {flags}"), sdx.dominance_test(*groups, rng=1)
        )
    compliers = sdx.treatment_groups(FRAME.y, FRAME.took, instrument=FRAME.offer)
    found = run.json("test t.csv y --treated took --instrument offer --switch")
    assert_same(found, sdx.dominance_test(*compliers[::-1], rng=1))
    assert found["names"] == ["control", "treated"]


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ("y --treated town", "give --groups TREATED CONTROL"),
        ("y --by took --covariates age", "--covariates needs --treated"),
        ("y --treated took --paired", "can't be combined"),
        ("y --treated took --covariates y", "its own covariate"),
        ("y --by took --frequencies w", "not whole numbers"),
        ("y age --frequencies w w w", "3 columns for 2 samples"),
    ],
)
def test_mistakes(run, flags, message):
    FRAME.to_csv("t.csv", index=False)
    assert message in run(f"test t.csv {flags}", status=2).err


@pytest.mark.filterwarnings("ignore:.*shows serial correlation")
def test_a_sentence_for_a_paper(run):
    SURVEY.to_csv("s.csv", index=False)
    expected = sdx.dominance_test(SURVEY.y, SURVEY.w, rng=1).sentence()
    assert run("test s.csv y w --sentence --seed 1").out == expected


def test_fays_replicates_beside_a_flag(run):
    frame = half_samples(0.3).round(9)
    frame.assign(rep=1).to_csv("s.csv", index=False)
    line = "test s.csv y --by g --weights w --replicate-weights rep*"
    warnings = run(f"{line} --replicate-factor balanced").err
    assert "Pass --fay 0.3 in place of --replicate-factor" in warnings
    assert "also fits 'rep'" in warnings
    a, b = sdx.groups(frame, "y", "g", weights="w", replicate_weights="rep*", fay=0.3).values()
    assert_same(run.json(f"{line} --fay 0.3"), sdx.dominance_test(b, a, rng=1))
    assert "--fay needs" in run("test s.csv y --by g --fay 0.3", status=2).err


def test_the_advised_factors_of_a_stratified_jackknife_can_be_pasted(run):
    frame, factors = jackknife([2] * 18 + [3] * 4)
    frame.to_csv("s.csv", index=False)
    line = "test s.csv y --by g --weights w --replicate-weights rep*"
    advice = run(f"{line} --replicate-factor jackknife").err.split()[-1].rstrip(".")
    assert run.json(line, advice)["design"][0]["replicate_factor"] == factors.tolist()
    assert not run.err


def test_a_flexible_logit(run):
    selected(lambda t: 0.6 * t.a**2 - 1).to_csv("t.csv", index=False)
    line = "test t.csv y --treated took --covariates a b"
    assert "Pass --flexible " in run(line).err
    assert run.json(f"{line} --flexible")["design"][0]["treatment"]["flexible"]
    assert not run.err
