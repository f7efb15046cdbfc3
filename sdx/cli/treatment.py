"""`--treated`: two samples that stand for one population, with the treatment and without."""

from __future__ import annotations

import argparse
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

import sdx
from sdx.cli.flags import flag_of
from sdx.cli.output import PreprocessingLog
from sdx.cli.samples import design_of, outcome_of
from sdx.cli.sources import Source, binary_levels
from sdx.files.errors import TableError
from sdx.files.table import Table

_OWN_FLAGS = ("covariates", "categorical", "flexible", "instrument", "target", "trim")
_OTHER_FLAGS = (
    "paired",
    "controls",
    "frequencies",
    "cumulative",
    "replicate_weights",
    "fay",
    "on",
    "returns",
)


def is_treatment(arguments: argparse.Namespace) -> bool:
    given = vars(arguments)
    wanted = given.get("treated") is not None
    for flag in _OTHER_FLAGS if wanted else _OWN_FLAGS:
        if given.get(flag):
            fault = "can't be combined with" if wanted else "needs"
            raise ValueError(f"{flag_of(flag)} {fault} --treated.")
    return wanted


def treatment_samples(
    found: list[Source], arguments: argparse.Namespace, log: PreprocessingLog
) -> list[Any]:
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
        else _offer(table, arguments.instrument, rows),
        flexible=arguments.flexible,
        target=arguments.target or "all",
        trim=arguments.trim or 0.0,
        single_cluster=arguments.single_cluster,
        nan_policy="omit",
        **design_of(both, arguments),
    )
    return list(samples[::step])


def _offer(table: Table, column: str, rows: Any) -> Any:
    masks, (yes, no) = table.groups(column), binary_levels(table, "--instrument", column)
    flags = np.where(masks[yes], 1.0, np.where(masks[no], 0.0, np.nan))
    return pd.Series(flags[rows], name=table.resolve(column))


def _covariate(table: Table, name: str, is_coded: bool) -> Any:
    """Text is categorical, and so are codes that all have labels."""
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
