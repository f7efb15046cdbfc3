"""Notices numbers that stand for "no answer": by their label, the file's word, or their place."""

import math
import re

import numpy as np

from sdx.files.cells.column import Column, Floats, Indices
from sdx.files.cells.numbers import NumberReader
from sdx.files.cells.spelling import as_text, clean
from sdx.files.errors import counted, quoted, shell_word

_NO_ANSWER = re.compile(
    r"(?i)\b(refus(ed|al|e)|declined|(do(es)?\s?n.?t|do(es)? not) know|can.?t (choose|say)"
    r"|no (answer|response|reply|data)|non.?(response|interview)|prefer not|skip(ped)?"
    r"|not (applicable|available|asked|answered|ascertained|stated|reported|in universe)"
    r"|inapplicable|missing|keine angabe|wei(\u00df|ss) nicht|verweigert|ne sait pas|no sabe)\b"
    r"|^\W*(dk|na|n/a|iap|niu|dk\W+na|unknown|undetermined)\W*$"
)
_DECLARES = re.compile(r"(?i)missing|not available|no ?data|fill.?value|fehlend")
# 99, 998, 9997, 99.99, 888, 7777, and the ends of integer types.
_SHAPE = re.compile(r"9+[5-9](\.9+)?|9\.9+|9{3,}[0-4]|([678])\2+|3276[78]|65535|214748364[78]")
_MOST_CODES = 8


def missing_code_warnings(column: Column, values: Floats, reader: NumberReader) -> list[str]:
    """Warn of each likely code among `values`, with its count and the flag that drops it."""
    name, warnings, ranks = clean(column.name), [], reader.ranks(column)

    def take(codes: list[float]) -> str:
        """Count the codes, and keep the later checks from finding them again."""
        nonlocal values
        hits = [values == float(column.precision(code)) for code in codes]
        values = values[~np.any(hits, axis=0)]
        counts = [int(hit.sum()) for hit in hits]
        return " and ".join(
            f"{counted(count, 'value')} {'is' if count == 1 else 'are'} {as_text(code)}"
            for code, count in zip(codes, counts, strict=True)
        )

    def cure(texts: list[str]) -> str:
        return (
            " ".join(f"--missing={shell_word(f'{name}={text}')}" for text in texts) + " drops them"
        )

    def held(code: float) -> bool:
        return bool((values == float(column.precision(code))).any())

    for code, label in (ranks or column.value_labels).items():
        if _NO_ANSWER.search(label) and held(code):
            warnings.append(
                f"{take([code])}, labelled {quoted(label)}, which counts as an answer; "
                f"{cure([clean(label)])}"
            )
    for remark in filter(_DECLARES.search, reader.contents.remarks):
        named = map(float, re.findall(r"(?<![\w.])-?\d{1,15}(?:\.\d+)?", remark))
        if codes := [c for c in dict.fromkeys(named) if (c < 0 or _is_round(c)) and held(c)]:
            warnings.append(
                f'{take(codes)}, read as data though the file says "{remark[:200]}"; '
                f"{cure(list(map(as_text, codes)))}"
            )
    if not ranks and (codes := outlying_codes(values, column.precision)):
        warnings.append(
            f"{take(codes)}, apart from all the others, like a code for missing data; "
            f"{cure(list(map(as_text, codes)))}"
        )
    return [f"{reader.contents.source}, column {quoted(name)}: {warning}" for warning in warnings]


def _is_round(value: float) -> bool:
    """Whether a number has the form of a code for missing data, such as 999, -9 or 10000."""
    text = as_text(abs(value))
    is_power = re.fullmatch(r"10{3,}|1e\+\d+", text)
    is_small = value in range(-9, 0) or value in range(-100, 0, 10)
    return bool(_SHAPE.fullmatch(text) or is_power or is_small or value in (7, 8, 9))


def outlying_codes(values: Floats, precision: type = float) -> list[float]:
    """Repeated round numbers that lie apart from the other values, in ascending order."""

    def typed(value: float) -> float:
        return float(str(precision(value)))

    if not (is_finite := np.isfinite(values)).all():
        values = values[is_finite]
    if len(values) < 4 or not any(_is_round(typed(end)) for end in (values.min(), values.max())):
        return []
    distinct, counts = np.unique(values, return_counts=True)
    low, high = (
        next((k for k, value in enumerate(end[:_MOST_CODES]) if not _is_round(typed(value))), None)
        for end in (distinct, distinct[::-1])
    )
    low, high = (_MOST_CODES if k is None else k for k in (low, high))
    with np.errstate(all="ignore"):
        # Codes at one end would blur the view of the other.
        above = _count_outlying(distinct, counts, high, min(low, int((distinct < 0).sum())))
        above = above or _count_heaped(distinct, counts, high)
        distinct_below, counts_below = distinct[: -above or None], counts[: -above or None]
        below = max(
            _count_outlying(-distinct_below[::-1], counts_below[::-1], low, 0, is_negated=True),
            _negative_codes(distinct_below, counts_below, low),
        )
    return [typed(value) for value in (*distinct[:below], *distinct[len(distinct) - above :])]


def _count_outlying(
    distinct: Floats, counts: Indices, most: int, skip: int, is_negated: bool = False
) -> int:
    """How many of the `most` greatest values lie far above the rest."""
    for k in range(min(most, len(distinct) - skip - 2), 0, -1):
        rest, code, repeats = distinct[skip:-k], distinct[-k], counts[-k:]
        if code <= 0 or repeats.max() < 2:
            continue
        shares = np.cumsum(counts[skip:-k]) / counts[skip:-k].sum()
        tenth, median, ninth = rest[np.searchsorted(shares, [0.1, 0.5, 0.9])]
        reach = max(rest[-1] - median, (ninth - tenth) / 2) or rest[-1] - rest[0]
        ratio = (code - median) / reach
        if code < 10 and not is_negated:
            # 8 and 9 are codes only beside a short scale whose every step is in use.
            is_scale = rest.tolist() in [list(range(a, b + 1)) for a in (0, 1) for b in (3, 4, 5)]
            if not is_scale or distinct[-1] not in (8, 9) or counts.sum() < 20:
                continue
        elif code < 10 and (rest == rest.round()).all() and (rest[-1] > 0 or ratio < 4):
            continue  # Perhaps the low end of a scale; `_negative_codes` decides.
        # Prizes and caps are powers of ten too. A top code is next to the data, and the more
        # values it gathers, the closer the next one is. Nothing is capped from below like that.
        least = 10 if as_text(float(code)).startswith("1") else 1.25 if is_negated else 2
        if ratio >= least and repeats.sum() * math.log(ratio) >= 2.5:
            return k
    return 0


def _count_heaped(distinct: Floats, counts: Indices, most: int) -> int:
    """How many of the `most` greatest values are a heap of nines that the tail does not explain.

    A top code c that gathers k values of a Pareto tail with index a has k (2^a - 1) others
    between c/2 and c. Even for a = 0.5 that is 0.4 k, so under k/10 shows a code.
    """
    codes = [
        v for v in distinct[len(distinct) - most :] if re.fullmatch(r"99+[5-9]", as_text(float(v)))
    ]
    if not codes or codes[-1] != distinct[-1] or len(distinct) < 20:
        return 0
    codes = [code for code in codes if code > 0.9 * codes[-1]]
    heap, near = counts[distinct >= codes[0]].sum(), counts[distinct >= codes[0] / 2].sum()
    return len(codes) if heap >= 10 and 10 * (near - heap) < heap else 0


def _negative_codes(distinct: Floats, counts: Indices, most: int) -> int:
    """How many codes such as -1 to -5 stand in a column that is otherwise never negative."""
    k = int((distinct < 0).sum())
    positive = distinct > 0
    if not 0 < k <= most or positive.sum() < 3 or counts[:k].sum() < 2:
        return 0
    depth = -min([value for value in distinct[:k] if value > -10], default=-1)
    values, weights = distinct[positive], counts[positive]
    # A rating from -3 to 3 reaches as far down as up, and a bet wins about what it can lose.
    if values[-1] <= 2 * depth or 2 * weights[values <= depth].sum() > weights.sum():
        return 0
    if 2 * weights[values != values.round()].sum() > weights.sum():
        return k
    # Whole numbers that really cross zero include it, and are no rarer above it than below.
    mirrored, nearest = weights[values <= depth + 1].sum(), weights[values <= 2].sum()
    is_heaped = counts[:k].sum() > 2 * mirrored + 1 or counts[:k].max() > 3 * nearest + 8
    skips_zero = 0 not in distinct and weights[values == 1].sum() >= 15
    return k if counts[:k].max() > 1 and (is_heaped or skips_zero) else 0
