"""A dominating portfolio in words and pictures.

Sentences say "the portfolio" and "the benchmark". Users' names stand only in tables and legends.
"""

from __future__ import annotations

import math
from typing import TYPE_CHECKING, Any

import numpy as np

from sdx.hypotheses.building_blocks import integrated_cdf
from sdx.report import citing, curve_plots, digits, plotting, pvalues, scales, settings, words
from sdx.report.document import Report, TextTable

if TYPE_CHECKING:
    from sdx.portfolio.result import Portfolio

_LONGEST_NAME = 40
_MARGIN = (
    "The margin is how much return the portfolio could give up in every period and still dominate. "
    "Below 0, it is how much it lacks."
)


def describe(result: Portfolio) -> Report:
    tables = _figures(result), _MARGIN, _holdings(result), _settings(result)
    return Report(_answer(result), [_fit(result), _holdout(result), *tables])


def sentence(result: Portfolio) -> str:
    periods = f"in the {len(result.returns):,} fitted periods"
    source = "cutting planes; Dentcheva and Ruszczynski 2003"
    text = (
        f"No allowed portfolio of the {len(result.assets):,} assets dominated the benchmark at "
        f"second order {periods} (best margin {_margin(result.margin)}; {source})"
    )
    if result.feasible:
        mean, benchmark_mean = _means(result.returns, result.benchmark)
        text = (
            f"The portfolio, of {np.count_nonzero(result.weights):,} of {len(result.assets):,} "
            f"assets, dominated the benchmark at second order {periods} (mean {mean} against "
            f"{benchmark_mean}; margin {_margin(result.margin)}; {source})"
        )
    if (test := result.holdout) is None:
        return f"{text}, and no periods were held out to test that."
    facts = [*citing.statistic(test), settings.resampling(test), pvalues.stated(test)]
    return (
        f"{text}; in the {test.sizes[0]:,} held-out periods the dominance of "
        f"{'its' if result.feasible else 'the closest'} weights was "
        f"{'not ' * (not test.reject)}rejected at the {words.level(test.alpha)} level "
        f"{citing.details(test, facts)}"
    )


def _answer(result: Portfolio) -> str:
    subject = "This portfolio" if result.feasible else "No allowed portfolio"
    answer = f"{subject} dominates the benchmark at second order in the fitted periods."
    if result.holdout is None:
        return answer
    decision = "rejected" if result.holdout.reject else "not rejected"
    whose = "its dominance" if result.feasible else "the closest one's dominance"
    return f"{answer} In the held-out periods {whose} is {decision}."


def _fit(result: Portfolio) -> str:
    """Return the paragraph on the fitted periods."""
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
    """Return the paragraph on the held-out periods, or on their absence."""
    test = result.holdout
    if test is None:
        return (
            "Nothing was held out. The fit says nothing about later periods, and a p-value from "
            "the fitted ones would not be valid: use a hold-out."
        )
    decision = f"rejected at the {words.level(test.alpha)} level ({pvalues.stated(test)})."
    if test.reject:
        decision += " Some risk-averse investor would choose the benchmark."
    else:
        decision = f"not {decision} That is no proof of dominance."
    return (
        f"Held out, the last {test.sizes[0]:,} periods: the hypothesis that these weights dominate "
        f"the benchmark is {decision} {pvalues.PValueFormat.of(test).remarks(test.pvalue)}"
    ).rstrip()


def _figures(result: Portfolio) -> TextTable:
    spans: list[Any] = [("fitted", result.returns, result.benchmark, result.margin)]
    if result.holdout is not None:
        held = result.holdout_returns, result.holdout_benchmark, result.holdout_margin
        spans.append(("held out", *held))
    rows = [
        (name, *_means(returns, benchmark), _margin(margin))
        for name, returns, benchmark, margin in spans
    ]
    return TextTable(rows, ("periods", "portfolio's mean", "benchmark's mean", "margin"))


def _means(returns: Any, benchmark: Any) -> list[str]:
    """Both means, down to the second digit of the standard error of their difference."""
    means = float(returns.mean()), float(benchmark.mean())
    size = max(map(abs, means))
    errors = [
        float(np.std(values)) / math.sqrt(len(returns))
        for values in (returns - benchmark, benchmark)
    ]
    error = next((error for error in errors if error > 1e-14 * size), 1e-4 * size or 1)
    return [digits.down_to(mean, digits.place_of(error, 2)) for mean in means]


def _margin(margin: float) -> str:
    return digits.down_to(margin, digits.place_of(margin, 2)) if margin else "0"


def _holdings(result: Portfolio) -> TextTable:
    """Return the table of the assets that are held, the largest weight first."""

    def share(weight: float) -> str:
        tiny = "under 0.1%" if weight > 0 else "short, under 0.1%"
        return tiny if abs(weight) < 0.0005 else f"{weight:,.1%}"

    weights = np.asarray(result.weights)
    order = [k for k in np.argsort(-weights.round(10), kind="stable") if weights[k]]
    shares = [share(weights[k]) for k in order]
    width = max(map(len, shares))
    rows = [(text.rjust(width), result.assets[k]) for text, k in zip(shares, order, strict=True)]
    return TextTable(rows, ("weight", "asset" if result.feasible else "asset (closest portfolio)"))


def _settings(result: Portfolio) -> TextTable:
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
    return TextTable(rows)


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
    return plotting.shortened([name], _LONGEST_NAME)[0]


def _curves(returns: Any, benchmark: Any) -> tuple[Any, Any]:
    """Return the pooled returns, and both integrated CDFs at them, of shape (2, grid)."""
    grid = np.unique(np.concatenate([returns, benchmark]))
    return grid, np.stack(
        [integrated_cdf(x, grid, 2, backend="numpy") for x in (returns, benchmark)]
    )


def _draw_pair(result: Portfolio, ax: Any, returns: Any, benchmark: Any) -> None:
    names = ["portfolio" if result.feasible else "closest portfolio", "benchmark"]
    if result.benchmark_name not in (None, "benchmark"):
        names[1] += f' "{_shorten(str(result.benchmark_name))}"'
    grid, curves = _curves(returns, benchmark)
    keys = plotting.draw_lines(ax, grid, curves, names)
    scales.fit(ax, "x", grid, "return")
    curve_plots.value_axis(ax, curves, "integrated CDF, order 2\n(the lower curve is better)")
    plotting.legend(ax, keys)


def _fitted_title(result: Portfolio) -> str:
    if result.feasible:
        return "Fitted periods: the portfolio dominates the benchmark"
    return "Fitted periods: no allowed portfolio dominates the benchmark"


def _held_out_title(test: Any) -> str:
    decision = "rejected" if test.reject else "not rejected"
    return f"Held-out periods: dominance is {decision}, {pvalues.stated(test)}"


def _draw_curves(result: Portfolio, ax: Any) -> None:
    _draw_pair(result, ax, result.returns, result.benchmark)
    plotting.title(ax, _fitted_title(result))


def _draw_holdout(result: Portfolio, ax: Any) -> None:
    if result.holdout is None:
        raise ValueError("This picture needs a hold-out. Fit with holdout=0.3, for example.")
    _draw_pair(result, ax, result.holdout_returns, result.holdout_benchmark)
    plotting.title(ax, _held_out_title(result.holdout))


def _draw_difference(result: Portfolio, ax: Any) -> None:
    def line(returns: Any, benchmark: Any, **style: Any) -> list[Any]:
        grid, curves = _curves(returns, benchmark)
        return ax.plot(grid, curves[0] - curves[1], **style)

    ax.axhline(0, color=plotting.GREY, linewidth=0.8)
    lines = line(result.returns, result.benchmark, label="fitted", color=plotting.BLUE)
    title = _fitted_title(result)
    if result.holdout is not None:
        held = result.holdout_returns, result.holdout_benchmark
        lines += line(*held, label="held out", color=plotting.ORANGE, linestyle="--")
        title += f"\n{_held_out_title(result.holdout)}"
    grid, gaps = np.concatenate([drawn.get_xydata() for drawn in lines]).T
    scales.fit(ax, "x", grid, "return")
    curve_plots.value_axis(
        ax, gaps, "portfolio's curve minus benchmark's\n(above 0: the benchmark is better)"
    )
    plotting.title(ax, title)
    plotting.legend(ax, lines)


PLOTS = {"curves": _draw_curves, "difference": _draw_difference, "holdout": _draw_holdout}
