"""Durations as samples, against the same numbers in seconds."""

import datetime
import re

import numpy as np
import pandas as pd
import pytest

import sdx
from sdx.samples.durations import in_sample_unit, with_unit

X, Y = np.random.default_rng(0).integers(1000, 9000, (2, 60)) + np.array([[0], [1500]])
MILLISECOND = datetime.timedelta(milliseconds=1)


def timedeltas(microseconds):
    return np.array(microseconds, "timedelta64[us]")


def polars(values):
    return pytest.importorskip("polars").Series(values)


def arrow(values):
    return pytest.importorskip("pyarrow").array(values, from_pandas=True)


FORMS = {
    "numpy": lambda v: v,
    "nanoseconds": lambda v: v.astype("timedelta64[ns]"),
    "masked": lambda v: np.ma.masked_array(np.where(np.isnat(v), v[0], v), np.isnat(v)),
    "scalars": list,
    "python": lambda v: v.tolist(),
    "texts": lambda v: [item and f"{item.microseconds}us" for item in v.tolist()],
    "pandas": pd.Series,
    "index": pd.to_timedelta,
    "objects": lambda v: pd.Series(v).astype(object),
    "frame": pd.DataFrame,
    "polars": polars,
    "arrow": arrow,
    "pandas on arrow": lambda v: arrow(v).to_pandas(types_mapper=pd.ArrowDtype),
}


@pytest.mark.parametrize("form", FORMS)
def test_every_library_gives_the_result_of_the_seconds(form):
    x = FORMS[form](np.append(timedeltas(X), np.timedelta64("NaT", "us")))
    found = sdx.dominance_test(x, timedeltas(Y), order=2, nan_policy="omit", rng=1)
    expected = sdx.dominance_test(X / 1e6, Y / 1e6, order=2, rng=1)
    assert (found.statistic, found.pvalue) == (expected.statistic, expected.pvalue)
    assert (found.unit, expected.unit, found.omitted) == ("s", None, (1, 0))


@pytest.mark.parametrize(
    "support",
    [("2ms", "0.005 s"), (2 * MILLISECOND, pd.Timedelta("5ms")), timedeltas([2000, 5000])],
)
def test_support_and_grid_take_durations(support):
    found = sdx.dominance_test(timedeltas(X), timedeltas(Y), support=support, rng=1)
    assert found.support == (0.002, 0.005)
    assert "between 2 ms and 5 ms" in " ".join(str(found).split())
    shares = sdx.integrated_cdf(timedeltas(X), support)
    assert shares.tolist() == pytest.approx([np.mean(X <= 2000), np.mean(X <= 5000)])


def test_a_quantity_in_the_samples_unit():
    assert in_sample_unit("1.1ms", "\u00b5s", "tolerance") == 1100
    assert in_sample_unit(np.timedelta64(90, "s"), "min", "tolerance") == 1.5
    assert in_sample_unit(3, "ns", "tolerance") == in_sample_unit(3, None, "tolerance") == 3
    with pytest.raises(TypeError, match="tolerance must be a number, a timedelta"):
        in_sample_unit("5 kg", "s", "tolerance")


@pytest.mark.parametrize(
    ("x", "y", "options", "message"),
    [
        (X, timedeltas(Y), {}, "'y' holds durations, and 'x' plain numbers"),
        ([MILLISECOND, 3], timedeltas(Y), {}, "but also 3"),
        ([np.timedelta64(1, "s"), 3], timedeltas(Y), {}, "but also 3"),
        (np.array([1, 2], "timedelta64[M]"), timedeltas(Y), {}, "no fixed length"),
        (X, Y, {"support": (0, "5ms")}, "samples are plain numbers"),
        (X, Y, {"grid": timedeltas([1, 2])}, "samples are plain numbers"),
    ],
)
def test_a_unit_is_never_guessed(x, y, options, message):
    with pytest.raises(TypeError, match=message):
        sdx.dominance_test(x, y, **options)


def test_the_unit_survives_frames_groups_models_and_treatment():
    x, y = timedeltas(X), timedeltas(Y)
    long = pd.DataFrame({"t": np.append(x, y), "g": np.repeat([0, 1], 60), "c": range(120)})
    residuals = [sdx.Residuals(values, X % 7) for values in (x, y)]
    for samples in (
        pd.DataFrame({"x": x, "y": y}),
        sdx.groups(long, "t", "g", clusters="c"),
        residuals,
        list(sdx.treatment_groups(long.t, long.g)),
    ):
        assert sdx.compare(samples, orders=1, n_resamples=99, rng=1).unit == "s"
    assert sdx.dominance_test(np.stack([x, y]), [y, x], n_resamples=99).unit == "s"


@pytest.mark.parametrize(("numpy_unit", "shown"), [("ns", "\u00b5s"), ("us", "ms"), ("m", "h")])
def test_reports_and_plots_show_a_unit_that_suits(numpy_unit, shown):
    figure = pytest.importorskip("matplotlib.figure").Figure()
    x, y = (values.astype(f"timedelta64[{numpy_unit}]") for values in (X, Y))
    result = sdx.dominance_test(x, y, rng=1)
    size = 60 if shown == "h" else 1000
    mean = re.search(rf"against ([\d.]+) {shown}\)", " ".join(str(result).split()))[1]
    assert float(mean) == pytest.approx(X.mean() / size, rel=0.01)
    ax = result.plot(ax=figure.add_subplot())
    assert ax.get_xlabel() == f"duration in {shown}"
    tick = ax.get_xticklabels()[1]
    seconds = np.timedelta64(size, numpy_unit) / np.timedelta64(1, "s")
    assert tick.get_position()[0] == pytest.approx(float(tick.get_text()) * seconds)


def test_numbers_with_a_unit_stay_as_they_are():
    result = sdx.dominance_test(with_unit(X / 7, "ns"), with_unit(Y / 7, "ns"), support=(0, "1us"))
    assert (result.unit, result.support) == ("ns", (0, 1000))
    assert result.means[0] == pytest.approx(X.mean() / 7)
