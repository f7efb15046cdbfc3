"""Subsampling: every window of consecutive observations."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any, cast

import numpy as np

from sdx._arguments import check_choice, check_integer, warn
from sdx.backend import Array, Chunk, Context, Draw
from sdx.estimators.engines import kernel_at
from sdx.estimators.independent import Estimator
from sdx.problem.problem import Problem
from sdx.resampling.scheme import Plan, Resampler

RULES = ("min_volatility", "mean", "median")
_DEFAULT_CANDIDATES = 15

Sizes = tuple[int, ...]
"""A window length for each sample."""


@dataclass(frozen=True)
class Subsampling(Resampler):
    """Subsampling by consecutive windows, which is valid for time series.

    Parameters
    ----------
    size : int, one int for each sample, or {"min_volatility", "mean", "median"}, optional
        The windows' length. The default is ``ceil(2 * n / sqrt(min(n)))``, at most ``n / 2``.
        A rule tries every candidate. "min_volatility" takes the one around which the critical
        value varies least; the others take the mean or the median of the critical values.
    candidates : sequence of sizes, optional
        What a rule tries. By default, up to 15 sizes from half to twice the default size.

    Examples
    --------
    >>> import numpy as np, sdx
    >>> x, y = np.random.default_rng(0).normal(size=(2, 200))
    >>> rule = sdx.Subsampling("median", candidates=[20, 30, 40])
    >>> bool(sdx.dominance_test(x, y + 1, resampler=rule).reject)
    True
    """

    size: int | Sequence[int] | str | None = None
    candidates: Sequence[int | Sequence[int]] | None = field(default=None, kw_only=True)

    name = "subsampling"
    _is_random = False
    for_series = True
    _refuses = ("survey",)

    def __post_init__(self) -> None:
        if isinstance(self.size, str):
            check_choice("size", self.size, RULES, "an integer")
        elif self.size is not None:
            object.__setattr__(self, "size", _read_size(self.size))
        if self.candidates is None:
            return
        if self._rule is None:
            raise ValueError(
                "candidates are what a rule chooses from. Pass size='min_volatility', 'mean' or "
                "'median' with them."
            )
        object.__setattr__(self, "candidates", read_sizes("candidates", self.candidates))

    def _resolve(self, problem: Problem) -> Resampler:
        if isinstance(self.size, str):
            candidates = sorted(set(candidate_sizes(self.candidates, problem)))
            if self.size == "min_volatility" and len(candidates) < 3:
                raise ValueError(
                    "size='min_volatility' compares neighbouring sizes, so it needs at least 3 "
                    f"candidates; there are {len(candidates)}. Give more, or a fixed size."
                )
            return Subsampling(self.size, candidates=candidates)
        return Subsampling(window_sizes(self.size, problem))

    def _total(self, problem: Problem, n_resamples: int) -> int:
        tried = self._candidates if self._rule else [self._sizes]
        return max(window_count(problem.sizes, sizes) for sizes in tried)

    def _tuning(self) -> dict[str, Any]:
        if self._rule:
            return {"subsample_rule": self._rule, "candidate_sizes": self.candidates}
        return {"subsample_size": self.size}

    @property
    def _rule(self) -> str | None:
        return self.size if isinstance(self.size, str) else None

    @property
    def _candidates(self) -> tuple[Sizes, ...]:
        """Of a resolved scheme with a rule."""
        return cast("tuple[Sizes, ...]", self.candidates)

    def _refuse_rule(self) -> None:
        if self._rule:
            raise ValueError(
                f"Subsampling(size={self._rule!r}) works on the critical values of a single "
                "statistic, as in dominance_test, and this call needs one set of windows for "
                "everything. Pass a fixed size; subsample_scan helps to choose it."
            )

    @property
    def _sizes(self) -> Sizes:
        assert isinstance(self.size, tuple), "only a resolved scheme has a size for each sample"
        return self.size

    def _plan(self, context: Context, samples: Sequence[Estimator], paired: bool) -> Plan:
        lengths = [sample.size for sample in samples]
        total = window_count(lengths, self._sizes)
        pairs = list(zip(samples, self._sizes, strict=True))
        windows = [_windows(context, sample, size, total) for sample, size in pairs]
        return Plan(
            lambda chunk: [deviations(chunk) for deviations in windows],
            draws=samples[0].grid.size,
            inflation=inflation(lengths, self._sizes),
            window_sizes=self._sizes,
        )


class EverySize(Subsampling):
    """For `subsample_scan`, which decides at each of the candidates."""

    @property
    def _rule(self) -> str:
        return "each"

    def _tuning(self) -> dict[str, Any]:
        return {}


def _read_size(size: Any) -> int | Sizes:
    if np.ndim(size) == 1:
        return tuple(check_integer("The subsample size", one) for one in size)
    return check_integer("The subsample size", size)


def read_sizes(argument: str, sizes: Any) -> tuple[int | Sizes, ...]:
    if isinstance(sizes, str) or not np.iterable(sizes):
        raise TypeError(
            f"{argument} must be a sequence of subsample sizes, such as range(20, 101, 10); got "
            f"{sizes!r}."
        )
    if not (read := tuple(map(_read_size, sizes))):
        raise ValueError(f"{argument} is empty. Give at least one subsample size.")
    return read


def default_sizes(lengths: Sequence[int], factor: float = 1.0) -> Sizes:
    root = math.sqrt(min(lengths))
    return tuple(min(math.ceil(factor * 2 * n / root), n // 2) for n in lengths)


def inflation(lengths: Sequence[int], sizes: Sequence[Any]) -> tuple[Any, ...]:
    """Return what makes a window's deviation vary as the whole sample's curve does."""
    return tuple((size / (n - size)) ** 0.5 for n, size in zip(lengths, sizes, strict=True))


def window_count(lengths: Sequence[int], sizes: Sequence[int]) -> int:
    return max(n - size + 1 for n, size in zip(lengths, sizes, strict=True))


def window_starts(length: int, size: int, total: int) -> Any:
    """Return where each of `total` windows starts, so that the series is covered to its end."""
    return np.arange(total, dtype=np.int64) * (length - size) // (total - 1)


def window_sizes(size: int | Sequence[int] | None, problem: Problem) -> Sizes:
    """Return one checked window length for each sample."""
    return default_sizes(problem.sizes) if size is None else candidate_sizes([size], problem)[0]


def candidate_sizes(
    given: Sequence[int | Sequence[int]] | None, problem: Problem
) -> tuple[Sizes, ...]:
    """Return checked window lengths to try; by default, evenly spaced in their logarithm."""
    if given is None:
        powers = np.linspace(-1, 1, _DEFAULT_CANDIDATES).round(12).tolist()
        return tuple(dict.fromkeys(default_sizes(problem.sizes, 2**power) for power in powers))
    candidates = tuple(_for_each_sample(size, problem) for size in given)
    largest = map(max, zip(*candidates, strict=True))
    for name, n, window in zip(problem.names, problem.sizes, largest, strict=True):
        if 2 * window > n:
            warn(
                f"The subsample size {window} is more than half of the {n} values of sample "
                f"{name!r}. The windows then barely differ, and the p-value is unreliable."
            )
            break
    return candidates


def _for_each_sample(size: int | Sequence[int], problem: Problem) -> Sizes:
    count = len(problem.sizes)
    sizes = (size,) * count if isinstance(size, int) else tuple(size)
    if len(sizes) != count:
        raise ValueError(f"Give one subsample size, or one for each of the {count} samples.")
    if problem.paired and len(set(sizes)) > 1:
        raise ValueError(
            f"paired=True needs one subsample size, so that windows cover the same rows; "
            f"got {sizes}."
        )
    for name, n, window in zip(problem.names, problem.sizes, sizes, strict=True):
        if window >= n:
            raise ValueError(
                f"The subsample size {window} must be less than the {n} values of sample {name!r}. "
                f"The default here is {default_sizes(problem.sizes)}."
            )
    return sizes


def _windows(context: Context, sample: Estimator, size: int, total: int) -> Draw:
    """A chunk's first window is summed whole; the rest are prefix sums of what comes and goes."""
    backend, xp, grid = context.backend, context.xp, sample.grid
    all_starts = backend.from_host(window_starts(sample.size, size, total))
    whole_window = sample.for_indices(size)

    def kernel(places: Array) -> Array:
        curves = kernel_at(grid, sample.values, places)
        return backend.as_index(curves) if grid.order == 1 else curves

    def rows(starts: Array) -> Array:
        places = starts[:, None, None] + backend.arange(size)
        return xp.broadcast_to(places, (starts.shape[0], sample.values.shape[0], size))

    def deviations(chunk: Chunk) -> Array:
        starts = xp.take(all_starts, context.positions(chunk))
        if not sample.is_linear:
            return whole_window(rows(starts))
        before = xp.concat([starts[:1], starts[:-1]])
        # A window moves by one place or stays. If it stays, one value enters and leaves again.
        entering = xp.where(starts > before, before + size, before)
        change = backend.cumsum(kernel(entering) - kernel(before), axis=0)
        return whole_window(rows(starts[:1])) + change / size

    return deviations
