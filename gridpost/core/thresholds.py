"""Thresholds and levels: one number, a list, or an array that varies by place or month."""

from collections.abc import Sequence

import numpy as np
import xarray as xr

from gridpost.core.errors import InputError, listing
from gridpost.core.intervals import calendar_parts
from gridpost.core.matching import Names, match_labels
from gridpost.core.model import SPACE_DIMS, float_type
from gridpost.core.units import in_units_of

Values = float | Sequence[float] | np.ndarray | xr.DataArray


def on_cases(values: Values, cases: xr.DataArray, name: str) -> xr.DataArray:
    """`values` lined up with the cases. A list becomes a new dimension called `name`."""
    if isinstance(values, xr.DataArray):
        shared = (*cases.dims, *cases.coords, *SPACE_DIMS)
        own = [dim for dim in values.dims if dim not in shared]
        matched, _ = match_labels(values, cases, Names(name, "forecast"), skip=own)
        return _by_month(matched, cases, name) if "month" in own else matched
    try:
        numbers = np.asarray(values, np.float64)
    except (TypeError, ValueError):
        numbers = None
    if numbers is None or numbers.ndim > 1 or not numbers.size or np.isnan(numbers).any():
        raise InputError(f"{name} must be a number, a list of numbers or a DataArray.")
    return xr.DataArray(numbers, {name: numbers}, [name][: numbers.ndim])


def as_threshold(threshold: Values, cases: xr.DataArray) -> xr.DataArray:
    """In the units and precision of the cases, so that 0.1 in float32 does not exceed 0.1."""
    units = cases.attrs.get("units")
    if isinstance(threshold, xr.DataArray) and "units" in threshold.attrs:
        threshold = in_units_of(threshold, units, "threshold", "forecast")
    threshold = on_cases(threshold, cases, "threshold")
    if units is not None and "threshold" in threshold.coords:
        threshold = threshold.assign_coords(
            threshold=threshold["threshold"].assign_attrs(units=units)
        )
    return threshold.astype(float_type(cases))


def _by_month(values: xr.DataArray, cases: xr.DataArray, name: str) -> xr.DataArray:
    """Each case's value for its own calendar month."""
    months = calendar_parts(cases)["month"]
    if absent := sorted(set(months.values.flat) - set(values["month"].values)):
        raise InputError(f"{name} has no value for month {listing(absent)}.")
    if values.chunks is not None:
        values = values.chunk(month=-1)
    indexers = {"month": months}
    if "lead" in values.dims and "lead" in months.dims:
        indexers["lead"] = xr.DataArray(np.arange(values.sizes["lead"]), dims="lead")
    return values.sel(indexers, drop=True).drop_vars("month", errors="ignore")
