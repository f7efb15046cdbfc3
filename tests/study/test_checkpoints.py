import json
import shutil
import types
from functools import partial
from pathlib import Path

import numpy as np
import pytest

import sdx
from sdx.study import checkpoint, executors, identity
from tests.study.common import DESIGNS, FAST, assert_same, batches_in, normal, only, small

FIXTURE = Path(__file__).with_name("checkpoint_v1")


@pytest.fixture
def computed(monkeypatch):
    """The batches that are run. Set `.stop` to press Ctrl-C after that many."""
    log, real = types.SimpleNamespace(count=0, stop=None), executors.run_batch

    def run_batch(cell, index):
        if log.count == log.stop:
            log.stop = None
            raise KeyboardInterrupt
        log.count += 1
        return real(cell, index)

    monkeypatch.setattr(executors, "run_batch", run_batch)
    return log


def contents(folder):
    return {path.name: (path.read_bytes(), path.stat().st_mtime_ns) for path in folder.iterdir()}


@pytest.mark.parametrize("warp_speed", [False, True])
def test_an_interrupted_study_resumes_with_its_stored_seed(tmp_path, computed, warp_speed):
    computed.stop = 3
    with pytest.raises(KeyboardInterrupt):
        small(checkpoint=tmp_path, rng=None, warp_speed=warp_speed)
    resumed = small(checkpoint=tmp_path, rng=None, warp_speed=warp_speed)
    assert computed.count == 8
    assert_same(resumed, small(rng=resumed.seed, warp_speed=warp_speed))


def test_a_study_can_be_extended_shortened_and_read_at_other_levels(tmp_path, computed):
    small(checkpoint=tmp_path, replications=20)
    longer = small(checkpoint=tmp_path, replications=70)
    reordered = dict(reversed(DESIGNS.items()))
    shorter = small(reordered, checkpoint=tmp_path, replications=5, alpha=0.1)
    assert computed.count == 10
    assert_same(longer, small(replications=70))
    assert_same(shorter, small(replications=5))


def test_torn_files_are_done_again(tmp_path, computed):
    whole = small(checkpoint=tmp_path, rng=None)
    cut, empty, flipped, moved, overwritten, *_ = batches_in(tmp_path)
    cut.write_bytes(cut.read_bytes()[:-30])
    empty.write_bytes(b"")
    content = bytearray(flipped.read_bytes())
    content[200] ^= 1
    flipped.write_bytes(content)
    shutil.copy(moved, overwritten)
    moved.rename(moved.with_suffix(".partial"))
    (tmp_path / "sdx-study.json").write_text('{"format": "sdx st')
    assert_same(small(checkpoint=tmp_path, rng=None), whole)
    assert computed.count == 8 + 5
    assert len(list(tmp_path.iterdir())) == 9
    assert json.loads((tmp_path / "sdx-study.json").read_text())["seed"] == whole.seed


def shifted_by(shift):
    return lambda random, shape: (random.normal(shape), random.normal(shape) + shift)


def with_options(options):
    return lambda x, y, rng: sdx.dominance_test(x, y, rng=rng, **options)


def from_source(source, **names):
    return eval(source, {"sdx": sdx, "__name__": "__main__"} | names)


def module_with(**names):
    module = types.ModuleType("constants")
    vars(module).update(names)
    return module


SOURCE = "lambda x, y: (x[:, 0] > cut.low) * level"
OURS = {
    "designs": {"made": sdx.designs.ties(), "own": shifted_by(5.0)},
    "tests": {
        "keywords": FAST | {"method": sdx.ContactSet(c=0.5), "grid": np.arange(9.0)},
        "partial": partial(sdx.dominance_test, **FAST),
        "closure": with_options(FAST),
        "global": from_source(SOURCE, cut=module_with(low=0), level=0.5),
    },
    "replications": 16,
}


def other(section, name, value):
    return {section: OURS[section] | {name: value}}


@pytest.mark.parametrize(
    "change",
    [
        {"rng": 2},
        {"rng": np.random.default_rng(1)},
        {"n": 31},
        {"n": [30, 31]},
        {"batch_size": 8},
        {"warp_speed": True},
        other("designs", "new", normal),
        other("designs", "made", sdx.designs.ties(levels=6)),
        other("designs", "own", shifted_by(5.000001)),
        other("designs", "own", lambda random, shape: shifted_by(5.0)(random, shape)[::-1]),
        other("tests", "new", FAST),
        other("tests", "keywords", OURS["tests"]["keywords"] | {"method": sdx.ContactSet(c=0.6)}),
        other("tests", "keywords", OURS["tests"]["keywords"] | {"grid": np.arange(1.0, 10.0)}),
        other("tests", "partial", partial(sdx.dominance_test, **FAST, order=2)),
        other("tests", "partial", partial(sdx.lorenz_test, **FAST)),
        other("tests", "closure", with_options(FAST | {"order": 2})),
        other("tests", "global", from_source(SOURCE, cut=module_with(low=0), level=0.6)),
        other("tests", "global", from_source(SOURCE, cut=module_with(low=1), level=0.5)),
        other(
            "tests",
            "global",
            from_source(SOURCE.replace(">", "<"), cut=module_with(low=0), level=0.5),
        ),
    ],
)
def test_another_studys_folder_is_refused_and_left_untouched(tmp_path, change):
    small(**OURS, checkpoint=tmp_path)
    before = contents(tmp_path)
    with pytest.raises(ValueError, match="belongs to another study"):
        small(**OURS | change | {"replications": 32}, checkpoint=tmp_path)
    assert contents(tmp_path) == before


def test_another_backend_or_a_stray_batch_is_refused(tmp_path):
    small(checkpoint=tmp_path / "a")
    small(checkpoint=tmp_path / "b", rng=2)
    shutil.copy(batches_in(tmp_path / "b")[0], tmp_path / "a")
    with pytest.raises(ValueError, match="yet another"):
        small(checkpoint=tmp_path / "a")
    manifest = tmp_path / "b" / "sdx-study.json"
    manifest.write_text(manifest.read_text().replace("numpy float64", "jax float32"))
    with pytest.raises(ValueError, match="its backend is jax float32"):
        small(checkpoint=tmp_path / "b", rng=2)
    manifest.write_text('{"version": 2}')
    with pytest.raises(ValueError, match="Upgrade sdx"):
        small(checkpoint=tmp_path / "b", rng=2)


def test_what_changes_no_number_is_no_other_study(tmp_path, computed, monkeypatch):
    log, tally = [], {"calls": 0}

    def counting(x, y):
        log.append(x)
        tally["calls"] += 1
        return np.ones(len(x))

    small({"d": normal}, {"k": FAST, "f": counting}, checkpoint=tmp_path)
    reworded = {"d": shifted_by(0.0)}, {"f": counting, "k": FAST | {"order": 1}}
    small(*reworded, checkpoint=tmp_path)
    monkeypatch.setattr(identity, "PYTHON", "cpython-399")
    small(*reworded, checkpoint=tmp_path)
    assert computed.count == 4


def test_a_failing_design_keeps_finished_work_and_can_be_mended(tmp_path, computed):
    def rarely_nan(random, shape):
        x, y = normal(random, shape)
        return x, np.where(y > 3.9, np.nan, y)

    options = {"checkpoint": tmp_path, "replications": 1600}
    with pytest.raises(ValueError, match="Unknown method"):
        small({"d": rarely_nan}, {"lfc": {"method": "typo"}}, **options)
    with pytest.raises(ValueError, match=r"Design 'd'.*NaN"):
        small({"d": rarely_nan}, **options)
    kept, computed.count = len(batches_in(tmp_path)), 0
    mended = small({"d": normal}, **options)
    assert computed.count == 100 - kept < 100
    assert_same(mended, small({"d": normal}, replications=1600))


def test_a_finished_study_still_gives_its_warning(tmp_path):
    for _ in range(2):
        with pytest.warns(sdx.SdxWarning, match="fewer than 20"):
            small(n=10, checkpoint=tmp_path)


def test_nothing_is_unpickled(tmp_path):
    class Trap:
        def __reduce__(self):
            return Path.touch, (tmp_path / "unpickled",)

    whole = small(checkpoint=tmp_path)
    np.savez(batches_in(tmp_path)[0], header=np.array([Trap()]))
    assert_same(small(checkpoint=tmp_path), whole)
    assert not (tmp_path / "unpickled").exists()


def open_fixture(folder, replications=4):
    return sdx.simulate(
        {"made": sdx.designs.barrett_donald(2), "own": shifted_by(0.5)},
        {
            "contact": {"method": sdx.ContactSet(c=0.5), "n_resamples": 19, "support": (0, 9.5)},
            "partial": partial(sdx.dominance_test, order=2, n_resamples=19),
        },
        n=[(30, 20)],
        replications=replications,
        checkpoint=folder,
    )


@pytest.mark.parametrize("draws", [1, 99])
def test_a_version_1_checkpoint_opens_whole(tmp_path, computed, monkeypatch, draws):
    """Never regenerate the fixture: it stands for the folders that users hold."""
    monkeypatch.setattr(checkpoint, "DRAWS", draws)
    folder = shutil.copytree(FIXTURE, tmp_path / "old")
    before = contents(folder)
    study = open_fixture(folder)
    assert computed.count == 0
    assert study.seed == 7
    assert [pvalues.tolist() for pvalues in study.pvalues.values()] == [
        [0.05, 0.85, 0.05, 0.1],
        [0.25, 1.0, 0.05, 0.25],
        [0.05, 0.05, 0.15, 0.5],
        [0.05, 0.05, 0.65, 0.25],
    ]
    assert contents(folder) == before


def test_draws_of_another_release_are_not_mixed_in(tmp_path, monkeypatch):
    monkeypatch.setattr(checkpoint, "DRAWS", 99)
    with pytest.raises(ValueError, match="read but not continued"):
        open_fixture(shutil.copytree(FIXTURE, tmp_path / "old"), replications=5)


def test_the_draws_of_checkpoints_stay_as_they_are():
    tests = {"t": FAST | {"resampler": "bootstrap"}}
    pvalues = only(small({"d": sdx.designs.barrett_donald(4)}, tests, replications=8))
    assert (checkpoint.DRAWS, pvalues.tolist()) == (1, [0.95, 0.5, 0.85, 0.2, 0.4, 0.15, 0.7, 1.0])
    # Large samples draw in other ways: counts of cells at order 1, and tallies of rows above it.
    tests = {order: {"order": order, "grid": 20, "n_resamples": 99} for order in (1, 2)}
    designs = {"d": sdx.designs.barrett_donald(1)}
    large = sdx.simulate(designs, tests, n=9000, replications=2, batch_size=2, rng=1)
    assert [own.tolist() for own in large.pvalues.values()] == [[0.79, 0.63], [1.0, 0.38]]
