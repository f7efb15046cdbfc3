"""Read replicate weights, and check the variance factor that goes with them."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

import numpy as np

from sdx._arguments import check_choice, check_number, check_positive, warn
from sdx.backend.libraries import to_host
from sdx.samples.values import read_numbers, refuse_traced

Factor = float | tuple[float, ...]

_MOST_LISTED, _ROWS_LOOKED_AT = 100, 5000
_FACTORS: dict[str, Callable[[int], float]] = {
    "balanced": lambda count: 1 / count,
    "bootstrap": lambda count: 1 / count,
    "jackknife": lambda count: (count - 1) / count,
    "successive": lambda count: 4 / count,
}
_CHOICES = "'balanced', 'bootstrap', 'jackknife', 'successive' or the survey's own number"


def read_replicates(given: Any, what: str, rows: int) -> Any:
    """Return the replicate weights as NumPy float64, in the shape (replicates, rows)."""
    refuse_traced(given, what)
    table = to_host(read_numbers(given, what)).astype(np.float64, copy=False)
    if table.ndim != 2 or rows not in table.shape or min(table.shape) < 2:
        raise ValueError(
            f"{what} must have {rows} rows and a column for each of at least 2 replicates; got "
            f"the shape {table.shape}."
        )
    return table.T if table.shape[0] == rows else table


def without_flag_columns(columns: Mapping[Any, Any], pattern: str) -> list[Any]:
    """Return the names of the `columns` that `pattern` found, less those that are only flags."""

    def is_flag(name: Any) -> bool:
        values = read_numbers(columns[name], f"Column {name!r}")
        values = values[~np.isnan(values)]
        return bool((values == values[:1]).all() or ((values == 0) | (values == 1)).all())

    flags = [name for name in columns if is_flag(name)]
    if not flags or 2 * len(flags) >= len(columns):
        return list(columns)
    warn(
        f"The pattern {pattern!r} also fits {', '.join(map(repr, flags))}, which is constant or a "
        f"0/1 flag, and is left out. {len(columns) - len(flags)} replicate weights remain."
    )
    return [name for name in columns if name not in flags]


def variance_factor(given: Any, fay: Any, replicates: Any, weights: Any, label: str) -> Factor:
    """Return the variance factor c, after checking it against the replicates (replicates, rows).

    With w_j for a row's weight in replicate j, every scheme has sum_j c_j (w_j/w - 1)^2 near 1.
    """
    count = len(replicates)
    factor = _read_factor(given, fay, count)
    if missing := int((~np.isfinite(replicates)).any(axis=0).sum()):
        raise ValueError(
            f"{label} has {missing} row(s) with a missing replicate weight. Correct or drop them."
        )
    if not 0.5 < replicates.mean(axis=0).sum() / weights.sum() < 2:
        raise ValueError(
            f"{label} has replicate weights with a mean of {replicates.mean():.4g}, and weights "
            f"with a mean of {weights.mean():.4g}. Pass the full-sample weights too; if the "
            "replicates are factors, multiply them by those first."
        )
    ratios = replicates[:, weights > 0] / weights[weights > 0]
    spread = float(np.mean((ratios - 1) ** 2))
    if spread == 0:
        raise ValueError(f"{label} has replicate weights that all equal its weights.")
    if np.ptp(weights) > 0 and (flags := (replicates == 1).all(axis=1)).any():
        warn(
            f"Replicate {flags.argmax() + 1} of {count} is 1 in every row, so it looks like a "
            "flag, and distorts the standard errors. Leave that column out."
        )
    fitting = _as_jackknife(ratios) or _as_half_samples(ratios) or _as_any_scheme(ratios)
    found = f"{label} has {count} replicate weights that {fitting.description}"
    if given is fay is None and not 2 / 3 < spread < 3 / 2:
        raise ValueError(f"{found}, not the default 1/{count}. {fitting.advice}")
    excess = np.divide(factor, fitting.factor)
    if np.nanmean(np.abs(np.log(excess))) > np.log(fitting.tolerance):
        error = np.sqrt(np.nanmean(excess)) - 1
        source = "replicate_factor" if fay is None else f"fay={fay}"
        warn(
            f"{found}, but {'the default' if given is fay is None else source} gives "
            f"{_factor_text(factor)}. Standard errors are then about {abs(error):.0%} too "
            f"{'large' if error > 0 else 'small'}. {fitting.advice}"
        )
    return factor


def _read_factor(given: Any, fay: Any, count: int) -> Factor:
    """Return the factor for `count` replicates from a name, numbers or Fay's coefficient."""
    if fay is not None:
        if not 0 <= check_number("fay", fay) < 1:
            raise ValueError(f"Fay's coefficient must be at least 0 and below 1; got fay={fay}.")
        if given is not None and not (isinstance(given, str) and given == "balanced"):
            raise ValueError(f"fay={fay} sets the variance factor, so leave replicate_factor out.")
        return 1 / (count * (1 - float(fay)) ** 2)
    if given is None or isinstance(given, str):
        name = "balanced" if given is None else given
        if name.lower() == "fay":
            raise ValueError("Give Fay's coefficient in place of replicate_factor, as in fay=0.5.")
        return _FACTORS[check_choice("replicate_factor", name, _FACTORS, "a number")](count)
    if not np.ndim(given):
        return check_positive("replicate_factor", given)
    if np.shape(given) != (count,):
        raise ValueError(
            f"replicate_factor has {np.size(given)} numbers for {count} replicates. Give one for "
            "each, in their order, or one for all."
        )
    factors = tuple(check_positive("replicate_factor", c) for c in np.asarray(given).tolist())
    return factors if len(set(factors)) > 1 else factors[0]


def _factor_text(factor: Any) -> str:
    return " to ".join(dict.fromkeys(f"{c:.3g}" for c in (np.nanmin(factor), np.nanmax(factor))))


class _SuggestedFactor(NamedTuple):
    """The factor that the replicates suggest, and how many times off a given one may be."""

    factor: Any
    tolerance: float
    description: str
    advice: str


def _as_jackknife(ratios: Any) -> _SuggestedFactor | None:
    """Recognise a jackknife, in which one replicate drops each row. `ratios` is w_j/w."""
    is_zero = ratios == 0
    once = is_zero.sum(axis=0) == 1
    if once.mean() < 0.8 or len(ratios) < 3:
        return None
    # A row in a stratum of m clusters has the sum of squares m/(m - 1).
    squares, dropped_in = np.sum((ratios - 1) ** 2, axis=0)[once], is_zero.argmax(axis=0)[once]
    with np.errstate(invalid="ignore", divide="ignore"):
        rows, sums = (np.bincount(dropped_in, w, len(ratios)) for w in (None, squares))
        factors = rows / sums
        sizes = np.minimum(np.rint(1 / (1 - factors)), len(ratios))
    if np.nanmedian(sizes) > len(ratios) / 2 and np.nanmin(factors) > 0.75:
        advice = "Pass replicate_factor='jackknife'."
        return _SuggestedFactor(factors, 1.2, "look like a jackknife without strata", advice)
    fractions = [f"{m - 1:.0f}/{m:.0f}" for m in sizes[rows > 0]]
    advice = "Pass replicate_factor, with (m - 1)/m for each replicate of a stratum of m clusters."
    if len(set(fractions)) == 1:
        advice = f"Pass replicate_factor={fractions[0]}."
    elif len(fractions) == len(ratios) <= _MOST_LISTED:
        advice = f"Pass one for each replicate: replicate_factor=[{','.join(fractions)}]."
    found = f"look like a stratified jackknife, whose factor is {_factor_text((sizes - 1) / sizes)}"
    return _SuggestedFactor(factors, 1.15, found, advice)


def _as_half_samples(ratios: Any) -> _SuggestedFactor | None:
    """Recognise balanced replicates, in which every ratio w_j/w is near rho or 2 - rho."""
    changes = np.abs(ratios[:, :: ratios.shape[1] // _ROWS_LOOKED_AT + 1] - 1)
    low, middle, high = np.quantile(changes, [0.15, 0.5, 0.85])
    if not high - low < 0.5 * middle < 0.525 or np.mean(ratios > 1) > 0.7:
        return None
    rho = round(max(1 - float(middle), 0), 2)
    factor = 1 / (len(ratios) * middle**2)
    kind = f"Fay's with the coefficient {rho:g}" if rho else "balanced half-samples"
    advice = f"fay={rho:g} in place of replicate_factor" if rho else "replicate_factor='balanced'"
    return _SuggestedFactor(
        factor, 1.2, f"look like {kind}, whose factor is {factor:.3g}", f"Pass {advice}."
    )


def _as_any_scheme(ratios: Any) -> _SuggestedFactor:
    """Estimate the factor from the median row that varies. Calibration blurs it."""
    squares = np.sum((ratios - 1) ** 2, axis=0)
    factor = 1 / float(np.median(squares[squares > 0.1 * squares.mean()]))
    advice = f"Check the survey's documentation, and pass replicate_factor: {_CHOICES}."
    return _SuggestedFactor(factor, 1.8, f"suit a variance factor near {factor:.3g}", advice)


def replicate_changes(replicates: Any, weights: Any, factor: Factor, label: str) -> Any:
    """Return sqrt(c_j) (w_j / mean(w_j) - w / mean(w)), of shape (replicates, rows).

    The squares of the curves with these weights add up to the replicate variance.
    """
    means = replicates.mean(axis=-1, keepdims=True)
    if (empty := means[:, 0] <= 0).any():
        raise ValueError(
            f"{label} has no weight under {int(empty.sum())} of its {len(means)} replicates, so it "
            "lies in too few clusters for its variance to be estimated. Use a wider group."
        )
    return np.sqrt(np.reshape(factor, (-1, 1))) * (replicates / means - weights / weights.mean())
