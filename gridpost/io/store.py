"""Save and load results, fitted methods and distributions as Zarr."""

import json
import os
import warnings
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import Any

import dask.system
import dask.threaded
import xarray as xr
import zarr

from gridpost.core.description import rebuild
from gridpost.core.distribution import Distribution
from gridpost.core.errors import GridpostError, InputError, StoreError
from gridpost.core.families import family_named
from gridpost.core.method import Fitted, Method
from gridpost.core.provenance import __version__, provenance_of
from gridpost.io.store_encoding import decoders, prepared, with_plain_coords
from gridpost.io.store_swap import current_location, staged

FORMAT_VERSION = 1

Storable = xr.DataArray | xr.Dataset | Fitted | Distribution
_FIT_PREFIX = "fit_"


def save(result: Storable, path: str | os.PathLike[str], *, overwrite: bool = False) -> None:
    """Write a result as a Zarr store, which `gp.load` and `xarray.open_zarr` both read.

    The store appears under its name only once it is whole. Lazy data is computed chunk by chunk.

    Args:
        result: An array, a dataset, a fitted method or a distribution.
        path: The store's folder.
        overwrite: Replace an existing store. It stays as it was if the write fails.

    Example:
        >>> gp.save(forecast, "forecast.zarr")
        >>> gp.load("forecast.zarr").equals(forecast)
        True
    """
    dataset, content = _as_dataset(result)
    dataset, encoding, cftime_names = prepared(dataset)
    header: dict[str, Any] = {
        "gridpost_format": FORMAT_VERSION,
        "gridpost_version": __version__,
        "gridpost_content": json.dumps(content | {"cftime": cftime_names}),
        "gridpost_provenance": json.dumps(provenance_of(dataset)),
    }
    # A store that was opened with plain xarray brings its old header along.
    dataset.attrs = _without_header(dataset.attrs)
    with staged(_local(path), overwrite) as folder, warnings.catch_warnings():
        # xarray looks for consolidated metadata, and warns its users where there is none.
        warnings.filterwarnings("ignore", "Consolidated metadata is currently not part")
        _compute_to_the_end(
            dataset.to_zarr(
                folder, encoding=encoding, zarr_format=3, consolidated=False, compute=False
            )
        )
        zarr.open_group(folder).attrs.update(header)  # last, as it marks the store as whole
        zarr.consolidate_metadata(folder)


def load(path: str | os.PathLike[str]) -> Any:
    """Open a store that `gp.save` wrote, lazily, as the kind of object that was saved.

    Args:
        path: The store's folder.

    Example:
        >>> gp.save(gp.EMOS("normal").fit(forecast, observed), "fit.zarr")
        >>> gp.load("fit.zarr").method.family
        'normal'
    """
    folder = current_location(_local(path))
    header = _read_header(folder)
    try:
        content = json.loads(header["gridpost_content"])
        dataset = xr.open_zarr(folder, **decoders(content["cftime"]))
        dataset.attrs = _without_header(dataset.attrs)
        return _from_dataset(with_plain_coords(dataset).drop_encoding(), content)
    except GridpostError as error:
        raise StoreError(f"Cannot load {path}: {error}.") from None
    except (KeyError, TypeError, ValueError, OSError) as error:
        raise StoreError(f"{path} is damaged ({error!r}). Write it again.") from error


def _compute_to_the_end(writes: Any) -> None:
    """When a task fails, dask's threads go on writing. Wait for them, so that cleaning up lasts."""
    if dask.base.get_scheduler() not in (None, dask.threaded.get):
        writes.compute()
        return
    with ThreadPoolExecutor(dask.config.get("num_workers", None) or dask.system.CPU_COUNT) as pool:
        writes.compute(scheduler="threads", pool=pool)


def _local(path: str | os.PathLike[str]) -> Path:
    if "://" in str(path):
        raise StoreError(f"{path} is a URL. A store must be a folder on a mounted file system.")
    return Path(path).expanduser()


def _read_header(folder: Path) -> dict[str, Any]:
    if not folder.exists():
        raise StoreError(f"There is no store at {folder}.")
    try:
        header = dict(zarr.open_group(folder, mode="r").attrs)
    except (OSError, ValueError, TypeError):
        raise StoreError(f"{folder} is not a Zarr store, or its metadata is damaged.") from None
    version = header.get("gridpost_format")
    if not isinstance(version, int):
        raise StoreError(
            f"{folder} is unfinished, or was not written by gp.save. Write it again, or open "
            "another program's store with gp.open_forecast or gp.open_series."
        )
    if version > FORMAT_VERSION:
        raise StoreError(
            f"{folder} has store format {version}, and this gridpost reads up to {FORMAT_VERSION}. "
            "Upgrade gridpost."
        )
    return header


def _without_header(attrs: dict[Any, Any]) -> dict[Any, Any]:
    header = ("gridpost_format", "gridpost_version", "gridpost_content", "gridpost_provenance")
    return {key: value for key, value in attrs.items() if key not in header}


def _as_dataset(result: Storable) -> tuple[xr.Dataset, dict[str, Any]]:
    """One flat Dataset, and the JSON that says how to rebuild `result` from it."""
    if isinstance(result, xr.Dataset):
        return result, {"kind": "dataset"}
    if isinstance(result, xr.DataArray):
        name = None if result.name is None else str(result.name)
        clashes = name is None or name in result.coords or name in result.dims
        return result.to_dataset(name="values" if clashes else name), {
            "kind": "array",
            "name": name,
        }
    if isinstance(result, Fitted):
        return result.params, {"kind": "fitted", "method": result.method._record()}
    if isinstance(result, Distribution):
        fits = xr.Dataset() if result.fits is None else result.fits
        variables = {f"{_FIT_PREFIX}{name}": fit.variable for name, fit in fits.data_vars.items()}
        coords = {name: c for name, c in fits.coords.items() if name not in result.params.coords}
        dataset = result.params.assign(variables).assign_coords(coords)
        return dataset, {"kind": "distribution", "family": type(result).__name__}
    raise InputError(
        f"gp.save cannot store a {type(result).__name__}. It takes the result first, then the path."
    )


def _from_dataset(dataset: xr.Dataset, content: dict[str, Any]) -> Storable:
    match content["kind"]:
        case "dataset":
            return dataset
        case "array":
            (array,) = dataset.data_vars.values()
            array.name = content["name"]
            return array
        case "fitted":
            return Fitted(rebuild(content["method"], Method), dataset)  # type: ignore[type-abstract]
        case "distribution":
            family = family_named(content["family"])
            names = {
                name: str(name).removeprefix(_FIT_PREFIX)
                for name in dataset.data_vars
                if name not in family.parameter_names
            }
            fits = dataset[list(names)].rename(names).drop_attrs(deep=False) if names else None
            return family._restore(dataset[list(family.parameter_names)], fits)
    raise InputError(f"it holds a {content['kind']!r}, which this gridpost does not know")
