"""`sdx stata install`."""

import sys
from pathlib import Path

import pytest

import sdx
from sdx.cli import main
from sdx.cli.stata import FILES, personal_folder
from tests.compat.stata_standin import FOLDER


def install(*arguments):
    return main(["stata", "install", *map(str, arguments)])


def contents(folder):
    return {path.name: path.read_bytes() for path in folder.iterdir()}


VERSION = sdx.__version__.encode()
SHIPPED = {name: (FOLDER / name).read_bytes().replace(b"@VERSION@", VERSION) for name in FILES}


def test_installs_and_updates(tmp_path, capsys):
    folder = tmp_path / "new $dir" / "ado"
    assert install(folder) == 0
    assert 'new \\$dir/ado"' in capsys.readouterr().out
    (folder / "sdx.ado").write_bytes(SHIPPED["sdx.ado"].replace(b"rclass", b"older"))
    assert install(folder) == 0
    assert contents(folder) == SHIPPED
    assert all(b"*! version " + VERSION in SHIPPED[name] for name in ("sdx.ado", "sdx.sthlp"))


@pytest.mark.parametrize("name", FILES)
def test_anothers_file_needs_force(tmp_path, capsys, name):
    (tmp_path / name).write_text("my own sdx")
    assert install(tmp_path) == 2
    assert name in capsys.readouterr().err
    assert contents(tmp_path) == {name: b"my own sdx"}
    assert install(tmp_path, "--force") == 0
    assert contents(tmp_path) == SHIPPED


@pytest.mark.skipif(sys.platform == "win32", reason="links need privileges")
def test_never_writes_through_a_link(tmp_path):
    (tmp_path / "sdx.ado").symlink_to(tmp_path / "elsewhere")
    assert install(tmp_path) == 2
    assert install(tmp_path, "--force") == 0
    assert contents(tmp_path) == SHIPPED


def test_bad_folders(tmp_path):
    (tmp_path / "file").touch()
    assert install(tmp_path / "file") == install("") == 2


def test_default_folder(tmp_path, monkeypatch):
    monkeypatch.setattr(Path, "home", lambda: tmp_path)
    with monkeypatch.context() as patch:
        patch.setattr(sys, "platform", "darwin")
        assert personal_folder() == tmp_path / "Documents/Stata/ado/personal"
        older = tmp_path / "Library/Application Support/Stata/ado/personal"
        older.mkdir(parents=True)
        assert personal_folder() == older
    (tmp_path / "ado/personal").mkdir(parents=True)
    assert install() == 0
    assert personal_folder().is_relative_to(tmp_path)
    assert contents(personal_folder()) == SHIPPED
