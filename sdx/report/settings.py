"""The samples, their design and the settings, which end every report."""

from __future__ import annotations

from typing import Any

import numpy as np

from sdx.backend.libraries import to_host
from sdx.report import digits, words

Row = tuple[str, str]

METHODS = {
    "lfc": "least favourable case",
    "contact": "contact set",
    "selective": "selective recentring",
    "ndm": "numerical delta",
}
_SCHEMES = {
    "pooled": "pooled bootstrap",
    "multiplier": "multiplier bootstrap",
    "stationary": "stationary bootstrap",
    "block": "circular block bootstrap",
    "replicates": "draws from replicate weights",
}
_TARGETS = {
    "all": "everyone",
    "treated": "those who were treated",
    "compliers": "compliers (those whose treatment the instrument decides)",
}
_SINGLE_CLUSTER = {"certainty": "taken as certain", "centred": "centred at the grand mean"}
_MOST_ROW_BY_ROW = 8


def method_row(result: Any) -> Row:
    method = f"{METHODS.get(result.method, result.method)}, {result.statistic_name} statistic"
    if result.method == "adaptive":
        method = "adaptive, the best of three statistics"
    return "method", f"{method}, {grid_points(result)}"


def grid_points(result: Any) -> str:
    """Say how many distinct points the grid has; for a batch, the fewest and the most."""
    counts = 1 + np.count_nonzero(np.diff(np.sort(to_host(result.grid))), axis=-1)
    fewest, most = int(np.min(counts)), int(np.max(counts))
    return f"{fewest:,} to " * (fewest < most) + words.counted(most, "distinct grid point")


def scheme(result: Any) -> str:
    name = _SCHEMES.get(result.resampler, result.resampler.replace("_", " "))
    return "paired " * result.paired + name


def resampling(result: Any) -> str:
    """Name the resampler and its number of resamples, windows or relabellings."""
    if not result.n_resamples:
        return f"{'paired ' * result.paired}standard errors by formula"
    units = {"subsampling": "window", "permutation": "relabelling"}
    count = words.counted(
        result.n_resamples, units.get(result.resampler.split("_")[-1], "resample")
    )
    return f"{scheme(result)}, {'all ' * result._exhaustive}{count}"


def setting_rows(result: Any) -> list[Row]:
    """The samples, their design, the resampling and the tuning values of any result."""
    rows = _labelled("samples", _samples(result))
    if result.categories:
        rows.append(("categories", " < ".join(map(words.in_quotes, result.categories))))
    if result.unit:
        rows.append(("unit", f"{result.unit}, unless a number names another"))
    rows += _labelled("design", _designs(result))
    drawn = resampling(result)
    if result.n_resamples:
        drawn += ' (chosen by "auto")' * result._automatic
        is_drawn = not result._exhaustive and result.resampler != "subsampling"
        drawn += f", seed {result.seed}" * (is_drawn and result.seed is not None)
    rows += [("resampling", drawn)] * (result.resampler != "none")
    tuning = [
        f"{name.replace('_', ' ')} {text}"
        for name, value in result.tuning.items()
        if (text := _tuning_text(value))
    ]
    if tuning:
        rows.append(("tuning", "; ".join(tuning)))
    for name in ("curve_weight", "integral_weight"):
        if getattr(result, name):
            rows.append((name.replace("_", " "), getattr(result, name)))
    if result.backend != "numpy":
        rows.append(("backend", result.backend))
    return rows


def batch_rows(result: Any, rejected: str = "rejected") -> list[Row]:
    """Return rows that count a batch's data sets and rejections."""
    pvalues, reject = to_host(result.pvalue), to_host(result.reject)
    share = f"{int(reject.sum()):,} ({reject.mean():.1%}) at the {words.level(result.alpha)} level"
    first, *rest = data_set_rows(np.isnan(pvalues))
    return [first, (rejected, share), *rest]


def data_set_rows(spoilt: Any) -> list[Row]:
    """Return rows that count a batch's data sets, and those of them that are `spoilt` by NaN."""
    rows = [("data sets", f"{spoilt.size:,}, in a batch of shape {spoilt.shape}")]
    if spoilt.any():
        rows.append(("no verdict", f"{int(spoilt.sum()):,}, whose input is not finite"))
    return rows


def treatment_of(result: Any) -> dict[str, Any] | None:
    return next(
        (design["treatment"] for design in result.design or () if design and design["treatment"]),
        None,
    )


def causal_reading(result: Any) -> list[str]:
    """For treatment groups: whose outcomes they stand for, and on what assumptions."""
    if (treatment := treatment_of(result)) is None:
        return []
    adjusted = bool(treatment["covariates"])
    needs = "the treatment was assigned at random"
    if treatment["instrument"]:
        needs = (
            f"the instrument is as good as random{' given the covariates' * adjusted}, acts only "
            "through the treatment (exclusion), and turns no one away from it (no defiers)"
        )
        needs += "; and if its logit is right" * adjusted
    elif adjusted:
        needs = (
            "the covariates hold all that affects both treatment and outcome (no unobserved "
            "confounding), every kind of row could be in either group (overlap), and the logit "
            "for the treatment is right"
        )
    text = (
        f"The samples stand for the outcomes, with the treatment and without it, of "
        f"{_TARGETS[treatment['target']]}"
        f"{', among the rows left after trimming' * bool(treatment['trimmed'])}. The difference is "
        f"the treatment's effect only if {needs}."
    )
    if treatment["instrument"]:
        text += " Compliers' curves are estimates that need not be monotone or stay within 0 and 1."
    return [text]


def _labelled(label: str, texts: list[str]) -> list[Row]:
    return [("" if k else label, text) for k, text in enumerate(texts)]


def _samples(result: Any) -> list[str]:
    """Return each sample's name and size, or one line for many alike."""
    designs, texts, kinds = result.design or [None] * len(result.names), [], set()
    each = zip(words.quoted(result.names), result.sizes, result.omitted, designs, strict=True)
    for name, size, omitted, design in each:
        facts = [f"n = {size:,}"]
        if design and (design["weights"] or design["treatment"]):
            effective = float(np.median(to_host(design["effective_size"])))
            facts.append(f"effective size {effective:,.0f}")
        facts += [f"{omitted:,} missing left out"] * bool(omitted)
        kinds.add("; ".join(facts))
        texts.append(f"{name} ({'; '.join(facts)})")
    if len(texts) > _MOST_ROW_BY_ROW and len(kinds) == 1:
        return [f"{len(texts):,}, each with {kinds.pop()}"]
    return texts


def _designs(result: Any) -> list[str]:
    """Return a line for each distinct design, with the samples that have it."""
    names, designs = words.quoted(result.names), result.design or ()
    alike: dict[tuple[str, int | None], list[str]] = {}
    for name, design in zip(names, designs, strict=False):
        if design:
            alike.setdefault((_design(design), design["shared"]), []).append(name)
    texts = []
    for (text, shared), holders in alike.items():
        if shared is not None:
            text += "; the groups share each draw of this design"
        texts.append(text if len(holders) == len(names) else f"{words.listed(holders)}: {text}")
    return texts


def _design(design: dict[str, Any]) -> str:
    facts = ["rows counted by their frequencies"] * design["frequencies"]
    if design["weights"]:
        named = design["weights"] != "weights"
        facts.append(f"weights {words.in_quotes(design['weights'])}" if named else "weights")
    units = [
        words.counted(design[key], one, key)
        for key, one in (("clusters", "cluster"), ("strata", "stratum"))
        if design[key]
    ]
    facts += [" in ".join(units)] * bool(units)
    if rule := design["single_cluster"]:
        facts.append(f"strata of one cluster {_SINGLE_CLUSTER.get(rule, rule)}")
    if design["replicates"]:
        ends = (extreme(design["replicate_factor"]) for extreme in (np.min, np.max))
        factor = " to ".join(dict.fromkeys(digits.number(end, 4) for end in ends))
        facts.append(f"{design['replicates']:,} replicate weights, variance factor {factor}")
    if treatment := design["treatment"]:
        facts += _treatment(treatment)
    return "; ".join(facts) or "independent rows"


def _treatment(treatment: dict[str, Any]) -> list[str]:
    facts = [
        f"{key} {words.in_quotes(treatment[key])}"
        for key in ("treatment", "instrument")
        if treatment[key]
    ]
    if covariates := treatment["covariates"]:
        model = "flexible logit" if treatment["flexible"] else "logit"
        facts.append(f"{model} on {words.listed([*map(words.in_quotes, covariates)])}")
    for key, fate in (("trimmed", "trimmed"), ("omitted", "with missing values left out")):
        facts += [f"{words.counted(treatment[key], 'row')} {fate}"] * bool(treatment[key])
    return facts or ["treatment groups"]


def _tuning_text(value: Any) -> str:
    """Format a tuning value: a flag, a word, a few numbers or the range of many."""
    if isinstance(value, bool):
        return "on" if value else ""
    if isinstance(value, str):
        return value
    values = np.ravel(to_host(value)).tolist()
    if len(values) > 6:
        return f"{min(values):.4g} to {max(values):.4g}"
    return ", ".join(str(v) if isinstance(v, int) else f"{v:.4g}" for v in values)
