"""LiCSAR's tropospheric delays, which come along the line of sight and in radians."""

import xarray as xr

from xr_tropo.datasets.times import parse_clock
from xr_tropo.errors import TropoError, listing
from xr_tropo.files import Paths
from xr_tropo.readers.mosaic import Mosaic, Piece, corner_in, union
from xr_tropo.readers.raster import Band, lazy_stack, read_grid
from xr_tropo.readers.stacks.filenames import files_under, times_in
from xr_tropo.readers.stacks.metadata import licsar_record
from xr_tropo.readers.stacks.times import with_clock

_ENDING = ".sltd.geo.tif"


def open_slant_delays(paths: Paths, *, model: str | None = None) -> xr.DataArray:
    """Open the slant delays of a LiCSAR frame lazily, for `correct`.

    Parameters
    ----------
    paths : path, list, glob or folder
        ``YYYYMMDD.sltd.geo.tif`` files, or a folder that holds them at any depth.
    model : str, optional
        ``"gacos"``, or ``"icams"`` for ``YYYYMMDD.icams.sltd.geo.tif``, which is from ERA5. By
        default the only one that there is, or else GACOS.

    Returns
    -------
    xarray.DataArray
        ``slant_delay(time, y, x)``: the two-way delay in radians, NaN where the file has 0.
    """
    by_model: dict[str, list] = {}
    for file in files_under(paths):
        if file.name.endswith(_ENDING) and times_in(file.name):
            infix = file.name.removesuffix(_ENDING).partition(".")[2]
            by_model.setdefault(infix or "gacos", []).append(file)
    model = model or (next(iter(by_model)) if len(by_model) == 1 else "gacos")
    if model not in by_model:
        others = f"Pass model= as one of {listing(by_model)}" if by_model else "Check the path"
        raise TropoError(f"{paths} holds no YYYYMMDD{_ENDING} of {model!r}. {others}.")
    files = sorted(by_model[model], key=lambda file: times_in(file.name))
    clock = parse_clock(licsar_record(files[0]).get("center_time"))
    dates = [times_in(file.name)[0].normalize() for file in files]
    times, time_attrs = with_clock(dates, [False] * len(files), clock)
    if times.has_duplicates:
        twins = listing(f for f, twin in zip(files, times.duplicated(False), strict=True) if twin)
        raise TropoError(f"{twins} are for the same dates. Pass one frame's files.")
    grids = [read_grid(file) for file in files]
    grid = union(grids, files)
    readers = [
        Mosaic((Piece(Band(str(file), voids=(0,)), corner_in(grid, own) or (0, 0), own.shape),))
        for file, own in zip(files, grids, strict=True)
    ]
    attrs = {"long_name": "two-way slant total delay", "units": "rad", "model": model}
    variable = (("time", "y", "x"), lazy_stack(readers, grid.shape), attrs)
    cube = grid.dataset({"slant_delay": variable}, time=("time", times.values, time_attrs))
    return cube["slant_delay"]
