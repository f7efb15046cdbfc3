"""The notes on serial correlation and on repeated rows."""

import numpy as np
import pandas as pd
import pytest

from sdx.cli.diagnostics import looks_like_levels
from sdx.inference.serial_dependence import copies_of_rows
from tests.shared_data import data_file


def garch(rng, size=1500):
    variance, values = 1.0, []
    for shock in rng.normal(size=size):
        values.append(shock * variance**0.5)
        variance = 0.02 + 0.1 * values[-1] ** 2 + 0.88 * variance
    return np.array(values)


@pytest.fixture
def _returns(run):
    rng = np.random.default_rng(0)
    columns = {"a": garch(rng) + 20, "b": garch(rng) + 20, "z": rng.normal(size=1500), "w": 1}
    pd.DataFrame(columns).to_csv("r.csv", index=False)


@pytest.mark.usefixtures("_returns")
@pytest.mark.parametrize(
    ("command", "flags", "advice"),
    [
        ("test", "", "block_permutation"),
        ("compare", "", "block_permutation"),
        ("maximality", "", "block_permutation"),
        ("test", "--resampler stationary", "block_permutation"),
        ("compare", "--resampler block", "block_permutation"),
        ("test", "--controls z", "stationary"),
        ("test", "--method adaptive", "block_permutation"),
        ("test", "--method ndm --paired", "block_permutation"),
        ("lorenz", "", "stationary"),
        ("almost", "", "stationary"),
        ("nondominance", "", "block_permutation"),
        ("band", "", "block_permutation"),
        ("band", "--resampler stationary", "block_permutation"),
        ("test", "--resampler stationary --controls z", None),
    ],
)
def test_the_resampler_that_is_recommended(run, command, flags, advice):
    run(f"{command} r.csv a b --n-resamples 99 {flags}")
    if advice is None:
        assert "about this period alone" in run.err
        assert "--resampler" not in run.err
    else:
        assert run.err.endswith(f"se --resampler {advice}.\n")
        run(f"{command} r.csv a b --n-resamples 99 {flags} --resampler {advice}")
        assert "serial" not in run.err


@pytest.mark.usefixtures("_returns")
def test_weighted_rows_are_sent_to_no_resampler_that_refuses_weights(run):
    assert run("test r.csv a b --n-resamples 99 --weights w").err.endswith("give --cluster.\n")


@pytest.mark.parametrize("layout", ["in runs", "in copies", "in runs with gaps"])
def test_stacked_imputations(run, layout):
    rng = np.random.default_rng(0)
    household = np.tile(range(100), 5) if layout == "in copies" else np.repeat(range(100), 5)
    noise = rng.normal(0, 0.1, 500) * (household % 4 == 0 if "gaps" in layout else 1)
    wealth = np.exp(rng.normal(size=100)[household] + noise * ("gaps" not in layout))
    table = pd.DataFrame({"wealth": wealth, "g": household % 2, "id": household})
    table.drop([7, 113, 302, 404] if "gaps" in layout else []).to_csv("scf.csv")
    assert "repeated rows: each comes 5 times" in run("test scf.csv wealth --by g").err
    assert "--resampler" not in run.err
    assert run("test scf.csv wealth --by g --cluster id").err == ""


@pytest.mark.parametrize("size", [20, 40, 120, 1000])
def test_independent_rows_are_neither_copies_nor_levels(size):
    rng = np.random.default_rng(size)
    for _ in range(40):
        for values in (rng.normal(100, 2, size), rng.poisson(8, size) + 1.0):
            assert copies_of_rows(values) is None
            assert not looks_like_levels(values, is_dated=True)


@pytest.mark.parametrize(
    ("file", "line"),
    [
        ("401k.csv", "nettfa --by e401k"),
        ("auto.dta", "price --by foreign"),
        ("ilocos.csv", "AP.income --by urbanity --weights AP.weight"),
        ("nhanes2brr.csv", "height weight"),
    ],
)
def test_clean_surveys_get_no_remark(run, file, line):
    assert run("test --n-resamples 99", data_file(file), *line.split()).err == ""
