"""A required sample size in words, and its power curve."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np

from sdx.report import plotting, words
from sdx.report.document import Report, TextTable
from sdx.report.plotting import BLUE, GREY, VERMILION, legend, new_axes
from sdx.study.planning.steps import NEAR, NULL_HOLDS

if TYPE_CHECKING:
    from sdx.study.planning.result import RequiredSize

_ROUGH_PILOT = (
    "The pilot is treated as the population, so the interval covers the simulation's error but "
    "not the pilot's. A small pilot makes the answer rough, and usually too low."
)
_SMALL_PILOT = (
    " This one is smaller than the size found, so the violation in it may well be chance: the real "
    "need may be many times larger, or the hypothesis true."
)
_MISSED_BY_A_PILOT = (
    "The pilot is treated as the population. A small pilot makes the answer rough: it may miss a "
    "real violation."
)


def describe(plan: RequiredSize) -> Report:
    answer = _failure(plan) if plan.sizes is None else _answer(plan, plan.sizes)
    parts: list[str | TextTable] = []
    if plan._pilot:
        needs = zip(plan._pilot.sizes, plan.sizes or (0, 0), strict=True)
        is_small = sum(1 / has - 1 / max(need, 1) for has, need in needs) > 0
        parts.append(_ROUGH_PILOT + _SMALL_PILOT * is_small if plan.sizes else _MISSED_BY_A_PILOT)
    return Report(answer, [*parts, TextTable(_settings(plan))])


def sentence(plan: RequiredSize) -> str:
    facts = [f"test: {plan.test}", f"{_replications(plan):,} replications"]
    if plan._pilot:
        facts.append(
            f"resampled from a pilot of {words.listed([f'{n:,}' for n in plan._pilot.sizes])}"
        )
    found = f"was not reached up to n = {plan._trials[-1].n:,}"
    if plan.sizes and plan.interval:
        found = f"needed about {_amount(plan, plan.sizes)}"
        facts.insert(0, "95% interval for n {:,} to {:,}".format(*plan.interval))
    return f"In simulations, {_aim(plan)} {found} ({'; '.join(facts)})."


def _replications(plan: RequiredSize) -> int:
    return sum(trial.replications for trial in plan._trials)


def _aim(plan: RequiredSize) -> str:
    return (
        f"{words.level(plan.target)} power to reject {_hypothesis(plan)}, at the "
        f"{words.level(plan.alpha)} level,"
    )


def _names(plan: RequiredSize) -> tuple[str, ...]:
    return words.quoted(plan._pilot.names) if plan._pilot else ("the first sample", "the second")


def _hypothesis(plan: RequiredSize) -> str:
    if plan._order is None:
        return "the null hypothesis"
    x, y = _names(plan)
    return f"the hypothesis that {x} dominates {y} {words.at_order(plan._order)}"


def _amount(plan: RequiredSize, sizes: tuple[int, int]) -> str:
    x, y = _names(plan)
    amount = f"{sizes[0]:,} observations in each sample"
    if plan.ratio != 1:
        amount = f"{sizes[0]:,} observations of {x} and {sizes[1]:,} of {y}"
    elif plan._pilot and plan._pilot.paired:
        amount = f"{sizes[0]:,} pairs"
    return amount


def _answer(plan: RequiredSize, sizes: tuple[int, int]) -> str:
    text = f"For {_aim(plan)} the test needs about {_amount(plan, sizes)}."
    if plan.n == plan.limits[0]:
        text += " No smaller size was tried, and one may do."
    return text


def _failure(plan: RequiredSize) -> str:
    """Say why no size was found: H0 seems true, or the limit is too low."""
    last = plan._trials[-1]
    seen = f"at n = {last.n:,} the test rejected {last.rejections:,} of {last.replications:,} times"
    if plan.outcome == NULL_HOLDS:
        return (
            f"No size was found. Under this design {_hypothesis(plan)} seems to be true, or too "
            f"nearly so to tell: {seen}. No amount of data rejects a true one, so check the "
            f"samples' order."
        )
    return (
        f"No size was found: {_aim(plan)} is out of reach up to the "
        f"limit of n = {plan.limits[1]:,}, and {seen}. Raise the limit to look further."
    )


def _settings(plan: RequiredSize) -> list[tuple[str, str]]:
    rows = []
    if plan.interval:
        low, high = plan.interval
        rows.append(("n", f"{plan.n:,} (95% interval {low:,} to {high:,})"))
        rows.append(("fitted power", f"{plan.power:.2f}"))
    if pilot := plan._pilot:
        for k, name in enumerate(pilot.names):
            gaps = f", and {pilot.omitted[k]:,} missing left out" * bool(pilot.omitted[k])
            values = f"{pilot.sizes[k]:,}{' weighted' * pilot.weighted[k]} values"
            rows.append(("" if k else "pilot", f"{name}: {values}{gaps}"))
    else:
        rows.append(("design", plan.design))
    spent = _replications(plan)
    tried = len({trial.n for trial in plan._trials})
    seed = "" if plan.seed is None else f", seed {plan.seed}"
    simulation = f"{spent:,} replications at {tried} size{'s' * (tried > 1)} ({plan.backend}{seed})"
    return [*rows, ("test", plan.test), ("simulation", simulation)]


def plot(plan: RequiredSize, ax: Any) -> Any:
    """Draw the simulated power, with bars of two standard errors each way, and the fitted curve."""
    ax = new_axes() if ax is None else ax
    table, shown = plan.table, []
    if plan.n is not None:
        table = table[table["stage"] == "fit"]
    ends = (np.clip(table.rate + side * table.se, 0, 1) for side in (-2, 2))
    ax.vlines(table.n, *ends, color=BLUE, lw=1)
    shown += ax.plot(table.n, table.rate, "o", color=BLUE, ms=4, label="simulated ± 2 s.e.")
    if plan.n is None or plan.interval is None:
        ax.set(xscale="log", ylim=(-0.02, 1.02))
    else:
        sizes = np.linspace(max(plan.n / NEAR, plan.limits[0]), plan.n * NEAR, 100)
        shown += ax.plot(sizes, list(map(plan._fitted, sizes)), color=BLUE, label="fitted")
        label = f"n = {plan.n:,} (95% interval)"
        shown.append(ax.axvline(plan.n, color=VERMILION, label=label))
        ax.axvspan(*plan.interval, color=VERMILION, alpha=0.15, linewidth=0)
    label = f"{words.level(plan.target)} power"
    shown.append(ax.axhline(plan.target, color=GREY, linestyle=":", linewidth=1, label=label))
    x, y = _names(plan)
    whose = "each sample" if plan.ratio == 1 else f"{x} ({y} has {plan.ratio:g} n)"
    plotting.label(ax.xaxis, f"n, the size of {whose}")
    ax.set_ylabel(f"power at the {words.level(plan.alpha)} level")
    if plan._pilot:
        plotting.title(ax, f"Power to reject {_hypothesis(plan)}")
    legend(ax, shown)
    return ax
