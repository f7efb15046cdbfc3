"""Groups of one survey, replicate weights, and strata with one cluster."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from scipy.linalg import hadamard

import sdx
from tests import naive
from tests.backends import host
from tests.common import assert_rate
from tests.shared_data import data_file

GRID = [-1.0, 0.0, 1.0]


def survey(seed=0, clusters=48):
    rng = np.random.default_rng(seed)
    psu = np.repeat(np.arange(clusters), 12)
    frame = pd.DataFrame({"psu": psu, "stratum": psu // 2, "w": rng.lognormal(0, 0.4, psu.size)})
    frame["y"] = rng.normal(size=clusters)[psu] + rng.normal(size=psu.size)
    # Some clusters hold only one of the groups.
    return frame.assign(g=np.where(psu % 7 == 0, "a", rng.choice(["a", "b"], psu.size)))


def domains(frame, **more):
    design = {"weights": "w", "clusters": "psu", "strata": "stratum"} | more
    return list(sdx.groups(frame, "y", "g", **design).values())


def textbook_errors(frame, order=1, single="error"):
    """Of group a's curve less b's, over every cluster."""
    kernel, scores = naive.kernel(frame.y.fillna(0).to_numpy(), np.array(GRID), order), 0
    for group, sign in (("a", 1), ("b", -1)):
        w = (frame.w * (frame.g == group) * frame.y.notna()).to_numpy()
        scores = scores + sign * w[:, None] * (kernel - np.average(kernel, 0, w)) / w.sum()
    totals = pd.DataFrame(scores).groupby([frame.stratum, frame.psu]).sum().groupby(level=0)
    variances = totals.var() * totals.count()
    return np.sqrt(variances.fillna(totals.sum() ** 2 if single == "centred" else 0).sum())


def by_formula(x, y, grid=GRID, **options):
    return host(sdx.nondominance_test(x, y, grid=grid, nan_policy="omit", **options).standard_error)


def by_draws(samples, grid=GRID, **options):
    curves = sdx.resampled_curves(
        samples, grid, n_resamples=3000, nan_policy="omit", rng=0, **options
    )
    return (curves[0] - curves[1] if len(samples) > 1 else curves[0]).std(axis=0)


def test_the_formula(on):
    frame = survey()
    x, y = (replace(s, values=on.array(s.values)) for s in domains(frame))
    on.assert_close(by_formula(x, y, order=2), textbook_errors(frame, 2))


@pytest.mark.parametrize("resampler", ["bootstrap", "multiplier"])
@pytest.mark.parametrize("single", ["certainty", "centred"])
@pytest.mark.filterwarnings("ignore:.*serial correlation")
def test_strata_with_one_cluster(single, resampler):
    frame = survey()
    frame["stratum"] = np.where(frame.psu % 8 < 4, 100 + frame.psu, frame.stratum)
    with pytest.raises(ValueError, match=r"stratum 100 .and in 23 more.*single_cluster='centred'"):
        domains(frame)
    samples, expected = domains(frame, single_cluster=single), textbook_errors(frame, 1, single)
    np.testing.assert_allclose(by_formula(*samples), expected)
    np.testing.assert_allclose(by_draws(samples, resampler=resampler), expected, rtol=0.06)
    alone = sdx.Sample(frame.y, frame.w, frame.psu, frame.stratum, single_cluster=single)
    design = sdx.dominance_test(alone, frame.y, n_resamples=19).design
    assert (design[0]["clusters"], design[0]["strata"], design[1]) == (48, 36, None)
    assert design[0]["single_cluster"] == single


@pytest.mark.parametrize("resampler", ["bootstrap", "multiplier"])
def test_sums_by_cluster_are_those_by_row(on, resampler, monkeypatch):
    samples, options = domains(survey()), {"order": 2, "resampler": resampler, "n_resamples": 9}
    placed = [replace(s, values=on.array(s.values)) for s in samples]
    by_cluster = sdx.resampled_curves(placed, GRID, rng=np.random.default_rng(0), **options)
    monkeypatch.setattr("sdx.estimators.survey._MOST_CLUSTER_CELLS", 0)
    by_row = sdx.resampled_curves(samples, GRID, rng=np.random.default_rng(0), **options)
    on.assert_close(by_cluster, by_row)


def test_dropped_rows_still_count_for_the_design():
    frame = survey()
    dropped = frame.psu.isin([0, 3, 4])
    gappy = frame.assign(y=frame.y.mask(dropped))
    for samples in (domains(gappy), domains(frame, where=~dropped)):
        np.testing.assert_allclose(by_formula(*samples), textbook_errors(gappy))


def test_only_groups_of_one_table_share_their_draws():
    frame = survey()
    (a, _), (_, b), (_, other) = domains(frame), domains(frame), domains(frame.copy())
    np.testing.assert_allclose(by_formula(a, b), textbook_errors(frame))
    assert (by_formula(a, other) > 1.15 * by_formula(a, b)).all()
    np.testing.assert_allclose(by_draws([a, other]), by_formula(a, other), rtol=0.06)


@pytest.mark.parametrize(
    "pvalue",
    [
        lambda *xy: sdx.dominance_test(*xy, rng=0).pvalue,
        lambda *xy: sdx.compare(xy, orders=1, rng=0).pvalue[0, 0, 1],
        lambda *xy: sdx.difference_band(*xy, rng=0).pvalue,
        lambda *xy: sdx.lorenz_test(*xy, generalized=True, rng=0).pvalue,
        lambda *xy: sdx.almost_dominance(*xy[::-1], rng=0).area_upper,
        lambda *xy: sdx.maximality_test(xy, rng=0).critical_value,
    ],
)
def test_every_test_gains_from_the_shared_draw(pvalue):
    frame = survey(clusters=96).assign(g=np.tile(["a", "b"], 576))
    frame["y"] += 3 * np.sin(frame.psu) + 0.3 * (frame.g == "b")
    shared = domains(frame)
    apart = [sdx.Sample(s.values, s.weights, s.clusters, s.strata) for s in shared]
    assert pvalue(*shared) < 0.6 * pvalue(*apart)


def with_replicates(kind):
    frame, signs = survey(), hadamard(32)[:, 1:25]
    if kind == "jackknife":
        frame["stratum"] = 0
        factors = (np.arange(48)[:, None] != frame.psu.to_numpy()) * 48 / 47
    else:
        spread = 1 if kind == "balanced" else 0.5
        factors = 1 + spread * signs[:, frame.stratum] * np.where(frame.psu % 2, 1, -1)
    return frame.join(pd.DataFrame((factors * frame.w.to_numpy()).T).add_prefix("rep"))


@pytest.mark.parametrize("kind", ["balanced", "jackknife", "successive"])
def test_replicates_give_the_designs_errors(on, kind):
    frame = with_replicates(kind)
    design = {"clusters": None, "strata": None, "replicate_weights": "rep*"}
    samples = domains(frame, **design, replicate_factor=kind)
    placed = [replace(s, values=on.array(s.values)) for s in samples]
    np.testing.assert_allclose(by_formula(*placed), textbook_errors(frame), rtol=0.03)
    result = sdx.dominance_test(*placed, n_resamples=19, rng=0)
    assert (result.resampler, result.design[1]["shared"]) == ("replicates", 0)
    if on.name == "numpy":
        np.testing.assert_allclose(by_draws(samples), by_formula(*samples), rtol=0.05)
        by_hand = [
            sdx.Sample(
                own.y, own.w, replicate_weights=own.filter(like="rep"), replicate_factor=kind
            )
            for _, own in frame.groupby("g")
        ]
        np.testing.assert_allclose(by_formula(*by_hand), by_formula(*samples))


@pytest.mark.filterwarnings("ignore:.*serial correlation")
def test_a_wrong_variance_factor_does_not_pass_in_silence():
    frame = with_replicates("jackknife")
    replicates = frame.filter(like="rep")

    def test(weights=frame.w, **more):
        sample = sdx.Sample(frame.y, weights, **{"replicate_weights": replicates} | more)
        return sdx.dominance_test(sample, frame.y, n_resamples=19)

    with pytest.raises(ValueError, match=r"not the default 1/48. Pass replicate_factor=.jackk"):
        test()
    with pytest.warns(sdx.SdxWarning, match="replicate_factor gives 0.0833"):
        test(replicate_factor="successive")
    with pytest.raises(ValueError, match="if the replicates are factors"):
        test(frame.w * 1000)
    with pytest.raises(ValueError, match="stand in for clusters"):
        test(clusters=frame.psu)
    with pytest.raises(ValueError, match="missing replicate weight"):
        test(replicate_weights=replicates.mask(replicates > 2))


@pytest.mark.parametrize("options", [{"resampler": "permutation"}, {"resampler": "pooled"}])
def test_what_would_ignore_the_design_is_refused(options):
    with pytest.raises(ValueError, match="has clusters or strata"):
        sdx.dominance_test(*domains(survey()), **options)


def test_nhanes_by_blood_pressure():
    frame, grid = pd.read_csv(data_file("nhanes2.csv")), [70, 85, 100]
    found = sdx.groups(
        frame, "zinc", "highbp", weights="finalwgt", clusters="psuid", strata="stratid"
    )
    result = sdx.nondominance_test(found[1], found[0], grid=grid, nan_policy="omit")
    np.testing.assert_allclose(result.difference, [0.002048, 0.007650, -0.000248], atol=5e-7)
    errors = [0.007391, 0.012186, 0.008271]
    np.testing.assert_allclose(result.standard_error, errors, atol=5e-7)
    np.testing.assert_allclose(by_draws([found[1], found[0]], grid), errors, rtol=0.045)
    design = result.to_dict()["design"][0]
    assert (design["weights"], design["clusters"], design["strata"]) == ("finalwgt", 62, 31)
    assert 200 < design["effective_size"] < result.sizes[0] / 2


def test_nhanes_with_replicate_weights():
    frame, grid = pd.read_csv(data_file("nhanes2brr.csv")), [60, 70, 85]
    sample = sdx.Sample(frame.weight, frame.finalwgt, replicate_weights=frame.filter(like="brr"))
    result = sdx.nondominance_test(sample, np.full(10_000, 999), grid=grid)
    np.testing.assert_allclose(result.difference, [0.234818, 0.482952, 0.805473], atol=5e-7)
    errors = [0.012207, 0.018097, 0.014113]
    np.testing.assert_allclose(result.standard_error, errors, atol=5e-7)
    np.testing.assert_allclose(by_draws([sample], grid), errors, rtol=0.045)


@pytest.mark.simulation
def test_size_on_two_domains():
    frame, rng = survey(clusters=60), np.random.default_rng(1)
    values = rng.normal(size=(1000, 60))[:, frame.psu] + rng.normal(size=(1000, len(frame)))
    x, y = (replace(s, values=values[:, s.values.index]) for s in domains(frame))
    result = sdx.dominance_test(x, y, grid=30, n_resamples=199, rng=0)
    assert_rate(result.reject.mean(), 1000, 0.035, 0.065)
