"""A paper's simulation section: designs, a table of size and power, and a figure.

    python examples/simulation_section.py [REPLICATIONS]

It writes simulations.tex, which needs booktabs, and simulations.png. Finished batches are kept in
the folder simulations, so a run that was stopped resumes, and a longer one extends it.
"""

import sys

import matplotlib.pyplot as plt

import sdx

replications = int(sys.argv[1]) if len(sys.argv) > 1 else 1000
# Whole batches are computed, so small ones make a trial run with few replications quick.
effort = {"replications": replications, "batch_size": 25}


def fat_tails(shift):
    def design(random, shape):
        return random.standard_t(5, shape), random.standard_t(5, shape) + shift

    return design


def partly_binding(shift):
    """Without a shift x dominates y, and their CDFs touch only up to 0.3."""

    def design(random, shape):
        x = random.beta(2, 2, shape)
        return x + 3 * random.xp.maximum(x - 0.3, 0.0), random.beta(2, 2, shape) + shift

    return design


designs = {
    "Fat tails, H0 true": fat_tails(0),
    "Fat tails, H0 false": fat_tails(0.3),
    "Partly binding, H0 true": partly_binding(0),
    "Partly binding, H0 false": partly_binding(0.08),
}
shared = {"n_resamples": 199, "grid": 50}
tests = {
    "LFC": shared,
    "Contact": shared | {"method": "contact"},
    "Selective": shared | {"method": "selective"},
}

study = sdx.simulate(
    designs,
    tests,
    n=[100, 200, 400],
    alpha=[0.05, 0.1],
    rng=1,
    checkpoint="simulations",
    **effort,
)
layout = {"rows": ["design", "n"], "columns": "test", "panels": "alpha", "note": True}
study.to_latex("simulations.tex", booktabs=True, **layout)
print(study.to_markdown(**layout))

shifts = {shift: partly_binding(shift) for shift in (0, 0.025, 0.05, 0.075, 0.1, 0.125, 0.15)}
curves = sdx.simulate(shifts, tests, n=200, rng=2, **effort)
plan = sdx.required_size(
    fat_tails(0.3), tests["LFC"], replications=max(2 * replications, 240), rng=3
)
print(plan)

figure, (left, right) = plt.subplots(1, 2, figsize=(10, 4), layout="constrained")
curves.plot(ax=left).set(xlabel="shift", title="Partly binding, n = 200")
plan.plot(ax=right).set(title="Fat tails, LFC, a shift of 0.3")
figure.savefig("simulations.png", dpi=150)
