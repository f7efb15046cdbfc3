"""A folder of finished batches. Version 1 of its format:

- `sdx-study.json` says which study it is. Its key `corrections` lists those that were in force when
  it began, and it is finished with just those. Without that key sdx 0.2 began it, and without
  `rules` too, 0.1. Without `cupy_generator`, CuPy's draws were XORWOW's. Only a
  study with repeated looks has the key `looks`, and its arrays have a row for each look.
- `batch-<cell>-<index>.npz` has an array `test<k>` for each test, in the order of their names, and
  `header`, which is JSON as bytes: the study again, the batch's place, its design and its warnings.
- `sdx-study.lock` is empty, and means something only while a running study holds a lock on it.
"""

from __future__ import annotations

import hashlib
import io
import json
import os
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np

from sdx._arguments import SdxWarning, warn
from sdx.backend import Chunk, Draw
from sdx.backend.corrections import CORRECTIONS, made_after
from sdx.backend.numpy.backend import numpy_backend
from sdx.files.writing import replace_file
from sdx.samples.observed import read_sample
from sdx.study.batches import DRAWS, BatchResult, StudyCell
from sdx.study.caught_warnings import capture_warnings
from sdx.study.drawing import Design, Size, arrays_of, draw_samples
from sdx.study.folder_lock import in_use, locked
from sdx.study.identity import describe, digest, identify, is_same
from sdx.study.random import Random
from sdx.study.ready_made import ReadyMade

VERSION = 1
GENERATOR = "cupy_generator"
_RULES = 3
"""Stops sdx 0.2, which doesn't read `corrections`, from continuing a later study."""
_FORMAT = "sdx study checkpoint"
_MANIFEST = "sdx-study.json"
_MUST_MATCH = {
    "designs": "its designs are",
    "n": "its n is",
    "seed": "its seed is",
    "on_host": "whether its rng is a Generator is",
    "backend": "its backend is",
    "warp_speed": "its warp_speed is",
    "batch_sizes": "its batch sizes are",
}

_MODEL_OPTIONS = ("model", "keep_intercept", "smooth", "bandwidth")
_SURVEY_OPTIONS: dict[str, Any] = {"replicate_factor": None, "fay": None, "single_cluster": "error"}


class Checkpoint:
    """Reads and writes a study's finished batches.

    Nothing is written until all that the folder holds is known to be this study's.
    """

    def __init__(self, folder: Any) -> None:
        if not isinstance(folder, str | os.PathLike) or not os.fspath(folder):
            raise TypeError(f"checkpoint must be the path of a folder; got {folder!r}.")
        self.folder = Path(folder).expanduser()
        if self.folder.exists() and not self.folder.is_dir():
            raise ValueError(f"checkpoint must be a folder, but {str(self.folder)!r} is a file.")
        self._designs: dict[str, dict[str, Any]] = {}
        self._draws_differ = False
        self._found = self._batches("*")
        self._manifest = self._read_manifest()
        # Every batch holds a copy, so a torn manifest loses nothing.
        copies = (read[0]["study"] for path in self._found if (read := _read(path)))
        self.study: dict[str, Any] = self._manifest or next(copies, {})
        if self.study and self.study.get("version") != VERSION:
            raise ValueError(
                f"The checkpoint {str(self.folder)!r} has version {self.study.get('version')} of "
                f"the format, and this sdx reads version {VERSION}. Upgrade sdx."
            )

    @property
    def withheld(self) -> frozenset[str]:
        """The corrections that were made after this study began."""
        if self.study and "corrections" not in self.study:
            return made_after("0.2" if "rules" in self.study else "0.1")
        return CORRECTIONS.difference(self.study.get("corrections", CORRECTIONS))

    def claim(self, study: dict[str, Any]) -> None:
        """Refuse the folder unless it is new or `study` is the one in it."""
        study = json.loads(json.dumps(study))
        if not self.study:
            self.study = {"format": _FORMAT, "version": VERSION, "draws": DRAWS} | study
            self.study |= {"rules": _RULES, "corrections": sorted(CORRECTIONS)}
            return
        if self.study.get("looks") != study.get("looks"):
            raise self._refusal(
                f"its looks are {self.study.get('looks')}, not {study.get('looks')}"
            )
        for key, words in _MUST_MATCH.items():
            if self.study[key] != study[key]:
                raise self._refusal(f"{words} {self.study[key]}, not {study[key]}")
        stored, tests = self.study["tests"], study["tests"]
        if sorted(stored) != sorted(tests):
            raise self._refusal(f"its tests are {sorted(stored)}, not {sorted(tests)}")
        for name in tests:
            if not is_same(stored[name], tests[name]):
                raise self._refusal(f"its test {name!r} has other options or is another function")
        self._draws_differ = self.study.get(GENERATOR) != study.get(GENERATOR)

    def load(self, cell: StudyCell) -> Iterator[tuple[int, BatchResult]]:
        """The cell's finished batches. A torn or misplaced file counts as not finished."""
        label = _label(cell)
        design = self._designs[label] = identify_design(cell.design, cell.batch_size, cell.n)
        for path in self._batches(label):
            if (read := _read(path)) is None:
                continue
            header, arrays = read
            if header["study"] != self.study:
                raise self._refusal(f"its file {path.name} comes from yet another")
            if header["cell"] != label or path != self._path(cell, header["index"]):
                continue
            if not is_same(header["design"], design):
                raise self._refusal(
                    f"its design {cell.name!r} gives other data",
                    f", or delete batch-{label}-* to redo just this design at n = {cell.n}",
                )
            values = dict(zip(sorted(self.study["tests"]), arrays, strict=True))
            caught: Any = [(SdxWarning, text) for text in header["warnings"]]
            yield header["index"], BatchResult(values, caught)

    @contextmanager
    def writing(self) -> Iterator[None]:
        """Keep other studies out while new batches are saved. Reading needs no lock."""
        is_later = not CORRECTIONS.issuperset(self.study.get("corrections", ()))
        if self.study["draws"] != DRAWS or self.study.get("rules", 1) > _RULES or is_later:
            raise ValueError(
                f"The checkpoint {str(self.folder)!r} was made by a release of sdx that draws "
                "differently, so it can be read but not continued. Finish it with sdx "
                f"{self.study['sdx']}, or use a new folder."
            )
        self.folder.mkdir(parents=True, exist_ok=True)
        with locked(self.folder):
            # Another study may have come and gone since the folder was read.
            if (self._batches("*"), self._read_manifest()) != (self._found, self._manifest):
                raise in_use(self.folder)
            if self._draws_differ:
                warn(
                    f"The checkpoint {str(self.folder)!r} was begun with another of CuPy's "
                    "generators. Its finished batches are kept, and the remaining ones use other "
                    "draws: the rates are as valid, but not those of an uninterrupted run."
                )
            yield

    def save(self, cell: StudyCell, index: int, outcome: BatchResult) -> None:
        """Write one finished batch, and the manifest if this is the first."""
        # Not before, so that a call which fails at once can be corrected and use the same folder.
        if not self._manifest:
            _write(self.folder / _MANIFEST, json.dumps(self.study, indent=1).encode() + b"\n")
            self._manifest = self.study
        header = {
            "study": self.study,
            "cell": _label(cell),
            "index": index,
            "design": self._designs[_label(cell)],
            "warnings": [text for category, text in outcome.caught if category is SdxWarning],
        }
        arrays = {f"test{k}": outcome.values[name] for k, name in enumerate(sorted(outcome.values))}
        content = io.BytesIO()
        text = np.frombuffer(json.dumps(header).encode(), np.uint8)
        np.savez_compressed(content, header=text, **arrays)
        _write(self._path(cell, index), content.getvalue())

    def _read_manifest(self) -> dict[str, Any]:
        """The contents of `sdx-study.json`; empty if it is missing or damaged."""
        try:
            study = json.loads((self.folder / _MANIFEST).read_bytes())
        except (FileNotFoundError, ValueError):
            return {}
        whole = isinstance(study, dict) and {"draws", "tests", *_MUST_MATCH} <= study.keys()
        is_newer = isinstance(study, dict) and study.get("version", VERSION) != VERSION
        return study if whole or is_newer else {}

    def _batches(self, label: str) -> list[Path]:
        return sorted(self.folder.glob(f"batch-{label}-*.npz"))

    def _path(self, cell: StudyCell, index: int) -> Path:
        return self.folder / f"batch-{_label(cell)}-{index:06}.npz"

    def _refusal(self, difference: str, other_cure: str = "") -> ValueError:
        return ValueError(
            f"The checkpoint {str(self.folder)!r} belongs to another study: {difference}. It was "
            f"left untouched. Use a new folder{other_cure}."
        )


def _label(cell: StudyCell) -> str:
    """The part of a batch's file name that stands for its design and n."""
    return digest(cell.name, cell.n)[:12]


def _read(path: Path) -> tuple[dict[str, Any], list[Any]] | None:
    """A batch file's header and its array for each test; None if it is damaged."""
    content = io.BytesIO(path.read_bytes())
    try:
        with np.load(content, allow_pickle=False) as stored:
            if stored.zip.testzip() is not None:
                return None
            header = json.loads(stored["header"].tobytes())
            return header, [stored[f"test{k}"] for k in range(len(header["study"]["tests"]))]
    except Exception:  # Damage shows as an error of zipfile, zlib, NumPy or json.
        return None


def _write(path: Path, content: bytes) -> None:
    """Write a file so that it is either whole or absent, even after a crash."""
    unfinished = path.with_suffix(".partial")
    with unfinished.open("wb") as file:
        file.write(content)
        file.flush()
        os.fsync(file.fileno())
    replace_file(unfinished, path)


class _FixedStream:
    """Pseudo-random numbers from a hash, which no release of NumPy or sdx can change.

    They are part of the checkpoint format, and so apart from the streams that studies use.
    """

    def uniform(self, label: int, width: int) -> Draw:
        raw = np.frombuffer(hashlib.shake_128(b"%d" % label).digest(4 * width), "<u4")
        return lambda _: (raw + 0.5) / 2**32

    def normal(self, label: int, width: int) -> Draw:
        radius, angle = self.uniform(label, 2 * width)(Chunk(0, 1, 1)).reshape(2, width)
        return lambda _: np.sqrt(-2 * np.log(radius)) * np.cos(2 * np.pi * angle)

    def integers(self, label: int, high: int, width: int) -> Draw:
        return lambda chunk: (high * self.uniform(label, width)(chunk)).astype(np.int64)


def identify_design(design: Design, count: int, n: Size) -> dict[str, Any]:
    """Describe a design by the moments of the data that it makes from `_FixedStream`.

    So a changed global or parameter counts as a change, and a reworded design or another Python
    does not. A ready-made design is described by its name, and one that can't run here by its code.
    """
    if isinstance(design, ReadyMade):
        return {"value": design._identity()}
    stream: Any = _FixedStream()
    random = Random(numpy_backend(), stream)
    try:
        with capture_warnings():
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
    """The means of |v[i]|, v[i] and v[i] cos(i) over the flattened array.

    The first is the scale of all three, and the last changes when values change places.
    """
    values = array.astype(np.float64).ravel()
    waves = np.cos(np.arange(values.size))
    return [float(np.mean(terms)) for terms in (np.abs(values), values, values * waves)]
