"""Turn covariates into regressors, and fit the propensity score on them by a logit."""

from __future__ import annotations

from itertools import combinations
from typing import Any, NamedTuple

import numpy as np

from sdx.backend.libraries import to_host
from sdx.samples.naming import name_of
from sdx.samples.values import (
    as_numpy_or_pandas,
    column_names,
    is_table,
    pandas_columns,
    read_numbers,
)

_MOST_STEPS, _MOST_LEVELS = 60, 1000
_CERTAIN_LOG_ODDS = 30
_KNOTS = {3: (0.1, 0.5, 0.9), 5: (0.05, 0.275, 0.5, 0.725, 0.95)}
_MOST_PRODUCTS = 45


class Covariate(NamedTuple):
    name: str
    values: Any
    """Floats, with NaN for what is missing; for a categorical, the codes of its `levels`."""
    levels: list[Any] | None = None


def read_covariates(given: Any, size: int) -> list[Covariate]:
    """Read a table, a Series or an array of `size` rows as one `Covariate` for each column."""
    given = as_numpy_or_pandas(given)
    if is_table(given):
        columns = {
            str(k): column for k, column in pandas_columns(given, column_names(given)).items()
        }
    elif hasattr(given, "to_numpy"):
        columns = {name_of(given) or "covariates": given}
    else:
        table = to_host(read_numbers(given, "covariates"))
        table = table[:, None] if table.ndim == 1 else table
        columns = (
            {f"column {k}": column for k, column in enumerate(table.T)} if table.ndim == 2 else {}
        )
    if not columns or any(len(column) != size for column in columns.values()):
        raise ValueError(f"covariates must have {size} rows, like y, and a column for each.")
    return [_read_column(name, column) for name, column in columns.items()]


def _read_column(name: str, column: Any) -> Covariate:
    """Read numbers as they are, and text or a categorical as codes."""
    if str(column.dtype) != "category":
        try:
            values = read_numbers(column, f"The covariate {name!r}")
        except TypeError:
            if getattr(column.dtype, "kind", "O") not in "OUS":
                raise
        else:
            if np.isinf(values).any():
                raise ValueError(f"The covariate {name!r} has infinite values. Cap or drop them.")
            return Covariate(name, values)
    import pandas

    codes, levels = pandas.factorize(pandas.Series(column.to_numpy()))
    if len(levels) > min(_MOST_LEVELS, len(codes) // 2):
        raise ValueError(
            f"The covariate {name!r} is not numeric, so its {len(levels):,} different values would "
            "each be a category. Convert it to numbers, merge categories, or leave it out."
        )
    return Covariate(name, np.where(codes < 0, np.nan, codes), list(levels))


def regressors(covariates: list[Covariate], rows: Any) -> tuple[Any, list[str]]:
    """Return the logit's matrix (rows, columns), and the name of each column.

    The first column is a constant, categories become dummies, and all others are standardised.
    """
    columns, names = [np.ones(len(rows))], ["the constant"]
    for name, values, levels in covariates:
        used = values[rows]
        codes = np.unique(used) if levels else None
        if np.ptp(used) == 0:
            raise ValueError(f"The covariate {name!r} is constant. Drop it: the logit has one.")
        for column in [used] if codes is None else [(used == code) * 1.0 for code in codes[1:]]:
            centred = column - column.mean()
            centred /= np.abs(centred).max()
            columns.append(centred / centred.std())
            names.append(repr(name))
    matrix = np.stack(columns, axis=1)
    _check_rank(matrix, names)
    return matrix, names


def curved_terms(
    covariates: list[Covariate], rows: Any, matrix: Any, assigned: Any
) -> list[tuple[str, Any]]:
    """Return what a flexible logit adds to `matrix`, as (name, array of shape (rows, terms)).

    Each numeric covariate gets a natural cubic spline. Pairs of them get the product of their
    ranks, which no outlier dominates, if the smaller group has 20 rows for each product. The terms
    are made orthogonal to `matrix` and each other, and those that add nothing are left out.
    """
    numeric = {repr(c.name): c.values[rows] for c in covariates if not c.levels}
    smaller = min(assigned.sum(), (~assigned).sum())
    knots = _KNOTS[5 if smaller >= 50 * len(numeric) else 3]
    candidates = [(name, _natural_spline(values, knots)) for name, values in numeric.items()]
    curved = {name for name, terms in candidates if terms}
    pairs = [pair for pair in combinations(numeric, 2) if curved & {*pair}]
    if len(pairs) <= min(smaller / 20, _MOST_PRODUCTS):
        ranks = {name: np.searchsorted(np.sort(x), x) / len(x) for name, x in numeric.items()}
        candidates += [(f"{a} times {b}", [ranks[a] * ranks[b]]) for a, b in pairs]
    basis, found = list(np.linalg.qr(matrix)[0].T), []
    for name, terms in candidates:
        start = len(basis)
        for term in terms:
            rest = term.copy()
            for column in basis:
                rest -= (column @ rest) * column
            if np.linalg.norm(rest) > 1e-5 * np.linalg.norm(term):
                basis.append(rest / np.linalg.norm(rest))
        if basis[start:]:
            found.append((name, np.stack(basis[start:], axis=1) * np.sqrt(len(rows))))
    return found


def _natural_spline(values: Any, shares: tuple[float, ...]) -> list[Any]:
    """Return the nonlinear terms of a natural cubic spline with knots at the quantiles `shares`.

    This is the basis of Hastie, Tibshirani and Friedman (2009), equations 5.4 and 5.5.
    """
    knots = np.unique(np.quantile(values, shares, method="nearest"))
    if len(knots) < 3:  # One value, such as 0, holds most rows.
        knots = np.unique(np.quantile(np.unique(values), shares, method="nearest"))
    if len(knots) < 3:
        return []
    cubes = np.maximum((values - knots[:, None]) / np.ptp(knots), 0) ** 3
    slopes = (cubes[:-1] - cubes[-1]) / (knots[-1] - knots[:-1, None])
    return list(slopes[:-1] - slopes[-1])


def _check_rank(matrix: Any, names: list[str]) -> None:
    """Raise if there are too few rows, or if columns are collinear, and name those."""
    size, count = matrix.shape
    if size <= 2 * count:
        raise ValueError(f"{size} rows are too few for {count - 1} covariates. Use fewer of them.")
    triangle = np.linalg.qr(matrix, mode="r") / np.sqrt(size)
    for place in np.flatnonzero(np.abs(np.diagonal(triangle)) < 1e-6):
        shares = np.abs(np.linalg.solve(triangle[:place, :place], triangle[:place, place]))
        involved = _listed(names, np.append(shares > 1e-4, True))
        raise ValueError(f"The covariates {involved} are collinear. Drop one of them.")


def _listed(names: list[str], chosen: Any) -> str:
    return ", ".join(dict.fromkeys(names[k] for k in np.flatnonzero(chosen) if k))


class Logit(NamedTuple):
    scores: Any
    """The fitted probabilities."""
    influence: Any
    """(rows, coefficients): how far each row moves the coefficients."""


def fit_logit(matrix: Any, names: list[str], outcome: Any, weights: Any, what: str) -> Logit:
    """Fit a weighted logit of `outcome` (rows,) on `matrix` (rows, columns) by Newton's method.

    A step that lowers the likelihood is halved. If covariates separate the rows, raise an error
    that names them and `what`, the outcome.
    """
    signs, coefficients = 2.0 * outcome - 1, np.zeros(matrix.shape[1])

    def loss(trial: Any) -> float:
        return float(weights @ np.logaddexp(0, -signs * (matrix @ trial)))

    for _ in range(_MOST_STEPS):
        odds = matrix @ coefficients
        scores, rest = np.exp(-np.logaddexp(0, -odds)), np.exp(-np.logaddexp(0, odds))
        hessian = (matrix.T * (weights * scores * rest)) @ matrix
        gradients = matrix * (weights * np.where(outcome, rest, -scores))[:, None]
        step = np.linalg.lstsq(hessian, gradients.sum(axis=0), rcond=1e-15)[0]
        flattest, directions = np.linalg.eigh(hessian / weights.sum())
        # Under separation the likelihood flattens along the direction in which it keeps rising.
        if flattest[0] < np.exp(-_CERTAIN_LOG_ODDS):
            break
        if np.abs(step).max() < 1e-9 * max(np.abs(coefficients).max(), 1):
            return Logit(scores, np.linalg.solve(hessian, gradients.T).T)
        before = loss(coefficients) * (1 + 1e-12)
        while loss(coefficients + step) > before:
            step /= 2
        coefficients = coefficients + step
    growing = np.abs(coefficients if np.abs(odds).min() > 10 else directions[:, 0])
    raise ValueError(
        f"The covariates {_listed(names, growing > 0.2 * growing[1:].max())} separate the rows: "
        f"for some of their values, {what} is always 0 or always 1, so those rows have no match. "
        "Drop those rows or that covariate, or merge categories."
    )
