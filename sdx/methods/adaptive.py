"""The adaptive test, which is sdx's own."""

from __future__ import annotations

from dataclasses import dataclass

from sdx.inference.method import Method
from sdx.problem.problem import Problem


@dataclass(frozen=True)
class Adaptive(Method):
    """The best of three statistics, paid for by permutation. `inference.best_of_three` has them."""

    name = "adaptive"
    _default_statistic = "ks"
    _combines = True
    _tests_ends = True

    def _resolve(self, problem: Problem) -> Method:
        for name, kind, tie in zip(problem.names, problem.kinds, problem.ties, strict=True):
            if tie or kind == "residuals":
                cause = tie or "comes from a fitted model"
                raise ValueError(
                    f"Sample {name!r} {cause}, so its rows can't be permuted, and on other draws "
                    "method='adaptive' can reject too often. Use method='selective'."
                )
        return self if problem.reaches_the_best else _WithinARange()


class _WithinARange(Adaptive):
    """A hypothesis that stops short of the best outcomes says nothing of the means."""

    _tests_ends = False
