"""The standard variables: CMIP names in everyday units."""

import math
from typing import NamedTuple

import xarray as xr

from gridpost.core.units import convert_units


class StandardVariable(NamedTuple):
    units: str
    long_name: str
    statistic: str  # how values over short intervals combine into one over a longer interval
    limits: tuple[float, float] = (-math.inf, math.inf)


_POSITIVE, _PERCENT = (0.0, math.inf), (0.0, 100.0)

STANDARD_VARIABLES = {
    "tas": StandardVariable("degC", "2 m temperature", "mean"),
    "tasmin": StandardVariable("degC", "minimum 2 m temperature", "minimum"),
    "tasmax": StandardVariable("degC", "maximum 2 m temperature", "maximum"),
    "tdps": StandardVariable("degC", "2 m dew point", "mean"),
    "pr": StandardVariable("mm", "precipitation", "sum", _POSITIVE),
    "sfcWind": StandardVariable("m s-1", "10 m wind speed", "mean", _POSITIVE),
    "uas": StandardVariable("m s-1", "10 m eastward wind", "mean"),
    "vas": StandardVariable("m s-1", "10 m northward wind", "mean"),
    "hurs": StandardVariable("%", "relative humidity", "mean", _PERCENT),
    "hursmin": StandardVariable("%", "minimum relative humidity", "minimum", _PERCENT),
    "hursmax": StandardVariable("%", "maximum relative humidity", "maximum", _PERCENT),
    "rsds": StandardVariable("W m-2", "downward shortwave radiation", "mean", _POSITIVE),
    "sund": StandardVariable("h", "sunshine duration", "sum", _POSITIVE),
}


def in_standard_units(array: xr.DataArray) -> xr.DataArray:
    """A standard variable in its everyday units; any other as it is.

    Record the interval first: rates and amounts convert through it.
    """
    standard = STANDARD_VARIABLES.get(str(array.name))
    if standard is None:
        return array
    return convert_units(array, standard.units).assign_attrs(long_name=standard.long_name)
