"""`sdx.read_table`: the command line's reader, for Python."""

from __future__ import annotations

import numbers
import os
import re
from collections.abc import Iterable, Mapping
from typing import TYPE_CHECKING, Any

from sdx._arguments import check_flag, check_integer, warn
from sdx.files.cells.durations import find_unit_column, time_unit
from sdx.files.errors import SHELL_WORD, TableError, counted, from_shell_word, listing
from sdx.files.options import ReadOptions

if TYPE_CHECKING:
    import pandas as pd

_MOST_WARNED_COLUMNS = 10
_QUOTED = r"""'(?:[^'\\]|\\.)*'|"(?:[^"\\]|\\.)*\""""


def read_table(
    path: str | os.PathLike[str],
    *,
    sheet: str | int | None = None,
    table: str | int | None = None,
    missing: Any = None,
    columns: Iterable[str] | None = None,
    where: str | None = None,
    value_labels: bool = True,
    header_row: int | None = None,
    delimiter: str | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
) -> pd.DataFrame:
    """Read a file as the command line does, into a pandas DataFrame.

    It reads CSV, TSV, JSON, workbooks, Parquet, Feather and the files of Stata, SPSS, SAS and R,
    also compressed. Each guess, and each number that looks like a code for missing data, gets an
    `SdxWarning`. Ordered factors become ordered categoricals, and durations timedeltas.

    Parameters
    ----------
    path : str or path
    sheet : str or int, optional
        A sheet of a workbook, by name or by number from 1.
    table : str or int, optional
        One of several tables, files in a zip or R objects, by title or by number from 1.
    missing : number, str, list or dict, optional
        More codes, texts or value labels that mean missing. A dict gives them by column.
    columns : list of str, optional
        The columns to read and to warn about. By default, all. In JSON, one that holds an array of
        numbers in each record gives a row for each number.
    where : str, optional
        Keep the rows that meet a condition such as ``"age >= 18 and region == North"``.
    value_labels : bool
        Whether a column whose every value has a label becomes an ordered categorical of the
        labels. Otherwise it keeps its codes.
    header_row : int, optional
        The row of names, from 1. With 0 the columns are ``v1``, ``v2`` and so on.
    delimiter, decimal, encoding : str, optional
        Of a text file. By default they are detected.

    Examples
    --------
    >>> import pathlib, tempfile, sdx
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     path = pathlib.Path(folder, "wages.csv")
    ...     _ = path.write_text("wage;rating\\n9;1\\n12,5;9\\n")
    ...     sdx.read_table(path, missing={"rating": 9})
       wage  rating
    0   9.0     1.0
    1  12.5     NaN
    """
    import pandas as pd

    from sdx.files import reading

    if not isinstance(path, str | os.PathLike):
        raise TypeError(f"path must be the name of a file; got a {type(path).__name__}.")
    texts = {"where": where, "delimiter": delimiter, "decimal": decimal, "encoding": encoding}
    for argument, text in texts.items():
        if not isinstance(text, str | None):
            raise TypeError(f"{argument} must be a string; got {text!r}.")
    use_labels = check_flag("value_labels", value_labels)
    names = None if columns is None else _texts("columns", columns)
    try:
        options = ReadOptions(
            sheet=_name_or_number("sheet", sheet),
            table=_name_or_number("table", table),
            missing=tuple(_missing_entries(missing)),
            header_row=None if header_row is None else check_integer("header_row", header_row, 0),
            delimiter=delimiter,
            decimal=decimal,
            encoding=encoding,
            wanted=tuple(names or ()),
        )
        found = reading.read_table(os.fspath(path), options)
        for entry in found.missing.unplaced if isinstance(missing, Mapping) else ():
            found.resolve(entry.rpartition("=")[0])
        if where is not None:
            found = found.where(where)
        found = found.without_aggregates()
        series = list(found.series(names, use_labels))
    except TableError as error:
        raise TableError(in_keywords(str(error))) from None
    suspect = [column for column in series if column.warnings]
    messages = [*found.notes, *found.missing.warnings()]
    messages += [
        warning for column in suspect[:_MOST_WARNED_COLUMNS] for warning in column.warnings
    ]
    if more := [column.name for column in suspect[_MOST_WARNED_COLUMNS:]]:
        messages.append(
            f"{found.source}: there are such doubts about {counted(len(more), 'more column')} "
            f"({listing(more, 10)}); columns=[...] reads and checks only those you need"
        )
    messages += [
        f"{found.source} has no column for missing={entry!r}, so it is taken as a cell's text"
        for entry in found.missing.unplaced
    ]
    # Looking for each column's units would be slow in a wide table that has none.
    for column in series if "unit" in str(found.columns).lower() else ():
        if found.columns.count(units := find_unit_column(found.columns, column.name) or "") == 1:
            labels = sorted(set(filter(None, found.labels(units))))
            if len({time_unit(label) for label in labels} - {None}) > 1:
                messages.append(
                    f"{found.source}: the rows of {column.name!r} are in different units "
                    f"({listing(labels)}); convert them by {units!r} before a test"
                )
    for message in messages:
        warn(in_keywords(message))
    frame = pd.DataFrame({j: column.values for j, column in enumerate(series)})
    return frame.set_axis([column.name for column in series], axis="columns")


def _name_or_number(argument: str, value: object) -> str | None:
    return value if isinstance(value, str | None) else str(check_integer(argument, value))


def _texts(argument: str, values: Any) -> list[str]:
    """Turn one string or number, or a list of them, into a list of strings."""
    items = (
        [values] if isinstance(values, str) or not isinstance(values, Iterable) else list(values)
    )
    for item in items:
        if isinstance(item, bool) or not isinstance(item, str | numbers.Real):
            raise TypeError(f"{argument} must hold strings or numbers; got {item!r}.")
    return [str(item) for item in items]


def _missing_entries(missing: Any) -> list[str]:
    if isinstance(missing, Mapping):
        return [f"{name}={t}" for name, given in missing.items() for t in _texts("missing", given)]
    return [] if missing is None else _texts("missing", missing)


def in_keywords(message: str) -> str:
    """The reader's message with its flags spelt as keywords. Quoted cells stay as they are."""

    def missing(flags: str) -> str:
        entries = [from_shell_word(word) for word in re.findall(SHELL_WORD, flags)]
        name = entries[0].rpartition("=")[0]
        texts = [entry.removeprefix(f"{name}=") for entry in entries]
        shown = ", ".join(
            t if re.fullmatch(r"-?(0|[1-9]\d*)(\.\d+)?", t) else repr(t) for t in texts
        )
        return f"missing={{{name!r}: [{shown}]}}" if name else f"missing=[{shown}]"

    def respell(match: re.Match[str]) -> str:
        if match["missing"]:
            return missing(match["missing"])
        if not match["flag"]:
            return match[0]
        value = match["value"] or ""
        return match["flag"].replace("-", "_") + "=" + (repr(value) if value.isalpha() else value)

    return re.sub(
        rf"(?P<missing>--missing={SHELL_WORD}(?: --missing={SHELL_WORD})*)"
        r"|--(?P<flag>sheet|table|header-row|delimiter|decimal|encoding|where)"
        rf"(?: (?P<value>\d+|point|comma)\b)?|(?<!\w)(?:{_QUOTED})",
        respell,
        message,
    )
