"""The one vocabulary of reductions that all scores share."""

from collections.abc import Hashable, Iterable
from dataclasses import dataclass

import numpy as np
import xarray as xr

from gridpost.core.errors import InputError, listing
from gridpost.core.matching import Names, match_labels

Dims = str | Iterable[str] | None


@dataclass(frozen=True)
class Reduction:
    """How the scores of single cases become the result."""

    reduce_dims: Dims = None
    preserve_dims: Dims = None
    weights: xr.DataArray | None = None

    def dims(self, cases: xr.DataArray) -> list[Hashable]:
        """The dimensions to reduce: all, unless the keywords say otherwise."""
        if self.reduce_dims is not None and self.preserve_dims is not None:
            raise InputError("Give reduce_dims or preserve_dims, not both.")
        if self.reduce_dims is not None:
            return named_dims(self.reduce_dims, cases, "reduce_dims")
        preserved = named_dims(self.preserve_dims or [], cases, "preserve_dims")
        return [dim for dim in cases.dims if dim not in preserved]

    def mean(self, values: xr.DataArray) -> xr.DataArray:
        """The weighted mean over valid cases, in double precision; NaN where there are none."""
        dims, weights = self.dims(values), self._weights_for(values)
        if not dims:
            return values
        total = (values * weights).sum(dims, skipna=True)
        weight = (values.notnull() * weights).sum(dims, skipna=True)
        return total / weight.where(weight > 0)

    def _weights_for(self, cases: xr.DataArray) -> xr.Variable:
        if self.weights is None:
            return xr.Variable((), np.ones(()))
        if not isinstance(self.weights, xr.DataArray):
            raise InputError("weights must be a DataArray along dimensions of the forecast.")
        weights, absent = match_labels(self.weights, cases, Names("weights", "forecast"))
        for dim, labels in absent.items():
            raise InputError(f"weights has no value for {dim} {listing(labels)}.")
        if weights.chunks is None and not (weights >= 0).all():
            raise InputError("weights must be 0 or more, and not NaN. Use 0 to leave a case out.")
        return weights.variable.astype(np.float64)


def named_dims(names: str | Iterable[str], data: xr.DataArray, argument: str) -> list[Hashable]:
    if isinstance(names, str):
        names = [str(dim) for dim in data.dims] if names == "all" else [names]
    dims: list[Hashable] = list(names)
    if unknown := [dim for dim in dims if dim not in data.dims]:
        raise InputError(
            f"{argument} names {listing(unknown)}, but the cases have the dimensions "
            f"{listing(data.dims)}."
        )
    return dims
