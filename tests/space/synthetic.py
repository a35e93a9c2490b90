"""Synthetic grids, fields and stations."""

import numpy as np
import pyproj
import xarray as xr


def stations_at(lat, lon, **others):
    columns = {"lat": lat, "lon": lon, **others}
    coords = {name: ("station", np.asarray(values, float)) for name, values in columns.items()}
    return xr.Dataset(coords={"station": [f"s{n}" for n in range(len(lat))], **coords})


def noise_on(lat, lon, seed=0, **sizes):
    shape = (*sizes.values(), len(lat), len(lon))
    values = np.random.default_rng(seed).normal(10, 3, shape)
    coords = {"lat": np.asarray(lat), "lon": np.asarray(lon)}
    return xr.DataArray(values, coords, (*sizes, "lat", "lon"), "tas", {"units": "degC"})


def plane(places):
    return 3 + 0.5 * places["lat"] - 0.25 * places["lon"]


def projected(projection, step=50e3, shape=(30, 40)):
    """A grid centred on a projection's origin, and the map from (row, column) to (lat, lon)."""
    inverse = pyproj.Proj(projection + " +R=6371000")

    def position(row, column):
        x, y = (column - (shape[1] - 1) / 2) * step, (row - (shape[0] - 1) / 2) * step
        return inverse(x, y, inverse=True)[::-1]

    lat, lon = position(*np.indices(shape))
    return xr.Dataset(coords={"lat": (("y", "x"), lat), "lon": (("y", "x"), lon)}), position


def as_curvilinear(field):
    lat, lon = (c.values for c in xr.broadcast(field["lat"], field["lon"]))
    bare = field.drop_vars(["lat", "lon"]).rename(lat="y", lon="x")
    return bare.assign_coords(lat=(("y", "x"), lat), lon=(("y", "x"), lon))


def as_cells(field):
    return field.stack(cell=("lat", "lon")).reset_index("cell")


def arcs(stations, field):
    """Great-circle distances (station, flat place), by PROJ."""
    lat, lon = (c.values.ravel() for c in xr.broadcast(field["lat"], field["lon"]))
    ends = np.broadcast_arrays(stations.lon.values[:, None], stations.lat.values[:, None], lon, lat)
    return pyproj.Geod(a=1, b=1).inv(*(end.copy() for end in ends))[2]
