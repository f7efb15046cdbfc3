"""Studies that look at each replication again and again."""

import numpy as np
import pytest
from scipy import stats

import sdx
from sdx.cli import main
from tests.common import text
from tests.study.common import DESIGNS, assert_same, batches_in, small

SEQUENTIAL = {"seq": {"method": "sequential"}}


def z_test(x, y):
    return stats.norm.sf((y.mean(-1) - x.mean(-1)) / np.sqrt(1 / x.shape[-1] + 1 / y.shape[-1]))


def test_five_looks_at_a_z_test_reject_as_the_normal_law_says():
    times = np.arange(1, 6)
    correlation = np.sqrt(np.minimum.outer(times, times) / np.maximum.outer(times, times))
    expected = 1 - stats.multivariate_normal(cov=correlation).cdf([stats.norm.isf(0.05)] * 5)
    options = {"n": 50, "replications": 4096, "batch_size": 1024}
    (row,) = small(
        {"equal": DESIGNS["equal"]}, {"z": z_test}, looks=5, **options
    ).table.itertuples()
    assert abs(row.rate - expected) < 3.5 * row.se
    assert np.isnan(row.median_stop)
    assert 40 < row.mean_size < 50


def test_the_sequential_test_holds_its_level_and_stops_early():
    study = small(tests=SEQUENTIAL, n=400, looks=16, replications=256, batch_size=None)
    equal, shifted = study.table.itertuples()
    assert equal.rate < 0.05
    assert shifted.rate > 0.9
    assert 75 <= shifted.median_stop <= 175
    assert f"shifted 400 0.05 {shifted.median_stop:.0f}" in text(study)
    assert "equal 400 0.05 -" in text(study)
    assert "16 evenly spaced looks" in study.sentence()
    assert study.to_csv().splitlines()[1].split(",")[-2] == ""


def test_each_look_sees_the_first_rows_at_a_steady_ratio(on):
    seen = []

    def public(x, y):
        seen.append((x.shape[-1], y.shape[-1]))
        return sdx.dominance_test(x, y, method="sequential").pvalue

    if on.name == "array_api_strict":
        pytest.skip("A study has no such backend.")
    study = small(
        {"s": sdx.designs.location_shift(0.8)},
        SEQUENTIAL | {"public": public},
        n=[(40, 120)],
        looks=[60],
        replications=16,
        backend=on.name,
    )
    assert seen == [(20, 60), (40, 120)]
    stops, public_stops = study.stopping_sizes().values()
    np.testing.assert_array_equal(stops, public_stops)
    assert {60, 120} <= set(stops) <= {60, 120, np.inf}
    assert study.table.mean_size[0] == np.minimum(stops, 120).mean()
    assert study.table.rate[0] == np.isfinite(stops).mean()
    assert (next(iter(study.stopping_sizes(1e-4).values())) >= stops).all()


def test_one_look_is_the_plain_study_and_a_test_cannot_spoil_later_rows():
    assert_same(small(looks=1), small())

    def spoils(x, y):
        x[...] = 0
        return np.ones(len(x))

    alone, after = (small(tests=t | {"z": z_test}, looks=3) for t in ({}, {"first": spoils}))
    np.testing.assert_array_equal(alone.pvalues["equal", 30, "z"], after.pvalues["equal", 30, "z"])


def test_a_checkpoint_resumes_with_its_looks_alone(tmp_path):
    options = {"tests": SEQUENTIAL | {"z": z_test}, "checkpoint": tmp_path}
    whole = small(looks=[10], **options)
    batches_in(tmp_path)[0].unlink()
    assert small(looks=[10], **options).table.equals(whole.table)
    for other in (None, 2):
        with pytest.raises(ValueError, match=r"its looks are \[10\]"):
            small(looks=other, **options)


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"looks": 0}, "looks"),
        ({"looks": 20}, "first look has 1 rows"),
        ({"looks": [10, 31]}, "up to the largest n"),
        ({"looks": []}, "list of sizes"),
        ({"looks": 2, "warp_speed": True}, "Leave warp_speed out"),
    ],
)
def test_bad_looks_are_refused(options, cause):
    with pytest.raises(ValueError, match=cause):
        small(**options)


def test_a_study_without_looks_has_no_stopping_sizes():
    with pytest.raises(ValueError, match="Give it looks"):
        small(tests=SEQUENTIAL, warp_speed=True).stopping_sizes()


def test_the_picture_ends_at_the_rate():
    pyplot = pytest.importorskip("matplotlib.pyplot")
    study = small(tests={"z": z_test}, looks=3)
    ends = [line.get_xydata()[-1].tolist() for line in study.plot("looks").lines[:2]]
    assert ends == [[30, rate] for rate in study.table.rate]
    pyplot.close("all")


def test_a_file_and_the_flag_give_looks(tmp_path, capsys):
    (path := tmp_path / "study.toml").write_text(
        "n = 90\nlooks = [30, 60]\nseed = 1\nreplications = 32\n"
        '[designs.s]\ndesign = "location_shift"\nshift = 1\n[tests.seq]\nmethod = "sequential"\n'
    )
    designs = {"s": sdx.designs.location_shift(1)}
    for flags, looks in ([], [30, 60]), (["--looks", "9"], 9):
        assert main(["study", str(path), "--format", "csv", *flags]) == 0
        study = sdx.simulate(designs, SEQUENTIAL, n=90, looks=looks, replications=32, rng=1)
        assert capsys.readouterr().out == study.to_csv()
