"""Sums over the equal bins of 0 to 1."""

from collections.abc import Mapping
from functools import partial

import dask
import numpy as np
import xarray as xr

from gridpost.core.blocks import Operand, Output, run_kernel
from gridpost.core.chunking import BLOCK_BYTES
from gridpost.core.errors import require_count
from gridpost.kernels.order_statistics import bin_shares
from gridpost.scores.reduction import Reduction


def binned_totals(
    low: xr.DataArray,
    high: xr.DataArray,
    bins: int,
    factors: Mapping[str, xr.DataArray],
    reduction: Reduction,
) -> dict[str, xr.DataArray]:
    """Share each case among the bins that its range covers, and total `cases` and each factor."""
    bins = require_count("bins", bins)
    # A value for each case and bin is large, so data in memory goes through in chunks too.
    in_chunks = low.chunks is None and 8 * bins * low.size > BLOCK_BYTES
    operands = [Operand(low.chunk() if in_chunks else low), Operand(high)]
    (shares,) = run_kernel(partial(bin_shares, bins=bins), operands, [Output({"bin": bins}, float)])
    shares = shares.assign_coords(bin=(np.arange(bins) + 0.5) / bins)
    totals = {name: reduction.total(shares * factor) for name, factor in factors.items()}
    totals["cases"] = reduction.total(shares)
    return dask.compute(totals)[0] if in_chunks else totals
