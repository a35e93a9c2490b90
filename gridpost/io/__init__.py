"""Readers for model output and station tables, and the Zarr store."""
