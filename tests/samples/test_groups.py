"""Long frames, and the containers of other libraries."""

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest

import sdx

RNG = np.random.default_rng(0)
ARM = RNG.choice(["b", "a", "c"], 300)
LONG = pd.DataFrame(
    {"wage": RNG.normal(size=300) + (ARM == "c"), "arm": ARM, "sex": RNG.integers(2, size=300)},
    index=RNG.integers(50, size=300),
)
BY_HAND = {arm: LONG.wage.to_numpy()[arm == ARM] for arm in "abc"}


def pvalues(samples):
    result = sdx.compare(samples, orders=1, n_resamples=49, rng=0)
    return result.names, np.nan_to_num(result.pvalue).tolist()


@pytest.mark.parametrize("library", [pd.DataFrame, pl.from_pandas, pa.table])
def test_groups_of_any_table(library):
    found = sdx.groups(library(LONG), "wage", "arm")
    assert {name: own.tolist() for name, own in found.items()} == {
        name: own.tolist() for name, own in BY_HAND.items()
    }
    assert sdx.dominance_test(found["c"], found["a"], rng=0).names == ("c", "a")


def test_a_groupby_goes_wherever_a_mapping_does():
    for split in (LONG.groupby("arm").wage, LONG[["arm", "wage"]].groupby("arm")):
        assert pvalues(split) == pvalues(BY_HAND)
        assert sdx.maximality_test(split, n_resamples=19, rng=0).names == ("a", "b", "c")
    with pytest.raises(TypeError, match=r"\['wage', 'sex'\]. Select the outcome"):
        sdx.compare(LONG.groupby("arm"))
    with pytest.raises(TypeError, match=r"sdx\.groups"):
        sdx.compare(pl.from_pandas(LONG).group_by("arm"))


def test_keys_where_and_weights():
    assert list(sdx.groups(LONG, "wage", ["arm", "sex"]))[:3] == ["a, 0", "a, 1", "b, 0"]
    by_sex = sdx.groups(LONG, "wage", "sex", where=ARM == "a")
    assert by_sex[1] is by_sex["1"]
    assert len(by_sex[1]) == np.sum((ARM == "a") & (LONG.sex == 1))
    weighted = sdx.groups(
        LONG.assign(w=2.0, size=LONG.sex + 1), "wage", "arm", weights=["w", "size"]
    )
    assert weighted["a"].weights.tolist() == (2.0 * (LONG.sex + 1))[ARM == "a"].tolist()
    assert sdx.compare(weighted, n_resamples=19).design[0]["weights"] == "w * size"


def test_categories_keep_their_order_and_rows_without_a_group_are_counted():
    arm = pd.Categorical(ARM).set_categories(["c", "unused", "a"])
    with pytest.warns(sdx.SdxWarning, match=f"{np.sum(ARM == 'b')} row.s. have no 'arm'"):
        found = sdx.groups(LONG.assign(arm=arm), "wage", "arm")
    assert list(found) == ["c", "a"]
    assert found["a"].tolist() == BY_HAND["a"].tolist()


@pytest.mark.parametrize(
    ("arguments", "keywords", "message"),
    [
        ((LONG, "wages", "arm"), {}, "Did you mean 'wage'"),
        ((LONG, "wage", "wage"), {}, "other than the outcome"),
        ((LONG, "wage", LONG.arm), {}, "names of columns"),
        ((LONG.to_numpy(), "wage", "arm"), {}, "pandas, Polars or PyArrow"),
        ((LONG, "wage", "arm"), {"where": LONG.wage}, "300 booleans"),
        ((LONG, "wage", "arm"), {"where": ARM == "z"}, "No row is left"),
        ((LONG, "wage", "arm"), {"cluster": "sex"}, "Use clusters="),
        ((LONG, "wage", "arm"), {"replicate_weights": "brr_*"}, "names 0 column"),
        ((LONG, "wage", "arm"), {"replicate_factor": 0.1}, "no replicate_weights"),
    ],
)
def test_bad_input(arguments, keywords, message):
    with pytest.raises((ValueError, TypeError), match=message):
        sdx.groups(*arguments, **keywords)


@pytest.mark.parametrize("library", [pd.DataFrame, pl.from_pandas, pa.table])
def test_a_long_frame_is_not_compared_in_silence(library):
    wide = LONG.reset_index(drop=True)
    with pytest.warns(sdx.SdxWarning, match=r"sdx.groups\(frame, 'wage', 'sex'\)"):
        pvalues(library(wide[["wage", "sex"]]))
    with pytest.raises(TypeError, match=r"sdx.groups\(frame, value, 'arm'\)"):
        pvalues(library(wide[["wage", "arm"]]))
    ratings = pd.DataFrame(RNG.integers(1, 6, (300, 2)), columns=["old", "new"])
    assert pvalues(library(ratings))[0] == ("old", "new")


@pytest.mark.parametrize("kind", [pa.array, lambda v: pa.chunked_array([v[:9], v[9:]]), pl.Series])
@pytest.mark.parametrize("one", [1, 1.0])
def test_nulls_are_missing(kind, one):
    values = [one * k for k in range(30)]
    with pytest.raises(ValueError, match="has 1 missing"):
        sdx.dominance_test(kind([*values, None]), values)
    result = sdx.dominance_test(kind([None, *values]), values, nan_policy="omit")
    assert (result.omitted, result.statistic) == ((1, 0), 0)


@pytest.mark.parametrize(
    ("function", "wrong", "right"),
    [
        (sdx.dominance_test, "seed", "rng="),
        (sdx.lorenz_test, "random_state", "rng="),
        (sdx.difference_band, "nboot", "n_resamples="),
        (sdx.dominance_test, "s", "order="),
        (sdx.compare, "order", "orders="),
        (sdx.compare, "s", "orders="),
        (sdx.maximality_test, "orders", "order="),
        (sdx.dominance_test, "weights", r"sdx.Sample\(values, weights="),
        (sdx.almost_dominance, "grid", "It takes x, y"),
    ],
)
def test_a_wrong_keyword_is_told_the_right_one(function, wrong, right):
    with pytest.raises(TypeError, match=f"'{wrong}'.* {right}"):
        function([1, 2], **{wrong: 1})
