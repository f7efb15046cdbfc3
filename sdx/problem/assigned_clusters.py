"""Clusters that each lie in one sample, as when whole villages are assigned to a treatment."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np

from sdx.samples.observed import Observed

_MOST_CLUSTERS = 2000


def with_assigned_clusters(samples: list[Observed]) -> list[Observed]:
    """Where clusters can be permuted, add to each sample's design the arrays that this needs.

    "assigned_cluster" numbers each row's cluster within its sample, and "assigned_stratum" has the
    stratum of each of those clusters. Every stratum must hold the samples in like proportions.
    """
    designs = [sample.design for sample in samples]
    if not all(design and design.clusters and not design.treatment for design in designs):
        return samples
    numbered: list[Any] = [sample.arrays for sample in samples]
    found = [np.unique(a["cluster"], return_index=True, return_inverse=True) for a in numbered]
    held = np.concatenate([clusters for clusters, _, _ in found])
    surveys = {design.shared for design in designs if design}
    if len(surveys) > 1 or len(held) > _MOST_CLUSTERS:
        return samples
    if surveys == {None}:
        strata = _matched_strata(samples, [first_rows for _, first_rows, _ in found])
    elif len(np.unique(held)) == len(held):
        strata = [numbered[0]["stratum"][clusters] for clusters, _, _ in found]
    else:
        return samples
    if not _is_proportional(strata):
        return samples
    return [
        replace(sample, arrays=arrays | {"assigned_cluster": cluster, "assigned_stratum": stratum})
        for sample, arrays, (_, _, cluster), stratum in zip(
            samples, numbered, found, strata, strict=True
        )
    ]


def _matched_strata(samples: list[Observed], first_rows: list[Any]) -> list[Any]:
    """Number the strata of separate samples by their labels. Returns one number a cluster."""
    codes: dict[Any, int] = {}
    labels = [
        sample.labels["strata"][rows].tolist() if "strata" in sample.labels else [None] * len(rows)
        for sample, rows in zip(samples, first_rows, strict=True)
    ]
    return [np.array([codes.setdefault(label, len(codes)) for label in some]) for some in labels]


def _is_proportional(strata: list[Any]) -> bool:
    count = max(int(stratum.max()) for stratum in strata) + 1
    table = np.stack([np.bincount(stratum, minlength=count) for stratum in strata])
    table = table[:, table.any(axis=0)]
    expected = np.outer(table.sum(axis=1), table.sum(axis=0)) / table.sum()
    return bool(table.all() and (np.abs(table - expected) < 1).all())
