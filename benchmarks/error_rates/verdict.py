"""The verdict's false claims, findings, intervals and tolerance, on populations that are known."""

from __future__ import annotations

import warnings
import zlib
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from functools import cache, cached_property, partial
from itertools import permutations
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import expit, ndtr, ndtri

import sdx
from benchmarks.error_rates import real_data
from benchmarks.error_rates.real_data import table
from benchmarks.error_rates.section import Cell, Rates, Section
from sdx.hypotheses.verdict import on_tail_dense_grid, verdict_resampling
from sdx.inference.empirical import distributions_of
from sdx.methods.claims import Question, resampled_claims
from sdx.problem.options import Options
from sdx.problem.preparation import prepare

_BATCH = 50
_SHARES = np.array([0.05, 0.25, 0.5, 0.75, 0.95])


class Random:
    """NumPy's generator, with the methods that the designs of a study call."""

    def __init__(self, seed: Any) -> None:
        self.generator = generator = np.random.default_rng(seed)
        self.normal, self.uniform = generator.standard_normal, generator.random

    def integers(self, high: int, shape: Any) -> Any:
        return self.generator.integers(high, size=shape)

    def choice(self, values: Any, shape: Any) -> Any:
        return values[self.integers(len(values), shape)]


@dataclass(frozen=True)
class Scenario:
    """Finite populations, so that every curve is known exactly, and a way to sample them.

    `draw(random, count)` gives a batch of that many data sets, or with `is_batched` False one.
    """

    make_populations: Callable[[], Sequence[Any]]
    draw: Callable[[Random, int], Sequence[Any]]
    options: dict[str, Any] = field(default_factory=dict)
    is_batched: bool = True

    @cached_property
    def populations(self) -> list[Any]:
        return [np.sort(values) for values in self.make_populations()]

    @cached_property
    def _sums(self) -> list[Any]:
        return [np.r_[0, values.cumsum()] for values in self.populations]

    def lead(self, a: int, b: int, order: int, points: Any) -> Any:
        """The true curve of b less that of a, which is positive where a is better."""

        def curve(k: int) -> Any:
            rows = np.searchsorted(self.populations[k], points, "right")
            return (rows if order == 1 else rows * points - self._sums[k][rows]) / len(
                self.populations[k]
            )

        return curve(b) - curve(a)

    @cached_property
    def largest_leads(self) -> dict[tuple[int, int, int], float]:
        values, count = np.unique(np.concatenate(self.populations)), len(self.populations)
        return {
            (a, b, order): self.lead(a, b, order, values).max()
            for a, b in permutations(range(count), 2)
            for order in (1, 2)
        }

    @cached_property
    def summaries(self) -> Any:
        """Each population's mean and quantiles."""
        quantiles = [np.quantile(p, _SHARES, method="inverted_cdf") for p in self.populations]
        return np.column_stack([[p.mean() for p in self.populations], quantiles])

    def one(self, random: Random) -> dict[str, Any]:
        samples = self.draw(random, 1)
        return {f"{k}": _first(s) if self.is_batched else s for k, s in enumerate(samples)}

    def has_false_claim(self, grid: Any, somewhere: Any, at_points: Any) -> Any:
        """For claims with the axes (data sets, orders, ordered pairs), whether any is false."""
        is_false = np.zeros(len(grid), bool)
        for level in range(somewhere.shape[1]):
            for k, (a, b) in enumerate(permutations(range(len(self.populations)), 2)):
                is_false |= somewhere[:, level, k] & (self.largest_leads[a, b, level + 1] < 1e-9)
                is_untrue = self.lead(a, b, level + 1, grid) < 1e-9
                is_false |= (at_points[:, level, k] & is_untrue).any(axis=-1)
        return is_false


def _first(sample: Any) -> Any:
    if not isinstance(sample, sdx.Sample):
        return sample[0]
    weights = sample.weights[0] if np.ndim(sample.weights) == 2 else sample.weights
    return replace(sample, values=sample.values[0], weights=weights)


def claims_of_a_batch(scenario: Scenario, random: Random, n_resamples: int) -> dict[str, Any]:
    """`verdict` takes one data set at a time, so a batch goes straight to its claims."""
    named = {f"{k}": sample for k, sample in enumerate(scenario.draw(random, _BATCH))}
    settings = {"n_resamples": n_resamples, "rng": int(random.integers(2**32, ()))}
    problem = prepare(named, Options(2, resampler="auto", grid=2, **settings, **scenario.options))
    problem = on_tail_dense_grid(problem, distributions_of(problem))
    question = Question(problem, tuple(permutations(range(len(named)), 2)), (1, 2))
    (claims,) = resampled_claims([question], verdict_resampling(problem, False))
    found = problem.data.points, claims.somewhere, claims.at_points
    return {"any false claim": scenario.has_false_claim(*found)}


def interval_misses(result: Any, scenario: Scenario) -> dict[str, Any]:
    """By kind, whether each interval in a two-sample verdict's `estimates` misses."""

    def missed(intervals: Any, truth: Any) -> Any:
        return (truth < intervals[..., 1] - 1e-9) | (truth > intervals[..., 2] + 1e-9)

    x, y = scenario.summaries
    with np.errstate(all="ignore"):
        gaps = missed(result._differences[0], np.array([x - y, x / y - 1]))
    each = missed(result._summaries, scenario.summaries)
    return {
        "mean": each[:, 0] & result._has_means,
        "difference of means": gaps[:, 0] & result._has_means,
        "quantile": each[:, 1:],
        "difference of quantiles": gaps[:, 1:],
    }


def one_verdict(scenario: Scenario, random: Random, n_resamples: int) -> dict[str, Any]:
    """What one verdict finds, and its errors. Those of a series count only without a warning."""
    seed = int(random.integers(2**32, ()))
    result = sdx.verdict(
        scenario.one(random), n_resamples=n_resamples, rng=seed, **scenario.options
    )
    rows = None, slice(None), [0, 1], [1, 0]
    violations = [scenario.largest_leads[1, 0, 1], scenario.largest_leads[0, 1, 1]]
    claims = result.grid[None], result.shown_better[rows], result._shown_at[rows]
    errors = interval_misses(result, scenario) | {
        "any false claim": scenario.has_false_claim(*claims),
        "violation bound": result.violation_bounds[rows[2:]] < violations,
    }
    is_silent = not (result.series and result.cautions)
    return {key: array.reshape(1, -1) & is_silent for key, array in errors.items()} | {
        "crossing found": [result.relation("0", "1") == "crossing"],
        "x shown better on": [result.share("0", "1")],
        "found": [result.shown_better[0, 1, 0]],
    }


def gate(scenario: Scenario, random: Random, n_resamples: int) -> dict[str, Any]:
    seed = int(random.integers(2**32, ()))
    result = sdx.verdict(scenario.one(random), tolerance="5%", n_resamples=n_resamples, rng=seed)
    answer = result.within_tolerance("0", "1")
    return {"passes": np.array([answer is True]), "fails": np.array([answer is False])}


class TwoSidedCell(Cell):
    def fails(self, rates: Rates) -> bool:
        return not self.at_least <= rates[self.place] <= self.at_most


class VerdictSection(Section):
    """A row's cells come from the same verdicts. A cell with several rates shows the highest.

    A row's setting "least" has lower bounds by column.
    """

    def cells(self) -> Iterator[Cell]:
        for cell in super().cells():
            least = cell.options.get("least", {}).get(cell.place.column, cell.at_least)
            yield TwoSidedCell(**vars(cell) | {"at_least": least})

    def measure(self, cells: list[Cell], executor: Any = None) -> Iterator[Rates]:
        for design in dict.fromkeys(cell.design for cell in cells):
            some = [cell for cell in cells if cell.design == design]
            rates = self.rates(design, some[0], self.replications)
            yield {cell.place: rates[cell.options.get("rate", cell.place.column)] for cell in some}

    def rates(self, design: str, cell: Cell, replications: int) -> dict[str, float]:
        random, done, parts = Random([self.seed, zlib.crc32(design.encode())]), 0, []
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", sdx.SdxWarning)
            while done < replications:
                parts.append(cell.test(self.designs[design], random, cell.options["n_resamples"]))
                done += len(next(iter(parts[-1].values())))
        means = {
            key: np.concatenate([part[key] for part in parts]).mean(axis=0) for key in parts[0]
        }
        return {key: round(100 * float(np.max(mean)), 2) for key, mean in means.items()}


def wealth() -> Any:
    return table("401k.csv").nettfa.to_numpy()


def incomes() -> Any:
    return table("ilocos.csv")["AP.income"].to_numpy(float)


@cache
def normal(count: int = 100_000) -> Any:
    return ndtri((np.arange(count) + 0.5) / count)


def independent(populations: Callable[[], Sequence[Any]], *sizes: int, **options: Any) -> Scenario:
    populations = cache(populations)

    def draw(random: Random, count: int) -> list[Any]:
        return [random.choice(p, (count, n)) for p, n in zip(populations(), sizes, strict=True)]

    return Scenario(populations, draw, options)


def of_wealth(design: Callable[..., Any], *sizes: int, **options: Any) -> Scenario:
    """A design of `real_data` whose two samples both stand for all households."""

    def draw(random: Random, count: int) -> list[Any]:
        if callable(design):
            return design(random, (count, *sizes))
        return [law(random, (count, n)) for law, n in zip(design, sizes, strict=True)]

    return Scenario(lambda: [wealth()] * 2, draw, options)


def changed(scenario: Scenario, change: Callable[[Any], Any]) -> Scenario:
    """The same, with `change` applied to the second sample and its population."""

    def draw(random: Random, count: int) -> list[Any]:
        x, y = scenario.draw(random, count)
        is_sample = isinstance(y, sdx.Sample)
        return [x, replace(y, values=change(y.values)) if is_sample else change(y)]

    def populations() -> list[Any]:
        return [scenario.populations[0], change(scenario.populations[1])]

    return replace(scenario, make_populations=populations, draw=draw)


def crossing(values: Any) -> Any:
    """Half as spread around the median wealth."""
    return 2 + (values - 2) / 2


def partial_contact(values: Any) -> Any:
    """Better above the median wealth, and the same below it."""
    return np.where(values > 2, 2 + 4 * (values - 2), values)


def paired_wealth(random: Random, shape: Any) -> list[Any]:
    """A household's wealth, and the wealth whose rank is that of its income."""
    rows = random.integers(len(wealth()), shape)
    return [wealth()[rows], _wealth_by_income()[rows]]


@cache
def _wealth_by_income() -> Any:
    return np.sort(wealth())[table("401k.csv").inc.to_numpy().argsort().argsort()]


def climbing(random: Random, shape: Any) -> list[Any]:
    """Pairs in which 95% climb by 5% of the ranks, and the top 5% start again at the bottom."""
    ordered = np.sort(wealth())
    ranks = random.integers(len(ordered), shape)
    return [ordered[ranks], ordered[(ranks + len(ordered) // 20) % len(ordered)]]


def seeds_within_tasks(random: Random, shape: Any) -> list[Any]:
    """Two models on the same 30 tasks with 3 seeds each. Tasks differ far more than models do."""
    task = np.arange(90) // 3
    frame = pd.DataFrame({"y": 0.0, "model": np.repeat([0, 1], 90), "task": np.tile(task, 2)})
    groups, ordered = sdx.groups(frame, "y", "model", clusters="task"), np.sort(wealth())
    tasks = random.normal((shape[0], 30))[:, task]

    def scores() -> Any:
        suits = random.normal((shape[0], 30))[:, task]
        ranks = ndtr(0.9**0.5 * tasks + 0.05**0.5 * (suits + random.normal(tasks.shape)))
        return ordered[np.minimum((ranks * len(ordered)).astype(int), len(ordered) - 1)]

    return [replace(groups[k], values=scores()) for k in (0, 1)]


def replicate_weights(random: Random, count: int) -> list[Any]:
    """A third of a survey of 30 clusters against the rest, with the jackknife's replicates."""
    cluster, inside = np.repeat(np.arange(30), 15), random.uniform(450) < 1 / 3
    columns = {f"r{k}": (cluster != k) * 30 / 29 for k in range(30)}
    values = real_data.clustered_wealth(random, 1, cluster)[0]
    frame = pd.DataFrame({"y": values, "inside": inside, "w": 1.0} | columns)
    groups = sdx.groups(
        frame,
        "y",
        "inside",
        weights="w",
        replicate_weights=list(columns),
        replicate_factor="jackknife",
    )
    return [groups[True], groups[False]]


def placebo_treatment(random: Random, count: int) -> list[Any]:
    """Households are treated by a logit in their income and age, to no effect."""
    frame = table("401k.csv")
    rows = random.integers(len(frame), 500)
    z = np.column_stack(
        [np.log(frame.inc.to_numpy()[rows]) - 3.5, frame.age.to_numpy()[rows] / 10 - 4]
    )
    treated = random.uniform(500) < expit(z @ [1.0, 0.3] - 0.4)
    return list(sdx.treatment_groups(wealth()[rows], treated, covariates=z))


def _log_incomes() -> Any:
    logs = np.log(table("401k.csv").inc.to_numpy())
    return logs - logs.mean()


def residuals(random: Random, count: int) -> list[Any]:
    regressors = random.normal((2, 100, 1))
    errors = random.choice(_log_incomes(), (2, 100))
    return [sdx.Residuals(z[:, 0] + e, z) for z, e in zip(regressors, errors, strict=True)]


def counts(random: Random, count: int) -> list[Any]:
    values, rows = np.unique(np.round(wealth(), -1), return_counts=True)
    drawn = [random.generator.multinomial(n, rows / rows.sum()) for n in (20_000, 2_000_000)]
    return [sdx.Sample(values, frequencies=frequencies) for frequencies in drawn]


def _brackets() -> Any:
    return np.searchsorted([-10, 0, 10, 100], wealth())


def categories(random: Random, count: int) -> list[Any]:
    codes = [random.choice(_brackets(), n) for n in (30, 300)]
    return [pd.Categorical.from_codes(some, list("abcde"), ordered=True) for some in codes]


def _dax(column: str) -> Callable[[], list[Any]]:
    return lambda: [table("dax.csv")[column].to_numpy()] * 2


def _by_marriage() -> list[Any]:
    return [wealth()[table("401k.csv").marr == status] for status in (1, 0)]


def _stalls() -> list[Any]:
    """Negated, so that higher is better."""
    stalled = 90 * (np.arange(len(normal())) % 20 == 10)
    return [-np.exp(3.8 + 0.2 * normal()) - stalled, -np.exp(4 + 0.2 * normal())]


def _equal_means() -> list[Any]:
    """Exactly equal, or else "better somewhere" at order 2 would just be true of both."""
    return [-values / values.mean() for values in (np.exp(0.5 * normal()), np.exp(normal()))]


def twice(values: Callable[[], Any]) -> Callable[[], list[Any]]:
    return lambda: [values()] * 2


def zeros(share: float, count: int = 10_000) -> Any:
    return np.r_[np.zeros(round(count * share / (1 - share))), np.exp(normal(count))]


_MODEL = {
    # Each with the share of crossings that a model with Bonferroni's rule found, and its coverage.
    "wealth, 100 + 1,000": (independent(twice(wealth), 100, 1000), 0, 0),
    "married and single, 1,000 each": (independent(_by_marriage, 1000, 1000), 25, 58),
    "N(0.5, 4) and N(0, 1), 50 each": (
        independent(lambda: [0.5 + 2 * normal(), normal()], 50, 50),
        8,
        12,
    ),
    "N(0.5, 1) and N(0, 1), 500 each": (
        independent(lambda: [0.5 + normal(), normal()], 500, 500),
        0,
        88,
    ),
    "faster, with 5% stalls, 400 each": (independent(_stalls, 400, 400), 99.5, 88),
    "negated lognormals of one mean, 300 + 30": (independent(_equal_means, 300, 30), 20, 0),
    "the same, 10 + 10": (independent(_equal_means, 10, 10), 0, 0),
}

what_it_finds = VerdictSection(
    "What the verdict finds",
    "Any false claim, at any point and at orders 1 and 2; how often the curves are shown to cross "
    "at order 1; and the mean share of the values at which x is shown to be better. Wealth is that "
    "of US households (`401k.csv`). 499 resamples.",
    {name: scenario for name, (scenario, *_) in _MODEL.items()},
    rows={
        name: {"least": {"crossing found": found, "x shown better on": share}}
        for name, (_, found, share) in _MODEL.items()
    },
    columns={
        "any false claim": {},
        "crossing found": {"at_most": 100},
        "x shown better on": {"at_most": 100},
    },
    shared={"n": None, "test": one_verdict, "n_resamples": 499},
)

_WEIGHTED = [real_data.with_weights(real_data.wealth, 1)] * 2
_BATCHED = {
    "independent, 100 + 100": independent(twice(wealth), 100, 100),
    "paired, 100": of_wealth(paired_wealth, 100, paired=True),
    "weights of log-sd 1, 150 + 150": of_wealth(_WEIGHTED, 150, 150),
    "one sample oversamples the rich, 100 + 500": of_wealth(
        [real_data.wealth, real_data.top_fifth_oversampled], 100, 500
    ),
    "20 + 20 villages": of_wealth(real_data.villages((20, 20), 1)),
    "a tenth of a survey of 50 clusters": of_wealth(real_data.subgroup(0.1, 50, 1000)),
}
_SINGLE = {
    "replicate weights": Scenario(twice(wealth), replicate_weights, is_batched=False),
    "treatment groups, 500": Scenario(twice(wealth), placebo_treatment, is_batched=False),
    "residuals, 100 + 100": Scenario(twice(_log_incomes), residuals, is_batched=False),
    "counts, 20,000 + 2,000,000": Scenario(
        twice(lambda: np.round(wealth(), -1)), counts, is_batched=False
    ),
    "five categories, 30 + 300": Scenario(twice(_brackets), categories, is_batched=False),
}
_SERIES = {
    "two windows of the DAX, 250 days": Scenario(
        _dax("benchmark"), lambda r, count: real_data.dax_windows(r, (count, 250)), {"series": True}
    ),
    "two stocks, paired, 250 days": Scenario(
        _dax("x1"),
        lambda random, count: real_data.dax_pair(random, (count, 250)),
        {"series": True, "paired": True},
    ),
}
_LAWS = {"equal": lambda values: values, "crossing": crossing, "partial contact": partial_contact}


def _ten(change: Callable[[Any], Any]) -> Scenario:
    return independent(lambda: [wealth()] * 5 + [change(wealth())] * 5, *[12, 24] * 5)


_FALSE_CLAIMS = {name: partial(changed, scenario) for name, scenario in _BATCHED.items()}
_FALSE_CLAIMS["ten samples of 12 and 24"] = _ten

false_claims = VerdictSection(
    "False claims of the verdict",
    "How often anything that the verdict calls shown is false, with real wealth as the population. "
    "For crossing curves the second sample is half as spread; for partial contact it is better "
    "above the median only. Of ten samples, five are changed so. 99 resamples; for ten, 39.",
    {
        f"{name}, {law}": make(change)
        for name, make in _FALSE_CLAIMS.items()
        for law, change in _LAWS.items()
    }
    | {"climbing": of_wealth(climbing, 100, paired=True), "seeds": of_wealth(seeds_within_tasks)},
    rows={
        f"{name}, {law}": {"n_resamples": 39 if make is _ten else 99}
        for name, make in _FALSE_CLAIMS.items()
        for law in _LAWS
    }
    | {"100 pairs of equal laws, in which 95% climb and 5% restart": {"design": "climbing"}}
    | {"3 seeds within each of 30 shared tasks, equal": {"design": "seeds"}},
    columns={"any false claim": {}},
    shared={"n": None, "test": claims_of_a_batch, "n_resamples": 99},
)


def pareto() -> Any:
    shares = np.linspace(-1, 1, 10**6 + 2)[1:-1]
    return np.sign(shares) * (1 - abs(shares)) ** (-1 / 1.5)


_INTERVALS_ONLY = {
    "married and single, 100 + 1,000": independent(_by_marriage, 100, 1000),
    "incomes, 30 + 300, y half as high again": independent(
        lambda: [incomes(), 1.5 * incomes()], 30, 300
    ),
    "70% and 50% zeros, 300 + 30": independent(lambda: [zeros(0.7), zeros(0.5)], 300, 30),
    "10% and 30% ones, 40 + 40": independent(
        lambda: [1.0 * (np.arange(10) > 8), 1.0 * (np.arange(10) > 6)], 40, 40
    ),
} | {name: changed(scenario, crossing) for name, scenario in list(_BATCHED.items())[1:]}
_LARGE = {
    "99.9% zeros, 20,000 + 50,000": independent(twice(lambda: zeros(0.999, 1000)), 20_000, 50_000),
    "Pareto tails of index 1.5, 10,000 + 30,000": independent(twice(pareto), 10_000, 30_000),
}
KINDS = ("violation bound", "mean", "difference of means", "quantile", "difference of quantiles")

intervals = VerdictSection(
    "Intervals of the verdict",
    "How often the violation bound and the 95% intervals in `estimates` miss, and false claims in "
    "the remaining designs, whose laws are equal. Each cell is the worst of its kind: of both "
    "samples, of the five quantiles, and in units or in per cent. Residuals and categories have no "
    "mean. For series, only errors without a warning count. 99 resamples.",
    _INTERVALS_ONLY | _SINGLE | _SERIES | _LARGE,
    rows={name: {"n_resamples": 1} for name in _INTERVALS_ONLY}
    | {name: {} for name in _SINGLE | _SERIES | _LARGE},
    columns={"any false claim": {"skip": lambda options: options["n_resamples"] == 1}}
    | {kind: {} for kind in KINDS},
    shared={"n": None, "test": one_verdict, "n_resamples": 99},
)


def _worse_by(share: float) -> Scenario:
    values = np.exp(0.2 * normal())
    return independent(lambda: [(1 - share) * values, values], 2000, 2000)


tolerance = VerdictSection(
    "The tolerance of the verdict",
    "A tolerance of 5% on LN(0, 0.2), with 2,000 rows a side and 19 resamples.",
    {"equal": _worse_by(0), "5% worse": _worse_by(0.05), "10% worse": _worse_by(0.1)},
    rows={
        "equal": {"least": {"passes": 85}, "at_most": 100},
        "5% worse": {},
        "10% worse": {"least": {"fails": 90}, "at_most": 100},
    },
    columns={"passes": {}, "fails": {}},
    shared={"n": None, "test": gate, "n_resamples": 19},
)


def _with_stalls(count: int, size: int) -> Scenario:
    """Negated latencies, of which exactly `count` in x are a second longer."""
    times = -np.exp(4 + 0.3 * normal())

    def draw(random: Random, _: int) -> list[Any]:
        x, y = random.choice(times, (2, size))
        x[random.generator.choice(size, count, replace=False)] -= 1000
        return [x, y]

    stalled = times - 1000 * (np.arange(len(times)) < len(times) * count / size)
    return Scenario(lambda: [stalled, times], draw, is_batched=False)


stalls = VerdictSection(
    "Rare stalls",
    "How often the verdict shows a build to be worse somewhere that is the same but for a few "
    "stalls. 999 resamples.",
    {
        "150 among 200,000 requests": _with_stalls(150, 200_000),
        "20 among a million": _with_stalls(20, 10**6),
    },
    columns={"found": {"at_least": 90, "at_most": 100}},
    shared={"n": None, "test": one_verdict, "n_resamples": 999},
    replications=20,
)

SECTIONS = [what_it_finds, false_claims, intervals, tolerance, stalls]
