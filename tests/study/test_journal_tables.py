import re
import shutil
import subprocess

import pytest

from tests.study.common import DESIGNS, FAST, small
from tests.study.test_output import AWKWARD, FILE, run_file, z_test


@pytest.fixture(scope="module")
def study():
    return small(tests={"lfc": FAST, "z": z_test}, n=[30, 60], alpha=[0.05, 0.1])


def cells(markdown):
    return [
        [c.strip() for c in line.split("|")[1:-1]] for line in markdown.splitlines() if "|" in line
    ]


def rate(study, *key, null=None, digits=3):
    table = study.table if null is None else study.size_adjusted(null)
    return f"{table.set_index(['design', 'n', 'test', 'alpha'])['rate'][key]:.{digits}f}"


def test_the_default_is_a_plain_table():
    study = small({"d": DESIGNS["shifted"]}, n=[30, 60])
    first, second = (f"{rate:.3f}" for rate in study.table["rate"])
    assert study.to_latex() == (
        "\\begin{tabular}{lrrr}\n\\hline\ndesign & n & alpha & lfc \\\\\n\\hline\n"
        f"d & 30 & 0.05 & {first} \\\\\nd & 60 & 0.05 & {second} \\\\\n\\hline\n\\end{{tabular}}\n"
    )
    assert study.to_markdown() == (
        "| design | n | alpha | lfc |\n| --- | ---: | ---: | ---: |\n"
        f"| d | 30 | 0.05 | {first} |\n| d | 60 | 0.05 | {second} |\n"
    )


def test_every_rate_is_in_its_place(study):
    text = study.to_markdown(rows="test", columns=["n", "alpha"], panels="design", digits=2)
    header, _, *body = cells(text)
    across = [(n, alpha) for n in (30, 60) for alpha in (0.05, 0.1)]
    assert header == ["test", *(f"n = {n}, alpha = {alpha}" for n, alpha in across)]
    assert [row[0] for row in body[::3]] == ["**Panel A: equal**", "**Panel B: shifted**"]
    for design, rows in (("equal", body[1:3]), ("shifted", body[4:])):
        for test, *rates in rows:
            assert rates == [rate(study, design, n, test, alpha, digits=2) for n, alpha in across]


@pytest.mark.parametrize(
    ("places", "header", "panels"),
    [
        ({"panels": "alpha"}, ["design", "n", "lfc", "z"], 2),
        ({"columns": "n"}, ["design", "alpha", "test", "n = 30", "n = 60"], 0),
        ({"rows": ["n", "design"]}, ["n", "design", "alpha = 0.05, lfc", "alpha = 0.05, z"], 0),
        ({"rows": "n", "columns": "test"}, ["n", "lfc", "z"], 4),
    ],
)
def test_factors_that_are_not_placed_lose_no_rate(study, places, header, panels):
    text = study.to_markdown(**places)
    assert cells(text)[0][: len(header)] == header
    assert text.count("Panel") == panels
    assert sorted(re.findall(r"\d\.\d{3}", text)) == sorted(f"{r:.3f}" for r in study.table["rate"])


def test_a_journals_latex(study):
    options = {"rows": ["design", "n"], "columns": ["alpha", "test"], "null": "equal"}
    text = study.to_latex(**options, booktabs=True)
    rates = (
        rate(study, "shifted", 60, t, a, null="equal") for a in (0.05, 0.1) for t in ("lfc", "z")
    )
    assert f"\n & 60 & {' & '.join(rates)} \\\\\n\\bottomrule" in text
    assert (
        r"\multicolumn{2}{c}{$\alpha$ = 0.1} \\" + "\n" + r"\cmidrule(lr){3-4}\cmidrule(lr){5-6}"
        in text
    )
    assert "hline" not in text
    assert not re.search("rule|addlinespace", study.to_latex(**options))


def test_the_note_says_what_the_table_does_not():
    study = small(warp_speed=True)
    assert study.to_markdown(rows="design", columns=[], note=True).splitlines()[-1] == (
        "*Note:* Rejection rates of lfc at n = 30 at the 5% level in 64 replications. Standard "
        f"errors are at most {study.table['se'].max():.2g}. These are warp-speed estimates."
    )
    assert r"Size-adjusted rejection rates at n = 30 at the 5\% level" in study.to_latex(
        rows="design", null="equal", note=True
    )


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"rows": "designs"}, "Did you mean 'design'"),
        ({"rows": "n", "panels": ["n"]}, "placed twice"),
        ({"digits": 0}, "digits"),
        ({"note": "text"}, "True or False"),
    ],
)
def test_bad_layouts(study, options, message):
    with pytest.raises((ValueError, TypeError), match=message):
        study.to_latex(**options)


@pytest.mark.skipif(not shutil.which("pdflatex"), reason="needs LaTeX")
def test_latex_compiles(study, tmp_path):
    if subprocess.run(["kpsewhich", "booktabs.sty"], capture_output=True).returncode:
        pytest.skip("needs booktabs")
    awkward = small({AWKWARD: DESIGNS["equal"]}, {"[a]": FAST, "*" + AWKWARD: FAST})
    layouts = [{}, {"rows": "test"}, {"panels": "design"}, {"columns": ["design", "test", "n"]}]
    tables = [
        own.to_latex(**layout, booktabs=fancy, note=fancy)
        for own in (study, awkward)
        for layout in layouts
        for fancy in (False, True)
    ]
    head = r"\documentclass{article}\usepackage{booktabs}\begin{document}"
    (tmp_path / "t.tex").write_text("\n".join([head, *tables, r"\end{document}"]))
    command = ["pdflatex", "-interaction=nonstopmode", "-halt-on-error", "-draftmode", "t.tex"]
    done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True)
    assert done.returncode == 0, done.stdout[-800:]


def test_the_command_lays_out_a_table(tmp_path, capsys):
    flags = ["--rows", "test", "--panels", "alpha", "--note", "--booktabs", "--format", "markdown"]
    assert run_file(tmp_path, FILE, *flags, "--output", str(tmp_path / "t.tex")) == 0
    out, latex = capsys.readouterr().out, (tmp_path / "t.tex").read_text()
    assert cells(out)[0] == ["test", "n = 30", "n = 40 vs 30"]
    assert all(part in latex for part in (r"\toprule", r"Panel B: $\alpha$ = 0.1", "Note:"))
    for wrong in (["--rows", "n"], ["--format", "markdown", "--booktabs"]):
        assert run_file(tmp_path, FILE, *wrong) == 2
        assert "needs" in capsys.readouterr().err
