"""GeoTIFFs of a stack or a delay, one a pair or a date."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd
import rasterio
import xarray as xr
from rasterio.windows import Window

from xr_tropo.datasets.acquisitions import with_time_axis
from xr_tropo.datasets.grid import MapGrid, corner, north_up, steps
from xr_tropo.datasets.provenance import require_complete
from xr_tropo.datasets.scene import Geometry
from xr_tropo.datasets.stack import CORRECTION_ATTR, Stack, time_labels
from xr_tropo.errors import TropoError, listing
from xr_tropo.export.layers import write_layers
from xr_tropo.files import PathLike, drafts
from xr_tropo.units import decoded

Tags = dict[str, str]


def to_geotiff(
    ds: xr.Dataset, folder: PathLike, *, variable: str | None = None, overwrite: bool = False
) -> list[Path]:
    """See `TropoAccessor.to_geotiff`."""
    require_complete(ds)
    name = variable or next((n for n in ("phase", "displacement", "ztd") if n in ds), None)
    if name is None or name not in ds:
        raise TropoError(f"Pass variable= as one of {listing(ds.data_vars)}, not {variable!r}.")
    if Path(folder).suffix.lower() in (".tif", ".tiff"):
        raise TropoError(f"{folder} names a file. Pass a folder: it gets one a pair or a date.")
    geometry = Geometry(ds)
    layers, stems, tags = _layers(ds, name, geometry)
    mapped = north_up(layers, geometry) if set(layers.dims[1:]) == set(geometry.dims) else None
    if mapped is None:
        raise TropoError(
            f"A GeoTIFF needs an evenly spaced map grid, which {name!r} {ds[name].dims} is not "
            "on. Save radar geometry or points with to_netcdf."
        )
    units = {"UNITS": str(ds[name].attrs["units"])} if "units" in ds[name].attrs else {}
    paths = [Path(folder).expanduser() / f"{stem}.tif" for stem in stems]
    with drafts(paths, overwrite) as hidden:
        write_geotiffs(hidden, *mapped, [each | units for each in tags])
    return paths


def write_geotiffs(
    paths: Sequence[Path],
    layers: xr.Variable,
    grid: MapGrid,
    tags: Sequence[Tags],
    nodata: float = np.nan,
) -> None:
    """Write each layer of a north-up (layer, y, x) to its own file."""
    (north, west), (y_step, x_step) = corner(grid), steps(grid)
    dtype = "complex64" if layers.dtype.kind == "c" else "float32"
    profile = {
        "driver": "GTiff",
        "height": grid.y.size,
        "width": grid.x.size,
        "count": 1,
        "dtype": dtype,
        "crs": grid.crs.to_wkt(),
        "transform": rasterio.Affine(x_step, 0, west, 0, y_step, north),
        "nodata": nodata,
        "tiled": min(grid.shape) > 256,
        "sparse_ok": True,  # or GDAL would write the whole file before we do
    }
    for path, own in zip(paths, tags, strict=True):
        with rasterio.open(path, "w", **profile) as dataset:
            dataset.update_tags(**own)
    write_layers(layers.astype(dtype).data, [_Writer(str(path)) for path in paths])


@dataclass(frozen=True)
class _Writer:
    path: str

    def __call__(self, rows: slice, columns: slice, block: np.ndarray) -> None:
        with rasterio.open(self.path, "r+") as dataset:
            dataset.write(block, 1, window=Window.from_slices(rows, columns))


def _layers(
    ds: xr.Dataset, name: str, geometry: Geometry
) -> tuple[xr.Variable, list[str], list[Tags]]:
    """The variable as (layer, ...), and the file name and the tags of each layer."""
    values = decoded(ds[name])
    is_flat = set(values.dims) == set(geometry.dims)
    if "phase" in ds and (not is_flat or values.dims == ds["phase"].dims):
        stack = Stack(ds)
        kind = name if name != "phase" else "wrapped" if stack.is_wrapped else "unw"
        return stack.layers(name), [f"{label}_{kind}" for label in stack.labels], _tags(stack)
    if "time" in ds.coords and (not is_flat or not ds["time"].ndim):
        ds = with_time_axis(ds)
        values = decoded(ds[name])
        if "time" in values.dims:
            times = pd.DatetimeIndex(ds["time"])
            stems = [f"{label}_{name}" for label in time_labels(times)]
            return values.transpose("time", ...), stems, [{}] * len(times)
    return values.set_dims(("layer", *values.dims)), [name], [{}]


def _tags(stack: Stack) -> list[Tags]:
    shared = {
        "WAVELENGTH_METRES": stack.attr("wavelength"),
        CORRECTION_ATTR.upper(): stack.attr(CORRECTION_ATTR),
    }
    angles = np.full(len(stack.secondary), None)
    if "incidence" in stack.ds and set(stack.ds["incidence"].dims) <= {stack.dim}:
        angles[:] = stack.ds["incidence"].values
    tags = []
    for first, second, angle in zip(stack.reference, stack.secondary, angles, strict=True):
        own = shared | {"INCIDENCE_DEGREES": angle}
        for which, time in (("FIRST", first), ("SECOND", second)):
            own[f"{which}_DATE"] = f"{time:%Y-%m-%d}"
            own[f"{which}_TIME"] = None if stack.date_only else f"{time:%H:%M:%S}"
        tags.append({key: str(value) for key, value in own.items() if value is not None})
    return tags
