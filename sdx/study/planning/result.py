"""What `required_size` returns."""

from __future__ import annotations

import math
from dataclasses import dataclass, fields
from typing import Any

from sdx._arguments import check_choice
from sdx.hypotheses.result import FORMAT_VERSION, plain
from sdx.study.pilot import Pilot
from sdx.study.planning.curve import Curve, Trial
from sdx.study.planning.steps import NEAR

_COLUMNS = ("n", "stage", "replications", "rate", "se", "fitted")


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class RequiredSize:
    """The outcome of `required_size`. Print it for the answer in words.

    Attributes
    ----------
    outcome : {"reached", "out_of_reach", "null_holds"}
        "out_of_reach" means that `max_n` is too small. "null_holds" means that even there, the test
        rejects no more often than under a true H0.
    n, sizes : int and (int, int), or None
        The size of x, and those of x and y. None unless the power is reached.
    interval : (int, int) or None
        A 95% interval for `n`. It covers the simulation's error, not a pilot's.
    power : float
        The fitted power at `n`; without an `n`, the simulated one at the largest size tried.
    table : DataFrame
        A row for each size that was simulated: n, stage, replications, rate, se and fitted.
        The stage "scout" has few replications and resamples, and is not in the fit.
    target, alpha, ratio, limits
        The power that was asked for, the level, the size of y divided by that of x, and the range
        allowed for `n`.
    design, test : str
        What was simulated.
    seed : int or None
        Pass it as `rng` to repeat the search. None if `rng` was a Generator.
    backend : str
        The backend that ran.
    """

    outcome: str
    n: int | None
    sizes: tuple[int, int] | None
    interval: tuple[int, int] | None
    power: float
    target: float
    alpha: float
    ratio: float
    limits: tuple[int, int]
    design: str
    test: str
    seed: int | None
    backend: str
    _trials: tuple[Trial, ...]
    _curve: Curve | None
    _pilot: Pilot | None
    _order: int | None
    """The order of dominance in H0; None where the test is a function."""

    @property
    def table(self) -> Any:
        import pandas

        return pandas.DataFrame(self._rows(), columns=_COLUMNS)

    def to_dict(self) -> dict[str, Any]:
        """Every field as plain Python values that strict JSON can hold."""
        public = {f.name: getattr(self, f.name) for f in fields(self) if f.name[0] != "_"}
        table = [dict(zip(_COLUMNS, row, strict=True)) for row in self._rows()]
        keys = ("names", "sizes", "omitted", "weighted", "paired")
        pilot = self._pilot and {key: getattr(self._pilot, key) for key in keys}
        return plain({"format_version": FORMAT_VERSION, **public, "pilot": pilot, "table": table})

    def sentence(self) -> str:
        """One sentence for a paper: the size, its interval, and what was simulated."""
        from sdx.report.required_size import sentence

        return sentence(self)

    def plot(self, kind: str | None = None, *, ax: Any = None) -> Any:
        """Draw power against n on the Matplotlib axes `ax`, or on new ones, and return them."""
        from sdx.report.required_size import plot

        check_choice("kind", "power" if kind is None else kind, ("power",))
        return plot(self, ax)

    def __repr__(self) -> str:
        from sdx.report.required_size import describe

        return describe(self).as_text()

    def _repr_html_(self) -> str:
        from sdx.report.required_size import describe

        return describe(self).as_html()

    def _rows(self) -> list[tuple[Any, ...]]:
        groups: dict[tuple[int, bool], list[Trial]] = {}
        for trial in self._trials:
            groups.setdefault((trial.n, trial.is_scout), []).append(trial)
        rows = []
        for (n, is_scout), trials in sorted(groups.items()):
            count = sum(trial.replications for trial in trials)
            rate = sum(trial.rejections for trial in trials) / count
            se = math.sqrt(rate * (1 - rate) / count)
            rows.append((n, "scout" if is_scout else "fit", count, rate, se, self._fitted(n)))
        return rows

    def _fitted(self, n: float) -> float:
        """NaN where the curve isn't trusted."""
        if self._curve is None or not 1 / NEAR <= n / (self.n or self.limits[1]) <= NEAR:
            return math.nan
        return self._curve.power(n)
