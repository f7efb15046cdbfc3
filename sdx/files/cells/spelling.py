"""What the text of one cell means: a name, a number, or a missing value."""

import re
import unicodedata
from typing import NamedTuple

Cell = str | int | float

MISSING_LABELS = frozenset({"", ".", "na", "n/a", "#n/a", "#na", "<na>", "nan", "null"})
# "None" can name a group, but never a number. A dash is absent: accountants write it for zero.
MISSING_NUMBERS = (
    MISSING_LABELS
    | {"none", "n.a.", "\\n", "..", ":"}
    | {f".{c}" for c in "abcdefghijklmnopqrstuvwxyz"}
)

_INVISIBLE = dict.fromkeys([0xFEFF, 0x200B, 0x200E, 0x200F, 0x2060])
# NFKC would narrow these too, but it turns a superscript into a digit.
FULL_WIDTH = {code + 0xFEE0: chr(code) for code in range(0x21, 0x7F)}
_NUMBER_MARKS = {0x2212: "-", 0x2013: "-", 0x2019: "'"} | FULL_WIDTH
_UNIT = (
    r"%|[A-Z]{0,2}[$\u00a2-\u00a5\u0e3f\u20a0-\u20c0\uffe5]"
    r"|USD|EUR|GBP|JPY|CHF|CNY|INR|CAD|AUD|BRL|SEK|NOK|DKK|PLN|CZK|PHP|kr\.?|z\u0142|K\u010d"
)
_DECORATED = re.compile(
    r"(?P<before>[-+( ]*)(?P<prefix>" + _UNIT + r")?(?P<inside>[-+( ]*)"
    r"(?P<digits>[0-9.,](?:[0-9.,' ]*[0-9.,])?)(?:[eE](?P<exponent>[-+]?[0-9]{1,4}))?"
    r"(?P<after>[-) ]*)(?P<suffix>" + _UNIT + r")?(?P<end>[) ]*)"
)
_SIGNS = {"#": "", "+#": "", "-#": "-", "#-": "-", "(#)": "-"}
_PLAIN = {
    mark: re.compile(rf"[-+]?(?:[0-9]+[{mark}]?[0-9]*|[{mark}][0-9]+)(?:[eE][-+]?[0-9]+)?")
    for mark in ".,"
}
# Thousands come in threes; in India, all but the last group come in twos.
_GROUPED = {
    mark: re.compile(
        rf"[1-9][0-9]{{0,2}}(?=([{other}' ]))(?:(?:\1[0-9]{{3}})+|(?:\1[0-9]{{2}})+\1[0-9]{{3}})"
        rf"(?:[{mark}][0-9]*)?"
    )
    for mark, other in (".,", ",.")
}


class Number(NamedTuple):
    value: float
    unit: str = ""


def clean(text: str) -> str:
    if not text.isascii():
        text = unicodedata.normalize("NFC", text.translate(_INVISIBLE))
    return " ".join(text.split())


def folded(text: str) -> str:
    return clean(text).casefold()


def as_text(cell: Cell) -> str:
    return clean(cell) if isinstance(cell, str) else repr(cell + 0).removesuffix(".0")


def parse_number(text: str, decimal: str) -> Number | None:
    """Read `text` with the given decimal mark, correctly rounded; `None` if it is no number."""
    if _PLAIN[decimal].fullmatch(text):
        return Number(float(text.replace(",", ".")))
    # A leading apostrophe and ="..." are how spreadsheets keep a number as text.
    text = clean(text).translate(_NUMBER_MARKS).removeprefix("'")
    if text.startswith('="') and text.endswith('"'):
        text = text[2:-1]
    match = _DECORATED.fullmatch(text) if len(text) < 100 else None
    if match is None or (match["prefix"] and match["suffix"]):
        return None
    signs = "{before}{inside}#{after}{end}".format_map(match).replace(" ", "")
    digits = match["digits"]
    if grouped := _GROUPED[decimal].fullmatch(digits):
        digits = digits.replace(grouped[1], "")
    if signs not in _SIGNS or not _PLAIN[decimal].fullmatch(digits):
        return None
    unit = match["prefix"] or match["suffix"] or ""
    # Moving the exponent rounds once; dividing by 100 would round twice.
    exponent = int(match["exponent"] or 0) - (2 if unit == "%" else 0)
    return Number(float(f"{_SIGNS[signs]}{digits.replace(',', '.')}e{exponent}"), unit)


def is_number(cell: Cell) -> bool:
    return not isinstance(cell, str) or any(parse_number(cell, mark) for mark in ".,")


def proven_mark(cell: Cell) -> str | None:
    """The decimal mark without which `cell` would be no number."""
    if not isinstance(cell, str):
        return None
    marks = [mark for mark in ".," if parse_number(cell, mark)]
    return marks[0] if len(marks) == 1 else None
