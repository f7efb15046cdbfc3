"""What `dominating_portfolio` returns."""

from __future__ import annotations

from dataclasses import dataclass, fields
from typing import TYPE_CHECKING, Any

import numpy as np

from sdx.hypotheses.dominance import DominanceResult
from sdx.hypotheses.result import plain
from sdx.portfolio.history import Floats

if TYPE_CHECKING:
    from sdx.report.document import Report

FORMAT_VERSION = 1
"""Of `to_dict()`. Keys may be added within a version, never removed or changed in meaning."""


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Portfolio:
    """The outcome of `dominating_portfolio`. Print it for the answer in words.

    Attributes
    ----------
    feasible
        Whether the weights dominate the benchmark in the fitted periods. If False, no allowed
        weights do, and `weights` are those that come closest.
    weights
        A pandas Series if the assets have names, else a NumPy array.
    mean, benchmark_mean
        The mean returns in the fitted periods.
    margin
        The largest m for which the portfolio dominates the benchmark plus m in the fitted
        periods. It is negative exactly when `feasible` is False.
    returns, benchmark
        The portfolio's and the benchmark's returns in the fitted periods.
    holdout
        The `DominanceResult` for H0: the portfolio dominates the benchmark, from the held-out
        periods alone. It is None without a hold-out, and so are the next three.
    holdout_margin, holdout_returns, holdout_benchmark
        The margin and the returns in the held-out periods.
    objective, bounds, constraints
        The settings: (low, high) for each asset, and (coefficients by name, low, high) for each
        constraint.
    assets, benchmark_name, omitted
        The names, and the number of incomplete periods that were left out.
    tolerance, cuts
        The largest shortfall that counts as rounding, and how many dominance constraints the solver
        was given.
    """

    feasible: bool
    mean: float
    benchmark_mean: float
    margin: float
    holdout: DominanceResult | None = None
    holdout_margin: float | None = None
    objective: str
    assets: tuple[str, ...]
    benchmark_name: str | None
    bounds: Floats
    omitted: int
    tolerance: float
    cuts: int
    returns: Floats
    benchmark: Floats
    holdout_returns: Floats | None = None
    holdout_benchmark: Floats | None = None
    _weights: Floats
    _labels: tuple[Any, ...] | None
    _constraints: tuple[tuple[Floats, float, float], ...]

    def __post_init__(self) -> None:
        for name, value in vars(self).items():
            if isinstance(value, np.ndarray):
                copy = value.copy()  # The caller may go on to change the benchmark's array.
                copy.flags.writeable = False
                object.__setattr__(self, name, copy)

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state)
        self.__post_init__()

    def __bool__(self) -> bool:
        raise TypeError("A result is neither true nor false. Read a field, such as .feasible.")

    @property
    def weights(self) -> Any:
        """Each asset's share of the capital. They dominate only if `feasible`."""
        if self._labels is None:
            return self._weights
        import pandas as pd

        return pd.Series(self._weights.copy(), index=pd.Index(self._labels), name="weight")

    @property
    def constraints(self) -> tuple[tuple[dict[str, float], float, float], ...]:
        """Each linear constraint as (coefficients by name, low, high)."""
        return tuple(
            ({self.assets[k]: float(row[k]) for k in np.flatnonzero(row)}, low, high)
            for row, low, high in self._constraints
        )

    def to_dict(self) -> dict[str, Any]:
        """Every field as plain Python values that strict JSON can hold; None for an open end."""
        head = {
            "format_version": FORMAT_VERSION,
            "feasible": self.feasible,
            "weights": dict(zip(self.assets, self._weights, strict=True)),
        }
        public = {f.name: getattr(self, f.name) for f in fields(self) if f.name[0] != "_"}
        holdout = None if self.holdout is None else self.holdout.to_dict()
        return plain(head | public | {"holdout": holdout, "constraints": self.constraints})

    def sentence(self) -> str:
        """One sentence for a paper: the fit, the hold-out's test, and references."""
        from sdx.report.portfolio import sentence

        return sentence(self)

    def plot(self, kind: str | None = None, *, ax: Any = None) -> Any:
        """Draw "curves", "difference" or "holdout" on Matplotlib axes, and return them."""
        from sdx.report.plotting import draw
        from sdx.report.portfolio import PLOTS

        return draw(self, PLOTS, kind, ax)

    def __repr__(self) -> str:
        return self._report().as_text()

    def _repr_html_(self) -> str:
        return self._report().as_html()

    def _report(self) -> Report:
        from sdx.report.portfolio import describe

        return describe(self)
