"""Draws for survey designs, which treat a cluster as one unit."""

from __future__ import annotations

from sdx.backend import Array, Context, Draw
from sdx.estimators.survey import SurveyCurves
from sdx.resampling.scheme import chained


def replicate_factors(work: Context, label: int, sample: SurveyCurves) -> Draw:
    return chained(cluster_factors(work, label, sample), sample.on_rows)


def cluster_factors(work: Context, label: int, sample: SurveyCurves) -> Draw:
    """Rao and Wu's rescaled bootstrap: each stratum draws one cluster fewer than it has."""
    backend, xp, design = work.backend, work.xp, sample.design
    slots = design["slot_first"].shape[-1]
    (rescaling,) = backend.gather([sample.rescaling], design["stratum"])
    choices = backend.as_float(design["slot_choices"])

    def within_strata(shares: Array) -> Array:
        return design["slot_first"] + backend.as_index(xp.minimum(shares * choices, choices - 1))

    def factors(drawn: Array) -> Array:
        (counts,) = backend.segment_sums(drawn, [None], sample.clusters)
        return backend.as_float(counts) * rescaling

    if design["stratum_sizes"].shape[-1] == 1:
        return chained(work.stream.integers(label, sample.clusters, slots), factors)
    return chained(chained(work.stream.uniform(label, slots), within_strata), factors)


def cluster_multipliers(work: Context, label: int, sample: SurveyCurves) -> Draw:
    """One normal multiplier for each cluster."""
    return chained(work.stream.normal(label, sample.clusters), sample.centred_in_strata)
