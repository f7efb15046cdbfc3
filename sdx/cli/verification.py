"""Checking a backend's answers against NumPy's."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

import numpy as np

from sdx.backend.config import settings
from sdx.backend.libraries import to_host
from sdx.inference.two_samples import run_variants
from sdx.methods import METHODS, read_variant
from sdx.problem.options import Options
from sdx.problem.preparation import prepare
from sdx.resampling import PERMUTATIONS, read_resampling

_RESAMPLES = 999
# The adaptive test's statistic is made of ranks, which jump with rounding.
_METHODS = [name for name, method in METHODS.items() if not method._studentizes]
# Two samples of 999 from one law are further apart in Kolmogorov's distance once in a million.
_LAWS_DIFFER = 0.12

# Resampler, order, sample size, and whether the backend draws for itself.
_CASES = (
    ("bootstrap", 2, 150, False),
    ("pooled", 1, 150, False),
    ("multiplier", 3, 150, False),
    ("subsampling", 2, 150, False),
    ("stationary", 1, 150, False),
    ("block", 1, 150, False),
    ("permutation", 2, 150, False),
    ("block_permutation", 2, 150, False),
    ("permutation", 2, 150, True),
    ("bootstrap", 2, 150, True),
    ("bootstrap", 1, 12_000, True),
    ("multiplier", 2, 12_000, True),
)


def verify(backend: str) -> Iterator[tuple[str, str | None]]:
    """What was checked, and what was wrong with it if anything."""
    for resampler, order, size, own_draws in _CASES:
        x, y = np.random.default_rng(size).lognormal(size=(2, size))
        draws = "own draws" if own_draws else "NumPy's draws"
        what = f"{', '.join(_METHODS)}: {resampler}, order {order}, {draws}"
        try:
            # The reference takes the other engine, so that NumPy is checked too.
            with settings(engine="dense" if backend == "numpy" else "binned", precision="float64"):
                expected = _results(x, y, resampler, order, "numpy", np.random.default_rng(1))
            rng = 2 if own_draws else np.random.default_rng(1)
            actual = _results(x, y, resampler, order, backend, rng)
            faults = (_fault(a, e, own_draws) for a, e in zip(actual, expected, strict=True))
            yield what, next(filter(None, faults), None)
        except Exception as error:  # Reported, so that the other checks still run.
            yield what, f"{type(error).__name__}: {error}"


def _results(
    x: Any, y: Any, resampler: str, order: int, backend: str, rng: Any
) -> list[dict[str, Any]]:
    options = {"order": order, "grid": 40, "n_resamples": _RESAMPLES, "backend": backend}
    with settings(fallback=False):
        problem = prepare({"x": x, "y": y}, Options.among(options, resampler=resampler, rng=rng))
    variants = [read_variant(method, None, problem) for method in _METHODS]
    outcomes = run_variants(problem, read_resampling(problem, PERMUTATIONS), variants)
    return [own | {"method": name} for name, own in zip(_METHODS, outcomes, strict=True)]


def _fault(actual: dict[str, Any], expected: dict[str, Any], own_draws: bool) -> str | None:
    null, reference = to_host(actual["null_distribution"]), expected["null_distribution"]
    tolerance = (1e-3 if null.dtype == np.float32 else 1e-9) * np.abs(reference).max()
    if not abs(to_host(actual["statistic"]) - expected["statistic"]) <= tolerance:
        return f"the {actual['method']} statistic differs"
    if not own_draws:
        same = np.all(np.abs(null - reference) <= tolerance)
        return None if same else f"the {actual['method']} resampled statistics differ"
    cuts = reference + tolerance
    shares = [np.searchsorted(np.sort(draws), cuts) / draws.size for draws in (null, reference)]
    same = np.abs(shares[0] - shares[1]).max() < _LAWS_DIFFER
    return None if same else f"the {actual['method']} null distribution has another law"
