"""Leaves out the totals, means and counts that people type under their data, or that tools add."""

import re
from collections.abc import Callable
from contextlib import suppress
from typing import Any, NamedTuple

import numpy as np

from sdx.files.cells.column import Column, Contents, Indices
from sdx.files.cells.numbers import NumberReader
from sdx.files.cells.spelling import as_text, folded
from sdx.files.errors import TableError, counted, listing, quoted
from sdx.files.options import ReadOptions

_MOST_ROWS = 30
_PLAIN = re.compile(
    r"(grand |sub)?totals?|sum|(arithmetic |geometric |overall |sample )?(mean|average)s?|avg"
    r"|median|count|m(in|ax)imum|variance|skew(ness)?|kurt(osis)?|obs(ervations)?|sample size"
    r"|(st|std|standard) ?(dev(iation)?|err(or)?)( ?[ps])?|(number|no) of obs(ervations)?"
    r"|(\d\d?(st|nd|rd|th)?|lower|upper|first|third) (percentile|quartile)|sharpe ratio"
    r"|summe|gesamt|mittelwert|durchschnitt|standardabweichung|anzahl|moyenne|promedio"
)
# These also name people, states and quarters, so they need more evidence.
_AMBIGUOUS_LABEL = re.compile(r"n|m|min|max|sd|std|se|sem|var|cv|iqr|range|mode|q[1-3]|(25|50|75)%")
# By a column's name, the cells that mark an aggregate. The group is the name of its runs, if any.
_AGGREGATES = {
    "run_type": r"(.+_)?aggregate",
    "name": r"(.+)_(?:mean|median|stddev|cv|BigO|RMS)",
    **dict.fromkeys(("run", "iteration", "repetition", "trial"), r"(?i)(.+_)?(mean|median|stddev)"),
}
_STATISTICS: dict[str, Callable[[Any], list[float]]] = {
    "n": lambda x: [len(x)],
    "m": lambda x: [x.mean()],
    "min": lambda x: [x.min()],
    "max": lambda x: [x.max()],
    "sd": lambda x: [x.std(), x.std(ddof=1)],
    "std": lambda x: [x.std(), x.std(ddof=1)],
    "var": lambda x: [x.var(), x.var(ddof=1)],
    "se": lambda x: [x.std(ddof=1) / len(x) ** 0.5],
}


class _Label(NamedTuple):
    column: Column
    text: str
    word: str


def drop_summary_rows(contents: Contents, options: ReadOptions) -> None:
    """Remove the last rows if they are totals or statistics, which would count as observations."""
    rows, labels = contents.rows, list[_Label]()
    while len(contents.columns) > 1 and len(labels) < min(_MOST_ROWS, len(rows) - 2):
        if not (label := _label(contents.columns, int(rows[-1 - len(labels)]))):
            break
        labels.insert(0, label)
    # Under a row that is surely a summary, the others are too.
    while labels and not _starts_summary(contents, options, labels):
        labels.pop(0)
    if labels:
        place, texts = contents.locate(int(rows[-len(labels)])), [label.text for label in labels]
        what = "a summary row" if len(labels) == 1 else "and the rows below it as summary rows"
        contents.notes.append(
            f"{contents.source}: left out {place}{',' * (len(labels) == 1)} {what} "
            f"({listing(texts)})"
        )
        contents.rows = rows[: -len(labels)]
    _note_summary_on_top(contents)


def drop_aggregates(contents: Contents, rows: Indices) -> Indices:
    """Return `rows` without a benchmark's aggregate records, unless there are no others.

    They have the `run_type` "aggregate", or a name such as BM_sort_mean beside BM_sort.
    """
    is_aggregate = np.zeros(len(rows), dtype=bool)
    for column in contents.columns:
        if column.numeric is None and (pattern := _AGGREGATES.get(folded(column.name))):
            codes, distinct = column.cells.take(rows)
            names = {None, *distinct}
            found = [re.fullmatch(pattern, as_text(cell)) for cell in distinct]
            is_aggregate |= np.array([bool(m and m[1] in names) for m in found])[codes]
    if not 0 < (count := int(is_aggregate.sum())) < len(rows):
        return rows
    contents.notes.append(
        f"{contents.source}: left out {counted(count, 'aggregate')} of the runs, such as their "
        f"mean, from {contents.locate(int(rows[is_aggregate.argmax()]))} on"
    )
    return rows[~is_aggregate]


def _note_summary_on_top(contents: Contents) -> None:
    """Note a first row such as "Total". It stays, since it may also name a method or an option."""
    first = int(contents.rows[0])
    label = _label(contents.columns, first) if len(contents.columns) > 1 else None
    if label and _PLAIN.fullmatch(label.word):
        contents.notes.append(
            f"{contents.source}: {contents.locate(first)} ({quoted(label.text)}) is read as data; "
            "if it sums up the other rows, leave it out with --where"
        )


def _label(columns: list[Column], position: int) -> _Label | None:
    """The cell that marks a row as a summary, such as "Total" or "SD", if it has one."""
    for column in columns:
        text = column.text_at(position)
        word = " ".join(re.sub(r"\(.*\)|[.:=_]", " ", text.casefold()).split()).replace("s d", "sd")
        if _PLAIN.fullmatch(word) or _AMBIGUOUS_LABEL.fullmatch(word):
            codes = column.cells.codes
            # A word that other rows have too is the name of a group.
            if np.count_nonzero(codes == codes[position]) == 1:
                return _Label(column, text, word)
    return None


def _starts_summary(contents: Contents, options: ReadOptions, labels: list[_Label]) -> bool:
    """Whether the first of the labelled last rows is surely a summary, and no name such as Max."""
    column, _, word = labels[0]
    data, position = contents.rows[: -len(labels)], contents.rows[-len(labels)]
    follows_gap = position > data[-1] + 1 and data[-1] == data[-2] + 1
    if _PLAIN.fullmatch(word) or follows_gap or {"min", "max"} <= {label.word for label in labels}:
        return True
    others = [as_text(cell) for cell in column.cells.take(data[-20:]).distinct]
    are_states = len(word) == 2 and all(re.fullmatch(r"[A-Z]{2}", text) for text in others)
    if are_states or word.startswith("q") or word.endswith("%"):
        return False
    if not any(re.fullmatch(r"\D+", text) for text in others):
        # A lone letter beside numbers may be a slip in a column that is then refused.
        return column is contents.columns[0] or not any(others)
    return _agrees(contents, options, word, np.append(data, position))


def _agrees(contents: Contents, options: ReadOptions, word: str, rows: Indices) -> bool:
    """Whether the last of `rows` holds that statistic of the others, in most numeric columns."""
    scratch = Contents(contents.source, contents.columns, rows, str, delimiter=contents.delimiter)
    reader, agreements = NumberReader(scratch, options), []
    for column in contents.columns if word in _STATISTICS else ():
        with suppress(TableError), np.errstate(all="ignore"):
            values = reader.read(column, rows)
            data = values[:-1][~np.isnan(values[:-1])]
            if len(data) > 1 and not np.isnan(values[-1]):
                # Spreads and means are typed rounded.
                slack = 0 if word in ("n", "min", "max") else 0.02
                agreements.append(np.isclose(values[-1], _STATISTICS[word](data), slack).any())
    return bool(2 * sum(agreements) > len(agreements))
