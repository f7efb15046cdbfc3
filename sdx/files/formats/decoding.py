"""From the bytes of a text file to UTF-8 with plain line feeds."""

import codecs
import re

from sdx.files.errors import TableError, quoted

# UTF-32 comes first because its little-endian mark starts with that of UTF-16.
_BYTE_ORDER_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8",
}


def to_utf8(data: bytes, encoding: str | None, source: str, notes: list[str]) -> bytes:
    encoding = encoding or _evident_encoding(data)
    if encoding is not None:
        data = _recode(data, encoding, source)
    elif not data.isascii():
        try:
            data.decode()
        except UnicodeDecodeError as error:
            # In a file pasted together from two encodings, any guess would split a group in two.
            if not data.decode(errors="ignore").isascii():
                line = data.count(b"\n", 0, error.start) + 1
                raise TableError(
                    f"{source}, line {line} is not UTF-8, though other text seems to be; "
                    "correct that line, or give --encoding"
                ) from None
            # Latin-1 takes the five bytes that cp1252 leaves undefined.
            guess = "latin-1" if any(b in data for b in b"\x81\x8d\x8f\x90\x9d") else "cp1252"
            data = _recode(data, guess, source)
            notes.append(
                f"{source} is not UTF-8 and was read as {guess}; "
                "if names look wrong, give --encoding"
            )
    if b"\0" in data:
        raise TableError(
            f"{source} is not plain text; save it as CSV, xlsx, .dta or Parquet, "
            "or give its --encoding"
        )
    if b"\r" in data:
        data = data.replace(b"\r\n", b"\n").replace(b"\r", b"\n")
    # Old Windows programs end a file with Ctrl-Z.
    return _unfenced(data.removeprefix(codecs.BOM_UTF8).removesuffix(b"\x1a"))


def _unfenced(data: bytes) -> bytes:
    """Text that was copied from Markdown may keep its fence. The lines keep their numbers."""
    if (fence := re.match(rb"```\w* *(?=\n)", data)) and data.rstrip().endswith(b"\n```"):
        return data[fence.end() :].rstrip().removesuffix(b"```")
    return data


def _evident_encoding(data: bytes) -> str | None:
    for mark, encoding in _BYTE_ORDER_MARKS.items():
        if data.startswith(mark):
            return encoding
    # Digits and delimiters in UTF-16 have a zero in every other byte.
    even, odd = data[:2000:2], data[1:2000:2]
    for high, low, encoding in ((odd, even, "utf-16-le"), (even, odd, "utf-16-be")):
        if high.count(0) > len(high) / 3 and low.count(0) < len(low) / 20:
            return encoding
    return None


def _recode(data: bytes, encoding: str, source: str) -> bytes:
    try:
        return data.decode(encoding).encode()
    except LookupError:
        raise TableError(
            f"--encoding {quoted(encoding)} is unknown; try utf-8, utf-16, cp1252 or cp1250"
        ) from None
    except UnicodeError as error:
        before = data[: getattr(error, "start", 0)].decode(encoding, errors="ignore")
        line = before.count("\n") + 1
        raise TableError(
            f"{source}, line {line} is not {encoding} text; give the right --encoding"
        ) from None
