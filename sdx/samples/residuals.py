"""Samples that are a regression's residuals."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import KW_ONLY, dataclass
from typing import Any

import numpy as np
from array_api_compat import array_namespace

from sdx._arguments import check_choice, check_flag, check_positive, is_integer
from sdx.backend import Array
from sdx.backend.libraries import is_traced, to_host
from sdx.samples.models import Custom, Model
from sdx.samples.models.linear import Linear
from sdx.samples.models.semiparametric import PartiallyLinear, SingleIndex
from sdx.samples.values import is_table, read_numbers

_OPTIONS = {
    "linear": {"keep_intercept"},
    "partially_linear": {"bandwidth", "smooth"},
    "single_index": {"bandwidth"},
}


@dataclass(frozen=True, eq=False)
class Residuals:
    """What is left of `y` once the regressors `z` are controlled for.

    It goes wherever a sample goes. The model is fitted again on every resample or window, so the
    p-value accounts for its estimation.

    Parameters
    ----------
    y : array, list or Series
    z : array or data frame of shape (n,) or (n, regressors)
        Without a constant, which every model has already.
    model : {"linear", "partially_linear", "single_index"} or function
        A function ``model(y, z, weights)`` fits one data set, in which row i counts
        ``weights[i]`` times, and returns the residuals of all n rows.
    keep_intercept : bool
        For "linear": leave the intercept in, to compare alpha plus noise.
    smooth : int or str
        For "partially_linear": the column of `z` whose effect may be curved. Default: the last.
    bandwidth : float, optional
        For the two semiparametric models, in standard deviations of the smoothed variable. By
        default it is chosen by cross-validation.
    name : str, optional

    Examples
    --------
    >>> import numpy as np, sdx
    >>> market, calm, wild = np.random.default_rng(0).normal(size=(3, 300))
    >>> a, b = sdx.Residuals(2 * market + calm, market), sdx.Residuals(2 * wild, market)
    >>> bool(sdx.dominance_test(b, a, order=2, paired=True, rng=1).reject)
    True
    """

    y: Any
    z: Any
    model: str | Callable[[Array, Array, Array], Array] = "linear"
    _: KW_ONLY
    keep_intercept: bool = False
    smooth: int | str | None = None
    bandwidth: float | None = None
    name: str | None = None

    def __post_init__(self) -> None:
        takes: set[str] = set()
        if not callable(self.model):
            takes = _OPTIONS[check_choice("model", self.model, _OPTIONS, "a function")]
        given = {"smooth": self.smooth is not None, "bandwidth": self.bandwidth is not None}
        given["keep_intercept"] = check_flag("keep_intercept", self.keep_intercept)
        for option in (option for option in given if given[option] and option not in takes):
            models = " or ".join(repr(model) for model in _OPTIONS if option in _OPTIONS[model])
            raise ValueError(f"{option} applies only to model={models}.")
        if self.bandwidth is not None:
            check_positive("bandwidth", self.bandwidth)


def read_model(sample: Residuals, names: tuple[str, ...]) -> Model:
    """Return the `Model` that `sample` asks for. `names` are those of its regressors."""
    if callable(sample.model):
        return Custom(sample.model, flat=len(names) == 1 and np.ndim(sample.z) <= np.ndim(sample.y))
    if sample.model == "linear":
        return Linear(bool(sample.keep_intercept))
    bandwidth = None if sample.bandwidth is None else float(sample.bandwidth)
    if sample.model == "single_index":
        return SingleIndex(bandwidth)
    column = -1 if sample.smooth is None else sample.smooth
    if not is_integer(column):
        column = names.index(check_choice("smooth", column, names, "a column's position"))
    if not -len(names) <= int(column) < len(names):
        raise ValueError(f"smooth={column} is out of range: z has {len(names)} column(s).")
    return PartiallyLinear(int(column) % len(names), bandwidth)


def read_regressors(z: Any, shape: tuple[int, ...], label: str) -> tuple[Array, tuple[str, ...]]:
    """Return `z` in the shape (..., regressors, observations), and the regressors' names."""
    regressors = read_numbers(z, f"The z of {label[0].lower()}{label[1:]}")
    given = tuple(regressors.shape)
    if given in (shape, shape[-1:]) and not is_table(z):
        regressors = regressors[..., None, :]
    elif given[:-1] in (shape, shape[-1:]) and given[-1] > 0:
        regressors = array_namespace(regressors).matrix_transpose(regressors)
    else:
        raise ValueError(
            f"{label} has y of the shape {shape} and z of the shape {given}. z needs one row for "
            f"each of the {shape[-1]} observations, and a column for each regressor."
        )
    count = regressors.shape[-2]
    names = map(str, z.columns) if is_table(z) else (f"column {k}" for k in range(count))
    return regressors, tuple(names)


def check_regressors(regressors: Array, names: tuple[str, ...], label: str) -> None:
    """Refuse regressors (..., regressors, n) that are too many, constant or collinear."""
    count, size = regressors.shape[-2:]
    if size < count + 3:
        raise ValueError(
            f"{label} has {size} rows for {count} regressor(s) and an intercept, which leaves "
            "next to no residuals. Use more rows or fewer regressors."
        )
    if is_traced(regressors):
        return
    host = to_host(regressors)
    precision = np.finfo(host.dtype if host.dtype.kind == "f" else float).eps
    columns = host.astype(np.float64).reshape(-1, count, size)
    constant = np.ptp(columns, axis=-1) <= 4 * precision * np.abs(columns).max(axis=-1)
    for place in np.flatnonzero(constant.any(axis=0)):
        raise ValueError(
            f"{label} has a constant regressor, {names[place]!r}. Drop it: the model has an "
            "intercept already."
        )
    centred = columns - columns.mean(axis=-1, keepdims=True)
    centred /= np.linalg.norm(centred, axis=-1, keepdims=True)
    unexplained = np.abs(np.diagonal(np.linalg.qr(centred.mT, mode="r"), axis1=-2, axis2=-1))
    for place in np.flatnonzero((unexplained < np.sqrt(precision)).any(axis=0)):
        raise ValueError(
            f"{label} has collinear regressors: {names[place]!r} is a linear combination of the "
            "intercept and those before it. Drop it."
        )
