"""Calling a test that is a function, and checking what it returns."""

from __future__ import annotations

import inspect
from collections.abc import Callable
from itertools import count as counting
from typing import Any

import numpy as np

from sdx._arguments import warn
from sdx.backend.libraries import to_host
from sdx.study.drawing import values_of
from sdx.study.notices import collected

Samples = tuple[Any, ...]

_ROWS_OF_A_TRIAL = 11


def call_test(function: Callable[..., Any], samples: Samples, rng: Any, count: int) -> Any:
    """A function's p-values, of shape (1, replications), on the host."""
    pvalues = _call(function, samples, rng)
    _check_shape(pvalues, count)
    if strays := int(np.sum(~((pvalues >= 0) & (pvalues <= 1)))):
        raise ValueError(f"{strays} of its p-values are NaN or outside 0 to 1.")
    return pvalues[None, :]


def check_axis(
    name: str, function: Callable[..., Any], samples: Samples, draw: Callable[[int], Samples]
) -> None:
    """Where a p-value a column would pass for one a row, try another number of rows."""
    shapes = [values_of(sample).shape for sample in samples]
    count, widths = shapes[0][0], [shape[1] for shape in shapes]
    lookalikes = {width + step for width in (*widths, sum(widths)) for step in (-1, 0, 1)}
    if count not in lookalikes:
        return
    rows = next(rows for rows in counting(_ROWS_OF_A_TRIAL) if rows not in lookalikes)
    try:
        with collected():
            pvalues = _call(function, draw(rows), 0)
    except Exception as error:  # The design or the test may be written for one batch size.
        warn(
            f"A batch has about as many rows as columns, and test {name!r} failed on one of {rows} "
            f"rows ({type(error).__name__}: {error}). So it is not sure that it gives a p-value "
            "a row. Check that it works along the last axis, or choose another batch_size."
        )
    else:
        _check_shape(pvalues, rows)


def _call(function: Callable[..., Any], samples: Samples, rng: Any) -> Any:
    arguments: tuple[Any, ...] = samples
    try:
        parameters = inspect.signature(function).parameters
    except ValueError:
        outcome = function(*arguments)
    else:
        if next(iter(parameters), None) == "samples" and not _is_variadic(parameters["samples"]):
            arguments = (list(samples),)
        seeded = "rng" in parameters or any(p.kind is p.VAR_KEYWORD for p in parameters.values())
        outcome = function(*arguments, **({"rng": rng} if seeded else {}))
    return to_host(getattr(outcome, "pvalue", outcome))


def _check_shape(pvalues: Any, count: int) -> None:
    if pvalues.dtype.kind not in "fiu" or pvalues.shape != (count,):
        raise TypeError(
            f"It gets {count} replications at once, one a row, and must return a p-value for "
            f"each, or a result with them as .pvalue; got {pvalues.dtype} of shape "
            f"{pvalues.shape}. Observations lie on the last axis: give SciPy's tests axis=-1."
        )


def _is_variadic(parameter: inspect.Parameter) -> bool:
    return parameter.kind is parameter.VAR_POSITIONAL
