"""Pair a forecast of either kind with its observations, and label the score that results."""

import xarray as xr

from gridpost.core.distribution import Distribution
from gridpost.core.model import float_type, in_model_order
from gridpost.core.pairing import pair

Forecast = xr.DataArray | Distribution


def paired(forecast: Forecast, observed: xr.DataArray) -> tuple[xr.DataArray, xr.DataArray]:
    """The members (for a distribution, a template of its cases) and their observations."""
    if isinstance(forecast, Distribution):
        return pair(forecast._cases(), observed)
    members, truth = pair(forecast, observed)
    if "member" not in members.dims:
        members = members.drop_vars("member", errors="ignore").expand_dims("member")
    return members.astype(float_type(members), copy=False), truth


def labelled(
    score: xr.DataArray, forecast: xr.DataArray, name: str, long_name: str, units: str | None
) -> xr.DataArray:
    """`score` with its name and attributes, in the precision of the forecast."""
    result = in_model_order(score).astype(float_type(forecast)).rename(name)
    result.attrs = {"long_name": long_name} | ({"units": units} if units else {})
    return result
