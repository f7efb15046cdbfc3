"""The formulas, written directly and slowly, to test against."""

import math

import numpy as np
from scipy import stats


def kernel(x, grid, order):
    gaps = np.asarray(grid, float)[None, :] - np.asarray(x, float)[:, None]
    if order == 1:
        return (gaps >= 0).astype(float)
    return np.maximum(gaps, 0) ** (order - 1) / math.factorial(order - 1)


def curve(x, grid, order, weights=None):
    return np.average(kernel(x, grid, order), axis=0, weights=weights)


def rate(n1, n2):
    return math.sqrt(n1 * n2 / (n1 + n2))


def quadrature(grid, order):
    steps = np.diff(grid)
    if order == 1:
        return np.append(steps, 0)
    return (np.append(steps, 0) + np.append(0, steps)) / 2


def phi(curves, statistic, weights, region=None):
    if region is not None and (region.any() if statistic == "ks" else weights[region].any()):
        curves, weights = curves[..., region], weights[region]
    if statistic == "ks":
        return curves.max(axis=-1)
    return np.maximum(curves, 0) ** int(statistic[1]) @ weights


def windows(samples, sizes, grid, order):
    """Each sample's curve in every window."""
    total = max(len(s) - b + 1 for s, b in zip(samples, sizes, strict=True))
    return [
        np.array(
            [curve(s[i * (len(s) - b) // (total - 1) :][:b], grid, order) for i in range(total)]
        )
        for s, b in zip(samples, sizes, strict=True)
    ]


def null_distribution(x, y, grid, order, process, method, statistic, q=1, w=1, **tuning):
    """The resampled statistics for draws `process` of r * (D* - D)."""
    n1, n2 = len(x), len(y)
    r, share = rate(n1, n2), n2 / (n1 + n2)
    weights = quadrature(grid, order) * w
    d, z = q * (curve(x, grid, order) - curve(y, grid, order)), q * process
    variance = share * kernel(x, grid, order).var(0) + (1 - share) * kernel(y, grid, order).var(0)
    kappa = tuning.get("scale", 1 if order == 1 else 2 * np.max(q * np.sqrt(variance)))
    if method == "lfc":
        return phi(z, statistic, weights)
    if method == "contact":
        n = 2 * n1 * n2 / (n1 + n2)
        threshold = kappa * tuning.get("c", 0.75) * math.log(math.log(n)) / math.sqrt(n)
        return phi(z, statistic, weights, np.abs(d) < threshold)
    if method == "selective":
        n = n1 + n2
        mu = d * (d < -kappa * tuning.get("a", 0.1) * math.sqrt(math.log(math.log(n)) / n))
        floor = tuning.get("eta", 1e-6) * phi(np.full(len(grid), kappa), statistic, weights)
        return np.maximum(phi(z + r * mu, statistic, weights), floor)
    step = tuning.get("epsilon", r ** (-1 / 16))
    at = [phi(d + k * step * z, statistic, weights) for k in range(3)]
    if tuning.get("three_point"):
        return (at[2] - 2 * at[1] + at[0]) / (2 * step**2)
    return (at[1] - at[0]) / step ** (2 if statistic == "l2" else 1)


def assert_same_law(first, second):
    """A two-sample KS test that a correct implementation fails once in 10,000 seeds."""
    rounded = [np.round(np.ravel(draws).astype(float), 4) for draws in (first, second)]
    assert stats.ks_2samp(*rounded, method="asymp").pvalue > 1e-4


def deal(kernels, rows, pooled=False, weights=None):
    """D and its squared standard error when `rows` of the pool make up the first sample."""
    weights = np.ones(len(kernels)) if weights is None else weights
    first = np.isin(np.arange(len(kernels)), list(rows))
    centred = kernels - np.average(kernels, axis=0, weights=weights)
    in_pool, means, variance = np.average(centred**2, axis=0, weights=weights), [], 0
    for k, w in ((kernels[own], weights[own] / weights[own].sum()) for own in (first, ~first)):
        means.append(w @ k)
        own = w**2 @ (k - w @ k) ** 2 + 4 * in_pool * np.sum(w**2) ** 2
        variance += in_pool / len(w) if pooled else own
    return means[0] - means[1], variance
