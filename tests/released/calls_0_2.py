"""Seeded calls whose results are pinned. They use only what commit d6f5620 has."""

from functools import partial

import numpy as np
import pandas as pd

import sdx
from tests.released.calls import (
    PinnedCalls,
    draw,
    large,
    pair,
    ratings,
    small,
    three,
    uneven,
    weighted,
    x,
    y,
)

CALLS = PinnedCalls()
pin, test = CALLS.pin, CALLS.test


def survey_frame():
    """16 strata of 2 clusters of 10 rows, with 32 half-samples as replicate weights."""
    rows = np.arange(320)
    frame = pd.DataFrame({"y": draw(30, 320), "w": 1 + draw(31, 320) / 10, "psu": rows // 10})
    frame = frame.assign(stratum=rows // 20, half=rows % 2, tenth=rows % 10 == 3, third=rows % 3)
    halves = np.random.default_rng(32).integers(2, size=(32, 16))[:, frame.stratum]
    replicates = 2 * (halves == frame.psu.to_numpy() % 2) * frame.w.to_numpy()
    return frame.join(pd.DataFrame(replicates.T).add_prefix("r"))


def of_groups(function, by, *, replicates=False, **keywords):
    design = {"replicate_weights": "r*"} if replicates else {"clusters": "psu", "strata": "stratum"}
    found = sdx.groups(survey_frame(), "y", by, weights="w", **design)
    is_for_many = function in (sdx.compare, sdx.maximality_test)
    return function(*([found] if is_for_many else found.values()), **keywords)


def of_treatment(function, kind, **keywords):
    skill, luck, noise, offer = np.random.default_rng(33).random((4, 400))
    how = {"covariates": skill, "target": kind}
    took = skill + 3 * luck > 2
    if kind == "compliers":
        took, how = np.where(luck < 0.2, luck < 0.1, offer < 0.5), {"instrument": offer < 0.5}
    treated, control = sdx.treatment_groups(skill + noise, took, **how)
    return function(control, treated, **keywords)


def counted(seed, scale):
    return sdx.Sample(np.arange(12.0) ** 1.5, frequencies=np.floor(scale * (1 + draw(seed, 12))))


def portfolio(**keywords):
    returns = (np.random.default_rng(34).random((160, 5)) - 0.47) * [0.02, 0.03, 0.04, 0.05, 0.06]
    return sdx.dominating_portfolio(returns, returns.mean(axis=1), rng=1, **keywords)


def planned(design, **keywords):
    return sdx.required_size(design(), replications=240, n_resamples=39, rng=2, **keywords)


def study(**keywords):
    designs = {"garch": sdx.designs.garch(), "pilot": sdx.designs.from_data(x, y)}
    tests = {"auto": {}, "adaptive": {"method": "adaptive"}}
    tests |= {"blocks": {"resampler": "block_permutation"}}
    tests = {name: options | {"order": 2, "n_resamples": 19} for name, options in tests.items()}
    done = sdx.simulate(designs, tests, n=[(30, 90)], replications=12, rng=4, **keywords)
    return {str(key): pvalues for key, pvalues in done.pvalues.items()}


dominance = sdx.dominance_test
kinds = {
    "rows": (small, large),
    "rows, the larger first": (large, small),
    "weights": (weighted[0], large),
    "few": (x[:4], y[:4] + 1),
}
for order in (1, 2, 3):
    for method in ("lfc", "adaptive"):
        options = {"order": order, "method": method, "resampler": "permutation"}
        for kind, samples in kinds.items():
            test(f"{method}, {kind}, {order}", dominance, *samples, **options)
        test(f"{method}, pairs, {order}", dominance, x, y + 0.5, paired=True, **options)
        test(f"{method}, weighted pairs, {order}", dominance, *weighted, paired=True, **options)
        options["resampler"] = "block_permutation"
        test(f"{method}, blocks, {order}", dominance, x, large, **options)
        test(f"{method}, paired blocks, {order}", dominance, *pair, paired=True, **options)
for method in ("contact", "selective", "ndm"):
    test(f"{method}, permuted", dominance, small, large, order=2, method=method)
for name, options in {
    "permuted": {},
    "adaptive": {"method": "adaptive"},
    "blocks": {"resampler": sdx.BlockPermutation(4)},
}.items():
    test(f"compare, {name}", sdx.compare, uneven, **options)
    test(f"maximality, {name}", sdx.maximality_test, uneven, order=2, **options)
test("compare, ends", sdx.compare, three, orders=(3, 4))
test("compare, adaptive pairs", sdx.compare, three, method="adaptive", paired=True)
test("adaptive, ranges", dominance, x, y + 1, method="adaptive")
test("adaptive, support", dominance, x, y + 1, method="adaptive", order=3, support=(1, 4))
test("adaptive, ratings", dominance, *ratings, method="adaptive")
test("adaptive, batch", dominance, *draw(23, 2, 3, 60), order=2, method="adaptive")
test("adaptive, losses", dominance, x + 1, y, method="adaptive", lower_is_better=True)
test("adaptive, large", dominance, *draw(12, 2, 20_000), method="adaptive")
test("adaptive, weighted grid", dominance, *pair, method="adaptive", curve_weight=lambda t: 1 + t)
test("listed blocks", dominance, *pair, resampler="block_permutation", n_resamples=999)
test("listed pairs", dominance, x[:6], y[:6], resampler="permutation", paired=True)
test("permuted curves", sdx.resampled_curves, (small, large), 20, order=2, resampler="permutation")
test("large, by bootstrap", dominance, draw(21, 5000), draw(22, 7000), resampler="bootstrap")
test("many ties", dominance, *np.ceil(draw(25, 2, 3000)), order=2)
for function in (dominance, sdx.difference_band, sdx.nondominance_test, sdx.almost_dominance):
    test(f"losses, {function.__name__}", function, x, y + 1, lower_is_better=True)
levels = [pd.Categorical.from_codes(np.minimum(r, 3).astype(int), [*"dcba"], True) for r in ratings]
test("categories", dominance, *levels)

for order in (1, 2):
    for resampler in ("bootstrap", "multiplier", "pooled", "permutation"):
        options = {"order": order, "resampler": resampler}
        samples = counted(35, 5000), counted(36, 3000)
        test(f"frequencies, {resampler}, {order}", dominance, *samples, **options)
    test(f"frequencies, few, {order}", dominance, counted(35, 5), counted(36, 3), order=order)
    for by in ("half", "tenth"):
        for name, options in {
            "bootstrap": {"resampler": "bootstrap"},
            "multiplier": {"resampler": "multiplier"},
            "replicates": {"resampler": "bootstrap", "replicates": True},
        }.items():
            test(f"groups, {by}, {name}, {order}", of_groups, dominance, by, order=order, **options)
    test(f"groups, default, {order}", of_groups, dominance, "half", order=order)
    for kind in ("all", "treated", "compliers"):
        for resampler in ("bootstrap", "multiplier"):
            options = {"order": order, "resampler": resampler}
            test(
                f"treatment, {kind}, {resampler}, {order}", of_treatment, dominance, kind, **options
            )
for function in (sdx.difference_band, sdx.nondominance_test, sdx.lorenz_test):
    name = function.__name__
    test(f"frequencies, {name}", function, counted(35, 5000), counted(36, 3000))
    test(f"groups, {name}", of_groups, function, "tenth")
    test(f"replicates, {name}", of_groups, function, "tenth", replicates=True)
for function in (sdx.difference_band, sdx.nondominance_test):
    test(f"treatment, {function.__name__}", of_treatment, function, "all", order=2)
for function in (sdx.compare, sdx.maximality_test):
    test(f"groups, {function.__name__}", of_groups, function, "third")
test("groups, almost", of_groups, sdx.almost_dominance, "half")
test("treatment, default", of_treatment, dominance, "all", order=2)
pin("portfolio", portfolio)
pin("portfolio, margin", portfolio, objective="margin", bounds=(0, 0.4), holdout=0.25)
pin("planning", planned, partial(sdx.designs.location_shift, 0.8))
pin("planning, pilot", planned, partial(sdx.designs.from_data, x, y + 1), ratio=2)
pin("study", study)
pin("study, warp speed", study, warp_speed=True)

corrected = partial(test, corrected=True)
revenues = draw(37, 2, 4000) * (draw(38, 2, 4000) > 8.5)
villages = [sdx.Sample(draw(k, n), clusters=np.arange(n) // 5) for k, n in [(39, 60), (40, 300)]]
lopsided = [sdx.Sample(draw(k, 200), draw(k + 1, 200) ** 4) for k in (41, 43)]
corrected("default, large and unequal", dominance, draw(21, 5000), draw(22, 7000), order=2)
corrected("mostly zeros", dominance, *revenues, order=2)
corrected("mostly zeros, nondominance", sdx.nondominance_test, *revenues)
corrected("rounded ties", dominance, ratings[0] / 10, (ratings[0] / 10).astype(np.float32))
corrected("default, clusters", dominance, *villages, order=2)
corrected("default, uneven weights", dominance, *lopsided)
test("default, small group", of_groups, dominance, "tenth", order=2)
test("default, treatment", of_treatment, dominance, "treated", order=2)
test("almost, unequal", sdx.almost_dominance, large, small / 2)
corrected("zero weights", dominance, sdx.Sample(x, np.arange(120) % 4), y, resampler="bootstrap")
