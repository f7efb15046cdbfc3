"""The line that a slow command shows on a terminal."""

import io
import sys
import time
from pathlib import Path

import pytest

import sdx
from sdx.backend import progress
from sdx.cli import main, outcomes
from sdx.study import simulation

FILE = str(Path(__file__).parents[2] / "examples" / "returns.csv")
TEST = ["test", FILE, "steady", "volatile", "--seed", "1"]


class Terminal(io.StringIO):
    def isatty(self):
        return True

    def wait_for(self, text):
        deadline = time.monotonic() + 30
        while text not in self.getvalue():
            assert time.monotonic() < deadline, self.getvalue()
            time.sleep(0.001)

    def screen(self):
        """Return the lines as they look in the end, when each \\r has done its work."""
        lines = []
        for line in self.getvalue().split("\n"):
            shown = ""
            for part in line.split("\r"):
                shown = part + shown[len(part) :]
            lines.append(shown.rstrip())
        return lines


def on_a_terminal(monkeypatch, delay):
    monkeypatch.setattr(progress, "DELAY_SECONDS", delay)
    monkeypatch.setattr(progress, "_TICK_SECONDS", 0.001)
    monkeypatch.setattr(sys, "stdout", terminal := Terminal())
    monkeypatch.setattr(sys, "stderr", terminal)
    return terminal


def test_each_slow_step_shows_and_leaves_no_trace(monkeypatch):
    quick = on_a_terminal(monkeypatch, 60)
    assert main(TEST) == 0
    assert "\r" not in quick.getvalue()

    slow = on_a_terminal(monkeypatch, 0)
    read, close = outcomes.read_outcomes, progress.Progress.close

    def read_slowly(*arguments):
        slow.wait_for("sdx: reading (00:0")
        return read(*arguments)

    def close_slowly(self):
        slow.wait_for("100%|" if self._done else "")
        close(self)

    monkeypatch.setattr(outcomes, "read_outcomes", read_slowly)
    monkeypatch.setattr(progress.Progress, "close", close_slowly)
    assert main(TEST) == 0
    assert "sdx: computing" in slow.getvalue()
    assert "left" not in slow.getvalue(), "the library draws no second bar"
    assert slow.screen() == quick.screen()


def test_an_error_has_its_line_to_itself(monkeypatch):
    terminal = on_a_terminal(monkeypatch, 0)

    def fail(*_):
        terminal.wait_for("reading")
        raise ValueError("No.")

    monkeypatch.setattr(outcomes, "read_outcomes", fail)
    assert main(TEST) == 2
    assert terminal.screen() == ["sdx: error: No.", ""]


def test_a_studys_bar_shows_during_its_first_batch(monkeypatch):
    terminal = on_a_terminal(monkeypatch, 0.2)
    monkeypatch.setattr(simulation, "DELAY_SECONDS", 0.2)
    with simulation.progress_bar(None, 0, 10) as advance:
        terminal.wait_for(" 0%")
        advance(10)
    assert "100%" in terminal.screen()[0]


@pytest.mark.parametrize("is_terminal", [False, True])
def test_nothing_shows_in_a_log_or_when_it_is_turned_off(monkeypatch, is_terminal):
    stream = on_a_terminal(monkeypatch, 0)
    monkeypatch.setattr(Terminal, "isatty", lambda _: is_terminal)
    with sdx.settings(progress=False if is_terminal else None):
        assert main(TEST) == 0
    assert "\r" not in stream.getvalue()
