"""The studies that commit bd78f2b left half-finished in `checkpoints/`.

A checkpoint knows a function by its code, so nothing here may be reworded.
"""

from functools import partial
from pathlib import Path

import sdx
from sdx.cli import main

BEGUN, FINISHED = 16, 40
STUDY_FILE = Path(__file__).with_name("study.toml")


def skewed(random, shape):
    return random.xp.exp(random.normal(shape)), random.xp.exp(random.normal(shape))


def own_test(x, y, rng):
    return sdx.dominance_test(x, y, order=3, n_resamples=39, rng=rng)


DESIGNS = {"incomes": sdx.designs.incomes(0.2), "skewed": skewed}
TESTS = {
    "default": {"order": 2, "n_resamples": 39},
    "named": {"resampler": "bootstrap", "n_resamples": 39},
    "contact": {"method": "contact", "resampler": "multiplier", "n_resamples": 39},
    "maximal": partial(sdx.maximality_test, n_resamples=39),
    "own": own_test,
}


def simulate(folder, replications, **keywords):
    fixed = {"n": [(30, 120), 60], "rng": 11, "batch_size": 16, "backend": "numpy"}
    return sdx.simulate(
        DESIGNS, TESTS, replications=replications, checkpoint=folder, **fixed, **keywords
    )


def run_file(folder, replications, output):
    flags = ["--checkpoint", folder, "--replications", replications, "--output", output]
    assert main(["study", str(STUDY_FILE), *map(str, flags)]) == 0
