"""Groups of cases: by zone, month, season, year or any other label."""

from collections.abc import Iterable

import numpy as np
import pandas as pd
import xarray as xr

from gridpost.core.errors import InputError, listing
from gridpost.core.intervals import calendar_parts
from gridpost.core.matching import Names, match_labels
from gridpost.core.model import in_memory
from gridpost.core.sets import SEASONS

GroupBy = str | xr.DataArray | Iterable[str | xr.DataArray] | None


def group_keys(group_by: GroupBy) -> list[str | xr.DataArray]:
    if isinstance(group_by, str | xr.DataArray):
        return [group_by]
    return list(group_by or [])


def membership(key: str | xr.DataArray, cases: xr.DataArray) -> xr.DataArray:
    """1 where a case belongs to a group and 0 elsewhere, with the groups along a new dimension."""
    labels = in_memory(_labels(key, cases))
    if labels.name in cases.dims:
        raise InputError(f"group_by labels must not be named like the dimension {labels.name!r}.")
    codes, groups = pd.factorize(labels.values.ravel(), sort=True)
    if isinstance(key, str) and key == "season" and key not in cases.coords:
        groups = np.array(SEASONS)[groups]
    member = codes.reshape(*labels.shape, 1) == np.arange(len(groups))
    return xr.DataArray(member.astype(float), {labels.name: groups}, (*labels.dims, labels.name))


def _labels(key: str | xr.DataArray, cases: xr.DataArray) -> xr.DataArray:
    if isinstance(key, xr.DataArray):
        return match_labels(key, cases, Names("group_by", "forecast"))[0].rename(
            key.name or "group"
        )
    if key in cases.coords:
        return cases[key]
    if key == "season":
        return (calendar_parts(cases)["month"] % 12 // 3).rename(key)
    if key in ("month", "year"):
        return calendar_parts(cases)[key].rename(key)
    raise InputError(
        f"group_by={key!r} is not known. Use 'month', 'season', 'year', an array of labels, or a "
        f"coordinate of the forecast: {listing(cases.coords, limit=12)}."
    )
