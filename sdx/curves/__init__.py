"""The curves: what is estimated, and which direction is better. It imports `estimators` and below.

A new curve is a subclass of `Curve` in one file, and a line in `CURVES`.
"""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

from sdx._arguments import check_choice
from sdx.curves.cdf import Curve, Wording
from sdx.curves.certainty_equivalent import CertaintyEquivalent
from sdx.curves.concentration import Concentration
from sdx.curves.expected_utility import ExpectedUtility
from sdx.curves.fgt import FosterGreerThorbecke
from sdx.curves.lorenz import GeneralizedLorenz, Lorenz
from sdx.curves.poverty_gaps import PovertyGaps
from sdx.curves.quantile import Growth, Quantile
from sdx.problem.options import Options
from sdx.problem.problem import Problem

CURVES: dict[str, type[Curve]] = {
    "cdf": Curve,
    "fgt": FosterGreerThorbecke,
    "quantile": Quantile,
    "growth": Growth,
    "lorenz": Lorenz,
    "generalized_lorenz": GeneralizedLorenz,
    "poverty_gaps": PovertyGaps,
    "concentration": Concentration,
    "certainty_equivalent": CertaintyEquivalent,
    "expected_utility": ExpectedUtility,
}


def read_curve(curve: Any) -> Curve:
    """Return the curve that a call names, or the object that it gives."""
    if isinstance(curve, Curve):
        return curve
    kind = CURVES[check_choice("curve", curve, CURVES, "an object such as PovertyGaps(100)")]
    if kind._needs:
        raise ValueError(f"curve={curve!r} needs {kind._needs}.")
    return kind()


def prepare_curve(
    curve: Any, named: Mapping[str, Any], options: Options, *, pointwise: bool = False
) -> Problem:
    """Check the samples and options against a call's `curve`, and place the grid on its axis.

    Say `pointwise` where each point is judged by its own standard error, as in a band. The default
    range then keeps to where those hold.
    """
    return read_curve(curve)._for(options)._prepare(named, options, pointwise)


def refuse_other_curves(curve: Any) -> None:
    """Raise unless a sequential test's `curve` is the integrated CDF."""
    if (chosen := read_curve(curve)).name != "cdf":
        raise ValueError(
            f"Repeated looks are allowed for only with the integrated CDF, not the {chosen.label}. "
            "Leave curve out: the CDF orders samples as their quantiles and poverty rates do."
        )


def wording_of(result: Any, order: int = 1) -> Wording | None:
    """Return the words for a result's curve; None for the integrated CDF's, which reports know."""
    return CURVES[getattr(result, "curve", "cdf")]._wording(result, order)


def curve_of(problem: Problem) -> Curve:
    return problem.curve or Curve()
