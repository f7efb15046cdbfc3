"""Axes name the outcome and the samples wherever the input tells them."""

import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure

import sdx
from sdx.cli import main
from tests.common import ignore_doubts
from tests.report.hard_cases import FAST, faults, kinds

pytestmark = [pytest.mark.slow, ignore_doubts]
DRAWS = np.random.default_rng(0).uniform(1, 2, (3, 200))
FRAME = pd.DataFrame({"wage": DRAWS[0], "age": DRAWS[1], "w": DRAWS[2], "arm": ["a", "b"] * 100})
IS_A = FRAME.arm == "a"


def drawn(result, kind=None):
    return result.plot(kind, ax=Figure(figsize=(7, 4.4), layout="constrained").add_subplot())


def labels(ax):
    return [" ".join(own.split()) for own in (ax.get_xlabel(), ax.get_ylabel())]


def durations():
    return sdx.groups(FRAME.assign(wage=pd.to_timedelta(20 * FRAME.wage, "ms")), "wage", "arm")


@pytest.mark.parametrize(
    ("make", "label"),
    [
        (lambda: sdx.groups(FRAME, "wage", "arm"), "wage"),
        (lambda: sdx.groups(FRAME, "wage", "arm", weights="w"), "wage"),
        (lambda: FRAME.groupby("arm").wage, "wage"),
        (lambda: [FRAME.wage[IS_A], FRAME.wage[~IS_A]], "wage"),
        (lambda: sdx.treatment_groups(FRAME.wage, IS_A), "wage"),
        (lambda: [sdx.Residuals(FRAME.wage, FRAME[z]) for z in ("age", "w")], "residual of wage"),
        (durations, "wage, in ms"),
        (lambda: {"old": FRAME.wage, "new": FRAME.age}, "wage and age"),
        (lambda: FRAME[["wage", "age"]], 'value of "wage" and "age"'),
        (lambda: {"Old": DRAWS[0], "New": DRAWS[1]}, "value of Old and New"),
    ],
)
def test_the_outcome_is_named(make, label):
    assert labels(drawn(sdx.compare(make(), orders=1, **FAST)))[0] == label


@pytest.mark.parametrize("curve", ["fgt", "growth", "lorenz"])
def test_other_curves_name_it_on_one_axis(curve):
    band = sdx.difference_band(*sdx.groups(FRAME, "wage", "arm").values(), curve=curve, **FAST)
    for kind in kinds(band):
        assert sum("wage" in own for own in labels(drawn(band, kind))) == 1


def test_concentration_names_what_ranks_the_rows():
    pair = sdx.groups(FRAME, "wage", "arm", ranked_by="age").values()
    across, up = labels(drawn(sdx.difference_band(*pair, curve="concentration", **FAST)))
    assert "lowest age first" in across
    assert "total wage" in up


@pytest.mark.parametrize("lower", [False, True])
@pytest.mark.parametrize("curve", ["cdf", "quantile", "growth"])
def test_a_gap_names_the_sample_that_is_better_above_zero(curve, lower):
    x, y = sdx.Sample(DRAWS[0] + 1, name="High"), sdx.Sample(DRAWS[1], name="Low")
    ax = drawn(sdx.difference_band(x, y, curve=curve, lower_is_better=lower, **FAST))
    gap = next(line for line in ax.lines if "High" in line.get_label()).get_ydata()
    better, worse = ("Low", "High") if lower else ("High", "Low")
    assert f"above 0: {better if gap.mean() > 0 else worse} is better" in labels(ax)[1]


def test_a_name_stays_text_and_fits():
    name = r"net pay in $, or $\\nothing^{ " + "of the whole household " * 5
    groups = sdx.groups(FRAME.rename(columns={"wage": name}), name, "arm")
    for curve in ("cdf", "quantile"):
        ax = drawn(sdx.difference_band(*groups.values(), curve=curve, **FAST))
        assert not faults(ax)
        assert r"net pay in \$, or \$" in " ".join(labels(ax))


@pytest.mark.parametrize(
    ("flags", "label"),
    [
        ("wage --by arm", "wage"),
        ("wage --by arm --cluster age", "wage"),
        ("wage --by arm --returns log", "log return of wage"),
        ("wage --treated arm --groups a b", "wage"),
        ("wage --by union", "wage by union"),
        ("wage age", 'value of "wage" and "age"'),
    ],
)
def test_a_command_names_its_column(flags, label, tmp_path, monkeypatch):
    saved = []
    monkeypatch.setattr(Figure, "savefig", lambda figure, *_, **__: saved.append(figure))
    FRAME.assign(union=1 * IS_A).to_csv(path := tmp_path / "pay.csv", index=False)
    options = ["--n-resamples", "19", "--seed", "0", "--plot", str(tmp_path / "p.png")]
    assert main(["test", str(path), *flags.split(), *options]) == 0
    assert labels(saved[0].axes[0])[0] == label
