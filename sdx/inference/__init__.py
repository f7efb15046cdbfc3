"""Contrasts, statistics, standard errors, p-values, multiple testing, and each test's computation.

It imports `resampling` and below.
"""
