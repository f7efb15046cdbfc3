"""How the samples of a comparison stand to each other, for its report and its pictures."""

from __future__ import annotations

from itertools import permutations
from typing import TYPE_CHECKING

from sdx.report import words

if TYPE_CHECKING:
    from sdx.hypotheses.comparison import Comparison

SYMBOLS = {"dominates": ">", "dominated": "<", "crossing": "+", "indistinguishable": "."}
HEDGE = "not rejected, which is no proof; the reverse is rejected"


def dominances(result: Comparison, level: int) -> list[tuple[int, int]]:
    pairs = permutations(range(len(result.names)), 2)
    return [pair for pair in pairs if result._relation(level, *pair) == "dominates"]


def leader(result: Comparison, level: int) -> int | None:
    """The sample that dominates every other, if one does."""
    reject = result.reject[level]
    wins = (reject.T & ~reject).sum(axis=1)
    return int(wins.argmax()) if wins.max() == len(wins) - 1 else None


def verdict(result: Comparison, level: int, k: int, m: int) -> str:
    """Say how samples `k` and `m` stand. Dominance is only ever not rejected, hence "may"."""
    a, b = (words.quoted(result.names)[place] for place in (k, m))
    return {
        "dominates": f"{a} may dominate {b}",
        "dominated": f"{b} may dominate {a}",
        "crossing": f"{a} and {b} cross",
        "indistinguishable": f"{a} and {b} are indistinguishable",
    }[result._relation(level, k, m)]


def reading(result: Comparison, level: int, k: int, m: int) -> str:
    """The relation of `k` to `m` for a table that is read without the report."""
    return {
        "dominates": f"x may dominate y: {HEDGE}",
        "dominated": f"y may dominate x: {HEDGE}",
        "crossing": "neither dominates: both directions are rejected",
        "indistinguishable": "undecided: neither direction is rejected",
    }[result._relation(level, k, m)]
