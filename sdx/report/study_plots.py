"""A study's power curves and p-value distributions."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np

from sdx._arguments import check_alpha, check_choice
from sdx.report import scales, words
from sdx.report.plotting import COLOURS, DASHES, GREY, legend, new_axes, shortened
from sdx.report.study_tables import size_text

if TYPE_CHECKING:
    from sdx.study.result import Key, Null, Study

_PARTS = ("design", "n", "test")
_MARKERS = "osD^vPX"
_PLAIN_DASHES = 4
"""Only the first of `DASHES` stay apart on a line that has markers."""


def plot(
    study: Study, kind: str, chosen: dict[str, Any], alpha: Any, null: Null | None, ax: Any
) -> Any:
    """Check the arguments of `Study.plot`, draw, and return the axes."""
    check_choice("kind", kind, ("power", "pvalues", "looks"))
    keys = _select(study, chosen)
    if kind == "pvalues":
        if alpha is not None or null is not None:
            raise ValueError("alpha and null apply to kind='power' only.")
        ax = new_axes() if ax is None else ax
        _draw_pvalues(study, keys, ax)
        return ax
    alpha = study.alpha[0] if alpha is None else check_alpha(alpha)
    if kind == "looks":
        if null is not None:
            raise ValueError("null applies to kind='power' only.")
        stops = study.stopping_sizes(alpha)
        ax = new_axes() if ax is None else ax
        _draw_stops({key: stops[key] for key in keys}, alpha, ax)
        return ax
    table = study._tabulate((alpha,), null)
    rates = {(r.design, r.n, r.test): (r.rate, r.se) for r in table.itertuples(index=False)}
    if not (rates := {key: rates[key] for key in keys if key in rates}):
        raise ValueError("null names none of the designs to draw.")
    ax = new_axes() if ax is None else ax
    _draw_power(rates, alpha, ax)
    adjusted = "" if null is None else "size-adjusted "
    ax.set(ylabel=f"{adjusted}rejection rate at the {words.level(alpha)} level")
    return ax


def _select(study: Study, chosen: dict[str, Any]) -> list[Key]:
    """Return the (design, n, test) keys that match `chosen`, in which None matches all."""
    keys = list(study.pvalues)
    for place, part in enumerate(_PARTS):
        if (given := chosen[part]) is None:
            continue
        present = list(dict.fromkeys(str(key[place]) for key in study.pvalues))
        several = isinstance(given, list | tuple) and str(given) not in present
        wanted = [str(value) for value in (given if several else [given])]
        if not wanted or not set(wanted) <= set(present):
            raise ValueError(
                f"{part} must be among the study's: {', '.join(present)}; got {given}."
            )
        keys = [key for key in keys if str(key[place]) in wanted]
    return keys


def _draw_power(rates: dict[Key, tuple[float, float]], alpha: float, ax: Any) -> None:
    """Draw the rates over the designs or sizes, with bars of two standard errors each way."""
    keys = list(rates)
    along = 1 if len(_values(keys, 0)) == 1 < len(_values(keys, 1)) else 0
    steps = _values(keys, along)
    positions = _as_numbers(steps)
    if positions is None:
        positions = list(range(len(steps)))
        scales.by_label(ax, [size_text(step) for step in steps])
    else:
        scales.even(ax.xaxis, integer=along == 1)
    curves: dict[tuple[Any, ...], list[Key]] = {}
    for key in keys:
        curves.setdefault((key[1 - along], key[2]), []).append(key)
    lines = []
    for curve in curves.values():
        x, rate, se = np.array(
            sorted((positions[steps.index(k[along])], *rates[k]) for k in curve)
        ).T
        style = _style(curve[0], keys, along)
        lines += ax.plot(x, rate, **style)
        ax.vlines(x, rate - 2 * se, rate + 2 * se, color=style["color"], linewidth=1)
    ax.axhline(alpha, color=GREY, linestyle=":", linewidth=1)
    ax.set(xlabel=("design", "sample size n")[along], ylim=(-0.02, 1.02))
    legend(ax, lines)


def _draw_pvalues(study: Study, keys: list[Key], ax: Any) -> None:
    """Draw the p-values' CDFs. Under H0, a valid test's stays on or below the diagonal."""
    lines = []
    for key in keys:
        levels, counts = np.unique(study.pvalues[key], return_counts=True)
        shares = np.cumsum(counts) / study.replications
        style = _style(key, keys, None)
        style |= {"drawstyle": "steps-post", "markevery": 0.15}
        lines += ax.plot([0, *levels, 1], [0, *shares, 1], **style)
    ax.plot([0, 1], [0, 1], color=GREY, linestyle=":", linewidth=1)
    ax.set(xlabel="significance level", ylabel="share of p-values\nat or below the level")
    legend(ax, lines)


def _draw_stops(stops: dict[Key, Any], alpha: float, ax: Any) -> None:
    """Draw the share of the replications that have rejected by each size."""
    lines = []
    for key, sizes in stops.items():
        at, counts = np.unique(sizes[np.isfinite(sizes)], return_counts=True)
        shares = np.r_[0, np.cumsum(counts)] / len(sizes)
        style = _style(key, list(stops), None) | {"drawstyle": "steps-post", "markevery": 0.15}
        lines += ax.plot([0, *at, np.max(key[1])], [*shares, shares[-1]], **style)
    ax.axhline(alpha, color=GREY, linestyle=":", linewidth=1)
    scales.even(ax.xaxis, integer=True)
    label = f"share that has rejected\nat the {words.level(alpha)} level"
    ax.set(xlabel="rows so far, in the largest sample", ylabel=label, ylim=(-0.02, 1.02))
    legend(ax, lines)


def _values(keys: list[Key], place: int) -> list[Any]:
    return list(dict.fromkeys(key[place] for key in keys))


def _as_numbers(steps: list[Any]) -> list[float] | None:
    try:
        numbers = [float(step) for step in steps]
    except (TypeError, ValueError):
        return None
    return numbers if np.isfinite(numbers).all() else None


def _style(key: Key, keys: list[Key], along: int | None) -> dict[str, Any]:
    """Colour and marker show the first thing that varies, tests first; the dashes, the rest."""
    first, *rest = [p for p in (2, 0, 1) if p != along and len(_values(keys, p)) > 1] or [2]
    leaders = _values(keys, first)
    others = list(dict.fromkeys(tuple(k[p] for p in rest) for k in keys))
    colour, dash = leaders.index(key[first]), others.index(tuple(key[p] for p in rest))
    if len(leaders) > len(COLOURS) or len(others) > _PLAIN_DASHES:
        dash, colour = divmod(dash * len(leaders) + colour, len(COLOURS))

    def name(part: int) -> str:
        if part == 1:
            return f"n = {size_text(key[part])}"
        values = _values(keys, part)
        return shortened([str(value) for value in values])[values.index(key[part])]

    marker = _MARKERS[(colour + dash // _PLAIN_DASHES) % len(_MARKERS)]
    style = {"color": COLOURS[colour], "marker": marker, "markersize": 4}
    label = ", ".join(map(name, (first, *rest)))
    return style | {"linestyle": DASHES[dash % _PLAIN_DASHES], "label": label}
