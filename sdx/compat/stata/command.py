"""What sdx.ado calls: run the test, show its report and fill r()."""

from __future__ import annotations

import math
import time
import warnings
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

import sdx
from sdx._arguments import USER_MISTAKES
from sdx.backend import Array
from sdx.backend.libraries import to_host
from sdx.backend.selector import BackendUnavailable
from sdx.compat import _report, pysdtest
from sdx.compat._base import METHOD_NAMES
from sdx.compat.stata.options import TUNING, read_options
from sdx.compat.stata.samples import read_samples, with_design
from sdx.methods import METHODS
from sdx.samples.sample import Sample

_INVALID_SYNTAX = 198
_SPELT = {
    "resampler='permutation'": "resampling(permutation)",
    "resampler='bootstrap'": "resampling(bootstrap)",
    "method='selective'": "approach(SR)",
    "order=1": "s(1)",
    "single_cluster='centred'": "singleunit(centered)",
    "single_cluster='certainty'": "singleunit(certainty)",
}
_LEGACY_TESTS: dict[str, Any] = {
    "LFC": pysdtest.test_sd,
    "contact": pysdtest.test_sd_contact,
    "SR": pysdtest.test_sd_SR,
    "NDM": pysdtest.test_sd_NDM,
}


class Outcome(NamedTuple):
    """What the command shows and stores in r(), from either kind of test."""

    report: str
    backend: str
    sizes: tuple[int, ...]
    resample_sizes: tuple[int, ...]
    statistic: Array
    pvalue: Array
    critical_value: Array
    grid: Array
    null: Array


def run() -> None:
    """Read the calling program's locals and data. A mistake ends it with one line and r(198)."""
    import sfi

    def show(text: str) -> None:
        for line in text.split("\n"):
            # As is, or braces in a label would be read as SMCL.
            sfi.SFIToolkit.displayln(_printable(line).expandtabs(), True)

    def note(message: str) -> None:
        show(f"note: {message}")

    sfi.SFIToolkit.rclear()
    try:
        options = read_options(sfi.Macro.getLocal, note)
        read = [
            sample._replace(name=_printable(sample.name))
            for sample in read_samples(sfi, options, note)
        ]
        samples = with_design(sfi, read, options, note)
        with warnings.catch_warnings(record=True) as caught, sdx.settings(progress=False):
            warnings.simplefilter("always", sdx.SdxWarning)
            outcome = (_legacy_test if "legacy" in options else _test)(samples, options)
    except (*USER_MISTAKES, BackendUnavailable) as error:
        mistake = _in_stata(_printable(str(error)))
    else:
        show(f"\n{outcome.report}\n")
        for warning in caught:
            cure = " In Stata, leave out legacy." * ("sdx.dominance_test" in str(warning.message))
            show(f"warning: {_in_stata(str(warning.message))}{cure}")
        _store(sfi, samples, options, outcome, note)
        return
    sfi.SFIToolkit.errprintln(mistake, True)
    sfi.SFIToolkit.exit(_INVALID_SYNTAX)


def _printable(text: str) -> str:
    return "".join(c if c.isprintable() or c == "\t" else " " for c in text)


def _in_stata(message: str) -> str:
    """The library's keywords, as this command's options."""
    for keyword, option in _SPELT.items():
        message = message.replace(keyword, option)
    return message


def _given(options: dict[str, Any], *names: str, **renamed: str) -> dict[str, Any]:
    """Keyword arguments from those options that were given."""
    keywords = dict(zip(names, names, strict=True)) | renamed
    return {keyword: options[name] for keyword, name in keywords.items() if name in options}


def _test(samples: list[Sample], options: dict[str, Any]) -> Outcome:
    """Run `sdx.dominance_test` with the command's options."""
    approach = options["approach"]
    scheme: str | sdx.Subsampling = options["resampling"].removeprefix("paired_")
    if options["resampling"] == "subsampling":
        scheme = sdx.Subsampling((options["b1"], options["b2"]) if "b1" in options else None)
    result = sdx.dominance_test(
        *samples,
        method=METHODS[METHOD_NAMES[approach]](**_given(options, *TUNING[approach])),
        statistic=options["functional"].lower(),
        resampler=scheme,
        paired=options["resampling"] == "paired_bootstrap",
        nan_policy="omit",
        **_given(options, "alpha", "backend", order="s", n_resamples="nboot", grid="ngrid"),
        rng=options.get("seed"),
    )
    return Outcome(
        str(result),
        result.backend,
        result.sizes,
        result.tuning.get("subsample_size", result.sizes),
        result.statistic,
        result.pvalue,
        result.critical_value,
        result.grid,
        result.null_distribution,
    )


def _legacy_test(samples: list[Sample], options: dict[str, Any]) -> Outcome:
    """Run the test as PySDTest does, for the option `legacy`."""
    approach, start = options["approach"], time.perf_counter()
    test = _LEGACY_TESTS[approach](
        *(sample.values[~np.isnan(sample.values)] for sample in samples),
        **_given(options, "ngrid", "s", "resampling", "b1", "b2", "nboot", "alpha"),
        **_given(options, *TUNING[approach]),
        **({"form": options["functional"]} if approach == "NDM" else {}),
        quiet=True,
    )
    # Stata keeps one Python running, and other code in it may rely on the global state.
    state = np.random.get_state()  # noqa: NPY002
    try:
        np.random.seed(options.get("seed", 0))  # noqa: NPY002
        test.testing()
    finally:
        np.random.set_state(state)  # noqa: NPY002
    names = [f"Sample{place}: {sample.name}" for place, sample in enumerate(samples, 1)]
    return Outcome(
        "\n".join([*names, _report.text(test, time.perf_counter() - start)]),
        "numpy",
        (test.n1, test.n2),
        (test.b1, test.b2),
        test.result["test_stat"],
        test.result["p_val"],
        test.result["critical_val"],
        test.grid,
        test.result["test_stat_b"],
    )


def _store(
    sfi: Any,
    samples: list[Sample],
    options: dict[str, Any],
    outcome: Outcome,
    note: Callable[[str], None],
) -> None:
    """Fill r() with the scalars, macros and matrices of `outcome`."""
    missing = sfi.Missing.getValue()
    scalars = {
        **dict(zip(("N1", "N2", "b1", "b2"), outcome.sizes + outcome.resample_sizes, strict=True)),
        "s": options["s"],
        "alpha": options["alpha"],
        "ngrid": outcome.grid.shape[0],
        "test_stat": outcome.statistic,
        "p_val": outcome.pvalue,
        "critic_val": outcome.critical_value,
        "seed": options.get("seed", math.nan),
    }
    for name, value in scalars.items():
        number = float(to_host(value))
        sfi.Scalar.setValue(f"r({name})", number if abs(number) < missing else missing)
    macros = _given(options, "resampling", "approach", form="functional")
    macros |= {"sample1": samples[0].name, "sample2": samples[1].name, "backend": outcome.backend}
    for name, text in macros.items():
        sfi.Macro.setGlobal(f"r({name})", text)
    limit = int(sfi.Scalar.getValue("c(max_matdim)"))
    for name, array in {"grid": outcome.grid, "limit_dist": outcome.null}.items():
        values = to_host(array).astype(float)
        columns = math.ceil(len(values) / limit)
        if columns > 1:
            fate = "is not stored" if columns > limit else f"continues over {columns} columns"
            note(f"r({name}) {fate}: its {len(values):,} values exceed c(max_matdim).")
        if columns <= limit:
            cells = np.full(columns * math.ceil(len(values) / columns), missing)
            cells[: len(values)] = np.where(np.abs(values) < missing, values, missing)
            sfi.Matrix.store(f"r({name})", cells.reshape(columns, -1).T.tolist())
