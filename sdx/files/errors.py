"""The one error that a user's mistake raises, and the pieces of its message."""

import re
import sys
from collections.abc import Iterator, Sequence
from contextlib import contextmanager

SHELL_WORD = r"""(?:'[^']*'(?:(?:\\')?'[^']*')*|"[^"]*")"""
"""A pattern for what `shell_word` gives."""
_APOSTROPHE = r"['\u2018-\u201b]"  # PowerShell takes the curly ones for quotes too.


class TableError(ValueError):
    """A mistake in a file or a flag. The message is one line, with the cause and the cure."""

    def __init__(self, message: str) -> None:
        super().__init__(" ".join(message.splitlines()))


def quoted(text: object) -> str:
    text = str(text)
    return repr(text if len(text) <= 60 else text[:57] + "...")


def shell_word(text: str) -> str:
    """Quoted for a flag that the user may paste, so that a shell expands nothing in it."""
    text = "".join(c if c.isprintable() else " " for c in text)
    if sys.platform == "win32":
        # cmd knows only double quotes. PowerShell expands $ and ` in them, and ends at curly ones.
        if not re.search(r'["$`\u201c-\u201e]|\\(\\|$)', text):
            return f'"{text}"'
        return "'" + re.sub(f"({_APOSTROPHE})", r"\1\1", text) + "'"
    if "'" in text and not set(text) & set('"$`!\\'):
        return f'"{text}"'
    return "'" + text.replace("'", "'\\''") + "'"


def from_shell_word(word: str) -> str:
    """Undo `shell_word`."""
    if word.startswith('"'):
        return word[1:-1]
    if sys.platform == "win32":
        return re.sub(rf"({_APOSTROPHE})\1", r"\1", word[1:-1])
    return word[1:-1].replace("'\\''", "'")


def listing(names: Sequence[object], limit: int = 50) -> str:
    shown = ", ".join(map(quoted, names[:limit]))
    return shown if len(names) <= limit else f"{shown} and {len(names) - limit} more"


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


@contextmanager
def as_table_errors(source: str, kind: str) -> Iterator[None]:
    """Turn whatever a library raises on a damaged file into a `TableError`."""
    try:
        yield
    except (TableError, MemoryError):
        raise
    except ImportError as error:
        package = (error.name or "").partition(".")[0]
        raise TableError(
            f"{source} is {kind}, which needs the package {package}; install sdx with its "
            f"`files` extra, or run: pip install {package}"
        ) from error
    except Exception as error:
        raise TableError(
            f"{source} is damaged or is not {kind} ({quoted(error)}); "
            "save it again, or export it as CSV"
        ) from error
