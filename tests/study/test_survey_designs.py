import numpy as np
import pytest

import sdx
from tests.study.common import small

REPLICATES = np.random.default_rng(0).exponential(size=(40, 20))


def surveyed(**parts):
    return {"d": lambda r, shape: (sdx.Sample(r.normal(shape), **parts), r.normal(shape))}


@pytest.mark.parametrize(
    ("part", "whole"), [("frequencies", np.arange(40) % 3), ("replicate_weights", REPLICATES)]
)
def test_unequal_sizes_shorten_every_part_of_a_sample(part, whole):
    seen = []

    def test(x, y):
        seen.append(getattr(x, part))
        return np.ones(len(y))

    small(surveyed(**{part: whole}), {"t": test}, n=[(25, 40)])
    np.testing.assert_array_equal(seen[0], whole[:25])


def test_a_checkpoint_notices_another_variance_factor(tmp_path):
    options = {"n": 40, "checkpoint": tmp_path, "replications": 16}
    parts = {"weights": np.ones(40), "replicate_weights": REPLICATES}
    small(surveyed(**parts, replicate_factor=0.05), **options)
    with pytest.raises(ValueError, match="gives other data"):
        small(surveyed(**parts, replicate_factor=0.06), **options)
