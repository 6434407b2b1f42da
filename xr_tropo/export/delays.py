"""Delays in the direction that another program wants: at the zenith, or along the line of sight."""

from typing import Any

import numpy as np
import xarray as xr

from xr_tropo.datasets.cube import SLANT
from xr_tropo.errors import TropoError
from xr_tropo.insar.slant import obliquity
from xr_tropo.sampling.align import Pixels
from xr_tropo.units import in_radians


def incidence_for(cube: xr.Dataset, given: Any) -> Any:
    """The incidence that was given, or else the cube's own."""
    incidence = cube.get("incidence", cube.attrs.get("incidence")) if given is None else given
    if incidence is None:
        ours, theirs = ("zenith", "slant") if "ztd" in cube else ("slant", "zenith")
        raise TropoError(
            f"This export holds {theirs} delays, and this {ours} delay has no incidence. Pass it "
            "in degrees from the vertical, as a number or a raster: incidence=39.2."
        )
    return incidence


def slant_metres(cube: xr.Dataset) -> xr.DataArray:
    """The ``slant_delay`` of an admitted cube, in one-way metres."""
    if not in_radians(cube[SLANT].attrs["units"]):
        return cube[SLANT]
    if "wavelength" not in cube.attrs:
        raise TropoError(
            "This delay is in radians, and the export holds metres. Give it the wavelength in "
            "metres: delay.assign_attrs(wavelength=0.05546576) for Sentinel-1."
        )
    return cube[SLANT] * (cube.attrs["wavelength"] / (4 * np.pi))


def at_zenith(cube: xr.Dataset, incidence: Any) -> xr.Variable:
    """Metres as (time, ...). A slant delay is scaled so that its incidence gives it back."""
    if "ztd" in cube:
        if incidence is not None:
            raise TropoError("This delay is at the zenith already. Leave incidence= out.")
        return cube["ztd"].variable.transpose("time", ...)
    slant = slant_metres(cube).variable.transpose("time", ...)
    return slant / obliquity(incidence_for(cube, incidence), Pixels(cube, slant), slant.dtype)
