"""Names, hypotheses and ranges in words, shared by every report."""

from __future__ import annotations

import math
import re
from collections.abc import Sequence
from typing import Any

from sdx.backend.libraries import to_host
from sdx.curves import wording_of
from sdx.report import digits

number = digits.number

NOT_FINITE = "No verdict: the input holds a value that is missing, infinite or not allowed."
_MOST_RANGES = 5
_PROPER_NAME = re.compile(r"[A-Z][\w&]*")
_REPORT_WORDS = re.compile(
    "all|any|both|each|every|neither|no|none|not|nothing|one|other|some|it|that|the|these|this|"
    "true|false|yes|"
    "at|cdf|cross(ing)?|dominance|dominate[sd]|h[01]|indistinguishable|lorenz|nan|note|rejected",
    re.IGNORECASE,
)


def quoted(names: Sequence[str]) -> tuple[str, ...]:
    """Return names for a sentence: in quotes, unless all are capitalised and no report's words."""
    if all(_PROPER_NAME.fullmatch(name) and not _REPORT_WORDS.fullmatch(name) for name in names):
        return tuple(names)
    return tuple(map(in_quotes, names))


def in_quotes(name: str) -> str:
    return f"'{name}'" if '"' in name else f'"{name}"'


def listed(items: Sequence[str], link: str = "and") -> str:
    return f" {link} ".join(filter(None, [", ".join(items[:-1]), items[-1]]))


def counted(count: int, one: str, many: str = "") -> str:
    return f"{count:,} {one if count == 1 else many or one + 's'}"


def capital(text: str) -> str:
    return text[:1].upper() + text[1:]


def level(alpha: float) -> str:
    return f"{100 * alpha:g}%"


def at_order(order: int, result: Any = None) -> str:
    """Name the order, or the curve that stands for it in a `result` of another than the CDF."""
    if wording := wording_of(result, order):
        return f"by the {wording.name}"
    ordinal = {1: "first", 2: "second", 3: "third", 4: "fourth", 5: "fifth"}.get(order)
    return f"at {ordinal} order" if ordinal else f"at order {order}"


def decision_maker(result: Any, order: int) -> str:
    """Say whose ranking dominance at `order` settles, in words to follow "every" or "some"."""
    lower = result.lower_is_better
    if wording := wording_of(result, order):
        return wording.chooser
    if result.categories:
        return f"decision maker who prefers {'lower' if lower else 'higher'} categories"
    if order == 1:
        return f"decision maker who prefers {'less to more' if lower else 'more to less'}"
    kind = {2: "risk-averse", 3: "risk-averse and prudent"}.get(order)
    if kind:
        return f"{kind} decision maker{' who prefers less to more' * lower}"
    return f"decision maker who {'prefers less and ' * lower}is risk-averse up to order {order}"


def over_support(result: Any) -> str:
    """The range of a restricted hypothesis, with a leading space; else nothing."""
    support = result.support
    if wording := wording_of(result):
        grid = to_host(result.grid)
        if math.isnan(grid.min()):
            return ""
        low, high = (digits.outcome(result, end) for end in (grid.min(), grid.max()))
        return (
            f" {wording.point.format(low)}"
            if low == high
            else f" for {wording.span} from {low} to {high}"
        )
    if support is None or all(map(math.isinf, support)):
        return ""
    size, suffix = digits.shown_unit(result)
    low, high = (
        digits.outcome(result, end)
        if result.categories and math.isfinite(end)
        else number(end / size, 12) + suffix
        for end in support
    )
    if math.isinf(support[0]):
        return f" up to {high}"
    return f" from {low} up" if math.isinf(support[1]) else f" between {low} and {high}"


def direction(result: Any) -> str:
    return ", where lower is better" * result.lower_is_better


def scope(result: Any, order: int) -> str:
    """Return the words that qualify "dominates": the order, the range and the direction."""
    return at_order(order, result) + over_support(result) + direction(result)


def covers_best_outcomes(result: Any) -> bool:
    """Whether the hypothesis covers the best outcomes, and so says something of the means."""
    if wording_of(result):
        return False
    return result.support is None or math.isinf(result.support[0 if result.lower_is_better else 1])


def curve(result: Any, order: int) -> str:
    """Name the result's curve at `order`, for an axis or a sentence."""
    if wording := wording_of(result, order):
        return wording.name + f", in {result.unit}" * bool(
            result.unit and wording.scale == "outcome"
        )
    unit = (f", in {result.unit}" + f"^{order - 1}" * (order > 2)) * bool(result.unit)
    if result.lower_is_better:
        return "share at or above" if order == 1 else f"integrated upper tail, order {order}{unit}"
    return "share at or below" if order == 1 else f"integrated CDF, order {order}{unit}"


def worse_sign(result: Any) -> int:
    """Return the sign of the first curve less the second where the first is the worse."""
    return -1 if (wording := wording_of(result)) and wording.higher_is_better else 1


def indices(result: Any) -> str:
    """Give each sample's Gini or concentration index, if the curve has one."""
    if (wording := wording_of(result)) is None or result.indices is None:
        return ""
    each = zip(to_host(result.indices).tolist(), quoted(result.names), strict=True)
    found = listed([f"{digits.down_to(index, 3)} in {name}" for index, name in each])
    return f"The {wording.index_name} is {found}."


def changes_of_leader(result: Any, curves: Any, names: Sequence[str]) -> str:
    """Say where the best of `curves` (samples, grid) changes along a utility's parameter."""
    if getattr(result, "curve", "") not in ("certainty_equivalent", "expected_utility"):
        return ""
    grid, worse = to_host(result.grid), worse_sign(result) * to_host(curves)
    if (worse == worse[0]).all():
        return ""
    best, found = worse.argmin(axis=0), []
    for k in (best[:-1] != best[1:]).nonzero()[0]:
        before, after = worse[best[k + 1], k : k + 2] - worse[best[k], k : k + 2]
        point = grid[k] + (grid[k + 1] - grid[k]) * before / (before - after)
        found.append(f"to {names[best[k + 1]]} near {digits.outcome(result, point)}")
    if not found:
        return f"In the samples themselves, {names[best[0]]} leads throughout."
    return (
        f"In the samples themselves, the leader changes from {names[best[0]]} "
        f"{listed(found[:_MOST_RANGES])}{', and again later' * (len(found) > _MOST_RANGES)}. That "
        "is an estimate, and no claim."
    )


def beside_curves(result: Any, curves: Any) -> str:
    """Return what a report says of the samples' curves beyond its test; mostly nothing."""
    return indices(result) + changes_of_leader(result, curves, quoted(result.names))


def ranges(result: Any, found: Sequence[tuple[float, float]]) -> str:
    """List the widest few of the ranges `found`, and count the rest."""
    widest = sorted(sorted(found, key=lambda ends: ends[0] - ends[1])[:_MOST_RANGES])
    ends = [(digits.outcome(result, low), digits.outcome(result, high)) for low, high in widest]
    texts = [f"at {low}" if low == high else f"from {low} to {high}" for low, high in ends]
    if len(found) > len(widest):
        texts.append(f"in {counted(len(found) - len(widest), 'narrower range')}")
    return listed(texts)


def place(result: Any, location: Any) -> int:
    """The position of `location` on the grid."""
    return int(abs(to_host(result.grid) - to_host(location)).argmin())


def gap(result: Any, order: int, location: Any, curves: Any, names: Sequence[str]) -> str:
    """What two `curves` say at `location`, as "at 12,000: 41% of ..."."""
    first, second = map(float, to_host(curves)[:, place(result, location)])
    where, (x, y) = f"at {digits.outcome(result, location)}", names
    if wording := wording_of(result, order):
        shown: Sequence[str] = [
            text + digits.shown_unit(result)[1] * (wording.scale == "outcome")
            for text in digits.apart(first, second)
        ]
        if wording.scale == "share":
            shown = list(digits.shares(first, second, min(result.sizes))[:2])
        said = "they hold" if wording.index_name else f"the {wording.name} is"
        return (
            f"{wording.point.format(digits.outcome(result, location))}: {said} {shown[0]}"
            f"{' of the total' * bool(wording.index_name)} in {x} and {shown[1]} in {y}"
        )
    if order == 1:
        of_x, of_y, points = digits.shares(first, second, min(result.sizes))
        side = "above" if result.lower_is_better else "below"
        return (
            f"{where}: {of_x} of {x} and {of_y} of {y} lie at or {side} it, a gap of {points} "
            f"point{'s' * (points != '1')}"
        )
    # A curve of order s is the mean of the shortfall to the power s - 1, over (s - 1)!.
    size, suffix = digits.shown_unit(result)
    factor, power = math.factorial(order - 1) / size ** (order - 1), f"^{order - 1}" * (order > 2)
    shown = digits.apart(factor * first, factor * second)
    of_x, of_y = (text + suffix + power * bool(suffix) for text in shown)
    what = "excess over it" if result.lower_is_better else "shortfall below it"
    what = {2: what, 3: f"squared {what}"}.get(order, f"{what}, to the power {order - 1},")
    return f"{where}: the average {what} is {of_x} in {x} and {of_y} in {y}"
