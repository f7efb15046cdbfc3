"""The standard error of the difference between two curves, and the normal and Student's tails."""

from __future__ import annotations

import math

import numpy as np

from sdx.backend import Array, Backend
from sdx.curves.contrast import Contrast
from sdx.estimators.survey import difference_variance
from sdx.problem.problem import Problem
from sdx.process.reductions import ResampledProcess
from sdx.resampling.scheme import Resampling

_STEP = 0.5
_SQUARED_NODES = ((np.arange(14) + 0.5) * _STEP) ** 2


def has_variance_formula(problem: Problem, resampling: Resampling) -> bool:
    """The formula knows pairs and survey designs, but not serial dependence or fitted models."""
    return not resampling.scheme._keeps_rows and "residuals" not in problem.kinds


def standard_error(
    contrast: Contrast, resampling: Resampling, process: ResampledProcess | None
) -> Array:
    """Return it in working units: from the draws of `process`, or without one by the formula."""
    if process is not None:
        return contrast.backend.xp.sqrt(process.variance())
    return contrast.backend.xp.sqrt(
        difference_variance(contrast.first, contrast.second, resampling.paired)
    )


def imbalance(contrast: Contrast) -> Array:
    """Return the pooled-variance standard error over the usual one, but at least 1."""
    share = contrast.first.size / (contrast.first.size + contrast.second.size)
    return contrast.backend.xp.sqrt(contrast.pooling_ratio(share))


def student_as_normal(backend: Backend, t: Array, freedom: int) -> Array:
    """Return the normal quantile with the same tail as Student's `t` (Wallace's approximation)."""
    xp = backend.xp
    root = xp.sqrt(freedom * xp.log1p(t * t / freedom))
    return (8 * freedom + 1) / (8 * freedom + 3) * xp.where(t < 0, -root, root)


def normal_as_student(backend: Backend, z: Array, freedom: Array) -> Array:
    """Return Student's quantile with the same tail as the normal `z` >= 0: the inverse of that."""
    xp = backend.xp
    freedom = xp.maximum(freedom, 1.0)
    root = z * (8 * freedom + 3) / (8 * freedom + 1)
    return xp.sqrt(freedom * xp.expm1(xp.minimum(root * root / freedom, 40.0)))


def normal_tail(backend: Backend, z: Array) -> Array:
    """Return P(N(0, 1) > z), accurate to rounding far into the tail.

    This is the midpoint rule on erfc(x) = x / pi * integral of exp(-x² - t²) / (x² + t²) dt, plus
    the residue at the integrand's pole while that is near enough to matter.
    """
    xp, nodes = backend.xp, backend.from_host(_SQUARED_NODES)
    x = xp.minimum(xp.abs(z), 40.0) / math.sqrt(2)
    terms = xp.sum(xp.exp(-nodes) / (nodes + (x * x)[..., None]), axis=-1)
    decay = xp.exp(-2 * math.pi / _STEP * x)
    pole = xp.where(x < math.pi / _STEP, decay / (1 + decay), 0.0)
    tail = _STEP / math.pi * x * xp.exp(-x * x) * terms + pole
    return xp.where(z < 0, 1 - tail, tail)
