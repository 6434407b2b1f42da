"""What the exports share: files that appear whole or not at all, written chunk by chunk."""

from collections.abc import Callable, Sequence
from contextlib import AbstractContextManager, nullcontext
from dataclasses import dataclass

import dask.array as da
import numpy as np
from dask.utils import get_scheduler_lock

from xr_tropo.parallel.graphs import cluster_client
from xr_tropo.parallel.sweep import Region, sweep

# Puts a 2-D block at the rows and columns that it is given.
WindowWriter = Callable[[slice, slice, np.ndarray], None]


def write_layers(layers: np.ndarray | da.Array, writers: Sequence[WindowWriter]) -> None:
    """Hand each layer of (layer, y, x) to its writer, a chunk at a time if it is lazy."""
    if isinstance(layers, da.Array):
        sweep(layers, _Target(tuple(writers), _lock(layers)))
    else:
        _Target(tuple(writers), nullcontext())(tuple(slice(0, n) for n in layers.shape), layers)


def _lock(layers: da.Array) -> AbstractContextManager:
    """A lock across processes. Dask's own choice misses a client that is not the default."""
    if cluster_client():
        from distributed import Lock

        return Lock()
    return get_scheduler_lock(layers)


@dataclass(frozen=True)
class _Target:
    writers: tuple[WindowWriter, ...]
    lock: AbstractContextManager

    def __call__(self, region: Region, block: np.ndarray) -> None:
        with self.lock:
            for write, layer in zip(self.writers[region[0]], block, strict=True):
                write(region[1], region[2], layer)
