"""A pilot sample as a design."""

from __future__ import annotations

from dataclasses import dataclass, fields
from typing import Any

import numpy as np

from sdx._arguments import check_flag, warn
from sdx.backend.libraries import to_host
from sdx.samples.checks import check_samples
from sdx.samples.naming import name_pair
from sdx.samples.observed import Observed, read_sample
from sdx.samples.residuals import Residuals
from sdx.samples.sample import Sample
from sdx.study.random import Random, Shape
from sdx.study.ready_made import Pair, ReadyMade


@dataclass(frozen=True, repr=False, eq=False)
class Pilot(ReadyMade):
    names: tuple[str, ...]
    sizes: tuple[int, ...]
    omitted: tuple[int, ...]
    paired: bool

    __eq__, __hash__ = object.__eq__, object.__hash__

    def __repr__(self) -> str:
        x, y = (f"<{size:,} values>" for size in self.sizes)
        return f"from_data({x}, {y}, paired={self.paired})"


def from_data(x: Any, y: Any, *, paired: bool = False, nan_policy: str = "raise") -> Pilot:
    """A pilot's two samples as the populations: rows are drawn from them with replacement.

    With `paired`, row i of `x` and of `y` are drawn together. A `Sample`'s rows keep their weights.
    Rows are drawn independently, so this is no design for time series. The pilot's noise counts as
    a real difference, so a small pilot tends to overstate power.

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
    return Pilot(
        "from_data",
        (("x", tables[0]), ("y", tables[1]), ("paired", paired)),
        _draw,
        names=tuple(sample.name for sample in samples),
        sizes=tuple(sample.size for sample in samples),
        omitted=tuple(sample.omitted for sample in samples),
        paired=paired,
    )


def _read(name: str, sample: Any) -> Observed:
    parts = ["a model"] if isinstance(sample, Residuals) else []
    if isinstance(sample, Sample):
        given = [field.name for field in fields(sample) if getattr(sample, field.name) is not None]
        parts = [part for part in given if part not in ("values", "weights", "name")]
    if parts:
        raise ValueError(
            f"Sample {name!r} has {' and '.join(parts)}, which drawing single rows from a pilot "
            "would ignore. Write a design (random, shape) -> (x, y) that draws such samples."
        )
    observed = read_sample(name, sample)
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


def _draw(random: Random, shape: Shape, x: Any, y: Any, paired: bool) -> Pair:
    if paired:
        rows = random.choice(np.hstack([x, y]), shape)
        drawn = rows[..., : x.shape[1]], rows[..., x.shape[1] :]
    else:
        drawn = random.choice(x, shape), random.choice(y, shape)
    if drawn[0].dtype == random.xp.float32:
        _doubt_rounding(np.concatenate([x[:, 0], y[:, 0]]))
    first, second = (
        Sample(own[..., 0], own[..., 1]) if own.shape[-1] > 1 else own[..., 0] for own in drawn
    )
    return first, second


def _doubt_rounding(values: Any) -> None:
    if np.abs(values - values.astype(np.float32)).max() > 1e-3 * values.std() > 0:
        warn(
            "The pilot's values differ by too little for float32, in which this study runs. "
            "Subtract a constant from both samples, or run it in float64."
        )
