"""The table that `tox -e gpu` prints."""

import pytest

from benchmarks import gpu_report
from sdx.backend.selector import BackendUnavailable


def test_it_fails_without_a_gpu(monkeypatch, capsys):
    def load_backend(name):
        raise BackendUnavailable("no CUDA device")

    monkeypatch.setattr(gpu_report, "load_backend", load_backend)
    assert gpu_report.main() == 1
    assert capsys.readouterr() == ("", "no CUDA device\n")


@pytest.mark.standin
@pytest.mark.parametrize("breaks", [False, True])
def test_one_table_even_if_a_part_fails(monkeypatch, capsys, breaks):
    def suite():
        if breaks:
            raise RuntimeError("a |\nb")
        yield "test suite", "passed"

    monkeypatch.setattr(gpu_report, "suite", suite)
    monkeypatch.setattr(gpu_report, "verify", lambda _: [("a check", None)])
    monkeypatch.setattr(gpu_report, "seconds", lambda *calls: [call() or 1 for call in calls])
    monkeypatch.setattr(gpu_report, "WORK", [(2, 60, 2)])
    monkeypatch.setattr(gpu_report, "REPLICATIONS", 2)
    monkeypatch.setattr("sdx.study.batches._LARGEST_BATCH", 2)
    assert gpu_report.main() == breaks
    table = capsys.readouterr().out
    assert {line.count("|") for line in table.splitlines()} == {3}
    assert "Stand-in" in table
    assert table.count("times NumPy") == 4
    assert ("RuntimeError: a / b" in table) == breaks
