"""What a study returns, and the rejection rates and standard errors in its tables."""

from __future__ import annotations

import math
import os
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from types import MappingProxyType
from typing import Any

import numpy as np

from sdx._arguments import check_alpha, check_choice, check_flag, check_integer
from sdx.files.writing import write_text
from sdx.study.drawing import Size, largest_size
from sdx.study.looks import Looks, stopping_sizes

Key = tuple[str, Size, str]
Null = str | Mapping[str, str]
Destination = str | os.PathLike[str] | None
Factors = str | Sequence[str] | None
_COLUMNS = ("design", "n", "test", "alpha", "rate", "se", "replications")


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Study:
    """The outcome of `simulate`. Print it for a table of rejection rates.

    Attributes
    ----------
    table : DataFrame
        The columns design, n, test, alpha, rate, se and replications. With looks, `rate` is the
        chance of ever rejecting, and there are two more columns. `median_stop` is the size by which
        half of the replications have rejected, or NaN if fewer ever do. `mean_size` is the mean
        size at the first rejection, or else at the last look. Both are sizes of the largest sample.
    pvalues : mapping
        From (design, n, test) to a NumPy array with each replication's p-value. With looks, that is
        the smallest over its looks.
    replications, alpha, warp_speed, looks
        The settings that were used; `alpha` is a tuple.
    seed : int or None
        Pass it as `rng` to repeat the study. None if `rng` was a Generator.
    backend : str
        The backend that ran.
    """

    replications: int
    alpha: tuple[float, ...]
    warp_speed: bool
    seed: int | None
    backend: str
    _pvalues: dict[Key, Any]
    _warped: frozenset[str]
    looks: Looks | None = None
    _at_looks: dict[Key, Any] | None = None

    @property
    def pvalues(self) -> Mapping[Key, Any]:
        return MappingProxyType(self._pvalues)

    @property
    def table(self) -> Any:
        return self._tabulate(self.alpha, None)

    def stopping_sizes(self, alpha: float | None = None) -> dict[Key, Any]:
        """For each (design, n, test), the largest sample's size at each first rejection.

        Each array has one size a replication, and infinity where no look rejected. `alpha` is by
        default the study's first level.
        """
        if self.looks is None or self._at_looks is None:
            raise ValueError("This study looked once, at n. Give it looks, such as looks=20.")
        alpha = self.alpha[0] if alpha is None else check_alpha(alpha)
        return {
            key: stopping_sizes(pvalues, self.looks, key[1], alpha)
            for key, pvalues in self._at_looks.items()
        }

    def size_adjusted(self, null: Null) -> Any:
        """`table` with the rates that the tests would have if their size were exactly alpha.

        Parameters
        ----------
        null : str or mapping
            The design whose p-values set each test's cut-off, at the same n. It should lie on the
            boundary of H0. To use different ones, give a mapping from each design to its null
            design.
        """
        if null is None:
            raise TypeError("null must name the design in which H0 just holds.")
        return self._tabulate(self.alpha, null)

    def to_csv(self, path: Destination = None, *, null: Null | None = None) -> str:
        """`table`, or with `null` the size-adjusted one, as text; also written to `path`."""
        from sdx.report.study import as_csv

        return _saved(as_csv(self._tabulate(self.alpha, null)), path)

    def to_markdown(
        self,
        path: Destination = None,
        *,
        null: Null | None = None,
        rows: Factors = None,
        columns: Factors = None,
        panels: Factors = None,
        note: bool = False,
        digits: int = 3,
    ) -> str:
        """The rates, by default with a column for each test.

        Parameters
        ----------
        path, null
            As in `to_csv`.
        rows, columns, panels : str or list, optional
            Where the factors "design", "n", "test" and "alpha" go in the table, the outermost
            first. Tests go in the columns unless you place them. Other factors that you don't place
            go to the first of these three keywords that you left out, or else to the panels.
        note : bool
            Add the number of replications, the largest standard error, and the factors that have
            one value and so are not shown.
        digits : int
            Decimals of a rate.
        """
        from sdx.report.study_tables import as_markdown

        return _saved(
            as_markdown(*self._arrange(null, (rows, columns, panels), digits, note)), path
        )

    def to_latex(
        self,
        path: Destination = None,
        *,
        null: Null | None = None,
        rows: Factors = None,
        columns: Factors = None,
        panels: Factors = None,
        note: bool = False,
        digits: int = 3,
        booktabs: bool = False,
    ) -> str:
        """As `to_markdown`, but a ``tabular``. It needs no package, unless `booktabs` is set."""
        from sdx.report.study_tables import as_latex

        parts = self._arrange(null, (rows, columns, panels), digits, note)
        return _saved(as_latex(*parts, check_flag("booktabs", booktabs)), path)

    def sentence(self) -> str:
        """One sentence for a paper: what was simulated, and each test's rejection rates."""
        from sdx.report.study import sentence

        return sentence(self)

    def plot(
        self,
        kind: str = "power",
        *,
        design: Any = None,
        n: Any = None,
        test: Any = None,
        alpha: float | None = None,
        null: Null | None = None,
        ax: Any = None,
    ) -> Any:
        """Draw on the Matplotlib axes `ax`, or on new ones, and return them.

        Parameters
        ----------
        kind : {"power", "pvalues", "looks"}
            Rejection rates along the designs (along n if there is one design), the distribution
            functions of the p-values, or the share that has rejected by each look.
        design, n, test : one value or a list, optional
            Draw only these.
        alpha : float, optional
            The level for "power" and "looks". Default: the study's first.
        null : str or mapping, optional
            For "power": adjust for size, as `size_adjusted` does.
        """
        from sdx.report.study_plots import plot

        return plot(self, kind, {"design": design, "n": n, "test": test}, alpha, null, ax)

    def __repr__(self) -> str:
        from sdx.report.study import describe

        return describe(self).as_text()

    def _repr_html_(self) -> str:
        from sdx.report.study import describe

        return describe(self).as_html()

    def _tabulate(self, alphas: tuple[float, ...], null: Null | None) -> Any:
        """A data frame with a row for each design, n, test and level. `null` adjusts for size."""
        import pandas

        nulls = self._read_null(null)

        def rate(design: str, n: Size, test: str, alpha: float) -> tuple[float, float]:
            pvalues = self._pvalues[design, n, test]
            if null is None:
                return rejection_rate(pvalues, alpha, test in self._warped)
            return size_adjusted_rate(pvalues, self._pvalues[nulls[design], n, test], alpha)

        rows = [
            (*key, alpha, *rate(*key, alpha), self.replications)
            for key in self._pvalues
            if null is None or key[0] in nulls
            for alpha in alphas
        ]
        table = pandas.DataFrame(rows, columns=_COLUMNS)
        if self.looks and null is None:
            by_level = {alpha: self.stopping_sizes(alpha) for alpha in alphas}
            stops = [(by_level[row[3]][row[:3]], largest_size(row[1])) for row in rows]
            medians = np.array([np.sort(sizes)[(len(sizes) - 1) // 2] for sizes, _ in stops])
            table["median_stop"] = np.where(np.isinf(medians), np.nan, medians)
            table["mean_size"] = [np.minimum(sizes, last).mean() for sizes, last in stops]
        return table

    def _read_null(self, null: Null | None) -> dict[str, str]:
        """Each design's null design."""
        if null is None:
            return {}
        designs = list(dict.fromkeys(key[0] for key in self._pvalues))
        given = null if isinstance(null, Mapping) else dict.fromkeys(designs, null)
        return {
            check_choice("design", str(name), designs): check_choice("design", str(base), designs)
            for name, base in given.items()
        }

    def _arrange(
        self, null: Null | None, places: tuple[Factors, ...], digits: int, note: bool
    ) -> tuple[Any, int, str]:
        """Check a printed table's options, and return its layout, its decimals and its note."""
        from sdx.report.study import note_on
        from sdx.report.study_tables import table_layout

        table = self._tabulate(self.alpha, null)
        layout = table_layout(table, *places)
        text = note_on(self, table, layout, null) if check_flag("note", note) else ""
        return layout, check_integer("digits", digits, high=10), text


def _saved(text: str, path: Destination) -> str:
    if path is not None:
        write_text(path, text)
    return text


def pvalues_of(values: Any) -> Any:
    """A test's p-values in float64, shape (replications,), from its `BatchResult.values`."""
    if len(values) == 2:
        return _warp_speed_pvalues(*values)
    return in_double_precision(values[0])


def in_double_precision(pvalues: Any) -> Any:
    """Return p-values of any shape in float64."""
    if pvalues.dtype != np.float32:
        return pvalues.astype(np.float64, copy=False)
    # By way of the shortest decimal: 0.05 in float32 is above 0.05, and would not reject.
    distinct, places = np.unique(pvalues, return_inverse=True)
    return distinct.astype(str).astype(np.float64)[places].reshape(pvalues.shape)


def _warp_speed_pvalues(statistics: Any, resampled: Any) -> Any:
    """P-values by the warp-speed method of Giacomini, Politis and White (2013).

    With one resampled statistic from each of R replications, p = (1 + #{resampled ≥ statistic}) /
    (1 + R). All three arrays have the shape (R,).
    """
    # At order 1 both lie on one lattice, so rounding must not decide a tie.
    relative = 2**-18 if statistics.dtype == np.float32 else 2**-34
    slack = relative * (np.abs(statistics) + np.median(np.abs(resampled)))
    below = np.searchsorted(np.sort(resampled), statistics - slack)
    return (1 + len(resampled) - below) / (1 + len(resampled))


def rejection_rate(pvalues: Any, alpha: float, warp_speed: bool) -> tuple[float, float]:
    """The share of p-values that are at most `alpha`, and its standard error."""

    def rate_at(level: float) -> float:
        return float(np.mean(pvalues <= level))

    return _with_error(rate_at, alpha, len(pvalues), has_estimated_cutoff=warp_speed)


def size_adjusted_rate(pvalues: Any, null: Any, alpha: float) -> tuple[float, float]:
    """The rejection rate and its standard error, at the cut-off that has size exactly `alpha`.

    `null` holds the same test's p-values on a design in which H0 holds.
    """
    ordered = np.sort(null)

    def rate_at(level: float) -> float:
        cutoff = ordered[min(max(math.ceil(level * len(null)) - 1, 0), len(null) - 1)]
        # P-values are discrete, so those at the cut-off count with the share that fills the level.
        share = np.clip((level - np.mean(null < cutoff)) / np.mean(null == cutoff), 0, 1)
        return float(np.mean(pvalues < cutoff) + share * np.mean(pvalues == cutoff))

    if pvalues is null:
        return alpha, 0.0
    return _with_error(rate_at, alpha, len(pvalues), has_estimated_cutoff=True)


def _with_error(
    rate_at: Callable[[float], float], alpha: float, count: int, has_estimated_cutoff: bool
) -> tuple[float, float]:
    """Return `rate_at(alpha)` and its binomial standard error over `count` replications.

    The error of a cut-off that was itself simulated is added by the delta method.
    """
    rate = rate_at(alpha)
    variance = rate * (1 - rate) / count
    if has_estimated_cutoff:
        # The cut-off's true level is off by about `step`; the slope is taken over twice that.
        step = math.sqrt(alpha * (1 - alpha) / count)
        variance += ((rate_at(alpha + 2 * step) - rate_at(alpha - 2 * step)) / 4) ** 2
    return rate, math.sqrt(variance)
