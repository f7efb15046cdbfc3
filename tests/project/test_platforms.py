"""What differs on Windows and macOS. Elsewhere, those systems' behaviour is mocked."""

import ast
import errno
import io
import os
import re
import subprocess
import sys
from contextlib import contextmanager, nullcontext
from pathlib import Path

import numpy as np
import psutil
import pytest

import sdx
from sdx import _arguments
from sdx.backend import memory
from sdx.backend.numpy import backend
from sdx.cli import main, running, workers
from sdx.files import errors, writing
from sdx.files.frames import in_keywords
from sdx.study import identity, local_workers, simulation

PACKAGE = Path(sdx.__file__).parent
EXAMPLES = Path(__file__).parents[2] / "examples"
STUDY = ["study", str(EXAMPLES / "study.toml"), "--replications", "2"]
IS_WINDOWS = sys.platform == "win32"


class OtherSystem:
    """The module `sys`, with another platform."""

    def __init__(self, platform):
        self.platform = platform

    def __getattr__(self, name):
        return getattr(sys, name)


@pytest.fixture
def windows(monkeypatch, tmp_path):
    """Work in a scratch folder, where sdx believes that it runs on Windows."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.delenv("PYTHONIOENCODING", raising=False)
    monkeypatch.setattr(writing, "_PAUSES", (0.001, 0.001))
    for module in (errors, memory, running, workers, writing):
        monkeypatch.setattr(module, "sys", OtherSystem("win32"))


def write_samples(path, names="a,b"):
    rows = "".join(f"{k}.5,{k * k % 17}.25\n" for k in range(40))
    Path(path).write_text(f"{names}\n{rows}", encoding="utf-8")


def test_work_beyond_the_memory_is_refused(windows, monkeypatch):
    monkeypatch.setattr(memory, "_fixed_limit", memory._fixed_limit.__wrapped__)
    monkeypatch.delattr(os, "sysconf", raising=False)
    monkeypatch.setitem(sys.modules, "resource", None)
    with pytest.raises(ValueError, match=r"74,506 GB of memory, and this"):
        memory.check_fits(10**13, "This", "")
    assert memory._fixed_limit()[0] <= psutil.virtual_memory().total


def strings_in(path):
    """Yield the texts in a source file, without its docstrings."""
    nodes = list(ast.walk(ast.parse(path.read_bytes())))
    docstrings = {node.value for node in nodes if isinstance(node, ast.Expr)}
    for node in nodes:
        if isinstance(node, ast.Constant) and isinstance(node.value, str):
            yield from [node.value] * (node not in docstrings)


def test_reports_print_in_any_code_page():
    printed = [
        path for path in (PACKAGE / "report").glob("*.py") if not re.search("plot|tick", path.name)
    ]
    texts = [text for path in printed for text in strings_in(path)]
    assert any("Dentcheva" in text for text in texts)
    assert [text for text in texts if not text.isascii() and "s.e." not in text] == []  # A legend.


def test_install_advice_has_no_single_quotes():
    files = [*PACKAGE.rglob("*.py"), *(EXAMPLES.parent / "docs").rglob("*.md")]
    texts = [path.read_text(encoding="utf-8") for path in [*files, EXAMPLES.parent / "README.md"]]
    commands = [found for text in texts for found in re.findall(r"pip install .*", text)]
    assert len(commands) > 5
    assert [command for command in commands if re.search(r" '[\w.-]+[\[<>=]", command)] == []


@pytest.mark.parametrize(
    ("text", "word"),
    [
        ("n/a & more", '"n/a & more"'),
        ("don't", '"don\'t"'),
        ("\\N", '"\\N"'),
        ("$(date)", "'$(date)'"),
        ("it's $5", "'it''s $5'"),
        ("\u201d\u2019", "'\u201d\u2019\u2019'"),
        ("end\\", "'end\\'"),
    ],
)
def test_advice_is_quoted_for_windows_shells(windows, text, word):
    assert errors.shell_word(text) == word
    assert in_keywords(f"give --missing={word} then") == f"give missing=[{text!r}] then"


def test_redirected_csv_keeps_its_letters_and_has_no_empty_lines(windows, monkeypatch):
    write_samples("towns.csv", "Łódź,Zürich")
    monkeypatch.setattr(os, "linesep", "\r\n")
    monkeypatch.setattr(sys, "stdout", io.TextIOWrapper(io.BytesIO(), "cp1252", newline="\r\n"))
    assert main(["estimate", "towns.csv", "Łódź", "Zürich", "--at", "5", "--csv"]) == 0
    lines = sys.stdout.buffer.getvalue().decode("utf-8").splitlines()
    assert [line.split(",")[0] for line in lines] == ["sample", "Łódź", "Zürich"]


def test_a_chosen_encoding_stays(windows, monkeypatch):
    monkeypatch.setenv("PYTHONIOENCODING", "cp1252")
    monkeypatch.setattr(sys, "stdout", io.TextIOWrapper(io.BytesIO(), "cp1252"))
    main(["backends"])
    assert sys.stdout.encoding == "cp1252"


def test_a_closed_pipe_ends_quietly():
    command = [sys.executable, "-m", "sdx", *STUDY]
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.PIPE) as process:
        process.stdout.close()
        assert (process.stderr.read(), process.wait()) == (b"", 141)


def test_a_closed_pipe_keeps_the_picture(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    write_samples("two.csv", "a,b")
    command = [sys.executable, "-u", "-m", "sdx", "test", "two.csv", "a", "b", "--plot", "two.png"]
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL) as process:
        process.stdout.close()
        assert process.wait() == 141
    assert os.path.getsize("two.png") > 1000


def test_only_a_pipes_invalid_argument_means_that_it_is_closed(windows, monkeypatch):
    invalid = OSError(errno.EINVAL, "Invalid argument")
    reader, writer = os.pipe()
    os.close(reader)
    with open("file", "w") as file, open(writer, "w") as pipe, monkeypatch.context() as patch:
        patch.setattr(sys, "stdout", file)
        assert not running._is_closed_pipe(invalid)
        patch.setattr(sys, "stdout", pipe)
        assert running._is_closed_pipe(invalid)
        assert not running._is_closed_pipe(OSError(errno.EINVAL, "Invalid argument", "a?.csv"))


def test_too_many_workers_become_as_many_as_windows_allows(windows, monkeypatch, capsys):
    counts = []
    monkeypatch.setattr(local_workers, "local_workers", lambda n, _: nullcontext(counts.append(n)))
    assert main([*STUDY, "--workers", "64"]) == 0
    assert counts == [61]
    assert "Windows allows 61 workers" in capsys.readouterr().err


@contextmanager
def held_open(path):
    """Have the file open as another program does, so that Windows lets nobody replace it."""

    def refuse(*_):
        raise PermissionError(errno.EACCES, "Access is denied")

    with open(path), pytest.MonkeyPatch.context() as patch:
        if not IS_WINDOWS:
            patch.setattr(os, "replace", refuse)
        yield


def test_an_output_that_excel_holds_is_refused_before_the_run(windows, monkeypatch, capsys):
    Path("rates.csv").write_text("old")
    with held_open("rates.csv"), monkeypatch.context() as patch:
        patch.setattr(simulation, "simulate", lambda **_: pytest.fail("the study began"))
        assert main([*STUDY, "--output", "rates.csv"]) == 2
    assert re.search(r"--output rates.csv can't be written.*Excel", capsys.readouterr().err)
    assert (os.listdir(), Path("rates.csv").read_text()) == (["rates.csv"], "old")
    assert main([*STUDY, "--output", "rates.csv"]) == 0
    assert Path("rates.csv").read_text().startswith("design,")


def test_a_name_that_the_system_refuses_is_refused_before_the_run(windows, capsys):
    assert main([*STUDY, "--output", "a?.csv" if IS_WINDOWS else f"{'a' * 300}.csv"]) == 2
    printed = capsys.readouterr()
    assert (printed.out, "can't be written" in printed.err, os.listdir()) == ("", True, [])


def test_a_file_that_is_held_for_a_moment_is_still_replaced(windows, monkeypatch):
    Path("a.txt").write_text("old")
    (scanner := held_open("a.txt")).__enter__()
    monkeypatch.setattr(writing.time, "sleep", lambda _: scanner.__exit__(None, None, None))
    writing.write_text("a.txt", "new")
    assert Path("a.txt").read_text() == "new"


def test_patterns_and_the_home_folder_are_expanded(windows, monkeypatch, capsys, tmp_path):
    (folder := tmp_path / "runs [1]").mkdir()
    for name in ("new.csv", "old.csv"):
        write_samples(folder / name)
    for variable in ("HOME", "USERPROFILE"):
        monkeypatch.setenv(variable, str(tmp_path))
    words = ["estimate", "~/runs [1]/*.csv", "a", "--at", "5", "--missing", "*", "--csv"]
    monkeypatch.setattr(sys, "argv", ["sdx", *words])
    assert main() == 0
    assert re.search(r"\n.*new.*\n.*old", capsys.readouterr().out)


def test_a_library_is_known_however_its_folder_is_spelt(monkeypatch):
    monkeypatch.setattr(os.path, "normcase", str.lower)
    monkeypatch.setattr(identity, "_LIBRARIES", (r"c:\venv\lib",))
    assert identity._is_installed({"__name__": "scipy", "__file__": r"C:\venv\Lib\scipy.py"})


def test_on_macos_no_matrix_product_can_warn(monkeypatch):
    """Accelerate's false warnings can't be raised here, so this looks at NumPy's error state."""
    pytest.importorskip("highspy")
    for module in (_arguments, backend):
        monkeypatch.setattr(module, "sys", OtherSystem("darwin"))
    products = {
        (str(path), node.lineno)
        for path in PACKAGE.rglob("*.py")
        for node in ast.walk(ast.parse(path.read_bytes()))
        if isinstance(getattr(node, "op", None), ast.MatMult)
        or getattr(node, "attr", None) in ("matmul", "vecdot")
    }
    silent, loud = set(), set()

    def watch(frame, *_):
        if (line := (frame.f_code.co_filename, frame.f_lineno)) in products:
            (silent if set(np.geterr().values()) == {"ignore"} else loud).add(line)
        return watch if frame.f_code.co_filename.startswith(str(PACKAGE)) else None

    rng = np.random.default_rng(0)
    x, y, z = rng.normal(size=(3, 200))
    before = sys.gettrace()
    sys.settrace(watch)
    try:
        groups = sdx.treatment_groups(x, rng.random(200) < 0.5, covariates=z)
        str(sdx.verdict(groups, n_resamples=39, rng=1))
        str(sdx.dominating_portfolio(np.c_[x, y], (x + y) / 2))
        with sdx.settings(engine="dense"):
            design = {"equal": sdx.designs.barrett_donald(1)}
            sdx.simulate(design, {"lfc": {"n_resamples": 19}}, n=50, replications=2, rng=1)
    finally:
        sys.settrace(before)
    assert len(silent) > 10
    assert loud == set()
