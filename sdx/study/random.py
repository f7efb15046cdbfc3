"""The random number generator that a design gets as its argument `random`.

Every distribution is built from uniform and normal draws, in shapes that no value changes, so that
JAX can compile it. Rejection sampling therefore gets a fixed number of candidates, on the first
axis. All of them fail for about one value in 10⁸, which then takes a typical value.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from functools import wraps
from typing import Any

import numpy as np
from array_api_compat import device

from sdx._arguments import check_integer, is_integer
from sdx.backend import Array, Backend, Chunk, Draw, Stream
from sdx.backend.libraries import is_traced
from sdx.backend.selector import library_of, move
from sdx.backend.target import design_generator, design_key
from sdx.samples.values import read_numbers

Shape = tuple[int, ...]

METHOD_LIST = (
    "normal(shape), uniform(shape), integers(high, shape), standard_t(df, shape), gamma(a, shape), "
    "chisquare(df, shape), exponential(shape), lognormal(shape), beta(a, b, shape), "
    "poisson(lam, shape), choice(values, shape), jax_key(), torch_generator() and xp"
)
_RANGES: dict[str, Callable[[Array], Array]] = {
    "finite": lambda value: abs(value) < math.inf,
    "positive and finite": lambda value: (value > 0) & (value < math.inf),
    "finite and at least 0": lambda value: (value >= 0) & (value < math.inf),
}

GAMMA_CANDIDATES = 6
POISSON_CANDIDATES = 14
SMALL_MEAN = 10.0
"""Poisson values are found by inversion below it, and by rejection from it on."""

_LARGEST_SMALL_COUNT = 40


def _shape_last(method: Callable[..., Array]) -> Callable[..., Array]:
    """Let a method take `shape` as its last positional argument, after any optional parameters."""

    @wraps(method)
    def draw(self: Random, *given: Any, **named: Any) -> Array:
        if given and "shape" not in named:
            given, named["shape"] = given[:-1], given[-1]
        if "shape" in named:
            named["shape"] = _read_shape(named["shape"])
        return self._for_design(method(self, *given, **named))

    return draw


class Random:
    """Independent draws on a study's backend. Each call gives new ones.

    `shape` comes after a law's parameters. These are numbers, or arrays that broadcast to it.

    Attributes
    ----------
    xp
        The Array API namespace of the draws, for functions such as ``random.xp.exp``.
    """

    def __init__(self, backend: Backend, stream: Stream, *, as_numpy: bool = False) -> None:
        self.xp: Any = np if as_numpy else backend.xp
        self._backend, self._stream, self._as_numpy = backend, stream, as_numpy
        self._xp = backend.xp
        self._calls = 0

    def normal(self, shape: Shape | int) -> Array:
        """Standard normal values."""
        return self._for_design(self._normal(shape))

    def uniform(self, shape: Shape | int) -> Array:
        """Uniform values strictly between 0 and 1, so that their logarithms are finite."""
        return self._for_design(self._uniform(shape))

    def integers(self, high: int, shape: Shape | int) -> Array:
        """Integers from 0 to ``high - 1``, all equally likely."""
        return self._for_design(self._integers(high, shape))

    @_shape_last
    def standard_t(self, df: Any, *, shape: Shape) -> Array:
        """Student's t with `df` degrees of freedom."""
        half = self._parameter("df", df, shape) / 2
        log_variance = self._xp.log(half) - self._log_gamma(half, shape)
        return self._normal(shape) * self._xp.exp(log_variance / 2)

    @_shape_last
    def gamma(self, a: Any, scale: Any = 1.0, *, shape: Shape) -> Array:
        """Gamma values with the mean ``a * scale``."""
        logs = self._log_gamma(self._parameter("a", a, shape), shape)
        return self._parameter("scale", scale, shape) * self._xp.exp(logs)

    @_shape_last
    def chisquare(self, df: Any, *, shape: Shape) -> Array:
        """Chi-squared values with `df` degrees of freedom."""
        return 2 * self._xp.exp(self._log_gamma(self._parameter("df", df, shape) / 2, shape))

    @_shape_last
    def exponential(self, scale: Any = 1.0, *, shape: Shape) -> Array:
        """Exponential values with the mean `scale`."""
        return -self._parameter("scale", scale, shape) * self._xp.log(self._uniform(shape))

    @_shape_last
    def lognormal(self, mean: Any = 0.0, sigma: Any = 1.0, *, shape: Shape) -> Array:
        """Values whose logarithms are normal, with this mean and standard deviation."""
        mean = self._parameter("mean", mean, shape, "finite")
        return self._xp.exp(mean + self._parameter("sigma", sigma, shape) * self._normal(shape))

    @_shape_last
    def beta(self, a: Any, b: Any, *, shape: Shape) -> Array:
        """Beta values with the mean ``a / (a + b)``."""
        log_a = self._log_gamma(self._parameter("a", a, shape), shape)
        log_b = self._log_gamma(self._parameter("b", b, shape), shape)
        return self._xp.exp(-self._xp.logaddexp(self._xp.zeros_like(log_a), log_b - log_a))

    @_shape_last
    def poisson(self, lam: Any, *, shape: Shape) -> Array:
        """Counts with the mean `lam`, as floats."""
        xp, mean = self._xp, self._parameter("lam", lam, shape, "finite and at least 0")

        def small() -> Array:
            return small_poisson(xp, xp.minimum(mean, SMALL_MEAN), self._uniform(shape))

        def large() -> Array:
            places, heights = (self._uniform((POISSON_CANDIDATES, *shape)) for _ in range(2))
            return large_poisson(xp, xp.maximum(mean, SMALL_MEAN), places, heights)

        if isinstance(lam, int | float | np.number):
            return small() if lam < SMALL_MEAN else large()
        return xp.where(mean < SMALL_MEAN, small(), large())

    def choice(self, values: Any, shape: Shape | int, p: Any = None) -> Array:
        """Draws with replacement from the rows of `values`, or from ``range(values)``.

        `p` gives each a weight; only the weights' ratios matter.
        """
        xp, backend = self._xp, self._backend
        if is_integer(values):
            count, table = check_integer("values", values), None
        else:
            table = move(read_numbers(values, "values"), backend)
            if not table.ndim or not table.shape[0]:
                raise ValueError(f"values must hold at least one value to choose; got {values!r}.")
            count = table.shape[0]
        picks = self._integers(count, shape) if p is None else self._weighted(p, count, shape)
        if table is None:
            return self._for_design(picks)
        rows = xp.take(table, xp.reshape(picks, (-1,)), axis=0)
        return self._for_design(xp.reshape(rows, (*picks.shape, *table.shape[1:])))

    def jax_key(self) -> Array:
        """A new key for ``jax.random``, in a study with ``backend="jax"``."""
        return design_key(self._stream, self._label_on("jax", "jax_key"))

    def torch_generator(self) -> Any:
        """A new ``torch.Generator`` on the study's device, in a study with ``backend="torch"``."""
        return design_generator(self._stream, self._label_on("torch", "torch_generator"))

    def _label_on(self, backend: str, method: str) -> int:
        """Take a label for a library's own draws, whose precision only its backend fixes."""
        if self._backend.name != backend:
            raise ValueError(
                f"random.{method}() needs backend={backend!r}, and this study runs on "
                f"{self._backend.name}. Pass that, or draw with random.normal(shape) and the like."
            )
        self._calls += 1
        return self._calls

    def _weighted(self, p: Any, count: int, shape: Any) -> Array:
        """Integers below `count` with probabilities proportional to `p`, by inversion."""
        weights = read_numbers(p, "p")
        if tuple(weights.shape) != (count,):
            raise ValueError(f"p must be {count} weights, one a value; got {tuple(weights.shape)}.")
        if is_traced(weights):
            raise TypeError("p must be known when JAX traces.")  # The study then runs stepwise.
        weights = self._backend.to_host(weights).astype(np.float64)
        if not (_RANGES["finite and at least 0"](weights).all() and weights.any()):
            raise ValueError("p must be finite weights of at least 0, and not all 0.")
        ends = np.cumsum(weights)
        picks = self._xp.searchsorted(
            self._backend.from_host(ends / ends[-1]), self._xp.reshape(self._uniform(shape), (-1,))
        )
        return self._xp.reshape(self._backend.as_index(picks), _read_shape(shape))

    def _log_gamma(self, a: Array, shape: Shape) -> Array:
        normals = self._normal((GAMMA_CANDIDATES, *shape))
        uniforms = self._uniform((GAMMA_CANDIDATES + 1, *shape))
        return log_gamma(self._xp, a, normals, uniforms)

    def _parameter(
        self, name: str, given: Any, shape: Shape, allowed: str = "positive and finite"
    ) -> Array:
        """Check a distribution's parameter, and return it as an array that broadcasts."""
        value, is_allowed = read_numbers(given, name), _RANGES[allowed]
        lengths = zip(reversed(value.shape), reversed(shape), strict=False)
        if value.ndim > len(shape) or any(length not in (1, wanted) for length, wanted in lengths):
            raise ValueError(
                f"{name} has the shape {tuple(value.shape)}, which doesn't broadcast to {shape}."
            )
        if library_of(value) != "numpy":
            # Looking would wait for the device. A NaN stops the study instead.
            value = move(value, self._backend)
            return self._xp.where(is_allowed(value), value, math.nan)
        if not np.all(fine := is_allowed(value)):
            raise ValueError(f"{name} must be {allowed}; got {value[~fine].flat[0]:g}.")
        return (
            self._backend.from_host(value) if value.ndim else self._backend.full((), value.item())
        )

    def _normal(self, shape: Any) -> Array:
        return self._draw(self._stream.normal, shape)

    def _uniform(self, shape: Any) -> Array:
        values = self._draw(self._stream.uniform, shape)
        return self._xp.maximum(values, 2.0**-25 if self._backend.single_precision else 2.0**-54)

    def _integers(self, high: int, shape: Any) -> Array:
        high = check_integer("high", high, high=2**31 - 1)
        return self._draw(lambda label, width: self._stream.integers(label, high, width), shape)

    def _draw(self, source: Callable[[int, int], Draw], shape: Any) -> Array:
        """An array of `shape` from `source(label, width)`. Each call has a new label."""
        shape = _read_shape(shape)
        self._calls += 1
        return self._xp.reshape(source(self._calls, math.prod(shape))(Chunk(0, 1, 1)), shape)

    def _for_design(self, values: Array) -> Array:
        """The draws as the design expects them: on the host if it is written for NumPy."""
        return np.array(self._backend.to_host(values)) if self._as_numpy else values


def _read_shape(shape: Any) -> Shape:
    axes = [shape] if is_integer(shape) else shape
    if not isinstance(axes, tuple | list):
        raise TypeError(f"shape must be a tuple such as (replications, n); got {shape!r}.")
    return tuple(check_integer("Each length in shape", length) for length in axes)


def log_gamma(xp: Any, a: Array, normals: Array, uniforms: Array) -> Array:
    """The logarithms of Gamma(a) draws, which don't underflow at a small `a`.

    `normals` has the shape (candidates, ...), and `uniforms` has one row more. The method of
    Marsaglia and Tsang (2000) gives G from Gamma(a + 1), and G U^(1/a) is Gamma(a).
    """
    centre = a + 2 / 3
    step = normals / xp.sqrt(9 * centre)
    log_root = xp.log1p(xp.where(step > -1, step, 0.0))
    # Their bound, rearranged so that float32 keeps its digits at a large a.
    bound = 3 * centre * (log_root - step * (1 - step * (1 / 2 - step / 3)))
    accepted = (step > -1) & (xp.log(uniforms[1:, ...]) < bound)
    return (
        xp.log(centre) + 3 * _first_accepted(xp, accepted, log_root) + xp.log(uniforms[0, ...]) / a
    )


def small_poisson(xp: Any, mean: Array, uniforms: Array) -> Array:
    """Poisson draws by inversion: the number of k ≥ 1 with P(X ≥ k) above a uniform value."""
    k = xp.arange(1, _LARGEST_SMALL_COUNT + 1, dtype=mean.dtype, device=device(mean))
    mean = xp.maximum(mean, 1e-30)[..., None]
    chances = xp.exp(k * xp.log(mean) - mean - xp.cumulative_sum(xp.log(k)))
    # Summed from the far end, so that rounding doesn't thicken the tail.
    tails = xp.cumulative_sum(xp.flip(chances, axis=-1), axis=-1)
    return xp.sum(xp.astype(uniforms[..., None] < tails, uniforms.dtype), axis=-1)


def large_poisson(xp: Any, mean: Array, places: Array, heights: Array) -> Array:
    """Poisson draws by Hörmann's (1993) transformed rejection, for a mean of at least 10.

    `places` and `heights` are uniform, of the shape (candidates, ...).
    """
    b = 0.931 + 2.53 * xp.sqrt(mean)
    a = 0.02483 * b - 0.059
    edge = xp.maximum(xp.minimum(places, 1 - places), 1e-7)
    whole = xp.floor(mean)
    offset = xp.floor((2 * a / edge + b) * (places - 0.5) + (mean - whole + 0.43))
    hat = (1.1239 + 1.1328 / (b - 3.4)) / (a / edge**2 + b)
    counts = whole + offset
    accepted = (counts >= 0) & (xp.log(heights * hat) <= _log_probability(xp, counts, mean))
    return whole + _first_accepted(xp, accepted, offset)


def _log_probability(xp: Any, counts: Array, mean: Array) -> Array:
    """log P(X = counts) for Poisson X, by Stirling's series with its large terms cancelled."""
    k = xp.maximum(counts, 1.0)
    inverse, excess = 1 / k, k - mean
    series = inverse * (1 / 12 - inverse**2 * (1 / 360 - inverse**2 / 1260))
    deviance = k * xp.log1p(excess / mean) - excess
    return xp.where(counts > 0, -deviance - xp.log(2 * math.pi * k) / 2 - series, -mean)


def _first_accepted(xp: Any, accepted: Array, candidates: Array) -> Array:
    """The first candidate that is accepted, or 0."""
    chosen = xp.zeros_like(candidates[0, ...])
    for row in reversed(range(candidates.shape[0])):
        chosen = xp.where(accepted[row, ...], candidates[row, ...], chosen)
    return chosen
