"""A pilot sample as a design."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np

from sdx._arguments import check_flag, warn
from sdx.backend.libraries import to_host
from sdx.samples.categories import Categories
from sdx.samples.checks import check_samples
from sdx.samples.naming import name_pair
from sdx.samples.observed import Observed, read_sample
from sdx.samples.sample import Domain, Sample
from sdx.study.random import Random, Shape
from sdx.study.ready_made import Pair, ReadyMade

_NOT_BY_ROW = {"clusters": "clusters", "strata": "strata", "replicates": "replicate weights"}


@dataclass(frozen=True, repr=False, eq=False)
class Pilot(ReadyMade):
    """The design that `from_data` returns, with what reports say about its two samples."""

    names: tuple[str, ...]
    sizes: tuple[int, ...]
    omitted: tuple[int, ...]
    weighted: tuple[bool, ...]
    paired: bool
    categories: Categories | None
    """Of ordered categoricals, which are drawn as their codes."""

    __eq__, __hash__ = object.__eq__, object.__hash__

    def __repr__(self) -> str:
        x, y = (f"<{size:,} values>" for size in self.sizes)
        return f"from_data({x}, {y}, paired={self.paired})"


def from_data(x: Any, y: Any, *, paired: bool = False, nan_policy: str = "raise") -> Pilot:
    """A pilot's two samples as the populations: rows are drawn from them with replacement.

    With `paired`, row i of `x` and of `y` are drawn together. A `Sample`'s rows keep their weights,
    and are drawn by their frequencies. Rows are drawn independently, so this is no design for time
    series. The pilot's noise counts as a real difference, so a small pilot overstates power.

    Examples
    --------
    >>> import sdx
    >>> sdx.designs.from_data([1, 4, 2], [3, 5, 2, 8])
    from_data(<3 values>, <4 values>, paired=False)
    """
    paired = check_flag("paired", paired)
    read = [_read(name, sample) for name, sample in name_pair(x, y).items()]
    samples = check_samples(read, paired, nan_policy, for_inference=True)
    tables = [_table(sample) for sample in samples]
    counts = tuple(sample.labels.get("counts") for sample in samples)
    return Pilot(
        "from_data",
        (("x", tables[0]), ("y", tables[1]), ("counts", counts), ("paired", paired)),
        _draw,
        names=tuple(sample.name for sample in samples),
        sizes=tuple(sample.observations for sample in samples),
        omitted=tuple(sample.omitted for sample in samples),
        weighted=tuple(sample.weights is not None for sample in samples),
        paired=paired,
        categories=samples[0].categories,
    )


def _read(name: str, sample: Any) -> Observed:
    """Read one sample of a pilot, and refuse it unless its rows can be drawn independently."""
    observed = read_sample(name, sample)
    parts = [words for key, words in _NOT_BY_ROW.items() if key in observed.labels]
    if observed.model is not None:
        parts = ["a model"]
    elif isinstance(sample, Domain) and observed.labels.keys() - {"counts"}:
        parts = ["a survey design or estimated weights"]
    if parts:
        raise ValueError(
            f"Sample {name!r} has {' and '.join(parts)}, which drawing single rows from a pilot "
            "would ignore. Write a design (random, shape) -> (x, y) that draws such samples."
        )
    if observed.values.ndim > 1:
        raise ValueError(
            f"{observed.label} has the shape {tuple(observed.values.shape)}. A pilot is one "
            "data set: pass a flat sequence."
        )
    return observed


def _table(sample: Observed) -> Any:
    """A copy of the values as a column, beside the weights if there are any."""
    columns = [to_host(part) for part in (sample.values, sample.weights) if part is not None]
    return np.stack(columns, axis=-1, dtype=np.float64)


def _draw(random: Random, shape: Shape, x: Any, y: Any, counts: Any, paired: bool) -> Pair:
    """Draw rows with replacement from the tables `x` and `y`, by their frequencies `counts`."""
    if paired:
        rows = random.choice(np.hstack([x, y]), shape, counts[0])
        drawn = rows[..., : x.shape[1]], rows[..., x.shape[1] :]
    else:
        drawn = random.choice(x, shape, counts[0]), random.choice(y, shape, counts[1])
    if drawn[0].dtype == random.xp.float32:
        _warn_of_rounding(np.concatenate([x[:, 0], y[:, 0]]))
    first, second = (
        Sample(part[..., 0], part[..., 1]) if part.shape[-1] > 1 else part[..., 0] for part in drawn
    )
    return first, second


def _warn_of_rounding(values: Any) -> None:
    """Warn if float32 moves any value by more than a thousandth of their standard deviation."""
    if np.abs(values - values.astype(np.float32)).max() > 1e-3 * values.std() > 0:
        warn(
            "The pilot's values differ by too little for float32, in which this study runs. "
            "Subtract a constant from both samples, or run it in float64."
        )
