"""What a result shows of the samples beside its decision."""

from __future__ import annotations

from collections.abc import Sequence

from sdx.backend import Array, Context
from sdx.curves.cdf import CurveEstimate
from sdx.curves.contrast import Contrast
from sdx.estimators import estimators_of
from sdx.estimators.grid import power
from sdx.problem.data import PreparedData


def describe_samples(samples: Sequence[CurveEstimate], data: PreparedData) -> dict[str, Array]:
    """Return the grid, the curves (data sets, samples, grid) and the means, in the data's units.

    Entry (k, m) of "lower_orders_agree" says whether each curve of order 2 to order - 1 ends no
    higher for sample k than for sample m.
    """
    backend, sources = samples[0].grid.backend, [sample.source for sample in samples]
    xp, order = backend.xp, samples[0].grid.order
    low = xp.concat([source.ordered[:, :1] for source in sources], axis=-1)
    high = xp.concat([source.ordered[:, -1:] for source in sources], axis=-1)
    means = xp.stack([source.average(source.values) for source in sources], axis=-1)
    # Residuals have a mean of 0 but for rounding, which must not read as a difference.
    means = xp.where(xp.abs(means) > backend.eps * (high - low), means, 0.0)
    agree = xp.ones_like(means[:, :, None] + means[:, None, :], dtype=xp.bool)
    for degree in range(1, order - 1) if samples[0].point_scale is None else ():
        top = xp.max(high, axis=-1, keepdims=True)
        span = top - xp.min(low, axis=-1, keepdims=True)
        span = xp.where(span > 0, span, 1.0)
        ends = xp.stack(
            [s.average(power((top - s.values) / span, degree)) for s in sources], axis=-1
        )
        agree = agree & (ends[:, :, None] <= ends[:, None, :] * (1 + 16 * backend.eps))
    return {
        "grid": data.reported_points,
        "curves": xp.stack([sample.reported for sample in samples], axis=1),
        "means": means if data.origin is None else means + data.origin,
        "mean_difference": means[:, 0] - means[:, 1],
        "lower_orders_agree": agree,
    } | describe_indices(samples)


def describe_indices(samples: Sequence[CurveEstimate]) -> dict[str, Array]:
    """Return the samples' Gini or concentration indices (data sets, samples), if they have any."""
    indices = [sample.index.reported for sample in samples if sample.index is not None]
    return {"_indices": samples[0].grid.backend.xp.concat(indices, axis=-1)} if indices else {}


def describe_contrast(contrast: Contrast) -> dict[str, Array]:
    """Return `describe_samples` for one pair, with its difference and where that is largest."""
    shown = describe_samples(contrast.samples, contrast.data)
    return shown | {
        "difference": contrast.first.reported_difference(contrast.unweighted),
        "location": largest_violation(contrast),
        "lower_orders_agree": shown["lower_orders_agree"][:, 0, 1],
    }


def largest_violation(contrast: Contrast) -> Array:
    """Return the point (data sets,) at which the weighted difference is largest."""
    place = contrast.backend.xp.argmax(contrast.difference, axis=-1, keepdims=True)
    return contrast.backend.gather([contrast.data.reported_points], place)[0][:, 0]


def effective_sizes(context: Context, data: PreparedData) -> Array:
    """Return how large a simple random sample would be as informative as each of the samples.

    It is judged by the CDF at the rows' deciles, so that it costs little and suits any grid.
    """
    sizes = []
    for alone in data.one_sample_each():
        ordered = alone.samples[0].ordered
        ranks = [ordered.shape[-1] * tenth // 10 for tenth in range(1, 10)]
        deciles = context.xp.take(ordered, context.backend.from_host(ranks), axis=-1)
        sizes.append(estimators_of(context, alone._replace(points=deciles), 1)[0].effective_size)
    return context.xp.concat(sizes, axis=-1)
