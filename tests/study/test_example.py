import runpy
import sys
from pathlib import Path

import pytest

from tests.backends import SELECTED

SCRIPT = Path(__file__).parents[2] / "examples" / "simulation_section.py"


@pytest.mark.skipif("numpy" not in SELECTED, reason="the example is written for NumPy")
def test_the_simulation_section_at_few_replications(tmp_path, monkeypatch, capsys):
    plt = pytest.importorskip("matplotlib.pyplot")
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "argv", [SCRIPT.name, "25"])
    made = runpy.run_path(str(SCRIPT), run_name="__main__")
    plt.close(made["figure"])
    largest = made["study"].table.query("n == 400 and alpha == 0.05").groupby("design")["rate"]
    assert all((rate > 0.5) == ("false" in name) for name, rate in largest.mean().items())
    assert "Panel B: alpha = 0.1" in capsys.readouterr().out
    assert r"\toprule" in Path("simulations.tex").read_text()
    assert Path("simulations.png").read_bytes().startswith(b"\x89PNG")
