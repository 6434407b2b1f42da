"""Delays as the HDF5 file that MintPy subtracts from a time series."""

from dataclasses import dataclass
from pathlib import Path
from types import ModuleType
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from xr_tropo.datasets.acquisitions import DATE_ONLY, with_time_axis
from xr_tropo.datasets.grid import MapGrid, corner, north_up, steps
from xr_tropo.datasets.scene import geometry_of
from xr_tropo.datasets.stack import time_labels
from xr_tropo.errors import TropoError, require
from xr_tropo.export.layers import write_layers
from xr_tropo.files import PathLike, drafts
from xr_tropo.insar.slant import slant_delay


def to_mintpy(
    delay: xr.Dataset, path: PathLike, *, incidence: Any, overwrite: bool = False
) -> Path:
    """See `TropoAccessor.to_mintpy`."""
    h5py, path = _h5py(), Path(path).expanduser()
    if path.suffix != ".h5":
        raise TropoError(f"MintPy would not open {path}. Give it the ending .h5.")
    slant = with_time_axis(slant_delay(delay, incidence).to_dataset())
    if not slant.indexes["time"].is_monotonic_increasing:
        slant = slant.sortby("time")
    layers = -slant["slant_delay"].variable.transpose("time", ...).astype(np.float32)
    geometry = geometry_of(delay)
    mapped = north_up(layers, geometry) if geometry else None
    if layers.ndim != 3 or (geometry and geometry.is_grid and not mapped):
        raise TropoError(
            "MintPy needs an evenly spaced map or a radar image. Compute the delay on the time "
            "series itself: series.tropo.zenith_delay(source)."
        )
    if mapped:
        layers = mapped[0]
    elif set(layers.dims) == {"time", "y", "x"}:
        layers = layers.transpose("time", "y", "x")
    times = pd.DatetimeIndex(slant["time"])
    attrs: dict[str, object] = {"FILE_TYPE": "timeseries", "UNIT": "m"}
    attrs |= {"LENGTH": layers.shape[1], "WIDTH": layers.shape[2]}
    attrs |= _placement(mapped[1]) if mapped else {}
    if not DATE_ONLY.items() <= slant["time"].attrs.items():
        attrs["CENTER_LINE_UTC"] = (times[0] - times[0].normalize()).total_seconds()
    with drafts([path], overwrite) as (hidden,):
        with h5py.File(hidden, "w") as file:
            file.attrs.update({key: str(value) for key, value in attrs.items()})
            file["date"] = np.array(time_labels(times), "S")
            tile = (1, *np.minimum(layers.shape[1:], 256))
            file.create_dataset("timeseries", layers.shape, "float32", chunks=tile)
        write_layers(layers.data, [_Writer(hidden, n) for n in range(len(times))])
    return path


@dataclass(frozen=True)
class _Writer:
    path: Path
    index: int

    def __call__(self, rows: slice, columns: slice, block: np.ndarray) -> None:
        with _h5py().File(self.path, "r+") as file:
            file["timeseries"][self.index, rows, columns] = block


def _h5py() -> ModuleType:
    return require("h5py", "hdf5", "Writing for MintPy")


def _placement(grid: MapGrid) -> dict[str, object]:
    unit = "degrees" if grid.crs.is_geographic else "meters"
    attrs = {
        **dict(zip(("Y_FIRST", "X_FIRST"), corner(grid), strict=True)),
        **dict(zip(("Y_STEP", "X_STEP"), steps(grid), strict=True)),
        "Y_UNIT": unit,
        "X_UNIT": unit,
        "EPSG": grid.crs.to_epsg(),
        "UTM_ZONE": grid.crs.utm_zone,
    }
    return {key: value for key, value in attrs.items() if value is not None}
