"""Whether a cube belongs with the dates that a store already holds. Nothing here writes."""

import json
from collections.abc import Hashable, Iterator, Mapping
from functools import partial
from typing import Any

import numpy as np
import pyproj
import xarray as xr
import zarr

from xr_tropo.datasets.heights import is_land
from xr_tropo.datasets.provenance import REFIT_ATTR, REFIT_TOLERANCE, digests_of
from xr_tropo.datasets.times import name_times
from xr_tropo.errors import OutputExistsError, listing
from xr_tropo.parallel.runner import Job, Runner
from xr_tropo.store import attributes
from xr_tropo.store.chunks import Regions, Tiles, in_order
from xr_tropo.store.layout import as_text, tiled_names, times_of

_SAME_RUN = 2e-5  # m: two chunkings of one cube agree within 0.01 mm
_OTHER_RUN = 1e-3  # m: other dates can lead to another lattice, each right to 0.5 mm
_PROBED_SHARE = 1 / 16  # of the blocks of dates, on resuming a cube that has no digests


def mismatch(store: str, difference: str) -> OutputExistsError:
    """The refusal to mix a cube into a store."""
    return OutputExistsError(
        f"{store} exists and does not match this cube: {difference}. It is left as it was. Write "
        "to another store, or pass overwrite=True to replace it."
    )


def described_differences(stored: xr.Dataset, cube: xr.Dataset) -> Iterator[str]:
    """How the two differ in grid, variables, settings and recorded inputs."""
    old, new = attributes.settings(stored.attrs), attributes.settings(cube.attrs)
    for key in sorted(old.keys() | new.keys(), key=lambda key: (key != "model", key)):
        if repr(old.get(key)) != repr(new.get(key)):
            yield f"its {key!r} is {old.get(key)!r}, the cube's {new.get(key)!r}"
    if _grid(stored) != _grid(cube):
        yield f"its grid is {_grid(stored)}, the cube's {_grid(cube)}"
    if stored.variables.keys() != cube.variables.keys():
        odd = sorted(map(str, stored.variables.keys() ^ cube.variables.keys()))
        yield f"only one of them has {listing(odd)}"
    tiled = tiled_names(cube)
    for name, variable in cube.variables.items():
        yield from _variable_differences(name, stored.variables[name], variable, name in tiled)
    if "time" in cube.dims:
        known = dict(zip(times_of(stored), digests_of(stored), strict=True))
        changed = [
            time
            for time, digest in zip(times_of(cube), digests_of(cube), strict=True)
            if digest and known.get(time) not in (None, digest)
        ]
        if changed:
            yield f"it was made from other inputs for {name_times(changed)}"


def _grid(cube: xr.Dataset) -> dict[Hashable, int]:
    return {dim: size for dim, size in cube.sizes.items() if dim != "time"}


def _variable_differences(
    name: Hashable, old: xr.Variable, new: xr.Variable, tiled: bool
) -> Iterator[str]:
    if set(old.dims) != set(new.dims):
        yield f"its {name!r} lies along {old.dims}, the cube's along {new.dims}"
    for key in ("units", "time_of_day", "model", "line_of_sight"):
        if old.attrs.get(key) != new.attrs.get(key):
            yield f"its {name!r} has {key} {old.attrs.get(key)!r}, not {new.attrs.get(key)!r}"
    crs = [each.attrs.get("crs_wkt") for each in (old, new)]
    if crs[0] != crs[1] and not (all(crs) and pyproj.CRS(crs[0]).equals(crs[1])):
        yield "it is in another CRS"
    if not tiled and "time" not in new.dims and not _agree(old.values, new.values):
        yield f"it has other values of {name!r}, so its grid is another"


def value_differences(
    stored: xr.Dataset,
    cube: xr.Dataset,
    variables: Mapping[Hashable, Tiles],
    runner: Runner,
    *,
    same_run: bool,
    resuming: bool,
) -> Iterator[str]:
    """How they differ in the chunks that both have: all of the scene, a sample of the delays.

    Attributes cannot tell it all: they outlive arithmetic, and a user's own cube has none.
    """
    vouched = "time" in cube.dims and all(digests_of(cube)) and all(digests_of(stored))
    tolerance = _OTHER_RUN if vouched and not same_run else _SAME_RUN
    declared = json.loads(cube.attrs.get(REFIT_ATTR, "{}"))
    other_fit = declared or attributes.fitted(stored.attrs) != attributes.fitted(cube.attrs)
    refitted = vouched and not same_run and other_fit
    # The digests of a source on top of another do not cover the one below.
    share = 0 if vouched and not declared else _PROBED_SHARE if resuming else 1

    def allowed(name: Hashable) -> float:
        return (declared or REFIT_TOLERANCE).get(str(name), tolerance) if refitted else tolerance

    shared = times_of(cube).intersection(times_of(stored))
    for name in cube.variables.keys() - variables.keys() - {"time"}:
        if "time" in cube[name].dims:
            old, new = (each[name].sel(time=shared).values for each in (stored, cube))
            if not _agree(old, new, allowed(name)):
                yield f"it has other values of {name!r} on the same dates"
    for name, each in sorted(variables.items(), key=lambda item: item[1].variable.ndim):
        action = partial(_regions_agree, tolerance=allowed(name) if each.dated else 0.0)
        if each.variable.chunks and each.layered:
            units = _probes(each, action, share)
        else:
            units = in_order([each], action, held=True)
        if not all(runner.run(units)):
            cause = "was made from other inputs" if each.dated else "is for another scene"
            if each.dated and refitted:
                cause += " (or is fitted very differently: if so, pass the new dates alone)"
            yield f"it has other values of {name!r}, so it {cause}"


def _probes(tiles: Tiles, action: Any, share: float) -> Iterator[list[Job]]:
    """One tile from the first and the last block of dates that is held, and a `share` between."""
    held = tiles.held[tiles.slots]
    blocks = [(n, dates) for n, dates in enumerate(tiles.blocks()) if held[dates].any()]
    count = min(len(blocks), 2 + int(share * len(blocks)))
    for pick in np.linspace(0, len(blocks) - 1, count).astype(int):
        block, dates = blocks[pick]
        date = next(date for date in dates if held[date].any())
        candidates = [tuple(tile) for tile in np.argwhere(held[date]).tolist()]
        # The tile that compresses worst has the most to tell; one of sea alone has nothing.
        sizes = tiles.place.sizes(tiles.key((tiles.slots[date], *tile)) for tile in candidates)
        job = tiles.job(block, dates, candidates[np.argmax(sizes)], action, held=True)
        yield [job] if job else []


def _regions_agree(array: zarr.Array, regions: Regions, block: Any, *, tolerance: float) -> bool:
    def compared(values: np.ndarray) -> np.ndarray:
        # Release 0.1.0 stored voids and the sea floor as the DEM had them.
        is_height = array.basename == "elevation"
        return np.where(is_land(values), values, np.nan) if is_height else np.asarray(values)

    new = compared(block)
    return all(
        _agree(compared(np.asarray(array[at])), new[part], tolerance) for part, at in regions
    )


def _agree(old: np.ndarray, new: np.ndarray, tolerance: float = 0.0) -> bool:
    """Equal to within `tolerance`, or the last bits that another processor can change."""
    if new.dtype.kind in "USOT":
        return list(map(as_text, old.flat)) == list(map(as_text, new.flat))
    if np.array_equal(old, new, equal_nan=True):
        return True
    if not old.dtype.kind == new.dtype.kind in "fc":
        return False
    largest = np.abs(old).max(initial=0, where=np.isfinite(old))
    last_bits = max(4 * float(np.finfo(new.dtype).eps), 1e-11) * largest
    return np.allclose(old, new, rtol=0, atol=max(tolerance, last_bits), equal_nan=True)
