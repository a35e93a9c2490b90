"""The standard variables: CMIP names in everyday units."""

from typing import NamedTuple

import xarray as xr

from gridpost.core.units import convert_units


class StandardVariable(NamedTuple):
    units: str
    long_name: str
    statistic: str  # how values over short intervals combine into one over a longer interval


STANDARD_VARIABLES = {
    "tas": StandardVariable("degC", "2 m temperature", "mean"),
    "tasmin": StandardVariable("degC", "minimum 2 m temperature", "minimum"),
    "tasmax": StandardVariable("degC", "maximum 2 m temperature", "maximum"),
    "tdps": StandardVariable("degC", "2 m dew point", "mean"),
    "pr": StandardVariable("mm", "precipitation", "sum"),
    "sfcWind": StandardVariable("m s-1", "10 m wind speed", "mean"),
    "uas": StandardVariable("m s-1", "10 m eastward wind", "mean"),
    "vas": StandardVariable("m s-1", "10 m northward wind", "mean"),
    "hurs": StandardVariable("%", "relative humidity", "mean"),
    "hursmin": StandardVariable("%", "minimum relative humidity", "minimum"),
    "hursmax": StandardVariable("%", "maximum relative humidity", "maximum"),
    "rsds": StandardVariable("W m-2", "downward shortwave radiation", "mean"),
    "sund": StandardVariable("h", "sunshine duration", "sum"),
}


def in_standard_units(array: xr.DataArray) -> xr.DataArray:
    """A standard variable in its everyday units; any other as it is.

    Record the interval first: rates and amounts convert through it.
    """
    standard = STANDARD_VARIABLES.get(str(array.name))
    if standard is None:
        return array
    return convert_units(array, standard.units).assign_attrs(long_name=standard.long_name)
