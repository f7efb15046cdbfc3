"""The sampling variance of curves whose rows are tied together by pairing or by a design."""

from __future__ import annotations

from collections.abc import Callable, Sequence

from sdx.backend import Array, Chunk
from sdx.estimators.grid import kernel
from sdx.estimators.independent import SampleCurves


def linearised_variance(samples: Sequence[SampleCurves], signs: Sequence[float]) -> Array:
    """The variance (data sets, grid) of the signed sum of curves that share their rows."""
    estimates = [sample.estimate for sample in samples]
    return squared_influence(samples, signs, estimates, samples[0].independent_terms)


def squared_influence(
    samples: Sequence[SampleCurves],
    signs: Sequence[float],
    centres: Sequence[Array],
    into_terms: Callable[[Array], Array] | None,
) -> Array:
    """The sum of squares of what the rows add to a signed sum of curves, less their `centres`.

    Without `into_terms` the samples have rows of their own, and only their clusters in common.
    It works through a few grid points at a time, so that no n x grid array is stored.
    """
    first = samples[0]
    work, axis, xp = first.work, first.axis, first.work.xp

    def at_points(chunk: Chunk) -> Array:
        def pick(per_point: Array) -> Array:
            return xp.take(xp.matrix_transpose(per_point), work.positions(chunk), axis=0)[..., None]

        influence = 0.0
        for sample, centre, sign in zip(samples, centres, signs, strict=True):
            own = kernel(work.backend, pick(axis.points), sample.values, axis.unit, axis.order)
            own = (work.backend.as_float(own) - pick(centre)) * (sign / sample.size)
            own = own if sample.weights is None else own * sample.weights
            influence = influence + (own if into_terms else sample.independent_terms(own))
        return xp.sum((into_terms(influence) if into_terms else influence) ** 2, axis=-1)

    widest = max(max(s.values.shape[-1], getattr(s, "clusters", 0)) for s in samples)
    return xp.matrix_transpose(work.map_in_chunks(at_points, axis.size, 8 * widest))
