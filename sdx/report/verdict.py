"""The verdict in words: the relation, where it is shown, what could hide, for whom, and sizes."""

from __future__ import annotations

import base64
import io
from html import escape
from importlib.util import find_spec
from typing import Any

from sdx.report import citing, digits, plotting, sequential, settings, verdict_tables, words
from sdx.report.document import Report, TextTable
from sdx.report.pair_tables import NUMBERS
from sdx.report.verdict_plots import plot as plot
from sdx.report.verdict_tables import MEAN, adds_something
from sdx.report.verdict_tables import export as export
from sdx.report.verdict_words import wording

Parts = list[str | TextTable]
_SOURCES = ("Romano and Wolf 2005",)
_MOST_NAMED = 4
_DECIDED = ("ahead", "behind")


def describe(result: Any) -> Report:
    if len(result.names) == 2:
        parts = _two_samples(result)
    else:
        parts = _against_baseline(result) if result.baseline is not None else _ranking(result)
    parts.append(words.beside_curves(result, result.curves[0]))
    warnings = [f"Warning: {caution}" for caution in result.cautions]
    ending = [*settings.causal_reading(result), wording(result).guarantee()]
    if result.sequential:
        parts.insert(0, sequential.verdict_advice(result))
        ending[-1] += f" {sequential.VERDICT_CONDITIONS}"
    return Report(
        _title(result), [*warnings, *parts, *ending, TextTable(settings.setting_rows(result))]
    )


def sentence(result: Any) -> str:
    say, title = wording(result), _title(result)[:-1]
    if len(result.names) == 2:
        a, b = _leader_first(result, 0)
        facts = [
            f"{say.names[k]} is shown to be better {say.where(0, k, m)}"
            for k, m in ((a, b), (b, a))
            if result.shown_better[0, k, m]
        ]
        facts += [
            f"{say.names[k]} could be worse by up to {say.bound(k, m)}"
            for k, m in ((a, b), (b, a))
            if say.has_bound and not result.shown_better[0, m, k]
        ]
        facts += [
            f"{words.at_order(order, result)}, {_relation(result, level, a, b)}"
            for level, order in enumerate(result.orders)
            if level and adds_something(result, level, a, b)
        ]
        leaders = [k for k in range(len(result.orders)) if result._relation(k, a, b) in _DECIDED]
        if leaders and (rival := _better_mean(result, *_leader_first(result, leaders[-1]))):
            facts.append(f"but {rival}")
        if result.tolerance is not None:
            facts.append(_tolerance(result, *result._pairs[0]).replace("The data", "the data")[:-1])
        title = f"{_relation(result, 0, a, b)}{_scope(result)}: {'; '.join(facts)}"
    chance = f"chance of any false claim {'nominally' if result.cautions else 'at most'}"
    details = [f"{chance} {words.level(result.alpha)}", settings.resampling(result)]
    if result.sequential:
        details = [f"{details[0]} over all looks", f"{'paired ' * result.paired}sequential test"]
    sources = sequential.SOURCES if result.sequential else _SOURCES
    text = f"{words.capital(title)} {citing.details(result, details, sources)}"
    return " ".join(
        [text, *(["That chance may be higher here.", *result.cautions] * bool(result.cautions))]
    )


def as_html(result: Any) -> str:
    """Return the report, with its picture under the title and warnings if Matplotlib is there."""
    html = result._report().as_html()
    if find_spec("matplotlib") is None:
        return html
    from matplotlib.figure import Figure

    figure, image = Figure((7, 4.4), layout="constrained", gid=plotting.SDX_FIGURE), io.BytesIO()
    plot(result, None, None, None, figure.add_subplot())
    figure.savefig(image, format="png", dpi=144)
    encoded = base64.b64encode(image.getvalue()).decode()
    picture = (
        f'<img alt="{escape(_title(result))}" width="{figure.get_figwidth() * 96:.0f}" '
        f'style="max-width:100%" src="data:image/png;base64,{encoded}">'
    )
    *above, below = html.split("</p>", 1 + len(result.cautions))
    return "</p>".join([*above, picture + below])


def _scope(result: Any) -> str:
    is_named = result.orders[0] > 1 or result.curve != "cdf"
    order = f" {words.at_order(result.orders[0], result)}" * is_named
    return order + words.over_support(result) + words.direction(result)


def _leader_first(result: Any, level: int) -> tuple[int, int]:
    a, b = result._pairs[0]
    return (b, a) if result._relation(level, a, b) == "behind" else (a, b)


def _relation(result: Any, level: int, a: int, b: int) -> str:
    names, relation = wording(result).names, result._relation(level, a, b)
    x, y = (names[b], names[a]) if relation == "behind" else (names[a], names[b])
    if relation == "undecided":
        return f"the data can't decide between {x} and {y}"
    return f"{x} and {y} cross" if relation == "crossing" else f"{x} is ahead of {y}"


def _title(result: Any) -> str:
    names, count, scope = wording(result).names, len(result.names), _scope(result)
    if count == 2:
        a, b = _leader_first(result, 0)
        relation = result._relation(0, a, b)
        if relation == "undecided":
            return (
                f"Undecided: neither {names[a]} nor {names[b]} is shown to be better{scope}. They "
                "may still differ."
            )
        why = "each is shown to be better somewhere"
        if relation == "ahead":
            why = "it is shown to be better somewhere, and not shown to be worse anywhere"
        return f"{_relation(result, 0, a, b)}{scope}: {why}."
    relations = [result._relation(0, a, b) for a, b in result._pairs]
    if result.baseline is not None:
        counts = [
            f"{relations.count(relation):,} {relation}"
            for relation in ("ahead", "behind", "crossing", "undecided")
            if relation in relations
        ]
        base = names[result.names.index(result.baseline)]
        return f"Against the baseline {base}{scope}: {words.listed(counts)}."
    if set(relations) == {"undecided"}:
        return (
            f"Undecided: none of the {count:,} samples is shown to be better than another{scope}. "
            "They may still differ."
        )
    best, *others = verdict_tables.ranked(result)
    rivals = [names[k] for k in others if result._relation(0, best, k) != "ahead"]
    if not rivals:
        return f"{names[best]} is ahead of all {count - 1:,} others{scope}."
    if len(rivals) == len(others):
        return f"None of the {count:,} samples is shown to be ahead of all others{scope}."
    but = f", all but {words.listed(rivals)}" * (len(rivals) <= _MOST_NAMED)
    beaten = len(others) - len(rivals)
    return (
        f"{names[best]} is shown to be ahead of {beaten:,} of the {count - 1:,} others{but}{scope}."
    )


def _two_samples(result: Any) -> Parts:
    say, (a, b) = wording(result), _leader_first(result, 0)
    parts: Parts = []
    if result.tolerance is not None:
        ways = [result._pairs[0]] + [result._pairs[0][::-1]] * (result.baseline is None)
        parts.append(" ".join(_tolerance(result, *way) for way in ways))
    if result._relation(0, a, b) != "undecided":
        gaps = [say.widest_gap(0, *way) for way in ((a, b), (b, a))]
        parts += [
            _where(result, 0, a, b),
            " ".join(filter(None, [say.better_means(result.orders[0]), *gaps])),
        ]
    parts += [_hidden(result, a, b), _for_whom(result, a, b)]
    return [*parts, verdict_tables.sizes(result)]


def _where(result: Any, level: int, a: int, b: int) -> TextTable:
    say = wording(result)
    return TextTable(
        [
            (f"{say.names[k]} is shown to be better", say.where(level, k, m))
            if result.shown_better[level, k, m]
            else (f"{say.names[k]} is not shown to be better", "anywhere")
            for k, m in ((a, b), (b, a))
        ]
    )


def _is_shown_everywhere(result: Any, a: int, b: int) -> bool:
    """Only categories can show dominance itself. At the best one, any two curves meet."""
    return bool(result.categories) and result._shown_at[0, a, b].sum() == len(result.categories) - 1


def _hidden(result: Any, a: int, b: int) -> str:
    say, relation = wording(result), result._relation(0, a, b)
    x, y, confidence = say.names[a], say.names[b], f"with {say.confidence} confidence"
    if _is_shown_everywhere(result, a, b):
        return ""
    if not say.has_bound:
        if relation == "crossing":
            return ""
        who = x if relation == "ahead" else "Either"
        return f"{who} could still be worse somewhere; difference_band shows by how much."
    if relation == "ahead":
        return f"{x} could still be worse somewhere, by at most {say.bound(a, b)} ({confidence})."
    both = f"{x} by at most {say.bound(a, b)}, and {y} by at most {say.bound(b, a).split()[0]}"
    if relation == "crossing":
        return f"Each is worse somewhere: {both} (each {confidence})."
    side = "above" if result.lower_is_better else "below"
    return (
        f"Either could be worse somewhere, in its share of values at or {side} an outcome: {both} "
        f"(each {confidence}). More data would narrow that."
    )


def _for_whom(result: Any, a: int, b: int) -> str:
    """Say what follows for a choice. A higher order is told only where it adds something."""
    say, relation, texts = wording(result), result._relation(0, a, b), []
    who, leader = say.who(result.orders[0]), (a, b) if relation == "ahead" else None
    if _is_shown_everywhere(result, a, b):
        texts.append(f"That covers every category, so all of {who} would choose {say.names[a]}.")
    elif relation == "ahead":
        texts.append(
            f"So some of {who} would choose {say.names[a]}. All of them would if it is "
            "nowhere worse, but data can never prove that."
        )
    elif relation == "crossing":
        what = (
            "which outcomes matter" if result.curve == "cdf" else "the point that matters to them"
        )
        texts.append(f"So {who} would not all agree: the choice depends on {what}.")
    for level, order in list(enumerate(result.orders))[1:]:
        now, among = result._relation(level, a, b), f"{say.who(order)} (order {order})"
        if now in _DECIDED and adds_something(result, level, a, b):
            leader = k, m = _leader_first(result, level)
            texts.append(
                f"For {among}, {say.names[k]} is ahead: it is shown to be better "
                f"{say.where(level, k, m)}, and not shown to be worse anywhere."
            )
        elif now == "crossing":
            texts.append(f"Among {among}, choices would differ: the curves of that order cross.")
        elif now == "undecided" and result._relation(level - 1, a, b) == "crossing":
            texts.append(f"For {among}, the data can't decide.")
    if leader and (rival := _better_mean(result, *leader)):
        texts.append(
            f"But {rival}. If that is real, those who care most for the mean would choose "
            f"{say.names[leader[1]]}."
        )
    return " ".join(texts)


def _better_mean(result: Any, leader: int, other: int) -> str:
    """Say so if the other sample's mean is better than the leader's, as the table would show."""
    gap = result._summaries[other, MEAN, 0] - result._summaries[leader, MEAN, 0]
    is_better = gap < 0 if result.lower_is_better else gap > 0
    if not (is_better and result._has_means):
        return ""
    side = "lower" if result.lower_is_better else "higher"
    return f"{wording(result).names[other]} has the {side} mean in these data"


def tolerance_text(result: Any) -> str:
    if result.tolerance_is_relative:
        return f"{100 * result.tolerance:.10g}%"
    size, suffix = digits.shown_unit(result)
    return digits.number(result.tolerance / size, 10) + suffix


def _quantiles(result: Any) -> str:
    low, high = (digits.number(100 * share) for share in result.shares)
    return f"at the {low}% quantile" if low == high else f"at every quantile from {low}% to {high}%"


def _tolerance(result: Any, a: int, b: int) -> str:
    say, size, answer = wording(result), tolerance_text(result), result._within[a, b]
    x, y = say.names[a], say.names[b]
    if answer < 0:
        return f"{x} is shown to be worse than {y} by more than {size} somewhere."
    if answer > 0:
        return (
            f"{x} is no worse than {y} by more than {size}, {_quantiles(result)} (with "
            f"{say.confidence} confidence)."
        )
    return f"The data can't tell whether {x} is worse than {y} by more than {size}."


def _ranking(result: Any) -> Parts:
    say = wording(result)
    parts: Parts = [
        verdict_tables.ranking(result),
        f"{NUMBERS} One sample is ahead of another if it is shown to be better somewhere and the "
        "other is not. They cross if each is shown to be better somewhere. Undecided samples may "
        "still differ, and their order in the table is not a finding. "
        + say.better_means(result.orders[0]),
    ]
    for level, order in list(enumerate(result.orders))[1:]:
        if count := sum(adds_something(result, level, *pair) for pair in result._pairs):
            parts += [
                f"For {say.who(order)} (order {order}), the answer changes for "
                f"{words.counted(count, 'pair')}:",
                verdict_tables.changes(result, level),
            ]
    if result.tolerance is not None:
        parts += [_tolerance_rule(result), verdict_tables.tolerances(result)]
    return parts


def _against_baseline(result: Any) -> Parts:
    say = wording(result)
    legend = [
        f'"Better on" and "worse on" give the share of the {"values" if say.has_bound else "axis"} '
        "at which a sample is shown to be better or worse than the baseline."
    ]
    if say.has_bound:
        legend.append(
            '"Bound" is the most by which it could be worse anywhere, in percentage points '
            f"({say.confidence} confidence)."
        )
    if result._has_means:
        legend.append('"Gap in mean" is its mean minus that of the baseline.')
    legend += ["Undecided samples may still differ.", say.better_means(result.orders[0])]
    rule = _tolerance_rule(result) if result.tolerance is not None else ""
    return [verdict_tables.against_baseline(result), " ".join(legend), rule]


def _tolerance_rule(result: Any) -> str:
    size = tolerance_text(result)
    passes = "There are too few rows for any sample to pass."
    if result.shares:
        passes = f"Otherwise it passes if it is at most {size} worse {_quantiles(result)}"
        passes += f" (with {wording(result).confidence} confidence)."
    return (
        f"A sample fails the tolerance if it is shown to be more than {size} worse anywhere, even "
        f"far out in a tail. {passes}"
    )
