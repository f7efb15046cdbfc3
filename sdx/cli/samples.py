"""Builds the library's samples from a command's rows: plain, survey, residual or treated."""

from __future__ import annotations

import argparse
import math
from dataclasses import replace
from fnmatch import fnmatchcase
from typing import Any

import numpy as np
import pandas as pd

import sdx
from sdx.cli.flags import flag_of
from sdx.cli.output import PreprocessingLog
from sdx.cli.sources import Source, binary_levels
from sdx.files.errors import TableError
from sdx.files.table import Table
from sdx.samples.durations import with_unit
from sdx.samples.groups import survey_samples
from sdx.samples.replicates import without_flag_columns

_TREATMENT_FLAGS = ("covariates", "categorical", "flexible", "instrument", "target", "trim")
_REFUSED_WITH_TREATMENT = (
    "paired",
    "controls",
    "frequencies",
    "cumulative",
    "replicate_weights",
    "fay",
    "on",
    "returns",
)


def build_samples(found: list[Source], arguments: argparse.Namespace) -> list[Any]:
    """Return a `Sample` or `Residuals` for each source, with the design that the flags give."""
    if arguments.cumulative and not arguments.frequencies:
        raise ValueError("--cumulative needs --frequencies.")
    if arguments.controls:
        return [_residuals(source, arguments) for source in found]
    if arguments.model or arguments.keep_intercept:
        raise ValueError("--model and --keep-intercept need --controls.")
    if arguments.replicate_factor is not None and not arguments.replicate_weights:
        raise ValueError("--replicate-factor needs --replicate-weights.")
    if arguments.fay is not None and not arguments.replicate_weights:
        raise ValueError("--fay needs --replicate-weights.")
    tables = list(dict.fromkeys(source.table for source in found))
    # Pairs that are matched across rows or files have one cluster a pair, wherever their rows lie.
    is_matched = arguments.paired and (arguments.by or len(tables) > 1)
    has_clusters = (arguments.cluster or arguments.strata) and not is_matched
    if arguments.frequencies or not (has_clusters or arguments.replicate_weights):
        if arguments.frequencies and (
            arguments.replicate_weights or (has_clusters and arguments.by)
        ):
            raise ValueError(
                "In groups of one survey, frequencies act as weights. Give the column of "
                "--frequencies as a further --weights."
            )
        return [_sample(source, arguments) for source in found]
    if arguments.by or arguments.paired or arguments.replicate_weights:
        surveys = [[source for source in found if source.table is table] for table in tables]
    else:
        surveys = [[source] for source in found]
    samples = {
        name: sample for some in surveys for name, sample in _survey(some, arguments).items()
    }
    return [samples[source.name] for source in found]


def with_ranking(
    samples: list[Any], found: list[Source], arguments: argparse.Namespace
) -> list[Any]:
    """Give each sample the column of --ranked-by, at its own rows."""
    if arguments.controls or arguments.returns or is_treatment(arguments):
        raise ValueError("--ranked-by can't be combined with --controls, --returns or --treated.")
    ranked = []
    for sample, source in zip(samples, found, strict=True):
        column = source.table.resolve(arguments.ranked_by)
        ranks = pd.Series(source.table.numbers(column)[source.rows], name=column)
        ranked.append(replace(sample, ranked_by=ranks))
    return ranked


def weight_columns(source: Source, arguments: argparse.Namespace) -> list[str]:
    """The columns of --weights. One that is named twice counts once."""
    return list(dict.fromkeys(map(source.table.resolve, arguments.weights or ())))


def _design_column(source: Source, flag: str, column: str) -> Any:
    """Read a sample's weights, counts or labels. A gap beside an outcome is an error."""
    table, rows, is_number = source.table, source.rows, flag in ("weights", "frequencies")
    values = (table.numbers if is_number else table.labels)(column)[rows]
    faulty = ~(values >= 0) if is_number else np.equal(values, np.array(None))
    for place in np.arange(len(table))[rows][faulty & ~np.isnan(source.values)][:1]:
        fault = "missing or negative" if is_number else "missing"
        raise ValueError(
            f"--{flag} {column} is {fault} on {table.locate(place)}. Correct it, or leave such "
            "rows out with --where."
        )
    return values


def design_of(source: Source, arguments: argparse.Namespace) -> dict[str, Any]:
    """The keywords of a `Sample`. Each faulty cell is an error that names its line."""
    design: dict[str, Any] = {}
    if weights := weight_columns(source, arguments):
        product = math.prod(_design_column(source, "weights", w) for w in weights)
        design["weights"] = pd.Series(product, name=" * ".join(weights))
    for flag, part in (("cluster", "clusters"), ("strata", "strata")):
        if (column := getattr(arguments, flag)) is not None:
            design[part] = _design_column(source, flag, column)
    if source.counts is not None:
        design["frequencies"] = _design_column(source, "frequencies", source.counts)
    return design


def outcome_of(source: Source, arguments: argparse.Namespace) -> Any:
    """The source's values as a named Series: with their unit, or as ordered categories."""
    scale, name = source.scale, source.column
    if arguments.returns:
        name = f"{arguments.returns} return of {name}"
    if arguments.by and source.name.isdigit():  # A legend of 0 and 1 doesn't say what they are.
        name += f" by {arguments.by}"
    if scale is None or not scale.is_factor:
        values = with_unit(source.values, source.unit)
        return values.rename(name) if source.unit else pd.Series(values, name=name, copy=False)
    if arguments.controls or arguments.returns:
        raise ValueError(
            f"{source.column!r} holds ordered categories, but --controls and --returns need "
            "numbers."
        )
    codes = pd.Index(list(scale.labels)).get_indexer(source.values)
    ranks = pd.Categorical.from_codes(codes, list(scale.labels.values()), ordered=True)
    return pd.Series(ranks, name=name)


def _sample(source: Source, arguments: argparse.Namespace) -> Any:
    design = design_of(source, arguments) | {"single_cluster": arguments.single_cluster}
    return sdx.Sample(
        outcome_of(source, arguments), name=source.name, cumulative=arguments.cumulative, **design
    )


def _residuals(source: Source, arguments: argparse.Namespace) -> Any:
    """The source's outcome as `Residuals` on the columns of --controls."""
    table, values = source.table, outcome_of(source, arguments)
    if design_of(source, arguments) or arguments.replicate_weights:
        raise ValueError(
            "--controls can't be combined with --weights, --cluster or --strata, nor with "
            "--replicate-weights or --frequencies."
        )
    columns = [table.resolve(control) for control in arguments.controls]
    if source.column in columns:
        raise ValueError(f"{source.column!r} can't be its own control. Take it out of --controls.")
    controls = pd.DataFrame({column: table.numbers(column)[source.rows] for column in columns})
    model = arguments.model or "linear"
    return sdx.Residuals(
        values, controls, model, keep_intercept=arguments.keep_intercept, name=source.name
    )


def _survey(sources: list[Source], arguments: argparse.Namespace) -> dict[Any, Any]:
    """Samples of one table. Every row of it counts for the design, whatever --where drops."""
    table, weights = sources[0].table, weight_columns(sources[0], arguments)
    whole, places = table.unfiltered()
    for source in sources:
        design_of(source, arguments)  # For its errors.
    replicates = [name for name in _replicate_columns(sources[0], arguments) if name not in weights]
    columns: dict[Any, Any] = {}
    for name in (*weights, *replicates):
        columns[name] = np.full(len(whole), np.nan)
        columns[name][places] = table.numbers(name)
    labels = {"clusters": arguments.cluster, "strata": arguments.strata}
    labels = {part: column for part, column in labels.items() if column is not None}
    columns |= {f" {part}": whole.labels(column) for part, column in labels.items()}
    return survey_samples(
        pd.DataFrame(columns),
        {s.name: (outcome_of(s, arguments), places[s.rows]) for s in sources},
        weights=weights,
        clusters=" clusters" if "clusters" in labels else None,
        strata=" strata" if "strata" in labels else None,
        replicate_weights=replicates if arguments.replicate_weights else None,
        replicate_factor=arguments.replicate_factor,
        fay=arguments.fay,
        single_cluster=arguments.single_cluster,
        alone=True,
    )


def _replicate_columns(source: Source, arguments: argparse.Namespace) -> list[str]:
    """The columns that the names and patterns of --replicate-weights match."""
    found = []
    for pattern in arguments.replicate_weights or ():
        folded = pattern.casefold()
        names = [name for name in source.table.columns if fnmatchcase(name.casefold(), folded)]
        if not names and "*" in pattern:
            raise ValueError(
                f"--replicate-weights {pattern} fits no column of {source.table.source}."
            )
        if len(names) > 1:
            weights = weight_columns(source, arguments)
            columns = {name: source.table.numbers(name) for name in names if name not in weights}
            names = without_flag_columns(columns, pattern)
        found += names or [source.table.resolve(pattern)]
    return list(dict.fromkeys(found))


def is_treatment(arguments: argparse.Namespace) -> bool:
    """Whether --treated is given. Flags that need it, or that clash with it, are refused."""
    given = vars(arguments)
    wanted = given.get("treated") is not None
    for flag in _REFUSED_WITH_TREATMENT if wanted else _TREATMENT_FLAGS:
        if given.get(flag):
            fault = "can't be combined with" if wanted else "needs"
            raise ValueError(f"{flag_of(flag)} {fault} --treated.")
    return wanted


def treatment_samples(
    found: list[Source], arguments: argparse.Namespace, log: PreprocessingLog
) -> list[Any]:
    """Return the treated and the control sample, reweighted by `sdx.treatment_groups`."""
    step = -1 if getattr(arguments, "switch", False) else 1
    treated, control = found[::step]
    table, rows = treated.table, treated.rows | control.rows
    values = np.empty(len(table))
    values[treated.rows], values[control.rows] = treated.values, control.values
    both = replace(treated, rows=rows, values=values[rows])
    column = table.resolve(arguments.treated)
    log.add(
        "treated", treated.name, f"Treated: {column} is {treated.name}. Control: {control.name}."
    )
    coded = [table.resolve(name) for name in arguments.categorical or ()]
    names = dict.fromkeys([*map(table.resolve, arguments.covariates or ()), *coded])
    if treated.column in names:
        raise ValueError(f"{treated.column!r} can't be its own covariate. Take it out.")
    covariates = {name: _covariate(table, name, name in coded)[rows] for name in names}
    samples = sdx.treatment_groups(
        outcome_of(both, arguments),
        pd.Series(treated.rows[rows], name=column),
        covariates=pd.DataFrame(covariates) if covariates else None,
        instrument=None
        if arguments.instrument is None
        else _instrument(table, arguments.instrument, rows),
        flexible=arguments.flexible,
        target=arguments.target or "all",
        trim=arguments.trim or 0.0,
        single_cluster=arguments.single_cluster,
        nan_policy="omit",
        **design_of(both, arguments),
    )
    return list(samples[::step])


def _instrument(table: Table, column: str, rows: Any) -> Any:
    """The instrument's column as 1, 0 and NaN."""
    masks, (yes, no) = table.groups(column), binary_levels(table, "--instrument", column)
    flags = np.where(masks[yes], 1.0, np.where(masks[no], 0.0, np.nan))
    return pd.Series(flags[rows], name=table.resolve(column))


def _covariate(table: Table, name: str, is_coded: bool) -> Any:
    """A covariate as numbers, or as a categorical if it is text or codes that all have labels."""
    if not is_coded:
        try:
            values, scale = table.numbers(name), table.scale(name)
            if scale is None or not np.isin(values[~np.isnan(values)], list(scale.labels)).all():
                return values
        except TableError:
            # A stray word among numbers is a typing error, not a category.
            if pd.to_numeric(pd.Series(table.labels(name)), errors="coerce").notna().mean() > 0.5:
                raise
    return pd.Categorical(table.labels(name))
