"""What every result holds, how a computation's arrays become one, and how it shows itself."""

from __future__ import annotations

import importlib
import math
from collections.abc import Mapping
from dataclasses import asdict, dataclass, field, fields, replace
from types import MappingProxyType
from typing import TYPE_CHECKING, Any, ClassVar, TypeVar

import numpy as np

from sdx._arguments import check_choice, is_integer
from sdx.backend import Array
from sdx.backend.libraries import is_traced, to_host
from sdx.backend.trees import register_pytrees, static_field
from sdx.curves import curve_of
from sdx.inference.description import effective_sizes
from sdx.inference.diagnostics import Findings, warn_of_size_distortion
from sdx.inference.method import Variant
from sdx.problem.options import describe_weight
from sdx.problem.preparation import mirrored_support
from sdx.problem.problem import Problem
from sdx.resampling.scheme import Resampling
from sdx.samples.design import Design
from sdx.samples.naming import name_of

if TYPE_CHECKING:
    from sdx.report.document import Report

FORMAT_VERSION = 1
"""Of `to_dict()`. Keys may be added within a version, never removed or changed in meaning."""

_NO_FINDINGS = Findings()
AnyResult = TypeVar("AnyResult", bound="Result")
_ALONG_THE_GRID = (
    *("curves", "difference", "contact_set", "_rejected", "lower", "upper"),
    *("standard_error", "t_ratios", "_evalues"),
)
_OUTCOMES = ("location", "means", "mean_difference", "mean_bound")
_POINTER = "To ask which sample is better, and where, use sdx.verdict or `sdx verdict`."
_POINT_TO_THE_VERDICT = ("dominance", "comparison", "maximality", "nondominance", "band", "almost")
_SORTED_OUTCOMES = ("grid", "tested_range", "shown_range", "quantiles")


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Result:
    """The settings of a call. Subclasses add its arrays, and name their module in `report/`."""

    _report_module: ClassVar[str]
    _exported: ClassVar[tuple[str, ...]] = ()
    """The properties that `to_dict` gives beside the fields."""

    backend: str = static_field()
    names: tuple[str, ...] = static_field()
    sizes: tuple[int, ...] = static_field()
    omitted: tuple[int, ...] = static_field()
    resampler: str = static_field()
    paired: bool = static_field()
    n_resamples: int = static_field()
    support: tuple[float, float] | None = static_field()
    curve_weight: str | None = static_field()
    integral_weight: str | None = static_field()
    alpha: float = static_field()
    seed: int | None = static_field()
    lower_is_better: bool = field(default=False, metadata={"static": True})
    categories: tuple[str, ...] | None = field(default=None, metadata={"static": True})
    unit: str | None = field(default=None, metadata={"static": True})
    notes: tuple[str, ...] = field(default=(), metadata={"static": True})
    _designs: tuple[Design | None, ...] = field(default=(), metadata={"static": True})
    _outcome_names: tuple[str | None, ...] = field(default=(), metadata={"static": True})
    _ranked_by: str | None = field(default=None, metadata={"static": True})
    _exhaustive: bool = field(default=False, metadata={"static": True})
    _automatic: bool = field(default=False, metadata={"static": True})
    grid: Array
    curves: Array
    _effective_sizes: Array = None
    _chosen: tuple[tuple[str, Any], ...] = static_field()
    _estimated: dict[str, Array] = field(default_factory=dict)

    def __post_init__(self) -> None:
        held = vars(self)
        for name, value in held.items():
            if isinstance(value, np.ndarray):
                held[name] = view = value[()]  # Without axes it is a scalar, which can't change.
                if value.ndim:
                    view.setflags(write=False)

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state)
        self.__post_init__()
        register_pytrees()

    def __bool__(self) -> bool:
        raise TypeError("A result is neither true nor false. Read a field, such as .reject.")

    @property
    def tuning(self) -> Mapping[str, Any]:
        """The tuning values that were used, those chosen from the data included."""
        estimated = {name: as_scalar(value) for name, value in self._estimated.items()}
        return MappingProxyType(dict(self._chosen) | estimated)

    @property
    def design(self) -> list[dict[str, Any] | None] | None:
        """For each sample with a design: its weights, clusters, strata and effective size."""
        if not any(self._designs):
            return None
        sizes = np.array(self.sizes) if self._effective_sizes is None else self._effective_sizes
        return [
            None
            if design is None
            else asdict(design) | {"effective_size": as_scalar(sizes[..., k])}
            for k, design in enumerate(self._designs)
        ]

    def to_dict(self) -> dict[str, Any]:
        """Every field as plain Python values that strict JSON can hold; None if not finite."""
        names = [f.name for f in fields(self) if f.name[0] != "_"]
        head = {"format_version": FORMAT_VERSION, "test": self._report_module}
        return plain(
            head | {k: getattr(self, k) for k in (*names, "tuning", "design", *self._exported)}
        )

    def sentence(self) -> str:
        """One sentence for a paper: the test, statistic, resampler, p-value and references."""
        return self._reporter().sentence(self)

    def plot(self, kind: str | None = None, *, ax: Any = None) -> Any:
        """Draw on the Matplotlib axes `ax`, or on new ones, and return them."""
        from sdx.report.plotting import draw

        return draw(self, self._reporter().PLOTS, kind, ax)

    def __repr__(self) -> str:
        if any(is_traced(v) or type(v) is object for v in vars(self).values()):
            return f"{type(self).__name__}(traced by JAX)"
        return self._report().as_text()

    def _repr_html_(self) -> str:
        return self._report().as_html()

    def _report(self) -> Report:
        report = self._reporter().describe(self)
        parts = list(report.parts)
        if self._report_module in _POINT_TO_THE_VERDICT:
            parts.insert(-1, _POINTER)  # Before the settings.
        return replace(report, parts=[*parts, *(f"Note: {note}" for note in self.notes)])

    def _reporter(self) -> Any:
        return importlib.import_module(f"sdx.report.{self._report_module}")


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class DecisionResult(Result):
    """A result of a test of one null hypothesis."""

    statistic: Array
    pvalue: Array
    critical_value: Array
    reject: Array
    location: Array
    means: Array
    difference: Array


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class CurveResult(Result):
    """A result of a call that takes `curve`, which it holds by name."""

    _exported: ClassVar[tuple[str, ...]] = ("indices",)

    curve: str = field(default="cdf", metadata={"static": True})
    _indices: Array = None

    @property
    def indices(self) -> Array:
        """Each sample's Gini or concentration index; None for curves that have no such index."""
        return self._indices


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class PairwiseResult(CurveResult):
    """A result about pairs of named samples, at each of several `orders`."""

    orders: tuple[int, ...] = static_field()

    def _level(self, order: int) -> int:
        if not is_integer(order) or order not in self.orders:
            raise ValueError(f"order must be one that was tested, {self.orders}; got {order!r}.")
        return self.orders.index(order)

    def _pair(self, a: Any, b: Any) -> tuple[int, int]:
        first, second = (check_choice("sample", str(name), self.names) for name in (a, b))
        if first == second:
            raise ValueError(f"Name two different samples; got {first!r} twice.")
        return self.names.index(first), self.names.index(second)


def make_result(
    kind: type[AnyResult],
    problem: Problem,
    resampling: Resampling,
    outcome: dict[str, Any],
    findings: Findings | None = _NO_FINDINGS,
    variant: Variant | None = None,
    **settings: Any,
) -> AnyResult:
    """Return a computation's arrays and the call's settings as a result.

    It also gives the result's warning, unless `findings` is None.
    """
    is_on_host = isinstance(outcome["grid"], np.ndarray)
    arrays = _in_users_units(problem, outcome, np if is_on_host else problem.backend.xp)
    if "survey" in problem.kinds:
        sizes = problem.without_gradient().run(effective_sizes)
        arrays = arrays | {"_effective_sizes": to_host(sizes) if is_on_host else sizes}
    known = _settings(problem, resampling, variant) | arrays | settings
    result = kind(**{name: known[name] for name in kind.__dataclass_fields__ if name in known})
    if findings is not None:
        if variant:
            orders = settings.get("orders", (problem.order,))
            findings = findings._replace(method=variant.method.name, has_first_order=1 in orders)
        pvalue = outcome.get("pvalue", findings.pvalue)
        warn_of_size_distortion(problem, resampling, findings._replace(pvalue=pvalue))
    return result


def _in_users_units(problem: Problem, outcome: dict[str, Any], xp: Any) -> dict[str, Any]:
    """Undo the mirroring for `lower_is_better`, and set the means of categories to NaN.

    Mirrored curves stay those of the upper tail.
    """

    def restored(key: str, array: Any) -> Any:
        if problem.categories and key in ("means", "mean_difference"):
            return array * math.nan
        if array is None or not problem.is_mirrored:
            return array
        if key in (*_ALONG_THE_GRID, *_SORTED_OUTCOMES, "levels"):
            array = xp.flip(array, axis=-1)
        if key in (*_OUTCOMES, *_SORTED_OUTCOMES):
            return 0.0 - array
        return 1.0 - array if key == "levels" else array

    if not (problem.categories or problem.is_mirrored):
        return outcome
    with problem.backend.activate():
        return {key: restored(key, array) for key, array in outcome.items()}


def _settings(problem: Problem, resampling: Resampling, variant: Variant | None) -> dict[str, Any]:
    support, curve, given = problem.rule.support, curve_of(problem), problem.observed[0].given
    options, chosen = problem.options, variant.method._tuning() if variant else {}
    names = variant and {"method": variant.method.name, "statistic_name": variant.statistic_name}
    return (names or {}) | {
        "order": problem.order,
        "curve": curve.name,
        "notes": problem.notes,
        "backend": problem.backend.name,
        "names": problem.names,
        "sizes": problem.sizes,
        "omitted": problem.omitted,
        "resampler": resampling.scheme.name,
        "paired": problem.paired,
        "n_resamples": resampling.reported,
        "support": mirrored_support(support) if problem.is_mirrored else support,
        "lower_is_better": options.lower_is_better,
        "categories": problem.categories,
        "unit": problem.unit,
        "_designs": problem.designs,
        "_outcome_names": tuple(sample.outcome_name for sample in problem.observed),
        "_ranked_by": given and name_of(given.ranked_by),
        "_exhaustive": resampling.exhaustive,
        "_automatic": options.resampler == "auto",
        "curve_weight": describe_weight(options.curve_weight),
        "integral_weight": describe_weight(options.integral_weight),
        "alpha": options.alpha,
        "seed": int(options.rng) if is_integer(options.rng) else None,
        "_chosen": tuple((curve._tuning() | chosen | resampling.scheme._tuning()).items()),
    }


def marked_ranges(result: Any, marked: Array, is_dense: bool = True) -> list[Any]:
    """Return (low, high) for each run of `marked` points; for a batch, a list for each data set.

    At order 1 the curves are steps, so what holds at a point holds up to the next better one,
    if the grid `is_dense`.
    """

    has_steps = result.order == 1 and getattr(result, "curve", "cdf") in ("cdf", "fgt")

    def runs(grid: Any, inside: Any) -> list[Any]:
        if grid.ndim > 1:
            return [runs(*one) for one in zip(grid, inside, strict=True)]
        edges = np.flatnonzero(np.diff(inside, prepend=False, append=False))
        first, last = edges[::2], edges[1::2] - 1
        # Nothing lies between two categories.
        extends = is_dense and has_steps and not result.categories
        if extends and result.lower_is_better:
            first = np.maximum(first - 1, 0)
        elif extends:
            last = np.minimum(last + 1, len(grid) - 1)
        return list(zip(grid[first].tolist(), grid[last].tolist(), strict=True))

    return runs(to_host(result.grid), to_host(marked))


def as_scalar(array: Array) -> Array:
    """NumPy's scalar for its arrays without axes; any other array as it is."""
    return array[()] if isinstance(array, np.ndarray) else array


def plain(value: Any) -> Any:
    """`value` as dicts, lists, text, finite numbers and None."""
    if isinstance(value, Mapping):
        return {str(key): plain(item) for key, item in value.items()}
    if isinstance(value, tuple | list):
        return [plain(item) for item in value]
    if hasattr(value, "dtype"):
        return plain(to_host(value).tolist())
    return None if isinstance(value, float) and not math.isfinite(value) else value
