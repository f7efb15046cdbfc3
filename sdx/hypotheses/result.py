"""What every result holds and how it shows itself."""

from __future__ import annotations

import importlib
import math
from collections.abc import Mapping
from dataclasses import asdict, dataclass, field, fields
from types import MappingProxyType
from typing import TYPE_CHECKING, Any, ClassVar

import numpy as np

from sdx._arguments import is_integer
from sdx.backend import Array
from sdx.backend.libraries import is_traced, to_host
from sdx.backend.trees import register_pytrees, static_field
from sdx.hypotheses.own_units import in_own_units
from sdx.inference.effective_sizes import EffectiveSizes
from sdx.inference.method import Variant
from sdx.problem.grid_weights import describe_weight
from sdx.problem.mirror import mirrored_support
from sdx.problem.problem import Problem
from sdx.resampling.scheme import Resampling
from sdx.samples.design import Design

if TYPE_CHECKING:
    from sdx.report.document import Report

FORMAT_VERSION = 1
"""Of `to_dict()`. Keys may be added within a version, never removed or changed in meaning."""


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Result:
    """The settings of a call. Subclasses add its arrays, and name their module in `report/`."""

    _report_module: ClassVar[str]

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
    _designs: tuple[Design | None, ...] = field(default=(), metadata={"static": True})
    _exhaustive: bool = field(default=False, metadata={"static": True})
    _automatic: bool = field(default=False, metadata={"static": True})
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
            None if own is None else asdict(own) | {"effective_size": as_scalar(sizes[..., k])}
            for k, own in enumerate(self._designs)
        ]

    def to_dict(self) -> dict[str, Any]:
        """Every field as plain Python values that strict JSON can hold; None if not finite."""
        public = {f.name: getattr(self, f.name) for f in fields(self) if f.name[0] != "_"}
        head = {"format_version": FORMAT_VERSION, "test": self._report_module}
        return plain(head | public | {"tuning": self.tuning, "design": self.design})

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
        return self._reporter().describe(self)

    def _reporter(self) -> Any:
        return importlib.import_module(f"sdx.report.{self._report_module}")


def fields_of(
    problem: Problem,
    resampling: Resampling,
    outcome: dict[str, Any],
    variant: Variant | None = None,
) -> dict[str, Any]:
    """A computation's arrays in the user's units, and the call's settings."""
    is_on_host = isinstance(outcome["grid"], np.ndarray)
    arrays = in_own_units(problem, outcome, np if is_on_host else problem.backend.xp)
    if "survey" in problem.kinds:
        sizes = problem.without_gradient().run(EffectiveSizes())
        arrays = arrays | {"_effective_sizes": to_host(sizes) if is_on_host else sizes}
    return _settings(problem, resampling, variant) | arrays


def _settings(problem: Problem, resampling: Resampling, variant: Variant | None) -> dict[str, Any]:
    support = problem.rule.support
    options, chosen = problem.options, variant.method._tuning() if variant else {}
    names = variant and {"method": variant.method.name, "statistic_name": variant.statistic_name}
    return (names or {}) | {
        "backend": problem.backend.name,
        "names": problem.names,
        "sizes": problem.sizes,
        "omitted": problem.omitted,
        "resampler": resampling.scheme.name,
        "paired": problem.paired,
        "n_resamples": resampling.reported,
        "support": mirrored_support(support) if options.lower_is_better else support,
        "lower_is_better": options.lower_is_better,
        "categories": problem.categories,
        "unit": problem.unit,
        "_designs": problem.designs,
        "_exhaustive": resampling.exhaustive,
        "_automatic": options.resampler == "auto",
        "curve_weight": describe_weight(options.curve_weight),
        "integral_weight": describe_weight(options.integral_weight),
        "alpha": options.alpha,
        "seed": int(options.rng) if is_integer(options.rng) else None,
        "_chosen": tuple((chosen | resampling.scheme._tuning()).items()),
    }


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
