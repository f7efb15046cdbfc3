"""One batch of replications: its size, its seeds and its computation."""

from __future__ import annotations

import threading
from collections.abc import Callable
from copy import deepcopy
from dataclasses import dataclass, replace
from functools import lru_cache, partial
from typing import Any, NamedTuple

import numpy as np

from sdx._arguments import warn
from sdx.backend import Array, Backend
from sdx.backend.config import Settings, using
from sdx.backend.job import power_of_two_below
from sdx.backend.target import SeededProgram, Target, data_stream
from sdx.study.caught_warnings import CaughtWarning, capture_warnings
from sdx.study.drawing import Design, Size, arrays_of, draw_samples, first_rows, largest_size
from sdx.study.identity import digest
from sdx.study.looks import Looks, sizes_at_looks
from sdx.study.random import Random
from sdx.study.running_tests import StudyFailure, VariantGroup, call_test, check_axis, failure_in

DRAWS = 1
"""The version of the mapping from a seed to p-values. A checkpoint of another can't go on."""

_OBSERVATIONS_IN_A_BATCH = 2**16
_LARGEST_BATCH = 256
_COMPILING = threading.Lock()


def default_batch_size(n: Size, has_looks: bool = False) -> int:
    """The replications in a batch: a power of two, for about 2**16 observations a sample.

    It depends on n alone, so that a study's other tests don't change a test's numbers. Most
    looks see only a part of the rows, so a study with looks takes more at once.
    """
    observations = _OBSERVATIONS_IN_A_BATCH * (8 if has_looks else 1)
    return min(power_of_two_below(observations // largest_size(n)), _LARGEST_BATCH)


@dataclass(frozen=True)
class StudyConfig:
    """What all batches of a study share."""

    groups: tuple[VariantGroup, ...]
    functions: dict[str, Callable[..., Any]]
    alpha: float
    warp_speed: bool
    seed: int
    on_host: bool
    target: Target
    settings: Settings
    looks: Looks | None = None


class BatchResult(NamedTuple):
    """What one batch computed, and the warnings that it raised."""

    values: dict[str, Any]
    """By test: p-values of shape (1, replications). At warp speed (2, replications): the
    statistics, and those of one resample each. With looks, (looks, replications)."""
    caught: list[CaughtWarning]


@dataclass(frozen=True)
class StudyCell:
    """One design at one sample size."""

    name: str
    design: Design
    n: Size
    batch_size: int
    config: StudyConfig
    program: str
    """Cells with the same text here may share a compiled program."""

    @property
    def where(self) -> str:
        return f"on design {self.name!r} at n = {self.n}"

    def seeds(self, index: int) -> tuple[int, int]:
        """Two 63-bit seeds for batch `index`: for its data, and for its resamples.

        They hash the study's seed with the design's name and n, so other cells don't change them.
        """
        text = digest(self.config.seed, self.name, self.n, index)
        return int(text[:16], 16) >> 1, int(text[16:], 16) >> 1


def run_batch(cell: StudyCell, index: int) -> BatchResult:
    """Draw batch `index` of a cell, and run every test on it.

    The batch is always whole, so that a longer study begins with exactly a shorter one.
    """
    config = cell.config
    chosen = replace(config.settings, backend=config.target.name, fallback=False, progress=False)
    with capture_warnings() as caught, using(chosen), config.target.activate() as backend:
        data_seed, test_seed = cell.seeds(index)

        def rng() -> Any:
            return _rng(config, test_seed)

        def draw_rows(rows: int) -> tuple[Any, ...]:
            return _draw(replace(cell, batch_size=rows), backend, data_seed)

        def step_by_step() -> tuple[tuple[Any, ...], dict[str, Array]]:
            samples = _draw(cell, backend, data_seed)
            return samples, _run_groups(cell, samples, rng)

        if config.looks:
            samples = _draw(cell, backend, data_seed)
            return BatchResult(_run_looks(cell, backend, samples, test_seed, draw_rows), caught)
        values = _run_compiled(cell, backend, index) if config.groups else None
        if values is None:
            samples, values = backend.with_late_checks(step_by_step)
        elif config.functions:
            samples = _draw(cell, backend, data_seed)
        values = {name: backend.to_host(array) for name, array in values.items()}
        for place, (name, function) in enumerate(config.functions.items()):
            # Drawn again, in case the function before sorted or shifted them in place.
            samples = _draw(cell, backend, data_seed) if place else samples
            with failure_in(f"Test {name!r} {cell.where}"):
                values[name] = call_test(function, samples, rng(), cell.batch_size)
                check_axis(name, function, samples, draw_rows)
    for name, array in values.items():
        if not np.isfinite(array).all():
            raise StudyFailure(
                f"Test {name!r} {cell.where} gave statistics beyond the floating-point range. "
                "Rescale the design's values."
            )
    return BatchResult(values, caught)


def _rng(config: StudyConfig, seed: int) -> Any:
    return np.random.default_rng(seed) if config.on_host else seed


def _run_looks(
    cell: StudyCell,
    backend: Backend,
    samples: tuple[Any, ...],
    seed: int,
    draw_rows: Callable[[int], tuple[Any, ...]],
) -> dict[str, Any]:
    """Return each test's p-values (looks, replications), each from all the rows up to its look."""
    config, found = cell.config, []
    sizes = sizes_at_looks(config.looks or 1, cell.n)
    for look, size in enumerate(sizes, start=1):
        seen, rng = first_rows(samples, size), partial(_rng, config, seed ^ (len(sizes) - look))
        values = backend.with_late_checks(partial(_run_groups, cell, seen, rng))
        values = {name: backend.to_host(array) for name, array in values.items()}
        for name, function in config.functions.items():
            with failure_in(f"Test {name!r} {cell.where}, at the look with {size} rows,"):
                # A copy, in case the function sorts its samples in place.
                values[name] = call_test(function, deepcopy(seen), rng(), cell.batch_size)
                if look == len(sizes):
                    check_axis(name, function, seen, draw_rows)
        found.append(values)
    return {name: np.concatenate([values[name] for values in found]) for name in found[0]}


def _draw(cell: StudyCell, backend: Backend, seed: int) -> tuple[Any, ...]:
    """Call the cell's design. Each sample has the shape (batch size, n)."""
    stream = data_stream(backend, seed, on_host=cell.config.on_host)
    random = Random(backend, stream)
    with failure_in(f"Design {cell.name!r} at n = {cell.n}"):
        try:
            samples = draw_samples(cell.design, random, cell.batch_size, cell.n)
        except (TypeError, ValueError, AttributeError, IndexError, RuntimeError) as error:
            if backend.name == "numpy" or backend.is_out_of_memory(error):
                raise
            # A design that is written for NumPy gets the same draws on the host.
            random = Random(backend, stream, as_numpy=True)
            samples = draw_samples(cell.design, random, cell.batch_size, cell.n)
        if not random._calls and any((a != a[:1]).any() for a in arrays_of(samples) if a.ndim > 1):
            warn(
                f"Design {cell.name!r} doesn't draw from `random`, so the study's seed doesn't fix "
                "its data, and batches may repeat one another. Draw with random.normal(shape)."
            )
    return samples


def _run_groups(
    cell: StudyCell, samples: tuple[Any, ...], rng: Callable[[], Any]
) -> dict[str, Array]:
    """Run the tests that are given as keywords. Returns arrays as in `BatchResult.values`."""
    config = cell.config
    values: dict[str, Array] = {}
    for group in config.groups:
        with failure_in(f"Test {next(iter(group.variants))!r} {cell.where}"):
            problem = group.prepare(samples, rng(), config.target.name, config.alpha)
            values |= group.outcomes(problem, cell.where)
    return values


@lru_cache(maxsize=128)
def _program_slot(_program: str, _alpha: float | None) -> list[Any]:
    """A list in which to cache a compiled batch. It is empty the first time that a key is seen."""
    return []


def _run_compiled(cell: StudyCell, backend: Backend, index: int) -> dict[str, Any] | None:
    """Draw the data and run the keyword tests as one JAX program.

    Returns None where that is not possible or gave NaN, and the batch must run step by step.
    """
    if not cell.config.target.compiles or cell.config.on_host:
        return None
    with _COMPILING:
        slot = _program_slot(cell.program, cell.config.alpha)
        if not slot:
            slot.extend(_compile(cell, backend, index))
    program, caught = slot
    if program is None:
        return None
    with failure_in(f"The compiled batch {cell.where}"):
        try:
            values = {name: backend.to_host(a) for name, a in program(*cell.seeds(index)).items()}
        except Exception as error:
            if backend.is_out_of_memory(error):
                return None
            raise
    for _, message in caught:
        warn(message)
    # A trace can't raise for bad values. Step by step, the checks say what is wrong.
    return values if all(np.isfinite(array).all() for array in values.values()) else None


def _compile(cell: StudyCell, backend: Backend, index: int) -> tuple[Any, list[CaughtWarning]]:
    """Return the cell's batch as a function of two seeds, and the warnings from tracing it.

    The function is None if the design can't be compiled.
    """

    def batch(data_key: Array, test_key: Array) -> dict[str, Array]:
        random = Random(backend, data_stream(backend, data_key))
        samples = draw_samples(cell.design, random, cell.batch_size, cell.n)
        return _run_groups(cell, samples, lambda: test_key)

    with capture_warnings() as caught:
        try:
            if not _is_pure(cell):
                return None, []
            program, shared = SeededProgram(batch), _program_slot(cell.program, None)
            if shared:  # From a study at another level, whose warnings may differ.
                program.trace(*cell.seeds(index))
            else:
                program(*cell.seeds(index))
                shared.append(program)
        except Exception:  # It can't be traced, or it fails again step by step, and says why.
            return None, []
    return shared[0], caught


def _is_pure(cell: StudyCell) -> bool:
    """Whether the design uses `random` alone. Compiling would freeze any other randomness.

    Its data also go through the checks on values, which a trace skips.
    """
    with Target("numpy", False).activate() as host:
        try:
            first, second = _draw(cell, host, 0), _draw(cell, host, 0)
        except StudyFailure:  # It is written for JAX's arrays only.
            with cell.config.target.activate() as backend:
                first, second = _draw(cell, backend, 0), _draw(cell, backend, 0)
    for group in cell.config.groups:
        group.prepare(first, 0, "numpy", cell.config.alpha)
    return all(map(np.array_equal, arrays_of(first), arrays_of(second)))
