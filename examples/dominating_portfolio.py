"""Look for a portfolio of simulated stocks that dominates their index, and test it on later days.

Needs highspy.
"""

import numpy as np
import pandas as pd

import sdx

DAYS = 2000
STOCKS = {  # The mean, the exposure to the market, and the stock's own volatility.
    "oil": (0.0009, 1.2, 0.014),
    "gas": (0.0008, 1.1, 0.012),
    "bank": (0.0001, 1.5, 0.012),
    "food": (0.0005, 0.5, 0.006),
    "water": (0.0004, 0.4, 0.005),
    "tech": (0.0010, 1.4, 0.018),
}

rng = np.random.default_rng(0)
market = 0.007 * rng.standard_t(5, DAYS)
returns = pd.DataFrame(
    {
        name: mean + exposure * market + volatility * rng.standard_t(5, DAYS)
        for name, (mean, exposure, volatility) in STOCKS.items()
    }
)
index = returns.mean(axis=1).rename("equal weights")

print("The highest mean, with at most 30% in energy:\n")
energy = (["oil", "gas"], None, 0.3)
print(sdx.dominating_portfolio(returns, index, constraints=[energy], holdout=0.3))

print("\nThe same index, against the two riskiest stocks alone:\n")
print(sdx.dominating_portfolio(returns[["bank", "tech"]], index))
