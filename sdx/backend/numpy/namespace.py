"""NumPy's Array API namespace, without the layers of Python that dwarf the work on small arrays."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from types import ModuleType
from typing import Any

import numpy as np

from sdx.backend.base import Array


def lean_namespace() -> ModuleType:
    """array-api-compat's namespace, with shortcuts that give the same bits."""
    import array_api_compat.numpy as full

    def reduction(name: str, ufunc: Any, dtype: Any = None) -> Callable[..., Array]:
        def reduce(x: Array, /, axis: Any = None, *, keepdims: bool = False, **rest: Any) -> Array:
            if rest or type(x) is not np.ndarray:
                return getattr(full, name)(x, axis=axis, keepdims=keepdims, **rest)
            return ufunc.reduce(x, axis, dtype, None, keepdims)

        return reduce

    total = reduction("sum", np.add)

    def mean(x: Array, /, axis: Any = None, *, keepdims: bool = False, **rest: Any) -> Array:
        if rest or axis != -1 or type(x) is not np.ndarray or x.dtype != np.float64 or not x.size:
            return full.mean(x, axis=axis, keepdims=keepdims, **rest)
        return total(x, -1, keepdims=keepdims) / x.shape[-1]

    def filled(name: str, value: int) -> Callable[..., Array]:
        def like(x: Array, /, dtype: Any = None, **rest: Any) -> Array:
            if rest or type(x) is not np.ndarray:
                return getattr(full, name)(x, dtype=dtype, **rest)
            (array := np.empty_like(x, dtype)).fill(value)
            return array

        return like

    def reshape(x: Array, /, shape: Any, **rest: Any) -> Array:
        return full.reshape(x, shape, **rest) if rest else np.asanyarray(x).reshape(shape)

    def stack(arrays: Sequence[Array], /, axis: int = 0, **rest: Any) -> Array:
        if rest or axis not in (0, 1, -1) or set(map(type, arrays)) != {np.ndarray}:
            return full.stack(arrays, axis=axis, **rest)
        new_axis = ((None,), (slice(None), None), (..., None))[axis]
        return np.concatenate([array[new_axis] for array in arrays], axis)

    xp = ModuleType(full.__name__, full.__doc__)
    vars(xp).update(
        vars(full),
        all=reduction("all", np.logical_and, bool),
        any=reduction("any", np.logical_or, bool),
        max=reduction("max", np.maximum),
        min=reduction("min", np.minimum),
        sum=total,
        mean=mean,
        zeros_like=filled("zeros_like", 0),
        ones_like=filled("ones_like", 1),
        reshape=reshape,
        stack=stack,
        take=lambda x, indices, axis=None, **rest: np.asanyarray(x).take(indices, axis, **rest),
        permute_dims=lambda x, axes=None: np.asanyarray(x).transpose(axes),
        matrix_transpose=lambda x: np.asanyarray(x).mT,
        concat=np.concatenate,
    )
    return xp
