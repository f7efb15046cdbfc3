"""The sequential verdict: how often anything that it states is wrong at any look."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from scipy.stats import norm

import sdx
from benchmarks.error_rates.laws import lognormal
from benchmarks.error_rates.real_data import buyers
from benchmarks.error_rates.section import Cell, Rates, Section
from benchmarks.error_rates.sequential import arms, pairs
from benchmarks.error_rates.streams import look_sizes, random_of, size_by_which

_SHARES = np.array([0.05, 0.25, 0.5, 0.75, 0.95])


class Truth(NamedTuple):
    """y is 0 but for a `share` that is LN(0, `sd`), and x is `factor` times that."""

    sd: float
    share: float = 1.0
    factor: float = 1.0

    @property
    def estimates(self) -> Any:
        """The values that the rows of `Verdict.estimates` stand for."""
        levels = (_SHARES - 1 + self.share) / self.share
        quantiles = np.exp(self.sd * norm.ppf(levels.clip(0)))
        y = np.r_[self.share * np.exp(self.sd**2 / 2), quantiles]
        return np.r_[self.factor * y, y, (self.factor - 1) * y]

    @property
    def violation(self) -> float:
        return self.share * (2 * norm.cdf(np.log(self.factor) / (2 * self.sd)) - 1)


def _mistakes(result: Any, truth: Truth) -> dict[str, Any]:
    """Return, by column, whether each of its statements is wrong."""
    table, values = result.estimates, truth.estimates
    false_claims = result.shown_better[:, 0, 1].any()
    false_claims |= truth.factor == 1 and result.shown_better[:, 1, 0].any()
    answer = None if result.tolerance is None else result.within_tolerance("x", "y")
    per_cent = 100 * (truth.factor - 1)
    return {
        "false claim": false_claims or answer is False,
        "false pass": answer is True,
        "bound": result.violation_bound("x", "y") < truth.violation,
        "worst interval": np.r_[
            (values < table.lower) | (values > table.upper),
            (per_cent < table.percent_lower) | (per_cent > table.percent_upper),
        ],
    }


@dataclass(frozen=True)
class VerdictStreams(Section):
    """Each row has the setting "figures": from its verdicts, stream by stream, to its columns."""

    def measure(self, cells: list[Cell], executor: Any = None) -> Iterator[Rates]:
        for row in dict.fromkeys(cell.place.row for cell in cells):
            some = [cell for cell in cells if cell.place.row == row]
            streams = (self._verdicts(some[0], k) for k in range(self.replications))
            figures = some[0].options["figures"](streams)
            yield {cell.place: round(float(figures[cell.place.column]), 2) for cell in some}

    def _verdicts(self, cell: Cell, stream: int) -> Iterator[Any]:
        samples = self.designs[cell.design](random_of(self.seed + stream), [(1, n) for n in cell.n])
        options = {key: cell.options[key] for key in cell.options.keys() & {"paired", "tolerance"}}
        for size in look_sizes(max(cell.n), cell.looks):
            seen = [sample[0, : size * sample.size // max(cell.n)] for sample in samples]
            yield sdx.verdict(*seen, sequential=True, lower_is_better=True, **options)


def error_rates(truth: Truth) -> Callable[[Any], dict[str, float]]:
    def figures(streams: Any) -> dict[str, float]:
        found = [[_mistakes(result, truth) for result in stream] for stream in streams]
        return {
            key: 100 * np.any([[m[key] for m in stream] for stream in found], axis=1).mean(0).max()
            for key in found[0][0]
        }

    return figures


def sizes_to_answer(answer: bool) -> Callable[[Any], dict[str, float]]:
    def figures(streams: Any) -> dict[str, float]:
        stops = [
            next((r.sizes[0] for r in stream if r.within_tolerance("x", "y") is answer), np.inf)
            for stream in streams
        ]
        return {"half": size_by_which(0.5)(stops), "80%": size_by_which(0.8)(stops)}

    return figures


def slower(factor: float) -> Callable[..., Any]:
    return arms(lognormal(np.log(factor), 0.2), lognormal(0, 0.2))


errors = VerdictStreams(
    "The sequential verdict",
    "How often it is ever wrong in 16 looks from 20 to 3,000 rows of the larger arm, with lower "
    "values better. The worst interval has the largest rate among those in `estimates`. Where x is "
    "5% higher the tolerance is 5%, so both a pass and a failure are false.",
    {
        "LN(0, 0.2), x 5% higher, 1:3": slower(1.05),
        "90% zeros, 3:1": arms(buyers(0.1)),
        "LN(0, 1) pairs": pairs(np.exp),
    },
    rows={
        "LN(0, 0.2), x 5% higher, 1:3": {
            "n": (1_000, 3_000),
            "tolerance": "5%",
            "figures": error_rates(Truth(0.2, factor=1.05)),
        },
        "90% zeros, 3:1": {"n": (3_000, 1_000), "figures": error_rates(Truth(1, share=0.1))},
        "LN(0, 1) pairs": {"n": (3_000, 3_000), "paired": True, "figures": error_rates(Truth(1))},
    },
    columns={
        "false claim": {},
        "false pass": {"skip": lambda settings: "tolerance" not in settings},
        "bound": {},
        "worst interval": {},
    },
    shared={"looks": 16, "at_most": 5.0},
    replications=300,
)

canary = VerdictStreams(
    "When a canary is decided",
    "Not rates, but the rows a side by which that share of the streams has its answer. Run times "
    "are LN(0, 0.2), the tolerance is 5%, and there are 25 looks from 20 to 20,000 rows.",
    {"equal, and passes": slower(1), "10% slower, and fails": slower(1.1)},
    rows={
        "equal, and passes": {"figures": sizes_to_answer(True)},
        "10% slower, and fails": {"figures": sizes_to_answer(False)},
    },
    columns={"half": {}, "80%": {}},
    shared={"n": (20_000, 20_000), "looks": 25, "tolerance": "5%", "at_most": np.inf},
    replications=100,
)

SECTIONS = [errors, canary]
