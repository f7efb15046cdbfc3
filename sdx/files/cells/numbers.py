"""Turns a column into numbers: its decimal mark, its units and its missing values."""

import math
import re
from collections.abc import Iterable, Mapping
from typing import NoReturn

import numpy as np

from sdx.files.cells.column import Cells, Column, Contents, Floats, Indices
from sdx.files.cells.durations import parse_duration
from sdx.files.cells.missing import MissingValues
from sdx.files.cells.spelling import (
    MISSING_NUMBERS,
    Cell,
    Number,
    as_text,
    is_number,
    parse_number,
    proven_mark,
)
from sdx.files.errors import TableError, counted, quoted, shell_word
from sdx.files.options import ReadOptions

_MARK_NAMES = {".": "point", ",": "comma"}
_PERCENTAGES = "percentages are read as fractions, so 5% is 0.05"
_CURES = {
    r"[-+]?(inf(inity)?|\u221e|[\d.,]+e\+?\d+)": "is not finite; correct it",
    r"true|false": "is a truth value, not a number; recode the column as 0 and 1",
    r"\d+:[0-5]\d": "may end in minutes or in seconds; write it as hours:minutes:seconds",
    r"\d{1,4}([-/.])\d\d?\1\d{1,4}\b.*|\d\d?:\d\d.*": "is a date or a time; choose another column",
    r"[<>\u2264\u2265]=? ?[\d.,]+|[\d.,]+\+": "is a bound, not a number; put a value in its place",
    r"-?[\d.,]+ ?[^\W\d]+(/\w+)?": "is not a number; write the column in one unit, and without it",
    r"=.+": "is a formula without a saved result; open the file in a spreadsheet and save it",
}
_TRUTH_VALUES = {"true": 1.0, "false": 0.0}
# The last edge of a histogram, as Prometheus, R and Excel's Analysis ToolPak write it.
_OPEN_EDGES = dict.fromkeys(("+inf", "inf", "infinity", "+infinity", "\u221e", "more"), math.inf)


class NumberReader:
    """Reads the numbers of one file, whose columns may settle the decimal mark for each other."""

    def __init__(self, contents: Contents, options: ReadOptions) -> None:
        self.contents = contents
        self._decimal = options.decimal
        self.missing = MissingValues(contents, options)

    def note(self, column: Column, remark: str) -> None:
        note = f"{self.contents.source}, column {quoted(column.name.strip())}: {remark}"
        if note not in self.contents.notes:
            self.contents.notes.append(note)

    def holds_numbers(self, column: Column, cells: Iterable[Cell]) -> bool:
        rule = self.missing.rule(column)
        return all(is_number(cell) or rule.covers(cell, MISSING_NUMBERS) for cell in cells)

    def ranks(self, column: Column) -> dict[float, str]:
        """The levels of an ordered factor by their codes, unless they are ascending numbers."""
        if column.factor is None or not column.factor.is_ordered:
            return {}
        rule, levels = self.missing.rule(column), column.factor.levels
        numbers = [parse_number(level, ".") for level in levels if not rule.covers(level)]
        if (parsed := [n for n in numbers if n]) == numbers and parsed == sorted(parsed):
            return {}
        return {float(code): level for code, level in enumerate(levels, 1)}

    def outcome(self, column: Column, rows: Indices, is_histogram: bool) -> tuple[Floats, bool]:
        """As `read`, but truth values are 1 and 0, and durations seconds. Also says if they were.

        The edges of a histogram may end in infinity.
        """
        words = _OPEN_EDGES if is_histogram else {}
        if column.numeric is None and not self.ranks(column):
            if self.holds_durations(column, rows):
                return self._read_durations(column, rows, words), True
            if set(map(str.lower, self.first_texts(column, rows))) <= _TRUTH_VALUES.keys():
                words = _TRUTH_VALUES
        return self.read(column, rows, words), column.is_duration

    def first_texts(self, column: Column, rows: Indices) -> list[str]:
        """The column's first 100 distinct cells that are not missing."""
        rule, distinct = self.missing.rule(column), column.cells.take(rows).distinct
        return [as_text(cell) for cell in distinct[:100] if not rule.covers(cell, MISSING_NUMBERS)]

    def holds_durations(self, column: Column, rows: Indices) -> bool:
        """Whether most of the column's first cells are durations."""
        texts = self.first_texts(column, rows)
        found = [any(parse_duration(t, mark, True) is not None for mark in ".,") for t in texts]
        return 2 * sum(found) >= len(found) > 0

    def _read_durations(self, column: Column, rows: Indices, words: Mapping[str, float]) -> Floats:
        """Return seconds, under the decimal mark with which all cells can be read."""
        cells, rule = column.cells.take(rows), self.missing.rule(column)
        known = {"": math.nan, "0": 0.0, **words}
        texts = ["" if rule.covers(c, MISSING_NUMBERS) else as_text(c) for c in cells.distinct]
        # Beside 1:02:03, the cell 59:30 is minutes and seconds.
        has_seconds = any(re.search(r":\d\d[:.,]", text) for text in texts)
        may_be_comma = self.contents.delimiter == ";" or any("," in text for text in texts)
        readings = [
            np.array([known.get(t.lower(), parse_duration(t, mark, has_seconds)) for t in texts])
            for mark in self._decimal or (".," if may_be_comma else ".")
        ]
        if not (valid := [values for values in readings if values.dtype != object]):
            faults = min((np.flatnonzero(np.equal(r, np.array(None))) for r in readings), key=len)
            self._refuse(column, cells, rows, faults.tolist(), None)
        if differing := np.flatnonzero((valid[0] != valid[-1]) & ~np.isnan(valid[0])).tolist():
            raise TableError(
                f"{self._cite(column, cells, rows, differing)} is ambiguous; give --decimal point "
                "or --decimal comma"
            )
        return valid[0][cells.codes]

    def read(self, column: Column, rows: Indices, words: Mapping[str, float] = {}) -> Floats:
        """Return `rows` of a column as float64, with NaN where missing and ranks for a factor.

        `words` gives the values of some texts, in lower case, that are no numbers.
        """
        if ranks := self.ranks(column):
            rule = self.missing.rule(column)
            known = {level: code for code, level in ranks.items() if not rule.covers(level)}
            codes, distinct = column.cells.take(rows)
            return np.array([known.get(as_text(cell), math.nan) for cell in distinct])[codes]
        values = None
        if column.numeric is not None:
            # Rows are ascending and distinct, and a copy of all is quicker than picking each.
            stored = column.numeric if len(rows) == len(column.numeric) else column.numeric[rows]
            values = stored.astype(float)
        if values is None or np.isinf(values).any():
            values = self._read_cells(column, rows, words)
        elif column.is_percent:
            self.note(column, _PERCENTAGES)
        self.missing.blank(column, values)
        return values

    def _read_cells(self, column: Column, rows: Indices, words: Mapping[str, float]) -> Floats:
        """Parse each distinct cell once. Refuse any that is no number, and mixed units."""
        cells = column.cells.take(rows)
        rule = self.missing.rule(column)
        mark = self._decimal or self._proven_mark(column)
        if mark is None:
            mark = self._infer_mark(column, cells, rows)
        values, faults = [], []
        units: dict[str, int] = {}
        for i, cell in enumerate(cells.distinct):
            number = parse_number(cell, mark) if isinstance(cell, str) else Number(float(cell))
            if (number is None or rule.texts) and rule.covers(cell, MISSING_NUMBERS):
                values.append(math.nan)
            elif words and as_text(cell).lower() in words:
                values.append(words[as_text(cell).lower()])
            elif number is None or math.isinf(number.value):
                faults.append(i)
            else:
                values.append(number.value)
                # Zero is the same in any unit, and a number stored as such needs no percent sign.
                if number.value and isinstance(cell, str):
                    units.setdefault(number.unit, i)
        if faults:
            self._refuse(column, cells, rows, faults, mark)
        if len(units) > 1 and ("%" in units or len(units.keys() - {""}) > 1):
            first, second = sorted(units, key=lambda unit: (unit != "%", not unit))[:2]
            raise TableError(
                f"{self._cite(column, cells, rows, [units[second]])} is not in the unit of "
                f"{quoted(cells.distinct[units[first]])}; write the whole column in one unit"
            )
        if "%" in units:
            self.note(column, _PERCENTAGES)
        return np.array(values, dtype=float)[cells.codes]

    def _proven_mark(self, column: Column) -> str | None:
        """The decimal mark shown by the column's first cell that fits only one."""
        rule = self.missing.rule(column)
        proofs = (
            mark
            for cell in column.cells.distinct
            if (mark := proven_mark(cell)) and not rule.covers(cell, MISSING_NUMBERS)
        )
        return next(proofs, None)

    def _mark_of_other(self, column: Column) -> str | None:
        """The decimal mark that a column shows, as evidence for its neighbours."""
        if column.mark:
            return column.mark
        if column.numeric is not None and self.contents.delimiter and not column.is_percent:
            # Integers and fourth decimals tell enough without reading the text again.
            if column.numeric.dtype.kind != "f":
                return None
            small = column.numeric[abs(column.numeric) < 1000]
            if (small.round(3) != small).any():
                return "."
        is_numeric = self.holds_numbers(column, column.cells.distinct[:20])
        return self._proven_mark(column) if is_numeric else None

    def _infer_mark(self, column: Column, cells: Cells, rows: Indices) -> str:
        """The decimal mark of a column whose own cells, like 1,234, fit both."""
        rule = self.missing.rule(column)
        texts = {
            i: cell
            for i, cell in enumerate(cells.distinct)
            if isinstance(cell, str) and is_number(cell) and not rule.covers(cell)
        }
        unclear = [i for i, t in texts.items() if parse_number(t, ".") != parse_number(t, ",")]
        # A cell that is no number at all is the better thing to report.
        if not unclear or not self.holds_numbers(column, cells.distinct):
            return "."
        example = quoted(as_text(texts[unclear[0]]))
        marks = {
            self._mark_of_other(other) for other in self.contents.columns if other is not column
        }
        if len(proven := [mark for mark in marks if mark]) == 1:
            self.note(
                column,
                f"{example} is read with a decimal {_MARK_NAMES[proven[0]]}, like other columns; "
                "--decimal overrides that",
            )
            return proven[0]
        delimiter = self.contents.delimiter
        if not any("," in text for text in texts.values()):
            if delimiter == ",":
                return "."
            # Three decimals in every cell is a common format. Beside 950, 1.234 looks like 1234.
            if delimiter != ";" and len(unclear) == len(texts):
                self.note(
                    column, f"{example} is read with a decimal point; --decimal overrides that"
                )
                return "."
        text = cells.distinct[cells.codes[cells.first_row(unclear)]]
        point, comma = (parse_number(str(text), mark) or Number(math.nan) for mark in ".,")
        raise TableError(
            f"{self._cite(column, cells, rows, unclear)} is ambiguous; give --decimal point to "
            f"read {as_text(point.value)} or --decimal comma to read {as_text(comma.value)}"
        )

    def _cite(self, column: Column, cells: Cells, rows: Indices, indices: list[int]) -> str:
        """Name the file, line, column and text of the first row with one of these cells."""
        row = cells.first_row(indices)
        return (
            f"{self.contents.source}, {self.contents.locate(int(rows[row]))}, column "
            f"{quoted(column.name.strip())}: {quoted(as_text(cells.distinct[cells.codes[row]]))}"
        )

    def _refuse(
        self, column: Column, cells: Cells, rows: Indices, faults: list[int], mark: str | None
    ) -> NoReturn:
        """Raise the error for cells that are no numbers, or without a `mark` no durations."""
        text = as_text(cells.distinct[cells.codes[cells.first_row(faults)]])
        cures = (cure for pattern, cure in _CURES.items() if re.fullmatch(pattern, text.lower()))
        cure = next(cures, f"is not a {'number' if mark else 'duration'}; correct it")
        if not mark and is_number(text):
            cure = "has no unit, unlike the durations beside it; add one, as in 5ms"
        elif mark and is_number(text) and not parse_number(text, mark):
            basis = "--decimal gives" if self._decimal else "other cells have"
            cure = (
                f"does not fit the decimal {_MARK_NAMES[mark]} that {basis}; "
                "use one mark throughout, and name it with --decimal"
            )
        elif cure.endswith("correct it"):
            cure += f", or give --missing={shell_word(text[:200])} if it means missing"
        more = int(np.isin(cells.codes, faults).sum()) - 1
        others = f" ({counted(more, 'more cell')} cannot be read either)" if more else ""
        raise TableError(f"{self._cite(column, cells, rows, faults)} {cure}{others}")
