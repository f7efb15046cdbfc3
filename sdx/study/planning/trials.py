"""The studies that a search for a size is made of."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from sdx.study.batches import default_batch_size
from sdx.study.drawing import Design
from sdx.study.identity import digest
from sdx.study.notices import Notice, collected
from sdx.study.planning.curve import Trial
from sdx.study.running_tests import DEFAULTS
from sdx.study.simulation import simulate


def sizes_at(n: int, ratio: float) -> tuple[int, int]:
    # Rounded first, since 1.1 * 50 is above 55.
    return n, math.ceil(round(ratio * n, 6))


@dataclass
class Simulator:
    """Runs one study a call, each with a seed of its own."""

    designs: dict[str, Design]
    test_name: str
    test: Any
    alpha: float
    ratio: float
    seed: int
    on_host: bool
    options: dict[str, Any]
    advance: Callable[[int], Any]
    backend: str = ""
    latest_size: int = 0
    notices: list[Notice] = field(default_factory=list)
    """The latest study's warnings. Those of sizes that the search has left behind don't count."""
    _calls: int = 0

    def __call__(self, n: int, count: int, is_scout: bool) -> Trial:
        self._calls, self.latest_size = self._calls + 1, n
        seed = int(digest(self.seed, self._calls), 16)
        size = n if self.ratio == 1 else sizes_at(n, self.ratio)
        # A study computes whole batches, so they are cut to fit.
        batches = math.ceil(count / default_batch_size(size))
        with collected() as self.notices:
            study = simulate(
                self.designs,
                {self.test_name: self._scouting_test() if is_scout else self.test},
                n=[size],
                replications=count,
                batch_size=math.ceil(count / batches),
                alpha=self.alpha,
                rng=np.random.default_rng(seed) if self.on_host else seed,
                progress=False,
                **self.options,
            )
        self.backend = study.backend
        self.advance(0 if is_scout else count)
        (pvalues,) = study.pvalues.values()
        return Trial(n, count, int(np.sum(pvalues <= self.alpha)), float(pvalues.mean()), is_scout)

    def _scouting_test(self) -> Any:
        if callable(self.test):
            return self.test
        resamples = (DEFAULTS | self.test)["n_resamples"]
        return self.test | {"n_resamples": min(resamples, math.ceil(2 / self.alpha) - 1)}
