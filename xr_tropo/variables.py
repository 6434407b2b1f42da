"""Gridded weather variables: found by name, and converted by their units once, at the door."""

import re
from collections.abc import Hashable
from dataclasses import dataclass

import numpy as np
import xarray as xr

from xr_tropo.errors import TropoError, listing
from xr_tropo.physics.constants import STANDARD_GRAVITY, ZERO_CELSIUS

Conversion = tuple[float, float]  # scale, then offset
_SAME: Conversion = (1.0, 0.0)


@dataclass(frozen=True)
class Quantity:
    """A physical quantity as Datasets hold it.

    Attributes
    ----------
    label, unit
        How messages name it, and the unit that the package works in.
    standard_names, names
        What it is called, best first.
    units
        Conversions to `unit`, by normalised spelling.
    plausible
        The range of values in `unit` that occur on Earth.
    unlabelled
        The conversions to try when there is no ``units`` attribute. Their plausible ranges do
        not overlap, so the values settle it.
    """

    label: str
    unit: str
    standard_names: tuple[str, ...]
    names: tuple[str, ...]
    units: dict[str, Conversion]
    plausible: tuple[float, float]
    unlabelled: tuple[Conversion, ...] = (_SAME,)

    def name_in(self, ds: xr.Dataset) -> Hashable | None:
        """The variable of `ds` that holds this quantity, if there is one."""
        by_name = {str(name).lower(): name for name in ds.variables}
        named = [by_name[name] for name in self.names if name in by_name]
        marked = [
            n
            for n, v in ds.variables.items()
            if v.attrs.get("standard_name") in self.standard_names
        ]
        return next(iter([n for n in named if n in marked] + named + marked), None)

    def read(self, ds: xr.Dataset) -> xr.DataArray:
        """The quantity in `unit`. Lazy values are converted and checked as they are computed."""
        name = self.name_in(ds)
        if name is None:
            raise TropoError(
                f"The Dataset has no {self.label} (it holds {listing(ds.data_vars) or 'nothing'}). "
                f"Name it {self.names[0]!r}, or give it the standard_name {self.standard_names[0]!r}."
            )
        units = str(ds[name].attrs.get("units", ""))
        if units and _normalise(units) not in self.units:
            raise TropoError(
                f"{name!r} has units {units!r}, which is no unit of {self.label} that we know. "
                f"Convert it to {self.unit} and set its 'units' attribute."
            )
        return xr.apply_ufunc(
            self._convert,
            ds[name],
            kwargs={"name": name, "units": units},
            dask="parallelized",
            output_dtypes=[float],
            keep_attrs=False,
        )

    def _convert(self, values: np.ndarray, name: Hashable, units: str) -> np.ndarray:
        values = np.asarray(values, float)
        low, high = self.plausible
        for scale, offset in (self.units[_normalise(units)],) if units else self.unlabelled:
            converted = values * scale + offset
            if not ((converted < low) | (converted > high)).any():
                return converted
        stated = f"in {units!r}" if units else "with no 'units' attribute"
        raise TropoError(
            f"{name!r} runs from {np.nanmin(values):g} to {np.nanmax(values):g} {stated}, which is "
            f"implausible for {self.label} ({low:g} to {high:g} {self.unit}). Correct its 'units' "
            "attribute, or replace missing-value codes with NaN."
        )


def _normalise(units: str) -> str:
    """One spelling for 'degrees_Celsius', 'deg C' and '°C', or 'kg kg**-1' and 'kg kg-1'."""
    return re.sub(r"degrees?|deg|[°\s_*^.]", "", units.lower())


_KELVIN: Conversion = (1.0, -ZERO_CELSIUS)
_PASCAL: Conversion = (0.01, 0.0)
_TEMPERATURES = (
    dict.fromkeys(["k", "kelvin"], _KELVIN)
    | dict.fromkeys(["c", "celsius"], _SAME)
    | dict.fromkeys(["f", "fahrenheit"], (5 / 9, -160 / 9))
)
_PRESSURES = (
    dict.fromkeys(
        ["hpa", "hectopascal", "hectopascals", "mb", "mbar", "millibar", "millibars"], _SAME
    )
    | dict.fromkeys(["pa", "pascal", "pascals"], _PASCAL)
    | {"kpa": (10.0, 0.0), "mmhg": (1.333224, 0.0), "inhg": (33.8639, 0.0)}
)
_FRACTIONS = ["1", "0-1", "(0-1)", "fraction", "dimensionless"]

SURFACE_PRESSURE = Quantity(
    "surface pressure",
    "hPa",
    ("surface_air_pressure", "air_pressure"),
    (
        "pressure",
        "surface_pressure",
        "surface_air_pressure",
        "sp",
        "ps",
        "psfc",
        "air_pressure",
        "pres",
        "p",
    ),
    _PRESSURES,
    (280, 1150),
    (_SAME, _PASCAL),
)
SURFACE_TEMPERATURE = Quantity(
    "air temperature",
    "°C",
    ("air_temperature",),
    ("temperature", "t2m", "2m_temperature", "2t", "tas", "t2", "air_temperature", "temp", "t"),
    _TEMPERATURES,
    (-100, 65),
    (_SAME, _KELVIN),
)
DEWPOINT = Quantity(
    "dew point",
    "°C",
    ("dew_point_temperature",),
    (
        "dewpoint",
        "d2m",
        "2m_dewpoint_temperature",
        "2d",
        "dew_point",
        "dew_point_temperature",
        "dewpoint_temperature",
        "tdps",
        "td",
    ),
    _TEMPERATURES,
    (-110, 45),
    (_SAME, _KELVIN),
)
RELATIVE_HUMIDITY = Quantity(
    "relative humidity",
    "%",
    ("relative_humidity",),
    ("relative_humidity", "rh", "rh2m", "r2", "hurs", "r"),
    dict.fromkeys(["%", "percent"], _SAME) | dict.fromkeys(_FRACTIONS, (100.0, 0.0)),
    (-5, 120),  # spectral models overshoot a little at both ends
)
SPECIFIC_HUMIDITY = Quantity(
    "specific humidity",
    "kg/kg",
    ("specific_humidity",),
    ("specific_humidity", "huss", "q2m", "q2", "sh2", "qv2m", "q"),
    dict.fromkeys(["kg/kg", "kgkg-1", "g/g", *_FRACTIONS], _SAME)
    | dict.fromkeys(["g/kg", "gkg-1"], (0.001, 0.0)),
    (-0.001, 0.06),
)
SURFACE_GEOPOTENTIAL = Quantity(
    "surface geopotential",
    "m",
    ("surface_geopotential", "geopotential"),
    ("geopotential_at_surface", "surface_geopotential", "phis"),
    dict.fromkeys(["m2s-2", "m2/s2"], (1 / STANDARD_GRAVITY, 0.0)),
    (-1000, 9000),
    (),
)
