"""The calls that are compiled. Methods, resamplers and curves come from sdx's own tables."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from functools import partial
from typing import Any, NamedTuple

import jax
import numpy as np

import sdx
from benchmarks.xla.card import compile_for_card, programs_of
from benchmarks.xla.programs import Program
from sdx.curves import CURVES
from sdx.methods import METHODS
from sdx.resampling import RESAMPLERS

# The samples' shape, and a budget in bytes that takes several chunks. Smaller ones compile faster.
BATCH, LARGE_BATCH, LARGE_SAMPLE = ((128, 500), 2**30), ((1024, 500), 2**33), ((10**6,), 2**33)
_CURVES_WITH_ARGUMENTS = {
    "poverty_gaps": sdx.PovertyGaps(1.0),
    "expected_utility": sdx.ExpectedUtility(lambda values, aversion: -((1 + aversion) ** -values)),
}


class Case(NamedTuple):
    name: str
    compile: Callable[[], list[Program]]
    budget: int
    must_fail: str | None = None
    """A word of the fault that this case must have, which shows that the check can fail."""
    engine: str = "auto"


def under_jit(name: str, call: Callable[..., Any], size: Any = BATCH, **options: Any) -> Case:
    """`call(x, y, rng=key, **options)` as one program, which doesn't run."""
    shape, budget = size

    def compile_it() -> list[Program]:
        sample = jax.ShapeDtypeStruct(shape, jax.dtypes.canonicalize_dtype(float))
        key = jax.eval_shape(jax.random.key, 0)

        def whole(x: Any, y: Any, key: Any) -> Any:
            return call(x, y, **{"rng": key} | options)

        return [compile_for_card(whole, sample, sample, key)]

    return Case(name, compile_it, budget)


def plain(name: str, call: Callable[..., Any], samples: int = 2, **options: Any) -> Case:
    """A call that reads values between its programs. They run on the CPU, so they are small."""
    values = np.random.default_rng(0).lognormal(size=(samples, 2000))
    values += np.arange(samples)[:, None] / 10
    bound = partial(call, list(values), rng=0, backend="jax", **options)
    return Case(name, partial(programs_of, bound), 2**25)


def _test(x: Any, y: Any, design: Callable[..., Any] | None = None, **options: Any) -> Any:
    samples = (design(x, y), design(y, x)) if design else (x, y)
    return sdx.dominance_test(*samples, **options)


def _of_two(call: Callable[..., Any], design: Callable[..., Any] = lambda x: x) -> Any:
    return lambda samples, **options: call(*map(design, samples), **options)


def _gradient(x: Any, y: Any, rng: Any, **options: Any) -> Any:
    return jax.grad(lambda values: sdx.dominance_statistic(values, y, **options).sum())(x)


def _building_blocks(x: Any, y: Any, rng: Any) -> Any:
    grid = sdx.make_grid([x, y], 20)
    curves = sdx.resampled_curves([x, y], grid, order=2, rng=rng)
    return curves, sdx.integrated_cdf(x, grid, 3), sdx.integrated_quantile(x, [0.1, 0.5], 2)


def _study() -> list[Program]:
    designs = {"equal": sdx.designs.barrett_donald(1)}
    tests = {"lfc": {"grid": 100, "n_resamples": 200}}
    return programs_of(lambda: sdx.simulate(designs, tests, n=500, rng=1, backend="jax"))


def _two_sample_tests() -> Iterator[Case]:
    for order in (1, 2, 3):
        yield under_jit(f"1,024 tests, order {order}", _test, LARGE_BATCH, order=order)
    yield under_jit("1,024 tests, grid 100", _test, LARGE_BATCH, order=2, grid=100)
    # The engine that "auto" turns down, at order 2.
    for engine, grid in (("binned", 100), ("dense", "auto")):
        name = f"1,024 tests, grid {grid}, engine {engine}"
        yield under_jit(name, _test, LARGE_BATCH, order=2, grid=grid)._replace(engine=engine)
    for name in ("bootstrap", "permutation"):
        yield under_jit(f"n = 1,000,000, {name}", _test, LARGE_SAMPLE, order=2, resampler=name)
        case = under_jit(f"order 5, {name}", _test, order=5, resampler=name)
        yield case._replace(engine="binned")
    for method in METHODS.keys() - {"lfc", "sequential"}:
        yield under_jit(f"method {method}", _test, order=2, method=method)
    yield plain("method sequential", _of_two(_test), method="sequential")
    for resampler in RESAMPLERS.keys() - {"bootstrap"}:
        yield under_jit(f"resampler {resampler}", _test, order=2, resampler=resampler)
    yield under_jit("resampler permutation, paired", _test, resampler="permutation", paired=True)
    for name in CURVES.keys() - {"cdf"}:
        curve, grid = _CURVES_WITH_ARGUMENTS.get(name, name), {}
        if name == "expected_utility":
            grid = {"grid": np.linspace(0.1, 1, 20)}
        design = (lambda x, y: sdx.Sample(x, ranked_by=y)) if name == "concentration" else None
        yield under_jit(f"curve {name}", _test, curve=curve, design=design, **grid)


def _designs() -> Iterator[Case]:
    clusters, rng = np.arange(BATCH[0][1]) // 5, np.random.default_rng(1)
    for name, design in {
        "weights": lambda x, y: sdx.Sample(x, 1 + y * y),
        "clusters": lambda x, _: sdx.Sample(x, clusters=clusters, strata=clusters % 4),
        "residuals": lambda x, y: sdx.Residuals(x, y[..., None]),
    }.items():
        yield under_jit(f"design {name}", _test, order=2, design=design)
    replicates = rng.choice([0.5, 1.5], (2000, 32))
    survey = partial(sdx.Sample, weights=np.ones(2000), replicate_weights=replicates, fay=0.5)
    yield plain("design replicate weights", _of_two(_test, survey), order=2)

    def treated(samples: list[Any], **options: Any) -> Any:
        groups = sdx.treatment_groups(samples[0], np.arange(2000) % 2, covariates=samples[1])
        return _test(*groups, **options)

    yield plain("design treatment", treated, order=2)


def _other_tests() -> Iterator[Case]:
    for test in (
        sdx.almost_dominance,
        sdx.difference_band,
        sdx.lorenz_test,
        sdx.nondominance_test,
        sdx.subsample_scan,
    ):
        yield under_jit(test.__name__, test)
    yield under_jit(
        "maximality_test", lambda x, y, rng: sdx.maximality_test([x, y, x + y], rng=rng)
    )
    yield under_jit("gradient, order 2", _gradient, order=2)
    yield under_jit("gradient, smoothed", _gradient, smoothing=0.1, grid=100)
    yield under_jit("building blocks", _building_blocks)
    yield plain("compare", sdx.compare, 4)
    yield plain("estimate", sdx.estimate, at=[0.25, 0.5], curve="lorenz")
    yield plain("verdict", sdx.verdict, 3)
    yield plain("verdict of series", sdx.verdict, series=True)
    yield plain("verdict of Lorenz curves", sdx.verdict, curve="lorenz")
    yield plain("verdict, sequential", sdx.verdict, sequential=True)
    yield Case("study", _study, 2**33)


def _failing() -> Iterator[Case]:
    """Calls that draw on the host by design, and one whose data alone outgrow the budget."""
    on_host = under_jit("rng a NumPy Generator", _test, rng=np.random.default_rng(0))
    yield on_host._replace(must_fail="host")
    counted = partial(sdx.Sample, frequencies=np.random.default_rng(1).integers(1, 1000, 2000))
    yield plain("design large frequencies", _of_two(_test, counted))._replace(must_fail="host")
    yield under_jit("too small a budget", _test)._replace(budget=2**20, must_fail="memory")


def cases() -> list[Case]:
    found = [*_two_sample_tests(), *_designs(), *_other_tests(), *_failing()]
    return sorted(found, key=lambda case: case.name)
