"""A subsampling test at many subsample sizes."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Any

from sdx._arguments import suggests_keywords
from sdx.backend import Array
from sdx.backend.libraries import to_host
from sdx.backend.trees import pytree, static_field
from sdx.hypotheses.result import DecisionResult, make_result
from sdx.inference.two_samples import findings_of, run_variants, with_gradient
from sdx.methods import read_variant
from sdx.problem.options import Options
from sdx.problem.preparation import prepare
from sdx.resampling import read_resampling
from sdx.resampling.subsampling import EverySize, Sizes, candidate_sizes, read_sizes, window_count
from sdx.samples.naming import name_pair


@pytree
@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class SubsampleScan(DecisionResult):
    """The outcome of `subsample_scan`. Print it to see whether the decision depends on the size.

    `plot` draws the "pvalue" (the default) or the "critical_value" against the size.

    Attributes
    ----------
    subsample_sizes, windows
        For each size that was tried, both samples' window lengths and the number of windows.
        (`sizes` holds the sizes of the samples themselves, as in every result.)
    pvalue, critical_value, reject
        With the subsample sizes on their last axis.
    statistic, location, means, mean_difference, lower_orders_agree, grid, curves, difference
        As in `DominanceResult`, and so are the settings. None of these depends on the size.
    """

    _report_module = "scan"

    order: int = static_field()
    method: str = static_field()
    statistic_name: str = static_field()
    subsample_sizes: tuple[Sizes, ...] = static_field()
    windows: tuple[int, ...] = static_field()
    mean_difference: Array
    lower_orders_agree: Array

    @property
    def table(self) -> Any:
        """A pandas data frame with a row for each size."""
        import pandas

        if self.pvalue.ndim > 1:
            raise ValueError("table shows one data set, but this is a batch. Read .pvalue.")
        table = pandas.DataFrame(self.subsample_sizes, columns=["size_x", "size_y"])
        arrays = {
            key: to_host(getattr(self, key)) for key in ("critical_value", "pvalue", "reject")
        }
        return table.assign(windows=self.windows, **arrays)


@suggests_keywords
def subsample_scan(
    x: Any,
    y: Any,
    *,
    sizes: Any = None,
    order: int = 1,
    lower_is_better: bool = False,
    method: Any = "lfc",
    statistic: str | None = None,
    paired: bool = False,
    grid: Any = "auto",
    support: Any = None,
    curve_weight: Any = None,
    integral_weight: Any = None,
    alpha: float = 0.05,
    nan_policy: str = "raise",
    rng: Any = None,
    backend: str | None = None,
) -> SubsampleScan:
    """Test H0: `x` dominates `y` by subsampling, at each of several subsample sizes.

    Each p-value is that of ``dominance_test(..., resampler=Subsampling(size))``.

    Parameters
    ----------
    x, y : array, list, Series or Residuals
    sizes : sequence, optional
        Each entry is a window length for both samples, or a pair with one for each. The default
        is up to 15 pairs, in proportion to the samples, from half to twice the default size.
    order, method, statistic, paired, grid, support, curve_weight, integral_weight
    lower_is_better, alpha, nan_policy, rng, backend
        As in `dominance_test`. Subsampling draws nothing, so `rng` changes no number.

    Returns
    -------
    SubsampleScan

    Examples
    --------
    >>> import numpy as np, sdx
    >>> x, y = np.random.default_rng(0).normal(size=(2, 300))
    >>> sdx.subsample_scan(x, y + 1, sizes=[20, 40, 60]).reject
    array([ True,  True,  True])
    """
    problem = prepare(name_pair(x, y), Options.among(locals(), resampler="subsampling"))
    if any(problem.designs):
        raise ValueError(
            "subsample_scan takes no weights, frequencies, survey design or treatment groups, "
            "which subsampling would ignore. Use dominance_test."
        )
    variant = read_variant(method, statistic, problem)
    if variant.method._studentizes:
        raise ValueError(
            "method='adaptive' can reject too often with subsampling. Leave method out, or use "
            "dominance_test with resampler='block_permutation'."
        )
    resampling = read_resampling(problem)
    candidates = candidate_sizes(None if sizes is None else read_sizes("sizes", sizes), problem)
    windows = tuple(window_count(problem.sizes, lengths) for lengths in candidates)
    resampling = replace(resampling, scheme=EverySize(candidates=candidates), total=max(windows))
    (outcome,) = run_variants(problem, resampling, [variant])
    outcome["statistic"] = with_gradient(problem, outcome["statistic"], variant)
    findings = findings_of(problem, variant, outcome["pvalue"])
    settings: dict[str, Any] = {"subsample_sizes": candidates, "windows": windows}
    return make_result(SubsampleScan, problem, resampling, outcome, findings, variant, **settings)
