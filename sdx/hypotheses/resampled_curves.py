"""Resampled curves as a public building block."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

from sdx._arguments import suggests_keywords
from sdx.backend import Array, Chunk, Context
from sdx.backend.memory import check_fits
from sdx.hypotheses.building_blocks import in_given_order
from sdx.problem.data import Layout
from sdx.problem.options import Options
from sdx.problem.preparation import prepare
from sdx.resampling import read_resampling
from sdx.resampling.relabelling import Relabelling, dealer_of, plan_of
from sdx.resampling.scheme import Resampling
from sdx.samples.naming import name_samples


@suggests_keywords
def resampled_curves(
    samples: Any,
    grid: Any,
    *,
    order: int = 1,
    resampler: Any = "bootstrap",
    paired: bool = False,
    n_resamples: int = 999,
    nan_policy: str = "raise",
    rng: Any = None,
    backend: str | None = None,
) -> Array:
    """The integrated CDF of every resample of every sample, for hypotheses of one's own.

    The curves are not centred: subtract `integrated_cdf` for that. With the same `rng`, they
    come from the resamples that `dominance_test` uses.

    Parameters
    ----------
    samples : sequence, mapping or data frame
    grid, order, resampler, paired, n_resamples, nan_policy, rng, backend
        As in `dominance_test`.

    Returns
    -------
    array
        Of the shape ``(samples, *batch, resamples, grid)``.

    Examples
    --------
    >>> import numpy as np, sdx
    >>> x, y = np.random.default_rng(0).normal(size=(2, 100))
    >>> grid = sdx.make_grid([x, y], 50)
    >>> sdx.resampled_curves([x, y], grid, n_resamples=200, rng=1).shape
    (2, 200, 50)
    """
    problem = prepare(name_samples(samples), Options.among(locals()), any_grid=True)
    resampling = read_resampling(problem, may_relabel=True)
    if isinstance(resampling.scheme, Relabelling) and len(problem.sizes) != 2:
        raise ValueError(
            f"resampler={resampling.scheme.name!r} deals out exactly two samples; got "
            f"{len(problem.sizes)}. Pass them pair by pair, or use resampler='bootstrap'."
        )
    count = len(problem.sizes) * problem.datasets * resampling.total
    check_fits(
        3 * count * problem.grid_size,
        f"{count:,} curves of {problem.grid_size:,} points",
        "Ask for fewer resamples or a coarser grid.",
    )
    curves = problem.run(_Resampled(problem.order, resampling))
    with problem.backend.activate():
        return problem.backend.xp.stack(
            [in_given_order(problem, problem.options.grid, own) for own in curves]
        )


@dataclass(frozen=True)
class _Resampled:
    order: int
    resampling: Resampling

    def __call__(self, work: Context, layout: Layout) -> list[Array]:
        samples = self.resampling.curves(work, layout, self.order)
        if isinstance(self.resampling.scheme, Relabelling):
            plan = plan_of(dealer_of(work, self.resampling, samples[0], samples[1]))
        else:
            plan = self.resampling.plan(work, samples)
        centres = [s.estimate if plan.centre is None else plan.centre for s in samples]
        unit = samples[0].axis.curve_unit

        def curves(chunk: Chunk) -> list[Array]:
            return [(c + d) * unit for c, d in zip(centres, plan.deviations(chunk), strict=True)]

        joined = work.map_resamples(curves, self.resampling.total, plan.values(samples))
        if self.resampling.exhaustive:
            given = [(sample.estimate * unit)[None, ...] for sample in samples]
            joined = [work.xp.concat(parts) for parts in zip(given, joined, strict=True)]
        return [work.xp.permute_dims(own, (1, 0, 2)) for own in joined]
