"""The bootstrap's quantiles of large samples, straight from how often each row is drawn."""

from __future__ import annotations

from collections.abc import Callable, Sequence

import numpy as np

from sdx.backend import Array, Chunk, Context
from sdx.backend.numpy.compiled import kernels_for
from sdx.estimators.independent import SampleCurves
from sdx.resampling.bootstrap import Bootstrap
from sdx.resampling.scheme import Resampling


def quantile_places(
    work: Context, resampling: Resampling, samples: Sequence[SampleCurves], levels: Array
) -> Callable[[Chunk], list[Array]] | None:
    """For a chunk, where in each sorted sample the resamples' quantiles lie.

    These are the plan's own draws, without its passes over CDFs. None unless the kernels are in use
    and the plan draws tallies.
    """
    sizes = [sample.size for sample in samples]
    is_covered = type(resampling.scheme) is Bootstrap and all(
        type(s) is SampleCurves and work.stream.bootstrap_counts(0, s.size) for s in samples
    )
    kernels = is_covered and kernels_for(work, ("poisson",), 3 * resampling.total * sum(sizes))
    if not kernels:
        return None
    changes, places = kernels.poisson.changes, kernels.poisson.places
    ranks = [np.ceil(levels * size).astype(np.int64) for size in sizes]
    orders = [sample.values.argsort(axis=-1) for sample in samples if resampling.paired]

    def in_chunk(chunk: Chunk) -> list[Array]:
        if not resampling.paired:
            return [
                places(changes(work.stream, k, n, chunk), ranks[k]) for k, n in enumerate(sizes)
            ]
        rows = changes(work.stream, 0, sizes[0], chunk)
        return [
            places(np.take_along_axis(rows, order[None], axis=-1), own)
            for order, own in zip(orders, ranks, strict=True)
        ]

    return in_chunk
