"""What a result shows of two samples beside its verdict."""

from __future__ import annotations

import numpy as np

from sdx.backend import Array
from sdx.curves.contrast import Contrast
from sdx.estimators.grid import power
from sdx.problem.data import Layout


def describe_contrast(contrast: Contrast, layout: Layout) -> dict[str, Array]:
    """The curves, the largest violation and the means, in the data's units."""
    first, second = contrast.first, contrast.second
    means = [first.average(first.values), second.average(second.values)]
    shown = _in_the_datas_units(contrast, layout, means)
    return {"grid": layout.grid, **shown, "lower_orders_agree": lower_orders_agree(contrast)}


@np.errstate(invalid="ignore")  # A unit that overflows gets a warning of our own.
def _in_the_datas_units(contrast: Contrast, layout: Layout, each: list[Array]) -> dict[str, Array]:
    backend, xp, unit = contrast.backend, contrast.backend.xp, contrast.axis.curve_unit
    samples, means = (contrast.first, contrast.second), xp.stack(each, axis=-1)
    largest = backend.as_index(xp.argmax(contrast.difference, axis=-1, keepdims=True))
    # Residuals have a mean of 0 but for rounding, which must not read as a difference.
    rounding = backend.eps * xp.stack(
        [sample.ordered[:, -1] - sample.ordered[:, 0] for sample in samples], axis=-1
    )
    means = xp.where(xp.abs(means) > rounding, means, 0.0)
    return {
        "curves": xp.stack([sample.estimate * unit for sample in samples], axis=1),
        "difference": contrast.unweighted * unit,
        "location": backend.gather([layout.grid], largest)[0][:, 0],
        "means": means if layout.origin is None else means + layout.origin,
        "mean_difference": means[:, 0] - means[:, 1],
    }


def lower_orders_agree(contrast: Contrast) -> Array:
    """Whether each curve of order 2 to order - 1 ends no higher for the first sample."""
    backend, xp = contrast.backend, contrast.backend.xp
    first, second = contrast.first, contrast.second
    agree = xp.ones_like(contrast.axis.unit[:, 0], dtype=xp.bool)
    if contrast.axis.order < 3:
        return agree
    top = xp.maximum(first.ordered[:, -1:], second.ordered[:, -1:])
    span = top - xp.minimum(first.ordered[:, :1], second.ordered[:, :1])
    below = [(top - s.values) / xp.where(span > 0, span, 1.0) for s in (first, second)]
    allowance = 1 + 16 * backend.eps
    for degree in range(1, contrast.axis.order - 1):
        ends = first.average(power(below[0], degree)), second.average(power(below[1], degree))
        agree = agree & (ends[0] <= ends[1] * allowance)
    return agree
