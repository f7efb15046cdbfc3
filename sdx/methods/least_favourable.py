"""The least favourable case, in which the two distributions are equal."""

from __future__ import annotations

from dataclasses import dataclass

from sdx.curves.contrast import Contrast
from sdx.inference.method import Calibration, Method
from sdx.inference.statistics import Statistic


@dataclass(frozen=True)
class LeastFavourable(Method):
    """Barrett and Donald's test; with subsampling, Linton, Maasoumi and Whang's."""

    name = "lfc"
    _default_statistic = "ks"
    _centres_windows = False

    def _calibrate(self, contrast: Contrast, statistic: Statistic) -> Calibration:
        return Calibration(statistic)
