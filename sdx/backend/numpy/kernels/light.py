"""Kernels whose work never repays loading them. They come with the first ones that do."""

from sdx.backend.numpy.kernels import binning, contrasts, verdicts

__all__ = ["binning", "contrasts", "verdicts"]
