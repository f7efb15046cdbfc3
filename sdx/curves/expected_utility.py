"""A user's own family of utilities."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from sdx.backend import Array, Context
from sdx.curves.axes import on_parameters, require
from sdx.curves.cdf import CurveEstimate, Wording
from sdx.curves.derived import DerivedCurve, KernelEstimate, in_given_order
from sdx.estimators.grid import Select
from sdx.problem.data import PreparedData
from sdx.problem.options import Options
from sdx.problem.problem import Problem


@dataclass(frozen=True)
class ExpectedUtility(DerivedCurve):
    """The mean of ``function(values, parameter)``, as a curve of the parameter. Higher is better.

    It has no default range, so give `grid` or `support`.

    Parameters
    ----------
    function : callable
        It gets two arrays of the backend that broadcast against each other, and returns the
        utility of each pair. Write it with operators and Array API functions.

    Examples
    --------
    >>> import numpy as np, sdx
    >>> def loss_averse(gain, aversion):
    ...     return gain * (1 + (aversion - 1) * (gain < 0))
    >>> gains, curve = np.tile([-1.0, 3.0], 50), sdx.ExpectedUtility(loss_averse)
    >>> sdx.estimate(gains, [1, 2, 3], curve=curve).estimate.tolist()
    [1.0, 0.5, 0.0]
    """

    function: Callable[[Array, Array], Array]

    name = "expected_utility"
    label = "expected utility"
    help = "the mean of your own utility function; from Python only"
    _needs = "a function, which only Python can give: sdx.ExpectedUtility(function)"
    _has_dense_kernel = True
    _needs_true_zero = True
    _takes_negative_weights = True

    def __post_init__(self) -> None:
        if not callable(self.function):
            raise TypeError(
                f"ExpectedUtility needs a function(values, parameter); got {self.function!r}."
            )

    @classmethod
    def _wording(cls, result: Any, order: int) -> Wording:
        axis, chooser = "parameter of the utility", "decision maker with one of these utilities"
        return Wording(
            cls.label, axis, "at the parameter {}", "parameters", "number", True, chooser
        )

    def _tuning(self) -> dict[str, Any]:
        name = getattr(self.function, "__name__", "custom")
        return {"utility": name.replace("<lambda>", "custom")}

    def _place_grid(self, problem: Problem, options: Options, pointwise: bool) -> Problem:
        problem = on_parameters(problem, options)
        with np.errstate(all="ignore"):
            found = problem.run(_AreFinite(self))
        for name, is_finite in zip(problem.names, found, strict=True):
            problem = require(
                problem,
                problem.backend.xp.reshape(is_finite, (problem.datasets, -1)),
                f"The utility of some value of {name!r} is not a number, or too large to be "
                "squared. Narrow the parameter's range, rescale the values, or add the initial "
                "wealth that the function needs.",
            )
        return problem

    def _estimate(self, context: Context, alone: PreparedData, keep_rows: bool) -> CurveEstimate:
        backend, sample = context.backend, in_given_order(context, alone)

        def utility(at_points: Select, at_rows: Select) -> Array:
            values, parameter = at_rows(sample.values), at_points(alone.points)
            found, shape = self.function(values, parameter), values.shape
            if tuple(getattr(found, "shape", ())) not in (
                whole := np.broadcast_shapes(shape, parameter.shape),
                tuple(shape),
            ):
                raise ValueError(
                    "The utility function must return one number for each value and parameter, by "
                    f"broadcasting: the shape {whole} here, and not {getattr(found, 'shape', ())}."
                )
            return backend.xp.broadcast_to(backend.as_float(found), whole)

        mean = sample.mean_of(lambda at: utility(at, lambda rows: rows), alone.points.shape[-1])
        return KernelEstimate(
            context, alone, keep_rows, -mean, lambda at, rows: at(mean) - utility(at, rows)
        )


@dataclass(frozen=True)
class _AreFinite:
    curve: ExpectedUtility

    def __call__(self, context: Context, data: PreparedData) -> list[Array]:
        samples = self.curve._estimates(context, data, 1, True, False)
        return [context.xp.isfinite(sample.kernel_variance) for sample in samples]
