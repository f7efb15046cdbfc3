"""`sdx verdict`, and its exit status."""

import numpy as np
import pandas as pd
import pytest

import sdx

QUICK = "--lower-is-better --n-resamples 99 --seed 1"


@pytest.fixture
def runs(run):
    times = 100 + np.random.default_rng(0).normal(size=(4, 300)) + [[0], [0], [2], [9]]
    frame = pd.DataFrame(dict(zip(["old", "same", "edge", "slow"], times, strict=True)))
    frame.to_csv("wide.csv", index=False)
    frame.melt(var_name="build", value_name="ms").to_csv("long.csv", index=False)
    return frame


@pytest.mark.parametrize(("new", "status"), [("same", 0), ("slow", 1), ("edge", 3)])
def test_check_gates_a_build(run, runs, new, status):
    line = f"verdict wide.csv {new} old --tolerance 2% {QUICK}"
    assert f"'{new}' is" in run(line, "--check", status=status).err
    assert "the baseline 'old'" in run.err
    assert "check" not in run(line).err


def test_the_worst_of_several_decides(run, runs):
    line = f"verdict long.csv ms --by build --baseline old --tolerance 2 --check {QUICK}"
    assert "check failed: 'slow' is" in run(line, status=1).err
    run(line, "--groups", "old", "same", "edge", status=3)


def test_check_never_guesses_the_baseline(run, runs):
    assert "needs --tolerance" in run("verdict wide.csv same old --check", status=2).err
    for samples in ("long.csv ms --by build", "wide.csv old same slow"):
        assert "--baseline" in run(f"verdict {samples} --tolerance 2 --check {QUICK}", status=2).err


def test_the_command_gives_the_librarys_result(run, runs):
    found = run.json("verdict wide.csv edge old --paired --tolerance 3 --shares 0.2 0.8")
    expected = sdx.verdict(
        runs[["edge", "old"]], paired=True, tolerance=3, shares=(0.2, 0.8), rng=1
    )
    assert found["shares"] == [0.2, 0.8]
    assert found["table"][0]["share"] == expected.share("edge", "old") > 0.5
    assert run.json("verdict wide.csv edge old --series")["resampler"] == "block_permutation"
