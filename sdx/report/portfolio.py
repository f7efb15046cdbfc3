"""A dominating portfolio in words and pictures.

Sentences say "the portfolio" and "the benchmark". Users' names stand only in tables and legends.
"""

from __future__ import annotations

import math
from typing import TYPE_CHECKING, Any

import numpy as np

from sdx.hypotheses.building_blocks import integrated_cdf
from sdx.report import plotting, words
from sdx.report.document import Report, Table

if TYPE_CHECKING:
    from sdx.portfolio.result import Portfolio

_LONGEST_NAME = 36


def describe(result: Portfolio) -> Report:
    tables = _figures(result), _holdings(result), _settings(result)
    return Report(_answer(result), [_fit(result), _holdout(result), *tables])


def _answer(result: Portfolio) -> str:
    subject = "This portfolio" if result.feasible else "No allowed portfolio"
    answer = f"{subject} dominates the benchmark at second order in the fitted periods."
    if result.holdout is None:
        return answer
    verdict = "rejected" if result.holdout.reject else "not rejected"
    whose = "its dominance" if result.feasible else "the closest one's dominance"
    return f"{answer} In the held-out periods {whose} is {verdict}."


def _fit(result: Portfolio) -> str:
    periods = f"Fitted on {len(result.returns):,} periods"
    if not result.feasible:
        return (
            f"{periods}: the weights below come closest, and do not dominate. They would if each "
            f"period's return were higher by about {_margin(-result.margin)}."
        )
    if np.array_equal(result.returns, result.benchmark):
        return f"{periods}: it only repeats the benchmark's returns, and improves nothing."
    aim = "highest mean" if result.objective == "mean" else "largest margin"
    return (
        f"{periods}: no risk-averse investor would have preferred the benchmark. Of the allowed "
        f"portfolios for which that holds, this one has the {aim}."
    )


def _holdout(result: Portfolio) -> str:
    test = result.holdout
    if test is None:
        return (
            "Nothing was held out. The fit says nothing about later periods, and a p-value from "
            "the fitted ones would not be valid: use a hold-out."
        )
    verdict = f"rejected at the {words.level(test.alpha)} level (p = {float(test.pvalue):.2g})."
    if test.reject:
        verdict += " Some risk-averse investor would choose the benchmark."
    else:
        verdict = f"not {verdict} That is no proof of dominance."
    return (
        f"Held out, the last {test.sizes[0]:,} periods: H0, that these weights dominate the "
        f"benchmark, is {verdict}"
    )


def _figures(result: Portfolio) -> Table:
    spans: list[Any] = [("fitted", result.returns, result.benchmark, result.margin)]
    if result.holdout is not None:
        held = result.holdout_returns, result.holdout_benchmark, result.holdout_margin
        spans.append(("held out", *held))
    rows = [(name, *_means(own, other), _margin(margin)) for name, own, other, margin in spans]
    return Table(rows, ("periods", "portfolio's mean", "benchmark's mean", "margin"))


def _means(own: Any, other: Any) -> list[str]:
    """Both means, down to the second digit of the standard error of their difference."""
    means = float(own.mean()), float(other.mean())
    size = max(map(abs, means))
    errors = [float(np.std(values)) / math.sqrt(len(own)) for values in (own - other, other)]
    error = next((error for error in errors if error > 1e-14 * size), 1e-4 * size or 1)
    return [_down_to(mean, 1 - math.floor(math.log10(error))) for mean in means]


def _margin(margin: float) -> str:
    return _down_to(margin, 1 - math.floor(math.log10(abs(margin)))) if margin else "0"


def _down_to(value: float, decimals: int) -> str:
    value = round(value, decimals) + 0.0  # Adding zero drops the sign of -0.
    if decimals <= 7 and abs(value) < 1e15:
        return f"{value:,.{max(decimals, 0)}f}"
    return f"{value:.{decimals + math.floor(math.log10(abs(value)))}e}" if value else "0"


def _holdings(result: Portfolio) -> Table:
    def share(weight: float) -> str:
        tiny = "under 0.1%" if weight > 0 else "short, under 0.1%"
        return tiny if abs(weight) < 0.0005 else f"{weight:,.1%}"

    weights = np.asarray(result.weights)
    order = [k for k in np.argsort(-weights.round(10), kind="stable") if weights[k]]
    shares = [share(weights[k]) for k in order]
    width = max(map(len, shares))
    rows = [(text.rjust(width), result.assets[k]) for text, k in zip(shares, order, strict=True)]
    return Table(rows, ("weight", "asset" if result.feasible else "asset (closest portfolio)"))


def _settings(result: Portfolio) -> Table:
    weights = np.asarray(result.weights)
    rows = [] if result.benchmark_name is None else [("benchmark", result.benchmark_name)]
    rows.append(("assets", f"{np.count_nonzero(weights):,} held of {len(weights):,}"))
    if result.omitted:
        rows.append(("left out", f"{result.omitted:,} period(s) with missing returns"))
    aim = result.objective
    if aim == "mean" and not result.feasible:
        aim += "; margin instead, since nothing dominates"
    same = (result.bounds == result.bounds[0]).all()
    rows += [("objective", aim), ("bounds", _span(*result.bounds[0]) if same else "set by asset")]
    for terms, low, high in result.constraints:
        value = sum(factor * weights[result.assets.index(name)] for name, factor in terms.items())
        value = round(value / (size := max(map(abs, terms.values()))), 8) * size + 0.0
        rows.append(("constraint", f"{_sum(terms)}: {_span(low, high)}, and is {value:.3g}"))
    if (test := result.holdout) is not None:
        method = f"paired permutation of {test.tuning['blocks']} blocks"
        seed = "" if test.seed is None else f", seed {test.seed}"
        rows.append(("hold-out test", f"{method}, {test.n_resamples:,} resamples{seed}"))
    return Table(rows)


def _span(low: float, high: float) -> str:
    if math.isinf(low):
        return "unlimited" if math.isinf(high) else f"at most {high:g}"
    return f"at least {low:g}" if math.isinf(high) else f"{low:g} to {high:g}"


def _sum(terms: dict[str, float]) -> str:
    shown = [
        f"{'' if factor == 1 else f'{factor:g} * '}{_shorten(name)!r}"
        for name, factor in list(terms.items())[:3]
    ]
    return " + ".join(shown + [f"{len(terms) - 3:,} more"] * (len(terms) > 3))


def _shorten(name: str) -> str:
    """Both ends stay, since long names often differ only in the last words."""
    name, half = " ".join(name.split()), _LONGEST_NAME // 2
    return name if len(name) <= _LONGEST_NAME else f"{name[: half - 1]}...{name[2 - half :]}"


def _curves(own: Any, other: Any) -> tuple[Any, Any]:
    grid = np.unique(np.concatenate([own, other]))
    return grid, np.stack([integrated_cdf(x, grid, 2, backend="numpy") for x in (own, other)])


def _draw_pair(result: Portfolio, ax: Any, own: Any, other: Any) -> None:
    names = ["portfolio" if result.feasible else "closest portfolio", "benchmark"]
    if result.benchmark_name not in (None, "benchmark"):
        names[1] += f' "{_shorten(str(result.benchmark_name))}"'
    plotting.draw_curves(ax, *_curves(own, other), names, 2)
    _label(ax, f"{plotting.curve_label(2)} (lower is better)")


def _label(ax: Any, ylabel: str) -> None:
    ax.set(xlabel="return", ylabel=ylabel)
    ax.ticklabel_format(scilimits=(-3, 5))
    ax.locator_params(axis="x", nbins=6)


def _fitted_title(result: Portfolio) -> str:
    if result.feasible:
        return "Fitted periods: the portfolio dominates the benchmark"
    return "Fitted periods: no allowed portfolio dominates the benchmark"


def _held_out_title(test: Any) -> str:
    verdict = "rejected" if test.reject else "not rejected"
    return f"Held-out periods: dominance is {verdict}, p = {float(test.pvalue):.2g}"


def _draw_curves(result: Portfolio, ax: Any) -> None:
    _draw_pair(result, ax, result.returns, result.benchmark)
    ax.set_title(_fitted_title(result), wrap=True)


def _draw_holdout(result: Portfolio, ax: Any) -> None:
    if result.holdout is None:
        raise ValueError("This picture needs a hold-out. Fit with holdout=0.3, for example.")
    _draw_pair(result, ax, result.holdout_returns, result.holdout_benchmark)
    ax.set_title(_held_out_title(result.holdout), wrap=True)


def _draw_difference(result: Portfolio, ax: Any) -> None:
    def line(own: Any, other: Any, **style: Any) -> list[Any]:
        grid, curves = _curves(own, other)
        return ax.plot(grid, curves[0] - curves[1], **style)

    ax.axhline(0, color=plotting.GREY, linewidth=0.8)
    lines = line(result.returns, result.benchmark, label="fitted", color=plotting.BLUE)
    title = _fitted_title(result)
    if result.holdout is not None:
        held = result.holdout_returns, result.holdout_benchmark
        lines += line(*held, label="held out", color=plotting.GREEN, linestyle="-.")
        title += f"\n{_held_out_title(result.holdout)}"
    _label(ax, "portfolio's curve minus benchmark's\n(above 0 violates dominance)")
    ax.set_title(title, wrap=True)
    plotting.legend(ax, lines)


PLOTS = {"curves": _draw_curves, "difference": _draw_difference, "holdout": _draw_holdout}
