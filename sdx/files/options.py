"""The options that say how a file is read. Imports neither NumPy nor pandas."""

from dataclasses import dataclass

from sdx.files.errors import TableError, quoted

_MARK_NAMES = {
    "tab": "\t",
    "\\t": "\t",
    "space": " ",
    "comma": ",",
    "semicolon": ";",
    "point": ".",
}


@dataclass(frozen=True)
class ReadOptions:
    """One field for each flag. `None` leaves the choice to what the file shows."""

    sheet: str | None = None
    encoding: str | None = None
    delimiter: str | None = None
    decimal: str | None = None
    header_row: int | None = None
    # Each is a text, a code or a value label, alone or as COLUMN=TEXT.
    missing: tuple[str, ...] = ()
    table: str | None = None
    # The names that the user asks for, which settle how JSON is laid out as a table.
    wanted: tuple[str, ...] = ()

    def __post_init__(self) -> None:
        for field in ("delimiter", "decimal"):
            mark = getattr(self, field)
            object.__setattr__(self, field, _MARK_NAMES.get(mark, mark))
        mark = self.delimiter
        if mark is not None and (len(mark) != 1 or not mark.isascii() or mark in '"\r\n\0'):
            raise TableError(
                f"--delimiter cannot be {quoted(mark)}; give one ASCII character other than a "
                "quote, or tab, space, comma or semicolon"
            )
        if self.decimal not in (None, ".", ","):
            raise TableError(f"--decimal cannot be {quoted(self.decimal)}; give point or comma")
        if self.header_row is not None and self.header_row < 0:
            raise TableError("--header-row cannot be negative; count from 1, or give 0 for none")
