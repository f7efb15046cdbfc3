"""Tells a file's format from its first bytes, after unpacking gzip, bz2, xz or zip.

Archives are unpacked in memory, up to a limit. No name inside one is used as a path.
"""

import io
import re
import zipfile
from collections.abc import Callable
from dataclasses import dataclass, replace
from importlib import import_module
from typing import IO, NoReturn

from sdx.files.errors import TableError, as_table_errors, listing, quoted
from sdx.files.layout.tables import choose_table
from sdx.files.options import ReadOptions

ALWAYS_UNPACKED = 128 << 20
MOST_UNPACKED = 1 << 30
# Real tables shrink to a tenth or so.
MOST_GROWTH = 200
# An R file, which is compressed itself, may come in a zip.
_MOST_LAYERS = 2
_MODULES = {"gzip": "gzip", "bz2": "bz2", "xz": "lzma"}
_NOT_A_TABLE = re.compile(
    r"(?i)(^|/)(\.|__MACOSX/|read_?me|licen[cs]e|codebook|metadata_)"
    r"|\.(pdf|docx?|html?|xml|md|rtf|png|jpe?g|do|dct|sas|sps|r|py|cdb)$"
)
_SIGNATURES = {
    "gzip": rb"\x1f\x8b",
    "bz2": rb"BZh[1-9](1AY&SY|\x17rE8P)",
    "xz": rb"\xfd7zXZ",
    "zip": rb"PK(\x03\x04|\x05\x06)",
    "dta": rb"<stata_dta>|[\x66-\x73][\x01\x02]\x01",
    "parquet": rb"PAR1[\x00-\x08\x15-\x1f]",
    "feather": rb"ARROW1\x00|FEA1\x00|\xff{4}[\x00-\xff]{2}\x00\x00\x10\x00{3}",
    "xls": rb"\xd0\xcf\x11\xe0",
    "sav": rb"\$FL[23]@\(#\)",
    "sas7bdat": rb"\x00{12}\xc2\xea\x81\x60",
    "xpt": rb"HEADER RECORD\*{7}LIB",
    "rda": rb"RD[XAB][23]\r?\n[XAB]\r?\n",
    "rds": rb"X\n\x00\x00\x00[\x02\x03]|B\n[\x02\x03]\x00\x00\x00"
    rb"|A\r?\n[23]\r?\n\d{6}\r?\n(131840|197888)\r?\n",
}
# Many programs call their tab-separated text .xls, so that name alone proves nothing.
_SUFFIXES = {"zsav": "sav", "rdata": "rda"} | {
    kind: kind
    for kind in ("xlsx", "ods", "feather", "dta", "parquet", "sav", "sas7bdat", "xpt", "rda", "rds")
}
_EXPORT = "export the data as CSV"
_UNREADABLE = {
    rb"(?s)PK\x03\x04.{26}mimetype(?!.{0,80}spreadsheet)": f"an OpenDocument file; {_EXPORT}",
    rb"\x28\xb5\x2f\xfd": "compressed with Zstandard; unpack it first",
    rb"7z\xbc\xaf": "a 7-Zip archive; unpack it first",
    rb"Rar!\x1a": "a RAR archive; unpack it first",
    rb"(?s).{257}ustar(\x00| +\x00)": "a tar archive; unpack it first",
    rb"(?i)(\xef\xbb\xbf)?\s*<(!doctype|html|table)": f"a web page; {_EXPORT}",
    rb"(\xef\xbb\xbf)?\s*<\?xml": f"an XML document; {_EXPORT}",
    rb"%PDF-": f"a PDF document; {_EXPORT}",
    rb"\x89PNG|\xff\xd8\xff|GIF8[79]a": f"a picture; {_EXPORT}",
    rb"SQLite format 3\x00": f"an SQLite database; {_EXPORT}",
    rb"\x89HDF|CDF[\x01\x02]": f"an HDF5 or NetCDF file; {_EXPORT}",
    rb"MATLAB \d\.\d MAT": f"a MATLAB file; {_EXPORT}",
    rb"\x93NUMPY": f"a NumPy array; {_EXPORT}",
    rb"\x80[\x02-\x05]": f"a Python pickle, which could run code; {_EXPORT}",
    rb"(?s).{40}ASCII SPSS PORT FILE": "an SPSS portable file; save it as .sav",
    rb"\*\*COMPRESSED\*\*": "a SAS CPORT file; save it as .sas7bdat or .xpt",
    rb"\x00{12}\xc2\xea\x81\x63": "a SAS catalogue, which holds no data; name the .sas7bdat file",
    rb"version https://git-lfs": "a Git LFS pointer; fetch the data with: git lfs pull",
}


@dataclass(frozen=True)
class Unpacked:
    """A file's bytes without their compression, and the name of their format."""

    data: bytes
    kind: str
    # Without the option that chose a file in a zip.
    options: ReadOptions
    # The bytes to which a format with a compression of its own may grow.
    limit: int


def unpack(data: bytes, options: ReadOptions, source: str, notes: list[str]) -> Unpacked:
    """Remove up to two layers of compression. A workbook is a zip too, but stays packed."""
    limit = _limit(len(data))
    name, layers = source, 0
    while (kind := find_format(data, name, source)) in (*_MODULES, "zip"):
        with as_table_errors(source, f"a {kind} file"):
            if kind == "zip" and (workbook := _workbook_kind(data, limit, source)):
                return Unpacked(data, workbook, options, limit)
            if (layers := layers + 1) > _MOST_LAYERS:
                raise TableError(f"{source} holds archives within archives; unpack it first")
            if kind == "zip":
                data, name, options = _read_member(data, limit, options, source, notes)
            else:
                data = _read_stream(data, _MODULES[kind], limit, source)
                name = re.sub(r"(?i)\.(gz|bz2|xz)$", "", name)
    return Unpacked(data, kind, options, limit)


def _limit(packed: int) -> int:
    return min(MOST_UNPACKED, max(ALWAYS_UNPACKED, MOST_GROWTH * packed))


def refuse_size(source: str, limit: int, cure: str = "unpack it first") -> NoReturn:
    growth = f" and grows over {MOST_GROWTH}-fold" * (limit < MOST_UNPACKED)
    raise TableError(
        f"{source} unpacks to more than {limit >> 20:,} MiB{growth}, which is past the limit; if "
        f"you trust it, {cure}"
    )


def _read_stream(data: bytes, module: str, limit: int, source: str) -> bytes:
    """Decompress gzip, bz2 or xz with the standard library's `module`, up to `limit` bytes."""
    packed = io.BytesIO(data)

    def open_stream() -> IO[bytes]:
        packed.seek(0)
        return import_module(module).open(packed)

    # Judged on the part read so far, a bomb is known long before it reaches the limit.
    return _read_within(open_stream, lambda: min(limit, _limit(packed.tell())), source)


def _read_within(
    open_stream: Callable[[], IO[bytes]], limit: Callable[[], int], source: str
) -> bytes:
    """Read a stream up to a limit. A large one is measured first, so refusing it is cheap."""
    pieces, size = [], 0
    with open_stream() as stream:
        while piece := stream.read(1 << 20):
            size += len(piece)
            if size > limit():
                refuse_size(source, limit())
            pieces.append(piece)
            if size > ALWAYS_UNPACKED:
                pieces.clear()
    if size <= ALWAYS_UNPACKED:
        return b"".join(pieces)
    with open_stream() as stream:
        return stream.read(size)


def _check_members(members: list[zipfile.ZipInfo], limit: int, source: str) -> None:
    """Refuse members of a zip that are too large, encrypted, or packed by a rare method."""
    if sum(member.file_size for member in members) > limit:
        refuse_size(source, limit)
    for member in members:
        if member.flag_bits & 1:
            raise TableError(f"{source} is protected by a password; unpack it first")
        # zipfile unpacks the other methods without regard to the size that is asked for.
        if member.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):
            raise TableError(f"{source} is a zip of a rare kind (not Deflate); unpack it first")


def _workbook_kind(data: bytes, limit: int, source: str) -> str | None:
    """Return "xlsx" or "ods" if a zip is a workbook, and check that it unpacks within the limit."""
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        names = archive.namelist()
        is_ods = {"mimetype", "content.xml"} <= set(names)
        if "[Content_Types].xml" not in names and not is_ods:
            return None
        if "xl/workbook.bin" in names:
            raise TableError(f"{source} is a binary .xlsb workbook; save it as xlsx or CSV")
        if any(name.startswith(("word/", "ppt/")) for name in names):
            raise TableError(f"{source} is a Word or PowerPoint file; export the data as CSV")
        _check_members(archive.infolist(), limit, source)
        # openpyxl reads parts whole, where one that lies about its size would fill the memory.
        for member in archive.infolist():
            with archive.open(member) as part:
                while part.read(1 << 20):
                    pass
    return "ods" if is_ods else "xlsx"


def _read_member(
    data: bytes, limit: int, options: ReadOptions, source: str, notes: list[str]
) -> tuple[bytes, str, ReadOptions]:
    """Return the bytes and name of the table in a zip, and the options that are left."""
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        files = [member for member in archive.infolist() if not member.is_dir()]
        members = [m for m in files if not _NOT_A_TABLE.search(re.sub(r"\.+/", "", m.filename))]
        members = members or (files if len(files) == 1 else [])
        names = [member.filename for member in members]
        if not members:
            held = listing([member.filename for member in files], 10) or "nothing"
            raise TableError(f"{source} holds no table, only {held}; give another file")
        index = 0
        # `--sheet` can name the file, which leaves `--table` for the tables in it.
        if options.sheet in names:
            index, options = names.index(options.sheet), replace(options, sheet=None)
        elif len(members) > 1:
            index = choose_table(names, options.table, source)
            options = replace(options, table=None)
        elif options.table == names[0]:
            options = replace(options, table=None)
        elif sum("__MACOSX" not in member.filename for member in files) > 1:
            notes.append(f"{source}: read {quoted(names[0])}, the only table in it")
        _check_members([members[index]], limit, source)
        content = _read_within(lambda: archive.open(members[index]), lambda: limit, source)
    return content, names[index], options


def find_format(data: bytes, name: str, source: str) -> str:
    """Name the format by the first bytes, or else by the suffix, so that damage is reported."""
    if not data:
        raise TableError(f"{source} is empty; give a file with a header and rows of data")
    for signature, remark in _UNREADABLE.items():
        if re.match(signature, data):
            raise TableError(f"{source} is {remark}")
    for kind, signature in _SIGNATURES.items():
        if re.match(signature, data):
            return kind
    return _SUFFIXES.get(name.rpartition(".")[2].lower(), "text")
