"""Rare refusals of samples and options, each with the call that its message advises."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import sdx
from sdx import Residuals, Sample
from sdx.compat import pysdtest
from sdx.resampling.scheme import Resampler

RNG = np.random.default_rng(0)
X, Y, Z = RNG.normal(size=(3, 120))
ONES, ROWS = np.ones(120), np.arange(120)
ARM, CLUSTER = ROWS % 2, ROWS // 2
REPLICATES = RNG.choice([0.0, 2.0], (120, 40))
FRAME = pd.DataFrame({"x": X, "arm": ARM, "psu": CLUSTER, "w": 1.0, "count": 1 + ROWS % 3})
HISTOGRAM = Sample([1, 2, 3], frequencies=[10**5] * 3)
GRADES = pd.Series(
    pd.Categorical.from_codes(RNG.integers(3, size=120), ["low", "mid", "high"], ordered=True)
)


class Rows(Resampler):
    """A user's resampler, as in the manual. It is refused before it draws."""

    name = "rows"


def run(x, y=Y, **options):
    return sdx.dominance_test(x, y, **{"n_resamples": 39, "rng": 0} | options)


def replicated(values=X, weights=ONES, table=REPLICATES):
    return Sample(values, weights, replicate_weights=table, replicate_factor="balanced")


def arms(frame=FRAME, **design):
    return sdx.groups(frame, "x", "arm", **design)


def survey_arms():
    return arms(clusters="psu").values()


def treated(y=X, flags=ARM, **options):
    return run(*sdx.treatment_groups(y, flags, **options))


def lazy_frame():
    return pytest.importorskip("polars").DataFrame({"x": X, "arm": ARM}).lazy()


def with_fewer_rows():
    first, second = survey_arms()
    return run(replace(first, values=X[:30], weights=None), second)


# A name: the mistake, the message, and the call that it advises.
REFUSALS = {
    "replicates have no quantiles": (
        lambda: sdx.almost_dominance(replicated(), Y),
        "no quantile function.*Give clusters and strata instead, or use difference_band",
        lambda: (
            sdx.almost_dominance(Sample(X, clusters=CLUSTER, strata=ROWS // 40), Y, rng=0),
            sdx.difference_band(replicated(), Y, rng=0),
        ),
    ),
    "a table of levels": (
        lambda: sdx.integrated_quantile(X, [[0.1, 0.2], [0.3, 0.4]]),
        r"levels must be a number or a flat array; got the shape \(2, 2\)",
        lambda: (sdx.integrated_quantile(X, 0.1), sdx.integrated_quantile(X, [0.1, 0.2])),
    ),
    "a support of texts": (
        lambda: run(X, support=("0", "1")),
        r"support must be .*got \('0', '1'\)",
        lambda: run(X, support=(0, 1)),
    ),
    "categories from high to low": (
        lambda: run(GRADES, GRADES, support=("mid", "low")),
        "support must name a lower category and then a higher",
        lambda: run(GRADES, GRADES, support=("low", "mid")),
    ),
    "a resampler that knows no design": (
        lambda: run(HISTOGRAM, HISTOGRAM, resampler=Rows()),
        "can't draw groups of one survey, replicate weights or frequencies. Leave resampler out",
        lambda: run(HISTOGRAM, HISTOGRAM),
    ),
    "every stratum certain": (
        lambda: run(Sample(X, clusters=CLUSTER, strata=CLUSTER, single_cluster="certainty")),
        "leaves no variance at all.*not the same column",
        lambda: run(Sample(X, clusters=CLUSTER, strata=ROWS // 40, single_cluster="certainty")),
    ),
    "a batch of weights beside replicates": (
        lambda: run(replicated(np.stack([X, Z]), np.ones((2, 120)))),
        "its weights must be one flat array",
        lambda: run(replicated(np.stack([X, Z]))),
    ),
    "residuals paired with a survey": (
        lambda: run(Residuals(X, Z), Sample(Y, clusters=CLUSTER), paired=True),
        "is Residuals, which can't be paired with a survey",
        None,
    ),
    "a lazy frame": (
        lambda: arms(lazy_frame()),
        r"LazyFrame. Pass frame.collect\(\)",
        lambda: arms(lazy_frame().collect()),
    ),
    "two columns of one name": (
        lambda: arms(FRAME.rename(columns={"w": "x"})),
        "Several columns are named 'x'. Rename them",
        None,
    ),
    "two samples of one name": (
        lambda: sdx.compare({1: X, "1": Y}),
        "Several samples are named '1'. Rename them",
        None,
    ),
    "no such group": (lambda: arms()["2"], r"no group '2'. The groups are \[0, 1\]", None),
    "frequencies beyond counting": (
        lambda: run(Sample([1, 2], frequencies=[2**53, 2**53])),
        r"sum to over 2\*\*53",
        None,
    ),
    "too many rows to write out": (
        lambda: run(Sample(X, clusters=CLUSTER, frequencies=10**6 * ONES)),
        "sum to 120,000,000.*multiply the weights by the frequencies",
        lambda: run(Sample(X, 10**6 * ONES, clusters=CLUSTER)),
    ),
    "frequencies in groups of a survey": (
        lambda: arms(clusters="psu", frequencies="count"),
        r"frequencies act as weights.*weights=\[weight, frequency\]",
        lambda: run(*arms(clusters="psu", weights=["w", "count"]).values()),
    ),
    "residuals in a Sample": (
        lambda: run(Sample(Residuals(X, Z), name="net")),
        "wraps Residuals in a Sample.*pass name= to Residuals",
        lambda: run(Residuals(X, Z, name="net")),
    ),
    "a group with other rows": (with_fewer_rows, "no longer has the rows", None),
    "one replicate": (
        lambda: run(replicated(table=REPLICATES[:, :1])),
        r"120 rows and a column for each of at least 2 replicates; got the shape \(120, 1\)",
        None,
    ),
    "replicates that are the weights": (
        lambda: run(replicated(table=np.ones((120, 8)))),
        "replicate weights that all equal its weights",
        None,
    ),
    "a replicate without the sample": (
        lambda: run(replicated(table=REPLICATES * (np.arange(40) > 0))),
        "no weight under 1 of its 40 replicates",
        None,
    ),
    "too many covariates": (
        lambda: treated(covariates=RNG.normal(size=(120, 70))),
        "120 rows are too few for 70 covariates. Use fewer",
        lambda: treated(covariates=Z),
    ),
    "an infinite covariate": (
        lambda: treated(covariates=pd.DataFrame({"age": np.append(Z[1:], np.inf)})),
        "covariate 'age' has infinite values. Cap or drop them",
        None,
    ),
    "a complex covariate": (
        lambda: treated(covariates=pd.DataFrame({"age": Z * 1j})),
        "covariate 'age' must be .* real numbers; got complex",
        None,
    ),
    "an instrument without effect": (
        lambda: treated(instrument=CLUSTER % 2),
        "doesn't change the share treated, so there are no compliers",
        None,
    ),
    "an outcome with a design": (
        lambda: treated(Sample(X, ONES)),
        "y must be one flat sequence of outcomes. Pass any design as keywords",
        lambda: treated(weights=ONES),
    ),
    "too few flags": (
        lambda: treated(flags=ARM[1:]),
        r"treated must have 120 rows, like y; got the shape \(119,\)",
        None,
    ),
    "complex values on a device": (
        lambda: run(pytest.importorskip("array_api_strict").asarray(X * 1j)),
        "must hold real numbers; got the type .*complex128",
        None,
    ),
    "an empty sample for PySDTest": (lambda: pysdtest.CDF([], [0, 1], 1), "is empty", None),
}


@pytest.mark.parametrize("name", REFUSALS)
def test_a_refusal_and_its_advice(name):
    mistake, message, advised = REFUSALS[name]
    with pytest.raises((ValueError, TypeError, KeyError), match=message):
        mistake()
    if advised:
        advised()


def test_float64_on_a_device_without_it():
    xp = pytest.importorskip("array_api_strict")
    x, y = (xp.asarray(v, dtype=xp.float32, device=xp.Device("no_float64")) for v in (X, Y))
    with sdx.settings(precision="float64"):
        with pytest.raises(ValueError, match=r"no float64. Leave precision out, or use backend="):
            run(x, y)
        assert run(x, y, backend="numpy").pvalue.dtype == np.float64
    assert run(x, y).pvalue.dtype == xp.float32


@pytest.mark.jax
@pytest.mark.parametrize(
    ("part", "values"),
    [("clusters", CLUSTER), ("frequencies", 1 + ARM), ("replicate_weights", REPLICATES)],
)
def test_a_design_must_be_known_when_jax_traces(part, values):
    import jax

    def pvalue(x, design):
        return run(Sample(x, **{part: design}), grid=10, rng=jax.random.key(0)).pvalue

    with pytest.raises(TypeError, match=r"must be known when JAX traces. Pass them as a NumPy"):
        jax.eval_shape(pvalue, X, values)
    assert jax.eval_shape(lambda x: pvalue(x, values), X).shape == ()


@pytest.mark.jax
def test_frequencies_beyond_jaxs_integers():
    table = Sample([1, 2, 3], frequencies=[2**31] * 3)
    with pytest.raises(ValueError, match=r"sum to 12,884,901,888.*Use backend='numpy'"):
        run(table, table, backend="jax")
    assert run(table, table, backend="numpy").pvalue == 1
