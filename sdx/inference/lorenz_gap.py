"""The computation behind `lorenz_test`."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

from sdx.backend import Array, Chunk, Context
from sdx.curves.contrast import convergence_rate
from sdx.curves.lorenz import LorenzCurve
from sdx.estimators.grid import Axis, power
from sdx.estimators.independent import SampleCurves
from sdx.inference.pvalues import decide
from sdx.inference.standard_errors import relative_rounding
from sdx.inference.statistics import STATISTICS
from sdx.problem.data import Layout, each_alone, pooled
from sdx.resampling.scheme import Resampling


def _size_exchange(samples: list[SampleCurves]) -> Array:
    """The factor that gives the first sample's errors the second's size; None if that is 1.

    A small sample that misses the top incomes looks both more equal and more precise than it is.
    With the sizes exchanged, the larger sample says how much the smaller one could vary.
    """
    first, second = samples
    if first.size == second.size and first.weights is None and second.weights is None:
        return None
    return first.work.xp.sqrt(first.effective_size / second.effective_size)


@dataclass(frozen=True)
class LorenzGap:
    generalized: bool
    statistic: str
    resampling: Resampling
    alpha: float

    def __call__(self, work: Context, layout: Layout) -> dict[str, Any]:
        backend, xp, resampling = work.backend, work.xp, self.resampling
        # A common shift cancels in the difference, and taking it off first keeps the digits.
        ordered = layout.prospects[0].ordered
        pivot = ordered[:, ordered.shape[-1] // 2, None] if self.generalized else None
        first, second = curves = [LorenzCurve(one, pivot) for one in layout.curves(work, 1)]
        pools = resampling.scheme.name == "pooled"
        pool = pooled(work, layout).curves(work, 1)[0] if pools else None
        samples = []
        for curve, alone in zip(curves, each_alone(layout), strict=True):
            own = alone._replace(points=curve.points_of(pool or curve.sample), unit=curve.divisor)
            samples += resampling.curves(work, own, 2)
        plan = resampling.plan(work, samples)

        axis = Axis(backend, layout.points, xp.ones_like(layout.unit), 2)
        functional = STATISTICS[self.statistic](axis, layout.integral_weight)
        weight = convergence_rate(samples[0].size, samples[1].size)
        weight = weight if layout.curve_weight is None else weight * layout.curve_weight

        exchange = None if pool or resampling.paired else _size_exchange(samples)

        def resampled(chunk: Chunk) -> list[Array]:
            errors = plan.errors(plan.deviations(chunk))
            own, other = first.error(errors[0]), second.error(errors[1])
            processes = [other - own]
            if exchange is not None:
                processes.append(other / exchange - own * exchange)
            # XLA's maximum skips NaN, which a failed fit or an unchecked mean leaves everywhere.
            return [functional(weight * process) + 0 * process[..., -1] for process in processes]

        nulls = work.map_resamples(
            resampled, resampling.total, plan.values(samples) + 6 * axis.size
        )
        # Quantile by quantile, the more cautious of the two.
        null = xp.maximum(*(xp.sort(n, axis=0) for n in nulls)) if len(nulls) > 1 else nulls[0]

        size = xp.max(xp.abs(first.estimate) + xp.abs(second.estimate), axis=-1, keepdims=True)
        rounding, difference = relative_rounding(backend) * size, second.estimate - first.estimate
        difference = xp.where(xp.abs(difference) <= rounding, 0.0, difference)
        verdict = decide(
            backend,
            functional(weight * difference) + 0 * difference[:, -1],
            functional(weight * (difference - rounding)),
            null,
            resampling.is_random,
            self.alpha,
        )
        unit, origin = axis.unit, 0.0 if layout.origin is None else layout.origin
        shown = [curve.estimate for curve in curves]
        if pivot is not None:
            unit = layout.unit
            shown = [own * unit + (pivot + origin) * layout.points for own in shown]
        largest = backend.as_index(xp.argmax(weight * difference, axis=-1, keepdims=True))
        return verdict.scaled(power(unit[:, 0], functional.degree))._asdict() | {
            "location": backend.gather([layout.points], largest)[0][:, 0],
            "means": xp.stack([s.average(s.values) for s in samples], axis=-1) + origin,
            "grid": layout.points,
            "curves": xp.stack(shown, axis=1),
            "difference": difference * unit,
            "_estimated": plan.tuning,
        }
