"""Read the two samples from Stata's memory, with their [pweight], cluster() and strata()."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from sdx.backend import Array
from sdx.samples.groups import survey_samples
from sdx.samples.sample import Sample

_LEVELS_SHOWN = 5


class StataSample(NamedTuple):
    name: str
    values: Array
    rows: Array
    """Their places among the rows that `if` and `in` select."""


StataSamples = list[StataSample]


def read_samples(sfi: Any, options: dict[str, Any], note: Callable[[str], None]) -> StataSamples:
    """Sample 1 and sample 2 by name, with NaN for what is missing and is to drop out."""
    variables, by = sfi.Macro.getLocal("varlist").split(), options.get("by")
    if len(variables) != (1 if by else 2):
        raise ValueError("Give either two variables, or one variable and by().")
    if "switch" in options and not by:
        raise ValueError("switch needs by(). To reverse two variables, change their order.")
    columns = [read_column(sfi, name).astype(float) for name in variables]
    named = [
        StataSample(*pair, np.arange(len(pair[1]))) for pair in zip(variables, columns, strict=True)
    ]
    if len(named[0][1]) == 0:
        raise ValueError("There are no observations. Check the if and in qualifiers.")
    if by:
        named = _split(sfi, *named[0][:2], by)[:: 1 if "switch" in options else -1]
    if options["resampling"] == "paired_bootstrap":
        named = _paired(named)
        if by:
            note("Pairs are formed by the order of the rows within each group.")
    for place, (name, values, _) in enumerate(named, 1):
        size = np.count_nonzero(~np.isnan(values))
        if size < 2:
            raise ValueError(f"{name} has {size} usable value(s); a sample needs at least 2.")
        if options.get(f"b{place}", 0) >= size:
            raise ValueError(f"b{place}() must be less than the {size} values of {name}.")
    return named


def read_column(sfi: Any, name: str, *, whole: bool = False) -> Array:
    """The rows that `if` and `in` select, or all: floats with NaN for missing, or text."""
    cells = sfi.Data.get(name, None, None if whole else sfi.Macro.getLocal("touse"))
    if sfi.Data.getVarType(name).startswith("str"):
        # A strL may hold bytes.
        texts = np.array(cells, dtype=object).ravel()
        return np.array([t if isinstance(t, str) else repr(bytes(t)) for t in texts], dtype=object)
    # Stata's missing values (., .a, ..., .z) arrive as the largest doubles.
    values = np.array(cells, dtype=float).ravel()
    return np.where(values < sfi.Missing.getValue(), values, np.nan)


def _split(sfi: Any, variable: str, values: Array, by: str) -> StataSamples:
    """The groups in the order of their levels, which for labelled numbers is numeric."""
    groups = read_column(sfi, by)
    known = groups != "" if groups.dtype == object else ~np.isnan(groups)
    levels = sorted(set(groups[known & ~np.isnan(values)].tolist()))
    names = [_level_name(sfi, by, level) for level in levels[:_LEVELS_SHOWN]]
    if len(levels) != 2:
        shown = f" ({', '.join(names)}{', ...' * (len(levels) > len(names))})" * bool(levels)
        raise ValueError(
            f"by({by}) must have two levels, but has {len(levels)}{shown} where {variable} is not "
            "missing. Choose two with if."
        )
    return [
        StataSample(
            f"{variable} of {name}", values[groups == level], np.flatnonzero(groups == level)
        )
        for name, level in zip(names, levels, strict=True)
    ]


def _level_name(sfi: Any, by: str, level: str | float) -> str:
    """Return a level's value label, or else its text or "variable = value"."""
    if isinstance(level, str):
        return level
    labels = sfi.ValueLabel.getVarValueLabel(by)
    # A variable may name a set of labels that was never defined. Only longs can have a label.
    has_label = labels in sfi.ValueLabel.getNames() and level.is_integer() and abs(level) < 2**31
    label = sfi.ValueLabel.getLabel(labels, int(level)) if has_label else ""
    digits = 7 if sfi.Data.getVarType(by) == "float" else 15
    return label or f"{by} = {level:.{digits}g}"


def _paired(named: StataSamples) -> StataSamples:
    """Check that the samples are equally long, and make a pair missing if either value is."""
    (first, x, _), (second, y, _) = named
    if len(x) != len(y):
        raise ValueError(
            f"The paired bootstrap needs groups of equal size, but {first} has {len(x)} rows and "
            f"{second} has {len(y)}. Use reshape wide to match them, or the plain bootstrap."
        )
    gaps = np.isnan(x) | np.isnan(y)
    return [sample._replace(values=np.where(gaps, np.nan, sample.values)) for sample in named]


def with_design(
    sfi: Any, named: StataSamples, options: dict[str, Any], note: Callable[[str], None]
) -> list[Sample]:
    """Return `Sample`s that share one design, for which every row counts, as under subpop()."""
    local = sfi.Macro.getLocal
    variables = {
        "weights": local("weights"),
        "clusters": options.get("cluster"),
        "strata": options.get("strata"),
    }
    variables = {part: name for part, name in variables.items() if name}
    _note_an_unused_design(local, variables, note)
    if not variables:
        return [Sample(sample.values, name=sample.name) for sample in named]
    if "legacy" in options or options["resampling"] == "subsampling":
        which = "legacy" if "legacy" in options else "resampling(subsampling)"
        raise ValueError(f"{which} takes no weights, cluster() or strata(). Leave it out.")
    import pandas

    # Under the name that the report shows, which for weights is the expression that was typed.
    shown = {part: f"{part}()" for part in variables} | {"weights": local("exp").strip()}
    columns = {shown[part]: read_column(sfi, name, whole=True) for part, name in variables.items()}
    frame = pandas.DataFrame(columns).replace("", None)
    selected = np.flatnonzero(read_column(sfi, local("touse"), whole=True))
    design: dict[str, Any] = {part: shown[part] for part in variables}
    samples = survey_samples(
        frame,
        {place: (sample.values, selected[sample.rows]) for place, sample in enumerate(named)},
        **design,
        single_cluster=options.get("singleunit", "error"),
    )
    return [replace(samples[place], name=sample.name) for place, sample in enumerate(named)]


def _note_an_unused_design(
    local: Callable[[str], str], used: dict[str, Any], note: Callable[[str], None]
) -> None:
    """Note the parts of a svyset design that the command was not given."""
    declared = {
        "weights": ("[pweight={}]", local("svy_weight")),
        "clusters": ("cluster({})", local("svy_cluster")),
        "strata": ("strata({})", local("svy_strata")),
    }
    unused = [
        form.format(name)
        for part, (form, name) in declared.items()
        if name not in ("", "_n") and part not in used
    ]
    if unused:
        note(f"The data are svyset, but this test ignores that. Add {' '.join(unused)}.")
