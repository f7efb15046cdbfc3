"""Stochastic dominance tests on NumPy, CuPy, JAX and PyTorch."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from sdx._version import __version__ as __version__

# Loaded on first use, so that `sdx --help` need not wait for NumPy.
_HOMES = {
    "AlmostDominanceResult": "hypotheses.almost",
    "BlockBootstrap": "resampling.block_bootstrap",
    "BlockPermutation": "resampling.block_permutation",
    "CertaintyEquivalent": "curves.certainty_equivalent",
    "Comparison": "hypotheses.comparison",
    "ContactSet": "methods.contact_set",
    "DifferenceBand": "hypotheses.band",
    "DominanceResult": "hypotheses.dominance",
    "ExpectedUtility": "curves.expected_utility",
    "LorenzResult": "hypotheses.lorenz",
    "MaximalityResult": "hypotheses.maximality",
    "NondominanceResult": "hypotheses.nondominance",
    "NumericalDelta": "methods.numerical_delta",
    "Portfolio": "portfolio.result",
    "PovertyGaps": "curves.poverty_gaps",
    "RequiredSize": "study.planning.result",
    "Resampler": "resampling.scheme",
    "Residuals": "samples.residuals",
    "Sample": "samples.sample",
    "SdxWarning": "_arguments",
    "SelectiveRecentering": "methods.selective_recentring",
    "StationaryBootstrap": "resampling.block_bootstrap",
    "Study": "study.result",
    "SubsampleScan": "hypotheses.scan",
    "Subsampling": "resampling.subsampling",
    "TailWeight": "problem.tail_weight",
    "Verdict": "hypotheses.verdict_result",
    "almost_dominance": "hypotheses.almost",
    "compare": "hypotheses.comparison",
    "designs": "designs",
    "difference_band": "hypotheses.band",
    "dominance_statistic": "hypotheses.dominance",
    "dominance_test": "hypotheses.dominance",
    "dominating_portfolio": "portfolio.search",
    "estimate": "hypotheses.estimates",
    "groups": "samples.groups",
    "integrated_cdf": "hypotheses.building_blocks",
    "integrated_quantile": "hypotheses.building_blocks",
    "lorenz_test": "hypotheses.lorenz",
    "make_grid": "hypotheses.building_blocks",
    "maximality_test": "hypotheses.maximality",
    "nondominance_test": "hypotheses.nondominance",
    "read_table": "files.frames",
    "required_size": "study.planning.search",
    "resampled_curves": "hypotheses.building_blocks",
    "settings": "backend.config",
    "simulate": "study.simulation",
    "subsample_scan": "hypotheses.scan",
    "treatment_groups": "samples.treatment",
    "verdict": "hypotheses.verdict",
}
__all__ = list(_HOMES)

if TYPE_CHECKING:
    from sdx import designs as designs
    from sdx._arguments import SdxWarning as SdxWarning
    from sdx.backend.config import settings as settings
    from sdx.curves.certainty_equivalent import CertaintyEquivalent as CertaintyEquivalent
    from sdx.curves.expected_utility import ExpectedUtility as ExpectedUtility
    from sdx.curves.poverty_gaps import PovertyGaps as PovertyGaps
    from sdx.files.frames import read_table as read_table
    from sdx.hypotheses.almost import AlmostDominanceResult as AlmostDominanceResult
    from sdx.hypotheses.almost import almost_dominance as almost_dominance
    from sdx.hypotheses.band import DifferenceBand as DifferenceBand
    from sdx.hypotheses.band import difference_band as difference_band
    from sdx.hypotheses.building_blocks import integrated_cdf as integrated_cdf
    from sdx.hypotheses.building_blocks import integrated_quantile as integrated_quantile
    from sdx.hypotheses.building_blocks import make_grid as make_grid
    from sdx.hypotheses.building_blocks import resampled_curves as resampled_curves
    from sdx.hypotheses.comparison import Comparison as Comparison
    from sdx.hypotheses.comparison import compare as compare
    from sdx.hypotheses.dominance import DominanceResult as DominanceResult
    from sdx.hypotheses.dominance import dominance_statistic as dominance_statistic
    from sdx.hypotheses.dominance import dominance_test as dominance_test
    from sdx.hypotheses.estimates import estimate as estimate
    from sdx.hypotheses.lorenz import LorenzResult as LorenzResult
    from sdx.hypotheses.lorenz import lorenz_test as lorenz_test
    from sdx.hypotheses.maximality import MaximalityResult as MaximalityResult
    from sdx.hypotheses.maximality import maximality_test as maximality_test
    from sdx.hypotheses.nondominance import NondominanceResult as NondominanceResult
    from sdx.hypotheses.nondominance import nondominance_test as nondominance_test
    from sdx.hypotheses.scan import SubsampleScan as SubsampleScan
    from sdx.hypotheses.scan import subsample_scan as subsample_scan
    from sdx.hypotheses.verdict import verdict as verdict
    from sdx.hypotheses.verdict_result import Verdict as Verdict
    from sdx.methods.contact_set import ContactSet as ContactSet
    from sdx.methods.numerical_delta import NumericalDelta as NumericalDelta
    from sdx.methods.selective_recentring import SelectiveRecentering as SelectiveRecentering
    from sdx.portfolio.result import Portfolio as Portfolio
    from sdx.portfolio.search import dominating_portfolio as dominating_portfolio
    from sdx.problem.tail_weight import TailWeight as TailWeight
    from sdx.resampling.block_bootstrap import BlockBootstrap as BlockBootstrap
    from sdx.resampling.block_bootstrap import StationaryBootstrap as StationaryBootstrap
    from sdx.resampling.block_permutation import BlockPermutation as BlockPermutation
    from sdx.resampling.scheme import Resampler as Resampler
    from sdx.resampling.subsampling import Subsampling as Subsampling
    from sdx.samples.groups import groups as groups
    from sdx.samples.residuals import Residuals as Residuals
    from sdx.samples.sample import Sample as Sample
    from sdx.samples.treatment import treatment_groups as treatment_groups
    from sdx.study.planning.result import RequiredSize as RequiredSize
    from sdx.study.planning.search import required_size as required_size
    from sdx.study.result import Study as Study
    from sdx.study.simulation import simulate as simulate
else:

    def __getattr__(name: str) -> Any:
        if name not in _HOMES:
            raise AttributeError(f"module 'sdx' has no attribute {name!r}")
        home = import_module(f"sdx.{_HOMES[name]}")
        globals()[name] = value = home if name == "designs" else getattr(home, name)
        return value

    def __dir__() -> list[str]:
        return [*__all__, "__version__"]
