"""`sdx stata install`: put the Stata command where Stata looks for it."""

from __future__ import annotations

import argparse
import sys
from pathlib import Path
from typing import Any

from sdx._version import __version__
from sdx.files.writing import replacing

FILES = ("sdx.ado", "sdx.sthlp", "sdx.pkg", "stata.toc")
_MARK = b"Part of sdx-dominance; installing again replaces this file."
_EXAMPLES = """examples:
  sdx stata install
  sdx stata install my_project/ado"""


def add_command(commands: Any) -> None:
    summary = "install the sdx command for Stata 16 or later"
    parser = commands.add_parser("stata", help=summary, description=summary, epilog=_EXAMPLES)
    actions = parser.add_subparsers(title="actions", metavar="ACTION", required=True)
    summary = f"copy {', '.join(FILES)} into a folder"
    install = actions.add_parser("install", help=summary, description=summary, epilog=_EXAMPLES)
    install.add_argument(
        "folder", metavar="DIR", nargs="?", help="default: Stata's usual PERSONAL folder"
    )
    install.add_argument(
        "--force", action="store_true", help="also replace files that are not sdx's own"
    )
    install.set_defaults(run=run)


def run(arguments: argparse.Namespace) -> None:
    """Copy the Stata command's files into the folder, and print how to set Stata up."""
    from importlib.resources import files

    if arguments.folder == "":
        raise ValueError("DIR is empty. Name a folder, or leave it out for the default.")
    folder = Path(arguments.folder or personal_folder()).expanduser().absolute()
    if folder.exists() and not folder.is_dir():
        raise ValueError(f"{folder} is a file. Name a folder.")
    foreign = [name for name in FILES if _is_foreign(folder / name)]
    if foreign and not arguments.force:
        raise ValueError(
            f"{folder} already has {' and '.join(foreign)}, not from sdx. Nothing was copied. "
            "Choose another folder, or pass --force to replace."
        )
    folder.mkdir(parents=True, exist_ok=True)
    for name in FILES:
        # A link is replaced, never written through.
        (folder / name).unlink(missing_ok=True)
        with replacing(folder / name) as file:
            template = (files("sdx.compat.stata") / name).read_bytes()
            file.write(template.replace(b"@VERSION@", __version__.encode()))
    print(
        f"Installed {', '.join(FILES)} in {folder}\n"
        "In Stata, before any Python has run there:\n"
        f"  python set exec {_quoted(sys.executable)}, permanently\n"
        "If `which sdx` doesn't find the command:\n"
        f"  adopath + {_quoted(str(folder))}"
    )


def personal_folder() -> Path:
    """Where Stata keeps PERSONAL unless it was told otherwise: the first of these that exists."""
    usual = [Path.home() / "ado" / "personal"]
    if sys.platform == "darwin":
        usual = [
            Path.home() / parent / "Stata" / "ado" / "personal"
            for parent in ("Documents", "Library/Application Support")
        ]
    elif sys.platform == "win32":
        usual.append(Path("C:/ado/personal"))
    return next((folder for folder in usual if folder.is_dir()), usual[0])


def _is_foreign(path: Path) -> bool:
    return path.is_symlink() or (path.exists() and _MARK not in path.read_bytes())


def _quoted(path: str) -> str:
    """A path for Stata's command line, where $ and ` would start a macro."""
    text = Path(path).as_posix().replace("$", "\\$").replace("`", "\\`")
    return f'`"{text}"\'' if '"' in text else f'"{text}"'
