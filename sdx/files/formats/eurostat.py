"""Turns Eurostat's TSV into an ordinary one."""

import re
from collections import Counter

from sdx.files.errors import counted

# The first cell lists the keys of the rows, and after a backslash what the columns are.
_FIRST_CELL = re.compile(rb"(\w+(?:,\w+)*)\\\w+ *(?=\t)")
_FLAG = re.compile(rb"(?<=[\d:]) +([A-Za-z@|]{1,6}) *(?=\t|$)")
_MEANINGS = {
    "b": "break in series",
    "c": "confidential",
    "d": "definition differs",
    "e": "estimated",
    "f": "forecast",
    "p": "provisional",
    "u": "low reliability",
    "z": "not applicable",
}


def is_eurostat(data: bytes) -> bool:
    return bool(_FIRST_CELL.match(data[:1000]))


def plain_tsv(data: bytes, source: str, notes: list[str]) -> bytes:
    """Give each key a column, and take the flags off the numbers. A colon is a missing value."""
    header, *lines = data.split(b"\n")
    plain = [_FIRST_CELL.sub(lambda cell: cell[1].replace(b",", b"\t"), header, 1)]
    flags: Counter[bytes] = Counter()
    for line in lines:
        keys, tab, cells = line.partition(b"\t")
        pieces = _FLAG.split(cells)
        flags.update(pieces[1::2])
        numbers = b"\t".join(
            b"" if (cell := text.strip()) == b":" else cell
            for text in b"".join(pieces[::2]).split(b"\t")
        )
        plain.append(keys.replace(b",", b"\t") + tab + numbers)
    if flags:
        shown = ", ".join(
            f"{count:,} {flag}" + (f" ({_MEANINGS[flag]})" if flag in _MEANINGS else "")
            for flag, count in ((flag.decode(), count) for flag, count in flags.most_common(8))
        )
        notes.append(
            f"{source}: ignored Eurostat's flags on {counted(flags.total(), 'cell')}: {shown}; "
            "':' is a missing value"
        )
    return b"\n".join(plain)
