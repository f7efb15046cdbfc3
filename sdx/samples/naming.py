"""What the samples of a call are called."""

from __future__ import annotations

from collections import Counter
from collections.abc import Mapping, Sequence
from typing import Any

from sdx.samples.frames import as_familiar, is_table
from sdx.samples.long_frames import check_is_wide, split_groupby
from sdx.samples.residuals import Residuals
from sdx.samples.sample import Sample


def own_name(sample: Any) -> str | None:
    """The name that a Series, a one-column table, a `Sample` or `Residuals` carries."""
    if is_table(sample):
        sample = as_familiar(sample)
    name = next(iter(sample.columns), None) if is_table(sample) else getattr(sample, "name", None)
    if name is None and isinstance(sample, Sample | Residuals):
        return own_name(sample.values if isinstance(sample, Sample) else sample.y)
    return None if name is None or str(name) == "" else str(name)


def name_pair(x: Any, y: Any) -> dict[str, Any]:
    return _named([x, y], ["x", "y"])


def name_samples(samples: Any, at_least: int = 1) -> dict[str, Any]:
    """Samples by name, from a mapping, a pandas groupby, a data frame's columns or a sequence."""
    samples = split_groupby(as_familiar(samples))
    if is_table(samples):
        check_is_wide(samples)
    if is_table(samples) or isinstance(samples, Mapping):
        keys = list(samples.columns if is_table(samples) else samples)
        repeated = [name for name, count in Counter(map(str, keys)).items() if count > 1]
        if repeated:
            raise ValueError(f"Several samples are named {repeated[0]!r}. Rename them.")
        named = {str(key): samples[key] for key in keys}
    elif isinstance(samples, list | tuple):
        named = _named(samples, [f"sample {k}" for k in range(1, len(samples) + 1)])
    else:
        raise TypeError(
            "samples must be a list of samples, a mapping from names to samples or a data frame; "
            f"got a {type(samples).__name__}. Write [x] for one sample, or list(array) for the "
            "rows of an array."
        )
    if len(named) < at_least:
        raise ValueError(f"samples must hold at least {at_least}; got {len(named)}.")
    return named


def _named(samples: Sequence[Any], defaults: Sequence[str]) -> dict[str, Any]:
    names = [own_name(s) or default for s, default in zip(samples, defaults, strict=True)]
    return {
        name if names.count(name) == 1 else f"{name} ({default})": sample
        for name, default, sample in zip(names, defaults, samples, strict=True)
    }
