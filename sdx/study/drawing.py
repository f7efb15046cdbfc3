"""Calling a design, and checking what it returns."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from sdx.backend import Array
from sdx.backend.libraries import to_host
from sdx.backend.selector import library_of
from sdx.samples.observed import read_sample
from sdx.samples.replicates import read_replicates
from sdx.samples.residuals import Residuals
from sdx.samples.sample import Sample
from sdx.samples.values import holds, read_numbers
from sdx.study.random import METHOD_LIST, Random

Design = Callable[..., Any]
Size = int | tuple[int, ...]
"""One size for all samples, or one for each."""


def largest_size(n: Size) -> int:
    return n if isinstance(n, int) else max(n)


def draw_samples(design: Design, random: Random, count: int, n: Size) -> tuple[Any, ...]:
    """Call a design for `count` replications, and return its samples, each of shape (count, n).

    If `n` has a size for each sample, the design draws the largest, and each keeps its first
    observations.
    """
    try:
        samples = design(random, (count, largest_size(n)))
    except (TypeError, AttributeError) as error:
        if Random.__name__ not in str(error):
            raise
        raise TypeError(
            f"{error}. random has {METHOD_LIST}; build other laws from them."
        ) from error
    if not isinstance(samples, tuple | list) or len(samples) < 2:
        held = f" of {len(samples)}" if isinstance(samples, tuple | list | Mapping) else ""
        raise TypeError(
            f"It must return a tuple of two or more samples; got a {type(samples).__name__}{held}."
        )
    for place, sample in enumerate(samples, start=1):
        _check(sample, f"sample {place}", count)
    if isinstance(n, int):
        return tuple(samples)
    if len(n) != len(samples):
        raise ValueError(f"It returns {len(samples)} samples, but n gives {len(n)} sizes.")
    return first_rows(samples, n)


def first_rows(samples: Any, n: Size) -> tuple[Any, ...]:
    """Return the first `n` observations of each sample."""
    sizes = (n,) * len(samples) if isinstance(n, int) else n
    return tuple(_shortened(sample, size) for sample, size in zip(samples, sizes, strict=True))


def arrays_of(samples: tuple[Any, ...]) -> list[Array]:
    """The samples' values, weights and regressors, on the host."""
    read = [read_sample("", sample) for sample in samples]
    parts = [a for s in read for a in (s.values, s.weights, s.regressors, s.ranked_by)]
    return [to_host(part) for part in parts if part is not None]


def values_of(sample: Any) -> Array:
    """The observations of an array, a `Sample` or `Residuals`."""
    if isinstance(sample, Sample):
        sample = sample.values
    return read_numbers(sample.y if isinstance(sample, Residuals) else sample, "A sample")


def _check(sample: Any, label: str, count: int) -> None:
    """Refuse a sample that is not finite, or not of the shape (count, 2 or more)."""
    values = values_of(sample)
    if values.ndim != 2 or values.shape[0] != count or values.shape[1] < 2:
        raise ValueError(
            f"Its {label} has the shape {tuple(values.shape)}. It needs a row of at least 2 "
            f"observations for each of the {count} replications in shape."
        )
    if holds(lambda xp: xp.isfinite(values), values) is False:
        host = to_host(values)
        raise ValueError(
            f"Its {label} holds {np.isnan(host).sum()} NaN and {np.isinf(host).sum()} infinite "
            "value(s). Make every value finite."
        )


def _shortened(sample: Any, size: int) -> Any:
    """The first `size` observations of a sample, with their weights, labels or regressors."""

    def cut(part: Any) -> Any:
        return None if part is None else _as_array(part)[..., :size]

    shape = tuple(values_of(sample).shape)
    if shape[-1] < size:
        raise ValueError(f"It returns {shape[-1]} observations where n asks for {size}.")
    if isinstance(sample, Sample):
        parts = ("values", "weights", "clusters", "strata", "frequencies", "ranked_by")
        kept = {part: cut(getattr(sample, part)) for part in parts}
        if (table := sample.replicate_weights) is not None:
            kept["replicate_weights"] = read_replicates(table, "Replicates", shape[-1]).T[:size]
        return replace(sample, **kept)
    if not isinstance(sample, Residuals):
        return cut(sample)
    if hasattr(sample.z, "head"):
        return replace(sample, y=cut(sample.y), z=sample.z.head(size))
    z = _as_array(sample.z)
    is_flat = tuple(z.shape) in (shape, shape[-1:])
    return replace(sample, y=cut(sample.y), z=cut(z) if is_flat else z[..., :size, :])


def _as_array(part: Any) -> Array:
    return part if library_of(part) else np.asarray(part)
