"""The bootstrap test that someone who cares for speed would write by hand, for one thread.

The generator is inline, every random word gives four draws (with a bias of up to n / 65,536, which
a careful user might not accept), and a resample touches no memory but its own cells.
"""

import numba
import numpy as np
from numpy import uint64

inlined = numba.njit(forceinline=True, fastmath=True, _nrt=False)


@inlined
def advance(state):
    """SFC64, the fastest of NumPy's generators."""
    a, b, c, counter = state
    bits = a + b + counter
    turned = (c << uint64(24)) | (c >> uint64(40))
    return bits, (b ^ (b >> uint64(11)), c + (c << uint64(3)), turned + bits, counter + uint64(1))


@inlined
def resample(state, size, take, arrays):
    for _ in range(size // 4):
        bits, state = advance(state)
        for _word in range(4):
            take((bits & uint64(0xFFFF)) * uint64(size) >> uint64(16), arrays)
            bits >>= uint64(16)
    for _ in range(size % 4):
        bits, state = advance(state)
        take((bits >> uint64(32)) * uint64(size) >> uint64(32), arrays)
    return state


@inlined
def count(row, arrays):
    cells, counts, sign = arrays
    counts[cells[row]] += sign


@inlined
def count_and_sum(row, arrays):
    cells, counts, sign, gaps, sums = arrays
    cell = cells[row]
    counts[cell] += sign
    sums[cell] += gaps[row]


@inlined
def highest(order, counts, sums, steps, own_counts, own_sums):
    """The curve's maximum. It leaves the cells at minus the sample's own, for the next resample."""
    below, top, area, peak = 0, 0, 0.0, 0.0
    if order == 1:
        for cell in range(len(counts)):
            below += counts[cell]
            top, counts[cell] = max(top, below), own_counts[cell]
    else:
        # Short loops, two of which the compiler vectorises, beat one long one.
        for cell in range(len(counts)):
            below, counts[cell] = below + counts[cell], below
        for cell in range(len(counts)):
            sums[cell] += counts[cell] * steps[cell]
        for cell in range(len(counts)):
            area += sums[cell]
            peak = area if area > peak else peak
        for cell in range(len(counts)):
            counts[cell], sums[cell] = own_counts[cell], own_sums[cell]
    return peak + top


@numba.njit(fastmath=True, error_model="numpy")
def pvalues(xs, ys, grids, order, resamples, seed):
    """For sorted samples of one size, a row each."""
    size, points = xs.shape[1], grids.shape[1]
    found, state = np.empty(len(xs)), (uint64(seed), uint64(0x9E3779B9), uint64(1), uint64(1))
    for _ in range(12):
        _bits, state = advance(state)
    cells, gaps = np.empty((2, size), np.uint16), np.empty((2, size))
    counts, own_counts = np.empty((2, points), np.int32)
    sums, own_sums, steps = np.empty((3, points))
    for k, grid in enumerate(grids):
        counts[:], sums[:], steps[0] = 0, 0, 0
        for cell in range(1, points):
            steps[cell] = grid[cell] - grid[cell - 1]
        for side, sample in enumerate((xs[k], ys[k])):
            cell, sign = 0, 1 - 2 * side
            for row in range(size):
                while cell < points - 1 and sample[row] > grid[cell]:
                    cell += 1
                cells[side, row], gaps[side, row] = cell, sign * (grid[cell] - sample[row])
                count_and_sum(row, (cells[side], counts, sign, gaps[side], sums))
        for cell in range(points):
            own_counts[cell], own_sums[cell] = -counts[cell], -sums[cell]
        observed, reached = highest(order, counts, sums, steps, own_counts, own_sums), 1
        first, second = (cells[0], counts, 1), (cells[1], counts, -1)
        first_summed, second_summed = (*first, gaps[0], sums), (*second, gaps[1], sums)
        for _ in range(resamples):
            if order == 1:
                state = resample(resample(state, size, count, first), size, count, second)
            else:
                state = resample(state, size, count_and_sum, first_summed)
                state = resample(state, size, count_and_sum, second_summed)
            reached += highest(order, counts, sums, steps, own_counts, own_sums) >= observed
        found[k] = reached / (resamples + 1)
    return found


def numba_bootstrap(x, y, *, order=1, grid=None, n_resamples=999, rng=0):
    """P-values at order 1 or 2, on `grid` equal steps or, by default, on sdx's 1,000 ranks."""
    x, y = np.sort(np.atleast_2d(x)), np.sort(np.atleast_2d(y))
    if grid is None:
        pool = np.sort(np.concatenate([x, y], axis=-1))
        last = pool.shape[-1] - 1
        points = pool.take(np.rint(np.linspace(0, last, min(last + 1, 1000))).astype(int), axis=-1)
    else:
        low, high = np.minimum(x[:, :1], y[:, :1]), np.maximum(x[:, -1:], y[:, -1:])
        points = low + (high - low) * (np.arange(grid) / (grid - 1))
    return pvalues(x, y, points, order, n_resamples, rng)
