"""A full disk, too little memory, and Ctrl-C."""

import bz2
import gzip
import lzma
import os
import subprocess
import sys
import zipfile
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[2]
RETURNS = ROOT / "examples" / "returns.csv"
pytestmark = [
    pytest.mark.slow,
    pytest.mark.skipif(sys.platform != "linux", reason="needs Linux's limits and signals"),
]


def after(preparation, *words):
    code = f"import sys, os, resource, signal\n{preparation}\nfrom sdx.cli import main\n"
    command = [sys.executable, "-B", "-c", code + "sys.exit(main())", *map(str, words)]
    environment = os.environ | {"OPENBLAS_NUM_THREADS": "1"}
    return subprocess.run(command, capture_output=True, text=True, cwd=ROOT, env=environment)


@pytest.mark.parametrize(
    ("name", "words"),
    [
        ("old.csv", ["study", ROOT / "examples" / "study.toml", "--replications", 4, "--output"]),
        ("old.png", ["test", RETURNS, "steady", "volatile", "--plot"]),
        ("old.pdf", ["portfolio", RETURNS, "--benchmark", "market", "--plot"]),
    ],
)
def test_a_failed_write_keeps_the_old_file(tmp_path, name, words):
    (old := tmp_path / name).write_text("a day's work")
    limit = "import matplotlib.figure; resource.setrlimit(resource.RLIMIT_FSIZE, (64, 64))"
    done = after(limit, *words, old)
    assert (done.returncode, old.read_text(), os.listdir(tmp_path)) == (2, "a day's work", [name])
    assert "the old file is unchanged" in done.stderr
    assert done.stdout


@pytest.mark.parametrize("module", ["argparse", "sdx.cli.flags", "numpy._core", "pandas"])
def test_ctrl_c_during_start_up(module):
    press = f"""
sys.addaudithook(
    lambda event, details: event == "import" and details[0].startswith({module!r})
    and os.kill(os.getpid(), signal.SIGINT)
)"""
    done = after(press, "test", RETURNS, "steady", "volatile")
    assert (done.returncode, done.stdout, done.stderr) == (130, "", "sdx: interrupted\n")


def test_ctrl_c_while_an_extension_loads_is_not_taken_for_its_absence():
    # As pybind11 does, the import wraps the interruption in an error of its own.
    press = """
def press(event, details):
    if event == "import" and details[0] == "highspy":
        try:
            signal.raise_signal(signal.SIGINT)
        except KeyboardInterrupt as error:
            raise ImportError("initialization failed") from error
sys.addaudithook(press)"""
    done = after(press, "portfolio", RETURNS, "--benchmark", "market")
    assert (done.returncode, done.stderr) == (130, "sdx: interrupted\n")


@pytest.mark.parametrize("kind", ["gz", "bz2", "xz", "zip"])
def test_a_bomb_is_refused_within_a_cap_on_memory(tmp_path, kind):
    path, piece = tmp_path / f"bomb.csv.{kind}", b"0" * (1 << 22)
    if kind == "zip":
        with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED) as z, z.open("a.csv", "w") as member:
            member.writelines([piece] * 40)
    else:
        path.write_bytes({"gz": gzip, "bz2": bz2, "xz": lzma}[kind].compress(piece) * 500)
    cap = """
import sdx.files.reading, sdx.backend.selector
held = int(open("/proc/self/statm").read().split()[0]) * resource.getpagesize()
resource.setrlimit(resource.RLIMIT_AS, (held + (200 << 20),) * 2)"""
    done = after(cap, "test", path, "a", "b")
    assert (done.returncode, done.stderr.count("\n")) == (2, 1)
    assert "unpacks to more than" in done.stderr
