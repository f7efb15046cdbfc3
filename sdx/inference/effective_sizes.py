"""How large a simple random sample would be as informative as each of the samples."""

from __future__ import annotations

from dataclasses import dataclass

from sdx.backend import Array, Context
from sdx.problem.data import Layout, each_alone


@dataclass(frozen=True)
class EffectiveSizes:
    """Judged by the CDF at the rows' deciles, so that it costs little and suits any grid."""

    def __call__(self, work: Context, layout: Layout) -> Array:
        sizes = []
        for alone in each_alone(layout):
            ordered = alone.prospects[0].ordered
            ranks = [ordered.shape[-1] * tenth // 10 for tenth in range(1, 10)]
            deciles = work.xp.take(ordered, work.backend.from_host(ranks), axis=-1)
            sizes.append(alone._replace(points=deciles).curves(work, 1)[0].effective_size)
        return work.xp.concat(sizes, axis=-1)
