"""Which of several named samples dominates which, and at what order."""

from __future__ import annotations

from dataclasses import dataclass, replace
from itertools import permutations
from typing import Any

import numpy as np

from sdx._arguments import check_integer, suggests_keywords
from sdx.backend.config import is_corrected
from sdx.backend.libraries import is_traced, to_host
from sdx.backend.trees import map_arrays, static_field
from sdx.curves import curve_of, prepare_curve, read_curve
from sdx.files.writing import without_formula, write_csv
from sdx.hypotheses.result import PairwiseResult, make_result, plain
from sdx.inference.diagnostics import Findings
from sdx.inference.family import Family
from sdx.inference.method import Variant
from sdx.inference.pair_tests import PairTests, read_pairwise_resampling
from sdx.inference.pvalues import check_refits, check_resamples
from sdx.inference.stepdown import adjusted_matrices
from sdx.methods import judges_each_point, read_variant
from sdx.methods.least_favourable import LeastFavourable
from sdx.problem.options import MAX_ORDER, Options
from sdx.problem.problem import Problem
from sdx.problem.tail_weight import TailWeight
from sdx.samples.histograms import are_ordinal
from sdx.samples.naming import name_samples

_ORDERS = (1, 2, 3)
_RELATIONS = {
    # By whether "a dominates b" and "b dominates a" are rejected.
    (False, True): "dominates",
    (True, False): "dominated",
    (True, True): "crossing",
    (False, False): "indistinguishable",
}


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Comparison(PairwiseResult):
    """The outcome of `compare`. Print it for the decisions in words.

    Its arrays are NumPy's, whichever backend did the resampling.

    Attributes
    ----------
    statistic, pvalue, adjusted_pvalue, reject, location, lower_orders_agree
        Of the shape (orders, samples, samples). Entry (s, k, l) is about H0: sample k dominates
        sample l. ``reject`` is ``adjusted_pvalue <= alpha``. Numbers on the diagonal are NaN.
    end_pvalue
        From order 3 on, H0 includes end conditions: at order 3, that the mean is no worse. This is
        the smallest p-value of those conditions, or NaN if there are none. `pvalue` tests them and
        the curves together.
    grid, curves, means
        The points, the curves there (orders, samples, grid) and the means, in the data's units.
        With `lower_is_better` the curves are of the upper tail. Either way, lower is better.
        Another `curve` has its own axis and direction.
    curve, orders, lower_is_better, method, statistic_name
        The settings that were used. The others are named as in `DominanceResult`.
    """

    _report_module = "comparison"

    method: str = static_field()
    statistic_name: str = static_field()
    statistic: Any
    pvalue: Any
    adjusted_pvalue: Any
    end_pvalue: Any
    reject: Any
    location: Any
    lower_orders_agree: Any
    means: Any

    def relation(self, a: Any, b: Any, order: int = 1) -> str:
        """How `a` stands to `b`.

        "dominates" if only "b dominates a" is rejected, "dominated" if only "a dominates b" is,
        "crossing" if both are, and "indistinguishable" if neither is.
        """
        return self._relation(self._level(order), *self._pair(a, b))

    def undominated(self, order: int = 1) -> list[str]:
        """The names of the samples that no other dominates."""
        reject = self.reject[self._level(order)]
        dominated = (reject & ~reject.T).any(axis=1)
        return [name for name, lost in zip(self.names, dominated, strict=True) if not lost]

    def crossings(self, a: Any, b: Any, order: int = 1) -> Any:
        """The outcomes at which the two samples' curves change places, by chance or not."""
        first, second = self.curves[self._level(order), list(self._pair(a, b))]
        apart = np.flatnonzero(np.abs(first - second) > self._rounding * np.abs(first + second))
        gaps, points = (first - second)[apart], self.grid[apart]
        turns = np.flatnonzero(np.sign(gaps[:-1]) != np.sign(gaps[1:]))
        if order == 1 and self.curve in ("cdf", "fgt"):
            return points[turns if self.lower_is_better else turns + 1]
        share = gaps[turns] / (gaps[turns] - gaps[turns + 1])
        return points[turns] + share * (points[turns + 1] - points[turns])

    @property
    def table(self) -> Any:
        """A pandas data frame with a row for each order and each H0: `x` dominates `y`."""
        import pandas

        return pandas.DataFrame(self._rows())

    def to_csv(self, path: Any = None) -> str | None:
        """Write `table` to `path`, or return it as text.

        A name that a spreadsheet would run as a formula gets an apostrophe in front.
        """
        table = self.table
        for column in ("x", "y"):
            table[column] = table[column].map(without_formula)
        return write_csv(table, path)

    def to_dict(self) -> dict[str, Any]:
        """Every field, the table's rows and the undominated samples, as plain Python values."""
        undominated = {order: self.undominated(order) for order in self.orders}
        return super().to_dict() | plain({"table": self._rows(), "undominated": undominated})

    def plot(
        self, kind: str | None = None, *, order: int | None = None, pair: Any = None, ax: Any = None
    ) -> Any:
        """Draw on the Matplotlib axes `ax`, or on new ones, and return them.

        Parameters
        ----------
        kind : {"relations", "curves", "difference"}, optional
            By default the curves of two samples, and the matrix of relations of more.
        order : int, optional
            By default every order in the matrix, and otherwise the lowest.
        pair : (name, name), optional
            The two samples to show. "difference" needs it where there are more.
        """
        return self._reporter().plot(self, kind, order, pair, ax)

    @property
    def _rounding(self) -> float:
        return 8 * float(np.finfo(self.curves.dtype).eps)

    def _relation(self, level: int, k: int, m: int) -> str:
        return _RELATIONS[bool(self.reject[level, k, m]), bool(self.reject[level, m, k])]

    def _rows(self) -> list[dict[str, Any]]:
        columns = ("statistic", "pvalue", "adjusted_pvalue", "reject", "location")
        return [
            {"order": order, "x": self.names[k], "y": self.names[m]}
            | {"relation": self._relation(level, k, m)}
            | {
                key: getattr(self, key)[level, k, m].item()
                for key in (*columns, "lower_orders_agree")
            }
            | {"reading": self._reporter().reading(self, level, k, m)}
            for level, order in enumerate(self.orders)
            for k, m in permutations(range(len(self.names)), 2)
        ]


@suggests_keywords
def compare(
    samples: Any,
    *,
    curve: Any = "cdf",
    orders: Any = _ORDERS,
    lower_is_better: bool = False,
    method: Any = "lfc",
    statistic: str | None = None,
    resampler: Any = "auto",
    paired: bool = False,
    n_resamples: int = 999,
    grid: Any = "auto",
    support: Any = None,
    curve_weight: Any = None,
    integral_weight: Any = None,
    alpha: float = 0.05,
    nan_policy: str = "raise",
    rng: Any = None,
    backend: str | None = None,
) -> Comparison:
    """Test both directions of every pair of `samples`, and say which dominates which.

    The p-values are adjusted so that, within each order, the chance of rejecting any true dominance
    is at most `alpha`. The adjustment is never stricter than Holm's rule, except for subsampling
    with four or more samples, where that rule rejects too often. From order 3 on, each hypothesis
    includes its end conditions, such as a mean that is no worse.

    That a sample "dominates" only says that its dominance was not rejected, which has no error
    rate. To ask which sample is better, use `verdict`.

    Parameters
    ----------
    samples : mapping, data frame, pandas groupby or sequence
        Two or more samples; `groups` makes them from a long frame.
        For columns of unequal length, pass ``nan_policy="omit"``.
    orders : int or sequence of int
        By default 1, 2 and 3, or as many of them as the curve has. Ordered categories have 1 only.
    lower_is_better : bool
        For losses and costs. `grid`, `support` and the weights stay in the data's own units.
    curve, method, statistic, resampler, paired, n_resamples, grid, support, curve_weight
    integral_weight, alpha, nan_policy, rng, backend
        As in `dominance_test`. One grid serves all samples.

    Returns
    -------
    Comparison

    Examples
    --------
    >>> import numpy as np, sdx
    >>> a, b = np.random.default_rng(0).normal(size=(2, 500))
    >>> result = sdx.compare({"calm": a, "wild": 3 * b}, rng=1)
    >>> result.relation("calm", "wild", 1), result.relation("calm", "wild", 2)
    ('crossing', 'dominates')
    >>> result.undominated(2)
    ['calm']
    """
    named = name_samples(samples, at_least=2)
    is_ordinal = orders is _ORDERS and are_ordinal(named)
    orders = read_curve(curve)._orders if orders is _ORDERS else orders
    orders = read_orders(1 if is_ordinal else orders)
    options = Options.among(locals(), order=orders[-1])
    problem = prepare_curve(curve, named, options, pointwise=judges_each_point(method))
    problem = problem.without_gradient()
    if problem.batch_shape or problem.traced or is_traced(problem.seed.value):
        raise ValueError(
            "compare takes one data set of flat samples, outside jax.jit. For batches and "
            "compiled code, use dominance_test or maximality_test."
        )
    variant = read_variant(method, statistic, problem)
    resampling, count = read_pairwise_resampling(problem, variant), len(problem.names)
    check_resamples(problem, resampling, len(orders) * count * (count - 1))
    method, lfc = variant.method, (Variant(LeastFavourable(), "ks"),)
    # By name, so that the order in which the samples come doesn't change their draws. Windows draw
    # nothing, and their sizes go by position.
    draw_order = sorted(
        range(count), key=problem.names.__getitem__ if resampling.is_random else None
    )
    family = Family(
        tuple(
            PairTests(curve_of(problem), s, resampling, (variant,), method._end_orders(problem, s))
            for s in orders
        ),
        tuple(
            PairTests(curve_of(problem), s, resampling, lfc) for s in _end_orders(problem, variant)
        ),
        options.alpha,
        tuple(draw_order),
        None if problem.curve else _tail_weight(options),
    )
    tested = map_arrays(to_host, problem.run(family))
    outcomes, ends = tested["curves"], tested["ends"]
    for outcome in outcomes + ends:
        check_refits(problem, outcome["pvalue"])
    levels = [
        adjusted_matrices(outcome, ends[: max(order - 2, 0)], count, resampling.is_random)
        for order, outcome in zip(orders, outcomes, strict=True)
    ]
    arrays: dict[str, Any] = {key: np.stack([level[key] for level in levels]) for key in levels[0]}
    arrays |= {key: outcomes[0][key] for key in ("grid", "means", "_indices") if key in outcomes[0]}
    arrays |= {
        "reject": arrays["adjusted_pvalue"] <= options.alpha,
        "_estimated": outcomes[0]["tuning"],
    }
    findings = Findings(above_first_order=arrays["adjusted_pvalue"][np.array(orders) > 1])
    return make_result(Comparison, problem, resampling, arrays, findings, variant, orders=orders)


def _tail_weight(options: Options) -> TailWeight | None:
    weight = options.curve_weight
    if not isinstance(weight, TailWeight):
        return None
    return replace(weight, z1=-weight.z2, z2=-weight.z1) if options.lower_is_better else weight


def _end_orders(problem: Problem, variant: Variant) -> tuple[int, ...]:
    """Return the orders whose ends need tests of their own, since the method leaves them out.

    A hypothesis that stops short of the best outcomes says nothing of the means.
    """
    if problem.order < 3 or variant.method._end_orders(problem, problem.order):
        return ()
    if not (problem.reaches_the_best and is_corrected("end_conditions")):
        return ()
    return tuple(range(2, problem.order))


def read_orders(orders: Any) -> tuple[int, ...]:
    given = list(orders) if np.iterable(orders) and not isinstance(orders, str) else [orders]
    if not given:
        raise ValueError("orders is empty. Give at least one, such as orders=(1, 2).")
    return tuple(sorted({check_integer("Each of orders", one, high=MAX_ORDER) for one in given}))
