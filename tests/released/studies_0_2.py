"""The study that commit d6f5620 left half-finished in `checkpoints/0.2`.

A checkpoint knows a function by its code, so nothing here may be reworded.
"""

import sdx

BEGUN, FINISHED = 4, 8


def revenues(random, shape):
    return tuple((random.uniform(shape) < 0.02) * random.lognormal(0, 1, shape) for _ in "xy")


def uneven_weights(random, shape):
    return tuple(sdx.Sample(random.normal(shape), random.lognormal(0, 2, shape)) for _ in "xy")


def own_test(x, y, rng):
    return sdx.dominance_test(x, y, n_resamples=19, rng=rng)


DESIGNS = {"incomes": sdx.designs.incomes(), "revenues": revenues, "weights": uneven_weights}
TESTS = {"default": {"order": 2, "n_resamples": 19}, "own": own_test}


def simulate(folder, replications, **keywords):
    fixed = {"n": [(5000, 7000), 200], "rng": 11, "batch_size": 4, "backend": "numpy"}
    return sdx.simulate(
        DESIGNS, TESTS, replications=replications, checkpoint=folder, **fixed, **keywords
    )
