"""Delays in the layout of GACOS, which LiCSBAS, GMTSAR and MintPy read."""

from dataclasses import dataclass
from pathlib import Path
from typing import Literal

import numpy as np
import pandas as pd
import pyproj
import xarray as xr

from xr_tropo.datasets.acquisitions import DATE_ONLY, with_time_axis
from xr_tropo.datasets.cube import zenith_metres
from xr_tropo.datasets.grid import MapGrid, corner, north_up, steps
from xr_tropo.datasets.scene import Geometry
from xr_tropo.errors import TropoError
from xr_tropo.export.geotiff import write_geotiffs
from xr_tropo.export.layers import write_layers
from xr_tropo.files import PathLike, drafts
from xr_tropo.geodesy import METRES_PER_DEGREE, wrap_longitude
from xr_tropo.sampling.raster import resample


def to_gacos(
    delay: xr.Dataset,
    folder: PathLike,
    *,
    format: Literal["ztd", "tif"] = "ztd",
    origin: Literal["centre", "corner"] = "centre",
    overwrite: bool = False,
) -> list[Path]:
    """See `TropoAccessor.to_gacos`."""
    if format not in ("ztd", "tif") or origin not in ("centre", "corner"):
        raise TropoError(
            f"format must be 'ztd' or 'tif' and origin 'centre' or 'corner', not {format!r} and "
            f"{origin!r}."
        )
    zenith_metres(delay)
    delay = with_time_axis(delay)
    ztd, grid = _in_degrees(delay)
    ztd = ztd.fillna(0).astype("<f4")
    times = pd.DatetimeIndex(delay["time"])
    hours = (times - times.normalize()) / pd.Timedelta(hours=1)
    undated = DATE_ONLY.items() <= delay["time"].attrs.items()
    clocks = [{} if undated else {"TIME_OF_DAY": f"{each:.6f}UTC"} for each in hours]
    ending = ".ztd.tif" if format == "tif" else ".ztd"
    maps = [Path(folder).expanduser() / f"{time:%Y%m%d}{ending}" for time in times]
    if format == "tif":
        with drafts(maps, overwrite) as hidden:
            write_geotiffs(hidden, ztd, grid, clocks, nodata=0)
        return maps
    with drafts(maps + [path.with_suffix(".ztd.rsc") for path in maps], overwrite) as hidden:
        for raw, header, clock in zip(hidden, hidden[len(maps) :], clocks, strict=False):
            raw.touch()
            entries = _header(grid, origin) | clock
            header.write_text("".join(f"{key:<14}{value}\n" for key, value in entries.items()))
        write_layers(ztd.data, [_Writer(raw, grid.x.size) for raw in hidden[: len(maps)]])
    return maps


@dataclass(frozen=True)
class _Writer:
    path: Path
    width: int

    def __call__(self, rows: slice, columns: slice, block: np.ndarray) -> None:
        with self.path.open("r+b") as file:
            for row, values in enumerate(block, rows.start):
                file.seek(block.itemsize * (row * self.width + columns.start))
                file.write(values.tobytes())


def _in_degrees(delay: xr.Dataset) -> tuple[xr.Variable, MapGrid]:
    geometry, ztd = Geometry(delay), zenith_metres(delay)
    if not geometry.is_grid or min(geometry.y.size, geometry.x.size) < 2:
        raise TropoError(
            "GACOS files are maps, and this delay is on points or in radar geometry. Compute it on "
            "a DEM, or use to_mintpy."
        )
    mapped = None if geometry.crs else north_up(ztd, geometry)
    if mapped is None:
        target = _degrees_within(geometry)
        flat = geometry.dataset({"ztd": ztd}, time=delay["time"].variable)
        moved = resample(flat, Geometry(target.dataset({})))["ztd"]
        mapped = moved.transpose("time", "y", "x"), target
    ztd, grid = mapped
    return ztd, MapGrid(grid.y, grid.x - grid.x[0] + wrap_longitude(grid.x[0]), grid.crs)


def _degrees_within(geometry: Geometry) -> MapGrid:
    """A grid in degrees over the box around a map, no coarser than the map either way."""
    box, step = geometry.bounds, geometry.pixel_size / METRES_PER_DEGREE
    assert box is not None
    lat = box.north - step * np.arange((box.north - box.south) // step + 1)
    lon = box.west + step * np.arange((box.east - box.west) // step + 1)
    return MapGrid(lat, lon, pyproj.CRS("EPSG:4326"))


def _header(grid: MapGrid, origin: str) -> dict[str, object]:
    north, west = corner(grid) if origin == "corner" else (grid.y[0], grid.x[0])
    (rows, columns), (y_step, x_step) = grid.shape, steps(grid)
    return {
        "WIDTH": columns,
        "FILE_LENGTH": rows,
        "XMIN": 0,
        "XMAX": columns,
        "YMIN": 0,
        "YMAX": rows,
        "X_FIRST": f"{west:.12f}",
        "Y_FIRST": f"{north:.12f}",
        "X_STEP": f"{x_step:.15f}",
        "Y_STEP": f"{y_step:.15f}",
        "X_UNIT": "degrees",
        "Y_UNIT": "degrees",
        "Z_OFFSET": 0,
        "Z_SCALE": 1,
        "PROJECTION": "LATLON",
        "DATUM": "WGS84",
    } | ({"ORIGIN": "corner"} if origin == "corner" else {})
