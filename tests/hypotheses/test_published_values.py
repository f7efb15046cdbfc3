"""Lee and Whang's examples, under sdx's own definitions."""

import numpy as np
import pandas as pd
import pytest

import sdx
from tests.shared_data import data_file


@pytest.fixture(scope="module")
def returns():
    table = pd.read_stata(data_file("bitcoin_sp500_daily_rr.dta"))
    return {"btc": (table.BTC_daily_rr, 1000), "sp": (table.SP500_daily_rr.dropna(), 900)}


def test_normal_samples(on):
    x, y = on.arrays(*np.random.RandomState(0).randn(2, 500))
    result = sdx.dominance_test(x, y, grid=100, resampler=sdx.Subsampling(40))
    assert round(float(result.statistic), 4) == 0.2214
    assert round(float(result.pvalue), 4) == 0.8482


@pytest.mark.parametrize(
    ("first", "second", "order", "statistic", "pvalue", "exact"),
    [
        ("btc", "sp", 1, 6.1859, 0, 6.4044),
        ("btc", "sp", 2, 0.3177, 0, 0.3178),
        ("sp", "btc", 1, 8.2384, 0, 8.5124),
        ("sp", "btc", 2, 0.0541, 0.1971, 0.0541),
    ],
)
@pytest.mark.filterwarnings("ignore:.*this period alone")
def test_bitcoin(on, returns, first, second, order, statistic, pvalue, exact):
    (x, x_size), (y, y_size) = returns[first], returns[second]
    windows = sdx.Subsampling((x_size, y_size))
    result = sdx.dominance_test(*on.arrays(x, y), order=order, grid=100, resampler=windows)
    assert round(float(result.statistic), 4) == statistic
    assert round(float(result.pvalue), 4) == pvalue
    assert bool(result.reject) == (pvalue == 0)
    assert result.n_resamples == 1862
    assert round(sdx.dominance_statistic(x, y, order=order, grid="exact"), 4) == exact


@pytest.mark.parametrize(
    ("first", "second", "grid", "statistic"),
    [
        ("Foreign", "Domestic", 100, 0.3025),
        ("Domestic", "Foreign", 100, 0.8867),
        ("Domestic", "Foreign", 200, 0.9623),
        ("Domestic", "Foreign", "exact", 0.9623),
    ],
)
def test_car_prices(first, second, grid, statistic):
    cars = pd.read_stata(data_file("auto.dta"))
    x, y = (cars.price[cars.foreign == origin] for origin in (first, second))
    result = sdx.dominance_test(x, y, grid=grid, method="ndm", statistic="ks", rng=0)
    assert round(result.statistic, 4) == statistic
    assert round(result.tuning["epsilon"], 4) == 0.9180
