"""How the samples of a comparison stand to each other, for its report and its pictures."""

from __future__ import annotations

from itertools import permutations
from typing import TYPE_CHECKING

from sdx.report import words

if TYPE_CHECKING:
    from sdx.hypotheses.comparison import Comparison

SYMBOLS = {"dominates": ">", "dominated": "<", "crossing": "+", "indistinguishable": "."}


def dominances(result: Comparison, level: int) -> list[tuple[int, int]]:
    pairs = permutations(range(len(result.names)), 2)
    return [pair for pair in pairs if result._relation(level, *pair) == "dominates"]


def leader(result: Comparison, level: int) -> int | None:
    """The sample that dominates every other, if one does."""
    reject = result.reject[level]
    wins = (reject.T & ~reject).sum(axis=1)
    return int(wins.argmax()) if wins.max() == len(wins) - 1 else None


def verdict(result: Comparison, level: int, k: int, m: int) -> str:
    a, b = (words.quoted(result.names)[own] for own in (k, m))
    return {
        "dominates": f"{a} dominates {b}",
        "dominated": f"{b} dominates {a}",
        "crossing": f"{a} and {b} cross",
        "indistinguishable": f"{a} and {b} are indistinguishable",
    }[result._relation(level, k, m)]
