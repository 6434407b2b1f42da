"""Gridded surface weather: the delay of the column above each cell, with no interpolation."""

from collections.abc import Callable

import numpy as np
import xarray as xr

from xr_tropo import variables
from xr_tropo.errors import TropoError, listing
from xr_tropo.physics import surface, volkova
from xr_tropo.physics.humidity import (
    saturation_vapour_pressure,
    vapour_pressure_from_specific_humidity,
)

# (pressure, temperature, vapour pressure, lat, elevation, rise) -> (zhd, zwd)
COLUMN_PHYSICS: dict[str | None, Callable[..., tuple]] = {
    None: surface.column_delay,
    "volkova2025": volkova.column_delay,
}


def surface_weather(ds: xr.Dataset) -> tuple[xr.DataArray, xr.DataArray, xr.DataArray]:
    """Pressure (hPa), temperature (°C) and vapour pressure (hPa) of a Dataset."""
    pressure = variables.SURFACE_PRESSURE.read(ds)
    temperature = variables.SURFACE_TEMPERATURE.read(ds)
    if name := variables.RELATIVE_HUMIDITY.name_in(ds):
        humidity = variables.RELATIVE_HUMIDITY.read(ds)
        humidity = xr.apply_ufunc(
            _refuse_fractions, humidity, name, dask="parallelized", output_dtypes=[float]
        )
        vapour = saturation_vapour_pressure(temperature) * humidity / 100
    elif variables.DEWPOINT.name_in(ds):
        vapour = saturation_vapour_pressure(variables.DEWPOINT.read(ds))
    elif variables.SPECIFIC_HUMIDITY.name_in(ds):
        specific = variables.SPECIFIC_HUMIDITY.read(ds)
        vapour = vapour_pressure_from_specific_humidity(specific, pressure)
    else:
        raise TropoError(
            f"The Dataset has no humidity (it holds {listing(ds.data_vars)}). Add "
            "'relative_humidity', 'dewpoint' or 'specific_humidity'."
        )
    return pressure, temperature, vapour.clip(min=0)


def column_delays(model: str | None, *fields: xr.Variable | float) -> dict[str, xr.Variable]:
    """``ztd``, ``zhd`` and ``zwd`` from the arguments of `COLUMN_PHYSICS`, chunk by chunk."""
    physics = COLUMN_PHYSICS[model]
    return {
        name: xr.apply_ufunc(
            _column_delay,
            *fields,
            kwargs={"physics": physics, "variable": name},
            dask="parallelized",
            output_dtypes=[np.float32],
            keep_attrs=False,
        )
        for name in ("ztd", "zhd", "zwd")
    }


def _column_delay(*fields: np.ndarray, physics: Callable[..., tuple], variable: str) -> np.ndarray:
    zhd, zwd = physics(*fields)
    delay = {"zhd": zhd, "zwd": zwd}[variable] if variable != "ztd" else zhd + zwd
    return np.broadcast_to(delay, np.broadcast(*fields).shape).astype(np.float32)


def _refuse_fractions(humidity: np.ndarray, name: str) -> np.ndarray:
    # Even deserts are above 1 % nearly everywhere; exactly 0 is someone's dry atmosphere.
    if 0 < np.fmax.reduce(humidity, axis=None, initial=0) <= 1.05:
        raise TropoError(
            f"{name!r} stays below about 1 %, so it looks like a fraction. If it is, set its "
            "'units' attribute to '1'."
        )
    return humidity
