"""Reading a study from a TOML file. No code in one is run: each name is looked up in a table."""

from __future__ import annotations

import inspect
import sys
from collections.abc import Callable, Mapping
from functools import partial
from pathlib import Path
from typing import Any

from sdx._arguments import check_choice, check_integer
from sdx.hypotheses.dominance import dominance_test
from sdx.hypotheses.lorenz import lorenz_test
from sdx.hypotheses.maximality import maximality_test
from sdx.hypotheses.nondominance import nondominance_test
from sdx.methods import METHODS
from sdx.problem.tail_weight import TailWeight
from sdx.resampling import RESAMPLERS
from sdx.study.designs import DESIGNS
from sdx.study.running_tests import SET_BY_THE_STUDY

if sys.version_info >= (3, 11):
    import tomllib
else:
    import tomli as tomllib

VERSION = 1
_REQUIRED = ("designs", "tests", "n")
_OPTIONAL = (
    "version",
    "replications",
    "alpha",
    "seed",
    "backend",
    "warp_speed",
    "batch_size",
    "looks",
)
_TESTS: dict[str, Callable[..., Any]] = {
    "dominance_test": dominance_test,
    "lorenz_test": lorenz_test,
    "maximality_test": maximality_test,
    "nondominance_test": nondominance_test,
}
_TUNED: dict[str, Mapping[str, Callable[..., Any]]] = {
    "method": METHODS,
    "resampler": RESAMPLERS,
    "curve_weight": {"tail": TailWeight},
}


def read_study_file(path: str) -> dict[str, Any]:
    """Return the keywords of `simulate` that the file gives."""
    try:
        return _keywords(tomllib.loads(Path(path).read_text(encoding="utf-8-sig")))
    except (tomllib.TOMLDecodeError, UnicodeDecodeError) as error:
        raise ValueError(f"{path} is not valid TOML in UTF-8: {error}.") from None
    except (ValueError, TypeError) as error:
        raise ValueError(f"{path}: {error}") from None


def _keywords(study: dict[str, Any]) -> dict[str, Any]:
    """Turn the parsed TOML into keywords of `simulate`, building its designs and tests."""
    if (version := study.pop("version", VERSION)) != VERSION:
        raise ValueError(f"It has version {version!r}, and this sdx reads version {VERSION}.")
    _check_keys(study, "the file", _REQUIRED + _OPTIONAL, _REQUIRED)
    for section, read in (("designs", _design), ("tests", _test)):
        study[section] = {
            name: read(_table(entry, f"{section}.{name}"), f"[{section}.{name}]")
            for name, entry in _table(study[section], section).items()
        }
    if "seed" in study:
        study["rng"] = check_integer("seed", study.pop("seed"), low=0)
    return study


def _design(entry: dict[str, Any], where: str) -> Any:
    return _build(entry, "design", DESIGNS, where)


def _test(entry: dict[str, Any], where: str) -> Any:
    """One entry of [tests], as keywords of `dominance_test` or as another test's function."""
    function = _TESTS[
        check_choice(f"test in {where}:", entry.pop("test", "dominance_test"), _TESTS)
    ]
    known = [key for key in function.__kwdefaults__ or () if key not in SET_BY_THE_STUDY]
    _check_keys(entry, where, ("test", *known), ())
    for key in entry.keys() & _TUNED.keys():
        if isinstance(entry[key], dict):
            entry[key] = _build(entry[key], "name", _TUNED[key], f"the {key} of {where}")
    return entry if function is dominance_test else partial(function, **entry)


def _build(
    entry: dict[str, Any], key: str, makers: Mapping[str, Callable[..., Any]], where: str
) -> Any:
    """Call the maker that `entry[key]` names, with the rest of `entry`."""
    if key not in entry:
        raise ValueError(f"{where} needs {key} = one of {', '.join(map(repr, makers))}.")
    make = makers[check_choice(f"{key} in {where}:", entry.pop(key), makers)]
    parameters = inspect.signature(make).parameters
    required = tuple(name for name, p in parameters.items() if p.default is p.empty)
    _check_keys(entry, where, (key, *parameters), required)
    try:
        return make(**entry)
    except (ValueError, TypeError) as error:
        raise ValueError(f"In {where}, {error}") from None


def _table(value: Any, name: str) -> dict[str, Any]:
    if not isinstance(value, dict):
        raise ValueError(f"{name} must be a table, which starts with the line [{name}].")
    return value


def _check_keys(
    entry: dict[str, Any], where: str, known: tuple[str, ...], required: tuple[str, ...]
) -> None:
    for key in entry:
        check_choice(f"key in {where}:", key, known)
    for key in required:
        if key not in entry:
            raise ValueError(f"The key {key!r} is missing from {where}.")
