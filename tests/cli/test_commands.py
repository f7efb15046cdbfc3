"""The command line, from a user's file to a verdict."""

import inspect
import io
import json
import re
import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy.signal import lfilter

import sdx
from sdx.cli import build_parser, flags, main, testing
from tests.shared_data import data_file

RNG = np.random.default_rng(0)
TABLE = pd.DataFrame(
    {
        "a": RNG.lognormal(0.1, 0.7, 120).round(4),
        "b": RNG.lognormal(0, 0.4, 120).round(4),
        "c": RNG.lognormal(1, 0.4, 120).round(4),
        "weight": RNG.integers(1, 9, 120),
        "village": [f"v{k // 3}" for k in range(120)],
        "area": ["north", "south"] * 60,
        "zone": np.repeat(["x", "y", "z"], 40),
    }
)
A, B, C = TABLE.a, TABLE.b, TABLE.c


@pytest.fixture
def sdx_command(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    TABLE.to_csv("data.csv", index=False)

    def run(line):
        try:
            status = main(line.split() if isinstance(line, str) else line)
        except SystemExit as stop:
            status = stop.code
        return (status, *capsys.readouterr())

    return run


def as_json(sdx_command, line):
    status, out, err = sdx_command(f"{line} --json")
    assert status == 0, err
    return json.loads(out, parse_constant=pytest.fail)


def test_the_bitcoin_study():
    arguments = "SP500_daily_rr BTC_daily_rr --order 2 --grid 100 --resampler subsampling"
    arguments += " --subsample-size 900 1000"
    command = [sys.executable, "-m", "sdx", "test", data_file("bitcoin_sp500_daily_rr.dta")]
    done = subprocess.run(command + arguments.split(), capture_output=True, text=True, check=True)
    assert "SP500_daily_rr dominates BTC_daily_rr at second order" in done.stdout
    assert "(p = 0.197)" in done.stdout
    assert "statistic   0.0541" in done.stdout
    assert "not rejected" in done.stdout
    assert "866 missing left out" in done.stdout
    (warning,) = done.stderr.splitlines()
    assert "about this period alone" in warning


@pytest.mark.parametrize(
    ("flags", "keywords"),
    [
        ("", {}),
        (
            "--order 2 --method contact --statistic l1",
            {"order": 2, "method": "contact", "statistic": "l1"},
        ),
        (
            "--paired --resampler multiplier --n-resamples 59",
            {"paired": True, "resampler": "multiplier", "n_resamples": 59},
        ),
        ("--grid 17 --alpha 0.2 --backend numpy", {"grid": 17, "alpha": 0.2}),
        ("--grid exact --support -1e-3 none", {"grid": "exact", "support": (-0.001, None)}),
        ("--subsample-size 20", {"resampler": sdx.Subsampling(20)}),
        (
            "--resampler subsampling --subsample-size median",
            {"resampler": sdx.Subsampling("median")},
        ),
        ("--resampler block --block-length 4", {"resampler": sdx.BlockBootstrap(4)}),
        ("--resampler stationary --block-length 2.5", {"resampler": sdx.StationaryBootstrap(2.5)}),
    ],
)
def test_flags_are_the_librarys_keywords(sdx_command, flags, keywords):
    expected = sdx.dominance_test(A, B, rng=3, **keywords).to_dict()
    assert as_json(sdx_command, f"test data.csv a b --seed 3 {flags}") == expected


@pytest.mark.parametrize(
    ("line", "call"),
    [
        (
            "compare data.csv a b c --orders 1 2 --lower-is-better --seed 3",
            lambda: sdx.compare(TABLE[["a", "b", "c"]], orders=(1, 2), lower_is_better=True, rng=3),
        ),
        (
            "maximality data.csv a b c --order 2 --seed 3",
            lambda: sdx.maximality_test([A, B, C], order=2, rng=3),
        ),
        (
            "scan data.csv a b --sizes 10 20 30",
            lambda: sdx.subsample_scan(A, B, sizes=[10, 20, 30]),
        ),
        ("nondominance data.csv c b --seed 3", lambda: sdx.nondominance_test(C, B, rng=3)),
        ("band data.csv a b --order 2 --seed 3", lambda: sdx.difference_band(A, B, order=2, rng=3)),
        (
            "lorenz data.csv a b --generalized --seed 3",
            lambda: sdx.lorenz_test(A, B, generalized=True, rng=3),
        ),
        (
            "almost data.csv a b --paired --seed 3",
            lambda: sdx.almost_dominance(A, B, paired=True, rng=3),
        ),
    ],
    ids=lambda value: value.split()[0] if isinstance(value, str) else "",
)
def test_the_other_commands(sdx_command, line, call):
    expected = call()
    assert as_json(sdx_command, line) == expected.to_dict()
    assert sdx_command(f"{line} --plot picture.png")[:2] == (0, f"{expected}\n")
    assert Path("picture.png").read_bytes().startswith(b"\x89PNG")


def test_every_flag_is_a_keyword_of_its_function():
    spelt_otherwise = {"seed": "rng", "subsample_size": "resampler", "block_length": "resampler"}
    spelt_otherwise |= dict.fromkeys(
        ["poverty_line", "risk_aversion", "ranked_by", "against"], "curve"
    )
    for command in testing._COMMANDS.values():
        accepted = inspect.signature(getattr(sdx, command.function)).parameters
        for keyword in (*command.keywords, *flags.ALWAYS):
            assert spelt_otherwise.get(keyword, keyword) in accepted, (command.function, keyword)


def test_the_reported_seed_repeats_the_run(sdx_command):
    first = as_json(sdx_command, "test data.csv a b")
    assert as_json(sdx_command, f"test data.csv a b --seed {first['seed']}") == first
    assert ", seed " in sdx_command("test data.csv a b")[1]


@pytest.mark.parametrize(
    ("flags", "names", "statistic"),
    [
        ("", ["Foreign", "Domestic"], 0.3025),
        ("--switch", ["Domestic", "Foreign"], 0.8867),
        ("--groups domestic 1", ["Domestic", "Foreign"], 0.8867),
    ],
)
def test_groups(sdx_command, flags, names, statistic):
    Path("cars.dta").symlink_to(data_file("auto.dta"))
    result = as_json(sdx_command, f"test cars.dta price --by foreign --grid 100 {flags}")
    assert (result["names"], round(result["statistic"], 4)) == (names, statistic)


@pytest.mark.parametrize(
    "sources",
    ["one.xlsx v two.tsv v", "one.xlsx two.tsv v", "one.xlsx two.tsv v v", "one.xlsx two.tsv"],
)
def test_two_files(sdx_command, sources):
    pd.DataFrame({"v": A}).to_excel("one.xlsx", index=False)
    pd.DataFrame({"v": B[:70]}).to_csv("two.tsv", index=False, sep="\t")
    result = as_json(sdx_command, f"test {sources}")
    assert result["names"] == ["v (one.xlsx)", "v (two.tsv)"]
    assert result["statistic"] == sdx.dominance_statistic(A, B[:70])


def test_standard_input_where_and_columns_after_flags(sdx_command, monkeypatch):
    monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(io.BytesIO(Path("data.csv").read_bytes())))
    result = as_json(sdx_command, "test - A --where area==north --where weight>1 B")
    kept = TABLE[(TABLE.area == "north") & (TABLE.weight > 1)]
    assert result["statistic"] == sdx.dominance_statistic(kept.a, kept.b)


def test_surveys_and_controls(sdx_command):
    design = "--weights weight --cluster village --strata zone"
    columns = {"weights": "weight", "clusters": "village", "strata": "zone"}
    north, south = sdx.groups(TABLE, "a", "area", **columns).values()
    expected = sdx.dominance_test(south, north, rng=3).to_dict()
    assert as_json(sdx_command, f"test data.csv a --by area {design} --seed 3") == expected
    x, y = (sdx.Residuals(v, TABLE[["c", "weight"]], keep_intercept=True) for v in (A, B))
    line = "test data.csv a b --controls c weight --keep-intercept --seed 3"
    assert as_json(sdx_command, line) == sdx.dominance_test(x, y, rng=3).to_dict()


def test_serial_correlation_is_pointed_out(sdx_command):
    series = lfilter([1], [1, -0.5], np.random.default_rng(1).normal(size=(3, 500)))
    noise = np.random.default_rng(2).normal(size=(2, 500))
    pd.DataFrame(
        {
            "u": series[0],
            "v": series[1],
            "w": series[0] + noise[0] / 9,
            "e": noise[1],
            "f": noise[0],
        }
    ).to_csv("ar.csv")
    assert "serial correlation" in sdx_command("test ar.csv u v")[2]
    for quiet in ("u v --resampler stationary", "e f", "w e --controls u"):
        assert sdx_command(f"test ar.csv {quiet}")[2] == ""


def test_warnings_are_one_line_and_keep_the_json_clean(sdx_command):
    status, out, err = sdx_command("test data.csv a b --n-resamples 5 --json")
    assert (status, json.loads(out)["critical_value"]) == (0, None)
    assert err.startswith("sdx: warning: With --n-resamples 5")
    assert err.count("\n") == 1


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("", "required"),
        ("tset data.csv a b", "invalid choice"),
        ("test nowhere.csv a b", "nowhere.csv"),
        ("test data.csv a nowhere.csv b", "nowhere.csv"),
        ("test data.csv a wieght", "did you mean.*weight.*village"),
        ("test data.csv", "Name a column.*a, b, c"),
        ("test data.csv a", "needs two samples"),
        ("test data.csv a b c", "sdx compare"),
        ("test data.csv a A", "named twice"),
        ("test data.csv a village", "line 2.*v0"),
        ("test data.csv a --by zone", "3 level.*--groups"),
        ("test data.csv a --by zone --groups x q", "x.*y.*z"),
        ("test data.csv a b --by area", "splits one column"),
        ("test data.csv a b --groups x y", "Add --by"),
        ("test data.csv a b --order 0", "order must be an integer from 1"),
        ("test data.csv a b --order two", "--order"),
        ("test data.csv a b --ord 2", "unrecognised"),
        ("test data.csv a b --method contcat", "Did you mean 'contact'"),
        (
            "test data.csv a b --paired --resampler pooled",
            "--resampler pooled can't be used with --paired",
        ),
        ("test data.csv a b --resampler block --subsample-size 9", "needs --resampler subsampling"),
        ("test data.csv a b --block-length 3", "needs --resampler stationary"),
        ("test data.csv a b --seed -1", "--seed must not be negative"),
        ("test data.csv a b --where __import__('os')", "where"),
        ("test data.csv a b --controls a", "its own control"),
        ("test data.csv a b --model single_index", "need --controls"),
        ("test data.csv a b --controls c --weights weight", "can't be combined"),
        (
            "test data.csv a b --weights weight --missing 3",
            r"--weights weight is missing.* line \d",
        ),
        ("test data.csv a b --plot data.csv", "overwrite an input"),
        ("test data.csv a b --plot link.png", "overwrite an input"),
        ("test data.csv a b --plot no/where.png", "folder that exists"),
        ("test data.csv a b --plot picture", r"\.png"),
        ("test data.csv a b --plot-kind null", "needs --plot"),
    ],
)
def test_a_mistake_gets_one_line_and_status_two(sdx_command, line, message):
    Path("link.png").symlink_to("data.csv")
    before = Path("data.csv").read_bytes()
    status, out, err = sdx_command(line)
    assert (status, out, err.count("\n")) == (2, "", 1)
    assert re.search(message, err), err
    assert Path("data.csv").read_bytes() == before


def test_help_has_examples_and_loads_no_numpy():
    commands = next(a.choices for a in build_parser()._actions if isinstance(a.choices, dict))
    for parser in (build_parser(), *commands.values()):
        assert "example" in parser.format_help()
    code = (
        "import sys, sdx.cli; sdx.cli.build_parser().format_help(); print('numpy' in sys.modules)"
    )
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "False"
