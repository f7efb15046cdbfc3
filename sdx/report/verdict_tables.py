"""The verdict's tables: for its report, and for export to CSV, Markdown and LaTeX."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from sdx._arguments import check_choice
from sdx.files.writing import without_formula, write_csv, write_text
from sdx.report import digits, words
from sdx.report.document import TextTable
from sdx.report.pair_tables import by_number
from sdx.report.study_tables import latex_text, markdown_text
from sdx.report.verdict_words import per_cent, wording

MEAN, MEDIAN = 0, 3
"""Places among a result's estimates."""
_IN_THE_REPORT = {"mean": MEAN, "5% quantile": 1, "median": MEDIAN, "95% quantile": 5}
_ANSWERS = {1: "yes", -1: "no", 0: "can't tell"}


def rounded(result: Any, values: Sequence[float], intervals: Any, sign: str = "") -> list[str]:
    """Format `values` down to the second digit of the narrowest of `intervals` (..., 3)."""
    if result.categories:
        return [words.in_quotes(result._label(value)) for value in values]
    size = digits.shown_unit(result)[0]
    with np.errstate(invalid="ignore"):
        widths = np.abs(np.diff(np.reshape(intervals, (-1, 3))))
    widths = widths[np.isfinite(widths) & (widths > 0)] / size
    texts = []
    for value in np.divide(values, size).tolist():
        if not len(widths) or not math.isfinite(value):
            text = digits.number(value, 4)
        else:
            text = digits.down_to(value, digits.place_of(widths.min(), 2))
            is_whole = value == round(value) and np.array_equal(widths, widths.round())
            text = digits.trimmed(text) if is_whole else text
        texts.append(sign * (value > 0) + text)
    return texts


def _interval(lower: str, upper: str) -> str:
    if "inf" in lower:
        return "unknown" if "inf" in upper else f"up to {upper}"
    return f"{lower} or more" if "inf" in upper else f"{lower} to {upper}"


def _quantities(result: Any, wanted: Sequence[int]) -> dict[str, int]:
    return {
        label: k
        for label, k in _IN_THE_REPORT.items()
        if k in wanted and (k != MEAN or result._has_means)
    }


def _unit(result: Any) -> str:
    return (suffix := digits.shown_unit(result)[1]) and f"in{suffix}"


def sizes(result: Any) -> TextTable:
    """Two samples' means and quantiles, and their differences. A leader comes first."""
    (a, b), say, sign = result._pairs[0], wording(result), 1
    if result.baseline is None and result._relation(0, a, b) == "behind":
        a, b, sign = b, a, -1
    header = [_unit(result), say.names[a], say.names[b]]
    header += ["difference", f"{say.confidence} interval"] * (not result.categories)
    rows = []
    for label, k in _quantities(result, range(6)).items():
        gap = result._differences[0, 0, k]
        basis = [gap] if np.isfinite(gap).all() else [gap, result._differences[0, 0, MEDIAN]]
        row = [label, *rounded(result, result._summaries[[a, b], k, 0], basis)]
        if not result.categories:
            estimate, *ends = rounded(result, sign * gap, basis, "+")
            row += [estimate, _interval(*ends[::sign])]
        rows.append(row)
    return TextTable(rows, header)


def ranked(result: Any) -> list[int]:
    return [result.names.index(name) for name in result.ranking]


def _by_rank(result: Any, cell: Any, headings: dict[Any, str]) -> dict[str, list[str]]:
    return by_number(result.names, ranked(result), cell, headings)


def ranking(result: Any) -> TextTable:
    """A row for each sample, which names the others by their ranks."""
    headings = {"ahead": "ahead of", "crossing": "crosses", "undecided": "undecided with"}
    relations = _by_rank(result, lambda a, b: result._relation(0, a, b), headings)
    columns = {key: relations[key] for key in ("#", "sample")}
    for label, k in _quantities(result, (MEAN, MEDIAN)).items():
        found = result._summaries[ranked(result), k]
        basis = np.median(np.nan_to_num(found - found[:, :1], posinf=0, neginf=0), axis=0)
        columns[f"{label} {_unit(result)}".strip()] = rounded(result, found[:, 0], basis)
    return TextTable.of_columns(columns | relations)


def changes(result: Any, level: int) -> TextTable:
    """Like `ranking`, for the pairs of which a higher order shows something more."""

    def new_relation(a: int, b: int) -> str | None:
        return result._relation(level, a, b) if adds_something(result, level, a, b) else None

    table = TextTable.of_columns(
        _by_rank(result, new_relation, {"ahead": "ahead of", "crossing": "crosses"})
    )
    return TextTable([row for row in table.rows if set(row[2:]) != {"-"}], table.header)


def tolerances(result: Any) -> TextTable:
    """For each sample, against which others it is within the tolerance, by their ranks."""
    headings = {1: "passes against", -1: "fails against", 0: "can't tell"}
    return TextTable.of_columns(_by_rank(result, lambda a, b: result._within[a, b], headings))


def against_baseline(result: Any) -> TextTable:
    """A row for each sample but the baseline, best first."""
    base = result.names.index(result.baseline)
    order = [k for k in ranked(result) if k != base]

    def covered(a: int, b: int) -> str:
        runs = result._runs(0, a, b)
        if not runs:
            return "some" if result.shown_better[0, a, b] else "-"
        return per_cent(result._share((a, b), runs))

    columns = {
        "sample": [result.names[k] for k in order],
        "relation": [result._relation(0, k, base) for k in order],
        "better on": [covered(k, base) for k in order],
        "worse on": [covered(base, k) for k in order],
    }
    if wording(result).has_bound:
        columns["bound"] = [wording(result).bound(k, base).split()[0] for k in order]
    for level, s in list(enumerate(result.orders))[1:]:
        if any(adds_something(result, level, k, base) for k in order):
            columns[f"order {s}"] = [result._relation(level, k, base) for k in order]
    if result._has_means:
        gaps = result._differences[[result._pairs.index((k, base)) for k in order], 0, MEAN]
        texts = rounded(result, gaps[:, 0], np.median(gaps - gaps[:, :1], axis=0), "+")
        columns[f"gap in mean {_unit(result)}".strip()] = texts
    if result.tolerance is not None:
        columns["passes"] = [_ANSWERS[int(result._within[k, base])] for k in order]
    return TextTable.of_columns(columns)


def adds_something(result: Any, level: int, a: int, b: int) -> bool:
    """Whether an order shows something of a pair that the one before did not."""
    now, before = (result._relation(k, a, b) for k in (level, level - 1))
    return now not in (before, "undecided")


def export(result: Any, form: str, table: str, path: Any) -> str | None:
    """Write the table of relations or of estimates in the `form` "csv", "markdown" or "latex"."""
    is_estimates = check_choice("table", table, ("table", "estimates")) == "estimates"
    if form == "csv":
        frame = result.estimates if is_estimates else result.table
        if not is_estimates:
            frame["ranges"] = [
                "; ".join(f"from {low} to {high}" for low, high in found)
                for found in frame["ranges"]
            ]
        for column in frame:
            frame[column] = frame[column].map(without_formula)
        return write_csv(frame, path)
    shown = _estimates(result) if is_estimates else _relations(result)
    escape = markdown_text if form == "markdown" else latex_text
    head, *rows = ([escape(cell) for cell in row] for row in (shown.header or (), *shown.rows))
    if form == "markdown":
        lines = [f"| {' | '.join(row)} |" for row in (head, ["---"] * len(head), *rows)]
    else:
        first, *rest = (" & ".join(row) + r" \\" for row in (head, *rows))
        lines = [rf"\begin{{tabular}}{{{'l' * len(head)}}}", r"\hline", first, r"\hline", *rest]
        lines += [r"\hline", r"\end{tabular}"]
    text = "\n".join(lines) + "\n"
    if path is None:
        return text
    if hasattr(path, "write"):
        path.write(text)
    else:
        write_text(path, text)
    return None


def _relations(result: Any) -> TextTable:
    say, rows, has_tolerance = wording(result), [], result.tolerance is not None
    for level, order in enumerate(result.orders):
        for a, b in (way for pair in result._pairs for way in (pair, pair[::-1])):
            row = [str(order), result.names[a], result.names[b], result._relation(level, a, b)]
            row += [say.where(level, a, b), say.bound(a, b) if order == 1 else ""]
            if has_tolerance:
                row.append("" if level else _ANSWERS[int(result._within[a, b])])
            rows.append(row)
    header = ["order", "a", "b", "a is", "where a is shown better", "a may be worse by"]
    return TextTable(rows, header + ["a is within the tolerance"] * has_tolerance)


def _estimates(result: Any) -> TextTable:
    rows, interval = [], f"{wording(result).confidence} interval"
    for row in result._estimate_rows():
        ends = [row[key] for key in ("estimate", "lower", "upper")]
        shares = [row[key] for key in ("percent", "percent_lower", "percent_upper")]
        is_difference = row["minus"] is not None
        if not result.categories:
            ends = rounded(result, ends, ends, "+" * is_difference)
        shares = [f"{'+' * (share > 0)}{digits.number(share)}%" for share in shares]
        rows.append(
            [row["sample"], row["minus"] or "", row["quantity"], ends[0], _interval(*ends[1:])]
            + (["", ""] if math.isnan(row["percent"]) else [shares[0], _interval(*shares[1:])])
        )
    header = ["sample", "minus", "quantity", f"estimate {_unit(result)}".strip(), interval]
    return TextTable(rows, [*header, "in per cent", interval])
