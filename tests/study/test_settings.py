import json
import multiprocessing
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor

import numpy as np
import pytest

import sdx
from sdx.backend.config import current_settings
from sdx.study import checkpoint, simulation
from tests.study.common import assert_same, batches_in, normal, only, small


def tells_its_settings(x, y):
    seen = current_settings()
    return np.full(len(x), 0.5 * (seen.compiled is False) + 0.25 * (seen.precision == "float32"))


@pytest.mark.parametrize(
    "pool",
    [ThreadPoolExecutor, lambda n: ProcessPoolExecutor(n, multiprocessing.get_context("spawn"))],
    ids=["threads", "processes"],
)
def test_settings_reach_the_workers(pool):
    with pool(1) as executor:
        with sdx.settings(compiled=False, precision="float32"):
            inside = small({"d": normal}, {"t": tells_its_settings}, executor=executor)
        outside = small({"d": normal}, {"t": tells_its_settings}, executor=executor)
    assert (set(only(inside)), set(only(outside))) == ({0.75}, {0})


@pytest.mark.parametrize(("first", "second"), [(None, "float32"), ("float32", None)])
def test_a_checkpoint_keeps_to_one_precision(tmp_path, first, second):
    with sdx.settings(precision=first):
        small(checkpoint=tmp_path, replications=16)
    with sdx.settings(precision=second), pytest.raises(ValueError, match=r"backend is .*float32"):
        small(checkpoint=tmp_path)
    with sdx.settings(precision=first):
        assert_same(small(checkpoint=tmp_path), small())


def test_settings_that_change_no_number_keep_a_checkpoints_identity(tmp_path):
    small(checkpoint=tmp_path, replications=16)
    assert json.loads((tmp_path / "sdx-study.json").read_text())["backend"] == "numpy float64"
    with sdx.settings(precision="float64", compiled=False):
        resumed = small(checkpoint=tmp_path)
    assert_same(resumed, small())


@pytest.mark.standin
class TestCupyCheckpoints:
    @pytest.fixture
    def begin_without_the_key(self, tmp_path, monkeypatch):
        def manifest(*parts, real=simulation._manifest):
            return {k: v for k, v in real(*parts).items() if k != checkpoint.GENERATOR}

        def begin(**options):
            with monkeypatch.context() as patch:
                patch.setattr(simulation, "_manifest", manifest)
                return small(backend="cupy", checkpoint=tmp_path, replications=32, **options)

        return begin

    def test_an_old_one_opens_whole_and_says_once_that_it_goes_on_otherwise(
        self, tmp_path, begin_without_the_key
    ):
        begun = begin_without_the_key()
        kept = {path: path.read_bytes() for path in tmp_path.iterdir()}
        assert_same(small(backend="cupy", checkpoint=tmp_path, replications=32), begun)
        with pytest.warns(sdx.SdxWarning, match="remaining ones use other draws") as caught:
            small(backend="cupy", checkpoint=tmp_path)
        assert (len(caught), len(batches_in(tmp_path))) == (1, 8)
        assert all(path.read_bytes() == content for path, content in kept.items())

    def test_draws_on_the_host_have_not_changed(self, tmp_path, begin_without_the_key):
        begin_without_the_key(rng=np.random.default_rng(1))
        resumed = small(backend="cupy", checkpoint=tmp_path, rng=None)
        assert_same(resumed, small(backend="cupy", rng=np.random.default_rng(1)))

    def test_a_new_one_goes_on_in_silence(self, tmp_path):
        small(backend="cupy", checkpoint=tmp_path, replications=32)
        assert_same(small(backend="cupy", checkpoint=tmp_path), small(backend="cupy"))
