"""Record what a release computes. Release 0.1 is commit bd78f2b, and 0.2 is d6f5620:

    git worktree add ../released d6f5620 && cp -r tests/released ../released/tests/
    cd ../released && python -m tests.released.record 0.2

`--digests` instead prints a digest of every bit of each result, to compare two commits on one
machine.
"""

import hashlib
import importlib
import json
import pickle
import shutil
import sys
import tempfile
import warnings
from pathlib import Path

import numpy as np

from tests.released import studies, studies_0_2

HERE = Path(__file__).parent
TABLES, CHECKPOINTS = HERE / "tables", HERE / "checkpoints"
RESULTS = {"0.1": HERE / "results.json", "0.2": HERE / "results_0_2.json"}
PICKLES = HERE / "results_0_2.pickle"
PICKLED = ("adaptive, few, 1", "groups, compare", "treatment, difference_band", "planning")
_VALUES_KEPT = 6


def calls_of(release):
    return importlib.import_module("tests.released.calls" + "_0_2" * (release == "0.2"))


def result_of(release, name):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        return calls_of(release).CALLS[name]()


def fields_of(release, name):
    result = result_of(release, name)
    if hasattr(result, "to_dict"):
        return result.to_dict()
    return result if isinstance(result, dict) else {"value": result}


def abridged(value):
    """`value` as JSON data. Of a long array, a few values and two sums stand for all."""
    if isinstance(value, dict):
        return {key: abridged(item) for key, item in value.items()}
    value = value.tolist() if hasattr(value, "tolist") else value
    if not isinstance(value, list):
        return value
    try:
        numbers = np.nan_to_num(np.array(value, dtype=float))
    except (TypeError, ValueError):
        return [abridged(item) for item in value]
    if numbers.size <= 3 * _VALUES_KEPT:
        return value
    flat = numbers.ravel()
    return {
        "shape": list(numbers.shape),
        "some": flat[np.linspace(0, flat.size - 1, _VALUES_KEPT).astype(int)].tolist(),
        "means": [np.abs(flat).mean(), (np.abs(flat) * np.linspace(0, 1, flat.size)).mean()],
    }


def pvalues_of(study):
    return {str(key): pvalues.tolist() for key, pvalues in study.pvalues.items()}


def record_results(release):
    lines = (
        f"{json.dumps(name)}: {json.dumps(abridged(fields_of(release, name)))}"
        for name in calls_of(release).CALLS
    )
    RESULTS[release].write_text("{\n" + ",\n".join(lines) + "\n}\n")


def record_stored_0_2():
    PICKLES.write_bytes(pickle.dumps({name: result_of("0.2", name) for name in PICKLED}))
    studies_0_2.simulate(CHECKPOINTS / "0.2", studies_0_2.BEGUN)
    with tempfile.TemporaryDirectory() as scratch:
        copy = shutil.copytree(CHECKPOINTS / "0.2", Path(scratch, "copy"))
        finished = studies_0_2.simulate(copy, studies_0_2.FINISHED)
    (TABLES / "0.2.json").write_text(json.dumps(pvalues_of(finished)) + "\n")


def record_stored_0_1():
    TABLES.mkdir()
    studies.simulate(CHECKPOINTS / "python", studies.BEGUN)
    studies.run_file(CHECKPOINTS / "file", studies.BEGUN, TABLES / "file.csv")
    with tempfile.TemporaryDirectory() as scratch:
        copies = Path(shutil.copytree(CHECKPOINTS, Path(scratch, "copies")))
        finished = studies.simulate(copies / "python", studies.FINISHED)
        finished.to_csv(TABLES / "python.csv")
        (TABLES / "python.json").write_text(json.dumps(pvalues_of(finished)) + "\n")
        studies.run_file(copies / "file", studies.FINISHED, TABLES / "file.csv")


if __name__ == "__main__":
    if sys.argv[1:] == ["--digests"]:
        for release in RESULTS:
            for name in calls_of(release).CALLS:
                text = json.dumps(fields_of(release, name), default=lambda array: array.tolist())
                print(hashlib.sha256(text.encode()).hexdigest()[:16], release, name)
    else:
        record_results(sys.argv[1])
        {"0.1": record_stored_0_1, "0.2": record_stored_0_2}[sys.argv[1]]()
