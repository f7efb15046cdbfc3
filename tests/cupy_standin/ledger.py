"""What the stand-in's calls would have cost a GPU.

A launch is anything put on the device's queue: a kernel, a fill or a copy. A view is none. The
counts of CuPy's own routines are read from its source; one call into Thrust or cuBLAS counts once.
"""

from contextlib import contextmanager
from dataclasses import dataclass, field

import numpy as np

_MOST_COPIED_ONE_BY_ONE = 8
_LAUNCHES = {
    "empty": 0,
    "empty_like": 0,
    "integers": 2,
    "binomial": 5,
    "searchsorted": 2,
    "cumsum": 2,
    "cumulative_sum": 2,
    "sort": 3,
    "argsort": 4,
    "std": 3,
    "var": 2,
    "take_along_axis": 6,
}


@dataclass
class Ledger:
    launches: int = 0
    generators: int = 0
    waits: list = field(default_factory=list)
    """Why the host had to wait for the device, each time."""
    bytes_copied: int = 0
    """Between host and device."""
    bytes_touched: int = 0
    """The operands and results of all launches."""
    flops: int = 0
    """Of matrix products."""


_open = []


@contextmanager
def counting():
    _open.append(Ledger())
    try:
        yield _open[-1]
    finally:
        _open.pop()


def record(**amounts):
    for ledger in _open:
        for name, amount in amounts.items():
            setattr(ledger, name, getattr(ledger, name) + amount)


def record_call(name, operands, result):
    """Count one of CuPy's routines, given NumPy's arrays in place of its own."""
    if not _open:
        return
    given, made = _arrays(operands), _arrays(result)
    if not made or all(any(_is_view(new, old) for old in given) for new in made):
        return
    launches = _LAUNCHES.get(name, 1)
    if name in ("concatenate", "concat", "stack") and len(given) <= _MOST_COPIED_ONE_BY_ONE:
        launches = len(given)
    if "matmul" in name:
        launches += sum(not array.flags.c_contiguous for array in given)
        record(flops=2 * made[0].size * given[0].shape[-1])
    if launches:
        record(launches=launches, bytes_touched=bytes_of(*given, *made))


def bytes_of(*values):
    """Without the repeats of a broadcast."""
    return sum(
        array[tuple(slice(None if step else 1) for step in array.strides)].nbytes
        for array in _arrays(values)
    )


def _is_view(new, old):
    return new is old or np.may_share_memory(new, old)


def _arrays(value):
    if isinstance(value, tuple | list):
        return [array for item in value for array in _arrays(item)]
    return [np.asarray(value)] if isinstance(value, np.ndarray | np.generic) else []
