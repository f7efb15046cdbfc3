"""A design's identity: what it makes of numbers that never change.

So a changed global or parameter counts, and a reworded design or another Python does not.
"""

from __future__ import annotations

import hashlib
from typing import Any

import numpy as np

from sdx.backend import Chunk, Draw
from sdx.backend.numpy.backend import numpy_backend
from sdx.samples.observed import read_sample
from sdx.study.drawing import Design, Size, arrays_of, draw_samples
from sdx.study.identity import describe, digest, identify
from sdx.study.notices import collected
from sdx.study.random import Random
from sdx.study.ready_made import ReadyMade

_MODEL_OPTIONS = ("model", "keep_intercept", "smooth", "bandwidth")
_SURVEY_OPTIONS: dict[str, Any] = {"replicate_factor": None, "fay": None, "single_cluster": "error"}


class _FixedStream:
    """Part of the checkpoint format, and so apart from the streams that studies use."""

    def uniform(self, label: int, width: int) -> Draw:
        raw = np.frombuffer(hashlib.shake_128(b"%d" % label).digest(4 * width), "<u4")
        return lambda _: (raw + 0.5) / 2**32

    def normal(self, label: int, width: int) -> Draw:
        radius, angle = self.uniform(label, 2 * width)(Chunk(0, 1, 1)).reshape(2, width)
        return lambda _: np.sqrt(-2 * np.log(radius)) * np.cos(2 * np.pi * angle)

    def integers(self, label: int, high: int, width: int) -> Draw:
        return lambda chunk: (high * self.uniform(label, width)(chunk)).astype(np.int64)


def identify_design(design: Design, count: int, n: Size) -> dict[str, Any]:
    if isinstance(design, ReadyMade):
        return {"value": design._identity()}
    stream: Any = _FixedStream()
    random = Random(numpy_backend(), stream)
    try:
        with collected():
            samples = draw_samples(design, random, count, n)
            arrays = arrays_of(samples)
            moments = [_moments(array) for array in arrays]
            parts = [read_sample("", sample) for sample in samples]
    except Exception:  # It needs another backend, or its first batch will say what is wrong.
        return identify(design)
    if not random._calls or not np.isfinite(moments).all():
        return identify(design)
    options = [[getattr(s, key, None) for key in _MODEL_OPTIONS] for s in samples]
    labels = [{key: held.tolist() for key, held in part.labels.items()} for part in parts]
    rest = [[array.shape for array in arrays], options, labels]
    # Only where they are set, so that designs without them keep their identity.
    rest += [
        [place, key, getattr(sample, key)]
        for place, sample in enumerate(samples)
        for key, default in _SURVEY_OPTIONS.items()
        if not np.array_equal(getattr(sample, key, default), default)
    ]
    # JAX's functions work in float32, whatever they are handed.
    is_single = any(array.dtype == np.float32 for array in arrays)
    return {
        "value": digest(describe(rest, with_code=False)),
        "moments": moments,
        "tolerance": 1e-6 if is_single else 1e-12,
    }


def _moments(array: Any) -> list[float]:
    """The first is the scale of all three; the last notices values that change places."""
    values = array.astype(np.float64).ravel()
    waves = np.cos(np.arange(values.size))
    return [float(np.mean(terms)) for terms in (np.abs(values), values, values * waves)]
