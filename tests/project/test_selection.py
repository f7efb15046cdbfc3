"""How tests are chosen: no test may fall between plain pytest and the tox environments."""

import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

TESTS = Path(__file__).parents[1]
CASES = """
import os, pytest

@pytest.mark.parametrize("order", [1, 2, 3])
@pytest.mark.jax_case(order=2)
def test_chosen(on, order): pass

@pytest.mark.parametrize("order", [1, 2])
def test_last_skips(on, order):
    if order == 2: pytest.skip()

def test_both_ways(request):
    assert os.environ["SDX_COMPILED"] == str(int("compiled" in request.node.name))
"""


def test_no_test_skips_by_reading_the_list_of_backends():
    """Only the markers `jax` and `standin` get a test into those environments."""
    pattern = r'"(jax\d*|standin)" not in SELECTED'
    assert not [p.name for p in TESTS.rglob("*.py") if re.search(pattern, p.read_text("utf-8"))]


def test_the_cases_that_run(tmp_path):
    (folder := tmp_path / "tests" / "curves").mkdir(parents=True)
    (folder / "test_cases.py").write_text(CASES)
    shutil.copy(TESTS.parent / "pyproject.toml", tmp_path)
    for name in ("__init__.py", "backends.py"):
        shutil.copy(TESTS / name, folder.parent)
    # JAX itself is not needed to see which cases are chosen.
    without_jax = "\nbackends.activate = __import__('contextlib').nullcontext\n"
    conftest = (TESTS / "conftest.py").read_text().replace("    _compile_quickly()", "    pass")
    (folder.parent / "conftest.py").write_text(conftest + without_jax)
    variables = {"SDX_TEST_BACKENDS": "compiled,jax32", "SDX_TEST_COMPILED": "0"}
    done = subprocess.run(
        [sys.executable, "-m", "pytest", "tests", "-v"],
        cwd=tmp_path,
        env=os.environ | variables | {"PYTEST_ADDOPTS": "", "PYTHONPATH": str(TESTS.parent)},
        capture_output=True,
        text=True,
    )
    assert dict(re.findall(r"::(\S+) (PASSED|FAILED|SKIPPED)", done.stdout)) == {
        "test_chosen[jax32-2]": "PASSED",
        "test_last_skips[jax32-2]": "FAILED",
        "test_both_ways": "PASSED",
        "test_both_ways[compiled]": "PASSED",
    }, done.stdout + done.stderr
