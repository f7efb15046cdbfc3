"""Record what a release computes. The files here come from commit bd78f2b:

    git worktree add ../released bd78f2b
    cp -r tests/released ../released/tests/ && cd ../released && python -m tests.released.record

`--digests` instead prints a digest of every bit of each result, to compare two commits on one
machine.
"""

import hashlib
import json
import shutil
import sys
import tempfile
import warnings
from pathlib import Path

import numpy as np

from tests.released import calls, studies

HERE = Path(__file__).parent
RESULTS, TABLES, CHECKPOINTS = HERE / "results.json", HERE / "tables", HERE / "checkpoints"
_VALUES_KEPT = 6


def fields_of(name):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        result = calls.CALLS[name]()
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


def record():
    lines = (f"{json.dumps(name)}: {json.dumps(abridged(fields_of(name)))}" for name in calls.CALLS)
    RESULTS.write_text("{\n" + ",\n".join(lines) + "\n}\n")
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
        for name in calls.CALLS:
            text = json.dumps(fields_of(name), default=lambda array: array.tolist())
            print(hashlib.sha256(text.encode()).hexdigest()[:16], name)
    else:
        record()
