"""Seeded calls whose results are pinned. They use only what commit bd78f2b has."""

from functools import partial

import numpy as np

import sdx
from sdx.compat import pysdtest


class PinnedCalls(dict):
    """A release's calls by name.

    Later releases answer those in `corrected` differently, except within a study that it began.
    """

    def __init__(self):
        self.corrected = set()

    def pin(self, name, function, *arguments, corrected=False, **keywords):
        assert name not in self
        self[name] = partial(function, *arguments, **keywords)
        if corrected:
            self.corrected.add(name)

    def test(self, name, function, *arguments, **keywords):
        self.pin(name, function, *arguments, **({"n_resamples": 99, "rng": 5} | keywords))


METHODS = ("lfc", "contact", "selective", "ndm")
RESAMPLERS = ("bootstrap", "pooled", "multiplier", "subsampling", "stationary", "block")
CALLS = PinnedCalls()
pin, test = CALLS.pin, CALLS.test


def draw(seed, *shape):
    """Skewed values, by arithmetic that rounds alike on every machine."""
    uniform = np.random.default_rng(seed).random(shape)
    return uniform / (1.1 - uniform)


def survey(seed, size, clustered):
    rows = np.arange(size)
    design = {"clusters": rows // 4, "strata": rows // 4 % 3} if clustered else {}
    return sdx.Sample(draw(seed, size), 0.5 + draw(seed + 1, size), **design)


def residuals(seed, model):
    z = draw(seed, 80, 2)
    return sdx.Residuals(z[:, 0] - z[:, 1] / 2 + draw(seed + 1, 80), z, model)


def ratio_model(y, z, weights):
    return y - z[:, 0] * np.sum(weights * y) / np.sum(weights * z[:, 0])


def with_generator(function, *arguments, **keywords):
    return function(*arguments, rng=np.random.default_rng(3), **keywords)


def study(**keywords):
    designs = {name: getattr(sdx.designs, name)() for name in ("ar1", "incomes", "ties")}
    designs |= {"case 4": sdx.designs.barrett_donald(4), "pairs": sdx.designs.correlated_pairs()}
    designs |= {"scale": sdx.designs.scale_shift(2), "shift": sdx.designs.location_shift(0.2)}
    designs |= {"contact": sdx.designs.partial_contact()}
    tests = {m: {"method": m, "order": 2, "n_resamples": 19} for m in METHODS}
    done = sdx.simulate(designs, tests, replications=12, batch_size=8, rng=4, **keywords)
    return {str(key): pvalues for key, pvalues in done.pvalues.items()}


def legacy(name, *arguments, **keywords):
    np.random.seed(0)  # noqa: NPY002
    run = getattr(pysdtest, name)(*arguments, nboot=50, quiet=True, **keywords)
    run.testing()
    return run.result


x, y, z = draw(1, 3, 120)
small, large = draw(2, 30), draw(3, 300)
pair, ratings = (x, y), (np.ceil(x / 2), np.ceil(y / 2))
three = {"b": x, "a": y + 0.3, "c": 1.5 * z}
uneven = {"b": small, "a": large + 0.3, "c": z}
surveys = survey(4, 120, True), survey(6, 96, True)
weighted = survey(8, 120, False), survey(10, 120, False)
dominance = sdx.dominance_test

for resampler in RESAMPLERS:
    for order, method in enumerate(METHODS):
        options = {"resampler": resampler, "method": method, "order": order % 3 + 1}
        test(f"{resampler}, {method}", dominance, *pair, **options)
    options = {"resampler": resampler}
    test(f"{resampler}, unequal", dominance, small, large, order=2, **options)
    test(f"{resampler}, ratings", dominance, *ratings, **options)
    test(f"{resampler}, curves", sdx.resampled_curves, pair, 20, order=2, **options)
    test(f"{resampler}, generalised", sdx.lorenz_test, *pair, generalized=True, **options)
    if resampler != "pooled":
        test(f"{resampler}, paired", dominance, *pair, order=2, paired=True, **options)
        test(f"{resampler}, compare", sdx.compare, uneven, orders=(1, 2), **options)
        test(f"{resampler}, maximality", sdx.maximality_test, uneven, **options)
        test(f"{resampler}, band", sdx.difference_band, small, large, order=2, **options)
        test(f"{resampler}, nondominance", sdx.nondominance_test, x + 2, y, **options)
for method in METHODS:
    for statistic in ("ks", "l1", "l2"):
        test(f"{method}, {statistic}", dominance, *pair, method=method, statistic=statistic)
for order in (1, 2, 3):
    for resampler in ("bootstrap", "multiplier"):
        options = {"order": order, "resampler": resampler}
        test(f"large, {resampler}, {order}", dominance, *draw(12, 2, 20_000), **options)
        test(f"survey, {resampler}, {order}", dominance, *surveys, **options)
    test(f"weights, {order}", dominance, *weighted, order=order)
    pin(f"statistic, {order}", sdx.dominance_statistic, *pair, order=order)
    pin(f"cdf, {order}", sdx.integrated_cdf, x, [3, 1, 2], order)
    pin(f"quantile, {order}", sdx.integrated_quantile, weighted[0], [0.1, 0.5, 1], order)
for model in ("linear", "partially_linear", "single_index", ratio_model):
    name = getattr(model, "__name__", model)
    test(f"residuals, {name}", dominance, residuals(14, model), residuals(16, model), order=2)
for grid in ("auto", "exact", 30, [1, 2, 4]):
    test(f"grid {grid}", dominance, *draw(18, 2, 700), order=2, grid=grid, support=(0.5, 6))
    pin(f"make_grid {grid}", sdx.make_grid, pair, grid)
for scheme in (
    sdx.Subsampling((20, 30)),
    sdx.Subsampling("min_volatility"),
    sdx.Subsampling("mean"),
    sdx.Subsampling("median"),
    sdx.StationaryBootstrap(4.5),
    sdx.BlockBootstrap(6),
):
    tuned = getattr(scheme, "size", None) or scheme.length
    test(f"{scheme.name} {tuned}", dominance, *pair, resampler=scheme)
for method in (
    sdx.ContactSet(0.5, scale=1),
    sdx.SelectiveRecentering(0.2, 1e-3),
    sdx.NumericalDelta(0.5, three_point=True),
):
    test(f"tuned {method.name}", dominance, *pair, order=2, method=method, statistic="l2")
for name in ("test_sd", "test_sd_contact", "test_sd_SR", "test_sd_NDM"):
    pin(f"compat {name}", legacy, name, small, large, 40, 1, "bootstrap")

pin("defaults", dominance, *pair, rng=1)
pin("generator", with_generator, dominance, *pair, n_resamples=99)
test("a million", dominance, *draw(20, 2, 10**6))
test("large, unequal", dominance, draw(21, 5000), draw(22, 9000), order=2, corrected=True)
test("batch", dominance, *draw(23, 2, 3, 50, 60), order=2)
test("omit", dominance, np.append(x, np.nan), y, nan_policy="omit")
test("paired, small", dominance, x[:25], y[:25], paired=True)
test("paired weights", dominance, *weighted, paired=True)
test("residuals, windows", dominance, residuals(14, "linear"), y, resampler="subsampling")
test(
    "weighted grid",
    dominance,
    *pair,
    order=2,
    statistic="l1",
    curve_weight=sdx.TailWeight(1, 3),
    integral_weight=lambda t: 1 + t,
)
test("compare", sdx.compare, three, orders=(1, 2))
test("compare, paired", sdx.compare, three, orders=2, paired=True, method="selective")
test("compare, losses", sdx.compare, three, orders=(1, 2), lower_is_better=True, grid=30)
test("compare, surveys", sdx.compare, surveys, orders=2)
test("maximality", sdx.maximality_test, three, order=3)
test("maximality, many", sdx.maximality_test, list(draw(24, 8, 60)))
test("lorenz", sdx.lorenz_test, small, large, statistic="l1")
test("lorenz, surveys", sdx.lorenz_test, *surveys)
test("band", sdx.difference_band, x + 1, y)
test("band, surveys", sdx.difference_band, *surveys, order=2)
test("nondominance, surveys", sdx.nondominance_test, *surveys, order=2)
test("almost", sdx.almost_dominance, small + 1, large)
test("almost, surveys", sdx.almost_dominance, *surveys)
pin("scan", sdx.subsample_scan, small, large, order=2)
pin("study", study, n=60)
pin("study, warp speed", study, n=60, warp_speed=True)

corrected = partial(test, corrected=True)
corrected("default, small", dominance, small, x[:30], order=2)
corrected("default, unequal", dominance, x, large, order=2)
corrected("default, compare", sdx.compare, uneven, orders=2)
corrected("default, maximality", sdx.maximality_test, uneven)
corrected("compare, third order", sdx.compare, three, orders=3)
corrected("contact, unequal", dominance, x, large, method="contact", resampler="bootstrap")
corrected("contact, surveys", dominance, *surveys, method="contact")
pin("study, unequal", study, n=[(30, 90)], corrected=True)
