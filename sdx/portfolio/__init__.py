"""Optimisation under second-order dominance. It runs on the host, in NumPy and HiGHS."""
