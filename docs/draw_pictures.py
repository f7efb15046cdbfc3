"""Run the manual's code, and keep the pictures that it shows: `python docs/draw_pictures.py`."""

import contextlib
import io
import os
import re
import runpy
import shutil
import sys
import tempfile
from pathlib import Path

DOCS = Path(__file__).resolve().parent


def blocks(page, language):
    return re.findall(rf"^```{language}\n(.*?)^```", page.read_text(encoding="utf-8"), re.M | re.S)


def run_page(page):
    """In the current folder. Returns the names of the pictures that the page shows and saves."""
    Path("page.py").write_text("\n".join(blocks(page, "python")), encoding="utf-8")
    runpy.run_path("page.py", run_name="__main__")
    shown = re.findall(r"images/([\w-]+\.png)", page.read_text(encoding="utf-8"))
    return [name for name in shown if Path(name).exists()]


if __name__ == "__main__":
    os.environ["MPLBACKEND"] = "Agg"
    pages = [Path(name).resolve() for name in sys.argv[1:]] or sorted(DOCS.rglob("*.md"))
    for page in (page for page in pages if "savefig" in page.read_text(encoding="utf-8")):
        with tempfile.TemporaryDirectory() as folder, contextlib.redirect_stdout(io.StringIO()):
            os.chdir(folder)
            shutil.copytree(DOCS.parent / "examples", "examples")
            for name in run_page(page):
                shutil.copy(name, DOCS / "images")
            os.chdir(DOCS)
