import pandas as pd
import pytest

from tests.backends import SELECTED
from tests.portfolio.reference import market


@pytest.fixture(autouse=True)
def _only_with_numpy():
    if "numpy" not in SELECTED:
        pytest.skip("portfolios are found on the host")


@pytest.fixture
def frame():
    """Five assets and their index."""
    returns, index = market(120, 5, seed=3)
    return pd.DataFrame(returns, columns=["oil", "gas", "bank", "food", "tech"]).assign(index=index)
