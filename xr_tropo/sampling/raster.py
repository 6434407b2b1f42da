"""A gridded cube, such as GACOS, on another scene: lazily, a few source chunks a task."""

import itertools
from dataclasses import dataclass

import dask.array as da
import numpy as np
import xarray as xr
from dask.base import tokenize
from dask.highlevelgraph import HighLevelGraph
from dask.task_spec import List, Task, TaskRef

from xr_tropo.datasets.crs import Crs, is_geographic, pixel_positions, transform
from xr_tropo.datasets.cube import DELAYS
from xr_tropo.datasets.grid import fractional_index
from xr_tropo.datasets.scene import DATES, Geometry, Scene, default_chunks, has_height
from xr_tropo.errors import TropoError
from xr_tropo.geodesy import Bounds, span, wrap_longitude
from xr_tropo.parallel.blas import one_blas_thread
from xr_tropo.physics.carry import carry_delays
from xr_tropo.sampling.coverage import check_coverage
from xr_tropo.sampling.kernels.bilinear import bilinear


def resample(
    cube: xr.Dataset, target: Geometry, like: xr.Variable | None = None
) -> dict[str, xr.Variable]:
    """The delays of a gridded `cube` (time, y, x) at the pixels of `target`.

    They are bilinear, with missing pixels kept out. Where both have heights, the delay is also
    carried from the cube's terrain to the target's. `like` gives the order of the target's
    dimensions and its chunks; by default its elevation does.
    """
    source = Scene(cube) if has_height(cube) else Geometry(cube)
    if not source.is_grid or min(source.y.size, source.x.size) < 2:
        raise TropoError(
            "Only a delay on a map grid can be resampled, and this one is on points or in radar "
            "geometry. Compute it on the scene where you need it, with zenith_delay."
        )
    grid = _Grid.of(source)
    check_coverage(target, grid.bounds())
    if like is None:
        like = target.elevation if isinstance(target, Scene) else _blank(target)
    if cube["ztd"].chunks and not like.chunks:
        like = like.chunk(default_chunks(like))
    axes = (source.y.dims[0], source.x.dims[0])

    def moved(variable: xr.Variable) -> xr.Variable:
        data = _resample(
            variable.set_dims(
                {"time": variable.sizes.get("time", 1)} | dict(variable.sizes)
            ).transpose("time", *axes),
            grid,
            target,
            like,
        )
        return xr.Variable(("time", *like.dims), data)

    delays = {name: moved(cube[name].variable) for name in DELAYS if name in cube}
    if isinstance(source, Scene) and isinstance(target, Scene):
        start = moved(source.elevation).isel(time=0)
        end = target.elevation.astype(np.float32)
        carried = carry_delays(delays, start, end.chunk(like.chunksizes) if like.chunks else end)
        dims = delays["ztd"].dims
        delays = {name: each.astype(np.float32).transpose(*dims) for name, each in carried.items()}
    return delays


def _blank(geometry: Geometry) -> xr.Variable:
    """Something with the shape of a geometry, and its chunks if it has any."""
    if geometry.y.chunks and geometry.y.ndim == len(geometry.dims):
        return geometry.y
    shape = [geometry.ds.sizes[dim] for dim in geometry.dims]
    return xr.Variable(geometry.dims, np.broadcast_to(False, shape))


@dataclass(frozen=True)
class _Grid:
    """The axes of the source."""

    y: np.ndarray
    x: np.ndarray
    crs: Crs

    @classmethod
    def of(cls, geometry: Geometry) -> "_Grid":
        y, x = (axis.values.astype(float) for axis in (geometry.y, geometry.x))
        return cls(y, np.unwrap(x, period=360) if is_geographic(geometry.crs) else x, geometry.crs)

    def bounds(self) -> Bounds:
        y, x = (
            np.linspace(1.5 * axis[0] - 0.5 * axis[1], 1.5 * axis[-1] - 0.5 * axis[-2], 65)
            for axis in (self.y, self.x)
        )
        if self.crs is None:
            return Bounds(x.min(), y.min(), x.max(), y.max())
        return Bounds.around(*transform(y[:, None], x[None, :], self.crs))

    def place(self, y: np.ndarray, x: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Positions in the source's CRS, with longitudes in its own convention."""
        if is_geographic(self.crs):
            x = wrap_longitude(x, (self.x[0] + self.x[-1]) / 2)
        return y, x


def _resample(
    source: xr.Variable, grid: _Grid, target: Geometry, like: xr.Variable
) -> np.ndarray | da.Array:
    y, x = (each.data for each in target.spread(like))
    if not like.chunks:
        return _resample_tile([[source.values]], (0, 0), grid, y, x, target.crs)
    data = (
        source if source.chunks else source.chunk(default_chunks(source) | {"time": DATES})
    ).data
    name = "resample-" + tokenize(data, grid, y, x, target.crs)
    starts = [np.cumsum((0, *sizes)) for sizes in data.chunks[1:]]
    # The axes are one node of the graph, not a copy in every task.
    graph: dict = {f"grid-{name}": Task(f"grid-{name}", _Grid, grid.y, grid.x, grid.crs)}
    for tile in itertools.product(*(range(len(sizes)) for sizes in like.chunks)):
        rows, columns = _chunks_under(grid, starts, target, like, tile)
        corner = int(starts[0][rows[0]]), int(starts[1][columns[0]])
        coords = [
            TaskRef((a.name, *np.minimum(tile, np.subtract(a.numblocks, 1)).tolist()))
            for a in (y, x)
        ]
        for dates in range(data.numblocks[0]):
            blocks = List(
                *(List(*(TaskRef((data.name, dates, i, j)) for j in columns)) for i in rows)
            )
            key = (name, dates, *tile)
            graph[key] = Task(
                key, _resample_tile, blocks, corner, TaskRef(f"grid-{name}"), *coords, target.crs
            )
    layers = HighLevelGraph.from_collections(name, graph, dependencies=[data, y, x])
    return da.Array(layers, name, (data.chunks[0], *like.chunks), np.float32)


def _chunks_under(
    grid: _Grid,
    starts: list[np.ndarray],
    target: Geometry,
    like: xr.Variable,
    tile: tuple[int, ...],
) -> list[range]:
    """Rows and columns of the source's chunks that a tile of the target can need."""
    outline = _outline(target, like, tile)
    if outline is None:
        return [range(len(each) - 1) for each in starts]
    needed = []
    for axis, values, edges in zip(
        (grid.y, grid.x), grid.place(*transform(*outline, grid.crs)), starts, strict=True
    ):
        low, high = span(values)
        # The outline is sampled, so it can bulge a little between its points.
        margin = 2 * np.abs(np.diff(axis)).max() + 0.01 * (high - low)
        inside = np.flatnonzero((axis >= low - margin) & (axis <= high + margin))
        first, last = (
            np.searchsorted(edges, inside[[0, -1]], "right") - 1 if inside.size else (0, 0)
        )
        needed.append(range(first, last + 1))
    return needed


def _outline(
    target: Geometry, like: xr.Variable, tile: tuple[int, ...]
) -> tuple[np.ndarray, np.ndarray, Crs] | None:
    """Points that span a tile, and their CRS, as far as is known without computing."""
    if target.y.chunks or target.x.chunks:
        box = target.bounds
        if box is None:
            return None
        return (
            np.linspace(box.south, box.north, 17)[:, None],
            np.linspace(box.west, box.east, 17),
            None,
        )
    window = {
        dim: slice(sum(sizes[:n]), sum(sizes[: n + 1]))
        for (dim, sizes), n in zip(like.chunksizes.items(), tile, strict=True)
    }
    y, x = (each.isel(window, missing_dims="ignore") for each in (target.y, target.x))
    if target.is_grid:
        rows, columns = (np.linspace(*span(each.values), 17) for each in (y, x))
        return rows[:, None], columns, target.crs
    return y.values, x.transpose(*y.dims).values, target.crs


def _resample_tile(
    blocks: list[list[np.ndarray]],
    corner: tuple[int, int],
    grid: _Grid,
    y: np.ndarray,
    x: np.ndarray,
    crs: Crs,
) -> np.ndarray:
    shape = np.broadcast_shapes(y.shape, x.shape)
    with one_blas_thread():
        y, x = grid.place(*pixel_positions(y, x, crs, grid.crs))
    edges = (
        corner[0] + np.cumsum([0, *(row[0].shape[1] for row in blocks)]),
        corner[1] + np.cumsum([0, *(block.shape[2] for block in blocks[0])]),
    )
    index, cuts = [], []
    for axis, values, edge in zip((grid.y, grid.x), (y, x), edges, strict=True):
        at = fractional_index(axis, values)
        at = np.where((at < edge[0]) | (at > edge[-1] - 1), np.nan, at)  # the kernel checks nothing
        low, high = span(at)
        if np.isnan(low):
            return np.full((len(blocks[0][0]), *shape), np.nan, np.float32)
        first, stop = int(low), int(np.ceil(high)) + 1
        index.append(np.atleast_2d(np.broadcast_to(at - first, shape)))
        cuts.append([slice(max(first - start, 0), max(stop - start, 0)) for start in edge[:-1]])
    raster = np.block(
        [
            [block[:, rows, columns] for block, columns in zip(row, cuts[1], strict=True)]
            for row, rows in zip(blocks, cuts[0], strict=True)
        ]
    )
    return bilinear(raster, *index).reshape(len(raster), *shape)
