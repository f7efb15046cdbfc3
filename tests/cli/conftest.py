import json
from types import SimpleNamespace

import pytest

from sdx.cli import main


class Command:
    """Runs `sdx` in a scratch folder, and keeps what it printed with its lines unwrapped."""

    def __init__(self, capsys):
        self._capsys = capsys

    def __call__(self, line, *more, status=0):
        found = main([*line.split(), *map(str, more)])
        out, self.err = self._capsys.readouterr()
        self.out = " ".join(out.split())
        assert found == status, self.err
        return self

    def json(self, line, *more):
        return json.loads(self(line, *more, "--json", "--seed", 1).out)


@pytest.fixture
def run(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    # These tests expect advice in single quotes. tests/project/test_platforms.py has Windows' own.
    monkeypatch.setattr("sdx.files.errors.sys", SimpleNamespace(platform="linux"))
    return Command(capsys)
