"""`sdx study`: a Monte Carlo study from a TOML file."""

from __future__ import annotations

import argparse
import os
import signal
import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from sdx.cli.output import check_destination, prepare_figure

_EXAMPLES = """examples:
  sdx study examples/study.toml
  sdx study big.toml --workers 4 --checkpoint runs/big --output rates.csv
  sdx study big.toml --scheduler tcp://127.0.0.1:8786 --checkpoint runs/big"""
_FORMATS = {".txt": "text", ".csv": "csv", ".md": "markdown", ".tex": "latex"}
_CONNECTION_SECONDS = 10


def add_command(commands: Any) -> None:
    summary = "simulate the size and power of tests"
    parser = commands.add_parser(
        "study", help=summary, description=f"{summary.capitalize()}.", epilog=_EXAMPLES
    )
    add = parser.add_argument
    add("file", metavar="STUDY.toml", help="the designs, tests and sample sizes")
    add("--replications", type=int, metavar="R", help="instead of the file's")
    add("--seed", type=int, help="instead of the file's")
    add("--backend", help="numpy, jax, cupy or auto, instead of the file's")
    add("--checkpoint", metavar="FOLDER", help="keep finished batches here, and resume from them")
    add("--progress", action=argparse.BooleanOptionalAction, help="default: on a terminal")
    where = parser.add_mutually_exclusive_group().add_argument
    where("--workers", type=int, metavar="N", help="start N local processes")
    where("--scheduler", metavar="ADDRESS", help="run on a Dask cluster")
    add = parser.add_argument_group("output").add_argument
    add("--format", choices=list(_FORMATS.values()), default="text", help="of what is printed")
    add("--output", metavar="FILE", help="also write the table, as .csv, .md, .tex or .txt")
    add("--plot", metavar="FILE", help="save a picture, such as power.png")
    add("--plot-kind", choices=["power", "pvalues"], help="default: power")
    parser.set_defaults(run=_run)


def _run(arguments: argparse.Namespace) -> None:
    from sdx.study.file import read_study_file
    from sdx.study.simulation import simulate

    keywords = read_study_file(arguments.file)
    flags = {"replications": "replications", "rng": "seed", "backend": "backend"}
    for keyword, flag in flags.items():
        if getattr(arguments, flag) is not None:
            keywords[keyword] = getattr(arguments, flag)
    if arguments.output is not None:
        check_destination("--output", arguments.output, [arguments.file])
        if (form := _FORMATS.get(os.path.splitext(arguments.output)[1].lower())) is None:
            raise ValueError(f"--output {arguments.output} must end in {', '.join(_FORMATS)}.")
    figure = prepare_figure(arguments, [arguments.file])
    with open_executor(arguments.workers, arguments.scheduler) as executor:
        study = simulate(
            **keywords,
            executor=executor,
            checkpoint=arguments.checkpoint,
            progress=arguments.progress,
        )
    # The file comes first, so that a closed pipe doesn't lose a long run.
    try:
        if arguments.output is not None:
            with open(arguments.output, "w", encoding="utf-8", newline="") as file:
                file.write(_render(study, form))
    finally:
        sys.stdout.write(_render(study, arguments.format))
    if figure is not None:
        study.plot(arguments.plot_kind or "power", ax=figure.add_subplot())
        figure.savefig(arguments.plot, dpi=150)


def _render(study: Any, form: str | None) -> str:
    return f"{study}\n" if form == "text" else getattr(study, f"to_{form}")()


@contextmanager
def open_executor(workers: int | None, scheduler: str | None) -> Iterator[Any]:
    if scheduler is not None:
        with _cluster(scheduler) as client:
            yield client
    elif workers is not None:
        with _processes(workers) as pool:
            yield pool
    else:
        yield None


@contextmanager
def _cluster(address: str) -> Iterator[Any]:
    try:
        from distributed import Client, KilledWorker
    except ImportError as error:
        raise ImportError("--scheduler needs Dask. Install it: pip install distributed") from error
    if not address.strip():
        raise ValueError("--scheduler needs an address, such as tcp://127.0.0.1:8786.")
    from concurrent.futures import CancelledError

    with Client(address, timeout=_CONNECTION_SECONDS, set_as_default=False) as client:
        try:
            yield client
        except (KilledWorker, CancelledError) as error:
            raise OSError(f"The cluster gave up on a batch: {error!r}") from error


@contextmanager
def _processes(workers: int) -> Iterator[Any]:
    import multiprocessing
    from concurrent.futures import BrokenExecutor, ProcessPoolExecutor

    from sdx._arguments import check_integer

    check_integer("--workers", workers, high=1024)
    # Spawned, since JAX and CUDA don't survive a fork.
    context = multiprocessing.get_context("spawn")
    with ProcessPoolExecutor(workers, context, initializer=_serve_the_parent) as pool:
        try:
            yield pool
        except BrokenExecutor as error:
            raise OSError(
                "A worker died, perhaps for lack of memory. With --checkpoint, the same command "
                "resumes the study."
            ) from error


def _serve_the_parent() -> None:
    """Leave Ctrl-C to the parent, and don't outlive it if it is killed."""
    import multiprocessing

    def follow(parent: Any) -> None:
        parent.join()
        os._exit(1)

    signal.signal(signal.SIGINT, signal.SIG_IGN)
    threading.Thread(target=follow, args=[multiprocessing.parent_process()], daemon=True).start()
