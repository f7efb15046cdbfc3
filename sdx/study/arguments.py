"""Checking the arguments of `simulate` and `required_size`."""

from __future__ import annotations

import secrets
from collections.abc import Callable, Iterable, Mapping
from typing import Any, TypeVar

from sdx._arguments import check_integer, is_integer
from sdx.backend.seeds import read_seed
from sdx.backend.target import key_number
from sdx.study.designs import DESIGNS
from sdx.study.drawing import Design, Size
from sdx.study.running_tests import read_options

Value = TypeVar("Value")


def read_designs(designs: Any) -> dict[str, Design]:
    """Return the designs by name, each a function (random, shape) -> samples."""
    named = _named("designs", designs, '{"equal": sdx.designs.barrett_donald(1)}')
    for name, design in named.items():
        if any(design is maker for maker in DESIGNS.values()):
            raise TypeError(f"Design {name!r} makes designs. Call it: {design.__name__}(...).")
        if not callable(design):
            raise TypeError(
                f"Design {name!r} must be a function (random, shape) -> (x, y); got {design!r}."
            )
    return named


def read_tests(tests: Any) -> dict[str, Any]:
    """Return the tests by name: functions, or the keywords of `dominance_test` that are set."""
    named = _named("tests", tests, '{"second order": {"order": 2}}')
    for name, test in named.items():
        if not (callable(test) or isinstance(test, Mapping)):
            raise TypeError(
                f"Test {name!r} must be a dict of dominance_test's keywords, or a function; got "
                f"{test!r}."
            )
    return {name: t if callable(t) else read_options(name, t) for name, t in named.items()}


def read_size(n: Any) -> Size:
    """Check one entry of `n`: a size for all samples, or a tuple with one for each."""
    if not _is_several(n):
        return check_integer("n", n, low=2)
    sizes = tuple(check_integer("n", size, low=2) for size in n)
    if len(sizes) < 2:
        raise ValueError(f"Unequal sizes need one for each sample, as in n=[(50, 30)]; got {n}.")
    return sizes


def read_rng(rng: Any, stored: dict[str, Any]) -> tuple[int, bool]:
    """Return the study's integer seed, and whether draws are made on the host.

    Without an `rng`, both come from `stored`, a checkpoint's manifest, or else the seed is random.
    """
    if rng is None:
        return stored.get("seed", secrets.randbits(63)), stored.get("on_host", False)
    seed = read_seed(rng)
    if seed.is_fresh:  # A generator, of NumPy or of PyTorch.
        return int.from_bytes(seed.value.astype(">u4").tobytes(), "big"), seed.on_host
    return int(rng) if is_integer(rng) else key_number(rng), False


def one_or_several(argument: str, given: Any, read: Callable[[Any], Value]) -> tuple[Value, ...]:
    """Apply `read` to one value or to each of several, and refuse repeats."""
    values = tuple(map(read, given if _is_several(given) else [given]))
    if not values or len(set(values)) < len(values):
        raise ValueError(f"{argument} needs at least one value, and none twice; got {given!r}.")
    return values


def _is_several(value: Any) -> bool:
    is_single = isinstance(value, str | bytes | Mapping) or getattr(value, "ndim", None) == 0
    return isinstance(value, Iterable) and not is_single


def _named(argument: str, given: Any, example: str) -> dict[str, Any]:
    """Check that `given` is a mapping with entries, and turn its keys into text."""
    if not isinstance(given, Mapping):
        raise TypeError(f"{argument} must be a dict by name, such as {example}; got {given!r}.")
    if not given:
        raise ValueError(f"{argument} is empty. Give at least one, such as {example}.")
    named = {str(name): value for name, value in given.items()}
    if len(named) < len(given):
        raise ValueError(f"Two {argument} have names that read the same. Rename one.")
    return named
