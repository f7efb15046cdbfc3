"""Selective recentring."""

from __future__ import annotations

from dataclasses import dataclass

from sdx.curves.contrast import Contrast
from sdx.inference.method import Calibration, Method
from sdx.inference.statistics import Statistic


@dataclass(frozen=True)
class SelectiveRecentering(Method):
    """Donald and Hsu's method: keep the difference wherever it is clearly negative.

    That is where ``q * D < -scale * a * sqrt(log(log(N)) / N)``, with ``N`` the pooled size.

    Parameters
    ----------
    a : float
        Larger values recentre at fewer points, which makes the test more cautious.
    eta : float
        The smallest value that a resampled statistic may take. For the ks statistic it is
        ``eta * scale``; for the others, `eta` times the statistic of a constant difference `scale`.
    scale : float, optional
        As in `ContactSet`.
    """

    a: float = 0.1
    eta: float = 1e-6
    scale: float | None = None

    name = "selective"
    _default_statistic = "ks"

    def __post_init__(self) -> None:
        self._keep_positive("a", or_zero=True)
        self._keep_positive("eta", or_zero=True)
        self._keep_positive("scale", or_none=True)

    def _calibrate(self, contrast: Contrast, statistic: Statistic) -> Calibration:
        xp, scale = contrast.backend.xp, contrast.scale(self.scale)
        size = contrast.effective_sizes[0] + contrast.effective_sizes[1]
        is_clearly_negative = contrast.difference < -scale * self.a * xp.sqrt(
            xp.log(xp.log(size)) / size
        )
        recentring = xp.where(is_clearly_negative, contrast.rate * contrast.difference, 0.0)
        floor = self.eta * statistic(xp.broadcast_to(scale, recentring.shape))
        return Calibration(
            statistic,
            (recentring,),
            lambda values: xp.maximum(values, floor),
            {"scale": (scale * contrast.grid.curve_unit)[:, 0]},
        )
