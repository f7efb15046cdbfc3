"""The example of a user's own resampler in the manual of 0.2, as it was written there."""

from dataclasses import dataclass

import numpy as np

import sdx
from sdx.resampling.scheme import Resampler, chained, plan_from


@dataclass(frozen=True)
class Bayesian(Resampler):
    name = "bayesian"
    _refuses = ("survey", "residuals")

    def _plan(self, work, samples, paired):
        xp = work.xp

        def weight_changes(shares):
            weights = -xp.log1p(-shares)
            return weights / xp.mean(weights, axis=-1, keepdims=True) - 1

        sources = [
            (chained(work.stream.uniform(k, s.size), weight_changes), s.for_weights(), s.size)
            for k, s in enumerate(samples)
        ]
        return plan_from(sources, paired)


def test_a_resampler_that_overrides_plan():
    x, y = np.random.default_rng(0).normal(size=(2, 200))
    assert sdx.dominance_test(x, y + 0.5, resampler=Bayesian(), rng=1).reject
