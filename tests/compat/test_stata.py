"""The Stata command, against a stand-in for Stata."""

import re

import numpy as np
import pytest
from numpy.testing import assert_array_equal

import sdx
from sdx.compat.stata.options import OPTIONS
from tests.compat.stata_standin import ADO, FOLDER, MISSING, MISSING_A, StataError, declared_options
from tests.shared_data import data_file

HELP = (FOLDER / "sdx.sthlp").read_text()
Y, X = np.random.default_rng(0).normal(size=(2, 80))
ROWS = np.arange(80)


@pytest.fixture
def normal(stata):
    stata.use({"x": X, "y": Y, "g": ROWS % 2, "three": ROWS % 3})
    return stata


@pytest.fixture
def auto(stata):
    stata.use(data_file("auto.dta"))
    stata.data["foreign_str"] = np.where(stata.data["foreign"], "Foreign", "Domestic")
    return stata


def test_options_match_in_ado_help_and_python():
    declared = declared_options()
    listed = re.findall(r"\{synopt:\{opt (\w+)(?::(\w+))?(\()?", HELP)
    assert {short + rest: (short, bool(takes)) for short, rest, takes in listed} == {
        name: (short, bool(descriptor)) for name, (short, descriptor) in declared.items()
    }
    assert declared.keys() == OPTIONS.keys()
    papers = "by switch resampling approach functional ngrid s b1 b2 nboot c a eta epsilon alpha"
    ours = "seed backend legacy cluster strata singleunit"
    assert declared.keys() == {*papers.split(), *ours.split()}


def test_stored_results_match_the_help(normal):
    listed = set(re.findall(r"\{synopt:\{cmd:r\((\w+)\)", HELP))
    assert normal.run("x y").keys() == normal.run("x y, legacy").keys() == listed
    papers = "N1 N2 b1 b2 s alpha ngrid test_stat p_val critic_val resampling approach form grid"
    assert listed > {*papers.split(), "limit_dist"}


def test_files_are_well_formed():
    lines = [line.strip() for line in ADO.splitlines()]
    (call,) = [line for line in lines if line.startswith("python")]
    assert not set(call) & set("`$"), "no macro may be expanded into Python code"
    assert lines[lines.index(call) + 1 :] == ["return add", "end"]
    assert {"program sdx, rclass", "marksample touse, novarlist"} < set(lines)
    assert "[if] [in]" in ADO
    assert all(line.count("{") == line.count("}") and len(line) < 245 for line in HELP.splitlines())
    assert re.findall("^f (.*)", (FOLDER / "sdx.pkg").read_text(), re.M) == ["sdx.ado", "sdx.sthlp"]


def test_help_examples_run(auto):
    examples = re.findall(r"\{cmd:\. sdx (.*?)\}\{p_end\}", HELP)
    assert len(examples) > 2
    assert all(0 <= auto.run(example)["p_val"] <= 1 for example in examples)


@pytest.mark.parametrize(("legacy", "grid"), [("", "ngrid(100)"), ("legacy", "")])
@pytest.mark.parametrize("by", ["foreign", "foreign_str"])
def test_papers_cars(auto, by, legacy, grid):
    r = auto.run(f"price, by({by}) {legacy} {grid}")
    assert (r["N1"], r["N2"], r["ngrid"], round(r["test_stat"], 4)) == (22, 52, 100, 0.3025)
    assert (r["sample1"], r["sample2"]) == ("price of Foreign", "price of Domestic")
    assert "price of Foreign" in auto.output
    r = auto.run(f"price, by({by}) sw {legacy} {grid}")
    assert (r["N1"], r["sample1"], round(r["test_stat"], 4)) == (52, "price of Domestic", 0.8867)
    r = auto.run(f'price, by({by}) switch approach("NDM") f("KS") ngrid(200) {legacy}')
    assert (r["approach"], r["form"], round(r["test_stat"], 4)) == ("NDM", "KS", 0.9623)
    assert "0.918" in auto.output


def test_papers_bitcoin(stata):
    stata.use(data_file("bitcoin_sp500_daily_rr.dta"))
    line = 'SP500_daily_rr BTC_daily_rr, resampling("subsampling") s(2) b1(900) b2(1000) '
    r = stata.run(line + "legacy")
    assert [r[key] for key in ("N1", "N2", "b1", "b2", "seed")] == [1995, 2861, 900, 1000, MISSING]
    figures = [round(r[key], 4) for key in ("test_stat", "critic_val", "p_val")]
    assert figures == [0.0541, 0.0783, 0.3349]
    r = stata.run(line + "ngrid(100)")
    assert (round(r["p_val"], 4), r["limit_dist"].shape) == (0.1971, (1862, 1))


@pytest.mark.parametrize(
    ("typed", "keywords"),
    [
        ("s(2)", {"order": 2}),
        ("alpha(.2)", {"alpha": 0.2}),
        ("nboot(1e2)", {"n_resamples": 100}),
        ("ngrid(30)", {"grid": 30}),
        ("seed(0)", {"rng": 0}),
        ("functional(l1)", {"statistic": "l1"}),
        ("approach(contact) c(.3)", {"method": sdx.ContactSet(0.3)}),
        ("approach(sr) a(2) eta(.5)", {"method": sdx.SelectiveRecentering(2, 0.5)}),
        ("approach(NDM) epsilon(.1)", {"method": sdx.NumericalDelta(0.1)}),
        ("resampling(paired_bootstrap)", {"paired": True}),
        ("resampling(subsampling)", {"resampler": "subsampling"}),
        ("resampling(subsampling) b1(9) b2(12)", {"resampler": sdx.Subsampling((9, 12))}),
    ],
)
def test_each_option_is_sdxs_own(normal, typed, keywords):
    r = normal.run(f"x y, {typed}")
    expected = sdx.dominance_test(X, Y, **{"rng": normal.drawn} | keywords)
    assert (r["test_stat"], r["p_val"]) == (expected.statistic, expected.pvalue)
    assert r["critic_val"] == expected.critical_value
    assert r["test_stat"] > 0
    plain = normal.run("x y")
    assert any(not np.array_equal(r[key], plain[key]) for key in ("critic_val", "limit_dist"))
    assert_array_equal(r["limit_dist"], expected.null_distribution[:, None])
    assert_array_equal(r["grid"], expected.grid[:, None])


def test_exact_grid(stata):
    stata.use(dict(zip("xy", np.random.default_rng(0).normal(size=(2, 600)), strict=True)))
    assert [stata.run(f"x y, nboot(19) {o}")["ngrid"] for o in ("", "ngrid(exact)")] == [1000, 1200]


@pytest.mark.parametrize(
    ("typed", "name", "keywords"),
    [
        ("", "test_sd", {}),
        ("approach(contact) c(.5)", "test_sd_contact", {"c": 0.5}),
        ("approach(SR) a(2)", "test_sd_SR", {"a": 2}),
        ("approach(NDM) f(L2) epsilon(.3)", "test_sd_NDM", {"form": "L2", "epsilon": 0.3}),
    ],
)
def test_legacy_is_pysdtests(normal, real, typed, name, keywords):
    np.random.seed(7)  # noqa: NPY002
    test = getattr(real, name)(X, Y, 100, 1, "bootstrap", nboot=20, quiet=True, **keywords)
    test.testing()
    np.random.seed(1)  # noqa: NPY002
    state = str(np.random.get_state())  # noqa: NPY002
    r = normal.run(f"x y, legacy seed(7) nboot(20) {typed}")
    assert_array_equal(r["limit_dist"][:, 0], test.result["test_stat_b"])
    assert r["p_val"] == test.result["p_val"]
    assert str(np.random.get_state()) == state  # noqa: NPY002
    assert "Sample1: x\nSample2: y\n\n#--- Testing" in normal.output


def test_backend(normal, monkeypatch):
    monkeypatch.setenv("SDX_BACKEND", "nonsense")
    assert normal.run("x y, backend(numpy)")["backend"] == "numpy"
    assert normal.run("x y, legacy")["backend"] == "numpy"
    with pytest.raises(StataError, match="SDX_BACKEND"):
        normal.run("x y")


@pytest.mark.parametrize("legacy", ["", "legacy"])
def test_qualifiers_and_missing_values(normal, legacy):
    normal.data.loc[:4, "x"] = [np.nan, np.nan, MISSING_A, MISSING_A, np.nan]
    normal.data.loc[4:6, "y"] = np.nan
    normal.data["g"] = np.where(ROWS == 9, MISSING_A, ROWS % 2)

    def sizes(line, where=None):
        r = normal.run(f"{line} {legacy}", where)
        return r["N1"], r["N2"]

    assert sizes("x y,") == (75, 77)
    assert sizes("x y, resampling(paired_bootstrap)") == (73, 73)
    assert sizes("x y,", ROWS < 50) == (45, 47)
    assert sizes("x, by(g)", ROWS < 50) == (22, 22)
    assert sizes("y, by(three)", ROWS % 3 > 0) == (25, 26)


def test_pairs_within_groups(normal):
    normal.data.loc[0, "x"] = np.nan
    r = normal.run("x, by(g) resampling(paired_bootstrap)")
    expected = sdx.dominance_test(X[3::2], X[2::2], paired=True, rng=normal.drawn)
    assert (r["N1"], r["p_val"]) == (39, expected.pvalue)
    assert "order of the rows" in normal.output


def test_levels_are_ordered_by_value_and_named_by_label(normal):
    normal.data["g"] = np.where(ROWS % 2, 10, 9)
    normal.labels = {"g": "undefined"}
    assert normal.run("x, by(g)")["sample1"] == "x of g = 10"
    normal.label_sets = {"undefined": {9: "z", 10: "a"}}
    assert normal.run("x, by(g)")["sample1"] == "x of a"
    normal.label_sets = {"undefined": {9: "same", 10: "same"}}
    assert normal.run("x, by(g)")["N1"] == 40
    normal.data["g"] = np.where(ROWS % 2, 9.1, 9).astype("f4")
    assert normal.run("x, by(g)")["sample1"] == "x of g = 9.1"


@pytest.mark.parametrize("legacy", ["", "legacy"])
def test_text_stays_text(normal, legacy):
    name = "{bf:a}\"`b'$c"
    normal.data["g"] = ["", *[name + "\nd", "B"] * 39, ""]
    r = normal.run(f"x, by(g) {legacy}")
    assert (r["sample1"], r["N1"], r["N2"]) == (f"x of {name} d", 39, 39)
    assert name in normal.output
    with pytest.raises(StataError, match=re.escape("{hline}")):
        normal.run(f"x y, approach({{hline}}) {legacy}")


def test_long_results_fold_to_fit_statas_matrices(normal):
    whole = normal.run("x y")["limit_dist"][:, 0]
    normal.max_matdim = 800
    folded = normal.run("x y")["limit_dist"]
    assert_array_equal(folded.T.ravel(), [*whole, MISSING])
    assert "r(limit_dist) continues over 2 columns" in normal.output
    normal.max_matdim = 20
    assert "limit_dist" not in normal.run("x y")
    assert "r(limit_dist) is not stored" in normal.output


@pytest.mark.parametrize(
    ("typed", "words"),
    [
        ("c(2)", "note: c() is ignored without approach(contact)"),
        ("b1(500)", "note: b1() is ignored"),
        ("resampling(subsampling) nboot(9)", "note: nboot() is ignored"),
        ("legacy f(L1)", "note: functional() is ignored"),
        ("legacy backend(jax)", "note: backend() is ignored"),
        ("legacy approach(contact) s(2)", "In Stata, leave out legacy."),
    ],
)
def test_notes_and_warnings(normal, typed, words):
    normal.run(f"x y, {typed}")
    assert words in normal.output


def test_no_critical_value_is_missing(normal):
    assert normal.run("x y, nboot(5)")["critic_val"] == MISSING
    assert "warning: " in normal.output


@pytest.mark.parametrize(
    ("line", "where", "words"),
    [
        ("x", None, "two variables"),
        ("x y, by(g)", None, "two variables"),
        ("x y, switch", None, "switch needs by"),
        ("x, by(three)", None, r"has 3 \(three = 0, "),
        ("x, by(g)", ROWS % 2 == 0, "has 1"),
        ("x y", ROWS < 0, "no observations"),
        ("x y", ROWS < 1, "x has 1 usable"),
        ("x, by(g) resampling(paired_bootstrap)", ROWS < 9, "equal size"),
        ("x y, s(1.5)", None, r"s\(\) must be an integer"),
        ("x y, alpha(nan)", None, r"alpha\(\) must be a number"),
        ("x y, nboot(1e999)", None, r"nboot\(\) must be an integer"),
        ("x y, seed(-1)", None, r"seed\(\)"),
        ("x y, approach(contakt)", None, "Did you mean 'contact'"),
        ("x y, resampling(subsampling) b1(9)", None, "both"),
        ("x y, resampling(subsampling) b1(9) b2(80)", None, r"b2\(\) must be less than"),
        ("x y, resampling(subsampling) legacy", None, "needs b1"),
        ("x y, resampling(permutation) legacy", None, "no permutation test. Leave out legacy"),
        ("x y, ngrid(exact) legacy", None, "must be a number"),
    ],
)
def test_mistakes_end_in_one_line_and_leave_no_results(normal, line, where, words):
    normal.r["p_val"] = 0.5
    with pytest.raises(StataError, match=rf"^.*{words}.*\nr\(198\)$"):
        normal.run(line, where)
    assert normal.r == {}


@pytest.fixture
def survey(stata):
    rows = np.arange(480)
    x = np.random.default_rng(0).normal(size=480) + np.sin(rows // 10)
    design = {"w": 1.0 + rows % 7, "psu": (rows // 10).astype(str), "zone": rows // 40}
    stata.use({"x": x, "y": x[::-1], "g": rows % 2} | design)
    return stata


def test_groups_share_the_design_and_rows_outside_if_count_for_it(survey):
    where = survey.data.index >= 30
    r = survey.run("x [pweight=2*w], by(g) cluster(psu) strata(zone) seed(1)", where)
    design = {"weights": "w", "clusters": "psu", "strata": "zone", "where": where}
    groups = sdx.groups(survey.data, "x", "g", **design)
    expected = sdx.dominance_test(groups[1], groups[0], rng=1)
    np.testing.assert_allclose(r["limit_dist"].ravel(), expected.null_distribution, atol=1e-12)
    assert r["test_stat"] != survey.run("x, by(g)", where)["test_stat"]


@pytest.mark.filterwarnings("ignore:.*serial correlation")
def test_weights_alone_and_a_lone_cluster(survey):
    r = survey.run("x y [pweight=w], resampling(permutation) seed(1)")
    samples = (sdx.Sample(survey.data[name], survey.data.w) for name in "xy")
    assert r["p_val"] == sdx.dominance_test(*samples, resampler="permutation", rng=1).pvalue
    survey.data.loc[:9, "zone"] = 99
    with pytest.raises(StataError, match=r"singleunit\(centered\)"):
        survey.run("x y, cluster(psu) strata(zone)")
    assert survey.run("x y, cluster(psu) strata(zone) singleunit(certainty)")["N1"] == 480
    with pytest.raises(StataError, match="legacy takes no weights"):
        survey.run("x y [pweight=w], legacy")


def test_a_declared_design_that_goes_unused_gets_a_note(survey):
    survey.characteristics = {"_svy_wvar": "w", "_svy_su1": "psu"}
    survey.run("x y")
    assert "svyset, but this test ignores that. Add [pweight=w] cluster(psu)." in survey.output
    survey.run("x y [pweight=w], cluster(psu)")
    assert "svyset" not in survey.output
