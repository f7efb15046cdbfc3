"""Exact dominance between two samples, against curves written from their formula."""

import numpy as np
import pytest

from sdx.inference import empirical


def naive_dominates(samples, order, support):
    low, high = support or (-np.inf, np.inf)
    points = np.concatenate([s.values for s in samples] + [[low, high]])
    points = points[np.isfinite(points) & (low <= points) & (points <= high)]

    def gaps(at, power):
        kernels = [(at[:, None] >= s.values) * (at[:, None] - s.values) ** power for s in samples]
        return kernels[0] @ samples[0].masses - kernels[1] @ samples[1].masses

    found = [gaps(points, order - 1)]
    if high == np.inf:
        found += [gaps(points.max(keepdims=True), power) for power in range(1, order - 1)]
    return np.concatenate(found).max() < 1e-9 < -np.concatenate(found).min()


@pytest.mark.parametrize("order", [1, 2, 3, 4])
@pytest.mark.parametrize("support", [None, (-0.5, 1.0), (-np.inf, 0.3), (0.0, np.inf)])
def test_dominance_is_found_a_piece_at_a_time(order, support, monkeypatch):
    monkeypatch.setattr(empirical, "_MANY_ROWS", 4)
    rng, answers = np.random.default_rng(order), set()
    for digits in (0, 3) * 15:
        samples = []
        for mean in (rng.choice([0, 0.5, 1.5]), 0):
            values = np.sort(rng.normal(mean, 1, size := rng.integers(2, 30))).round(digits)
            masses = rng.dirichlet(np.ones(size))
            samples.append(empirical.EmpiricalDistribution(values, masses, size))
        answers.add(expected := naive_dominates(samples, order, support))
        assert empirical.dominates(*samples, order, support) == expected
    assert answers == {True, False}
