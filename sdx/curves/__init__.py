"""The maths of one sample: grids, CDFs, quantiles, engines. It imports `samples` and below."""
