"""Regression models that can be fitted again, for a whole chunk of resamples at once."""

from __future__ import annotations

from collections.abc import Callable, Hashable
from dataclasses import dataclass
from typing import Protocol

from sdx.backend import Array, Backend
from sdx.backend.selector import move
from sdx.samples.values import read_numbers

State = dict[str, Array]


class Model(Protocol):
    """A hashable regression model. Arrays have the observations last, and weights count rows."""

    def fit(self, backend: Backend, y: Array, z: Array) -> tuple[Array, State]:
        """Residuals of y (data sets, n) on z (data sets, regressors, n), and what refits need."""

    def refit(self, backend: Backend, state: State, weights: Array) -> Array:
        """Every row's residual under each of `weights` (resamples, data sets, n)."""

    def cost(self, state: State) -> int:
        """About how many values for each observation one refit keeps alive."""


@dataclass(frozen=True)
class Transformed:
    """A `Model` whose residuals become `function(*settings, xp, residuals)` after every fit.

    The settings stand apart, since equal closures or bound methods would not compare equal.
    """

    model: Model
    function: Callable[..., Array]
    settings: tuple[Hashable, ...] = ()

    def fit(self, backend: Backend, y: Array, z: Array) -> tuple[Array, State]:
        residuals, state = self.model.fit(backend, y, z)
        return self.function(*self.settings, backend.xp, residuals), state

    def refit(self, backend: Backend, state: State, weights: Array) -> Array:
        return self.function(*self.settings, backend.xp, self.model.refit(backend, state, weights))

    def cost(self, state: State) -> int:
        return self.model.cost(state)


@dataclass(frozen=True)
class Custom:
    """A `Model` from the user's `function(y, z, weights)`, which fits one data set at a time."""

    function: Callable[[Array, Array, Array], Array]
    flat: bool
    """Whether the user's z had no axis for regressors."""

    def fit(self, backend: Backend, y: Array, z: Array) -> tuple[Array, State]:
        state = {"y": y, "z": z[:, 0, :] if self.flat else backend.xp.matrix_transpose(z)}
        return self.refit(backend, state, backend.xp.ones_like(y)[None, ...])[0, ...], state

    def refit(self, backend: Backend, state: State, weights: Array) -> Array:
        def fit_one(y: Array, z: Array, counts: Array) -> Array:
            residuals = read_numbers(self.function(y, z, counts), "A model's residuals")
            if residuals.shape != y.shape:
                raise ValueError(
                    f"model(y, z, weights) must return one residual for each of the {y.shape[0]} "
                    f"rows, those of weight 0 included; got the shape {tuple(residuals.shape)}."
                )
            return move(residuals, backend)

        def fit_datasets(resample: Array) -> Array:
            return backend.map_rows(fit_one, state["y"], state["z"], resample)

        return backend.map_rows(fit_datasets, weights)

    def cost(self, state: State) -> int:
        return 2 if self.flat else 2 * int(state["z"].shape[-1])
