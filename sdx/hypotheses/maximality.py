"""The test of H0: some prospect dominates another."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from sdx._arguments import suggests_keywords
from sdx.backend import Array
from sdx.backend.libraries import to_host
from sdx.backend.trees import pytree, static_field
from sdx.hypotheses.result import DecisionResult, make_result
from sdx.inference.maximality import ClosestPair, SmallestStatistic
from sdx.inference.pair_tests import pair_tests, read_pairwise_resampling
from sdx.inference.pvalues import check_refits, check_resamples
from sdx.inference.two_samples import with_gradient
from sdx.methods import read_variant
from sdx.problem.options import Options
from sdx.problem.preparation import prepare
from sdx.samples.naming import name_samples


@pytree
@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class MaximalityResult(DecisionResult):
    """The outcome of `maximality_test`. Print it for the decision in words.

    `plot` draws "curves" (the default), the closest pair's "difference", or "null".

    Attributes
    ----------
    statistic, pvalue, critical_value, reject
        ``reject`` is ``pvalue <= alpha``, which is also ``statistic > critical_value``.
    pair_statistics
        Entry (k, l) measures how far sample k is from dominating sample l. `statistic` is the
        smallest.
    closest_pair, closest_indices
        The names and the positions (k, l) of that smallest entry.
    deciding_pair, deciding_indices
        The pair whose p-value is the largest, and so the test's. Linton, Maasoumi and Whang's test
        has no p-values for pairs, so there it is the closest pair.
    null_distribution
        The deciding pair's resampled statistics, multiplied by the ratio of `statistic` to that
        pair's statistic. In Linton, Maasoumi and Whang's test, the minimum in each window.
    grid, curves, means
        The points, every sample's curve there (samples, grid), and every sample's mean.
    difference, location
        The closest pair's difference in curves, and the point at which it is largest.
    lower_orders_agree
        From order 3 on, whether the deciding pair meets the end conditions, such as a mean that is
        no worse.
    """

    _report_module = "maximality"
    _exported = ("closest_pair", "deciding_pair")

    order: int = static_field()
    method: str = static_field()
    statistic_name: str = static_field()
    closest_indices: Array
    deciding_indices: Array
    pair_statistics: Array
    lower_orders_agree: Array
    null_distribution: Array

    @property
    def closest_pair(self) -> Any:
        """The names (a, b) for which a comes closest to dominating b; an array for a batch."""
        return self._named(self.closest_indices)

    @property
    def deciding_pair(self) -> Any:
        """The names (a, b) for which "a dominates b" has the largest p-value."""
        return self._named(self.deciding_indices)

    def _named(self, indices: Array) -> Any:
        # A data set without a verdict has the indices -1.
        names = np.array([*self.names, None], dtype=object)[to_host(indices)]
        return tuple(names) if names.ndim == 1 else names


@suggests_keywords
def maximality_test(
    samples: Any,
    *,
    order: int = 1,
    lower_is_better: bool = False,
    method: Any = None,
    statistic: str | None = None,
    resampler: Any = "auto",
    paired: bool = False,
    n_resamples: int = 999,
    grid: Any = "auto",
    support: Any = None,
    curve_weight: Any = None,
    integral_weight: Any = None,
    alpha: float = 0.05,
    nan_policy: str = "raise",
    rng: Any = None,
    backend: str | None = None,
) -> MaximalityResult:
    """Test H0: at least one of `samples` dominates another.

    A small p-value is evidence that the set is maximal: that **none** of them dominates another.

    To ask which sample is better, with an error rate for that claim, use `verdict`.

    Parameters
    ----------
    samples : sequence, mapping or data frame
        Two or more samples, of any sizes.
    method : str or a method object, optional
        By default "selective", and the p-value is the largest of the ordered pairs', which is
        conservative. With subsampling the default is "lfc": Linton, Maasoumi and Whang's test,
        which resamples the minimum itself. It has more power, but can over-reject.
    order, lower_is_better, statistic, resampler, paired, n_resamples, grid, support, curve_weight
    integral_weight, alpha, nan_policy, rng, backend
        As in `dominance_test`. One grid serves all samples.

    Returns
    -------
    MaximalityResult

    Examples
    --------
    >>> import numpy as np, sdx
    >>> a, b, c = np.random.default_rng(0).normal(size=(3, 300))
    >>> result = sdx.maximality_test({"calm": a, "wild": 4 * b, "better": c + 1}, rng=1)
    >>> bool(result.reject), result.closest_pair
    (False, ('better', 'calm'))
    """
    problem = prepare(name_samples(samples, at_least=2), Options.among(locals()))
    if method is None:
        method = "lfc" if getattr(resampler, "name", resampler) == "subsampling" else "selective"
    variant = read_variant(method, statistic, problem)
    resampling = read_pairwise_resampling(
        problem, variant, many_sizes=not variant.method._centres_windows
    )
    check_resamples(problem, resampling, math.comb(len(problem.names), 2))
    tests = pair_tests(problem, resampling, [variant])
    outcome = problem.without_gradient().run(ClosestPair(tests, problem.options.alpha))
    check_refits(problem, outcome["pvalue"])
    outcome["statistic"] = with_gradient(
        problem, outcome["statistic"], variant, SmallestStatistic(tests)
    )
    return make_result(MaximalityResult, problem, resampling, outcome, variant=variant)
