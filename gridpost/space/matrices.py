"""The sparse matrix of each interpolation method: a row for each target, a column for each source.

A row adds up to the share of its target that the source covers, so it is empty outside.
"""

import numpy as np
from scipy import sparse

from gridpost.core.errors import InputError
from gridpost.space import curvilinear, rectilinear
from gridpost.space.places import Places
from gridpost.space.scattered import Cloud

METHODS = ("bilinear", "nearest", "inverse_distance", "conservative")


def build_matrix(
    source: Places, target: Places, method: str, neighbours: int, power: float
) -> sparse.csr_array:
    rounding = max(source.rounding, target.rounding)
    if method == "conservative":
        return rectilinear.conservative(source, target, rounding)
    lat, lon = target.points()
    rows = np.flatnonzero(~np.isnan(lat + lon))
    if method == "bilinear":
        columns, weights = _bilinear(source, lat[rows], lon[rows], rounding)
    else:
        cloud = None if (source.kind, method) == ("rectilinear", "nearest") else Cloud(source)
        rows = rows[covers(source, lat[rows], lon[rows], cloud)]
        lat, lon = lat[rows], lon[rows]
        if cloud is None:
            columns = rectilinear.nearest(source, lat, lon)[:, None]
            weights = np.ones(columns.shape)
        else:
            count = 1 if method == "nearest" else neighbours
            columns, weights = cloud.inverse_distance(lat, lon, count, power, rounding)
    used = weights > 0
    return sparse.csr_array(
        (weights[used], (np.repeat(rows, used.sum(axis=1)), columns[used])),
        shape=(target.size, source.size),
    )


def covers(
    source: Places, lat: np.ndarray, lon: np.ndarray, cloud: Cloud | None = None
) -> np.ndarray:
    """Whether each point is in the area that the source stands for."""
    if source.kind == "scattered":
        return (cloud or Cloud(source)).covers(lat, lon)
    return (rectilinear if source.kind == "rectilinear" else curvilinear).covers(source, lat, lon)


def _bilinear(
    source: Places, lat: np.ndarray, lon: np.ndarray, rounding: float
) -> tuple[np.ndarray, np.ndarray]:
    if source.kind == "scattered":
        raise InputError(
            f"method='bilinear' needs rows and columns, and data has points along "
            f"{source.dims[0]!r}. Use method='nearest' or 'inverse_distance'."
        )
    grid = rectilinear if source.kind == "rectilinear" else curvilinear
    return grid.bilinear(source, lat, lon, rounding)
