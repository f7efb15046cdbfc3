"""One call of each public function, method, resampler, design and curve, for PyTorch's tests.

Each takes two samples, a function that makes further arrays, and `rng`.
"""

import numpy as np

import sdx

X, Y, WEIGHTS = np.random.default_rng(0).lognormal(sigma=0.5, size=(3, 120))
Y = 1.1 * Y
Z = np.random.default_rng(1).normal(size=(120, 2))
ROWS = np.arange(120)
FEW = {"n_resamples": 199}


def plain(function=sdx.dominance_test, **options):
    return lambda x, y, _, rng: function(x, y, rng=rng, **FEW | options)


def listed(function, **options):
    return lambda x, y, _, rng: function([x, y, 0.9 * y], rng=rng, **FEW | options)


def wrapped(wrap, **options):
    return lambda x, y, array, rng: plain(**options)(wrap(x, array), wrap(y, array), array, rng)


def weighted(**design):
    return lambda values, array: sdx.Sample(values, array(WEIGHTS * (ROWS % 9 > 0)), **design)


def residuals(model):
    return lambda values, array: sdx.Residuals(values, array(Z), model)


def large(values, array):
    return values[ROWS.repeat(20)] * array(np.linspace(1, 2, 2400))


def batch(values, array):
    return values * array(np.arange(1.0, 4.0))[:, None]


RESAMPLERS = (
    *("bootstrap", "pooled", "multiplier", "permutation"),
    *("block_permutation", "stationary", "block", "subsampling"),
)
CURVES = {
    **{name: name for name in ("fgt", "quantile", "growth", "lorenz", "generalized_lorenz")},
    "gaps": sdx.PovertyGaps(1.2),
    "certainty": sdx.CertaintyEquivalent("relative"),
    "utility": sdx.ExpectedUtility(lambda values, a: values**a),
}
CALLS = {
    **{name: plain(resampler=name, order=2) for name in RESAMPLERS},
    **{name: plain(method=name, order=2) for name in ("adaptive", "contact", "selective", "ndm")},
    **{name: plain(curve=c, grid=[0.2, 0.5, 0.8]) for name, c in CURVES.items()},
    **{m: wrapped(residuals(m), grid=20) for m in ("linear", "partially_linear", "single_index")},
    "adaptive permutation": plain(method="adaptive", resampler="permutation"),
    "sequential": plain(method="sequential"),
    "paired losses": plain(paired=True, lower_is_better=True, order=3, support=(0.5, 2)),
    "tail weight": plain(curve_weight=sdx.TailWeight(0.8, 1.5), statistic="l1"),
    "weights": wrapped(weighted()),
    "survey": wrapped(weighted(clusters=ROWS // 3, strata=ROWS // 60), order=2),
    "cells": wrapped(large, grid=20, resampler="bootstrap"),
    "cell normals": wrapped(large, grid=20, resampler="multiplier", order=3),
    "batch": wrapped(batch, order=2),
    "concentration": wrapped(
        lambda values, array: sdx.Sample(values, ranked_by=array(WEIGHTS)), curve="concentration"
    ),
    "band": plain(sdx.difference_band, order=2),
    "lorenz_test": plain(sdx.lorenz_test),
    "nondominance": plain(sdx.nondominance_test),
    "almost": plain(sdx.almost_dominance),
    "scan": lambda x, y, _, rng: sdx.subsample_scan(x, y, sizes=[20, 30]),
    "compare": listed(sdx.compare, orders=(1, 2)),
    "maximality": listed(sdx.maximality_test),
    "verdict": listed(sdx.verdict, n_resamples=999),
    "verdict on quantiles": listed(sdx.verdict, curve="quantile", n_resamples=999),
    "sequential verdict": listed(sdx.verdict, sequential=True),
    "estimate": listed(sdx.estimate, at=[1.0, 1.5], order=2),
    "statistic": lambda x, y, *_: sdx.dominance_statistic(x, y, order=2),
    "smoothed": lambda x, y, *_: sdx.dominance_statistic(x, y, smoothing=0.1),
    "grid": lambda x, y, *_: sdx.make_grid([x, y], 9),
    "cdf": lambda x, y, array, _: sdx.integrated_cdf(x, array([2.0, 1.0]), 2),
    "quantiles": lambda x, y, array, _: sdx.integrated_quantile(x, array([0.7, 0.2]), 2),
    "curves": listed(sdx.resampled_curves, grid=[2.0, 1.0]),
}
