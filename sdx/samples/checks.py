"""Check the samples of one call together, drop the rows that don't count, and number designs."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from functools import reduce
from typing import Any

import numpy as np

from sdx._arguments import check_choice, warn
from sdx.backend import Array
from sdx.backend.libraries import is_traced, to_host
from sdx.samples.categories import common_scale, recoded
from sdx.samples.clusters import number_clusters, read_single_cluster
from sdx.samples.design import Design
from sdx.samples.observed import Observed, is_misaligned
from sdx.samples.replicates import replicate_changes, variance_factor
from sdx.samples.residuals import check_regressors
from sdx.samples.sample import Domain
from sdx.samples.values import holds
from sdx.samples.weights import check_weights, is_dropped, should_expand, whole_counts

RELIABLE_SIZE = 20


def check_samples(
    samples: list[Observed], paired: bool, nan_policy: str, for_inference: bool
) -> list[Observed]:
    """Refuse what can't be tested, and leave out missing values if asked to."""
    check_choice("nan_policy", nan_policy, ("raise", "omit"))
    batch_shape(samples)
    samples = _on_one_scale(samples)
    if paired:
        _check_pairing(samples)
    samples = without_zero_weights(samples, paired)
    gaps = [_missing(sample, nan_policy) for sample in samples]
    if paired and any(gap is not None for gap in gaps):
        gaps = [reduce(np.logical_or, [gap for gap in gaps if gap is not None])] * len(gaps)
    samples = [s if gap is None else _omit(s, gap) for s, gap in zip(samples, gaps, strict=True)]
    samples = with_counts_settled(samples, paired)
    for sample in samples:
        _check_contents(sample, fewest=2 if for_inference else 1)
    return with_designs(samples, paired, for_inference)


def batch_shape(samples: Sequence[Observed]) -> tuple[int, ...]:
    shapes = [tuple(sample.values.shape) for sample in samples]
    if all(len(shape) == 1 for shape in shapes):
        return ()
    try:
        batch = np.broadcast_shapes(*(shape[:-1] for shape in shapes))
    except ValueError:
        raise ValueError(
            f"The samples have the shapes {' and '.join(map(str, shapes))}. Observations lie on "
            "the last axis, and the axes before it, which count data sets, must match."
        ) from None
    if 0 in batch:
        raise ValueError(f"The batch is empty: the samples have the shapes {shapes}.")
    return batch


def _check_pairing(samples: Sequence[Observed]) -> None:
    are_groups = len({sample.group for sample in samples} - {None}) > 1
    matching = "sdx.groups(frame, value, by, on='id'), with the column that identifies a pair"
    if len({sample.size for sample in samples}) > 1:
        sizes = ", ".join(f"{sample.name!r} has {sample.size}" for sample in samples)
        raise ValueError(
            f"paired=True needs samples of equal length, but {sizes}. Match their rows"
            f"{f' by {matching}' * are_groups}, or use paired=False."
        )
    first = samples[0].index
    # Equal indexes that have no name are no match: stacked frames each count from 0.
    if are_groups and not all(_is_same_named_index(first, s.index) for s in samples):
        warn(
            "paired=True matches rows by position, but these groups have their rows in the "
            f"frame's order, which may differ between them. Use {matching}."
        )
    elif any(is_misaligned(first, sample.index) for sample in samples[1:]):
        warn(
            "paired=True matches rows by position, but the samples' indexes differ. Align them "
            "first, for example with x.align(y, join='inner')."
        )


def _is_same_named_index(index: Any, other: Any) -> bool:
    return index is not None and None not in index.names and index.is_unique and index.equals(other)


def _check_contents(sample: Observed, fewest: int) -> None:
    if sample.observations < fewest:
        left = f" once its {sample.omitted} missing are left out" if sample.omitted else ""
        raise ValueError(
            f"{sample.label} has {sample.size} value(s){left}; a sample needs at least {fewest}."
        )
    if sample.weights is not None and not (sample.design and sample.design.treatment):
        check_weights(sample.weights, sample.label)
    if sample.regressors is not None:
        check_regressors(sample.regressors, sample.regressor_names, sample.label)


def _on_one_scale(samples: list[Observed]) -> list[Observed]:
    whole = common_scale({sample.name: sample.categories for sample in samples})
    if whole is None:
        return samples
    return [
        replace(s, values=recoded(s.values, s.categories or (), whole), categories=whole)
        for s in samples
    ]


def too_few_rows(samples: Sequence[Observed]) -> tuple[str, ...]:
    units = {sample.name: independent_units(sample) for sample in samples}
    small = [f"{name!r} has {n}{kind}" for name, (n, kind) in units.items() if n < RELIABLE_SIZE]
    hint = " Observations lie on the last axis." if samples[0].values.ndim > 1 else ""
    doubt = f"The p-value is unreliable with fewer than {RELIABLE_SIZE} values: {', '.join(small)}."
    return (doubt + hint,) if small else ()


def _missing(sample: Observed, nan_policy: str) -> Any:
    """Which rows are missing, on the host; None if none is, or if they can't be looked at."""
    gaps = _gaps(sample.values, sample.label, nan_policy)
    if sample.regressors is not None:
        others = _gaps(sample.regressors, f"The z of sample {sample.name!r}", nan_policy)
        if others is not None:
            return others.any(axis=-2) | (False if gaps is None else gaps)
    return gaps


def _gaps(values: Array, label: str, nan_policy: str) -> Any:
    if is_traced(values) or holds(lambda xp: xp.isfinite(values), values) is not False:
        return None
    values = to_host(values)
    if infinite := int(np.isinf(values).sum()):
        raise ValueError(f"{label} has {infinite} infinite value(s). Remove them or cap them.")
    gaps = np.isnan(values)
    if nan_policy == "raise":
        raise ValueError(
            f"{label} has {int(gaps.sum())} missing value(s) (NaN, None or masked). Pass "
            "nan_policy='omit' to leave them out."
        )
    return gaps


def _omit(sample: Observed, gaps: Any) -> Observed:
    rows = gaps.reshape(-1, sample.size)
    same_rows = bool((rows == rows[0]).all())
    if not same_rows and (sample.labels or np.ptp(rows.sum(axis=-1))):
        raise ValueError(
            f"{sample.label} is a batch whose data sets miss different values, so "
            "nan_policy='omit' would leave them unequal in shape. Test them one at a time."
        )
    omitted = int(rows[0].sum())
    kept = np.argsort(rows[0] if same_rows else gaps, kind="stable")[..., : sample.size - omitted]
    if "counts" in sample.labels:
        omitted = int(np.nansum(sample.labels["counts"][rows[0]]))
    return replace(sample.at_rows(kept), omitted=omitted)


def without_zero_weights(samples: list[Observed], paired: bool) -> list[Observed]:
    """Drop the rows of weight 0, where the weights are one flat NumPy array.

    A pair is dropped if it has no weight in any sample. The rows' clusters stay in the design.
    """
    found = [_zero_weight_rows(sample) for sample in samples]
    if paired:
        if not _drop_the_same_rows(samples, found):
            samples = [_numbered_with_zero_weights(sample) for sample in samples]
        found = [reduce(np.logical_and, found)] * len(samples)
    if not any(rows.any() for rows in found):
        return samples

    def without(sample: Observed, rows: Any) -> Observed:
        parts = ("clusters", "strata") if "clusters" in sample.labels else ()
        labels = {part: sample.labels[part][rows] for part in parts if part in sample.labels}
        return replace(sample.at_rows(np.flatnonzero(~rows)), zero_weight_labels=labels)

    return [without(s, rows) if rows.any() else s for s, rows in zip(samples, found, strict=True)]


def _drop_the_same_rows(samples: list[Observed], masks: list[Any]) -> bool:
    first = samples[0]
    return all(np.array_equal(mask, masks[0]) for mask in masks) and all(
        _share_draws(first, sample) for sample in samples
    )


def _numbered_with_zero_weights(sample: Observed) -> Observed:
    """Pairs with unlike weights need one numbering of the clusters, which no weight changes."""
    whole = sample.given.with_zero_weights if isinstance(sample.given, Domain) else None
    if whole is None:
        return sample
    return replace(sample, given=whole, labels=whole.by_row, design=whole.survey.design)


def _zero_weight_rows(sample: Observed) -> Any:
    """A mask of the rows that count neither in the sample nor in a replicate, or one False."""
    weights = sample.weights
    if not isinstance(weights, np.ndarray) or weights.ndim > 1:
        return np.False_
    rows = is_dropped(weights)
    if "replicates" in sample.labels:
        rows[rows] = ~np.nan_to_num(sample.labels["replicates"][:, rows]).any(axis=0)
    return rows


def with_counts_settled(samples: list[Observed], paired: bool) -> list[Observed]:
    """Frequencies are written out where that is cheap or needed, and rows with none dropped."""
    if not any("counts" in sample.labels for sample in samples):
        return samples
    counts = [
        whole_counts(s.labels["counts"], s.label) if "counts" in s.labels else None for s in samples
    ]
    if paired and not all(np.array_equal(own, counts[0]) for own in counts):  # type: ignore[arg-type]
        raise ValueError(
            "With paired=True a frequency counts a whole row of pairs, so give every sample the "
            "same frequencies. For two histograms over the same bins, use paired=False."
        )

    def settled(sample: Observed, own: Any) -> Observed:
        tied = any(s.is_survey or s.model for s in (samples if paired else [sample]))
        others = {part: held for part, held in sample.labels.items() if part != "counts"}
        sample = replace(sample, design=replace(sample.design or Design(), frequencies=True))
        if should_expand(own, sample.label, tied):
            return replace(sample, labels=others).at_rows(np.repeat(np.arange(sample.size), own))
        return replace(sample, labels={"counts": own}).at_rows(np.flatnonzero(own))

    return [s if own is None else settled(s, own) for s, own in zip(samples, counts, strict=True)]


def with_designs(samples: list[Observed], paired: bool, for_inference: bool) -> list[Observed]:
    if not any(sample.labels or sample.weights is not None for sample in samples):
        return samples
    share_one = paired and any(sample.is_survey for sample in samples)

    def with_design(sample: Observed) -> Observed:
        if not (sample.is_survey or share_one):
            return replace(sample, arrays=sample.labels or None)
        if sample.model is not None:
            raise ValueError(f"{sample.label} is Residuals, which can't be paired with a survey.")
        return _numbered(sample) if for_inference else replace(sample, arrays={})

    samples = [with_design(sample) for sample in samples]
    for other in samples[1:] if share_one else ():
        if not _same_rows(samples[0].arrays or {}, other.arrays or {}):
            raise ValueError(
                f"paired=True needs one design, but {samples[0].name!r} and {other.name!r} differ "
                "in their clusters, strata or replicates. Give both the same; groups of one "
                "survey need no paired=True."
            )
    return [_marked_if_shared(sample, samples) for sample in samples]


def _numbered(sample: Observed) -> Observed:
    given, labels, design = sample.given, sample.labels, sample.design or Design()
    if "replicates" in labels:
        assert given is not None
        weights = _one_row_of_weights(sample)
        factor = design.replicate_factor or variance_factor(
            given.replicate_factor, given.fay, labels["replicates"], weights, sample.label
        )
        changes = replicate_changes(labels["replicates"], weights, factor, sample.label)
        design = replace(design, replicates=len(changes), replicate_factor=factor)
        return replace(sample, arrays={"replicates": changes}, design=design)
    if isinstance(given, Domain):
        return replace(sample, arrays=given.survey.numbered | labels)
    rule = read_single_cluster(given.single_cluster if given else "error")
    arrays, counts = number_clusters(
        labels, sample.size, sample.label, rule, sample.zero_weight_labels
    )
    return replace(
        sample, arrays=arrays, design=replace(design, **counts) if labels else sample.design
    )


def _one_row_of_weights(sample: Observed) -> Any:
    if sample.weights is None:
        return np.ones(sample.size)
    if is_traced(sample.weights) or sample.weights.ndim > 1:
        raise ValueError(
            f"{sample.label} has replicate weights, so its weights must be one flat array that "
            "is known outside jax.jit."
        )
    return to_host(sample.weights).astype(np.float64)


def _same_rows(first: dict[str, Any], second: dict[str, Any]) -> bool:
    return first.keys() == second.keys() and all(
        own.shape == second[key].shape if key == "replicates" else np.array_equal(own, second[key])
        for key, own in first.items()
    )


def _marked_if_shared(sample: Observed, samples: Sequence[Observed]) -> Observed:
    fellows = [place for place, other in enumerate(samples) if _share_draws(sample, other)]
    if len(fellows) < 2 or sample.design is None:
        return sample
    return replace(sample, design=replace(sample.design, shared=fellows[0]))


def _share_draws(first: Observed, second: Observed) -> bool:
    if isinstance(first.given, Domain) and isinstance(second.given, Domain):
        return first.given.survey.is_same(second.given.survey)
    if isinstance(first.given, Domain) or isinstance(second.given, Domain):
        return False
    # Sharing is needed within one survey, and leaves the variance unbiased between two.
    counts = [sample.design and sample.design.replicates for sample in (first, second)]
    return bool(counts[0]) and counts[0] == counts[1]


def independent_units(sample: Observed) -> tuple[int, str]:
    """How many independent pieces of evidence the sample has, and what they are."""
    if sample.design and sample.design.replicates and sample.design.replicates < sample.size:
        return sample.design.replicates, " replicates"
    if sample.design and sample.design.clusters and sample.arrays:
        return len(np.unique(sample.arrays["cluster"])), " clusters"
    return sample.observations, ""
