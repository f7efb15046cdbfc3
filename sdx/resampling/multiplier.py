"""Gaussian multipliers on the centred kernel."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

from sdx.backend import Array, Backend, Context, Draw
from sdx.estimators.independent import Deviation, SampleCurves
from sdx.estimators.survey import SurveyCurves
from sdx.resampling.cluster_draws import cluster_multipliers
from sdx.resampling.scheme import Plan, Resampler, Source, chained, plan_from


@dataclass(frozen=True)
class Multiplier(Resampler):
    name = "multiplier"
    _refuses = ("residuals",)

    def _plan(self, work: Context, samples: Sequence[SampleCurves], paired: bool) -> Plan:
        sources = [multiplied(work, k, sample, paired) for k, sample in enumerate(samples)]
        return plan_from(sources, paired)


def multiplied(work: Context, label: int, sample: SampleCurves, by_row: bool) -> Source:
    if isinstance(sample, SurveyCurves):
        draw = chained(cluster_multipliers(work, label, sample), sample.on_rows)
        return draw, sample.for_multipliers(), sample.size
    per_cell = sample.axis.order * (sample.axis.size + 1)
    if sample.has_shortcuts and not by_row and sample.size >= 2 * per_cell:
        return work.stream.normal(label, per_cell), _by_cell(work, sample), per_cell
    return _centred_normals(work, label, sample.size), sample.for_weights(), sample.size


def _centred_normals(work: Context, label: int, size: int) -> Draw:
    # Centring the multipliers is the same as centring the kernel.
    return chained(
        work.stream.normal(label, size),
        lambda drawn: drawn - work.xp.mean(drawn, axis=-1, keepdims=True),
    )


def _by_cell(work: Context, sample: SampleCurves) -> Deviation:
    """The same deviations in law, from `order` normals for each cell."""
    axis, xp = sample.axis, work.xp
    order, cells = axis.order, axis.size + 1
    # A cell's sums of multiplier * gap**j are jointly normal, with its moments as covariances.
    moments = [work.backend.as_float(moment) for moment in sample.square_moments]
    columns = _cholesky_columns(work.backend, moments, order)
    estimate = sample.estimate

    def deviation(normals: Array) -> Array:
        parts = [normals[..., k * cells : (k + 1) * cells] for k in range(order)]
        sums = [parts[0] * columns[0][j, ...] for j in range(order)]
        for k in range(1, order):
            sums[k:] = [sums[j] + parts[k] * columns[k][j, ...] for j in range(k, order)]
        total = xp.sum(sums[0], axis=-1, keepdims=True)
        return (axis.carry(sums) - total * estimate) / sample.size

    return deviation


def _cholesky_columns(backend: Backend, moments: list[Array], order: int) -> list[Array]:
    """Factor each cell's matrix of moments[i + j]. Empty cells and ties make it singular."""
    xp = backend.xp
    rest = xp.stack([xp.stack(moments[i : i + order]) for i in range(order)])
    negligible = 1e-4 if backend.single_precision else 1e-9
    columns = []
    for k in range(order):
        pivot = rest[k, k, ...]
        counts = pivot > negligible * moments[2 * k]
        column = xp.where(counts, rest[:, k, ...] / xp.sqrt(xp.where(counts, pivot, 1.0)), 0.0)
        rest = rest - column[:, None, ...] * column[None, ...]
        columns.append(column)
    return columns
