"""Loops compiled by Numba: twins of the draws, the carry, the reductions and the variances.

The Array API code defines every result. These work on tiles (see `..tiles`). Importing a module
compiles it or reads it from the cache, so only `..compiled` imports them, and only when it pays.
"""
