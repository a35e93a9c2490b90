"""Seeded synthetic data in the data model."""

import numpy as np
import pandas as pd
import xarray as xr


def ensemble(starts=80, leads=(24, 48), members=11, stations=3, seed=0, dtype=float):
    """A cold, overconfident temperature ensemble and its observations."""
    rng = np.random.default_rng(seed)
    time = pd.date_range("2020-01-01T12", periods=starts + max(leads) // 24, freq="D")
    ids = [f"S{number}" for number in range(stations)]
    truth = 10 + 4 * rng.normal(size=(time.size, stations))
    target = truth[np.arange(starts)[:, None] + np.array(leads) // 24][:, :, None]
    spread = np.exp(0.4 * rng.normal(size=target.shape))
    noise = 0.6 * rng.normal(size=(starts, len(leads), members, stations))
    values = target - 1.5 + spread * (rng.normal(size=target.shape) + noise)
    coords = {
        "init": time[:starts],
        "lead": pd.to_timedelta(leads, "h"),
        "member": np.arange(members),
        "station": ids,
    }
    attrs = {"units": "degC"}
    return (
        xr.DataArray(values.astype(dtype), coords, name="tas", attrs=attrs),
        xr.DataArray(truth.astype(dtype), {"time": time, "station": ids}, name="tas", attrs=attrs),
    )


def on_grid(array, rows=2):
    """Stations laid out as a latitude-longitude grid."""
    sizes = {"lat": rows, "lon": array.sizes["station"] // rows}
    coords = {name: c for name, c in array.coords.items() if "station" not in c.dims}
    coords |= {dim: 10.0 + np.arange(size) for dim, size in sizes.items()}
    return xr.DataArray(array.variable.unstack(station=sizes), coords, name=array.name)


def with_gaps(array, share, seed=0):
    return array.where(np.random.default_rng(seed).random(array.shape) >= share)
