"""sdx.compat.pysdtest against PySDTest 0.0.21, on the paper's examples."""

from __future__ import annotations

from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np

from benchmarks.measure import Row, import_pysdtest, seconds, speed_over
from sdx.compat import pysdtest as compat

TARGET = 100
EXAMPLES = {
    "bootstrap": ("test_sd", {"resampling": "bootstrap"}),
    "subsampling": ("test_sd", {"resampling": "subsampling", "b1": 40, "b2": 40}),
    "contact set": ("test_sd_contact", {"resampling": "bootstrap"}),
    "selective recentring": ("test_sd_SR", {"resampling": "bootstrap"}),
    "numerical delta": ("test_sd_NDM", {"resampling": "bootstrap", "form": "KS"}),
}


def run_test(module: Any, name: str, *samples: Any, s: int = 1, **options: Any) -> float:
    np.random.seed(0)  # noqa: NPY002
    test = getattr(module, name)(*samples, ngrid=100, s=s, quiet=True, **options)
    test.testing()
    return test.result["p_val"]


def resampled_curves(module: Any, sample: Any) -> float:
    """The step that the paper's three-prospect listing repeats twelve times."""
    np.random.seed(0)  # noqa: NPY002
    resamples = module.bootstrap(sample, len(sample), 200)
    return module.CDF(resamples, module.set_grid([sample], 100), 1).mean()


def compare(work: str, call: Any) -> Row:
    answers = {}

    def on(module: Any) -> None:
        answers[module] = call(module)

    on(compat)  # It loads the compiled loops.
    times = seconds(partial(on, compat), partial(on, import_pysdtest()), rounds=1)
    np.testing.assert_allclose(*answers.values(), rtol=1e-12)
    return speed_over(f"compat: {work}", "PySDTest", times, TARGET, name="compat")


def rows() -> Iterator[Row]:
    x, y = np.random.RandomState(0).randn(2, 500)
    for work, (name, options) in EXAMPLES.items():
        yield compare(f"{work}, n = 500", lambda m, n=name, o=options: run_test(m, n, x, y, **o))
    yield compare(
        "bootstrap at order 2, n = 500",
        lambda module: run_test(module, "test_sd", x, y, s=2, resampling="bootstrap"),
    )
    both = np.concatenate([x, y])
    yield compare("bootstrap and CDF, n = 1,000", partial(resampled_curves, sample=both))
