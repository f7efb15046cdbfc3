"""Unpacks gzip, bz2, xz and zip in memory, up to a limit. No name inside is used as a path."""

import io
import re
import zipfile
from collections.abc import Callable
from dataclasses import dataclass, replace
from importlib import import_module
from typing import IO, NoReturn

from sdx.files.errors import TableError, listing, opening, quoted
from sdx.files.formats.signatures import find_format
from sdx.files.layout.choice import choose_table
from sdx.files.options import ReadOptions

ALWAYS_UNPACKED = 128 << 20
MOST_UNPACKED = 1 << 30
# Real tables shrink to a tenth or so.
MOST_GROWTH = 200
# An R file, which is compressed itself, may come in a zip.
_MOST_LAYERS = 2
_MODULES = {"gzip": "gzip", "bz2": "bz2", "xz": "lzma"}
_NO_DATA = re.compile(
    r"(?i)(^|/)(\.|__MACOSX/|read_?me|licen[cs]e|codebook|metadata_)"
    r"|\.(pdf|docx?|html?|xml|md|rtf|png|jpe?g|do|dct|sas|sps|r|py|cdb)$"
)


@dataclass(frozen=True)
class Unpacked:
    data: bytes
    kind: str
    # Without the option that chose a file in a zip.
    options: ReadOptions


def unpack(data: bytes, options: ReadOptions, source: str, notes: list[str]) -> Unpacked:
    limit = _limit(len(data))
    name, layers = source, 0
    while (kind := find_format(data, name, source)) in (*_MODULES, "zip"):
        with opening(source, f"a {kind} file"):
            if kind == "zip" and _is_workbook(data, limit, source):
                return Unpacked(data, "xlsx", options)
            if (layers := layers + 1) > _MOST_LAYERS:
                raise TableError(f"{source} holds archives within archives; unpack it first")
            if kind == "zip":
                data, name, options = _read_member(data, limit, options, source, notes)
            else:
                data = _read_stream(data, _MODULES[kind], limit, source)
                name = re.sub(r"(?i)\.(gz|bz2|xz)$", "", name)
    return Unpacked(data, kind, options)


def _limit(packed: int) -> int:
    return min(MOST_UNPACKED, max(ALWAYS_UNPACKED, MOST_GROWTH * packed))


def _refuse(source: str, limit: int) -> NoReturn:
    growth = f" and grows over {MOST_GROWTH}-fold" * (limit < MOST_UNPACKED)
    raise TableError(
        f"{source} unpacks to more than {limit >> 20:,} MiB{growth}, which is past the limit; if "
        "you trust it, unpack it first"
    )


def _read_stream(data: bytes, module: str, limit: int, source: str) -> bytes:
    packed = io.BytesIO(data)

    def open_stream() -> IO[bytes]:
        packed.seek(0)
        return import_module(module).open(packed)

    # Judged on the part read so far, a bomb is known long before it reaches the limit.
    return _read_within(open_stream, lambda: min(limit, _limit(packed.tell())), source)


def _read_within(
    open_stream: Callable[[], IO[bytes]], limit: Callable[[], int], source: str
) -> bytes:
    """A large stream is measured before it is kept, so refusing it takes little memory."""
    pieces, size = [], 0
    with open_stream() as stream:
        while piece := stream.read(1 << 20):
            size += len(piece)
            if size > limit():
                _refuse(source, limit())
            pieces.append(piece)
            if size > ALWAYS_UNPACKED:
                pieces.clear()
    if size <= ALWAYS_UNPACKED:
        return b"".join(pieces)
    with open_stream() as stream:
        return stream.read(size)


def _check_members(members: list[zipfile.ZipInfo], limit: int, source: str) -> None:
    if sum(member.file_size for member in members) > limit:
        _refuse(source, limit)
    for member in members:
        if member.flag_bits & 1:
            raise TableError(f"{source} is protected by a password; unpack it first")
        # zipfile unpacks the other methods without regard to the size that is asked for.
        if member.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):
            raise TableError(f"{source} is a zip of a rare kind (not Deflate); unpack it first")


def _is_workbook(data: bytes, limit: int, source: str) -> bool:
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        names = archive.namelist()
        if "[Content_Types].xml" not in names:
            return False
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
    return True


def _read_member(
    data: bytes, limit: int, options: ReadOptions, source: str, notes: list[str]
) -> tuple[bytes, str, ReadOptions]:
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        files = [member for member in archive.infolist() if not member.is_dir()]
        members = [m for m in files if not _NO_DATA.search(re.sub(r"\.+/", "", m.filename))]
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
