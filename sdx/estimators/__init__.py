"""The designs: how each estimates an integrated CDF, its variance, and how it is drawn again.

A new design is a subclass of `Estimator` in one file, and a line in `DESIGNS`.
"""

from __future__ import annotations

from sdx.backend import Context
from sdx.estimators.frequencies import FrequencyEstimator
from sdx.estimators.grid import Grid
from sdx.estimators.independent import Estimator
from sdx.estimators.replicates import ReplicateEstimator
from sdx.estimators.residuals import ResidualEstimator
from sdx.estimators.survey import SurveyEstimator
from sdx.estimators.treatment import TreatmentEstimator
from sdx.problem.data import PreparedData

DESIGNS: dict[str, type[Estimator]] = {
    "counts": FrequencyEstimator,
    "replicates": ReplicateEstimator,
    "scores": TreatmentEstimator,
    "weights": SurveyEstimator,
    "fit": ResidualEstimator,
}
"""By the first of these arrays that a sample has."""


def estimators_of(
    context: Context, data: PreparedData, order: int | Grid, *, keep_rows: bool = False
) -> list[Estimator]:
    """Return each sample's estimator of the integrated CDF of an `order`, or on a given grid.

    Unless `keep_rows`, draws may ignore the rows' order.
    """
    grid = (
        order if isinstance(order, Grid) else Grid(context.backend, data.points, data.unit, order)
    )
    estimators = []
    for sample, traits in zip(data.samples, data.traits, strict=True):
        arrays = ["fit"] if traits.model else sample.design or ()
        kind = next((kind for name, kind in DESIGNS.items() if name in arrays), Estimator)
        estimators.append(kind(context, grid, sample, traits, keep_rows, data.origin))
    return estimators
