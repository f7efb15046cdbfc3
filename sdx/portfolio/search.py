"""The portfolio that dominates a benchmark: find it, check it, and test it on later periods."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np

from sdx._arguments import check_alpha, check_choice, check_integer, suggests_keywords
from sdx.backend.config import settings
from sdx.hypotheses.building_blocks import integrated_cdf
from sdx.hypotheses.dominance import dominance_test
from sdx.portfolio.cutting import TOLERANCE, Solution, margin_over, optimise
from sdx.portfolio.history import Floats, History, read_history, split
from sdx.portfolio.limits import Limits, read_limits
from sdx.portfolio.programme import accuracy_error
from sdx.portfolio.result import Portfolio
from sdx.samples.sample import Sample


@suggests_keywords
def dominating_portfolio(
    returns: Any,
    benchmark: Any,
    *,
    objective: str = "mean",
    bounds: Any = (0, 1),
    constraints: Any = None,
    holdout: float | None = None,
    n_resamples: int = 999,
    alpha: float = 0.05,
    nan_policy: str = "raise",
    rng: Any = None,
) -> Portfolio:
    """Find the best portfolio that dominates `benchmark` at second order. Needs highspy.

    Read ``.feasible`` first: if no allowed portfolio dominates, the result holds the closest.
    Dominance in the fitted periods proves nothing about later ones; `holdout` tests that.

    Parameters
    ----------
    returns : data frame, mapping from names to columns, or array
        A row for each period, oldest first, and a column for each asset.
    benchmark : array, list, Series or str
        Its return in each period, or the name of a column of `returns`, which is then no asset.
    objective : {"mean", "margin"}
        Maximise the mean return, or the m for which the portfolio dominates ``benchmark + m``.
    bounds : (low, high), list of such pairs, or mapping from names to pairs
        On the weights, which sum to 1. A negative low allows short sales, and None leaves an end
        open. Either end may also hold a value for each asset. Assets that a mapping leaves out
        keep 0 and 1.
    constraints : list of (assets, low, high), optional
        Limits on weighted sums. `assets` is a list of names, a mapping from names to
        coefficients, or a coefficient for each asset. SciPy's ``LinearConstraint`` works too.
    holdout : float or int, optional
        The share or the number of the last periods that are kept out of the fit. On them,
        H0: the portfolio dominates the benchmark, is tested by paired block permutation.
    n_resamples, alpha, rng
        For that test, as in `dominance_test`. From 256 resamples on it uses every relabelling
        once, and draws nothing.
    nan_policy : {"raise", "omit"}
        "omit" leaves out each period in which any return is missing.

    Returns
    -------
    Portfolio

    References
    ----------
    The mean objective is Dentcheva and Ruszczyński's. The margin is that of Fábián, Mitra, Roman
    and Zverovich.

    Examples
    --------
    >>> import sdx
    >>> returns = {"safe": [0.01, 0.01], "risky": [-0.03, 0.09]}
    >>> best = sdx.dominating_portfolio(returns, [0.0, 0.02])
    >>> best.feasible, best.weights.round(6).to_dict()
    (True, {'safe': 0.75, 'risky': 0.25})
    """
    check_choice("objective", objective, ("mean", "margin"))
    check_integer("n_resamples", n_resamples)
    check_alpha(alpha)
    fitted, held = split(read_history(returns, benchmark, nan_policy), holdout)
    limits = read_limits(bounds, constraints, fitted.assets)
    solution = optimise(fitted, limits, objective)
    earned, margin = _performance(fitted, solution)
    _verify(fitted.benchmark, earned, margin, solution, limits)
    result = Portfolio(
        feasible=margin >= 0,
        mean=float(earned.mean()),
        benchmark_mean=float(fitted.benchmark.mean()),
        margin=margin,
        objective=objective,
        assets=fitted.assets,
        benchmark_name=fitted.benchmark_name,
        bounds=np.stack([limits.low, limits.high], axis=1),
        omitted=fitted.omitted,
        tolerance=solution.tolerance,
        cuts=solution.cuts,
        returns=earned,
        benchmark=fitted.benchmark,
        _weights=solution.weights,
        _labels=fitted.labels,
        _constraints=tuple(
            zip(limits.rows, limits.floors.tolist(), limits.caps.tolist(), strict=True)
        ),
    )
    if held is None:
        return result
    earned, margin = _performance(held, solution)
    test = dominance_test(
        Sample(earned, name="portfolio"),
        Sample(held.benchmark, name="benchmark"),
        order=2,
        paired=True,
        resampler="block_permutation",
        n_resamples=n_resamples,
        alpha=alpha,
        rng=rng,
        backend="numpy",
    )
    return replace(
        result,
        holdout=test,
        holdout_margin=margin,
        holdout_returns=earned,
        holdout_benchmark=held.benchmark,
    )


def _performance(history: History, solution: Solution) -> tuple[Floats, float]:
    """The portfolio's returns and its margin, with rounding taken out of both."""
    excess = (history.returns - history.benchmark[:, None]) @ solution.weights
    # A studentised test would read a replica's rounding errors as a real difference.
    if np.abs(excess).max() <= solution.tolerance:
        return history.benchmark, 0.0
    earned = history.benchmark + excess
    margin = margin_over(history.benchmark, earned)
    return earned, 0.0 if abs(margin) <= solution.tolerance else margin


def _verify(
    benchmark: Floats, earned: Floats, margin: float, solution: Solution, limits: Limits
) -> None:
    """Check the answer on the curves that the tests use, which share nothing with the search."""
    centre = benchmark.mean()
    samples = earned - centre, benchmark - centre + margin
    kinks = np.unique(np.concatenate(samples))
    with settings(precision="float64"):
        curve, benchmark_curve = (
            integrated_cdf(sample, kinks, 2, backend="numpy") for sample in samples
        )
    if not (gap := np.max(curve - benchmark_curve)) <= 2 * solution.tolerance:
        raise accuracy_error(f"its curve lies {gap:.3g} above where the search put it")
    slack = 10 * TOLERANCE * np.abs(solution.weights).sum()
    if abs(solution.weights.sum() - 1) > slack or not limits.allow(solution.weights, slack):
        raise accuracy_error("its weights break a constraint")
