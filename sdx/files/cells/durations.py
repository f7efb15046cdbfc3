"""Parses durations as timers, clocks, pandas and ISO 8601 write them, and finds their units."""

import re
from decimal import Decimal

from sdx.files.cells.spelling import clean, parse_number

NANOSECONDS = {
    "ns": 1,
    "\u00b5s": 10**3,
    "ms": 10**6,
    "s": 10**9,
    "min": 60 * 10**9,
    "h": 3600 * 10**9,
    "d": 86400 * 10**9,
}
# A lone "m" may be metres or millions, and so is no unit of time.
_SPELLINGS = {
    "ns": "n(s|sec|anosecond)s?",
    "\u00b5s": "([u\u00b5\u03bc](s|sec)|microsecond)s?",
    "ms": "m(s|sec|illisecond)s?",
    "s": "s|sec(ond)?s?",
    "min": "min(ute)?s?",
    "h": "h|(hr|hour)s?",
    "d": "d|days?",
}
_UNIT = re.compile("|".join(f"({re.sub(r'[(]', '(?:', p)})" for p in _SPELLINGS.values()))
_PART = re.compile(r"([\d.,]+(?:e[-+]?\d\d?)?) ?([^\W\d]+)[ ,+]*")
_CLOCK = re.compile(r"(?<![\d:.])(?:(\d+):(?=[0-5]\d:))?(\d+):([0-5]\d)(?:[.,](\d+))?$")
_UNIT_NAME = re.compile(r"(?i)(.*?)[ _.]?units?")
_MEASURE = re.compile(r"(?i)time|latency|duration|elapsed|value|score|result|mean|median")


def time_unit(text: str) -> str | None:
    """The key of `NANOSECONDS` that a word such as "us", "Seconds" or "ns/op" means."""
    match = _UNIT.fullmatch(text.lower().removesuffix("/op"))
    return list(_SPELLINGS)[(match.lastindex or 0) - 1] if match else None


def parse_duration(text: str, decimal: str = ".", has_seconds: bool = False) -> float | None:
    """Return the seconds in 950us, 1m30s, 0:03:21, 1 day, 3:00:00 or PT3M20S, or else None.

    3:21 may end in minutes or in seconds, so it counts only with `has_seconds`. The sum is
    exact and is rounded once, so that 1.1ms equals 1100us. pandas' parser would read "1,5 ms"
    as 15 ms, and cut 1.5ns to 1.
    """
    text = clean(text).lower()
    sign, text = (-1, text[1:]) if text.startswith("-") else (1, text)
    total = Decimal(0)
    if clock := _CLOCK.search(text):
        if not (clock[1] or clock[4] or has_seconds):
            return None
        seconds = Decimal(f"{clock[3]}.{clock[4] or 0}")
        total = (Decimal(clock[1] or 0) * 3600 + Decimal(clock[2]) * 60 + seconds) * 10**9
        # Python and pandas write minus one second as "-1 day, 23:59:59".
        text, total = text[: clock.start()], total * (sign if clock.start() else 1)
    elif re.fullmatch(r"p(\d+d)?t.+", text):
        text = text[1:].replace("t", "").replace("m", "min")
    parts = _PART.findall(text) if len(text) < 100 else []
    if _PART.sub("", text[:100]) or not (parts or clock):
        return None
    for digits, word in parts:
        number = parse_number(digits, decimal)
        unit = "min" if word == "m" and len(parts) > 1 else time_unit(word)
        if number is None or unit is None:
            return None
        total += Decimal(repr(number.value)) * NANOSECONDS[unit]
    return sign * float(total / 10**9)


def find_unit_column(names: list[str], name: str) -> str | None:
    """Among `names`, the one that holds the units of `name`: `time_unit` for `cpu_time`.

    A plain `unit` belongs to the column before it, and to those with names such as `value`.
    """
    for before, other in zip(["", *names], names, strict=False):
        if other != name and (match := _UNIT_NAME.fullmatch(other)):
            stem = match[1].lower()
            is_measure = before == name or _MEASURE.search(name)
            if (stem and stem in name.lower()) or (stem in ("", "time") and is_measure):
                return other
    return None
