"""Simulated markets, and the linear programme with all its T² terms written out."""

import numpy as np
from scipy import sparse
from scipy.optimize import linprog


def market(periods, assets, seed=0):
    """Heavy-tailed daily returns with one common factor, and their equally weighted index."""
    rng = np.random.default_rng(seed)
    common = 0.008 * rng.standard_t(5, (periods, 1)) * rng.uniform(0.5, 1.5, assets)
    own = rng.standard_t(5, (periods, assets)) * rng.uniform(0.008, 0.025, assets)
    returns = rng.normal(4e-4, 2e-4, assets) + common + own
    return returns, returns.mean(axis=1)


def shortfalls(values, thresholds):
    return np.maximum(thresholds[:, None] - values, 0).mean(axis=1)


def written_out(returns, benchmark, objective="mean", bounds=(0, 1), caps=(), method="highs"):
    """SciPy's result; `-fun` is the optimum. `caps` are (coefficients, most).

    At each return b_i of the benchmark, s_it >= b_i + m - r_t is the portfolio's shortfall in
    period t, and its mean may not pass the benchmark's. The variables are w, m, r and s.
    """
    periods, assets = returns.shape
    eye, ones = sparse.eye(periods), np.ones((periods, 1))
    width = assets + 1 + periods + periods**2

    def padded(matrix):
        return sparse.hstack(
            [matrix, sparse.coo_matrix((matrix.shape[0], width - matrix.shape[1]))]
        )

    below = sparse.bmat(
        [
            [
                sparse.coo_matrix((periods**2, assets)),
                np.ones((periods**2, 1)),
                -sparse.kron(ones, eye),
                -sparse.eye(periods**2),
            ],
            [None, None, None, sparse.kron(eye, ones.T / periods)],
        ]
    )
    capped = [padded(sparse.coo_matrix(np.array([row], dtype=float))) for row, _ in caps]
    budget = padded(sparse.coo_matrix(np.ones((1, assets))))
    earned = padded(sparse.hstack([sparse.coo_matrix(returns), np.zeros((periods, 1)), -eye]))
    gains = np.zeros(width)
    gains[: assets + 1] = [*returns.mean(axis=0), 0] if objective == "mean" else [0] * assets + [1]
    return linprog(
        -gains,
        A_ub=sparse.vstack([below, *capped]),
        b_ub=np.concatenate(
            [-np.repeat(benchmark, periods), shortfalls(benchmark, benchmark), [c for _, c in caps]]
        ),
        A_eq=sparse.vstack([budget, earned]),
        b_eq=np.append(1, np.zeros(periods)),
        bounds=[
            *(bounds if isinstance(bounds, list) else [bounds] * assets),
            (0, 0) if objective == "mean" else (None, None),
            *[(None, None)] * periods,
            *[(0, None)] * periods**2,
        ],
        method=method,
    )
