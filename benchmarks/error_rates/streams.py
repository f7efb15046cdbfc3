"""Streams of rows that the sequential test looks at again and again.

A public call for each look would check and sort the same rows for each order and direction. Here
they share one sort, and the first stream of each run is checked against the public call.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

import sdx
from benchmarks.error_rates.section import Cell, Rates, Section
from sdx.backend import Context
from sdx.backend.job import Job
from sdx.backend.numpy.backend import numpy_backend
from sdx.backend.target import data_stream
from sdx.estimators import estimators_of
from sdx.methods.sequential import Evidence, on_pooled_quantiles
from sdx.problem.data import PreparedData, PreparedSample, SampleTraits
from sdx.study.random import Random

ALPHA = 0.05
_BATCH = 100
Key = tuple[int, int]
"""An order, and 1 for H0: x dominates y or -1 for the reverse."""


def random_of(seed: int) -> Random:
    return Random(numpy_backend(), data_stream(numpy_backend(), seed))


def look_sizes(last: int = 20_000, looks: int = 100) -> list[int]:
    """The larger arm's rows at each look: from 20 on, each time more by the same factor."""
    return np.geomspace(20, last, looks).round().astype(int).tolist()


def stopping_sizes(
    samples: list[Any], sizes: list[int], keys: list[Key], paired: bool
) -> dict[Key, Any]:
    """Return the larger arm's size at each stream's first rejection; infinity if there is none.

    `samples` are two arrays (streams, rows), or `Sample`s with weights.
    """
    rows = [
        (getattr(sample, "values", sample), getattr(sample, "weights", None)) for sample in samples
    ]
    stops = {key: np.full(len(rows[0][0]), np.inf) for key in keys}
    for size in sizes:
        (going,) = np.isinf(np.max(list(stops.values()), axis=0)).nonzero()
        if not len(going):
            break
        seen = [
            [None if part is None else part[going, : _rows_by(size, sizes, part)] for part in arm]
            for arm in rows
        ]
        found = _evalues(seen, keys, paired)
        for key, evalues in found.items():
            stopped = going[evalues >= 1 / ALPHA]
            stops[key][stopped] = np.minimum(stops[key][stopped], size)
    first = [sdx.Sample(values[0], None if w is None else w[0]) for values, w in seen]
    for (order, sign), evalues in found.items():
        public = sdx.dominance_test(*first[::sign], method="sequential", order=order, paired=paired)
        # The reverse has the same points, since they are the pool's.
        np.testing.assert_allclose(evalues[0], public.evalue, rtol=1e-6)
    return stops


def _rows_by(size: int, sizes: list[int], arm: Any) -> int:
    return size * arm.shape[-1] // sizes[-1]


def _evalues(arms: list[Any], keys: list[Key], paired: bool) -> dict[Key, Any]:
    backend, samples = numpy_backend(), []
    for values, weights in arms:
        design = None
        if weights is not None:
            design = {
                "weights": weights / weights.mean(axis=-1, keepdims=True),
                "cluster": np.broadcast_to(np.arange(values.shape[-1]), values.shape),
                "stratum": np.zeros(values.shape, int),
                "stratum_sizes": np.full((len(values), 1), values.shape[-1]),
            }
        samples.append(PreparedSample(values, np.sort(values), design))
    ones = np.ones((len(values), 1))
    data = PreparedData(tuple(samples), ones, ones, ones, traits=(SampleTraits(),) * 2)
    data = on_pooled_quantiles(backend, data.on_points(backend, np.hstack(data.extremes(backend))))
    context = Context(backend, None, Job(_evalues, (len(values),), 1, "auto", 2**24, 1, None))
    by_order = {
        order: Evidence(estimators_of(context, data, order, keep_rows=paired), data, paired)
        for order in dict(keys)
    }
    return {(order, sign): by_order[order].evalues(sign)[0] for order, sign in keys}


def ever(stops: Any) -> float:
    return 100 * np.isfinite(stops).mean()


def size_by_which(share: float) -> Callable[[Any], float]:
    return lambda stops: np.quantile(stops, share, method="inverted_cdf")


@dataclass(frozen=True)
class Streams(Section):
    """Its cells have the settings "order" and "figure", and perhaps "paired" and "sign".

    `n` gives both arms' last sizes. A design takes `random` and their two shapes.
    """

    def measure(self, cells: list[Cell], executor: Any = None) -> Iterator[Rates]:
        runs: dict[Any, list[Cell]] = {}
        for cell in cells:
            run = cell.design, cell.n, cell.looks, cell.options.get("paired", False)
            runs.setdefault(run, []).append(cell)
        for (design, n, looks, paired), some in runs.items():
            keys = [(cell.options["order"], cell.options.get("sign", 1)) for cell in some]
            batches = []
            for seed in range(self.seed, self.seed + self.replications // _BATCH):
                samples = self.designs[design](random_of(seed), [(_BATCH, size) for size in n])
                sizes = look_sizes(max(n), looks)
                batches.append(stopping_sizes(samples, sizes, sorted(set(keys)), paired))
            stops = [np.concatenate([batch[key] for batch in batches]) for key in keys]
            yield {
                cell.place: round(float(cell.options["figure"](each)), 2)
                for cell, each in zip(some, stops, strict=True)
            }
