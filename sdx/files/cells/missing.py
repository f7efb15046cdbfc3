"""Which cells the user has declared missing, in all columns or in one."""

from dataclasses import dataclass

import numpy as np

from sdx.files.cells.column import Column, Contents, Floats, matching_columns
from sdx.files.cells.spelling import MISSING_LABELS, Cell, as_text, folded, parse_number
from sdx.files.errors import counted, listing, quoted, shell_word
from sdx.files.options import ReadOptions


@dataclass(frozen=True)
class MissingRule:
    """The case-folded texts and the numeric codes that mean missing in one column."""

    texts: frozenset[str]
    codes: frozenset[float]

    def covers(self, cell: Cell, spellings: frozenset[str] = MISSING_LABELS) -> bool:
        """Whether the cell is declared missing, or is one of the usual `spellings`."""
        if not isinstance(cell, str):
            return cell in self.codes
        text = folded(cell)
        return text in spellings or text in self.texts


class MissingValues:
    """The entries of --missing, sorted into those for one column and those for all."""

    def __init__(self, contents: Contents, options: ReadOptions) -> None:
        self._source, self._decimal = contents.source, options.decimal
        self._everywhere: list[str] = []
        self._by_column: dict[int, list[str]] = {}
        self._rules: dict[int, MissingRule] = {}
        # By code and column: how many values were dropped from among the others.
        self._dropped: dict[float, dict[str, int]] = {}
        self.unplaced: list[str] = []
        """The entries of the form COLUMN=TEXT that name no column here."""
        for entry in options.missing:
            # Both a name and a text may hold an equals sign.
            cuts = [i for i, character in enumerate(entry) if character == "=" and i]
            for cut in cuts:
                if columns := matching_columns(contents.columns, entry[:cut]):
                    for column in columns:
                        self._by_column.setdefault(id(column), []).append(entry[cut + 1 :])
                    break
            else:
                self._everywhere.append(entry)
                self.unplaced += [entry] * bool(cuts)

    def rule(self, column: Column) -> MissingRule:
        """Combine the entries that apply to a column, with value labels turned into codes."""
        if id(column) not in self._rules:
            entries = [*self._everywhere, *self._by_column.get(id(column), ())]
            texts = frozenset(map(folded, entries))
            labelled = {c for c, label in column.value_labels.items() if folded(label) in texts}
            self._rules[id(column)] = MissingRule(texts, self._codes(entries, column) | labelled)
        return self._rules[id(column)]

    def _codes(self, entries: list[str], column: Column) -> frozenset[float]:
        """The entries that are numbers, under each decimal mark that the user may mean."""
        marks = {self._decimal or ".", column.mark or self._decimal or "."}
        numbers = [parse_number(entry, mark) for entry in entries for mark in marks]
        # Warnings spell a code with a point, whatever the file does.
        numbers += [parse_number(e, ".") for e in entries if not parse_number(e, ",")]
        units = ("", "%") if column.is_percent else ("",)
        return frozenset(number.value for number in numbers if number and number.unit in units)

    def blank(self, column: Column, values: Floats) -> None:
        """Put NaN in place of the column's missing codes."""
        if not (codes := self.rule(column).codes):
            return
        with np.errstate(over="ignore"):
            hits = {code: values == float(column.precision(code)) for code in codes}
        for hit in hits.values():
            values[hit] = np.nan
        for code in self._codes(self._everywhere, column):
            if count := int(hits[code].sum()):
                is_amid = bool((values < code).any() and (values > code).any())
                self._dropped.setdefault(code, {})[column.name.strip()] = count * is_amid

    def warnings(self) -> list[str]:
        """Warn where a code given for all columns drops ordinary values of one of them."""
        return [
            f"{self._source}, column {quoted(name)}: the missing code {as_text(code)} also drops "
            f"{counted(count, 'value')} from the midst of this column; if it is meant for "
            f"{listing(others, 3)}, give --missing={shell_word(f'{others[0]}={as_text(code)}')}"
            for code, counts in self._dropped.items()
            if (others := [name for name, count in counts.items() if not count])
            for name, count in counts.items()
            if count
        ]
