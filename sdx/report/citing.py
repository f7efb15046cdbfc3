"""The sentence for a paper: what was tested and how, with the sources."""

from __future__ import annotations

from collections.abc import Iterable
from typing import Any

import numpy as np

from sdx.backend.libraries import to_host
from sdx.report import digits, pvalues, settings, words

_SUBSAMPLING = "Linton, Maasoumi and Whang 2005"
_PERMUTATION = "Chung and Romano 2013"
_OF_METHOD = {
    "lfc": "Barrett and Donald 2003",
    "contact": "Linton, Song and Whang 2010",
    "selective": "Donald and Hsu 2016",
    "ndm": "Hong and Li 2018",
    "adaptive": "Westfall and Young 1993",
}
_OF_RESAMPLER = {
    "subsampling": _SUBSAMPLING,
    "stationary": "Politis and Romano 1994",
    "permutation": _PERMUTATION,
    "block_permutation": _PERMUTATION,
}
_STATISTICS = {"ks": "Kolmogorov-Smirnov", "l1": "L1", "l2": "L2"}
_MOST_SIZES = 5


def check_one(figure: Any, axes: int = 0) -> None:
    """Refuse a result whose `figure` is NaN, or has over `axes` axes and so is of a batch."""
    if figure.ndim > axes:
        raise ValueError("sentence() is about one data set, but this is a batch. Test one alone.")
    if np.isnan(to_host(figure)).any():
        raise ValueError(words.NOT_FINITE)


def statistic_name(result: Any) -> str:
    if getattr(result, "method", "") == "adaptive":
        return "adaptive statistic"
    return f"{_STATISTICS.get(result.statistic_name, result.statistic_name)} statistic"


def method(result: Any) -> list[str]:
    """The method's name, where the statistic's doesn't give it."""
    name = settings.METHODS.get(getattr(result, "method", ""))
    return [f"{name} method"] if name else []


def statistic(result: Any) -> list[str]:
    return [f"{statistic_name(result)} {digits.number(result.statistic)}", *method(result)]


def details(result: Any, facts: Iterable[str], sources: Iterable[str] = ()) -> str:
    """Return the bracket that ends a sentence: `facts`, the sizes, the design and the sources."""
    sizes = [f"{size:,}" for size in result.sizes]
    if len(set(sizes)) == 1:
        sizes = [f"{sizes[0]} each"]
    elif len(sizes) > _MOST_SIZES:
        sizes = [f"{min(result.sizes):,} to {max(result.sizes):,}"]
    cited = dict.fromkeys(filter(None, [*sources, *_sources(result)]))
    return f"({'; '.join([*facts, f'n = {words.listed(sizes)}', *_design(result), *cited])})."


def decision_sentence(
    result: Any, claim: str, facts: Iterable[str], sources: Iterable[str] = ()
) -> str:
    """Return the sentence of a test with one p-value, whose hypothesis is `claim`."""
    decision = "rejected" if to_host(result.reject) else "not rejected"
    precision = pvalues.PValueFormat.of(result)
    p = "exact " * precision.is_exact + precision.stated(result.pvalue)
    p += ", the smallest possible" * precision.is_smallest(result.pvalue)
    return (
        f"The hypothesis that {claim}{',' * result.lower_is_better} was {decision} at the "
        f"{words.level(result.alpha)} level "
        f"{details(result, [*facts, settings.resampling(result), p], sources)}"
    )


def _design(result: Any) -> list[str]:
    """Return short phrases on the survey design and the treatment groups."""
    designs = [design for design in result.design or () if design]
    kinds = [
        key for key in ("weights", "clusters", "strata") if any(design[key] for design in designs)
    ]
    facts = [f"allowing for {words.listed(kinds)}"] if kinds else []
    if treatment := settings.treatment_of(result):
        facts += ["weighted by propensity score"] * bool(treatment["covariates"])
        whose = {"treated": "for the treated", "compliers": "for compliers"}
        facts += filter(None, [whose.get(treatment["target"])])
    return facts


def _sources(result: Any) -> list[str | None]:
    """Return the references for the result's method, resampler and treatment groups."""
    name = getattr(result, "method", "")
    by_windows = name == "lfc" and result.resampler == "subsampling"
    found = [_SUBSAMPLING if by_windows else _OF_METHOD.get(name)]
    if result.n_resamples:
        found.append(_OF_RESAMPLER.get(result.resampler))
    if treatment := settings.treatment_of(result):
        found += ["Donald and Hsu 2014"] * bool(treatment["covariates"])
        found += ["Abadie 2002"] * bool(treatment["instrument"])
    return found
