"""Each sample's quantiles, and its curves at points of its own."""

from __future__ import annotations

from sdx.backend import Array, Workspace
from sdx.hypotheses.building_blocks import _Quantiles
from sdx.problem.layout import Layout, Prospect


def each_alone(layout: Layout) -> list[Layout]:
    """One layout for each sample, so that each can be given its own points."""
    return [
        layout._replace(prospects=(prospect,), models=(model,))
        for prospect, model in zip(layout.prospects, layout.models, strict=True)
    ]


def pooled(work: Workspace, layout: Layout) -> Layout:
    """All rows as one sample, in which each sample counts by its number of rows."""
    xp, prospects = work.xp, layout.prospects
    values, design = xp.concat([p.values for p in prospects], axis=-1), None
    if any(p.design for p in prospects):
        weights = [p.design["weights"] if p.design else xp.ones_like(p.values) for p in prospects]
        design = {"weights": xp.concat(weights, axis=-1)}
    pool = Prospect(values, work.backend.sort(values), design)
    return layout._replace(prospects=(pool,), models=(None,))


def quantiles(
    work: Workspace, alone: Layout, levels: Array, order: int = 1, shift: Array = None
) -> Array:
    """`integrated_quantile` of a lone sample plus `shift`, at sorted (data sets, levels)."""
    return _Quantiles(order)(work, alone._replace(points=levels, origin=shift))


def breakpoints(work: Workspace, alone: Layout) -> Array:
    """The levels, from 0 to 1, between which a lone sample's quantile function is constant."""
    xp = work.xp
    shares = xp.minimum(alone.curves(work, 1)[0].shares_below(), 1.0)
    return xp.concat([shares, xp.ones_like(shares[:, :1])], axis=-1)
