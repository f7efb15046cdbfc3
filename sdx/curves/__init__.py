"""The curves: what is estimated, and which direction is better. It imports `estimators` and below.

A new curve is a subclass of `Curve` in one file, and a line in `CURVES`.
"""

from sdx.curves.cdf import Curve
from sdx.curves.lorenz import GeneralizedLorenz, Lorenz

CURVES: dict[str, type[Curve]] = {
    "cdf": Curve,
    "lorenz": Lorenz,
    "generalized_lorenz": GeneralizedLorenz,
}
