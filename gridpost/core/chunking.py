"""Chunk sizes, and the change from one chunk a date to one chunk a history."""

import math
from collections.abc import Hashable, Iterable
from typing import Any

import dask.array as da
import numpy as np
import xarray as xr
from dask.highlevelgraph import HighLevelGraph, MaterializedLayer
from dask.task_spec import Alias

from gridpost.core.model import SPACE_DIMS

# The size of the chunks that are chosen for the user.
BLOCK_BYTES = 64 * 2**20

Chunks = tuple[tuple[int, ...], ...]


class Transposition(MaterializedLayer):
    """Marks a rechunking in which every new block needs a piece of many old ones.

    In memory, that holds them all at once. `gp.save` finds the mark, and goes through disk.
    """

    source: tuple[str, Chunks]
    chunks: Chunks
    dtype: np.dtype


def rechunked(array: da.Array, chunks: Any) -> da.Array:
    result = array.rechunk(chunks)
    if not is_crosswise(array, result.chunks):
        return result
    name = f"transposed-{result.name}"
    layer = Transposition(aliases(name, result))
    layer.source, layer.chunks, layer.dtype = (array.name, array.chunks), result.chunks, array.dtype
    graph = HighLevelGraph.from_collections(name, layer, [result])
    return da.Array(graph, name, result.chunks, meta=result._meta)


def is_crosswise(array: da.Array, chunks: Chunks) -> bool:
    """Whether these chunks can only be made by holding much more than one block."""
    old, new = array.chunksize, tuple(map(max, chunks))
    room = max(1.5 * math.prod(old), 1.5 * math.prod(new), BLOCK_BYTES / array.itemsize)
    return math.prod(map(max, old, new)) > room


def aliases(name: str, array: da.Array) -> dict[tuple, Alias]:
    keys = [((name, *index), (array.name, *index)) for index in np.ndindex(array.numblocks)]
    return {key: Alias(key, target) for key, target in keys}


def tile_sizes(arrays: Iterable[xr.Variable], room: int | None = None) -> dict[Hashable, int]:
    """Chunks in space that leave all other dimensions whole, and suit every one of `arrays`."""
    cell_bytes: dict[tuple[tuple[str, int], ...], int] = {}
    for array in arrays:
        space = tuple((dim, array.sizes[dim]) for dim in SPACE_DIMS if dim in array.dims)
        own = array.nbytes // max(1, math.prod(size for _, size in space))
        cell_bytes[space] = max(own, cell_bytes.get(space, 1))
    sizes: dict[Hashable, int] = {}
    for space, each in cell_bytes.items():
        cells = (room or BLOCK_BYTES) // each
        for dim, length in reversed(space):
            sizes[dim] = min(even_size(length, cells), sizes.get(dim, length))
            cells //= length
    return sizes


def even_size(length: int, most: int) -> int:
    """The size that cuts `length` into the fewest pieces of at most `most`, as alike as can be."""
    return max(1, math.ceil(length / max(1, math.ceil(length / max(1, most)))))
