"""Compiling sdx for a GPU that isn't there, with XLA's own GPU compiler."""
