"""The report and the picture, laid out as PySDTest's are, for scripts that read them."""

from __future__ import annotations

from typing import Any

from sdx.backend import Array

_RULE = f"#{'-' * 43}#"
_APPROACHES = {
    "contact": "Contact Set Approach",
    "SR": "Selective Recentering Approach",
    "NDM": "Numerical Delta Method",
}


def row(label: str, value: str, width: int = 14) -> str:
    return f"* {label:<{width}} \t = {value}"


def text(test: Any, seconds: float) -> str:
    """Return PySDTest's printed report for a finished test."""
    order = {1: "first", 2: "second", 3: "third"}.get(test.s, f"{test.s}th")
    head = [f"* H0 : sample1 {order} order SD sample2"]
    if test._approach in _APPROACHES:
        head.append(f"* {_APPROACHES[test._approach]}")
    if form := getattr(test, "form", None):
        head.append(f"* {form} Type Test Statistic ")
    counts = {"bootstrapping": test.nboot, "grid points": test.ngrid}
    if test.resampling == "subsampling":
        counts = {"(subsample1)": test.b1, "(subsample2)": test.b2}
    lines = [
        *("", "#--- Testing for Stochastic Dominance  -----#", ""),
        *head,
        *("", _RULE, "", "*** Test Setting ***"),
        row("Resampling method", " " * (test._approach == "SR") + test.resampling),
        row("SD order", f"{test.s:6d}"),
        row("# of (sample1)", f"{len(test.sample1):6d} "),
        row("# of (sample2)", f"{len(test.sample2):6d}", width=16),
        *(row(f"# of {label}", f"{count:6d}") for label, count in counts.items()),
        "",
        *test._tuning(),
        *(_RULE, "", "*** Test Result ***"),
        row("Test statistic", f"{test.result['test_stat']:.4f}"),
        row("Significance level", f"{test.alpha:5.2f}"),
        row("Critical-value", f"{test.result['critical_val']:.4f}"),
        row("P-value", f"{test.result['p_val']:.4f}"),
        row("Time elapsed", f"{seconds:5.2f} Sec"),
    ]
    return "\n".join(lines)


def plot(
    grid: Array, curves: Array, order: int, names: tuple[str, str], xlabel: str, file: Any
) -> None:
    """Show `curves` (2, grid), and save the picture if `file` is given."""
    from sdx.report import plotting

    ax = plotting.new_axes()
    plotting.draw_curves(ax, grid, curves, names, order)
    ax.set_xlabel(plotting.literal(xlabel))
    if file is not None:
        ax.figure.savefig(file)
    from matplotlib import pyplot

    pyplot.show()
