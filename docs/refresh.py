"""Run the manual's examples, and rewrite the output and the pictures that its pages show.

    python -m docs.refresh [PAGE ...]

A page's blocks run from top to bottom in one empty folder, which has a copy of `examples/`.

- A `text` block straight after a `python` or `sh` block holds what that block prints, warnings
  included. Leave it empty, and this script fills it. An `sh` block without one is not run.
- In a `console` block, every `$` line is run. Put any word below one to have its output shown.
  A command that fails must be followed by `$ echo $?`.
- Output that ends in a line `...` is cut short, and keeps its number of paragraphs.
- A block that mentions `jax` or `torch` runs only where that library is installed.
- `<!-- needs FILE -->` copies a file of outside data into the folder, from `SDX_DATA`.
- A picture that the page links to in `images/` is the one that its code saves under that name.

tests/project/test_manual.py fails if a page shows anything else than its examples print.
"""

import contextlib
import importlib.util
import io
import os
import re
import shlex
import shutil
import sys
import tempfile
import textwrap
import warnings
from pathlib import Path

import sdx
from sdx.cli import main
from tests.shared_data import FOLDER

ROOT = Path(__file__).resolve().parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]
OPTIONAL = ("jax", "torch")
EXAMPLE = re.compile(
    r"^```(?P<language>python|sh|console)\n(?P<code>.*?)^```\n(?:\n```text\n(?P<shown>.*?)^```\n)?",
    re.M | re.S,
)


def libraries_of(code):
    return {name for name in OPTIONAL if re.search(rf"\b{name}\b", code)}


def data_of(text):
    return re.findall(r"<!-- needs (\S+) -->", text)


def pictures_of(text):
    """The pictures that a page shows, and that its code has saved in the current folder."""
    return [name for name in re.findall(r"images/([\w-]+\.png)", text) if Path(name).exists()]


def as_shown(printed, shown):
    """The output as the page should have it: whole, or as many paragraphs as it has now."""
    printed = re.sub(r" +$", "", printed, flags=re.M).strip("\n")
    *kept, last = shown.strip().split("\n\n")
    paragraphs = printed.split("\n\n")
    if last == "..." and 0 < len(kept) < len(paragraphs):
        printed = "\n\n".join([*paragraphs[: len(kept)], last])
    return printed + "\n" if printed else ""


def print_warning(message, category, *_):
    print(textwrap.fill(f"{category.__name__}: {message}", 88, break_on_hyphens=False))


class Session:
    """One reader's Python session and shell, in the current folder."""

    def __init__(self, page):
        self.page, self.names = page, {"__name__": "__main__"}
        self.status, self.last = 0, ("", io.StringIO())  # Of the last command.

    def python(self, code, line, show_warnings):
        with contextlib.redirect_stdout(io.StringIO()) as printed, warnings.catch_warnings():
            warnings.simplefilter("always" if show_warnings else "error", sdx.SdxWarning)
            warnings.showwarning = print_warning
            # The blank lines make a traceback name the page's own line.
            exec(compile("\n" * line + code, str(self.page), "exec"), self.names)
        return printed.getvalue()

    def shell(self, command):
        words = shlex.split(command.replace("\\\n", " "), comments=True)
        if words == ["echo", "$?"]:
            status, self.status = self.status, 0
            return f"{status}\n"
        self.check_status()
        printed = io.StringIO()
        with contextlib.redirect_stdout(printed), contextlib.redirect_stderr(printed):
            if words[0] == "sdx":
                self.status, self.last = main(words[1:]), (command, printed)
            elif words[:2] == ["python", "-c"]:
                exec(words[2], {})
            else:
                raise ValueError(f"Only `sdx` and `python -c` can be run, not: {command}")
        return printed.getvalue()

    def check_status(self):
        if self.status:
            command, printed = self.last
            raise RuntimeError(f"{command} exited with {self.status}:\n{printed.getvalue()}")

    def console(self, block):
        steps = []
        for command, shown in re.findall(r"^\$ ((?:.*\\\n)*.*)\n((?:(?!\$ ).*\n)*)", block, re.M):
            printed = self.shell(command)
            steps.append(f"$ {command}\n{as_shown(printed, shown) if shown.strip() else shown}")
        return "".join(steps)


def run_page(page, libraries):
    """Run a page in the current folder, and return its text with the output of this run."""
    text, session = page.read_text(encoding="utf-8"), Session(page)

    def run(example):
        language, code, shown = example.group("language", "code", "shown")
        if libraries_of(code) - set(libraries) or (language == "sh" and shown is None):
            return example[0]
        printed = ""
        if language == "python":
            line = text.count("\n", 0, example.start("code"))
            printed = session.python(code, line, show_warnings=shown is not None)
        elif language == "sh":
            printed = "".join(map(session.shell, re.findall(r"(?:.*\\\n)*.+", code)))
        else:
            code = session.console(code)
        session.check_status()
        output = "" if shown is None else f"\n```text\n{as_shown(printed, shown)}```\n"
        return f"```{language}\n{code}```\n{output}"

    return EXAMPLE.sub(run, text)


def refresh(page, libraries):
    text = page.read_text(encoding="utf-8")
    data = [FOLDER.resolve() / name for name in data_of(text)]
    if missing := [path.name for path in data if not path.exists()]:
        print(f"{page.name}: left as it is, since SDX_DATA lacks {', '.join(missing)}")
        return
    if missing := libraries_of("".join(e["code"] for e in EXAMPLE.finditer(text))) - libraries:
        print(f"{page.name}: the blocks that need {' or '.join(missing)} are left as they are")
    start = Path.cwd()
    with tempfile.TemporaryDirectory() as folder:
        shutil.copytree(ROOT / "examples", Path(folder) / "examples")
        for path in data:
            shutil.copy(path, folder)
        os.chdir(folder)
        try:
            fresh = run_page(page, libraries)
            for name in pictures_of(text):
                shutil.copy(name, ROOT / "docs" / "images")
        finally:
            os.chdir(start)
    if fresh != text:
        page.write_text(fresh, encoding="utf-8", newline="\n")
        print(f"{page.name}: new output; check that the prose still fits it")


if __name__ == "__main__":
    os.environ["MPLBACKEND"] = "Agg"
    warnings.filterwarnings("ignore", "More than 20 figures")
    installed = {name for name in OPTIONAL if importlib.util.find_spec(name)}
    for page in [Path(name).resolve() for name in sys.argv[1:]] or PAGES:
        refresh(page, installed)
