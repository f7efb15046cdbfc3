"""A p-value with the digits that its resamples support, and how far it can be trusted."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import Any

from sdx.backend.libraries import to_host
from sdx.report import digits, words

_NEAR = 2.58
"""Within so many standard errors of the level, other draws may decide otherwise."""
_SMALLEST_BY_FORMULA = 1e-4


@dataclass(frozen=True)
class PValueFormat:
    """Words p-values according to their source: how many draws, relabellings or windows."""

    source: str
    """One of "draws", "relabellings" (all that there are), "windows" and "formula"."""
    count: int
    alpha: float
    is_exact: bool = False
    """Every relabelling of rows was used. Blocks of a series are only roughly exchangeable."""

    @classmethod
    def of(cls, result: Any) -> PValueFormat:
        source = "windows" if result.resampler == "subsampling" else "draws"
        if result._exhaustive:
            source = "relabellings"
        if result._report_module == "nondominance" or result.resampler == "none":
            source = "formula"
        is_exact = source == "relabellings" and result.resampler != "block_permutation"
        return cls(source, result.n_resamples, result.alpha, is_exact)

    @property
    def step(self) -> float:
        """The smallest p-value above 0."""
        if self.source == "formula":
            return min(_SMALLEST_BY_FORMULA, self.alpha)
        return 1 / (self.count + (self.source == "draws"))

    def error(self, p: float) -> float:
        """Return the Monte Carlo standard error of `p`, sqrt(p (1 - p) / B)."""
        return math.sqrt(p * (1 - p) / self.count) if self.source == "draws" else 0.0

    def figure(self, value: Any) -> str:
        """Such as "0.04" or "< 0.001". Rounding never takes it to the level or across."""
        p = self._read(value)
        if math.isnan(p) or p == 1:
            return f"{p:g}"
        if p < 0.999 * self.step:
            unit = 10.0 ** -digits.place_of(self.step)
            return f"< {_decimal(math.ceil(self.step / unit - 1e-9) * unit, self.step)}"
        decimals = digits.place_of(p, 2 if self.source in ("draws", "formula") else 3)
        if self.source == "draws":
            decimals = 2 if p >= 0.1 else max(digits.place_of(self.error(p)), digits.place_of(p))
        decimals = min(decimals, max(math.ceil(-math.log10(self.step)), 2))
        while _side(round(p, decimals), self.alpha) != _side(p, self.alpha) and decimals < 12:
            decimals += 1
        return "> 0.99" if round(p, decimals) == 1 else f"{p:.{decimals}f}"

    def stated(self, value: Any) -> str:
        """Such as "p = 0.04" or "p < 0.001"."""
        figure = self.figure(value)
        return f"p {figure}" if figure[0] in "<>" else f"p = {figure}"

    def is_smallest(self, value: Any) -> bool:
        p = self._read(value)
        return p == 0 if self.source == "windows" else self.source != "formula" and p <= self.step

    def is_near(self, value: Any) -> bool:
        """Whether other draws could well put the p-value on the other side of the level."""
        return abs(self._read(value) - self.alpha) < _NEAR * self.error(self.alpha)

    @property
    def cannot_reject(self) -> bool:
        return self.source in ("draws", "relabellings") and self.step > self.alpha

    @property
    def resamples(self) -> str:
        return words.counted(self.count, "resample" if self.source == "draws" else self.source[:-1])

    @property
    def advice(self) -> str:
        enough = max(10 * (self.count + 1), 1000, 50 / self.alpha)
        more = 10 ** round(math.log10(enough)) - 1
        return f"Try {more:,} resamples." if more < 1e7 else ""

    def general_remarks(self) -> list[str]:
        """What holds whatever the p-value is."""
        found = []
        if self.source == "relabellings":
            meaning = "has no simulation error. It still takes the blocks to be independent"
            if self.is_exact:
                meaning = "is exact, with no simulation error"
            found.append(f"All {self.resamples} were used, so p {meaning}.")
        if self.cannot_reject:
            cure = self.advice if self.source == "draws" else "It needs more data."
            found.append(
                f"With {self.resamples} no p-value is below {digits.number(self.step, 2)}, so the "
                f"test cannot reject at the {words.level(self.alpha)} level. {cure}"
            )
        return found

    def remarks(self, value: Any) -> str:
        """What a reader must know of one p-value; often nothing."""
        found = self.general_remarks()
        if self.cannot_reject:
            return " ".join(found)
        if self.is_smallest(value):
            found.append(f"The p-value is the smallest that {self.resamples} can give.")
        if self.is_near(value):
            error = digits.number(self.error(self._read(value)), 1)
            found.append(
                f"The simulation error of p is about {error}, so more resamples could change the "
                f"decision. {self.advice}"
            )
        return " ".join(found)

    def _read(self, value: Any) -> float:
        """Return the p-value as the exact fraction that single precision may have rounded."""
        p = float(to_host(value))
        if self.source == "formula" or math.isnan(p):
            return p
        total = round(1 / self.step)
        nearest = round(p * total) / total
        return nearest if math.isclose(p, nearest, rel_tol=1e-6) else p


def stated(result: Any) -> str:
    """The p-value of a result that has one."""
    return PValueFormat.of(result).stated(result.pvalue)


def _side(p: float, alpha: float) -> int:
    return (p > alpha) - (p < alpha)


def _decimal(value: float, step: float) -> str:
    return digits.trimmed(f"{value:.{digits.place_of(step)}f}")
