"""Tasks that are each fed by the chunks of a source that lie under their tile."""

import itertools
from collections.abc import Callable, Sequence
from typing import Any

import dask.array as da
import numpy as np
from dask.base import tokenize
from dask.highlevelgraph import HighLevelGraph
from dask.task_spec import DataNode, List, Task, TaskRef

Tile = tuple[int, ...]


def gather(
    function: Callable[..., np.ndarray],
    source: da.Array,
    under: Callable[[Tile], Sequence[range]],
    tiles: tuple[tuple[int, ...], ...],
    shared: Any,
    *arrays: da.Array,
) -> da.Array:
    """``function(blocks, corner, shared, *chunks)`` for each tile and block of layers, as float32.

    `source` is (layer, row, column), and `under` gives the rows and columns of its chunks that a
    tile needs. They arrive as a nested list, with the pixel index of their `corner`. `arrays` are
    chunked as `tiles`, or have length one along an axis. `shared` is one node of the graph.
    """
    name = "gather-" + tokenize(function, source, tiles, shared, arrays)
    starts = [np.cumsum((0, *sizes)) for sizes in source.chunks[1:]]
    common = f"shared-{name}"
    graph: dict = {common: DataNode(common, shared)}
    for tile in itertools.product(*(range(len(sizes)) for sizes in tiles)):
        rows, columns = under(tile)
        corner = int(starts[0][rows[0]]), int(starts[1][columns[0]])
        chunks = [
            TaskRef((each.name, *np.minimum(tile, np.subtract(each.numblocks, 1)).tolist()))
            for each in arrays
        ]
        for layers in range(source.numblocks[0]):
            blocks = List(
                *(List(*(TaskRef((source.name, layers, i, j)) for j in columns)) for i in rows)
            )
            key = (name, layers, *tile)
            graph[key] = Task(key, function, blocks, corner, TaskRef(common), *chunks)
    inputs: list[Any] = [source, *arrays]
    whole = HighLevelGraph.from_collections(name, graph, dependencies=inputs)
    return da.Array(whole, name, (source.chunks[0], *tiles), np.float32)
