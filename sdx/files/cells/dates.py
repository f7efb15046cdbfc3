"""Reads dates as people write them, to put rows in order and to match them."""

import re
from collections.abc import Sequence
from datetime import date, datetime, time, timedelta
from itertools import takewhile

_MONTHS = ["jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec"]
_CLOCK = (
    r"(?:[ t,]+(?P<hour>\d\d?):(?P<minute>\d\d)(?::(?P<second>\d\d(?:\.\d+)?))? ?(?P<half>[ap]m)?"
    r" ?(?P<zone>z|utc|[-+]\d\d:?\d\d)?)?"
)
_FORMS = [
    re.compile(form, re.ASCII)
    for form in (
        r"(?P<year>\d{4})[-/.](?P<month>\d\d?)[-/.](?P<day>\d\d?)" + _CLOCK,
        r"(?P<day>\d\d?)\.(?P<month>\d\d?)\.(?P<year>\d{4}|\d\d)" + _CLOCK,
        r"(?P<one>\d\d?)[-/](?P<other>\d\d?)[-/](?P<year>\d{4}|\d\d)" + _CLOCK,
        r"(?P<day>\d\d?)[-. ]*(?P<name>[a-z]{3,9})[-., ]*(?P<year>\d{4}|\d\d)" + _CLOCK,
        r"(?P<name>[a-z]{3,9})\.? (?P<day>\d\d?),? (?P<year>\d{4})" + _CLOCK,
        r"(?P<year>\d{4})(?:[-/]|-?m)(?P<month>\d\d?)",
        r"(?P<month>\d\d?)/(?P<year>\d{4})",
        r"(?P<name>[a-z]{3,9})[- ](?P<year>\d{4})",
    )
]
_COMPACT = re.compile(r"(?P<year>[12]\d{3})(?P<month>\d\d)(?P<day>\d\d)?", re.ASCII)


def as_iso(text: str, day_first: bool, compact: bool = False) -> str | None:
    """2024-01, 2024-01-31 or 2024-01-31T16:00:00. With `compact`, 202401 and 20240131 count."""
    forms = [*_FORMS, _COMPACT] if compact else _FORMS
    match = next(filter(None, (form.fullmatch(text.lower()) for form in forms)), None)
    if match is None:
        return None
    parts = {key: value for key, value in match.groupdict().items() if value}
    if "one" in parts:
        parts["day"], parts["month"] = (parts["one"], parts["other"])[:: 1 if day_first else -1]
    year = int(parts["year"])
    if len(parts["year"]) == 2:
        year += 1900 if year >= 69 else 2000
    try:
        month = _MONTHS.index(parts["name"][:3]) + 1 if "name" in parts else int(parts["month"])
        day = date(year, month, int(parts.get("day", 1)))
        return _with_time(day, parts) if "day" in parts else day.isoformat()[:7]
    except (ValueError, OverflowError):
        return None


def _with_time(day: date, parts: dict[str, str]) -> str:
    """Add the matched time of day to `day`, in UTC if a zone is given, and return ISO text."""
    hour = int(parts.get("hour", 0))
    if "half" in parts:
        hour = hour % 12 + 12 * (parts["half"] == "pm")
    elapsed = timedelta(
        hours=hour, minutes=int(parts.get("minute", 0)), seconds=float(parts.get("second", 0))
    )
    # Daily prices are stamped with the exchange's own midnight, which means the day.
    if not elapsed:
        return day.isoformat()
    if (zone := parts.get("zone", "z"))[0] in "+-":
        elapsed -= int(f"{zone[0]}1") * timedelta(hours=int(zone[1:3]), minutes=int(zone[-2:]))
    return (datetime.combine(day, time()) + elapsed).isoformat().removesuffix("T00:00:00")


def is_date(text: str) -> bool:
    return bool(as_iso(text, True) or as_iso(text, False))


def as_dates(texts: Sequence[str], day_first: bool, compact: bool) -> list[str] | None:
    """All of `texts` as dates. `day_first` counts only where they fit both orders."""
    for order in (day_first, not day_first):
        dates = list(takewhile(bool, (as_iso(text, order, compact) or "" for text in texts)))
        if len(dates) == len(texts):
            return dates
    return None
