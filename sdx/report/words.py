"""Numbers and settings in words, shared by every report."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING, Any

import numpy as np

from sdx.backend.libraries import to_host

if TYPE_CHECKING:
    from sdx.hypotheses.result import Result

METHOD_NAMES = {
    "lfc": "least favourable case",
    "contact": "contact set",
    "selective": "selective recentring",
    "ndm": "numerical delta",
    "adaptive": "adaptive",
}
_MOST_RANGES = 5
NOT_FINITE = "No verdict: the input holds a value that is missing, infinite or not allowed."


def number(value: Any) -> str:
    """Four decimals where they say enough, else four significant digits."""
    value = float(to_host(value))
    return f"{value:.4f}" if value == 0 or 0.01 <= abs(value) < 1e11 else f"{value:.4g}"


def pvalue(value: Any) -> str:
    value = float(to_host(value))
    return f"{value:.4f}" if value == 0 or value >= 1e-4 else f"{value:.1e}"


def level(alpha: float) -> str:
    return f"{100 * alpha:g}%"


def at_order(order: int) -> str:
    ordinal = {1: "first", 2: "second", 3: "third", 4: "fourth", 5: "fifth"}.get(order)
    return f"at {ordinal} order" if ordinal else f"at order {order}"


def decision_maker(order: int) -> str:
    """Whose ranking dominance at `order` settles; it follows "every" or "some"."""
    kinds = {
        1: "decision maker who prefers more to less",
        2: "risk-averse decision maker",
        3: "risk-averse and prudent decision maker",
    }
    return kinds.get(order, f"decision maker who is risk-averse up to order {order}")


def over_support(support: tuple[float, float] | None) -> str:
    """The range of a restricted hypothesis, with a leading space; else nothing."""
    if support is None or all(map(math.isinf, support)):
        return ""
    low, high = (f"{end:.10g}" for end in support)
    if math.isinf(support[0]):
        return f" up to {high}"
    return f" from {low} up" if math.isinf(support[1]) else f" between {low} and {high}"


def setting_rows(result: Result) -> list[tuple[str, str]]:
    """The samples, the resampling and the tuning values of any result."""
    sizes = [
        f"{name} (n = {size:,}" + (f"; {omitted:,} missing left out)" if omitted else ")")
        for name, size, omitted in zip(result.names, result.sizes, result.omitted, strict=True)
    ]
    scheme = result.resampler.replace("_", " ")
    unit = {"subsampling": "windows", "permutation": "relabellings"}.get(scheme.split()[-1])
    resampling = (
        f"{'paired ' * result.paired}{scheme}, {result.n_resamples:,} {unit or 'resamples'}"
    )
    if result.seed is not None:
        resampling += f", seed {result.seed}"
    rows = [("samples" if k == 0 else "", size) for k, size in enumerate(sizes)]
    rows.append(("resampling", resampling))
    tuning = [
        f"{name.replace('_', ' ')} {text}"
        for name, value in result.tuning.items()
        if (text := _tuning_text(value))
    ]
    if tuning:
        rows.append(("tuning", "; ".join(tuning)))
    for name in ("curve_weight", "integral_weight"):
        if getattr(result, name):
            rows.append((name.replace("_", " "), getattr(result, name)))
    if result.backend != "numpy":
        rows.append(("backend", result.backend))
    return rows


def _tuning_text(value: Any) -> str:
    if isinstance(value, bool):
        return "on" if value else ""
    if isinstance(value, str):
        return value
    values = np.ravel(to_host(value)).tolist()
    if len(values) > 6:
        return f"{min(values):.4g} to {max(values):.4g}"
    return ", ".join(str(v) if isinstance(v, int) else f"{v:.4g}" for v in values)


def batch_rows(result: Any) -> list[tuple[str, str]]:
    """A summary of the verdicts of a batch."""
    pvalues, reject = to_host(result.pvalue), to_host(result.reject)
    rows = [
        ("data sets", f"{pvalues.size:,}, in a batch of shape {pvalues.shape}"),
        (
            "rejected",
            f"{int(reject.sum()):,} ({reject.mean():.1%}) at the {level(result.alpha)} level",
        ),
    ]
    if spoilt := int(np.isnan(pvalues).sum()):
        rows.append(("no verdict", f"{spoilt:,}, whose input is not finite"))
    return rows


def ranges(found: list[tuple[float, float]]) -> str:
    widest = sorted(sorted(found, key=lambda ends: ends[0] - ends[1])[:_MOST_RANGES])
    texts = [
        f"at {number(low)}" if low == high else f"from {number(low)} to {number(high)}"
        for low, high in widest
    ]
    if len(found) > len(widest):
        texts.append(f"in {len(found) - len(widest)} narrower range(s)")
    return " and ".join(filter(None, [", ".join(texts[:-1]), texts[-1]]))
