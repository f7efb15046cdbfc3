"""Check the samples of one call together, drop the rows that don't count, and number designs."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from functools import reduce
from typing import Any

import numpy as np

from sdx._arguments import check_choice, warn
from sdx.backend import Array
from sdx.backend.libraries import has_gradient, is_tensor, is_traced, to_host
from sdx.samples.categories import common_categories, recoded
from sdx.samples.caution import Caution
from sdx.samples.clusters import number_clusters, read_single_cluster
from sdx.samples.design import Design
from sdx.samples.durations import check_one_unit
from sdx.samples.histograms import read_histograms
from sdx.samples.observed import Observed, is_misaligned
from sdx.samples.replicates import replicate_changes, variance_factor
from sdx.samples.residuals import check_regressors
from sdx.samples.sample import Domain
from sdx.samples.values import holds
from sdx.samples.weights import check_weights, should_expand, whole_counts, zero_weight_mask

RELIABLE_SIZE = 20


def check_samples(
    samples: list[Observed], paired: bool, nan_policy: str, for_inference: bool
) -> list[Observed]:
    """Return the samples ready to test, or raise an error that names the cause and the cure.

    Rows of weight 0 and, with nan_policy="omit", missing rows are dropped. `for_inference` is False
    where only curves are wanted: one value will then do, and no design is numbered.
    """
    check_choice("nan_policy", nan_policy, ("raise", "omit"))
    batch_shape(samples)
    check_one_unit({sample.name: sample.unit for sample in samples})
    samples = _with_common_categories(read_histograms(samples))
    if paired:
        _check_pairing(samples)
    samples = drop_zero_weights(samples, paired)
    missing = [_missing_rows(sample, nan_policy) for sample in samples]
    if paired and any(mask is not None for mask in missing):
        missing = [reduce(np.logical_or, [mask for mask in missing if mask is not None])] * len(
            missing
        )
    samples = [
        s if mask is None else _omit(s, mask) for s, mask in zip(samples, missing, strict=True)
    ]
    samples = expand_frequencies(samples, paired)
    for sample in samples:
        _check_contents(sample, fewest=2 if for_inference else 1)
    return attach_designs(samples, paired, for_inference)


def batch_shape(samples: Sequence[Observed]) -> tuple[int, ...]:
    """Return the broadcast shape of the axes before the last, which count data sets."""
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
    """Raise if the sizes differ, and warn if equal positions may hold different units."""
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
    """Check one sample's size, weights and regressors."""
    if sample.observations < fewest:
        left = f" once its {sample.omitted} missing are left out" if sample.omitted else ""
        raise ValueError(
            f"{sample.label} has {sample.size} value(s){left}; a sample needs at least {fewest}."
        )
    if sample.weights is not None and not (sample.design and sample.design.treatment):
        check_weights(sample.weights, sample.label)
    if sample.regressors is not None:
        check_regressors(sample.regressors, sample.regressor_names, sample.label)


def _with_common_categories(samples: list[Observed]) -> list[Observed]:
    """Recode ordered categoricals, so that a code means the same in every sample."""
    whole = common_categories({sample.name: sample.categories for sample in samples})
    if whole is None:
        return samples
    return [
        replace(s, values=recoded(s.values, s.categories or (), whole), categories=whole)
        for s in samples
    ]


def too_few_rows(samples: Sequence[Observed], subject: str = "The p-value") -> tuple[Caution, ...]:
    """Return a caution if a sample has under 20 rows, clusters or replicates, else ()."""
    units = {sample.name: independent_units(sample) for sample in samples}
    small = [f"{name!r} has {n}{kind}" for name, (n, kind) in units.items() if n < RELIABLE_SIZE]
    hint = "Observations lie on the last axis." if samples[0].values.ndim > 1 else ""
    cause = f"{subject} is unreliable with fewer than {RELIABLE_SIZE} values: {', '.join(small)}."
    return (Caution("few rows", cause, hint),) if small else ()


def _missing_rows(sample: Observed, nan_policy: str) -> Any:
    """Return a host mask (..., n) of the rows whose value or a regressor is missing.

    Return None if no row is, or if the sample is being traced by JAX.
    """
    missing = _missing_entries(sample.values, sample.label, nan_policy)
    if sample.ranked_by is not None:
        label = f"The ranked_by of sample {sample.name!r}"
        if (others := _missing_entries(sample.ranked_by, label, nan_policy)) is not None:
            return others | (False if missing is None else missing)
    if sample.regressors is not None:
        others = _missing_entries(sample.regressors, f"The z of sample {sample.name!r}", nan_policy)
        if others is not None:
            return others.any(axis=-2) | (False if missing is None else missing)
    return missing


def _missing_entries(values: Array, label: str, nan_policy: str) -> Any:
    """Return a host mask of the NaNs, or None. Raise for infinity, and for NaN if asked to."""
    if is_traced(values) or holds(lambda xp: xp.isfinite(values), values) is not False:
        return None
    values = to_host(values)
    if infinite := int(np.isinf(values).sum()):
        raise ValueError(f"{label} has {infinite} infinite value(s). Remove them or cap them.")
    missing = np.isnan(values)
    if nan_policy == "raise":
        raise ValueError(
            f"{label} has {int(missing.sum())} missing value(s) (NaN, None or masked). Pass "
            "nan_policy='omit' to leave them out."
        )
    return missing


def _omit(sample: Observed, missing: Any) -> Observed:
    """Drop the rows marked `missing` (..., n). Every data set of a batch must lose equally many."""
    rows = missing.reshape(-1, sample.size)
    same_rows = bool((rows == rows[0]).all())
    if not same_rows and (sample.labels or np.ptp(rows.sum(axis=-1))):
        raise ValueError(
            f"{sample.label} is a batch whose data sets miss different values, so "
            "nan_policy='omit' would leave them unequal in shape. Test them one at a time."
        )
    omitted = int(rows[0].sum())
    kept = np.argsort(rows[0] if same_rows else missing, kind="stable")[
        ..., : sample.size - omitted
    ]
    if "counts" in sample.labels:
        omitted = int(np.nansum(sample.labels["counts"][rows[0]]))
    return replace(sample.at_rows(kept), omitted=omitted)


def drop_zero_weights(samples: list[Observed], paired: bool) -> list[Observed]:
    """Drop the rows of weight 0, where the weights are one flat NumPy array or constant tensor.

    A pair is dropped if it has no weight in any sample. The rows' clusters stay in the design.
    """
    if all(sample.weights is None for sample in samples):
        return samples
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
    """Whether paired samples are of one survey and have their weights of 0 in the same rows."""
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
    """Return a mask of the rows without weight, also in every replicate; or a scalar False."""
    weights = sample.weights
    if is_tensor(weights) and weights.ndim == 1 and not has_gradient(weights):
        weights = to_host(weights)
    if not isinstance(weights, np.ndarray) or weights.ndim > 1:
        return np.False_
    rows = zero_weight_mask(weights)
    if "replicates" in sample.labels:
        rows[rows] = ~np.nan_to_num(sample.labels["replicates"][:, rows]).any(axis=0)
    return rows


def expand_frequencies(samples: list[Observed], paired: bool) -> list[Observed]:
    """Repeat each row by its frequency where that is cheap or needed; else keep the counts.

    Either way, rows with the frequency 0 are dropped.
    """
    if not any("counts" in sample.labels for sample in samples):
        return samples
    counts = [
        whole_counts(s.labels["counts"], s.label) if "counts" in s.labels else None for s in samples
    ]
    if paired and not all(np.array_equal(count, counts[0]) for count in counts):  # type: ignore[arg-type]
        raise ValueError(
            "With paired=True a frequency counts a whole row of pairs, so give every sample the "
            "same frequencies. For two histograms over the same bins, use paired=False."
        )

    def expand(sample: Observed, repeats: Any) -> Observed:
        has_design = any(s.is_survey or s.model for s in (samples if paired else [sample]))
        others = {part: labels for part, labels in sample.labels.items() if part != "counts"}
        sample = replace(sample, design=replace(sample.design or Design(), frequencies=True))
        if should_expand(repeats, sample.label, has_design):
            return replace(sample, labels=others).at_rows(
                np.repeat(np.arange(sample.size), repeats)
            )
        return replace(sample, labels={"counts": repeats}).at_rows(np.flatnonzero(repeats))

    return [
        s if count is None else expand(s, count) for s, count in zip(samples, counts, strict=True)
    ]


def attach_designs(samples: list[Observed], paired: bool, for_inference: bool) -> list[Observed]:
    """Give each sample the `arrays` that its draws need, and mark the samples that share draws.

    If one of paired samples is a survey, all are resampled by its design.
    """
    if not any(sample.labels or sample.weights is not None for sample in samples):
        return samples
    is_paired_survey = paired and any(sample.is_survey for sample in samples)

    def with_design(sample: Observed) -> Observed:
        if not (sample.is_survey or is_paired_survey):
            return replace(sample, arrays=sample.labels or None)
        if sample.model is not None:
            raise ValueError(f"{sample.label} is Residuals, which can't be paired with a survey.")
        return _with_design_arrays(sample) if for_inference else replace(sample, arrays={})

    samples = [with_design(sample) for sample in samples]
    for other in samples[1:] if is_paired_survey else ():
        if not _is_same_design(samples[0].arrays or {}, other.arrays or {}):
            raise ValueError(
                f"paired=True needs one design, but {samples[0].name!r} and {other.name!r} differ "
                "in their clusters, strata or replicates. Give both the same; groups of one "
                "survey need no paired=True."
            )
    return [_mark_shared_design(sample, samples) for sample in samples]


def _with_design_arrays(sample: Observed) -> Observed:
    """Add the arrays of `replicate_changes` or `number_clusters`, and complete the `Design`."""
    given, labels, design = sample.given, sample.labels, sample.design or Design()
    if "replicates" in labels:
        assert given is not None
        weights = _flat_host_weights(sample)
        factor = design.replicate_factor or variance_factor(
            given.replicate_factor, given.fay, labels["replicates"], weights, sample.label
        )
        changes = replicate_changes(labels["replicates"], weights, factor, sample.label)
        design = replace(design, replicates=len(changes), replicate_factor=factor)
        return replace(sample, arrays={"replicates": changes}, design=design)
    if isinstance(given, Domain):
        return replace(sample, arrays=given.survey.cluster_arrays | labels)
    rule = read_single_cluster(given.single_cluster if given else "error")
    arrays, counts = number_clusters(
        labels, sample.size, sample.label, rule, sample.zero_weight_labels
    )
    return replace(
        sample, arrays=arrays, design=replace(design, **counts) if labels else sample.design
    )


def _flat_host_weights(sample: Observed) -> Any:
    """Return the weights as NumPy float64 of shape (n,); ones if there are none."""
    if sample.weights is None:
        return np.ones(sample.size)
    if is_traced(sample.weights) or sample.weights.ndim > 1:
        raise ValueError(
            f"{sample.label} has replicate weights, so its weights must be one flat array that "
            "is known outside jax.jit."
        )
    return to_host(sample.weights).astype(np.float64)


def _is_same_design(first: dict[str, Any], second: dict[str, Any]) -> bool:
    """Whether two samples have the same clusters and strata, or equally many replicates."""
    return first.keys() == second.keys() and all(
        array.shape == second[key].shape
        if key == "replicates"
        else np.array_equal(array, second[key])
        for key, array in first.items()
    )


def _mark_shared_design(sample: Observed, samples: Sequence[Observed]) -> Observed:
    """Set `design.shared` to the position of the first sample that shares this one's draws."""
    sharing = [place for place, other in enumerate(samples) if _share_draws(sample, other)]
    if len(sharing) < 2 or sample.design is None:
        return sample
    return replace(sample, design=replace(sample.design, shared=sharing[0]))


def _share_draws(first: Observed, second: Observed) -> bool:
    """Whether both are groups of one survey, or `Sample`s with equally many replicates."""
    if isinstance(first.given, Domain) and isinstance(second.given, Domain):
        return first.given.survey.is_same(second.given.survey)
    if isinstance(first.given, Domain) or isinstance(second.given, Domain):
        return False
    # Sharing is needed within one survey, and leaves the variance unbiased between two.
    counts = [sample.design and sample.design.replicates for sample in (first, second)]
    return bool(counts[0]) and counts[0] == counts[1]


def independent_units(sample: Observed) -> tuple[int, str]:
    """Return the number of the sample's replicates, clusters or rows, and the word for them."""
    if sample.design and sample.design.replicates and sample.design.replicates < sample.size:
        return sample.design.replicates, " replicates"
    if sample.design and sample.design.clusters and sample.arrays:
        return len(np.unique(sample.arrays["cluster"])), " clusters"
    return sample.observations, ""
