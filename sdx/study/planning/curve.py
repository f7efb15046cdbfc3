"""A rising power curve through simulated rates, and the size at which it reaches a target."""

from __future__ import annotations

import math
from collections.abc import Sequence
from statistics import NormalDist
from typing import Any, NamedTuple

import numpy as np

_NORMAL = NormalDist()
_PROBITS = np.linspace(-8, 8, 3201)
_LOG_CDF = np.log([math.erfc(-z / math.sqrt(2)) / 2 for z in _PROBITS])
_REACH = 30
"""The crossing is looked for within this factor of the sizes that were tried."""


class Trial(NamedTuple):
    """The rejections that were simulated at one size.

    A scout is a trial with few replications and resamples, which only locates the answer roughly.
    """

    n: int
    replications: int
    rejections: int
    mean_pvalue: float
    is_scout: bool

    @property
    def rate(self) -> float:
        return self.rejections / self.replications

    def excess(self, power: float) -> float:
        """By how many standard errors the rate is above `power`, if that is the true one."""
        variance = max(power * (1 - power), 1 / self.replications) / self.replications
        return (self.rate - power) / math.sqrt(variance)


class Curve(NamedTuple):
    """A power curve: power(n) = Φ(Φ⁻¹(target) + slope (√(n / crossing) - 1)).

    Its probit is linear in √n, as any test's is in large samples. At n = `crossing` it is `target`.
    """

    target: float
    crossing: float
    slope: float
    interval: tuple[float, float]
    """A 95% interval for `crossing`."""

    def power(self, n: float) -> float:
        return _NORMAL.cdf(_probit(n, self.target, self.crossing, self.slope))


def fit_curve(trials: Sequence[Trial], target: float, alpha: float) -> Curve:
    """Fit a `Curve` to the trials' binomial counts. Its crossing is the posterior median.

    The posterior is computed on a grid, which needs no start and can't diverge. The prior is flat
    in the crossing's logarithm. The slope's is wide, around that of a z-test.
    """
    usual = max(_NORMAL.inv_cdf(target) - _NORMAL.inv_cdf(alpha), 0.5)
    departures = np.linspace(-3.5, 2.5, 61)[:, None]
    slopes = usual * np.exp(departures)
    sizes = [trial.n for trial in trials]
    span = [math.log(min(sizes) / _REACH), math.log(max(sizes) * _REACH)]
    for _ in range(2):  # The second grid covers only where the first found any weight.
        logs, step = np.linspace(span[0], span[1], 201, retstep=True)
        score = -(departures**2) / 2 + np.zeros_like(logs)
        for trial in trials:
            z = _probit(trial.n, target, np.exp(logs), slopes)
            score += trial.rejections * np.interp(z, _PROBITS, _LOG_CDF)
            score += (trial.replications - trial.rejections) * np.interp(-z, _PROBITS, _LOG_CDF)
        weights = np.exp(score - score.max())
        below = np.cumsum(weights.sum(axis=0)) / weights.sum()
        span = list(np.interp([1e-6, 1 - 1e-6], below, logs) + np.array([-step, step]))
    low, middle, high = np.exp(np.interp([0.025, 0.5, 0.975], below, logs + step / 2)).tolist()
    slope = np.average(slopes[:, 0], weights=weights[:, np.abs(logs - math.log(middle)).argmin()])
    return Curve(target, middle, float(slope), (low, high))


def _probit(n: Any, target: float, crossing: Any, slope: Any) -> Any:
    return _NORMAL.inv_cdf(target) + slope * ((n / crossing) ** 0.5 - 1)
