"""Turn labels of clusters and strata into the integer arrays that draws need."""

from __future__ import annotations

from typing import Any

import numpy as np

from sdx._arguments import check_choice
from sdx.backend.libraries import to_host
from sdx.backend.selector import library_of
from sdx.samples.values import as_numpy_or_pandas, is_missing, refuse_traced


def read_labels(labels: Any, what: str, size: int) -> Any:
    """Return the labels as a NumPy array of shape (size,), of any dtype."""
    refuse_traced(labels, what)
    labels = as_numpy_or_pandas(labels)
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
    """Check the rule for strata with one cluster, in either spelling of "centred"."""
    rule = "centred" if isinstance(rule, str) and rule == "centered" else rule
    return check_choice("single_cluster", rule, ("error", "certainty", "centred"))


def number_clusters(
    labels: dict[str, Any],
    size: int,
    label: str,
    single_cluster: str,
    zero_weight_labels: dict[str, Any],
) -> tuple[dict[str, Any], dict[str, Any]]:
    """Return a design as integer arrays, and its counts as fields of a `Design`.

    `labels` may hold the "clusters" and "strata" of `size` rows. `zero_weight_labels` holds those
    of dropped rows, whose clusters still count in the strata that have other rows.

    The arrays are "cluster" (rows,), "stratum" (clusters,) and "stratum_sizes" (strata,). Clusters
    are numbered stratum by stratum. The Rao-Wu bootstrap makes m - 1 draws in a stratum of m
    clusters: draw k picks one of "slot_choices"[k] clusters, counting from "slot_first"[k].
    """
    rows = size
    if "clusters" in zero_weight_labels:
        labels = _with_empty_clusters(labels, zero_weight_labels)
        size = len(labels["clusters"])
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
    fields = {
        "clusters": len(pairs) if "clusters" in labels else None,
        "strata": len(counts) if "strata" in labels else None,
        "single_cluster": single_cluster if alone.any() else None,
    }
    if alone.any():
        _check_single([names[h] for h in np.flatnonzero(alone)], counts, label, single_cluster)
    if single_cluster == "centred":
        # Beside an empty cluster, a lone one is measured from 0, which is the grand mean.
        cluster = cluster + (np.cumsum(alone) - alone)[strata]
        counts = counts + alone
        stratum = np.repeat(np.arange(len(counts)), counts)
    slots = np.maximum(counts - 1, 1)
    arrays = {
        "cluster": cluster[:rows],
        "stratum": stratum,
        "stratum_sizes": counts,
        "slot_first": np.repeat(np.cumsum(counts) - counts, slots),
        "slot_choices": np.repeat(counts, slots),
    }
    return arrays, fields


def _with_empty_clusters(labels: dict[str, Any], dropped: dict[str, Any]) -> dict[str, Any]:
    """Append the labels of dropped rows. They come last, so that they renumber no cluster."""
    counts = np.array([not is_missing(cluster) for cluster in dropped["clusters"].tolist()], bool)
    if "strata" in labels:
        strata = set(labels["strata"].tolist())
        counts &= np.array([stratum in strata for stratum in dropped["strata"].tolist()], bool)
    return {part: np.concatenate([labels[part], dropped[part][counts]]) for part in dropped}


def _check_single(lonely: list[Any], counts: Any, label: str, rule: str) -> None:
    """Raise unless `rule` gives a variance despite the strata `lonely`, which have one cluster."""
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
