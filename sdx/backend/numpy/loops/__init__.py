"""Numba kernels: faster forms of what the Array API code defines. `..compiled` loads them.

They work on tiles of `LANES` resamples, which lie side by side on an array's last axis, so that
one vector instruction serves several. Importing a module compiles it, or reads it from the cache.
"""
