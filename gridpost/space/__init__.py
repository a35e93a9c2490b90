"""Interpolation to stations and grids."""
