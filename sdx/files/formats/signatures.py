"""Tells a file's format from its first bytes, and names the formats that are not read."""

import re

from sdx.files.errors import TableError

_SIGNATURES = {
    "gzip": rb"\x1f\x8b",
    "bz2": rb"BZh[1-9](1AY&SY|\x17rE8P)",
    "xz": rb"\xfd7zXZ",
    "zip": rb"PK(\x03\x04|\x05\x06)",
    "dta": rb"<stata_dta>|[\x66-\x73][\x01\x02]\x01",
    "parquet": rb"PAR1[\x00-\x08\x15-\x1f]",
    "sav": rb"\$FL[23]@\(#\)",
    "sas7bdat": rb"\x00{12}\xc2\xea\x81\x60",
    "xpt": rb"HEADER RECORD\*{7}LIB",
    "rda": rb"RD[XAB][23]\r?\n[XAB]\r?\n",
    "rds": rb"X\n\x00\x00\x00[\x02\x03]|B\n[\x02\x03]\x00\x00\x00"
    rb"|A\r?\n[23]\r?\n\d{6}\r?\n(131840|197888)\r?\n",
}
_SUFFIXES = {"zsav": "sav", "rdata": "rda"} | {
    kind: kind for kind in ("xlsx", "dta", "parquet", "sav", "sas7bdat", "xpt", "rda", "rds")
}
_EXPORT = "export the data as CSV"
_UNREADABLE = {
    rb"\xd0\xcf\x11\xe0": "an old .xls or a password-protected workbook; save it as xlsx or CSV",
    rb"(?s)PK\x03\x04.{26}mimetype": "an OpenDocument file; save it as xlsx or CSV",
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
    rb"ARROW1\x00|FEA1\x00": "a Feather file; save it as Parquet",
    rb"\x93NUMPY": f"a NumPy array; {_EXPORT}",
    rb"\x80[\x02-\x05]": f"a Python pickle, which could run code; {_EXPORT}",
    rb"(?s).{40}ASCII SPSS PORT FILE": "an SPSS portable file; save it as .sav",
    rb"\*\*COMPRESSED\*\*": "a SAS CPORT file; save it as .sas7bdat or .xpt",
    rb"\x00{12}\xc2\xea\x81\x63": "a SAS catalogue, which holds no data; name the .sas7bdat file",
    rb"version https://git-lfs": "a Git LFS pointer; fetch the data with: git lfs pull",
}


def find_format(data: bytes, name: str, source: str) -> str:
    """The name counts only where the content shows nothing, so that damage is called damage."""
    if not data:
        raise TableError(f"{source} is empty; give a file with a header and rows of data")
    for signature, remark in _UNREADABLE.items():
        if re.match(signature, data):
            raise TableError(f"{source} is {remark}")
    for kind, signature in _SIGNATURES.items():
        if re.match(signature, data):
            return kind
    return _SUFFIXES.get(name.rpartition(".")[2].lower(), "text")
