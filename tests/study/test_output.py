import io
import pickle
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import sdx
from sdx.cli import main
from sdx.study.result import pvalues_of, rejection_rate, size_adjusted_rate
from tests.study.common import DESIGNS, FAST, normal, small

AWKWARD = r"=$5 & 10%_a|b <i>\x$"


def z_test(x, y, inflation=1):
    return stats.norm.sf(inflation * (y - x).mean(axis=-1) * np.sqrt(x.shape[-1] / 2))


def test_size_adjustment_undoes_a_tests_excess():
    tests = {"exact": z_test, "liberal": lambda x, y: z_test(x, y, 2)}
    study = sdx.simulate(DESIGNS, tests, n=30, replications=4000, rng=1)
    assert study.table["rate"][1] > 0.15
    table = study.size_adjusted("equal")
    power = stats.norm.sf(stats.norm.isf(0.05) - 0.4 * np.sqrt(15))
    assert table["rate"][:2].tolist() == [0.05, 0.05]
    assert table["rate"][2] == table["rate"][3] == pytest.approx(power, abs=3.5 * table["se"][2])
    assert study.size_adjusted({"shifted": "equal"})["rate"].tolist() == table["rate"][2:].tolist()
    assert study.to_csv(null="equal") != study.to_csv()
    with pytest.raises(ValueError, match="Did you mean 'equal'"):
        study.size_adjusted("equals")


def test_size_adjustment_splits_tied_pvalues():
    null = np.repeat([0.01, 0.02, 1.0], [2, 6, 92])
    assert size_adjusted_rate(np.repeat([0.01, 0.02], 50), null, 0.05)[0] == pytest.approx(0.75)


def test_standard_errors_include_an_estimated_cutoffs_noise():
    statistics, null = np.random.default_rng(0).normal(size=(2, 400, 1000))
    pairs = list(zip(statistics + 1.5, null, strict=True))
    warp = [rejection_rate(pvalues_of(np.array(pair)), 0.05, True) for pair in pairs]
    adjusted = [size_adjusted_rate(-own, -under_null, 0.05) for own, under_null in pairs]
    for rates, errors in (np.transpose(warp), np.transpose(adjusted)):
        assert errors.mean() == pytest.approx(rates.std(), rel=0.12)


def test_exports_hold_the_table_and_keep_names_as_text(tmp_path):
    study = small({AWKWARD: normal, "-0.5": normal}, {"[a]": FAST}, n=[30, (30, 20)])
    text = study.to_csv(tmp_path / "t.csv")
    assert (tmp_path / "t.csv").read_text() == text
    read = pd.read_csv(io.StringIO(text))
    assert read["design"].tolist() == ["'" + AWKWARD] * 2 + ["-0.5"] * 2
    assert read["n"].tolist() == ["30", "30 vs 20"] * 2
    pd.testing.assert_frame_equal(read.iloc[:, 2:], study.table.iloc[:, 2:])
    rate = f"{study.table['rate'][0]:.3f}"
    assert rf"| =\$5 \& 10%\_a\|b \<i\>\\x\$ | 30 | 0.05 | {rate} |" in study.to_markdown()
    latex = r"=\$5 \& 10\%\_a\textbar{}b \textless{}i\textgreater{}\textbackslash{}x\$"
    assert rf"{latex} & 30 & 0.05 & {rate} \\" in study.to_latex()
    assert "<i>" not in study._repr_html_()
    assert AWKWARD in str(pickle.loads(pickle.dumps(study)))


def test_power_curves():
    designs = {shift: sdx.designs.location_shift(shift) for shift in (1, 0, 0.25)}
    study = small(designs, {AWKWARD: FAST, "_z": z_test}, n=[30, 60])
    table = study.table.query("n == 60 and test == '_z'").sort_values("design")
    line = study.plot(n=60, test="_z").lines[0]
    np.testing.assert_array_equal(line.get_xydata().T, [[0, 0.25, 1], table["rate"]])
    assert study.plot(design=0.25).lines[0].get_xdata().tolist() == [30, 60]
    assert study.plot(null=0, alpha=0.2).lines[0].get_ydata()[0] == 0.2
    ax = study.plot()
    ax.figure.canvas.draw()
    assert "_z, n = 60" in [text.get_text() for text in ax.get_legend().get_texts()]
    lines = study.plot("pvalues").lines[:-1]
    assert len({(line.get_color(), line.get_linestyle()) for line in lines}) == 12
    with pytest.raises(ValueError, match="n must be among the study's: 30, 60"):
        study.plot(n=50)


def test_the_distribution_of_pvalues():
    study = small()
    levels, shares = study.plot("pvalues", design="shifted").lines[0].get_data()
    pvalues = study.pvalues["shifted", 30, "lfc"]
    assert list(shares) == [np.mean(pvalues <= level) for level in levels]


FILE = """
n = [30, [40, 30]]
replications = 20
batch_size = 10
alpha = [0.05, 0.1]
seed = 3
designs.d = { design = "incomes", shift = 0.3 }
[tests.lorenz]
test = "lorenz_test"
n_resamples = 19
[tests.tuned]
order = 2
method = { name = "contact", c = 0.1 }
resampler = { name = "subsampling", size = 8 }
curve_weight = { name = "tail", z1 = 0, z2 = 9e4 }
"""


def run_file(tmp_path, text, *flags):
    (tmp_path / "s.toml").write_text(text)
    return main(["study", str(tmp_path / "s.toml"), *flags])


def test_a_file_gives_what_the_same_call_gives(tmp_path, capsys):
    def call(**options):
        tuned = {"order": 2, "method": sdx.ContactSet(0.1), "resampler": sdx.Subsampling(8)}
        tests = {
            "lorenz": lambda x, y, rng: sdx.lorenz_test(x, y, n_resamples=19, rng=rng),
            "tuned": tuned | {"curve_weight": sdx.TailWeight(0, 9e4)},
        }
        common = {"n": [30, (40, 30)], "alpha": [0.05, 0.1], "batch_size": 10}
        return sdx.simulate({"d": sdx.designs.incomes(0.3)}, tests, **common, **options)

    files = "--output", str(tmp_path / "t.tex"), "--plot", str(tmp_path / "p.png")
    assert run_file(tmp_path, FILE, *files) == 0
    study = call(replications=20, rng=3)
    assert capsys.readouterr() == (f"{study}\n", "")
    assert (tmp_path / "t.tex").read_text() == study.to_latex()
    assert (tmp_path / "p.png").read_bytes().startswith(b"\x89PNG")
    run_file(tmp_path, FILE, "--seed", "0", "--replications", "7", "--format", "csv", "--progress")
    out, err = capsys.readouterr()
    assert out == call(replications=7, rng=0).to_csv()
    assert "100%" in err


def test_the_example_file_runs(capsys):
    example = Path(__file__).parents[2] / "examples" / "study.toml"
    assert main(["study", str(example), "--replications", "10", "--format", "markdown"]) == 0
    assert capsys.readouterr().out.count("| case") == 6


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("replications", "replicatons", "Did you mean 'replications'"),
        ("shift", "shft", "key in [designs.d]: 'shft'"),
        ("order", "rng", "key in [tests.tuned]: 'rng'"),
        ("c = 0.1", "k = 0.1", "key in the method of [tests.tuned]: 'k'"),
        ("c = 0.1", "c = -1", "c must be positive"),
        ('"incomes"', "\"__import__('os').getcwd\"", "Unknown design"),
        ('"lorenz_test"', '"settings"', "Unknown test"),
        ("0.3", '"1 + 1"', "shift must be a number"),
        ('"incomes", shift = 0.3', '"barrett_donald"', "'case' is missing"),
        ('design = "incomes",', "", "needs design ="),
        ('{ design = "incomes", shift = 0.3 }', '"incomes"', "must be a table"),
        ("n = [30, [40, 30]]", "", "'n' is missing"),
        ("seed = 3", "seed = 3\nversion = 2", "version 2"),
        ("seed = 3", "seed = ", "not valid TOML"),
    ],
)
def test_mistakes_in_a_file(tmp_path, capsys, old, new, message):
    assert run_file(tmp_path, FILE.replace(old, new)) == 2
    out, err = capsys.readouterr()
    assert message in err
    assert (out, err.count("\n")) == ("", 1)


@pytest.mark.parametrize(
    "flags", [["--workers", "0"], ["--output", "t.doc"], ["--backend", "gpu"], ["--scheduler", ""]]
)
def test_mistakes_in_flags(tmp_path, capsys, flags):
    assert run_file(tmp_path, FILE, *flags) == 2
    assert flags[0][2:] in capsys.readouterr().err
