"""The sequential test: its level over all looks, and how soon it stops."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np
from scipy.stats import norm

import sdx
from benchmarks.error_rates.laws import Law, changed, independent, lognormal, normal
from benchmarks.error_rates.real_data import buyers, wealth
from benchmarks.error_rates.section import FALSE, Section, orders, varying
from benchmarks.error_rates.streams import Streams, ever, size_by_which


def arms(first: Law, second: Law | None = None) -> Callable[..., Any]:
    return lambda random, shapes: [first(random, shapes[0]), (second or first)(random, shapes[1])]


def successes(share: float) -> Law:
    return lambda random, shape: 1.0 * (random.uniform(shape) < share)


def ratings(random: Any, shape: Any) -> Any:
    return 1.0 + np.searchsorted([0.05, 0.12, 0.3, 0.6], random.uniform(shape))


def drifting(random: Any, shape: Any) -> Any:
    """N(0, 1) around a level that rises by 2 over the stream, and has 14 waves of the height 1."""
    time = np.arange(1, shape[1] + 1) / shape[1]
    return random.normal(shape) + 2 * time + np.sin(28 * np.pi * time)


def pairs(law: Callable[[Any], Any]) -> Callable[..., Any]:
    """`law` of two normals with the correlation 0.8."""

    def design(random: Any, shapes: Any) -> list[Any]:
        common = 0.8**0.5 * random.normal(shapes[0])
        return [law(common + 0.2**0.5 * random.normal(shape)) for shape in shapes]

    return design


def oversampled(tilt: float) -> Law:
    """LN(tilt, 1), with the weights that make it LN(0, 1)."""

    def law(random: Any, shape: Any) -> sdx.Sample:
        logs = tilt + random.normal(shape)
        return sdx.Sample(np.exp(logs), np.exp(-tilt * logs))

    return law


def worst_lowered(share: float, by: float) -> Law:
    return changed(normal(), lambda z: z - by * (z < norm.ppf(share)))


_LEVEL = {"looks": 100, "figure": ever, "at_most": 5.0}
level = Streams(
    "The sequential test",
    "How often a true H0 is ever rejected in 100 looks, which grow by 7% each from 20 to 20,000 "
    "rows of the larger arm. Wealth is net financial assets (`401k.csv`), and the "
    "drift is a trend of 2 standard deviations with 14 waves, the same in both arms.",
    {
        "0/1, with 30% ones": arms(successes(0.3)),
        "ratings from 1 to 5": arms(ratings),
        "97% zeros": arms(buyers(0.03)),
        "wealth": arms(wealth),
        "minus wealth": arms(changed(wealth, np.negative)),
        "normal": arms(normal()),
        "normal, with a drift": arms(drifting),
    },
    columns={
        "1:1": {"n": (20_000, 20_000)},
        "1:10": {"n": (2_000, 20_000)},
        "10:1": {"n": (2_000, 20_000), "sign": -1},
    },
    shared=_LEVEL,
    parts=orders(1, 2),
)

_UNEQUAL = (300, 3_000)
hard = Streams(
    "The sequential test on harder data",
    "As the-sequential-test, with 30 looks up to 3,000 rows, or 1,000 for pairs and weights. Pairs "
    "come from normals with the correlation 0.8. For the unseen tail x is minus LN(-0.125, 0.5) "
    "and y is minus LN(-0.5, 1). Their means are equal and H0 holds at order 2, but y's worst "
    "outcomes are rare.",
    {
        "0/1, with 10% ones": arms(successes(0.1)),
        "90% zeros, the rest losses": arms(changed(buyers(0.1), np.negative)),
        "lognormal pairs": pairs(np.exp),
        "0/1 pairs": pairs(lambda z: 1.0 * (z > 1)),
        "rich oversampled in x, poor in y": arms(oversampled(0.5), oversampled(-0.5)),
        "unseen tail": arms(lognormal(-0.125, 0.5, -1), lognormal(-0.5, 1, -1)),
    },
    rows={
        "0/1, with 10% ones, 1:10": {"design": "0/1, with 10% ones", "n": _UNEQUAL},
        "0/1, with 10% ones, 10:1": {"design": "0/1, with 10% ones", "n": _UNEQUAL, "sign": -1},
        "90% zeros, the rest losses, 1:10": {"design": "90% zeros, the rest losses", "n": _UNEQUAL},
        "90% zeros, the rest losses, 10:1": (
            {"design": "90% zeros, the rest losses", "n": _UNEQUAL, "sign": -1}
        ),
        "lognormal pairs": {"paired": True},
        "0/1 pairs": {"paired": True},
        "rich oversampled in x, poor in y": {},
        "poor oversampled in x, rich in y": (
            {"design": "rich oversampled in x, poor in y", "sign": -1}
        ),
        "an unseen tail, 10:1": (
            {"design": "unseen tail", "n": _UNEQUAL[::-1], "skip": lambda s: s["order"] == 1}
        ),
    },
    columns=orders(1, 2),
    shared=_LEVEL | {"looks": 30, "n": (1_000, 1_000)},
)

stopping = Streams(
    "When the sequential test stops",
    "Not rates, but the rows a side by which half of the streams have stopped, and 80%, with the "
    "looks of the-sequential-test. x is N(0, 1) made worse, and y is N(0, 1).",
    {
        "all lower by 0.2": arms(normal(-0.2), normal()),
        "the lowest 10% lower by 0.5": arms(worst_lowered(0.1, 0.5), normal()),
    },
    rows={"all lower by 0.2": {"at_most": 700}, "the lowest 10% lower by 0.5": {"at_most": 600}},
    columns={
        "half, order 1": {"order": 1, "figure": size_by_which(0.5)},
        "80%, order 1": {"order": 1, "figure": size_by_which(0.8), "at_most": np.inf},
        "half, order 2": {"order": 2, "figure": size_by_which(0.5), "at_most": np.inf},
        "80%, order 2": {"order": 2, "figure": size_by_which(0.8), "at_most": np.inf},
    },
    shared={"looks": 100, "n": (20_000, 20_000)},
)

one_look = Section(
    "One look and many",
    "A test of fixed size is made for one look. The equal row repeats it at 20 evenly spaced "
    "sizes, and counts a rejection at any. The others look once.",
    {
        "equal": independent(normal(), normal()),
        "shift": independent(normal(-0.2), normal()),
        "tail": independent(worst_lowered(0.1, 0.5), normal()),
    },
    rows={
        "equal, 20 looks up to n = 400": (
            {"design": "equal", "n": 400, "looks": 20, "skip": lambda s: s["method"] == "adaptive"}
        ),
        **{f"{FALSE}all lower by 0.2, n = {n}": {"design": "shift", "n": n} for n in (160, 360)},
        **{
            f"{FALSE}the lowest 10% lower by 0.5, n = {n}": {"design": "tail", "n": n}
            for n in (200, 350)
        },
    },
    columns=varying("method", "lfc", "adaptive", "sequential"),
)

SECTIONS = [level, hard, stopping, one_look]
