"""An array in memory as a Dask array, without the copy that Dask would make."""

import itertools
import uuid

import dask.array as da
import numpy as np
from dask.array.core import normalize_chunks, slices_from_chunks


def views(values: np.ndarray, chunks: tuple) -> da.Array:
    """In these `chunks`, each of which shares its memory with `values`."""
    chunks, name = normalize_chunks(chunks, values.shape), f"image-{uuid.uuid4().hex}"
    keys = itertools.product([name], *(range(len(sizes)) for sizes in chunks))
    graph = {key: values[part] for key, part in zip(keys, slices_from_chunks(chunks), strict=True)}
    return da.Array(graph, name, chunks, values.dtype)
