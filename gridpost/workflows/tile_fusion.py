"""Make one task of all that a tile of cells contributes to sums over the grid.

Given many sums of the same tiles, dask finishes one sum after another, and so holds every tile.
"""

import operator
from collections import Counter
from collections.abc import Iterator
from functools import partial
from typing import Any

import dask.array as da
import dask.local
from dask.base import tokenize
from dask.core import flatten, reverse_dict, toposort
from dask.task_spec import DataNode, Task, TaskRef
from dask.typing import Key

from gridpost.core.tasks import SLOW_KERNEL

Graph = dict[Key, Any]


def optimize(graph: Any, keys: Any, **options: Any) -> Graph:
    """dask's optimisation of arrays, and then the fusion of tiles."""
    tasks: Graph = dict(da.optimize(graph, keys, **options))
    if any(str(layer).startswith(SLOW_KERNEL) for layer in graph.layers):
        return tasks
    needs = {key: task.dependencies for key, task in tasks.items()}
    users, wanted = reverse_dict(needs), set(flatten(keys))
    name = f"tile-{tokenize(sorted(map(str, wanted)))}"
    for number, tile in enumerate(list(_tiles(tasks, needs, users))):
        shared = [key for key in tile if users[key] - tile]
        if len(tile) == 1 or not shared:
            continue
        outputs = [*shared, *((tile & wanted) - set(shared))]
        inputs = list({need for key in tile for need in needs[key]} - tile)
        run = partial(_run, {key: tasks.pop(key) for key in tile}, inputs, outputs)
        fused = (name, number)
        tasks[fused] = Task(fused, run, *map(TaskRef, inputs), _data_producer=True)
        for position, key in enumerate(outputs):
            tasks[key] = Task(key, operator.getitem, TaskRef(fused), position)
    return tasks


def _tiles(tasks: Graph, needs: Graph, users: Graph) -> Iterator[set[Key]]:
    """The connected sets of tasks that together read at most one block of each finest array."""
    reads: dict[Key, frozenset[Key] | None] = {}  # None where several blocks of an array meet
    sources = _finest_blocks(tasks)
    for key in toposort(tasks, dependencies=needs):
        found = [reads[need] for need in needs[key]]
        if None in found:
            reads[key] = None
            continue
        blocks = frozenset().union(*filter(None, found))
        if not blocks and key in sources:
            blocks = frozenset([key])
        reads[key] = blocks if _are_of_distinct_arrays(blocks) else None
    left = {key for key, blocks in reads.items() if blocks}
    while left:
        tile, edge = set(), {left.pop()}
        while edge:
            tile |= edge
            edge = {other for key in edge for other in (*needs[key], *users[key]) if other in left}
            left -= edge
        if _are_of_distinct_arrays(frozenset().union(*(reads[key] or () for key in tile))):
            yield tile


def _finest_blocks(tasks: Graph) -> set[Key]:
    """The reads of the arrays with most blocks. A block of another array may serve many tiles."""
    reads = [
        k for k, task in tasks.items() if task.data_producer and not isinstance(task, DataNode)
    ]
    counts = Counter(map(_array_of, reads))
    most = max([2, *counts.values()])
    return {key for key in reads if counts[_array_of(key)] == most}


def _are_of_distinct_arrays(blocks: frozenset[Key]) -> bool:
    return len(set(map(_array_of, blocks))) == len(blocks)


def _array_of(key: Key) -> Key:
    return key[0] if isinstance(key, tuple) else key


def _run(tasks: Graph, inputs: list[Key], outputs: list[Key], *values: Any) -> Any:
    given = {key: DataNode(key, value) for key, value in zip(inputs, values, strict=True)}
    return dask.local.get_sync(tasks | given, outputs, callbacks=())
