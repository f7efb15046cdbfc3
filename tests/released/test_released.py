"""What releases 0.1 and 0.2 computed and stored still holds."""

import json
import pickle
import shutil
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

import sdx
from sdx.backend.config import Settings, using
from sdx.backend.corrections import made_after
from tests.backends import SELECTED
from tests.released import record, studies, studies_0_2

PINNED = {release: json.loads(path.read_text()) for release, path in record.RESULTS.items()}
BY_BINOMIALS = {"a million"}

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


@pytest.mark.parametrize("release", PINNED)
def test_every_call_is_pinned(release):
    assert list(PINNED[release]) == list(record.calls_of(release).CALLS)


@pytest.mark.parametrize(("release", "name"), [(r, name) for r in PINNED for name in PINNED[r]])
def test_seeded_results(release, name):
    if name in BY_BINOMIALS and np.lib.NumpyVersion(np.__version__) >= "2.5.0":
        pytest.skip("NumPy 2.5 changed its binomial draws, for that release too")
    withheld = (
        made_after(release) if name in record.calls_of(release).CALLS.corrected else frozenset()
    )
    with using(Settings(withheld=withheld)):
        fields = record.fields_of(release, name)
    if release == "0.1" and "ranges_below" in fields and fields["order"] == 1:
        # These ended one step early.
        before = dict(zip(fields["grid"][1:], fields["grid"], strict=False))
        for key in ("ranges_below", "ranges_above"):
            fields[key] = [[low, before[high]] for low, high in fields[key]]
    assert_holds(record.abridged(fields), PINNED[release][name], name)


@pytest.mark.parametrize("name", sorted(record.calls_of("0.2").CALLS.corrected))
def test_each_correction_changes_its_pinned_call(name):
    with pytest.raises(AssertionError):
        assert_holds(record.abridged(record.fields_of("0.2", name)), PINNED["0.2"][name], name)


def test_pickled_results_open_whole():
    for name, result in pickle.loads(record.PICKLES.read_bytes()).items():
        assert_holds(record.abridged(result.to_dict()), PINNED["0.2"][name], name)
        assert "dominat" in repr(result) or "band" in repr(result)


@pytest.fixture
def begun(tmp_path):
    return shutil.copytree(record.CHECKPOINTS, tmp_path / "checkpoints")


def test_a_half_finished_study_finishes_with_the_same_table(begun):
    with pytest.warns(sdx.SdxWarning, match="begun by an earlier sdx") as caught:
        study = studies.simulate(begun / "python", studies.FINISHED)
    assert len(caught) == 1
    assert study.to_csv() == (record.TABLES / "python.csv").read_text()
    assert record.pvalues_of(study) == json.loads((record.TABLES / "python.json").read_text())


def test_a_half_finished_study_file_finishes_with_the_same_table(begun, capsys):
    studies.run_file(begun / "file", studies.FINISHED, begun / "rates.csv")
    assert (begun / "rates.csv").read_text() == (record.TABLES / "file.csv").read_text()
    assert capsys.readouterr().err.count("begun by an earlier sdx") == 1


@pytest.mark.filterwarnings("ignore::sdx.SdxWarning")
def test_a_study_that_0_2_began_finishes_with_the_same_table(begun):
    study = studies_0_2.simulate(begun / "0.2", studies_0_2.FINISHED)
    assert record.pvalues_of(study) == json.loads((record.TABLES / "0.2.json").read_text())


def test_workers_keep_the_rules_of_a_half_finished_study(begun):
    with (
        ThreadPoolExecutor(2) as pool,
        pytest.warns(sdx.SdxWarning, match="begun by an earlier sdx"),
    ):
        study = studies.simulate(begun / "python", studies.FINISHED, executor=pool)
    assert study.to_csv() == (record.TABLES / "python.csv").read_text()


def test_a_new_checkpoint_keeps_todays_rules(tmp_path):
    studies.simulate(tmp_path / "new", studies.BEGUN)
    resumed = studies.simulate(tmp_path / "new", studies.FINISHED).to_csv()
    assert resumed == studies.simulate(None, studies.FINISHED).to_csv()
    assert resumed != (record.TABLES / "python.csv").read_text()
