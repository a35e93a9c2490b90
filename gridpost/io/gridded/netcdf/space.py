"""Find the grid or the stations of a CF variable."""

import re
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import xarray as xr

from gridpost.core.errors import UnitError, listing
from gridpost.core.units import convert_units
from gridpost.io.gridded.grids import Grid, Layout, located, rectilinear, unrotate
from gridpost.io.gridded.netcdf.containers import Container, Entry

_POSITION_NAMES = {
    "latitude": ("lat", "latitude", "lats", "nav_lat"),
    "longitude": ("lon", "longitude", "lons", "long", "nav_lon"),
}
_POSITION_UNITS = {"latitude": r"degrees?_?n(orth)?", "longitude": r"degrees?_?e(ast)?"}
_PLANE_AXES = {
    "y": ("grid_latitude", "projection_y_coordinate", "rlat", "y"),
    "x": ("grid_longitude", "projection_x_coordinate", "rlon", "x"),
}
_STATION_DIMS = ("station", "stations", "location", "locations", "site", "sites", "station_id")
_STATION_IDS = ("station_id", "station_name", "id")
_ELEVATIONS = ("elevation", "altitude", "alt", "elev", "station_height", "station_altitude")


class Space(NamedTuple):
    dims: tuple[str, ...]  # the file's, rows first
    grid: Grid
    layout: Layout
    used: frozenset[str] = frozenset()  # the variables that describe it


def position_role(entry: Entry) -> str | None:
    if entry.text("standard_name").startswith("grid_") or entry.is_text:
        return None
    for role, own_names in _POSITION_NAMES.items():
        if (
            entry.name.lower() in own_names
            or entry.text("standard_name") == role
            or re.fullmatch(_POSITION_UNITS[role], entry.text("units").lower())
        ):
            return role
    return None


def space_of(container: Container, variable: Entry) -> Space:
    """Raises ValueError, with the cause, if the points cannot be placed."""
    lat, lon = (_position(container, variable, role) for role in _POSITION_NAMES)
    if lat is None or lon is None:
        return _mapped(container, variable) or _stations(container, variable, None, None)
    if len(dims := lat.dims + lon.dims) == 1 and _is_station_dim(container, dims[0]):
        return _stations(container, variable, lat, lon)  # which share a latitude or longitude
    if lat.dims != lon.dims and len(lat.dims) <= 1 and len(lon.dims) <= 1:
        return _rectilinear(lat, lon)
    if set(lat.dims) != set(lon.dims) or len(lat.dims) > 2:
        raise ValueError(f"has positions that change along {listing(lat.dims)}")
    if len(lat.dims) == 2:
        return _curvilinear(container, variable, lat, lon)
    if lat.dims:
        return _stations(container, variable, lat, lon)
    return Space((), located("one place", (), lat.read(), lon.read()), Layout())


def _position(container: Container, variable: Entry, role: str) -> Entry | None:
    listed = variable.text("coordinates").split()
    candidates = [
        entry
        for entry in container.entries.values()
        if set(entry.dims) <= set(variable.dims) and position_role(entry) == role
    ]
    return max(candidates, key=lambda entry: (len(entry.dims), entry.name in listed), default=None)


def _rectilinear(lat: Entry, lon: Entry) -> Space:
    rows, columns = np.atleast_1d(lat.read()), np.atleast_1d(lon.read())
    for entry, values, limit in ((lat, rows, 90.001), (lon, columns, 720)):
        if not (np.abs(values) <= limit).all() or np.unique(values).size < values.size:
            raise ValueError(f"has missing, repeated or impossible positions in {entry.name}")
    layout = Layout((rows.size, columns.size))
    return Space((*lat.dims, *lon.dims), *rectilinear("regular", rows, columns, layout))


def _curvilinear(container: Container, variable: Entry, lat: Entry, lon: Entry) -> Space:
    dims = lat.dims[::-1] if _plane_axis(container, lat.dims[0]) == "x" else lat.dims
    lats, lons = (entry.read() if entry.dims == dims else entry.read().T for entry in (lat, lon))
    mapping = container.entries.get(variable.text("grid_mapping"))
    kind = (mapping.text("grid_mapping_name") if mapping else "") or "curvilinear"
    rows, columns = (_ascending(container, dim) for dim in dims)
    lats, lons = (values[np.ix_(rows, columns)].astype(np.float64) for values in (lats, lons))
    grid = located(kind.replace("_", " "), ("y", "x"), lats, lons)
    return Space(dims, grid, Layout(lats.shape, rows=rows, columns=columns))


def _plane_axis(container: Container, dim: str) -> str | None:
    entry = container.entries.get(dim)
    known_as = {dim.lower()}
    if entry is not None:
        known_as |= {entry.text("standard_name"), entry.text("axis").lower()}
    return next((axis for axis, names in _PLANE_AXES.items() if known_as & set(names)), None)


def _ascending(container: Container, dim: str) -> np.ndarray:
    order, entry = np.arange(container.sizes[dim]), container.entries.get(dim)
    if entry is None or entry.is_text or entry.dims != (dim,):
        return order
    return order[::-1] if (np.diff(entry.read().astype(float)) < 0).all() else order


def _mapped(container: Container, variable: Entry) -> Space | None:
    """Positions from a grid mapping, for files that do not list them."""
    axes = {_plane_axis(container, dim): dim for dim in variable.dims}
    if not {"y", "x"} <= axes.keys():
        return None
    mapping = container.entries.get(variable.text("grid_mapping"))
    dims = (axes["y"], axes["x"])
    if mapping is None or not set(dims) <= container.entries.keys():
        raise ValueError(f"has neither latitudes nor a grid_mapping for its axes {listing(dims)}")
    rows, columns = (_ascending(container, dim) for dim in dims)
    y, x = (container.entries[dim] for dim in dims)
    lat, lon = _unproject(mapping, y, x)
    kind = mapping.text("grid_mapping_name").replace("_", " ") or "projected"
    grid = located(kind, ("y", "x"), lat[np.ix_(rows, columns)], lon[np.ix_(rows, columns)])
    return Space(dims, grid, Layout(lat.shape, rows=rows, columns=columns))


def _unproject(mapping: Entry, y: Entry, x: Entry) -> tuple[np.ndarray, np.ndarray]:
    import pyproj  # slow to import, and most files list their positions

    attrs = mapping.attrs
    try:
        if mapping.text("grid_mapping_name") == "rotated_latitude_longitude":
            pole = (float(attrs[f"grid_north_pole_{axis}"]) for axis in _POSITION_NAMES)
            turned = x.read() - float(attrs.get("north_pole_grid_longitude", 0))
            return unrotate(y.read().astype(float), turned.astype(float), *pole)
        crs = pyproj.CRS.from_cf(attrs)
        plane = [axis.read() if crs.is_geographic else _metres(axis) for axis in (x, y)]
        to_degrees = pyproj.Transformer.from_crs(crs, crs.geodetic_crs, always_xy=True)
    except (KeyError, UnitError, pyproj.exceptions.ProjError) as error:
        raise ValueError(f"has a grid_mapping that cannot be used ({error})") from None
    lon, lat = to_degrees.transform(*np.meshgrid(*plane))
    return lat, lon


def _metres(entry: Entry) -> np.ndarray:
    lengths = xr.DataArray(entry.read().astype(float), attrs={"units": entry.text("units") or "m"})
    return convert_units(lengths, "m").values


def _stations(container: Container, variable: Entry, lat: Entry | None, lon: Entry | None) -> Space:
    """Stations if the points have names, cells if they only have positions, else no space."""
    named = tuple(dim for dim in variable.dims if _is_station_dim(container, dim))[:1]
    dims = (lat.dims or lon.dims) if lat and lon else named
    if not dims:
        return Space((), Grid(), Layout())
    size = container.sizes[dims[0]]
    along = {name: entry for name, entry in container.entries.items() if entry.axes == dims}
    ids = _station_ids(along, dims[0], is_station=dims[0].lower() in _STATION_DIMS)
    dim = "cell" if ids is None and dims[0].lower() not in _STATION_DIMS else "station"
    grid = Grid("stations", {dim: size})
    if lat and lon:
        kind = "stations" if dim == "station" else "unstructured"
        grid = located(kind, (dim,), *(np.full(size, e.read()) for e in (lat, lon)))
    if dim == "cell":
        return Space(dims, grid, Layout((size,)))
    labels = np.arange(size) if ids is None else ids.read()
    if labels.dtype.kind == "f" and (labels % 1 == 0).all():
        labels = labels.astype(np.int64)
    if np.unique(labels).size < size:
        raise ValueError(f"has stations that share an id along {dims[0]}")
    coords = {"station": xr.Variable(dim, labels.astype(str))} | grid.coords
    heights = along | {
        n: e for n, e in container.entries.items() if n == "elevation" and not e.dims
    }
    height = next((heights[name] for name in heights if name.lower() in _ELEVATIONS), None)
    if height is not None:
        coords["elevation"] = xr.Variable(dim, np.full(size, _metres(height)), {"units": "m"})
    # Other text along the stations labels them: a name, a zone.
    texts = {n: e.read() for n, e in along.items() if e is not ids and n not in coords}
    texts = {name: text for name, text in texts.items() if text.dtype.kind in "OU"}
    coords |= {name: xr.Variable(dim, text.astype(str)) for name, text in texts.items()}
    used = frozenset([*texts, *(entry.name for entry in (ids, height) if entry)])
    return Space(dims, replace(grid, coords=coords), Layout((size,)), used)


def _is_station_dim(container: Container, dim: str) -> bool:
    ids = (e for e in container.entries.values() if e.text("cf_role") == "timeseries_id")
    return dim.lower() in _STATION_DIMS or any(dim in entry.axes for entry in ids)


def _station_ids(along: dict[str, Entry], dim: str, is_station: bool) -> Entry | None:
    for entry in along.values():
        if entry.text("cf_role") == "timeseries_id":
            return entry
    if dim in along and (is_station or along[dim].is_text):
        return along[dim]
    return next((along[name] for name in _STATION_IDS if name in along), None)
