"""Rates that count sdx's warnings, which are given for one data set at a time."""

from __future__ import annotations

import warnings
from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import Any

import numpy as np

import sdx

Test = Callable[..., Any]


def one_by_one(*samples: Any, rng: int, run: Test, **options: Any) -> Any:
    """The p-values of a test that can't take a batch."""
    return np.array([pvalue for pvalue, _ in _outcomes(samples, rng, run, "", options)])


def unless_warned(*samples: Any, rng: int, run: Test, of: str = "", **options: Any) -> Any:
    """The p-values, but 1 where a warning holds the words `of`. So only silent errors count."""
    outcomes = _outcomes(samples, rng, run, of, options)
    return np.array([1.0 if is_warned else pvalue for pvalue, is_warned in outcomes])


def warned(*samples: Any, rng: int, run: Test, of: str = "", **options: Any) -> Any:
    """0 where a warning holds the words `of`, so that the rejection rate is the share warned."""
    return np.array([1.0 - is_warned for _, is_warned in _outcomes(samples, rng, run, of, options)])


def _outcomes(
    samples: Any, rng: int, run: Test, words: str, options: dict[str, Any]
) -> Iterator[tuple[float, bool]]:
    seeds = np.random.default_rng(rng)
    first = samples[0]
    for row in range(len(first.values if isinstance(first, sdx.Sample) else first)):
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always")
            seed = int(seeds.integers(2**32))
            result = run(*(_data_set(sample, row) for sample in samples), rng=seed, **options)
        pvalue = float(getattr(result, "pvalue", result))
        yield pvalue, any(words in str(warning.message) for warning in caught)


def _data_set(sample: Any, row: int) -> Any:
    if not isinstance(sample, sdx.Sample):
        return sample[row]
    weights = sample.weights[row] if np.ndim(sample.weights) == 2 else sample.weights
    return replace(sample, values=sample.values[row], weights=weights)
