"""Paste the README into a fresh shell, and use the wheel and a git URL outside the checkout.

Run it with `tox -e install`. With `-- extras`, it also installs each extra on its own.
"""

import os
import re
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

from uv import find_uv_bin

CHECKOUT = Path(__file__).resolve().parents[2]
README = (CHECKOUT / "README.md").read_text(encoding="utf-8")
UV = find_uv_bin()
TEST = "test examples/returns.csv volatile steady --order 2"
NEEDS = {
    "plot": f"{TEST} --plot curves.png",
    "files": "test returns.parquet volatile steady",
    "portfolio": "portfolio examples/returns.csv --benchmark market",
    "jax": f"{TEST} --backend jax",
    "fast": "import sdx\nwith sdx.settings(compiled=True): sdx.compare([range(99), range(99)])",
    "dask": "import distributed",
}
"""A command, or Python code, that works with an extra and not without."""


def run(*command, folder, fails=False):
    environment = os.environ | {"SDX_FALLBACK": "0", "MPLBACKEND": "Agg"}
    done = subprocess.run(command, cwd=folder, env=environment, capture_output=True, text=True)
    assert bool(done.returncode) == fails, f"{command}:\n{done.stdout}\n{done.stderr}"
    return done.stderr if fails else done.stdout


def paste_the_readme(folder):
    """All but the test command, which .ci/run runs itself."""
    skipped = shutil.ignore_patterns(".*", "__pycache__", "build")
    shutil.copytree(CHECKOUT, folder, ignore=skipped)
    script, shown = ["set -e"], []
    session = ""  # The Python blocks share their variables.
    for language, block in re.findall(r"^```(\w+)\n(.*?)^```", README, re.M | re.S):
        if language == "sh" and "pytest" in block:
            assert block.strip() in (CHECKOUT / ".ci" / "run").read_text()
        elif language == "text":
            shown.append(" ".join(block.removesuffix("...\n").split()))
        elif language == "sh":
            script.append(block)
        else:
            session += block
    script += [*re.findall(r'`(pip install "[^`]+)`', README), f"python - <<'END'\n{session}END"]
    printed = run("bash", "-c", "\n".join(script), folder=folder)
    assert shown
    assert all(block in " ".join(printed.split()) for block in shown), printed
    assert (folder / "homes.png").stat().st_size
    print("ok: the README")


def install(requirement, folder):
    shutil.copytree(CHECKOUT / "examples", folder / "examples")
    run(sys.executable, "-m", "venv", "--without-pip", "env", folder=folder)
    run(UV, "pip", "install", "--python", "env", requirement, folder=folder)
    return folder / "env" / ("Scripts" if os.name == "nt" else "bin")


def try_extra(extra, scripts, folder, fails):
    if extra == "files" and fails:
        (folder / "returns.parquet").write_bytes(b"PAR1" + bytes(8) + b"PAR1")
    elif extra == "files":
        code = (
            "import pandas; pandas.read_csv('examples/returns.csv').to_parquet('returns.parquet')"
        )
        run(scripts / "python", "-c", code, folder=folder)
    if NEEDS[extra].startswith("import"):
        return run(scripts / "python", "-c", NEEDS[extra], folder=folder, fails=fails)
    return run(scripts / "sdx", *NEEDS[extra].split(), folder=folder, fails=fails)


def use_without_extras(requirement, folder):
    scripts = install(requirement, folder)
    sdx = scripts / "sdx"
    assert "does not dominate" in run(sdx, *TEST.split(), folder=folder)
    assert "rate" in run(sdx, "study", "examples/study.toml", folder=folder)
    run(sdx, "stata", "install", "ado", folder=folder)
    installed = {path.name for path in (folder / "ado").rglob("*")}
    assert {"sdx.ado", "sdx.sthlp", "sdx.pkg", "stata.toc"} <= installed
    assert list((folder / "env").rglob("sdx/py.typed"))
    for extra in NEEDS.keys() - {"dask"}:
        assert "install" in try_extra(extra, scripts, folder, fails=True).lower(), extra
    print(f"ok: {requirement}")


with tempfile.TemporaryDirectory() as name:
    scratch = Path(name)
    if os.name != "nt":
        paste_the_readme(scratch / "readme")
    # The wheel is built from the sdist, so this checks both.
    run(UV, "build", "--out-dir", scratch / "dist", folder=CHECKOUT)
    sources = {"wheel": next((scratch / "dist").glob("*.whl")).as_uri()}
    if (CHECKOUT / ".git").exists():
        sources["git"] = f"git+{CHECKOUT.as_uri()}"
    for kind, url in sources.items():
        use_without_extras(f"sdx-dominance @ {url}", scratch / kind)
        for extra in NEEDS if "extras" in sys.argv else ():
            folder = scratch / f"{kind}-{extra}"
            try_extra(extra, install(f"sdx-dominance[{extra}] @ {url}", folder), folder, False)
            print(f"ok: {kind} with {extra}")
