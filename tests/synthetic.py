"""Seeded synthetic data in the data model."""

import numpy as np
import xarray as xr

from gridpost.workflows.demo_arrays import amounts, climate, ensemble, hindcast

__all__ = ["amounts", "climate", "ensemble", "hindcast", "on_grid", "with_gaps"]


def on_grid(array, rows=2):
    """Stations laid out as a latitude-longitude grid."""
    sizes = {"lat": rows, "lon": array.sizes["station"] // rows}
    coords = {name: c for name, c in array.coords.items() if "station" not in c.dims}
    coords |= {dim: 10.0 + np.arange(size) for dim, size in sizes.items()}
    return xr.DataArray(array.variable.unstack(station=sizes), coords, name=array.name)


def with_gaps(array, share, seed=0):
    return array.where(np.random.default_rng(seed).random(array.shape) >= share)
