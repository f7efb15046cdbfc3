import numpy as np
import pytest

import sdx
from tests import naive
from tests.backends import host


def pair(n1, n2):
    rng = np.random.default_rng(0)
    return np.round(rng.normal(size=n1) * 512) / 512, np.round(rng.normal(1, 2, n2) * 512) / 512


@pytest.mark.parametrize("sizes", [(30, 45), (700, 301), (90_000, 3), (50_000, 61_111)])
def test_auto_takes_evenly_spaced_ranks(on, sizes):
    pooled = np.sort(np.concatenate(pair(*sizes)))
    ranks = np.round(np.linspace(0, len(pooled) - 1, min(len(pooled), 1000))).astype(int)
    np.testing.assert_array_equal(host(sdx.make_grid(on.arrays(*pair(*sizes)))), pooled[ranks])


def test_the_other_kinds():
    x, y = pair(800, 700)
    pooled = np.sort(np.concatenate([x, y]))
    np.testing.assert_array_equal(sdx.make_grid({"a": x, "b": y}, "exact"), pooled)
    np.testing.assert_allclose(sdx.make_grid([x, y], 17), np.linspace(pooled[0], pooled[-1], 17))
    np.testing.assert_array_equal(sdx.make_grid([x, y], [3, 1, 2]), [1, 2, 3])


@pytest.mark.parametrize("grid", ["auto", "exact", 50, np.linspace(-9, 9, 40)], ids=str)
def test_support_restricts_the_hypothesis_but_not_the_curves(grid):
    x, y = pair(4000, 3000)
    result = sdx.dominance_test(x, y, order=2, grid=grid, support=(-0.5, 0.7), n_resamples=19)
    assert (result.grid[0], result.grid[-1]) == (-0.5, 0.7)
    assert np.all(np.diff(result.grid) >= 0)
    np.testing.assert_allclose(result.curves[0], naive.curve(x, result.grid, 2))
    assert "between -0.5 and 0.7" in str(result)


def test_auto_spends_its_points_inside_the_support(on):
    grid = host(sdx.make_grid(on.arrays(*pair(40_000, 30_000)), support=(0, 4)))
    assert len(np.unique(grid)) > 800


def test_support_changes_the_verdict():
    x, y = pair(400, 400)
    assert sdx.dominance_test(x, y, rng=0).reject
    left_tail = sdx.dominance_test(x, y, support=(None, -1.5), rng=0)
    assert not left_tail.reject
    assert left_tail.grid[0] == min(x.min(), y.min())


def test_a_grid_in_other_units_is_flagged():
    with pytest.warns(sdx.SdxWarning, match="outside the samples' range"):
        sdx.dominance_test(*pair(40, 40), support=(100, 200))


def test_each_data_set_may_have_its_own_unsorted_grid():
    x, grid = np.reshape(pair(60, 1)[0], (2, 30)), np.array([[1, -1, 0], [0.5, 2, -2]])
    expected = [naive.curve(x[k], grid[k], 2) for k in range(2)]
    np.testing.assert_allclose(sdx.integrated_cdf(x, grid, 2), expected, atol=1e-15)
    windows = sdx.resampled_curves([x], grid, order=2, resampler=sdx.Subsampling(10))
    np.testing.assert_allclose(
        windows[0, 1], naive.windows([x[1]], [10], grid[1], 2)[0], atol=1e-14
    )
