"""PySDTest 0.0.21's interface and numbers, computed by sdx's engines on NumPy.

Replace ``import pysdtest`` by ``from sdx.compat import pysdtest``. Resamples come from NumPy's
global random state, so ``np.random.seed`` gives PySDTest's own. Its conventions are kept even
where `sdx.dominance_test` departs from them, so that published results replicate.
"""

from __future__ import annotations

from typing import Any

import numpy as np

from sdx._arguments import check_choice, check_number, check_positive
from sdx.backend import Array
from sdx.compat._base import BaseTest, Data, square_root, squared_rate
from sdx.compat._curves import CDF, bootstrap, operator, paired_bootstrap, set_grid, subsampling
from sdx.compat._report import row

__all__ = [
    "CDF",
    "bootstrap",
    "operator",
    "paired_bootstrap",
    "set_grid",
    "subsampling",
    "test_sd",
    "test_sd_NDM",
    "test_sd_SR",
    "test_sd_contact",
]

_FORMS = ("KS", "L1", "L2")
_STALE = "Changing {0} after the test is made has no effect. Make a new test, or set seq_{0}."


class test_sd(BaseTest):
    """Test H0: `sample1` dominates `sample2` at order `s`, in the least favourable case.

    Parameters
    ----------
    sample1, sample2 : array, list or Series
    ngrid : int
        The number of equally spaced points.
    s : int
        The order.
    resampling : {"bootstrap", "subsampling", "paired_bootstrap"}
    b1, b2 : int
        The subsample sizes, which only subsampling reads.
    nboot : int
        The number of bootstrap resamples.
    alpha : float
        The significance level.
    quiet : bool
        Whether `testing` leaves out its report.

    Attributes
    ----------
    grid
        The points.
    result : dict
        After `testing`: ``test_stat``, ``test_stat_b``, ``critical_val`` and ``p_val``.

    Examples
    --------
    >>> np.random.seed(0)
    >>> x, y = np.random.randn(500), np.random.randn(500)
    >>> test = test_sd(x, y, ngrid=100, s=1, resampling="bootstrap", quiet=True)
    >>> test.testing()
    >>> float(test.result["p_val"])
    0.86
    """


class test_sd_contact(BaseTest):
    """`test_sd` by the contact set approach, whose threshold `c` scales.

    From order 2 on the threshold depends on the data's units, and the test warns of that.

    Examples
    --------
    >>> test = test_sd_contact([1, 2, 3, 4], [3, 4, 5, 6], 6, 1, "bootstrap", quiet=True)
    >>> test.testing()
    >>> int(test.ct_num)
    1
    """

    _approach = "contact"

    def __init__(
        self,
        sample1: Any,
        sample2: Any,
        ngrid: int,
        s: int,
        resampling: str,
        b1: int | None = None,
        b2: int | None = None,
        nboot: int = 200,
        c: float = 0.75,
        alpha: float = 0.05,
        quiet: bool = False,
    ) -> None:
        super().__init__(sample1, sample2, ngrid, s, resampling, b1, b2, nboot, alpha, quiet)
        self.c = check_positive("c", c, or_zero=True)
        self.N = (self.n1 + self.n2) / 2
        self.seq_c = self.c * np.log(np.log(self.N)) / np.sqrt(self.N)
        self._as_made = self.c, self.seq_c

    def contact_set_estimation(self) -> None:
        """Set `contact_set`, and `ct_num`, the number of points in it."""
        self._find_contact(self._read())

    def _find_contact(self, data: Data) -> None:
        self.D_s = data.difference
        self.contact_set = np.abs(self.D_s) < check_number("seq_c", self.seq_c)
        self.ct_num = self.contact_set.sum()

    def _resampled_sizes(self, data: Data) -> tuple[int, int]:
        return self.n1, self.n2

    def _statistic(self, data: Data) -> Array:
        self.D_s = data.difference
        return squared_rate(*data.sizes) * _area(self.D_s, "L2")[:, None]

    def _null(self, data: Data, process: Array) -> Array:
        self._find_contact(data)
        # The memory order decides how NumPy adds, and so the last bit.
        inside = np.ascontiguousarray(process[self.contact_set[:, 0]])
        return self._resampled_squared_rate(data) * _area(inside, "L2")[:, None]

    def _warn_if_invalid(self, data: Data) -> None:
        super()._warn_if_invalid(data)
        if self.c != self._as_made[0] and self.seq_c == self._as_made[1]:
            self._warn(_STALE.format("c"))
        if self.s > 1:
            self._warn(
                "From order 2 on, PySDTest's contact set, which is kept here, depends on the "
                "data's units, and the test can reject most true null hypotheses. For a valid "
                f"test use {self._sdx_call()}."
            )

    def _tuning(self) -> list[str]:
        return ["# Tuning parameter -------", row("c", f"{self.c:.4f}"), ""]


class test_sd_SR(BaseTest):
    """`test_sd` by selective recentring: `a` scales its threshold, and `eta` is the floor.

    Examples
    --------
    >>> test = test_sd_SR([3, 4, 5, 6], [1, 2, 3, 4], 6, 1, "bootstrap", quiet=True)
    >>> test.testing()
    >>> int(test.sl_num), float(test.result["p_val"])
    (5, 1.0)
    """

    _approach = "SR"

    def __init__(
        self,
        sample1: Any,
        sample2: Any,
        ngrid: int,
        s: int,
        resampling: str,
        b1: int | None = None,
        b2: int | None = None,
        nboot: int = 200,
        a: float = 0.1,
        eta: float = 1e-6,
        alpha: float = 0.05,
        quiet: bool = False,
    ) -> None:
        super().__init__(sample1, sample2, ngrid, s, resampling, b1, b2, nboot, alpha, quiet)
        self.a = check_positive("a", a, or_zero=True)
        self.eta = check_positive("eta", eta, or_zero=True)
        self.seq_a = -self.a * np.sqrt(np.log(np.log(self.n1 + self.n2)))
        self._as_made = self.a, self.seq_a

    def selective_recentering(self) -> Array:
        """The recentring function, of shape (grid, 1). Sets `selected_set` and `sl_num`."""
        return self._recentring(self._read())

    def _recentring(self, data: Data) -> Array:
        first, second = data.sizes
        self.D_s = data.difference
        self.selected_set = square_root(second) * self.D_s < check_number("seq_a", self.seq_a)
        self.sl_num = self.selected_set.sum()
        return square_root(squared_rate(first, second)) * self.D_s * self.selected_set

    def _statistic(self, data: Data) -> Array:
        self.D_s, self.test_stat = data.difference, super()._statistic(data)
        return self.test_stat

    def _null(self, data: Data, process: Array) -> Array:
        return super()._null(data, process + self._recentring(data))

    def _floor(self) -> float:
        return check_positive("eta", self.eta, or_zero=True)

    def _warn_if_invalid(self, data: Data) -> None:
        super()._warn_if_invalid(data)
        if self.a != self._as_made[0] and self.seq_a == self._as_made[1]:
            self._warn(_STALE.format("a"))

    def _tuning(self) -> list[str]:
        values = row("a", f"{self.a:.4f}"), row("eta", f"{self.eta:.6f}")
        return ["# Tuning paremeters -------------", *values]


class test_sd_NDM(BaseTest):
    """`test_sd` by the numerical delta method.

    The step `epsilon` is ``r ** (-1 / 16)`` by default, and `form` is "KS", "L1" or "L2".

    Examples
    --------
    >>> test = test_sd_NDM([1, 2], [3, 4], 4, 1, "bootstrap", form="KS", quiet=True)
    >>> test.T_N()
    array([1.])
    """

    _approach = "NDM"
    _scales_windows_by_first = False

    def __init__(
        self,
        sample1: Any,
        sample2: Any,
        ngrid: int,
        s: int,
        resampling: str,
        b1: int | None = None,
        b2: int | None = None,
        nboot: int = 200,
        epsilon: float | None = None,
        form: str = "L1",
        alpha: float = 0.05,
        quiet: bool = False,
    ) -> None:
        super().__init__(sample1, sample2, ngrid, s, resampling, b1, b2, nboot, alpha, quiet)
        default = square_root(squared_rate(self.n1, self.n2)) ** (-1 / 16)
        self.epsilon = default if epsilon is None else check_positive("epsilon", epsilon)
        self.form = check_choice("form", form, _FORMS)

    def phi(self, theta: Any) -> Array:
        """The functional of each column of `theta` (grid, curves), of shape (curves, 1)."""
        theta, form = np.asarray(theta), check_choice("form", self.form, _FORMS)
        values = theta.max(0) if form == "KS" else _area(theta, form)
        return values[:, None] if theta.ndim > 1 else values

    def NDM(self, D_b_recentered: Any) -> Array:
        """The numerical derivative along each column of `D_b_recentered` (grid, resamples)."""
        return self._null(self._read(), np.asarray(D_b_recentered))

    def _statistic(self, data: Data) -> Array:
        squared = squared_rate(*data.sizes)
        self.D_s = data.difference
        rate = squared if self.form == "L2" else square_root(squared)
        self.test_stat = rate * self.phi(self.D_s)[0]
        return self.test_stat

    def _null(self, data: Data, process: Array) -> Array:
        epsilon, difference = check_positive("epsilon", self.epsilon), data.difference
        sizes = (self.b1, self.b2) if self.resampling == "subsampling" else (self.n1, self.n2)
        moved = difference + epsilon * square_root(squared_rate(*sizes)) * process
        return (self.phi(moved) - self.phi(difference)) / epsilon ** (1 + (self.form == "L2"))

    def _tuning(self) -> list[str]:
        return ["# Tuning paremeter -------------", row("epsilon", f"{self.epsilon:.4f}"), ""]


def _area(curves: Array, form: str) -> Array:
    """The area of each column's positive part, or of its square, with points 1 apart."""
    positive = np.maximum(curves, 0.0)
    return np.trapezoid(positive**2 if form == "L2" else positive, axis=0)
