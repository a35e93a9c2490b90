"""Run an array kernel over every cell of labelled, possibly chunked, arrays."""

import math
from collections.abc import Callable, Hashable, Mapping, Sequence
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import xarray as xr
from numpy.typing import DTypeLike

# What one task may hold in inputs and outputs together.
BLOCK_BYTES = 64 * 2**20


class Operand(NamedTuple):
    """An input, and the dimensions that the kernel needs whole, in the kernel's order."""

    array: xr.DataArray
    core_dims: Sequence[Hashable] = ()


class Output(NamedTuple):
    """A result: its own dimensions with their sizes, and its type."""

    sizes: Mapping[Any, int]
    dtype: DTypeLike


def run_kernel(
    kernel: Callable[..., Any], operands: Sequence[Operand], outputs: Sequence[Output]
) -> tuple[xr.DataArray, ...]:
    """Call `kernel` on blocks of cells, lazily if any operand is lazy.

    Every dimension that is not a core dimension counts cells. The kernel gets C-contiguous arrays
    of shape (cell, *core_dims), and returns the same for each output. Operands must be aligned.
    """
    results = xr.apply_ufunc(
        partial(_on_flat_cells, kernel, [len(operand.core_dims) for operand in operands]),
        *_rechunked(operands, outputs),
        input_core_dims=[list(operand.core_dims) for operand in operands],
        output_core_dims=[list(output.sizes) for output in outputs],
        dask="parallelized",
        output_dtypes=[output.dtype for output in outputs],
        dask_gufunc_kwargs={
            "output_sizes": {dim: size for out in outputs for dim, size in out.sizes.items()}
        },
        keep_attrs="override",  # for the coordinates' sake
    )
    results = results if isinstance(results, tuple) else (results,)
    for result in results:
        result.attrs = {}
    return results


def _on_flat_cells(kernel: Callable[..., Any], core_ranks: list[int], *blocks: np.ndarray) -> Any:
    splits = [block.ndim - rank for block, rank in zip(blocks, core_ranks, strict=True)]
    cells = np.broadcast_shapes(*(b.shape[:at] for b, at in zip(blocks, splits, strict=True)))
    flat = [
        # Always writeable and contiguous, so that numba compiles one version of each kernel.
        np.require(_spread(block, cells + block.shape[at:]), requirements="CW").reshape(
            math.prod(cells), *block.shape[at:]
        )
        for block, at in zip(blocks, splits, strict=True)
    ]
    results = kernel(*flat)
    if isinstance(results, tuple):
        return tuple(result.reshape(cells + result.shape[1:]) for result in results)
    return results.reshape(cells + results.shape[1:])


def _spread(block: np.ndarray, shape: tuple[int, ...]) -> np.ndarray:
    return block if block.shape == shape else np.broadcast_to(block, shape)


def _rechunked(operands: Sequence[Operand], outputs: Sequence[Output]) -> list[xr.DataArray]:
    """Core dimensions whole, and cells in common chunks that fit `BLOCK_BYTES`."""
    if all(operand.array.chunks is None for operand in operands):
        return [operand.array for operand in operands]
    chunks: dict[Hashable, Any] = {}
    for array, core_dims in sorted(operands, key=lambda operand: operand.array.chunks is None):
        for dim in array.dims:
            if dim not in core_dims:
                chunks.setdefault(dim, array.variable.chunksizes.get(dim, (array.sizes[dim],)))
    cell_bytes = sum(
        math.prod(array.sizes[dim] for dim in core_dims) * array.dtype.itemsize
        for array, core_dims in operands
    ) + sum(math.prod(out.sizes.values()) * np.dtype(out.dtype).itemsize for out in outputs)
    room = max(1, BLOCK_BYTES // cell_bytes)
    for dim in reversed(chunks):
        longest = max(chunks[dim])
        if longest > room:
            chunks[dim] = room
        room = max(1, room // longest)
    return [
        array.copy(
            deep=False,
            data=array.variable.chunk(
                {dim: -1 if dim in core_dims else chunks[dim] for dim in array.dims}
            ).data,
        )
        for array, core_dims in operands
    ]
