"""From labels of clusters and strata to the integers that draws need."""

from __future__ import annotations

from collections.abc import Collection
from typing import Any

import numpy as np

from sdx._arguments import check_choice
from sdx.backend.libraries import is_traced, to_host
from sdx.backend.selector import library_of
from sdx.samples.frames import as_familiar
from sdx.samples.values import is_missing


def read_labels(labels: Any, what: str, size: int) -> Any:
    """One label a row, on the host."""
    if is_traced(labels):
        raise TypeError(f"{what} must be known when JAX traces. Pass them as a NumPy array.")
    labels = as_familiar(labels)
    if library_of(labels) not in ("numpy", None):
        labels = to_host(labels)
    elif isinstance(labels, np.ma.MaskedArray):
        labels = np.array(labels.tolist(), dtype=object)
    elif hasattr(labels, "to_numpy"):
        labels = labels.to_numpy()
    # As objects, so that a NaN among strings doesn't become the label "nan".
    labels = labels if isinstance(labels, np.ndarray) else np.array(labels, dtype=object)
    if labels.shape != (size,):
        raise ValueError(f"{what} must be {size} labels, one a row; got the shape {labels.shape}.")
    return labels


def read_single_cluster(rule: Any) -> str:
    rule = "centred" if isinstance(rule, str) and rule == "centered" else rule
    return check_choice("single_cluster", rule, ("error", "certainty", "centred"))


def number_clusters(
    labels: dict[str, Any], size: int, label: str, single_cluster: str = "error"
) -> dict[str, Any]:
    """A design as integers: each row's cluster, and each cluster's stratum.

    Clusters are numbered stratum by stratum, so that a stratum is a run of them. A Rao-Wu resample
    has one slot fewer than clusters in each stratum, and fills it from that run.
    """
    strata, names = np.zeros(size, np.int64), [None]
    if "strata" in labels:
        strata, names = _codes(labels["strata"], label, "stratum")
    units = np.arange(size)
    if "clusters" in labels:
        units, _ = _codes(labels["clusters"], label, "cluster")
    pairs, cluster = np.unique(strata * size + units, return_inverse=True)
    stratum = pairs // size
    counts = np.bincount(stratum)
    alone = counts == 1
    if alone.any():
        _check_single([names[h] for h in np.flatnonzero(alone)], counts, label, single_cluster)
    if single_cluster == "centred":
        # Beside an empty cluster, a lone one is measured from 0, which is the grand mean.
        cluster = cluster + (np.cumsum(alone) - alone)[strata]
        counts = counts + alone
        stratum = np.repeat(np.arange(len(counts)), counts)
    slots = np.maximum(counts - 1, 1)
    return {
        "cluster": cluster,
        "stratum": stratum,
        "stratum_sizes": counts,
        "slot_first": np.repeat(np.cumsum(counts) - counts, slots),
        "slot_choices": np.repeat(counts, slots),
    }


def _check_single(lonely: list[Any], counts: Any, label: str, rule: str) -> None:
    if len(counts) == 1:
        raise ValueError(
            f"{label} has only one cluster, so its variance can't be estimated. At least two are "
            "needed."
        )
    if rule == "error":
        more = f" (and in {len(lonely) - 1} more)" if len(lonely) > 1 else ""
        raise ValueError(
            f"{label} has only one cluster in the stratum {lonely[0]!r}{more}, so its variance "
            "can't be estimated. Merge it with a similar stratum, or pass "
            "single_cluster='centred' (cautious) or single_cluster='certainty'."
        )
    if rule == "certainty" and len(lonely) == len(counts):
        raise ValueError(
            f"{label} has one cluster in every stratum, so single_cluster='certainty' leaves no "
            "variance at all. Check that clusters and strata are not the same column."
        )


def _codes(labels: Any, label: str, kind: str) -> tuple[Any, list[Any]]:
    """Number labels by first appearance, so that their spelling doesn't change the draws."""
    items = labels.tolist()
    numbering = {item: code for code, item in enumerate(dict.fromkeys(items))}
    if any(map(is_missing, numbering)):
        count = sum(map(is_missing, items))
        raise ValueError(
            f"{label} has {count} missing {kind} label(s). Fill them in, or drop them."
        )
    return np.fromiter(map(numbering.__getitem__, items), np.int64, len(items)), list(numbering)


def counted_design(numbered: dict[str, Any], parts: Collection[str], rule: str) -> dict[str, Any]:
    """The fields of a `Design`, where `parts` says whether clusters and strata were given."""
    held = np.zeros(len(numbered["stratum"]), bool)
    held[numbered["cluster"]] = True
    counts = np.bincount(numbered["stratum"][held])
    return {
        "clusters": int(held.sum()) if "clusters" in parts else None,
        "strata": len(counts) if "strata" in parts else None,
        "single_cluster": rule if (counts == 1).any() else None,
    }
