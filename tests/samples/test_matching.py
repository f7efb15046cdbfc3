"""Groups whose rows are matched by key columns."""

import warnings

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest

import sdx
from tests.shared_data import FOLDER

RNG = np.random.default_rng(0)
WIDE = pd.DataFrame({"id": np.arange(60), "before": RNG.normal(0, 5, 60)})
WIDE = WIDE.assign(
    after=WIDE.before + RNG.normal(0.1, 0.5, 60),
    home=[f"h{k:02}" for k in WIDE.id // 2],
    member=WIDE.id % 2,
    region=WIDE.id // 20,
    w=RNG.lognormal(0, 0.3, 60),
)
KEPT = ["id", "home", "member", "region", "w"]
STACKED = WIDE.melt(KEPT, var_name="when", value_name="score")
LONG = STACKED.sample(frac=1, random_state=0).reset_index(drop=True)


def paired(x, y, **options):
    return sdx.dominance_test(x, y, paired=True, n_resamples=49, rng=0, **options)


def assert_as_wide(found, wide=WIDE, **options):
    result = paired(found["before"], found["after"], **options)
    expected = paired(wide.before, wide.after)
    np.testing.assert_array_equal(result.null_distribution, expected.null_distribution)


@pytest.mark.parametrize("library", [pd.DataFrame, pl.from_pandas, pa.table])
@pytest.mark.parametrize("key", ["id", ["home", "member"]])
def test_rows_are_matched_by_their_keys(library, key):
    found = sdx.groups(library(LONG), "score", "when", on=key)
    assert_as_wide(found)
    assert found["after"].index.names == np.atleast_1d(key).tolist()


def test_rows_without_a_partner_are_counted_and_left_out():
    frame = LONG[(LONG.id != 3) | (LONG.when == "after")]
    with pytest.warns(sdx.SdxWarning, match="left out: 1 of 'after'. 59 matched"):
        assert_as_wide(sdx.groups(frame, "score", "when", on="id"), WIDE.drop(3))
    frame = LONG.assign(id=LONG.id.mask(LONG.id == 3))
    with pytest.warns(sdx.SdxWarning, match="2 row.s. have no 'id'"):
        assert_as_wide(sdx.groups(frame, "score", "when", on="id"), WIDE.drop(3))
    frame = LONG.assign(score=LONG.score.mask((LONG.id == 3) & (LONG.when == "after")))
    assert_as_wide(sdx.groups(frame, "score", "when", on="id"), WIDE.drop(3), nan_policy="omit")


def test_where_selects_before_the_match():
    found = sdx.groups(LONG, "score", "when", on="home", where=LONG.member == 0)
    assert_as_wide(found, WIDE[WIDE.member == 0])


@pytest.mark.parametrize(
    ("key", "message"),
    [
        ("home", r"'after', 30 key.s. of 'home' occur more than once, such as h00"),
        ("row", "No key of 'row' occurs in every group"),
        ("when", "other than the outcome and by"),
        ("idd", "id"),
    ],
)
def test_keys_that_match_nothing(key, message):
    with pytest.raises(ValueError, match=message):
        sdx.groups(LONG.assign(row=np.arange(120)), "score", "when", on=key)


@pytest.mark.parametrize("design", [{}, {"clusters": "home"}, {"strata": "region"}])
def test_matched_groups_keep_their_design(design):
    found = sdx.groups(LONG, "score", "when", on="id", weights="w", **design)
    labels = {part: WIDE[name] for part, name in design.items()}
    wide = [sdx.Sample(WIDE[when], WIDE.w, **labels) for when in found]
    errors = [
        sdx.nondominance_test(*samples, paired=True, grid=[-2, 0, 2], order=2).standard_error
        for samples in (found.values(), wide)
    ]
    np.testing.assert_allclose(*errors)


def test_pairing_groups_that_were_not_matched_warns():
    restarted = STACKED.set_axis(np.tile(np.arange(60), 2))
    for found in (
        sdx.groups(LONG, "score", "when"),
        sdx.groups(pl.from_pandas(LONG), "score", "when", weights="w"),
        sdx.groups(restarted, "score", "when"),
        LONG.groupby("when").score,
    ):
        with pytest.warns(sdx.SdxWarning, match="on='id'"):
            sdx.compare(found, paired=True, orders=1, n_resamples=49)
    with pytest.raises(ValueError, match=r"equal length.*on='id'"):
        paired(*sdx.groups(LONG[1:], "score", "when").values())


def test_rows_that_are_known_to_match_get_no_warning():
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        assert_as_wide(sdx.groups(STACKED.set_index("id"), "score", "when"))
        paired(*(sdx.groups(WIDE, value, "member")[0] for value in ("before", "after")))


def test_an_unsorted_long_file():
    if not (path := FOLDER.parent / "cases" / "long_unsorted.csv").exists():
        pytest.skip("needs the shared cases")
    found = sdx.groups(pd.read_csv(path), "score", "when", on="id")
    result = sdx.dominance_test(
        found["before"], found["after"], paired=True, method="adaptive", rng=1
    )
    assert result.pvalue == pytest.approx(0.001)
