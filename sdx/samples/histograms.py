"""Histograms as monitoring tools write them: with cumulative counts, and an open last bucket."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from sdx._arguments import check_flag, warn
from sdx.backend.libraries import is_traced, to_host
from sdx.samples.categories import OPEN_BUCKET
from sdx.samples.observed import Observed, read_sample


def are_ordinal(samples: Mapping[str, Any]) -> bool:
    """Whether these samples can be tested at order 1 only: categories, or an open bucket."""
    for place, (name, given) in enumerate(samples.items()):
        if not place or getattr(given, "frequencies", None) is not None:
            sample = read_sample(name, given)
            if getattr(given, "cumulative", None):
                sample = _with_bucket_counts(sample)
            if sample.categories or _has_open_bucket(sample):
                return True
    return False


def read_histograms(samples: list[Observed]) -> list[Observed]:
    """Return the samples with each row's own count, and without an infinite last edge."""
    samples = [_with_bucket_counts(sample) for sample in samples]
    if any(map(_has_open_bucket, samples)):
        return _as_ordered_buckets(samples)
    return [_without_empty_open_bucket(sample) for sample in samples]


def _edges(sample: Observed) -> Any:
    """The values of a histogram on the host, shape (rows,); None for any other sample."""
    is_plain = "counts" in sample.labels and sample.values.ndim == 1
    return to_host(sample.values) if is_plain and not is_traced(sample.values) else None


def _bucket_counts(edges: Any, totals: Any) -> Any:
    """Return each row's total less that of the next lower edge. Missing rows stay as they are."""
    rows = np.flatnonzero(~np.isnan(edges + totals))
    rows = rows[np.lexsort((totals[rows], edges[rows]))]
    counts = totals.copy()
    counts[rows] = np.diff(totals[rows], prepend=0)
    return counts


def _with_bucket_counts(sample: Observed) -> Observed:
    """Take differences of counts that are declared cumulative, and warn of others that look so."""
    given, edges = getattr(sample.given, "cumulative", None), _edges(sample)
    if given is None:
        if edges is not None and _look_cumulative(edges, sample.labels["counts"]):
            warn(
                f"The frequencies of {sample.name!r} never fall as the values rise, as if each "
                "counted all values up to its own. If so, pass cumulative=True. If not, "
                "cumulative=False silences this."
            )
        return sample
    if not check_flag("cumulative", given):
        return sample
    if edges is None:
        raise ValueError(
            f"cumulative=True is for one flat histogram, but {sample.name!r} has no frequencies, "
            "is a batch, or is traced by JAX."
        )
    counts = _bucket_counts(edges, sample.labels["counts"])
    if (counts < 0).any():
        raise ValueError(
            f"With cumulative=True the frequencies can't fall as the values rise, but those of "
            f"{sample.name!r} do at {edges[counts < 0].min():g}. Keep the rows of one histogram, "
            "or use cumulative=False."
        )
    return replace(sample, labels=sample.labels | {"counts": counts})


def _look_cumulative(edges: Any, totals: Any) -> bool:
    """Whether counts never fall as the edges rise, and level off as a running total does.

    Ratings are often the commoner the higher they are, but then rise most at the top.
    """
    known = ~np.isnan(edges + totals)
    edges, totals = edges[known], totals[known]
    if len(totals) < 3 or totals[edges.argmax()] < totals.max() or totals.max() < 20:
        return False
    totals = totals[np.lexsort((totals, edges))]
    steps = np.diff(totals)
    # A flat histogram may rise by chance, but not by much, and hardly ends in a tie.
    rises = totals[-1] - totals[0] > 4 * np.sqrt(totals[-1])
    # Many counts in a row hardly rise by chance, unless they are a straight ramp.
    is_long = len(steps) > 10 and (np.ptp(steps) > 0 or len(set(np.diff(np.unique(edges)))) > 1)
    levels_off = np.isinf(edges.max()) or 2 * steps[-1] < steps.max() or is_long
    is_one_row_each = 2 * len(np.unique(edges)) > len(edges)
    is_likely = (rises and levels_off) or (steps[-1] == 0 < steps.max() and len(steps) > 2)
    return bool((steps >= 0).all() and is_one_row_each and is_likely)


def _has_open_bucket(sample: Observed) -> bool:
    """Whether the sample is a histogram with observations in a bucket that ends at infinity."""
    if (edges := _edges(sample)) is None or not np.isposinf(edges).any():
        return False
    return bool((sample.labels["counts"][np.isposinf(edges)] > 0).any())


def _without_empty_open_bucket(sample: Observed) -> Observed:
    """Give an empty open bucket a finite edge. The row is then dropped for its count of 0."""
    if (edges := _edges(sample)) is None or not np.isposinf(edges).any():
        return sample
    return replace(sample, values=np.where(np.isposinf(edges), 0.0, edges), is_array=False)


def _as_ordered_buckets(samples: list[Observed]) -> list[Observed]:
    """Turn the values into ordered categories, since only the open bucket's rank is known."""
    if any(s.categories or s.model or s.values.ndim > 1 or is_traced(s.values) for s in samples):
        raise ValueError("A histogram with an open last bucket goes only with flat numbers.")
    samples = [s if _has_open_bucket(s) else _without_empty_open_bucket(s) for s in samples]
    values = [to_host(sample.values) for sample in samples]
    for sample, edges in zip(samples, values, strict=True):
        if np.isneginf(edges).any() or (np.isinf(edges).any() and not _has_open_bucket(sample)):
            raise ValueError(f"{sample.label} has infinite values. Remove them or cap them.")
    observed = [
        v[np.isfinite(v) & (s.labels.get("counts", 1) > 0)]
        for s, v in zip(samples, values, strict=True)
    ]
    finite = np.unique(np.concatenate(observed))
    for sample, edges in zip(samples, values, strict=True):
        last = edges[np.isfinite(edges)].max(initial=-np.inf)
        if _has_open_bucket(sample) and (finite > last).any():
            raise ValueError(
                f"{sample.label} has an open bucket above {last:g}, and another sample has values "
                "above that, so their order is not known. Pool those into an open bucket too."
            )
    unit = f" {samples[0].unit}" * bool(samples[0].unit)
    labels = (*(f"{edge:.15g}{unit}" for edge in finite), OPEN_BUCKET)
    codes = [np.where(np.isnan(v), np.nan, np.searchsorted(finite, v)) for v in values]
    return [
        replace(sample, values=ranks, categories=labels, unit=None, is_array=False)
        for sample, ranks in zip(samples, codes, strict=True)
    ]
