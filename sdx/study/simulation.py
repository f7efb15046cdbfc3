"""Monte Carlo studies of size and power."""

from __future__ import annotations

import secrets
import sys
import warnings
from collections.abc import Callable, Iterator, Mapping
from concurrent.futures import Executor
from contextlib import contextmanager, nullcontext
from dataclasses import replace
from typing import Any

import numpy as np

from sdx._arguments import check_alpha, check_flag, check_integer
from sdx._version import __version__
from sdx.backend.config import (
    Settings,
    configured_backend,
    current_settings,
    fallback_allowed,
    using,
)
from sdx.backend.memory import check_fits
from sdx.backend.progress import DELAY_SECONDS, ticking
from sdx.backend.target import Target
from sdx.resampling.subsampling import Subsampling
from sdx.samples.categories import refuse_distances
from sdx.study.arguments import one_or_several, read_designs, read_rng, read_size, read_tests
from sdx.study.batches import BatchResult, StudyCell, StudyConfig, default_batch_size
from sdx.study.caught_warnings import CaughtWarning, WarningCollector, capture_warnings
from sdx.study.checkpoint import GENERATOR, Checkpoint
from sdx.study.drawing import Design, Size, largest_size
from sdx.study.executors import (
    Task,
    WorkerWatch,
    ask_a_worker,
    is_dask,
    read_executor,
    refuse_fork,
    run_tasks,
)
from sdx.study.identity import describe, digest, identify
from sdx.study.looks import read_looks, sizes_at_looks
from sdx.study.pilot import Pilot
from sdx.study.ready_made import ReadyMade
from sdx.study.result import Key, Study, in_double_precision, pvalues_of
from sdx.study.running_tests import group_variants

_LAYOUT = "sdx study: {percentage:3.0f}%|{bar}| {elapsed} gone, {remaining} left"


def simulate(
    designs: Mapping[Any, Design],
    tests: Mapping[Any, Any],
    *,
    n: Any,
    replications: int = 1000,
    alpha: Any = 0.05,
    rng: Any = None,
    backend: str | None = None,
    executor: Any = None,
    checkpoint: Any = None,
    progress: bool | None = None,
    warp_speed: bool = False,
    batch_size: int | None = None,
    looks: Any = None,
) -> Study:
    """Estimate how often each test rejects, on each design and at each sample size.

    Parameters
    ----------
    designs : dict of functions ``(random, shape) -> (x, y, ...)``
        `shape` is (replications in a batch, n). `random` has ``normal(shape)``,
        ``uniform(shape)``, ``integers(high, shape)``, ``standard_t(df, shape)``, ``gamma``,
        ``chisquare``, ``exponential``, ``lognormal``, ``beta``, ``poisson``, ``choice`` and the
        array namespace ``xp``. On their backends, ``jax_key()`` and ``torch_generator()`` seed
        those libraries' own samplers. A sample is an array, a `Sample` or `Residuals`. See
        `sdx.designs`.
    tests : dict
        Each is a dict of keywords of `dominance_test`, or a function of a batch's samples that
        returns p-values or a result with ``.pvalue``. A function gets a seed if it takes ``rng``,
        and the samples as one list if its first parameter is called ``samples``.
    n : int, or several
        An entry such as the one in ``[(500, 300)]`` gives each sample its own size: the design
        draws the largest, and each sample keeps its first observations.
    replications : int
    alpha : float, or several
    rng : None, int, numpy.random.Generator, torch.Generator or JAX key
        NumPy's Generator draws on the host, so every backend sees the same data and resamples.
    backend : {"numpy", "jax", "cupy", "torch", "auto"}, optional
    executor : concurrent.futures.Executor or Dask Client, optional
        It changes no number. Once JAX or CUDA has started, processes must be spawned.
    checkpoint : path, optional
        A folder for finished batches. The same call resumes from it, or extends it. One study
        at a time may write to it.
    progress : bool, optional
        By default a long study shows a bar on a terminal and in a notebook.
    warp_speed : bool
        Draw one resample for each replication, and pool them into one null distribution.
        Subsampling, the adaptive test and tests that are functions run in full.
    batch_size : int, optional
        Replications in a batch. The default depends on n alone. Changing it changes the random
        draws, as another seed would.
    looks : int or list of int, optional
        Test each replication again and again as its rows arrive: at this many evenly spaced
        sizes, or at these sizes of the largest sample, and last at n. A rate is then the chance of
        ever rejecting, and the table also says at what size a test stops.

    Returns
    -------
    Study

    Examples
    --------
    >>> import sdx
    >>> designs = {"y higher": sdx.designs.location_shift(2)}
    >>> tests = {"lfc": {"n_resamples": 99}}
    >>> sdx.simulate(designs, tests, n=50, replications=200, rng=1).table["rate"].tolist()
    [1.0]
    """
    designs, tests = read_designs(designs), read_tests(tests)
    sizes, alphas = one_or_several("n", n, read_size), one_or_several("alpha", alpha, check_alpha)
    replications = check_integer("replications", replications)
    warp_speed = check_flag("warp_speed", warp_speed)
    batch_size = None if batch_size is None else check_integer("batch_size", batch_size)
    progress = current_settings().progress if progress is None else check_flag("progress", progress)
    looks = read_looks(looks, sizes, warp_speed)
    check_fits(
        replications
        * len(designs)
        * len(tests)
        * sum(len(sizes_at_looks(looks or 1, size)) for size in sizes),
        f"The p-values of {replications:,} replications",
        "Ask for fewer.",
    )
    pool = read_executor(executor)
    store = None if checkpoint is None else Checkpoint(checkpoint)
    stored = store.study if store else {}
    collector = WarningCollector()

    keywords = {name: test for name, test in tests.items() if not callable(test)}
    chosen = current_settings()
    if store:
        chosen = replace(chosen, withheld=store.withheld)
    seed, on_host = read_rng(rng, stored)
    config = StudyConfig(
        groups=group_variants(keywords, warp_speed),
        functions={name: test for name, test in tests.items() if callable(test)},
        alpha=min(alphas),
        warp_speed=warp_speed,
        seed=seed,
        on_host=on_host,
        target=_select_target(backend, rng, executor, collector),
        # Workers already take a core each.
        settings=chosen if pool is None else replace(chosen, threads=chosen.threads or 1),
        looks=looks,
    )
    batch_sizes = {
        str(size): batch_size
        or stored.get("batch_sizes", {}).get(str(size), default_batch_size(size, bool(looks)))
        for size in sizes
    }
    cells = [
        _cell(name, design, size, batch_sizes[str(size)], config, keywords)
        for name, design in designs.items()
        for size in sizes
    ]
    if store:
        store.claim(_manifest(designs, tests, batch_sizes, config))
    results = _Results(replications, collector)
    try:
        _run(cells, results, store, pool, progress, WorkerWatch(executor))
    finally:
        collector.flush()
    keys = [(cell.name, cell.n, test) for cell in cells for test in tests]
    at_looks = results.pvalues(keys, in_double_precision) if looks else None
    return Study(
        replications=replications,
        alpha=alphas,
        warp_speed=warp_speed,
        seed=None if on_host else seed,
        backend=config.target.name,
        looks=looks,
        _pvalues=_smallest(at_looks) if at_looks else results.pvalues(keys, pvalues_of),
        _at_looks=at_looks,
        _warped=frozenset(name for g in config.groups if g.warp_speed for name in g.variants),
    )


def _smallest(at_looks: dict[Key, Any]) -> dict[Key, Any]:
    """Return each replication's smallest p-value over its looks, read-only."""
    smallest = {key: pvalues.min(axis=0) for key, pvalues in at_looks.items()}
    for array in smallest.values():
        array.flags.writeable = False
    return smallest


def _select_target(backend: Any, rng: Any, executor: Any, collector: WarningCollector) -> Target:
    """Choose the study's backend and precision, here or on a Dask worker."""
    name = configured_backend() if backend is None else backend
    if not (is_dask(executor) and name in ("cupy", "torch", "auto")):
        return Target.select(backend, rng)
    # A cluster's GPUs are on its workers, and this machine may have none.
    chosen = replace(current_settings(), fallback=fallback_allowed())
    target, caught = ask_a_worker(executor, _select_here, name, chosen)
    collector.add("backend", caught)
    return target


def _select_here(name: str, chosen: Settings) -> tuple[Target, list[CaughtWarning]]:
    """Choose the backend on this machine, and return it with any warning of a fallback."""
    with capture_warnings() as caught, using(chosen):
        return Target.select(name), caught


def _cell(
    name: str,
    design: Design,
    n: Size,
    batch_size: int,
    config: StudyConfig,
    keywords: dict[str, Any],
) -> StudyCell:
    """One design at one size, with the key under which its compiled batch is cached."""
    if isinstance(design, Pilot):
        for order in (test["order"] for test in keywords.values() if test.get("order", 1) != 1):
            refuse_distances(design.categories, f"order {order}")
    # A user's function may read a global that has changed since, so each study compiles it anew.
    options = [value for test in keywords.values() for value in test.values()]
    if isinstance(design, ReadyMade) and not any(map(callable, options)):
        # Only a rule that chooses the subsample size makes p-values depend on the level.
        has_rule = any(isinstance(option, Subsampling) and option._rule for option in options)
        common = (has_rule and config.alpha, config.warp_speed, config.target, config.settings)
        program = digest(design._identity(), n, batch_size, describe(keywords), common)
    else:
        program = secrets.token_hex()
    return StudyCell(name, design, n, batch_size, config, program)


def _manifest(
    designs: Mapping[str, Any],
    tests: Mapping[str, Any],
    batch_sizes: dict[str, int],
    config: StudyConfig,
) -> dict[str, Any]:
    """What a checkpoint stores to tell this study from others."""
    return (
        {
            "sdx": __version__,
            "designs": sorted(designs),
            "tests": {name: identify(_as_stored(test, config)) for name, test in tests.items()},
            "n": sorted(batch_sizes),
            "batch_sizes": batch_sizes,
            "seed": config.seed,
            "on_host": config.on_host,
            "backend": _arithmetic(config),
            "warp_speed": config.warp_speed,
        }
        | ({"looks": config.looks} if config.looks else {})
        | ({GENERATOR: "philox"} if config.target.name == "cupy" and not config.on_host else {})
    )


def _arithmetic(config: StudyConfig) -> str:
    """The backend and its precision, such as "numpy float64", and the tests' if it differs."""
    drawn = "float32" if config.target.single_precision else "float64"
    tested = config.settings.precision or drawn
    return f"{config.target.name} {drawn}" + f" with precision {tested}" * (tested != drawn)


def _as_stored(test: Any, config: StudyConfig) -> Any:
    """A checkpoint leaves defaults out, and in sdx 0.1 the bootstrap was one."""
    if config.looks:  # So that a release without looks refuses the folder.
        return ["looked at repeatedly", test]
    was_default = "small_samples_permuted" in config.settings.withheld
    if was_default and not callable(test) and test.get("resampler") == "bootstrap":
        return {key: value for key, value in test.items() if key != "resampler"}
    return test


class _Results:
    """The values of the batches that have finished, in the order of their replications."""

    def __init__(self, replications: int, collector: WarningCollector) -> None:
        self.replications, self._collector = replications, collector
        self._values: dict[Key, Any] = {}
        self._finished: dict[tuple[str, Size], set[int]] = {}

    def batches(self, cell: StudyCell) -> int:
        return -(-self.replications // cell.batch_size)

    def finished(self, cell: StudyCell) -> set[int]:
        return self._finished.setdefault((cell.name, cell.n), set())

    def add(self, cell: StudyCell, index: int, outcome: BatchResult) -> None:
        """Store a batch's values. Replications past the study's last are dropped."""
        if index >= self.batches(cell):
            return
        for test, values in outcome.values.items():
            key = (cell.name, cell.n, test)
            if key not in self._values:
                dtype = np.float32 if values.dtype == np.float32 else np.float64
                self._values[key] = np.empty((len(values), self.replications), dtype)
            place = self._values[key][:, index * cell.batch_size : (index + 1) * cell.batch_size]
            place[...] = values[:, : place.shape[1]]
        self.finished(cell).add(index)
        self._collector.add((cell.name, cell.n), outcome.caught)

    def missing(self, cells: list[StudyCell]) -> Iterator[Task]:
        """The batches to run. Every cell's first leads, so that a faulty design shows early."""
        yield from ((cell, 0) for cell in cells if 0 not in self.finished(cell))
        for cell in cells:
            later = range(1, self.batches(cell))
            yield from ((cell, index) for index in later if index not in self.finished(cell))

    def pvalues(self, keys: list[Key], read: Callable[[Any], Any]) -> dict[Key, Any]:
        """Read-only p-values for each (design, n, test), which `read` makes of its values."""
        pvalues = {key: read(self._values.pop(key)) for key in keys}
        for array in pvalues.values():
            array.flags.writeable = False
        return pvalues


def _run(
    cells: list[StudyCell],
    results: _Results,
    store: Checkpoint | None,
    pool: Executor | None,
    progress: bool | None,
    while_waiting: WorkerWatch,
) -> None:
    """Fill `results` with the checkpoint's batches, and then compute and save the others."""

    def cost(cell: StudyCell) -> int:
        return cell.batch_size * largest_size(cell.n)

    for cell in cells:
        for index, outcome in store.load(cell) if store else ():
            results.add(cell, index, outcome)
    total = sum(cost(cell) * results.batches(cell) for cell in cells)
    done = sum(cost(cell) * len(results.finished(cell)) for cell in cells)
    if done == total:
        return
    refuse_fork(pool)
    writing = store.writing() if store else nullcontext()
    with writing, progress_bar(progress, done, total) as advance:

        def keep(cell: StudyCell, index: int, outcome: BatchResult) -> None:
            if store:
                store.save(cell, index, outcome)
            results.add(cell, index, outcome)
            advance(cost(cell))

        run_tasks(results.missing(cells), pool, keep, while_waiting)


@contextmanager
def progress_bar(wanted: bool | None, done: int, total: int) -> Iterator[Callable[[int], Any]]:
    """Yield a function that advances a progress bar by an amount of work.

    If `wanted` is None, the bar appears after a delay, and only in a terminal or a notebook.
    """
    watched = "ipykernel" in sys.modules or (sys.stderr is not None and sys.stderr.isatty())
    if not (watched if wanted is None else wanted):
        yield lambda _: None
        return
    with warnings.catch_warnings():
        # Without ipywidgets it warns, and then draws a text bar, which a notebook shows well.
        warnings.simplefilter("ignore")
        from tqdm.auto import tqdm

    delay = 0 if wanted else DELAY_SECONDS
    bar = tqdm(total=total, initial=done, bar_format=_LAYOUT, smoothing=0, delay=delay, miniters=0)

    def advance(work: int) -> None:
        with bar.get_lock():
            bar.update(work)

    # Without the ticks, nothing would show until the first batch ends.
    with bar, ticking(lambda: advance(0), DELAY_SECONDS):
        yield advance
