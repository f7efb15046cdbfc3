import numpy as np
import pytest
from scipy import stats

import sdx
from tests.study.common import DESIGNS, normal, only, small

SHIFTED = {"d": DESIGNS["shifted"]}


@pytest.mark.parametrize(
    ("n", "test"),
    [
        (256, stats.ttest_ind),
        (128, lambda x, y: stats.ttest_1samp(np.hstack([x, y]), 0)),
        ([(256, 100)], lambda x, y: stats.ttest_1samp(x, 0)),
    ],
)
def test_a_pvalue_a_column_is_refused_in_a_square_batch(n, test):
    with pytest.raises(ValueError, match=r"Test 't' on design 'd'.*one a row.*axis=-1"):
        sdx.simulate(SHIFTED, {"t": test}, n=n, replications=256, rng=1)


@pytest.mark.parametrize("n", [11, 16])
def test_a_pvalue_a_row_passes_in_a_square_batch(n):
    seen = []

    def by_row(x, y):
        seen.append(stats.ttest_ind(x, y, axis=-1).pvalue)
        return seen[-1]

    study = small(SHIFTED, {"t": by_row}, n=n, batch_size=n, replications=n)
    np.testing.assert_array_equal(only(study), seen[0])


def test_a_function_for_one_batch_size_runs_with_a_doubt():
    with pytest.warns(sdx.SdxWarning, match="not sure that it gives a p-value a row"):
        small({"d": normal}, {"t": lambda x, y: stats.norm.cdf(x.reshape(16, 16)[:, 0])}, n=16)
