"""The test of H0: some prospect dominates another."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from sdx._arguments import check_alpha
from sdx.backend import Array, Workspace
from sdx.backend.libraries import to_host
from sdx.backend.trees import pytree, static_field
from sdx.hypotheses.dominance import gradient_of
from sdx.hypotheses.result import Result, plain, settings_of
from sdx.inference.doubts import voice_doubts
from sdx.inference.intersection import least_rejected, least_rejected_of
from sdx.inference.method import Variant
from sdx.inference.nulls import draw_nulls, judge
from sdx.inference.pairs import Group, Pairs, check_pairwise, largest_violation
from sdx.inference.pvalues import check_refits, check_resamples
from sdx.inference.relabelled import pairwise_nulls
from sdx.methods import read_variant
from sdx.problem.layout import Layout
from sdx.problem.preparation import prepare
from sdx.resampling import read_resampling
from sdx.resampling.relabelling import Relabelling
from sdx.resampling.scheme import Plan, Resampling
from sdx.samples.naming import name_samples


@pytree
@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class MaximalityResult(Result):
    """The outcome of `maximality_test`. Print it for the verdict in words.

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
        The pair whose p-value is the largest, and so the test's. It is the closest pair in
        Linton, Maasoumi and Whang's test, which has no pairwise p-values.
    null_distribution
        The resampled minimum in their test. Otherwise the deciding pair's resampled statistics,
        times `statistic` over that pair's own.
    grid, curves, means
        The points, every sample's curve there (samples, grid), and every sample's mean.
    difference, location
        The closest pair's difference in curves, and the point at which it is largest.
    lower_orders_agree
        From order 3 on, whether the deciding pair's lower-order curves end as dominance requires.
    """

    _report_module = "maximality"

    order: int = static_field()
    method: str = static_field()
    statistic_name: str = static_field()
    statistic: Array
    pvalue: Array
    critical_value: Array
    reject: Array
    closest_indices: Array
    deciding_indices: Array
    pair_statistics: Array
    location: Array
    means: Array
    lower_orders_agree: Array
    grid: Array
    curves: Array
    difference: Array
    null_distribution: Array

    @property
    def closest_pair(self) -> Any:
        """The names (a, b) for which a comes closest to dominating b; an array for a batch."""
        return self._named(self.closest_indices)

    @property
    def deciding_pair(self) -> Any:
        """The names (a, b) for which "a dominates b" has the largest p-value."""
        return self._named(self.deciding_indices)

    def to_dict(self) -> dict[str, Any]:
        """Every field as plain Python values that strict JSON can hold; None if not finite."""
        named = {"closest_pair": self.closest_pair, "deciding_pair": self.deciding_pair}
        return super().to_dict() | plain(named)

    def _named(self, indices: Array) -> Any:
        # A data set without a verdict has the indices -1.
        names = np.array([*self.names, None], dtype=object)[to_host(indices)]
        return tuple(names) if names.ndim == 1 else names


def maximality_test(
    samples: Any,
    *,
    order: int = 1,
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

    Parameters
    ----------
    samples : sequence, mapping or data frame
        Two or more samples, of any sizes.
    method : str or a method object, optional
        By default "selective", and the p-value is the largest of the ordered pairs', which is
        conservative. With subsampling the default is "lfc": Linton, Maasoumi and Whang's test,
        which resamples the minimum itself. It has more power, but can over-reject.
    order, statistic, resampler, paired, n_resamples, grid, support, curve_weight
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
    alpha = check_alpha(alpha)
    problem = prepare(
        name_samples(samples, at_least=2),
        order=order,
        paired=paired,
        grid=grid,
        support=support,
        curve_weight=curve_weight,
        integral_weight=integral_weight,
        nan_policy=nan_policy,
        rng=rng,
        backend=backend,
        hold_doubts=True,
    )
    resampling = read_resampling(resampler, n_resamples, problem, may_relabel=True)
    check_pairwise(resampling, problem)
    if method is None:
        method = "selective" if resampling.is_random else "lfc"
    variant = read_variant(method, statistic, problem)
    count = len(problem.names)
    check_resamples(resampling, alpha, problem.datasets * count * (count - 1) // 2)
    outcome = problem.without_gradient().run(_Test(problem.order, resampling, variant, alpha))
    if problem.traced:
        outcome["statistic"] += gradient_of(problem, variant, _Statistic(problem.order, variant))
    elif "residuals" in problem.kinds:
        check_refits(outcome["pvalue"])
    result = MaximalityResult(
        order=problem.order,
        method=variant.method.name,
        statistic_name=variant.statistic,
        **settings_of(problem, resampling, alpha, **variant.method._tuning()),
        **outcome,
    )
    voice_doubts(problem, result, None)
    return result


def _unit(pairs: Pairs) -> Array:
    # The factor 2 under the root makes the rate sqrt(n) for samples of equal size.
    return pairs.functional.unit(pairs.axis) * math.sqrt(2) ** pairs.functional.degree


@dataclass(frozen=True)
class _Statistic:
    order: int
    variant: Variant

    def __call__(self, work: Workspace, layout: Layout) -> Array:
        pairs = Pairs(work, layout, layout.curves(work, self.order), self.variant)
        statistics = pairs.describe(lambda group: group.statistic(group.functional))
        return work.xp.min(statistics, axis=0) * _unit(pairs)


@dataclass(frozen=True)
class _Test:
    order: int
    resampling: Resampling
    variant: Variant
    alpha: float

    def _least_rejected(self, pairs: Pairs, statistics: Array, ties: Array) -> tuple[Any, ...]:
        work, resampling, samples = pairs.work, self.resampling, pairs.samples
        if isinstance(resampling.scheme, Relabelling):
            order = range(len(samples))
            nulls = pairwise_nulls(work, pairs.layout, samples, resampling, self.variant, order)
            return *least_rejected_of(work.backend, nulls, statistics, ties), {}
        plan = resampling.plan(work, samples)
        return *least_rejected(pairs, plan, resampling.total, statistics, ties), plan.tuning

    def __call__(self, work: Workspace, layout: Layout) -> dict[str, Any]:
        backend, xp = work.backend, work.xp
        samples = self.resampling.curves(work, layout, self.order)
        pairs = Pairs(work, layout, samples, self.variant)
        statistics, ties = pairs.describe(Group.observed)

        def of_pair(per_pair: Array, number: Array) -> Array:
            return xp.take_along_axis(per_pair, number[None, :], axis=0)[0, :]

        def smallest(plan: Plan, deviations: list[Array]) -> Array:
            return xp.min(pairs.resampled(plan, deviations, pairs.every), axis=1)

        closest = deciding = backend.as_index(xp.argmin(statistics, axis=0))
        statistic, tie = of_pair(statistics, closest), of_pair(ties, closest)
        if self.resampling.is_random or self.variant.method._centres_windows:
            deciding, null, tuning = self._least_rejected(pairs, statistics, ties)
            # On the minimum's scale, that pair's null gives a critical value for the minimum.
            own = of_pair(statistics, deciding)
            scales = statistic > 0
            ratio = xp.where(scales, statistic / xp.where(scales, own, 1.0), 1.0)
            shift = xp.where(scales, 0.0, statistic - own)
            null, tie = null * ratio + shift, of_pair(ties, deciding) * ratio + shift
        else:
            null, tuning = draw_nulls(work, self.resampling, samples, smallest)
        verdict, chosen = judge(self.resampling, samples, statistic, tie, null, self.alpha)

        unit = _unit(pairs)
        group, summary = Group(pairs, closest[None, :]), pairs.summary()
        first, second = (xp.take(side, deciding) for side in pairs.members)
        agree = xp.reshape(summary["lower_orders_agree"], (pairs.datasets, -1))
        return (
            summary
            | verdict.scaled(unit)._asdict()
            | {
                "closest_indices": xp.stack(group.members, axis=-1),
                "deciding_indices": xp.stack([first, second], axis=-1),
                "pair_statistics": pairs.as_matrix(statistics * unit),
                "difference": group.unweighted * pairs.axis.curve_unit,
                "location": of_pair(xp.matrix_transpose(layout.grid), largest_violation(group)),
                "lower_orders_agree": of_pair(
                    xp.matrix_transpose(agree), first * len(samples) + second
                ),
                "_estimated": tuning | chosen,
            }
        )
