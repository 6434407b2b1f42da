"""A few entries of a Dask array that has very many chunks, as decades of hours have."""

import itertools
import operator

import dask
import dask.array as da
import numpy as np
from dask.base import tokenize
from dask.highlevelgraph import HighLevelGraph
from dask.task_spec import Task, TaskRef


def take(array: da.Array, index: np.ndarray, axis: int) -> da.Array:
    """The entries at `index`, a chunk each, in a graph that holds nothing else.

    Dask's own ``take`` lists every chunk of the array, and so does each later step.
    """
    name = "take-" + tokenize(array, index, axis)
    starts = np.cumsum((0, *array.chunks[axis]))
    blocks = starts.searchsorted(index, "right") - 1
    chunks = (*array.chunks[:axis], (1,) * index.size, *array.chunks[axis + 1 :])
    graph: dict = {}
    for at in itertools.product(*(range(len(sizes)) for sizes in chunks)):
        block = int(blocks[at[axis]])
        offset = int(index[at[axis]] - starts[block])
        source = TaskRef((array.name, *at[:axis], block, *at[axis + 1 :]))
        part = (*[slice(None)] * axis, slice(offset, offset + 1))
        graph[name, *at] = Task((name, *at), operator.getitem, source, part)
    whole = HighLevelGraph.from_collections(name, graph, dependencies=[array])  # type: ignore[list-item]
    return dask.optimize(da.Array(whole, name, chunks, array.dtype))[0]
