"""Just enough of R's serialisation, version 2, to write data frames without R."""

import struct

NA = -(2**31)


def _integers(*numbers):
    return struct.pack(f">{len(numbers)}i", *numbers)


def _text(text):
    return _integers(9 | 8 << 12, len(text.encode())) + text.encode()


def _pairs(named):
    links = (_integers(2 | 1 << 10, 1) + _text(key) + value for key, value in named.items())
    return b"".join(links) + _integers(254)


def vector(values, attributes=None):
    """Of integers, floats, strings, or vectors that are already written."""
    kind, write = {
        int: (13, _integers),
        float: (14, struct.Struct(">d").pack),
        str: (16, _text),
        bytes: (19, bytes),
    }[type(values[0])]
    flags = kind | bool(attributes) << 9 | ("class" in (attributes or ())) << 8
    body = _integers(flags, len(values)) + b"".join(map(write, values))
    written = {k: v if isinstance(v, bytes) else vector(v) for k, v in (attributes or {}).items()}
    return body + (_pairs(written) if written else b"")


def frame(height, **columns):
    attributes = {"names": list(columns), "row.names": [NA, -height]}
    return vector(list(columns.values()), attributes | {"class": ["tbl_df", "data.frame"]})


def rds(thing):
    return b"X\n" + _integers(2, 0x40300, 0x20300) + thing


def rda(**things):
    return b"RDX2\n" + rds(_pairs(things))
