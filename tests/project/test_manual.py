"""Every code block, docstring and example runs, and every link leads somewhere."""

import doctest
import importlib
import re
import runpy
import shlex
import shutil
import sys
from pathlib import Path

import pytest

import sdx
from docs.draw_pictures import blocks, run_page
from sdx.cli import main
from tests.backends import SELECTED
from tests.shared_data import data_file

ROOT = Path(__file__).parents[2]
PAGES = [ROOT / "README.md", ROOT / "CONTRIBUTING.md", *sorted((ROOT / "docs").rglob("*.md"))]
EXAMPLES = sorted((ROOT / "examples").glob("*.py"))

pytestmark = pytest.mark.skipif("numpy" not in SELECTED, reason="the manual is written for NumPy")


@pytest.fixture
def users_folder(tmp_path, monkeypatch):
    shutil.copytree(ROOT / "examples", tmp_path / "examples")
    monkeypatch.chdir(tmp_path)
    return tmp_path


def case(code, page):
    return pytest.param(page, marks=[pytest.mark.jax] if "import jax" in code else [])


@pytest.mark.usefixtures("users_folder")
@pytest.mark.parametrize(
    "page",
    [case("\n".join(code), page) for page in PAGES if (code := blocks(page, "python"))],
    ids=lambda page: page.name,
)
def test_python_blocks(page):
    pictures = run_page(page)
    assert pictures or page.parent.name != "guides", "a guide's own code makes its picture"


@pytest.mark.usefixtures("users_folder")
@pytest.mark.parametrize("page", [p for p in PAGES if blocks(p, "console")], ids=lambda p: p.name)
def test_command_blocks(page, capsys):
    """What a block shows below a command must be in its output."""
    for block in blocks(page, "console"):
        for step in re.split(r"^\$ ", block.replace("\\\n", " "), flags=re.M)[1:]:
            command, _, shown = step.partition("\n")
            program, *arguments = shlex.split(command, comments=True)
            assert program == "sdx"
            assert main(arguments) == 0
            assert shown.strip() in capsys.readouterr().out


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
    assert [path.name for path in files if not re.search(rf"[(/]{path.name}[)#]", texts)] == []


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
