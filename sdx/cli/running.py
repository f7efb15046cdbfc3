"""Parses a command line, runs the command, and turns its warnings and errors into single lines."""

from __future__ import annotations

import argparse
import atexit
import errno
import gc
import glob
import os
import re
import signal
import stat
import sys
import threading
import time
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, nullcontext, suppress
from importlib import import_module
from itertools import takewhile
from typing import Any, NoReturn

import sdx
from sdx.cli.flags import in_flags
from sdx.cli.messages import tell
from sdx.cli.overview import Commands
from sdx.cli.status import STATUS
from sdx.files.errors import TableError, shell_word

COMMANDS = ("verdict", "testing", "estimate", "portfolio", "study", "power", "backends", "stata")


@contextmanager
def _loading() -> Iterator[None]:
    """Let Ctrl-C wait. A library that is interrupted while it loads reports itself broken."""
    is_ours = signal.getsignal(signal.SIGINT) is signal.default_int_handler
    if not is_ours or threading.current_thread() is not threading.main_thread():
        yield
        return
    presses: list[int] = []
    signal.signal(signal.SIGINT, lambda number, _: presses.append(number))
    try:
        yield
    finally:
        signal.signal(signal.SIGINT, signal.default_int_handler)
        if presses:
            raise KeyboardInterrupt


@contextmanager
def _uncollected() -> Iterator[None]:
    """Keep the garbage collector off the modules that load in the block, and off all at the exit.

    Searching them took a fifth of a short command's time, and frees nothing that matters.
    """
    atexit.register(gc.freeze)
    gc.disable()
    try:
        yield
    finally:
        gc.freeze()
        gc.enable()


def _is_from_ctrl_c(error: BaseException | None) -> bool:
    """Whether Ctrl-C caused the error. An interrupted import would pass for a missing package."""
    while error is not None and not isinstance(error, KeyboardInterrupt):
        error = error.__cause__ or error.__context__
    return error is not None


def _is_closed_pipe(error: BaseException) -> bool:
    """Whether the reader of our output has gone, which Windows calls an invalid argument."""
    if sys.platform == "win32" and isinstance(error, OSError) and error.errno == errno.EINVAL:
        with suppress(OSError):
            return error.filename is None and stat.S_ISFIFO(os.fstat(sys.stdout.fileno()).st_mode)
    return isinstance(error, BrokenPipeError)


def _set_encoding() -> None:
    """Let no name fail to print. Windows would redirect in a code page that lacks most letters."""
    is_ours = sys.platform == "win32" and not os.environ.get("PYTHONIOENCODING")
    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):
            stream.reconfigure(encoding="utf-8" if is_ours else None, errors="backslashreplace")


def _expanded(word: str) -> list[str]:
    """Expand ~\\ and patterns such as *.csv, which Windows' shells leave to the program."""
    if word.startswith(("~/", "~\\")):
        word = os.path.expanduser(word)
    # Without a suffix it may well be a cell or a column, as in --missing "*".
    if not re.search(r"[*?].*\.\w+$", word):
        return [word]
    return sorted(glob.glob(word.replace("[", "[[]"))) or [word]


def run(argv: Sequence[str] | None) -> int:
    """Run the command that `argv` names, and return its exit status."""
    start = time.monotonic()
    _set_encoding()
    owns_process = argv is None
    if owns_process and sys.platform == "win32":
        argv = [path for word in sys.argv[1:] for path in _expanded(word)]
    with _loading(), _uncollected() if owns_process else nullcontext():
        arguments = parse(argv)
        from sdx._arguments import USER_MISTAKES, SdxWarning
        from sdx.backend.selector import BackendUnavailable

        if reads_tables := hasattr(arguments, "columns"):
            import_module("sdx.files.reading")
    # A study file spells options as the library does.
    reword = getattr(arguments, "reword", in_flags if reads_tables else str)
    shows_status = reads_tables and getattr(arguments, "progress", None) is not False
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("default", SdxWarning)
            warnings.showwarning = lambda message, *_, **__: tell(
                f"warning: {reword(str(message))}"
            )
            with STATUS.shown(start) if shows_status else nullcontext():
                status = arguments.run(arguments) or 0
        sys.stdout.flush()
        return status
    except (*USER_MISTAKES, BackendUnavailable) as error:
        if _is_closed_pipe(error):
            os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
            return 141
        if _is_from_ctrl_c(error):
            raise KeyboardInterrupt from None
        # The reader speaks in flags already, and quotes cells that must stay as they are.
        message = str(error) if isinstance(error, TableError) else reword(str(error))
        tell(
            f"error: {message or ('out of memory' if type(error) is MemoryError else repr(error))}"
        )
        return 2


class _Store(argparse.Action):
    """Keeps the last value, as argparse does, but says so."""

    def __call__(
        self, parser: Any, namespace: argparse.Namespace, values: Any, flag: str | None = None
    ) -> None:
        given = vars(namespace).setdefault("_given", {})
        if flag and given.get(self.dest, values) != values:
            old, new = (
                " ".join(map(str, value)) if isinstance(value, list) else value
                for value in (given[self.dest], values)
            )
            cure = f" To use all, list them after one {flag}." * (self.nargs == "+")
            if flag in ("--by", "--on"):
                cure = f" To use both, write {flag} {shell_word(f'{old},{new}')}."
            tell(f"warning: {flag} is given twice; {new} counts, and {old} does not.{cure}")
        given[self.dest] = values
        setattr(namespace, self.dest, values)


class _Parser(argparse.ArgumentParser):
    """An argument parser with one-line errors and without abbreviations."""

    def __init__(self, **options: Any) -> None:
        # Abbreviations would break as soon as a later flag shared their prefix.
        options.setdefault("formatter_class", argparse.RawDescriptionHelpFormatter)
        super().__init__(allow_abbrev=False, **options)
        # Before Python 3.14, argparse takes -1e-3 and -inf for flags.
        self._negative_number_matcher = re.compile(r"-(\.?\d|inf$)")
        self.register("action", None, _Store)

    def error(self, message: str) -> NoReturn:
        tell(f"error: {message} (see `{self.prog} --help`)")
        self.exit(2)


def make_parser() -> argparse.ArgumentParser:
    """Build the parser. Each module of `COMMANDS` adds its commands through `add_command`."""
    parser = _Parser(prog="sdx", description="Compare whole distributions by stochastic dominance.")
    parser.add_argument("--version", action="version", version=f"sdx {sdx.__version__}")
    commands = Commands(parser)
    for name in COMMANDS:
        import_module(f"sdx.cli.{name}").add_command(commands)
    commands.list_in_help()
    return parser


def parse(argv: Sequence[str] | None) -> argparse.Namespace:
    """Parse a command line, on which files and columns may stand anywhere among the flags."""
    parser = make_parser()
    arguments, rest = parser.parse_known_args(argv)
    if rest and hasattr(arguments, "columns") and not any(word.startswith("--") for word in rest):
        arguments.columns += rest  # argparse stops collecting them at the first flag.
    elif rest:
        parser.error(f"unrecognised arguments: {' '.join(rest)}")
    if hasattr(arguments, "on"):
        _find_more_keys(list(sys.argv[1:] if argv is None else argv), arguments)
    return arguments


def _find_more_keys(argv: list[str], arguments: argparse.Namespace) -> None:
    """Record the words that follow `--by GROUP` and `--on KEY`, and the other positional words.

    With nargs="+" these flags would swallow the names of files and samples that follow them.
    `find_sources` decides which the words are.
    """
    arguments.more_keys, others = {}, [arguments.file, *arguments.columns][::-1]
    for key in ("by", "on"):
        if f"--{key}" in argv:
            following = argv[argv.index(f"--{key}") + 2 :]
            for word in takewhile(lambda word: word in others and word != "-", following):
                arguments.more_keys.setdefault(key, []).append(word)
                others.remove(word)
    arguments.other_words = others[::-1]
