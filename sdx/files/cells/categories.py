"""The different values of a column, in order, and the lookup of one by a user's spelling."""

from collections import Counter
from dataclasses import dataclass

import numpy as np
import pandas as pd

from sdx.files.cells.column import Column, Indices
from sdx.files.cells.numbers import NumberReader
from sdx.files.cells.spelling import FULL_WIDTH, as_text, clean, folded, parse_number
from sdx.files.errors import TableError, listing, quoted

# From here on, neighbouring integers share a float.
EXACT_INTEGERS = 2**53


@dataclass
class Levels:
    """A column as groups: their labels in order, and each row's group."""

    column: Column
    labels: list[str]
    # For each row, an index into `labels`, or -1 where the cell is missing.
    codes: Indices
    # The number behind each label, in a numeric column.
    values: list[float] | None = None

    def find(self, spelling: str) -> int:
        """The index of the level that a user means: by exact label, loose label or code."""
        if spelling in self.labels:
            return self.labels.index(spelling)
        for form in (folded, lambda text: _group_key(clean(text))):
            keys = [form(label) for label in self.labels]
            if keys.count(form(spelling)) == 1:
                return keys.index(form(spelling))
        if self.values and (number := parse_number(spelling, ".")) and number.value in self.values:
            return self.values.index(number.value)
        raise TableError(
            f"column {quoted(self.column.name.strip())} has no value {quoted(spelling)}; "
            f"choose from {listing(self.labels, 20)}"
        )


def find_levels(column: Column, rows: Indices, reader: NumberReader) -> Levels:
    """Group `rows` by number or value label if the column is numeric, and otherwise by text."""
    if column.numeric is None:
        distinct = column.cells.take(rows).distinct
        # "None" beside 1 and 2 is a group of its own.
        is_text = any(isinstance(cell, str) and folded(cell) == "none" for cell in distinct)
        if is_text or reader.ranks(column) or not reader.holds_numbers(column, distinct):
            return _text_levels(column, rows, reader)
    codes, values = pd.factorize(reader.read(column, rows), sort=True)
    if (abs(values) >= EXACT_INTEGERS).any():
        return _text_levels(column, rows, reader)
    numbers = [float(str(column.precision(value))) for value in values]
    labels = [clean(column.value_labels.get(number, "")) or as_text(number) for number in numbers]
    uses = Counter(labels)
    labels = [
        label if uses[label] == 1 else f"{label} ({as_text(number)})"
        for label, number in zip(labels, numbers, strict=True)
    ]
    return Levels(column, labels, codes, numbers)


def _group_key(text: str) -> str:
    """Normalise letter case, full-width letters and a final full stop, which make no new group."""
    key = text.translate(FULL_WIDTH).casefold()
    return key[:-1] if key.endswith(".") and key[-2:-1].isalpha() else key


def _text_levels(column: Column, rows: Indices, reader: NumberReader) -> Levels:
    """Group by text, in a factor's declared order or else alphabetically, merging spellings."""
    codes, distinct = column.cells.take(rows)
    rule = reader.missing.rule(column)
    texts = ["" if rule.covers(cell) else as_text(cell) for cell in distinct]
    spellings: dict[str, Counter[str]] = {}
    for text, count in zip(texts, np.bincount(codes).tolist(), strict=True):
        if text:
            spellings.setdefault(_group_key(text), Counter())[text] += count
    if merged := next((list(uses) for uses in spellings.values() if len(uses) > 1), None):
        reader.note(column, f"these spellings are taken for one group: {listing(merged)}")
    levels = column.factor.levels if column.factor else []
    declared = {_group_key(level): index for index, level in enumerate(levels)}
    keys = sorted(spellings, key=lambda key: (declared.get(key, 0), key))
    order = {key: index for index, key in enumerate(keys)}
    labels = [spellings[key].most_common(1)[0][0] for key in order]
    recoded = np.array([order.get(_group_key(text), -1) for text in texts], dtype=np.intp)
    return Levels(column, labels, recoded[codes])
