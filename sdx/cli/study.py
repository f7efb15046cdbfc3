"""`sdx study`: a Monte Carlo study from a TOML file."""

from __future__ import annotations

import argparse
import os
import sys
from typing import Any

from sdx.cli.output import check_destination, prepare_figure, save_figure
from sdx.cli.workers import add_worker_flags, open_executor
from sdx.files.writing import write_text

_EXAMPLES = """examples:
  sdx study examples/study.toml
  sdx study big.toml --workers 4 --checkpoint runs/big --output rates.csv
  sdx study big.toml --output table.tex --rows design n --panels alpha --note --booktabs
  sdx study big.toml --scheduler tcp://127.0.0.1:8786 --checkpoint runs/big"""
_FORMATS = {".txt": "text", ".csv": "csv", ".md": "markdown", ".tex": "latex"}
_FACTORS = {"nargs": "+", "metavar": "FACTOR"}
_LAYOUT: dict[str, dict[str, Any]] = {
    "rows": _FACTORS | {"help": "which of design, n, test and alpha label the rows"},
    "columns": _FACTORS | {"help": "which of them label the columns"},
    "panels": _FACTORS | {"help": "which of them split the table into panels"},
    "note": {"action": "store_const", "const": True, "help": "add a note on the standard error"},
    "digits": {"type": int, "metavar": "D", "help": "decimals of a rate (default: 3)"},
}


def add_command(commands: Any) -> None:
    summary = "simulate the size and power of tests"
    parser = commands.add_parser(
        "study", help=summary, description=f"{summary.capitalize()}.", epilog=_EXAMPLES
    )
    add = parser.add_argument
    add("file", metavar="STUDY.toml", help="the designs, tests and sample sizes")
    add("--replications", type=int, metavar="R", help="data sets to simulate; overrides the file")
    add("--looks", type=int, metavar="K", help="test at K evenly spaced sizes up to n, not once")
    add("--seed", type=int, help="the random seed; overrides the file")
    add("--backend", help="numpy, jax, cupy, torch or auto; overrides the file")
    add("--checkpoint", metavar="FOLDER", help="keep finished batches here, and resume from them")
    add_worker_flags(parser)
    add = parser.add_argument_group("output").add_argument
    add("--format", choices=list(_FORMATS.values()), default="text", help="how to print it")
    add("--output", metavar="FILE", help="also write the table, as .csv, .md, .tex or .txt")
    add("--plot", metavar="FILE", help="save a picture, such as power.png")
    add("--plot-kind", choices=["power", "pvalues", "looks"], help="the picture to save")
    add = parser.add_argument_group("the table, in Markdown and LaTeX").add_argument
    for key, options in _LAYOUT.items():
        # Under the plain name, `columns` would pass for those of a data file.
        add(f"--{key}", dest=f"table_{key}", **options)
    add("--booktabs", action="store_true", help="use the rules of that LaTeX package")
    parser.set_defaults(run=_run)


def _run(arguments: argparse.Namespace) -> None:
    """Run the study in the file, then write its table and its picture."""
    from sdx.study.file import read_study_file
    from sdx.study.simulation import simulate

    keywords = read_study_file(arguments.file)
    flags = {"replications": "replications", "rng": "seed", "backend": "backend", "looks": "looks"}
    for keyword, flag in flags.items():
        if getattr(arguments, flag) is not None:
            keywords[keyword] = getattr(arguments, flag)
    if arguments.plot_kind == "looks" and "looks" not in keywords:
        raise ValueError("--plot-kind looks needs --looks, or the key looks in the file.")
    form = None
    if arguments.output is not None:
        check_destination("--output", arguments.output, [arguments.file])
        if (form := _FORMATS.get(os.path.splitext(arguments.output)[1].lower())) is None:
            raise ValueError(f"--output {arguments.output} must end in {', '.join(_FORMATS)}.")
    layout = _read_layout(arguments, {form, arguments.format})
    figure = prepare_figure(arguments, [arguments.file])
    with open_executor(arguments, keywords.get("backend")) as executor:
        study = simulate(
            **keywords,
            executor=executor,
            checkpoint=arguments.checkpoint,
            progress=arguments.progress,
        )
    # The file comes first, so that a closed pipe doesn't lose a long run.
    try:
        if arguments.output is not None:
            write_text(arguments.output, _render(study, form, layout, arguments.booktabs))
    finally:
        sys.stdout.write(_render(study, arguments.format, layout, arguments.booktabs))
    if figure is not None:
        study.plot(arguments.plot_kind or "power", ax=figure.add_subplot())
        save_figure(figure, arguments.plot)


def _read_layout(arguments: argparse.Namespace, forms: set[str | None]) -> dict[str, Any]:
    """Check the table's flags before the study runs, so that a slip doesn't cost its result."""
    from sdx._arguments import check_integer
    from sdx.report.study_tables import read_factors

    given = {key: getattr(arguments, f"table_{key}") for key in _LAYOUT}
    layout = {key: value for key, value in given.items() if value is not None}
    if layout and not forms & {"markdown", "latex"}:
        raise ValueError(
            f"--{next(iter(layout))} needs --format markdown or latex, or an --output that ends "
            "in .md or .tex."
        )
    if arguments.booktabs and "latex" not in forms:
        raise ValueError("--booktabs needs --format latex, or an --output that ends in .tex.")
    read_factors(given["rows"], given["columns"], given["panels"])
    check_integer("--digits", layout.get("digits", 3), high=10)
    return layout


def _render(study: Any, form: str | None, layout: dict[str, Any], booktabs: bool) -> str:
    """The study's table as text, CSV, Markdown or LaTeX."""
    if form == "latex":
        return study.to_latex(**layout, booktabs=booktabs)
    if form == "markdown":
        return study.to_markdown(**layout)
    return study.to_csv() if form == "csv" else f"{study}\n"
