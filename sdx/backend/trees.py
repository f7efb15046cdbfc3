"""Nested tuples and dicts of arrays, and the result classes that JAX treats as such."""

from __future__ import annotations

import dataclasses
import sys
import threading
from collections.abc import Callable
from typing import Any, TypeVar

Record = TypeVar("Record", bound=type)

_unregistered: list[type] = []
_registering = threading.Lock()


def map_arrays(function: Callable[..., Any], tree: Any, *others: Any) -> Any:
    """Apply `function` to each array in `tree` and its counterparts in `others`."""
    if tree is None:
        return None
    if isinstance(tree, dict):
        return {key: map_arrays(function, tree[key], *(o[key] for o in others)) for key in tree}
    if isinstance(tree, (tuple, list)):
        mapped = [map_arrays(function, *group) for group in zip(tree, *others, strict=True)]
        return type(tree)(*mapped) if hasattr(tree, "_fields") else type(tree)(mapped)
    return function(tree, *others)


def static_field() -> Any:
    """Mark a field of a `pytree` class as a hashable setting rather than an array."""
    return dataclasses.field(metadata={"static": True})


def pytree(record: Record) -> Record:
    """Make a dataclass a JAX pytree as soon as JAX is in use, without importing JAX."""
    _unregistered.append(record)
    register_pytrees()
    return record


def register_pytrees() -> None:
    tree_util = sys.modules.get("jax.tree_util")
    if not _unregistered or not hasattr(tree_util, "register_dataclass"):
        return
    with _registering:
        while _unregistered:
            # Popped only afterwards, so that no other thread sees an empty list too early.
            tree_util.register_dataclass(_unregistered[-1])  # type: ignore[union-attr]
            _unregistered.pop()
