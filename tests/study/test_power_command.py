import json

import numpy as np
import pandas as pd
import pytest

import sdx
from sdx.cli import main
from tests.study.test_required_size import FAST, X, Y


@pytest.fixture
def power(tmp_path, capsys):
    """Runs the command on a pilot, and gives its status, output and errors."""
    frame = pd.DataFrame({"a": [*X, None], "b": [*Y, 1.0], "trend": np.arange(61) / 30})
    frame["w"] = 1 + np.arange(61) % 3
    frame.to_csv(tmp_path / "pilot.csv", index=False)
    fast = ["--n-resamples", "39", "--grid", "10", "--replications", "240", "--seed", "1"]
    return lambda *flags: (
        main(["power", str(tmp_path / "pilot.csv"), *flags, *fast]),
        *capsys.readouterr(),
    )


def test_the_command_gives_what_the_call_gives(power, tmp_path):
    samples = sdx.Sample([*X, None], name="a"), sdx.Sample([*Y, 1.0], name="b")
    pilot = sdx.designs.from_data(*samples, nan_policy="omit")
    plan = sdx.required_size(pilot, order=2, power=0.7, ratio=2, alpha=0.1, rng=1, **FAST)
    flags = ["a", "b", "--order", "2", "--power", "0.7", "--ratio", "2", "--alpha", "0.1"]
    assert power(*flags, "--plot", str(tmp_path / "p.png")) == (0, f"{plan}\n", "")
    assert (tmp_path / "p.png").read_bytes().startswith(b"\x89PNG")
    assert json.loads(power(*flags, "--json", "--workers", "2")[1]) == plan.to_dict()
    assert "pairs" in power("a", "b", "--paired", "--min-n", "20")[1]


def test_the_command_says_when_there_is_no_size(power):
    status, out, err = power("b", "a", "--order", "2", "--max-n", "500")
    assert (status, err) == (0, "")
    assert "at n = 500 " in " ".join(out.split())
    assert "seems to be true" in " ".join(out.split())


def test_lower_is_better_turns_the_hypothesis_round(power):
    flags = ["b", "a", "--paired", "--max-n", "500", "--json"]
    plain, turned = (json.loads(power(*flags, *own)[1]) for own in ([], ["--lower-is-better"]))
    assert (plain["n"], turned["outcome"]) == (None, "reached")


def test_the_report_names_a_pilots_weights(power):
    assert "b: 61 weighted values" in power("b", "a", "--weights", "w", "--max-n", "60")[1]


def test_the_command_doubts_a_series(power):
    assert "drawn independently" in power("a", "trend")[2]


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        (["--power", "80"], "--power must lie between"),
        (["--ratio", "100", "--max-n", "200"], "--max-n 200"),
        (["--controls", "trend"], "would ignore --controls"),
        (["--plot", "p.png", "--plot-kind", "null"], "Choose from 'power'"),
    ],
)
def test_mistakes_in_the_command(power, flags, message):
    status, out, err = power("a", "b", *flags)
    assert (status, out) == (2, "")
    assert message in err
