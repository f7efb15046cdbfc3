"""The result of `verdict`, and the questions that it answers."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from sdx.backend.trees import static_field
from sdx.hypotheses.result import PairwiseResult, plain

_RELATIONS = {
    # By whether a is shown to be better somewhere, and whether b is.
    (True, False): "ahead",
    (False, True): "behind",
    (True, True): "crossing",
    (False, False): "undecided",
}
_ENDS = ("estimate", "lower", "upper")
_PER_CENT = ("percent", "percent_lower", "percent_upper")


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Verdict(PairwiseResult):
    """The outcome of `verdict`. Print it for the answer in words.

    Its arrays are NumPy's, whichever backend did the resampling.

    Attributes
    ----------
    ranking
        The names, best first. A sample that is shown to be ahead of another comes before it. The
        rest of the order is a guess, from how often each sample's values beat the others'.
    cautions
        Reasons why the guarantee may not hold on these data. It is usually empty.
    shown_better
        Shape (orders, samples, samples): whether sample a is shown to be better than b somewhere.
    violation_bounds
        Shape (samples, samples): `violation_bound` for every a and b.
    grid, curves
        The points, and the curves there (orders, samples, grid), in the data's units. With
        `lower_is_better` the curves are of the upper tail. Either way, lower is better.
        Another `curve` has its own axis and direction, and NaN for `violation_bounds`.
    shares
        The quantiles between which the tolerance was checked. In small samples they move inwards
        until 5 rows lie beyond each. None if the samples are too small for that.
    curve, orders, series, sequential, baseline, tolerance, tolerance_is_relative, resampler
        The settings that were used. The others are named as in `DominanceResult`.
    """

    _report_module = "verdict"

    series: bool = static_field()
    sequential: bool = field(default=False, metadata={"static": True})
    baseline: str | None = static_field()
    ranking: tuple[str, ...] = static_field()
    cautions: tuple[str, ...] = static_field()
    tolerance: float | None = field(default=None, metadata={"static": True})
    tolerance_is_relative: bool = field(default=False, metadata={"static": True})
    shares: tuple[float, float] | None = field(default=None, metadata={"static": True})
    shown_better: Any
    violation_bounds: Any
    _pairs: tuple[tuple[int, int], ...] = static_field()
    """Those that were compared, each once."""
    _quantile_shares: tuple[float, ...] = static_field()
    _has_means: bool = static_field()
    _shown_at: Any
    """Like `shown_better`, with a last axis for the grid."""
    _shares_below: Any
    """Each sample's share below each point, and then at or below it: (2, samples, grid)."""
    _efficient: Any
    _summaries: Any
    """Estimate, lower and upper end: (samples, the mean and then the quantiles, 3)."""
    _differences: Any
    """The same for `_pairs`, in units and then as shares: (pairs, 2, mean and quantiles, 3)."""
    _within: Any = None
    """For (a, b), 1 if a is within the tolerance, -1 if it is not, and 0 if the data can't tell."""

    def relation(self, a: Any, b: Any, order: int = 1) -> str:
        """How `a` stands to `b`.

        "ahead" if only `a` is shown to be better somewhere, "behind" if only `b` is, "crossing"
        if both are, and "undecided" if neither is. "Undecided" does not say that they are alike.
        """
        return self._relation(self._level(order), *self._pair(a, b))

    def ranges(self, a: Any, b: Any, order: int = 1) -> list[tuple[Any, Any]]:
        """The (low, high), ends included, in which `a` is shown to be better than `b`.

        A broad gap can show that `a` is better somewhere without saying where, so a sample may be
        ahead with no ranges. Ordered categories are given by their labels.
        """
        runs = self._runs(self._level(order), *self._pair(a, b))
        return [(self._outcome(first), self._outcome(last)) for first, last in runs]

    def share(self, a: Any, b: Any, order: int = 1) -> float:
        """The share of the two samples' pooled values that lie in `ranges`.

        On a utility's parameter, it is the share of the range that was tested.
        """
        pair = self._pair(a, b)
        return self._share(pair, self._runs(self._level(order), *pair))

    def violation_bound(self, a: Any, b: Any) -> float:
        """The most by which `a` can be worse than `b` at order 1, with confidence ``1 - alpha``.

        It is a difference of shares. At 0.02, the share of `a` that is worse than any given outcome
        exceeds that of `b` by at most 2 percentage points.
        """
        if self.curve != "cdf":
            raise ValueError(
                "The violation bound is of the CDF. To bound another curve, use difference_band."
            )
        return float(self.violation_bounds[self._pair(a, b)])

    def within_tolerance(self, a: Any, b: Any) -> bool | None:
        """Whether `a` is no worse than `b` by more than the tolerance.

        False if `a` is shown to be worse by more than that somewhere, even far in a tail. Otherwise
        True if `a` is within the tolerance at every quantile in `shares`, with confidence
        ``1 - alpha``. Otherwise None: the data can't tell.
        """
        if self.tolerance is None:
            raise ValueError("This verdict has no tolerance. Pass one, such as tolerance='2%'.")
        return {1: True, -1: False, 0: None}[int(self._within[self._pair(a, b)])]

    def efficient(self, order: int = 1) -> list[str]:
        """The samples that no other dominates in the data themselves. It is no test."""
        kept = self._efficient[self._level(order)]
        return [name for name, is_kept in zip(self.names, kept, strict=True) if is_kept]

    @property
    def table(self) -> Any:
        """A pandas data frame with a row for each order and each sample `a` against each `b`."""
        import pandas

        return pandas.DataFrame(self._rows())

    @property
    def estimates(self) -> Any:
        """A pandas data frame of means and quantiles, each with its own ``1 - alpha`` interval.

        Rows that name a sample under ``minus`` are differences, which are also given in per cent of
        that sample's value where that is clearly positive. An end of an interval is infinite if the
        sample is too small to bound that quantile. Categories have quantiles only.
        """
        import pandas

        return pandas.DataFrame(self._estimate_rows())

    def to_csv(self, path: Any = None, *, table: str = "table") -> str | None:
        """Write `table`, or `estimates` if ``table="estimates"``, to `path`; or return the text.

        A name that a spreadsheet would run as a formula gets an apostrophe in front.
        """
        return self._reporter().export(self, "csv", table, path)

    def to_markdown(self, path: Any = None, *, table: str = "table") -> str | None:
        """Like `to_csv`, as a Markdown table with rounded numbers."""
        return self._reporter().export(self, "markdown", table, path)

    def to_latex(self, path: Any = None, *, table: str = "table") -> str | None:
        """Like `to_csv`, as a LaTeX tabular with rounded numbers. It needs no package."""
        return self._reporter().export(self, "latex", table, path)

    def to_dict(self) -> dict[str, Any]:
        """Every field, both tables' rows and the efficient samples, as plain Python values."""
        efficient = {order: self.efficient(order) for order in self.orders}
        tables = {"table": self._rows(), "estimates": self._estimate_rows(), "efficient": efficient}
        return super().to_dict() | plain(tables)

    def sentence(self) -> str:
        """The answer and its guarantee, for a paper."""
        return self._reporter().sentence(self)

    def plot(
        self, kind: str | None = None, *, order: int | None = None, pair: Any = None, ax: Any = None
    ) -> Any:
        """Draw on the Matplotlib axes `ax`, or on new ones, and return them.

        Parameters
        ----------
        kind : {"curves", "ranking"}, optional
            "curves" draws two samples' curves, and marks where each is better. It is the default
            for two samples, and "ranking" is for more.
        order : int, optional
            By default the lowest.
        pair : (name, name), optional
            The two samples whose curves to show.
        """
        return self._reporter().plot(self, kind, order, pair, ax)

    def _repr_html_(self) -> str:
        return self._reporter().as_html(self)

    def _pair(self, a: Any, b: Any) -> tuple[int, int]:
        pair = super()._pair(a, b)
        first, second = (self.names[k] for k in pair)
        if self.baseline not in (None, first, second):
            raise ValueError(
                f"{first!r} and {second!r} were each compared with the baseline {self.baseline!r} "
                "only. Leave baseline out to compare all pairs."
            )
        return pair

    def _relation(self, level: int, a: int, b: int) -> str:
        shown = self.shown_better[level]
        return _RELATIONS[bool(shown[a, b]), bool(shown[b, a])]

    def _runs(self, level: int, a: int, b: int) -> list[tuple[int, int]]:
        """Return the first and last grid point of each range."""
        edges = np.flatnonzero(np.diff(self._shown_at[level, a, b], prepend=False, append=False))
        return list(zip(edges[::2].tolist(), (edges[1::2] - 1).tolist(), strict=True))

    def _share(self, pair: tuple[int, int], runs: list[tuple[int, int]]) -> float:
        below, up_to = self._shares_below[:, list(pair)]
        inside = sum((up_to[:, last] - below[:, first] for first, last in runs), np.zeros(2))
        return float(np.average(inside, weights=[self.sizes[k] for k in pair]).clip(0, 1))

    def _outcome(self, place: int) -> Any:
        return self._label(float(self.grid[place]))

    def _label(self, value: float) -> Any:
        if not self.categories:
            return value
        return self.categories[round(min(max(value, 0), len(self.categories) - 1))]

    def _rows(self) -> list[dict[str, Any]]:
        pairs = [way for a, b in self._pairs for way in ((a, b), (b, a))]
        rows = []
        for level, order in enumerate(self.orders):
            for a, b in pairs:
                names = self.names[a], self.names[b]
                row = {"order": order, "a": names[0], "b": names[1]}
                row["relation"] = self._relation(level, a, b)
                row |= {"share": self.share(*names, order), "ranges": self.ranges(*names, order)}
                row["violation_bound"] = (
                    float(self.violation_bounds[a, b]) if order == 1 else np.nan
                )
                if self.tolerance is not None:
                    row["within_tolerance"] = self.within_tolerance(*names) if level == 0 else None
                rows.append(row)
        return rows

    def _estimate_rows(self) -> list[dict[str, Any]]:
        labels = ["mean", *(f"{100 * share:g}%" for share in self._quantile_shares)]
        kept = list(enumerate(labels))[not self._has_means :]
        rows = [
            {"sample": name, "minus": None, "quantity": label}
            | dict(zip(_ENDS, map(self._label, found[k].tolist()), strict=True))
            | dict.fromkeys(_PER_CENT, np.nan)
            for name, found in zip(self.names, self._summaries, strict=True)
            for k, label in kept
        ]
        return rows + [
            {"sample": self.names[a], "minus": self.names[b], "quantity": label}
            | dict(zip(_ENDS, in_units[k].tolist(), strict=True))
            | dict(zip(_PER_CENT, (100 * as_shares[k]).tolist(), strict=True))
            for (a, b), (in_units, as_shares) in zip(self._pairs, self._differences, strict=True)
            for k, label in kept
            if not self.categories
        ]
