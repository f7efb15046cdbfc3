import pytest

from sdx.cli import main


@pytest.fixture
def run(tmp_path, monkeypatch, capsys):
    """Run `sdx` in a scratch folder, check its exit status, and return its standard error."""
    monkeypatch.chdir(tmp_path)

    def run(line, *more, status=0):
        try:
            found = main([*line.split(), *map(str, more)])
        except SystemExit as stop:
            found = stop.code
        errors = capsys.readouterr().err
        assert found == status, errors
        return errors

    return run
