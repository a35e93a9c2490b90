"""How variables are laid out in a store. Nothing is inherited from the files they came from."""

import json
from typing import Any

import numpy as np
import xarray as xr

from gridpost.core.errors import StoreError
from gridpost.core.model import as_text, in_memory
from gridpost.core.times import is_dates

# Decoding applies these, so values that carry them as attributes would come back changed.
_PACKING_ATTRS = ("scale_factor", "add_offset", "_FillValue", "missing_value")


def prepared(dataset: xr.Dataset) -> tuple[xr.Dataset, dict[Any, Any], list[str]]:
    """The dataset ready to write, its encoding, and the names of its cftime variables."""
    _check_attrs("the dataset", dataset.attrs)
    if stacked := [name for name, index in dataset.indexes.items() if index.nlevels > 1]:
        raise StoreError(f"{stacked[0]!r} is a stacked index. Unstack or reset it before saving.")
    variables = {name: _storable(name, variable) for name, variable in dataset.variables.items()}
    encoding = {name: _time_encoding(variable) for name, variable in variables.items()}
    cftime_names = [str(name) for name, variable in variables.items() if _is_cftime(variable)]
    coords = {name: variables.pop(name) for name in dataset.coords}
    return xr.Dataset(variables, coords, dataset.attrs), encoding, cftime_names


def decoders(cftime_names: list[str]) -> dict[str, Any]:
    """Arguments of `open_zarr` that give each variable the type it was saved with."""
    return {
        "decode_times": {name: xr.coders.CFDatetimeCoder(use_cftime=True) for name in cftime_names},
        "decode_timedelta": xr.coders.CFTimedeltaCoder(decode_via_units=False),
    }


def with_plain_coords(dataset: xr.Dataset) -> xr.Dataset:
    """Coordinates in memory, with Zarr's text as ordinary strings that pandas and netCDF4 take."""
    coords = {name: in_memory(coord).variable for name, coord in dataset.coords.items()}
    return dataset.assign_coords(
        {
            name: (c.dims, as_text(c.values) if c.dtype.kind == "T" else c.values, c.attrs)
            for name, c in coords.items()
        }
    )


def _storable(name: object, variable: xr.Variable) -> xr.Variable:
    if not isinstance(name, str) or not name.strip(".") or set(name) & set("/\\"):
        raise StoreError(f"{name!r} cannot name a variable in a store. Rename it, without slashes.")
    _check_attrs(repr(name), variable.attrs)
    variable = variable.to_base_variable().drop_encoding()
    variable.attrs = {k: v for k, v in variable.attrs.items() if k not in _PACKING_ATTRS}
    if variable.dtype.kind in "UT":  # fixed-width text is outside the Zarr 3 specification
        variable = variable.compute().astype(object)
    if variable.chunks is not None:  # Zarr needs equal chunks, and each task must own whole ones
        variable = variable.chunk({dim: max(sizes) for dim, sizes in variable.chunksizes.items()})
    return variable


def _is_cftime(variable: xr.Variable) -> bool:
    if variable.dtype != object or not variable.size:
        return False
    return is_dates(np.asarray(variable[(0,) * variable.ndim].values))


def _time_encoding(variable: xr.Variable) -> dict[str, str]:
    """A fixed unit and epoch, so that stamps added later fit whatever the first ones were."""
    if _is_cftime(variable):
        return {"units": "seconds since 1970-01-01", "dtype": "int64"}
    if variable.dtype.kind not in "Mm" or variable.chunks is not None:
        return {}
    known = variable.values[~np.isnat(variable.values)]
    if (known != known.astype(f"{variable.dtype.kind}8[s]")).any():
        return {}
    since = " since 1970-01-01" if variable.dtype.kind == "M" else ""
    return {"units": f"seconds{since}", "dtype": "int64"}


def _check_attrs(holder: str, attrs: dict[Any, Any]) -> None:
    for key, value in attrs.items():
        try:
            json.dumps(value.tolist() if isinstance(value, np.ndarray | np.generic) else value)
        except TypeError:
            raise StoreError(
                f"The attribute {key!r} of {holder} is a {type(value).__name__}, which a store "
                "cannot hold. Make it text or a number."
            ) from None
