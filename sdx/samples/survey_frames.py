"""Samples of a frame's rows, under the design that its columns hold."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace
from fnmatch import fnmatchcase
from functools import partial
from typing import Any

import numpy as np

from sdx.samples.clusters import number_clusters, read_single_cluster
from sdx.samples.design import Design
from sdx.samples.frames import column_names, listed_names, pandas_columns
from sdx.samples.observed import check_one_design
from sdx.samples.replicates import variance_factor, without_flag_columns
from sdx.samples.sample import Sample
from sdx.samples.survey import Domain, Survey
from sdx.samples.values import read_numbers
from sdx.samples.weights import check_weights, is_dropped


def survey_samples(
    frame: Any,
    members: Mapping[Any, tuple[Any, Any]],
    *,
    weights: Any = None,
    clusters: Any = None,
    strata: Any = None,
    frequencies: Any = None,
    replicate_weights: Any = None,
    replicate_factor: Any = None,
    fay: float | None = None,
    single_cluster: str = "error",
    alone: bool = False,
    units: Any = None,
) -> dict[Any, Sample]:
    """A sample for each (values, their rows) of `members`, under the design that `frame` holds.

    If `alone`, no other call's samples share that design, and clusters are numbered as a `Sample`
    would number them, so that a seed gives the same draws unless a whole cluster was dropped.
    `units` numbers the rows that are matched across groups; without clusters, each is a cluster.
    """
    import pandas

    factors, replicates = listed_names(weights), _replicate_names(frame, replicate_weights, weights)
    labels = {"clusters": clusters, "strata": strata, "frequencies": frequencies}
    labels = {part: name for part, name in labels.items() if name is not None}
    columns = pandas_columns(frame, [*factors, *replicates, *labels.values()])
    check_one_design(
        "The survey", [*labels, *["replicates"] * bool(replicates)], replicate_factor, fay
    )
    rule, by_row = read_single_cluster(single_cluster), {p: columns[n] for p, n in labels.items()}
    if factors:
        product = np.prod([read_numbers(columns[n], f"Column {n!r}") for n in factors], axis=0)
        first = columns[factors[0]]
        by_row["weights"] = type(first)(product, first.index, name=" * ".join(map(str, factors)))

    def sample(name: Any, kind: Any = Sample, **more: Any) -> Sample:
        values, rows = members[name]
        own = {part: column.take(rows) for part, column in by_row.items()}
        if hasattr(values, "iloc"):
            own = {part: column.set_axis(values.index) for part, column in own.items()}
        return kind(values, name=str(name), **own, **more)

    def domains(survey: Survey, arrays: dict[str, Any], whole: dict[Any, Any]) -> dict[Any, Sample]:
        return {
            name: sample(
                name,
                Domain,
                survey=survey,
                by_row={key: array[..., rows] for key, array in arrays.items()},
                with_zero_weights=whole.get(name),
            )
            for name, (_, rows) in members.items()
        }

    if not replicates and not labels.keys() - {"frequencies"}:
        return {name: sample(name) for name in members}
    if frequencies is not None:
        raise ValueError(
            "Under clusters, strata or replicate weights, frequencies act as weights. Pass them "
            "so: weights=[weight, frequency]."
        )
    counted = np.zeros(len(frame), bool)
    for values, rows in members.values():
        counted[rows[~np.asarray(pandas.isna(values))]] = True
    design = Design(weights=by_row["weights"].name if factors else None)
    full = by_row["weights"].to_numpy() if factors else np.ones(len(frame))
    if replicates:
        arrays = np.stack([read_numbers(columns[n], f"Column {n!r}") for n in replicates])
        # What multiplies the weight, such as a household's size, multiplies its replicates.
        for name in factors[1:]:
            arrays *= read_numbers(columns[name], f"Column {name!r}")
        check_weights(full[counted], "The survey")
        known = (counted & (full > 0)) | (np.isfinite(arrays).all(axis=0) & np.isfinite(full))
        factor = variance_factor(replicate_factor, fay, arrays[:, known], full[known], "The survey")
        design = replace(design, replicates=len(arrays), replicate_factor=factor)
        return domains(Survey(design, {}, frame), {"replicates": arrays}, {})
    given = ({} if units is None else {"clusters": units}) | {p: by_row[p] for p in labels}
    numbered, dropped = (
        partial(_clustered, frame, design, given, counted, rule, alone),
        is_dropped(full),
    )
    whole = domains(*numbered(np.zeros_like(dropped)), {})
    return domains(*numbered(dropped), whole) if dropped.any() else whole


def _replicate_names(frame: Any, given: Any, weights: Any) -> list[Any]:
    names, factors = listed_names(given), listed_names(weights)
    if isinstance(given, str):
        names = [name for name in column_names(frame) if fnmatchcase(str(name), given)]
    names = [name for name in names if name not in factors]  # "pwgtp*" also fits "pwgtp".
    if isinstance(given, str):
        names = without_flag_columns(pandas_columns(frame, names), given)
    if given is not None and len(names) < 2:
        raise ValueError(
            f"replicate_weights={given!r} names {len(names)} column(s). Give a list of at least "
            "two, or a pattern such as 'brr_*'."
        )
    return names


def _clustered(
    frame: Any,
    design: Design,
    labels: dict[str, Any],
    counted: Any,
    rule: str,
    alone: bool,
    dropped: Any,
) -> tuple[Survey, dict[str, Any]]:
    """A row that no group uses may lack its labels. It then adds nothing to the design."""
    known = counted | np.logical_and.reduce([own.notna().to_numpy() for own in labels.values()])
    rows = np.flatnonzero(known & ~dropped)
    if alone:
        rows = rows[np.argsort(~counted[rows], kind="stable")]
    held = {part: own.to_numpy()[rows] for part, own in labels.items()}
    empty = {part: own.to_numpy()[known & dropped] for part, own in labels.items()}
    numbered, counts = number_clusters(held, len(rows), "The survey", rule, empty)
    cluster = np.zeros(len(known), np.int64)
    cluster[rows] = numbered["cluster"]
    design = replace(design, **counts)
    return Survey(design, numbered, None if alone else frame), {"cluster": cluster}
