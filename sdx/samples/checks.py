"""Checking the samples of one call: missing values, sizes, pairing and batch shapes."""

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
from sdx.samples.designing import (
    independent_units,
    with_counts_settled,
    with_designs,
    without_zero_weights,
)
from sdx.samples.observed import Observed, is_misaligned
from sdx.samples.residuals import check_regressors
from sdx.samples.values import holds
from sdx.samples.weights import check_weights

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
