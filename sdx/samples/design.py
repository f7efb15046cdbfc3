"""How a sample was drawn, as results state it. Pickled results hold these classes."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass


@dataclass(frozen=True)
class Treatment:
    """How `treatment_groups` weighted its rows."""

    target: str
    """Whose outcomes the groups stand for: "all", "treated" or "compliers"."""
    treatment: str | None
    covariates: tuple[str, ...]
    instrument: str | None
    trimmed: int
    omitted: int
    flexible: bool = False
    """Whether the logit also had splines and products of the covariates."""


@dataclass(frozen=True)
class Design:
    """A sample's weights, clusters, strata or replicates. The counts are the whole survey's."""

    weights: str | None = None
    """Their name, which for several columns is "weight * size"."""
    frequencies: bool = False
    clusters: int | None = None
    strata: int | None = None
    single_cluster: str | None = None
    """The rule that was applied, if a stratum has only one cluster."""
    replicates: int | None = None
    replicate_factor: float | tuple[float, ...] | None = None
    """One for all replicates, or one for each."""
    treatment: Treatment | None = None
    shared: int | None = None
    """In one call, samples with the same number here share each draw of their design."""

    @property
    def dependence_reason(self) -> str | None:
        """Why the rows are not independent, as words to follow a sample's name; else None."""
        if self.treatment:
            return "is a treatment group, whose weights were estimated"
        if self.replicates:
            return "has replicate weights"
        return "has clusters or strata" if self.clusters or self.strata else None


def refuse_treatment_groups(designs: Sequence[Design | None], function: str) -> None:
    """Raise if any sample is a treatment group, which `function` can't take."""
    if any(design and design.treatment for design in designs):
        raise ValueError(
            f"{function} doesn't take treatment groups: it needs quantiles, and their weights are "
            "estimated and may be negative. Use dominance_test, difference_band or "
            "nondominance_test."
        )
