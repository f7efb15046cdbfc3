"""The survey design: [pweight], cluster() and strata()."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from sdx.compat.stata.samples import Named, read_column
from sdx.samples.groups import survey_samples
from sdx.samples.sample import Sample


def with_design(
    sfi: Any, named: Named, options: dict[str, Any], note: Callable[[str], None]
) -> list[Sample]:
    """The samples share one draw of the design, for which every row counts, as under subpop()."""
    local = sfi.Macro.getLocal
    variables = {
        "weights": local("weights"),
        "clusters": options.get("cluster"),
        "strata": options.get("strata"),
    }
    variables = {part: name for part, name in variables.items() if name}
    _note_an_unused_design(local, variables, note)
    if not variables:
        return [Sample(own.values, name=own.name) for own in named]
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
        {place: (own.values, selected[own.rows]) for place, own in enumerate(named)},
        **design,
        single_cluster=options.get("singleunit", "error"),
    )
    return [replace(samples[place], name=own.name) for place, own in enumerate(named)]


def _note_an_unused_design(
    local: Callable[[str], str], used: dict[str, Any], note: Callable[[str], None]
) -> None:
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
