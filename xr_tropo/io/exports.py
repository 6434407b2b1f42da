"""What the exports share: files that appear whole or not at all, written chunk by chunk."""

import uuid
from collections.abc import Callable, Iterator, Sequence
from contextlib import AbstractContextManager, contextmanager, nullcontext
from dataclasses import dataclass
from pathlib import Path

import dask.array as da
import numpy as np
import pyproj
import xarray as xr
from dask.utils import get_scheduler_lock

from xr_tropo.errors import OutputExistsError, TropoError, listing
from xr_tropo.graphs import cluster_client
from xr_tropo.insar.sweep import Region, sweep
from xr_tropo.io.raster import MapGrid
from xr_tropo.sampling.scene import Geometry

# Puts a 2-D block at the rows and columns that it is given.
WindowWriter = Callable[[slice, slice, np.ndarray], None]

_EVEN = 0.05  # of a pixel


@contextmanager
def drafts(paths: Sequence[Path], overwrite: bool) -> Iterator[list[Path]]:
    """Hidden files to write, which take the place of `paths` only if all goes well."""
    if len(set(paths)) < len(paths):
        twice = {path.name for path in paths if paths.count(path) > 1}
        raise TropoError(
            f"Several layers would be written to {listing(sorted(twice))}. Export each pass or "
            "frame to a folder of its own."
        )
    if taken := [path for path in paths if path.is_dir()]:
        raise OutputExistsError(f"{listing(taken, 3)} is a folder. Choose another path.")
    if not overwrite and (taken := [path for path in paths if path.exists()]):
        raise OutputExistsError(
            f"There is already {listing(taken, 3)}. Choose another place, or pass overwrite=True."
        )
    folder = paths[0].parent
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise TropoError(f"{folder} cannot be made a folder ({error}). Choose another.") from error
    mark = uuid.uuid4().hex[:8]
    hidden = [path.absolute().with_name(f".{mark}-{path.name}") for path in paths]
    try:
        yield hidden
        for draft, path in zip(hidden, paths, strict=True):
            draft.replace(path)
    finally:
        for draft in hidden:
            draft.unlink(missing_ok=True)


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


def north_up(variable: xr.Variable, geometry: Geometry) -> tuple[xr.Variable, MapGrid] | None:
    """A variable with north first and west left, and its grid; None if that is no even map."""
    if not geometry.is_grid or min(geometry.y.size, geometry.x.size) < 2:
        return None
    crs = pyproj.CRS(geometry.crs or "EPSG:4326")
    axes = []
    for axis, sign in ((geometry.y, -1), (geometry.x, 1)):
        values = axis.values.astype(float)
        values = np.unwrap(values, period=360) if crs.is_geographic else values
        if (values[-1] - values[0]) * sign < 0:
            values, variable = values[::-1], variable.isel({axis.dims[0]: slice(None, None, -1)})
        even, step = np.linspace(values[0], values[-1], values.size, retstep=True)
        if np.abs(values - even).max() > _EVEN * abs(step) + np.abs(np.spacing(axis.values)).max():
            return None
        axes.append(even)
    return variable.transpose(..., *geometry.y.dims, *geometry.x.dims), MapGrid(
        axes[0], axes[1], crs
    )


def steps(grid: MapGrid) -> tuple[float, float]:
    """The signed distance between rows, and between columns."""
    y, x = (float(axis[-1] - axis[0]) / (axis.size - 1) for axis in (grid.y, grid.x))
    return y, x


def corner(grid: MapGrid) -> tuple[float, float]:
    """The y and x of the outer corner of the first pixel."""
    y_step, x_step = steps(grid)
    return float(grid.y[0]) - y_step / 2, float(grid.x[0]) - x_step / 2
