"""Numba and NumPy code on plain arrays."""
