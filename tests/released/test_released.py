"""What commit bd78f2b computed and stored still holds."""

import json
import shutil
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

import sdx
from sdx.backend.config import Settings, using
from tests.backends import SELECTED
from tests.released import calls, record, studies

PINNED = json.loads(record.RESULTS.read_text())

pytestmark = pytest.mark.skipif("numpy" not in SELECTED, reason="only NumPy's results are pinned")


def assert_holds(actual, pinned, where):
    """Keys may have been added. Numbers agree to the rounding that differs between machines."""
    if isinstance(pinned, dict):
        for key in pinned:
            assert_holds(actual[key], pinned[key], f"{where}.{key}")
    elif isinstance(pinned, list):
        for own, expected in zip(actual, pinned, strict=True):
            assert_holds(own, expected, where)
    elif isinstance(pinned, float):
        np.testing.assert_allclose(actual, pinned, rtol=1e-9, atol=1e-12, err_msg=where)
    else:
        assert actual == pinned, where


def test_every_public_function_is_pinned():
    used = {getattr(call.func, "__name__", "") for call in calls.CALLS.values()}
    released = {"almost_dominance", "compare", "difference_band", "dominance_statistic"}
    released |= {"dominance_test", "integrated_cdf", "integrated_quantile", "lorenz_test"}
    released |= {"make_grid", "maximality_test", "nondominance_test", "resampled_curves"}
    assert released | {"subsample_scan", "study"} <= used
    assert list(PINNED) == list(calls.CALLS)


@pytest.mark.parametrize("name", PINNED)
def test_seeded_results(name):
    if name == "a million" and np.lib.NumpyVersion(np.__version__) >= "2.5.0":
        pytest.skip("NumPy 2.5 changed its binomial draws, for that commit too")
    with using(Settings(first_rules=name in calls.CORRECTED)):
        fields = record.fields_of(name)
    if "ranges_below" in fields and fields["order"] == 1:
        # These ended one step early.
        before = dict(zip(fields["grid"][1:], fields["grid"], strict=False))
        for key in ("ranges_below", "ranges_above"):
            fields[key] = [[low, before[high]] for low, high in fields[key]]
    assert_holds(record.abridged(fields), PINNED[name], name)


@pytest.fixture
def begun(tmp_path):
    return shutil.copytree(record.CHECKPOINTS, tmp_path / "checkpoints")


def test_a_half_finished_study_finishes_with_the_same_table(begun):
    with pytest.warns(sdx.SdxWarning, match="begun by sdx 0.1") as caught:
        study = studies.simulate(begun / "python", studies.FINISHED)
    assert len(caught) == 1
    assert study.to_csv() == (record.TABLES / "python.csv").read_text()
    assert record.pvalues_of(study) == json.loads((record.TABLES / "python.json").read_text())


def test_a_half_finished_study_file_finishes_with_the_same_table(begun, capsys):
    studies.run_file(begun / "file", studies.FINISHED, begun / "rates.csv")
    assert (begun / "rates.csv").read_text() == (record.TABLES / "file.csv").read_text()
    assert capsys.readouterr().err.count("begun by sdx 0.1") == 1


def test_workers_keep_the_rules_of_a_half_finished_study(begun):
    with ThreadPoolExecutor(2) as pool, pytest.warns(sdx.SdxWarning, match="begun by sdx 0.1"):
        study = studies.simulate(begun / "python", studies.FINISHED, executor=pool)
    assert study.to_csv() == (record.TABLES / "python.csv").read_text()


def test_a_new_checkpoint_keeps_todays_rules(tmp_path):
    studies.simulate(tmp_path / "new", studies.BEGUN)
    resumed = studies.simulate(tmp_path / "new", studies.FINISHED).to_csv()
    assert resumed == studies.simulate(None, studies.FINISHED).to_csv()
    assert resumed != (record.TABLES / "python.csv").read_text()
