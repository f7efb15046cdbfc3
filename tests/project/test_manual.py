"""Every example runs and prints what its page shows, and every link leads somewhere."""

import contextlib
import difflib
import doctest
import importlib
import re
import runpy
import shutil
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import sdx
from docs import refresh
from sdx.cli import main
from tests.backends import SELECTED
from tests.shared_data import data_file

ROOT = Path(__file__).parents[2]
PAGES = [ROOT / "README.md", ROOT / "CONTRIBUTING.md", *sorted((ROOT / "docs").rglob("*.md"))]
TEACHING = [
    page
    for page in PAGES
    if page.parent.name == "guides" or page.name in ("README.md", "tutorial.md", "pitfalls.md")
]
EXAMPLES = sorted((ROOT / "examples").glob("*.py"))

pytestmark = pytest.mark.skipif("numpy" not in SELECTED, reason="the manual is written for NumPy")


@pytest.fixture
def users_folder(tmp_path, monkeypatch):
    shutil.copytree(ROOT / "examples", tmp_path / "examples")
    monkeypatch.chdir(tmp_path)
    return tmp_path


def cases():
    """Each page without its optional libraries, and again with each that it uses."""
    for page in refresh.PAGES:
        code = "".join(e["code"] for e in refresh.EXAMPLE.finditer(page.read_text("utf-8")))
        name = page.relative_to(ROOT).as_posix()
        if code:
            yield pytest.param(page, set(), id=name)
        for library in sorted(refresh.libraries_of(code)):
            marks = getattr(pytest.mark, library)
            yield pytest.param(page, {library}, marks=marks, id=f"{name}-{library}")


@pytest.mark.parametrize(("page", "libraries"), list(cases()))
def test_pages_show_what_their_examples_print(users_folder, page, libraries):
    text = page.read_text(encoding="utf-8")
    for name in refresh.data_of(text):
        shutil.copy(data_file(name), users_folder)
    fresh = refresh.run_page(page, libraries)
    changes = difflib.unified_diff(text.splitlines(), fresh.splitlines(), n=1, lineterm="")
    # Versions of pandas pad their tables differently.
    if fresh.split() != text.split():
        pytest.fail("Run `python -m docs.refresh` on this page.\n" + "\n".join(changes), False)


@pytest.mark.parametrize("page", TEACHING, ids=lambda page: page.name)
def test_teaching_pages_show_their_output_and_assert_nothing(page):
    text = page.read_text(encoding="utf-8")
    examples = list(refresh.EXAMPLE.finditer(text))
    for code, shown in (example.group("code", "shown") for example in examples):
        assert not re.search(r"^ *assert ", code, re.M), code
        assert shown or "print(" not in code, code
    for picture in re.findall(r"images/([\w-]+\.png)", text):
        assert any(picture in e["code"] for e in examples), "the page's own code draws it"


def rerun(folder, text):
    (folder / "page.md").write_text(text, encoding="utf-8")
    return refresh.run_page(folder / "page.md", set())


@pytest.mark.parametrize(
    ("shown", "expected"),
    [("", "1\n\n2\n"), ("1\n\n3\n", "1\n\n2\n"), ("0\n\n...\n", "1\n\n...\n")],
)
def test_stale_output_is_replaced(users_folder, shown, expected):
    page = "```python\nprint(1, 2, sep='\\n\\n')\n```\n\n```text\n{}```\n"
    assert rerun(users_folder, page.format(shown)) == page.format(expected)


def test_a_failing_command_must_show_its_status(users_folder):
    page = "```console\n$ sdx test absent.csv a b\n{}```\n"
    assert rerun(users_folder, page.format("$ echo $?\n0\n")) == page.format("$ echo $?\n2\n")
    with pytest.raises(RuntimeError, match="exited with 2"):
        rerun(users_folder, page.format(""))


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links(page):
    for target in re.findall(r"\]\((?!http)([^)]+)\)", page.read_text(encoding="utf-8")):
        name, _, anchor = target.partition("#")
        other = page.parent / name if name else page
        assert other.exists(), target
        if anchor:
            headings = re.findall(r"^#+ (.*)", other.read_text(encoding="utf-8"), re.M)
            slugs = [re.sub(r"[^\w -]", "", text.lower()).replace(" ", "-") for text in headings]
            assert anchor in slugs, target


def test_every_page_and_picture_is_linked_to():
    texts = "".join(page.read_text(encoding="utf-8") for page in PAGES)
    files = [*PAGES[2:], *(ROOT / "docs" / "images").iterdir()]
    assert [path.name for path in files if not re.search(rf'[(/]{path.name}[)#"]', texts)] == []


def test_the_manual_is_short():
    assert sum(len(page.read_text(encoding="utf-8").split()) for page in refresh.PAGES) < 30_000


def test_the_readmes_figures_are_those_of_the_measured_pages():
    """Each row's figures stand together on one line of a page."""
    readme, *pages = (
        (ROOT / name).read_text(encoding="utf-8")
        for name in ("README.md", "docs/error-rates.md", "docs/performance.md")
    )
    figure = re.compile(r"\d[\d.,]*(?:%| m?s\b| times)")
    lines = [set(figure.findall(line)) for line in "".join(pages).splitlines()]
    rows = re.findall(r"^\|.*\|(.*\d.*)\|$", readme.split("## Figures")[1].split("##")[0], re.M)
    assert rows
    for row in rows:
        assert any(set(figure.findall(row) or [row]) <= line for line in lines), row


def test_which_test_lists_the_commands_in_the_order_of_the_help(capsys):
    with contextlib.suppress(SystemExit):
        main(["--help"])
    helped = re.findall(r"^ +([a-z]+)  +\w", capsys.readouterr().out, re.M)
    page = (ROOT / "docs" / "which-test.md").read_text(encoding="utf-8")
    listed = re.findall(r"\) \| `([a-z]+)` \|", page)
    assert helped == ["verdict", *listed, "backends", "stata"]


def test_the_bitcoin_pages_account_of_its_gap():
    """Each row of that page's second table, from the formula."""
    data = pd.read_stata(data_file("bitcoin_sp500_daily_rr.dta")).astype(float)
    x, y = data.SP500_daily_rr.dropna().to_numpy(), data.BTC_daily_rr.to_numpy()
    grid = np.linspace(y.min(), y.max(), 100)

    def curves(values, length):
        sums = np.cumulative_sum((grid - values[:, None]).clip(0), axis=0, include_initial=True)
        return (sums[length:] - sums[:-length]) / length

    share = len(y) / (len(x) + len(y))
    statistic = np.sqrt(share * len(x)) * (curves(x, len(x)) - curves(y, len(y))).max()
    a, b = curves(x, 900), curves(y, 1000)
    first, whole = a - b[: len(a)], a[np.arange(len(b)) * (len(a) - 1) // (len(b) - 1)] - b
    rows = [(first, share * 900), (whole, share * 900), (whole, 900 * 1000 / 1900)]
    pvalues = [f"{np.mean(np.sqrt(n) * gaps.max(axis=1) >= statistic):.4f}" for gaps, n in rows]
    page = (ROOT / "docs" / "guides" / "bitcoin.md").read_text(encoding="utf-8")
    assert re.findall(r"(0\.\d+) \|$", page, re.M) == pvalues


def test_docstrings():
    sources = [p for p in Path(sdx.__file__).parent.rglob("*.py") if ">>> " in p.read_text("utf-8")]
    assert len(sources) > 10
    for source in sources:
        parts = source.relative_to(Path(sdx.__file__).parents[1]).with_suffix("").parts
        assert doctest.testmod(importlib.import_module(".".join(parts))).failed == 0


@pytest.mark.parametrize(
    ("example", "data", "expected"),
    [
        pytest.param(
            "portfolio.py", None, '"portfolio" does not dominate "benchmark"', marks=pytest.mark.jax
        ),
        ("bitcoin.py", None, "second order"),
        ("bitcoin.py", "bitcoin_sp500_daily_rr.dta", "second order"),
        ("net_of_market.py", None, "small value"),
        ("net_of_market.py", "french.csv", "small value"),
        ("dominating_portfolio.py", None, "No allowed portfolio dominates"),
    ],
)
@pytest.mark.filterwarnings("ignore:.*this period alone")
def test_examples(users_folder, monkeypatch, capsys, example, data, expected):
    script = users_folder / "examples" / example
    monkeypatch.setattr(sys, "argv", [example, *([str(data_file(data))] if data else [])])
    runpy.run_path(str(script), run_name="__main__")
    assert expected in " ".join(capsys.readouterr().out.split())


def test_the_example_file_is_what_its_script_writes(users_folder):
    runpy.run_path("examples/make_returns.py")
    written = (users_folder / "examples" / "returns.csv").read_text()
    assert written == (ROOT / "examples" / "returns.csv").read_text()
    tested = {
        "portfolio.py",
        "dominating_portfolio.py",
        "bitcoin.py",
        "net_of_market.py",
        "make_returns.py",
        "simulation_section.py",  # In tests/study, with fewer replications.
    }
    assert {script.name for script in EXAMPLES} == tested
