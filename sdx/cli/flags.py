"""The flags that the testing commands share, and the keywords that they stand for."""

from __future__ import annotations

import argparse
import re
import secrets
from collections.abc import Sequence
from typing import Any

import sdx
from sdx.files.cells.durations import parse_duration


def _number_or_name(text: str) -> int | str:
    return int(text) if re.fullmatch(r"[+-]?\d+", text) else text


def _number_or_text(text: str) -> float | str:
    try:
        return float(text)
    except ValueError:
        return text


def _end(text: str) -> float | str | None:
    """Parse an end of --support. "none" leaves it open."""
    if parse_duration(text) is not None:
        return text
    try:
        return None if text.lower() in ("none", ".") else float(text)
    except ValueError:
        raise argparse.ArgumentTypeError(
            f"{text!r} is no number, and not 'none' or a duration"
        ) from None


def _switch(help_text: str) -> dict[str, Any]:
    return {"action": "store_const", "const": True, "help": help_text}


# Each flag is the library's keyword of the same name. A flag that is left out isn't passed on,
# so defaults and the lists of names live in the library alone.
_FLAGS: dict[str, dict[str, Any]] = {
    "curve": {
        "metavar": "NAME",
        "help": "the curve to use: cdf (default), fgt, quantile, growth, lorenz, "
        "generalized_lorenz, poverty_gaps, concentration or certainty_equivalent; `sdx estimate "
        "--curves` explains them",
    },
    "poverty_line": {"type": float, "metavar": "Z", "help": "the line for --curve poverty_gaps"},
    "risk_aversion": {
        "metavar": "KIND",
        "help": "for --curve certainty_equivalent: relative (default) or absolute",
    },
    "ranked_by": {
        "metavar": "COLUMN",
        "help": "for --curve concentration: the column that ranks the rows, such as income",
    },
    "against": {
        "choices": ("diagonal", "lorenz"),
        "help": "compare one sample's concentration curve with the diagonal, or with the Lorenz "
        "curve of the --ranked-by column",
    },
    "at": {
        "type": _number_or_text,
        "nargs": "+",
        "required": True,
        "metavar": "T",
        "help": "where to evaluate the curve: at values, poverty lines, shares from 0 to 1 or risk "
        "aversions, as the curve requires",
    },
    "order": {
        "type": int,
        "metavar": "S",
        "help": "order of dominance: 1 (default) for all who prefer more, 2 for the risk-averse, "
        "or higher",
    },
    "orders": {
        "type": int,
        "nargs": "+",
        "metavar": "S",
        "help": "orders of dominance: 1 is for all who prefer more, 2 for the risk-averse "
        "(default: 1 2; in `sdx compare` 1 2 3)",
    },
    "method": {
        "metavar": "NAME",
        "help": "adaptive (recommended), lfc (least favourable case), contact (contact set), "
        "selective (selective recentring) or ndm (numerical delta method); `sdx test` also has "
        "sequential, which you may run again as data arrive",
    },
    "statistic": {
        "metavar": "NAME",
        "help": "how to measure a violation: ks (its largest value), l1 (its area) or l2 (the area "
        "of its square); the default depends on the method",
    },
    "resampler": {
        "metavar": "NAME",
        "help": "auto (default), bootstrap, permutation, pooled or multiplier; for time series "
        "block_permutation, stationary, block or subsampling",
    },
    "subsample_size": {
        "type": _number_or_name,
        "nargs": "+",
        "metavar": "B",
        "help": "for subsampling: the rows in a window, as one number or one for each sample; or a "
        "rule that chooses it: min_volatility, mean or median",
    },
    "block_length": {
        "type": float,
        "metavar": "L",
        "help": "for --resampler block or stationary: the (mean) rows in a block (default: "
        "chosen from the data)",
    },
    "blocks": {
        "type": int,
        "metavar": "K",
        "help": "for block_permutation: the number of blocks (default: 6; paired: 8)",
    },
    "n_resamples": {"type": int, "metavar": "N", "help": "number of resamples (default: 999)"},
    "sizes": {"type": int, "nargs": "+", "metavar": "B", "help": "window lengths to try"},
    "paired": _switch("row i of every sample is of the same unit or date"),
    "series": _switch("the rows are in time order, and may depend on their neighbours"),
    "sequential": _switch("keep the error rate if you rerun this on all the data as more arrive"),
    "baseline": {"metavar": "NAME", "help": "compare the others with this sample only"},
    "tolerance": {
        "type": _number_or_text,
        "metavar": "T",
        "help": "how much worse a sample may be and still pass, such as 0.5, 5ms or 2%%",
    },
    "shares": {
        "type": float,
        "nargs": 2,
        "metavar": ("LOW", "HIGH"),
        "help": "to pass, a sample must meet --tolerance between these quantiles (default: 0.05 "
        "0.95)",
    },
    "lower_is_better": _switch("lower values are better, as with losses, costs or run times"),
    "generalized": _switch("compare generalised Lorenz curves, which also reward a higher mean"),
    "grid": {
        "type": _number_or_name,
        "help": "the points at which to compare: auto (default), exact (every observed value), or "
        "a number of equally spaced ones",
    },
    "support": {
        "type": _end,
        "nargs": 2,
        "metavar": ("LOW", "HIGH"),
        "help": "test only over this range, such as 0 5ms; none leaves an end open",
    },
    "alpha": {"type": float, "help": "significance level (default: 0.05)"},
    "seed": {
        "type": int,
        "help": "the random seed, to repeat a run (default: a new one, which is printed)",
    },
    "backend": {"metavar": "NAME", "help": "numpy (default), jax, cupy, torch or auto"},
}
_NO_PERMUTATION: dict[str, Any] = {
    "help": "bootstrap (default) or multiplier; for time series stationary, block or subsampling"
}
RESAMPLING = ("resampler", "subsample_size", "block_length", "n_resamples", "seed")
CURVE = ("curve", "poverty_line", "risk_aversion", "ranked_by")
ALWAYS = ("paired", "alpha", "backend")


class _Orders(argparse.Action):
    """Accepts --orders for --order, and the reverse."""

    def __call__(self, parser: Any, namespace: Any, values: Any, flag: str | None = None) -> None:
        if self.dest == "order" and len(values) > 1:
            parser.error("this command tests one order; `sdx compare` takes several")
        setattr(namespace, self.dest, values[0] if self.dest == "order" else values)


def flag_of(keyword: str) -> str:
    return "--" + keyword.replace("_", "-")


def add_test_flags(parser: argparse.ArgumentParser, keywords: Sequence[str]) -> None:
    """Add the flags for these keywords of the library's tests."""
    group = parser.add_argument_group("the test")
    for keyword in keywords:
        is_plain = keyword == "resampler" and "method" not in keywords
        settings: dict[str, Any] = _FLAGS[keyword] | (_NO_PERMUTATION if is_plain else {})
        group.add_argument(flag_of(keyword), **settings)
        if keyword in ("order", "orders"):  # Either spelling works.
            other = {"order": "--orders", "orders": "--order"}[keyword]
            group.add_argument(
                other, dest=keyword, action=_Orders, type=int, nargs="+", help=argparse.SUPPRESS
            )
        if keyword == "block_length" and "method" in keywords:  # These tests can permute.
            group.add_argument("--blocks", **_FLAGS["blocks"])


def keywords_from(arguments: argparse.Namespace) -> dict[str, Any]:
    """The library's keywords for the flags that were given, with a random seed if none was."""
    given = {key: value for key, value in vars(arguments).items() if key in _FLAGS}
    keywords = {key: value for key, value in given.items() if value is not None}
    if "seed" in given:
        keywords["rng"] = keywords.pop("seed", secrets.randbelow(10**9))
    size, length = keywords.pop("subsample_size", None), keywords.pop("block_length", None)
    if size is not None:
        if keywords.get("resampler", "subsampling") != "subsampling":
            raise ValueError("--subsample-size needs --resampler subsampling.")
        keywords["resampler"] = sdx.Subsampling(size[0] if len(size) == 1 else size)
    if length is not None:
        schemes = {"stationary": sdx.StationaryBootstrap, "block": sdx.BlockBootstrap}
        if keywords.get("resampler") not in schemes:
            raise ValueError("--block-length needs --resampler stationary or --resampler block.")
        whole = int(length) if length.is_integer() else length
        keywords["resampler"] = schemes[keywords["resampler"]](whole)
    if (blocks := keywords.pop("blocks", None)) is not None:
        if keywords.get("resampler", "block_permutation") != "block_permutation":
            raise ValueError("--blocks needs --resampler block_permutation.")
        keywords["resampler"] = sdx.BlockPermutation(blocks)
    return _with_curve(keywords)


def _with_curve(keywords: dict[str, Any]) -> dict[str, Any]:
    """Turn the flags that go with --curve into its object. Each of them implies its curve."""
    implied = {
        "poverty_line": "poverty_gaps",
        "risk_aversion": "certainty_equivalent",
        "ranked_by": "concentration",
        "against": "concentration",
    }
    given = {key: keywords.pop(key) for key in implied if key in keywords}
    for key in given:
        if keywords.setdefault("curve", implied[key]) != implied[key]:
            raise ValueError(f"{flag_of(key)} goes with --curve {implied[key]} only.")
    for key in ("poverty_line", "ranked_by"):
        if keywords.get("curve") == implied[key] and key not in given:
            raise ValueError(f"--curve {implied[key]} needs {flag_of(key)}.")
    if "poverty_line" in given:
        keywords["curve"] = sdx.PovertyGaps(given["poverty_line"])
    if "risk_aversion" in given:
        keywords["curve"] = sdx.CertaintyEquivalent(given["risk_aversion"])
    return keywords


def in_flags(message: str) -> str:
    """A message of the library's, with its keywords spelt as flags."""
    names = "|".join([*_FLAGS, "single_cluster", "cumulative", "trim", "fay", "flexible"])
    message = message.replace("clusters=", "--cluster")
    message = re.sub(r"sdx\.(compare|verdict)\b", r"sdx \1", message)
    message = re.sub(r"sdx\.CertaintyEquivalent\('(\w+)'\)", r"--risk-aversion \1", message)
    message = message.replace(", or in lorenz_test generalized", ", or in `sdx lorenz` generalized")
    message = message.replace("replicate_factor", "--replicate-factor")
    message = message.replace("cumulative=False silences", "--no-cumulative silences")
    message = re.sub(rf"\b({names})=True", lambda m: flag_of(m[1]), message)
    message = re.sub(rf"\buse ({names})=False", lambda m: f"leave out {flag_of(m[1])}", message)
    message = re.sub(rf"\b({names})='?([\w.]*\w)'?", lambda m: f"{flag_of(m[1])} {m[2]}", message)
    message = message.replace("sdx.settings(fallback=False)", "SDX_FALLBACK=0")
    message = re.sub(r", or an object such as \w+\(.*?\)", "", message)
    return re.sub(r"^(n_resamples|rng)\b", lambda m: flag_of(m[1].replace("rng", "seed")), message)
