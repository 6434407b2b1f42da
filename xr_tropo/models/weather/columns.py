"""The three ways in which weather describes a column of air, and what each needs to be right."""

from collections.abc import Hashable
from dataclasses import dataclass
from typing import Protocol

import numpy as np
import xarray as xr

from xr_tropo.datasets.weather import variables
from xr_tropo.datasets.weather.layout import (
    along,
    are_model_levels,
    level_dim,
    level_pressures,
    named,
)
from xr_tropo.datasets.weather.variables import Quantity, Stored
from xr_tropo.errors import Notices, TropoError, listing, require, warn
from xr_tropo.models.weather.surface import COLUMN_PHYSICS, SurfaceWeather
from xr_tropo.physics.carry import standard_elevation
from xr_tropo.physics.constants import STANDARD_GRAVITY, ZERO_CELSIUS
from xr_tropo.physics.heights import geometric_height, hybrid_levels
from xr_tropo.physics.humidity import (
    mixed_phase_saturation,
    vapour_pressure_from_specific_humidity,
)
from xr_tropo.physics.profile import LOWEST_TOP, Profiles

_ORDER = "Order geopotential, temperature and specific humidity on all pressure levels"
_WIDEST_GAP = 50.0  # hPa, as in ERA5 and GFS
_HIGHEST_BASE = 925.0  # hPa
_HIGHEST_GROUND = 700.0  # hPa; only Tibet and the Altiplano are higher over a whole cell
_OFF_STANDARD = 2500.0  # m; twice what a tropospheric level strays from its standard height
_IFS_LEVELS = 137


class Columns(Protocol):
    """Columns of air at known times and places."""

    def delays(self, column: np.ndarray, elevation: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Hydrostatic and wet delay in metres, at `elevation` in each `column` (an index)."""


class Air(Protocol):
    """How to make columns from the variables of one Dataset. It holds none of their values."""

    @property
    def inputs(self) -> tuple[Stored, ...]:
        """The variables to read."""

    @property
    def attrs(self) -> dict[str, str | int]:
        """What the result records of the method."""

    def columns(self, lat: np.ndarray, *values: np.ndarray) -> Columns:
        """From the `inputs` as they are stored, each (column, level) or (column,)."""


def describe_air(ds: xr.Dataset, model: str | None) -> Air:
    """Tell which kind of weather this is, and refuse what cannot give a right answer."""
    dim = level_dim(ds)
    if dim is None:
        return _Surface.of(ds, model)
    if model:
        raise TropoError(
            f"model={model!r} is for surface weather, and this is on levels. Leave model= out."
        )
    return (_ModelLevels if are_model_levels(ds, dim) else _PressureLevels).of(ds, dim)


@dataclass(frozen=True)
class _PressureLevels:
    pressure: np.ndarray
    inputs: tuple[Stored, ...]
    notices: Notices

    @classmethod
    def of(cls, ds: xr.Dataset, dim: Hashable) -> "_PressureLevels":
        aloft = along(ds, dim)
        inputs = (
            _first(ds, aloft, "geopotential", variables.LEVEL_GEOPOTENTIAL),
            _first(ds, aloft, "temperature", variables.LEVEL_TEMPERATURE),
            _first(
                ds,
                aloft,
                "humidity",
                variables.LEVEL_SPECIFIC_HUMIDITY,
                variables.LEVEL_RELATIVE_HUMIDITY,
            ),
        )
        pressure = level_pressures(ds, dim)
        _check_levels(named(ds), np.sort(pressure))
        return cls(pressure, inputs, Notices())

    @property
    def attrs(self) -> dict[str, str | int]:
        humidity = self.inputs[2].quantity.label
        return {"model": "pressure levels", "levels": self.pressure.size, "humidity": humidity}

    def columns(self, lat: np.ndarray, *values: np.ndarray) -> Profiles:
        celsius = self.inputs[1].convert(values[1])
        humidity = self.inputs[2].convert(values[2]).clip(min=0)
        if self.inputs[2].quantity.unit == "%":
            variables.refuse_fractions(humidity, self.inputs[2].name)
            vapour = mixed_phase_saturation(celsius) * humidity / 100
        else:
            vapour = vapour_pressure_from_specific_humidity(humidity, self.pressure)
        height = geometric_height(self._geopotential_height(values[0]), lat[:, None])
        self._report_gaps(np.isfinite(height + celsius + vapour))
        return Profiles.from_levels(lat, height, self.pressure, celsius + ZERO_CELSIUS, vapour)

    def _report_gaps(self, known: np.ndarray) -> None:
        """Levels may be listed and yet be NaN. That is in order only under the ground."""
        downward = np.argsort(self.pressure)
        low = downward[self.pressure[downward] >= LOWEST_TOP]
        known = known[:, low]
        known = known[known.any(axis=1) & ~known.all(axis=1)]
        base = np.where(known, self.pressure[low], 0).max(axis=1)
        if (base < _HIGHEST_GROUND).any() or (~known[:, :-1] & known[:, 1:]).any():
            self.notices.warn(
                "The weather is NaN on some of its levels, at some times or places. The delay "
                "there is interpolated from the others and can be centimetres off, or is NaN if "
                f"they are all far above. {_ORDER}, unless those are under the ground."
            )

    def _geopotential_height(self, values: np.ndarray) -> np.ndarray:
        """The pressures tell what the heights should be, and so check the unit or settle it."""
        stored, low = self.inputs[0], self.pressure >= LOWEST_TOP
        readings = [stored.convert(values)] if stored.units else [values, values / STANDARD_GRAVITY]
        for height in readings:
            off = np.abs(height[:, low] - standard_elevation(self.pressure[low]))
            if not (off > _OFF_STANDARD).any():
                return height
        raise TropoError(
            f"{stored.name!r} does not fit the pressure levels: it puts some "
            f"{np.nanmax(off):,.0f} m from their usual height. Check its 'units' attribute "
            "('m2 s-2' for geopotential, 'm' for geopotential height) and that of the levels."
        )


def _first(ds: xr.Dataset, among: xr.Dataset, label: str, *quantities: Quantity) -> Stored:
    for quantity in quantities:
        if quantity.name_in(among):
            return quantity.stored_in(among)
    raise TropoError(
        f"{named(ds)} has no {label} on its levels, only {listing(among.data_vars)}. {_ORDER}; "
        "cds_request writes that order."
    )


def _check_levels(weather: str, pressure: np.ndarray) -> None:
    if not pressure.size:
        raise TropoError(f"{weather} has no levels. Check the direction of the slice that cut it.")
    top, base = pressure[0], pressure[-1]
    if top > LOWEST_TOP:
        raise TropoError(
            f"{weather} stops at {top:g} hPa, and the vapour above is missing. {_ORDER}, or at "
            f"least up to {LOWEST_TOP:g} hPa."
        )
    if base < 600:  # the highest plateaus
        raise TropoError(
            f"{weather} has levels from {top:g} to {base:g}, which as hPa do not come near the "
            f"ground. {_ORDER}."
        )
    if np.unique(pressure).size < pressure.size:
        raise TropoError(f"{weather} has a level twice. Keep one, with drop_duplicates.")
    gaps = np.diff(pressure)[pressure[1:] > LOWEST_TOP]
    if gaps.max() > _WIDEST_GAP:
        warn(
            f"{weather} has too few levels ({pressure.size}, up to {gaps.max():g} hPa apart), so "
            f"layers of vapour are missed, and the delay can be centimetres off. {_ORDER}."
        )
    if base < _HIGHEST_BASE:
        warn(
            f"{weather} has no levels below {base:g} hPa (about {standard_elevation(base):,.0f} "
            f"m), so the delay of lower ground is extrapolated. {_ORDER}."
        )


@dataclass(frozen=True)
class _ModelLevels:
    """ECMWF's hybrid layers, whose edges are at ``a + b ×`` the surface pressure."""

    a: np.ndarray
    b: np.ndarray
    downward: np.ndarray
    inputs: tuple[Stored, ...]

    @classmethod
    def of(cls, ds: xr.Dataset, dim: Hashable) -> "_ModelLevels":
        aloft, numbers = along(ds, dim), np.sort(ds[dim].values)
        pressure = variables.LOG_SURFACE_PRESSURE
        pressure = pressure if pressure.name_in(ds) else variables.SURFACE_PRESSURE
        needs = {
            "temperature": (variables.LEVEL_TEMPERATURE, aloft),
            "specific humidity": (variables.LEVEL_SPECIFIC_HUMIDITY, aloft),
            "surface pressure (lnsp)": (pressure, ds),
            "surface geopotential (z)": (variables.OROGRAPHY, ds),
        }
        if lacking := [name for name, (each, among) in needs.items() if not each.name_in(among)]:
            raise TropoError(
                f"{named(ds)} is on model levels, and lacks {listing(lacking)}. Order that too. "
                f"Or, simpler: {_ORDER.lower()}."
            )
        inputs = tuple(quantity.stored_in(among) for quantity, among in needs.values())
        a, b = _coefficients(ds, ds[inputs[0].name].attrs.get("GRIB_pv"), numbers)
        first = int(numbers[0]) - 1
        whole = np.array_equal(numbers, np.arange(first + 1, a.size))
        if not whole or a[first + 1] + b[first + 1] * 1013.25 > LOWEST_TOP:
            raise TropoError(
                f"{named(ds)} has {numbers.size} of its {a.size - 1} model levels. Their heights "
                f"are summed from the ground, so order them all. Or, simpler: {_ORDER.lower()}."
            )
        return cls(a[first:], b[first:], np.argsort(ds[dim].values), inputs)

    @property
    def attrs(self) -> dict[str, str | int]:
        return {"model": "model levels", "levels": self.downward.size}

    def columns(self, lat: np.ndarray, *values: np.ndarray) -> Profiles:
        # ECMWF files surface fields under level 1; any other level of them is empty or aloft.
        grounded = (np.fmin.reduce(each, axis=1) if each.ndim > 1 else each for each in values[2:])
        ordered = [each[:, self.downward] for each in values[:2]]
        celsius, humidity, surface, ground = (
            stored.convert(each)
            for stored, each in zip(self.inputs, [*ordered, *grounded], strict=True)
        )
        if self.inputs[2].quantity.unit != "hPa":
            surface = np.exp(surface) / 100
        kelvin, humidity = celsius + ZERO_CELSIUS, humidity.clip(min=0)
        edges = self.a + self.b * surface[:, None]
        pressure, height = hybrid_levels(edges, kelvin, humidity, ground)
        vapour = vapour_pressure_from_specific_humidity(humidity, pressure)
        height = geometric_height(height, lat[:, None])
        return Profiles.from_levels(lat, height, pressure, kelvin, vapour)


def _coefficients(ds: xr.Dataset, in_grib: object, numbers: np.ndarray) -> tuple[np.ndarray, ...]:
    """a in hPa and b, from the top down."""
    if in_grib is not None:
        a, b = np.reshape(np.asarray(in_grib, float), (2, -1))
    elif numbers[-1] == _IFS_LEVELS:
        ifs = require("earthkit.meteo.vertical", "model-levels", "Weather on model levels")
        a, b = ifs.hybrid_level_parameters(_IFS_LEVELS)
    else:
        raise TropoError(
            f"{named(ds)} is on model levels ({numbers[0]:g} to {numbers[-1]:g}) whose pressures "
            f"it does not give. Open the original GRIB with open_weather, or {_ORDER.lower()}."
        )
    return a / 100, b


@dataclass(frozen=True)
class _Surface:
    weather: SurfaceWeather
    ground: Stored
    model: str | None

    @classmethod
    def of(cls, ds: xr.Dataset, model: str | None) -> "_Surface":
        if not variables.SURFACE_PRESSURE.name_in(ds):
            raise TropoError(
                f"{named(ds)} has neither several levels nor a surface pressure, only "
                f"{listing(ds.data_vars) or 'coordinates'}. {_ORDER}, or else surface pressure, "
                "2 m temperature, 2 m dew point and geopotential on single levels."
            )
        ground = variables.OROGRAPHY if variables.OROGRAPHY.name_in(ds) else variables.ELEVATION
        if not ground.name_in(ds):
            raise TropoError(
                f"{named(ds)} does not say how high its ground is. Order the single-level "
                "geopotential ('z') too, or add an 'elevation' in metres."
            )
        return cls(SurfaceWeather.of(ds), ground.stored_in(ds), model)

    @property
    def inputs(self) -> tuple[Stored, ...]:
        return (*self.weather.inputs, self.ground)

    @property
    def attrs(self) -> dict[str, str | int]:
        return {"model": self.model or "surface"}

    def columns(self, lat: np.ndarray, *values: np.ndarray) -> Columns:
        ground = self.ground.convert(values[3])
        if self.ground.quantity == variables.OROGRAPHY:
            ground = geometric_height(ground, lat)
        return _Readings(np.stack([*self.weather.convert(*values[:3]), lat, ground]), self.model)


@dataclass(frozen=True)
class _Readings:
    readings: np.ndarray  # the arguments of `COLUMN_PHYSICS` × column
    model: str | None

    def delays(self, column: np.ndarray, elevation: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        readings = self.readings[:, column]
        return COLUMN_PHYSICS[self.model](*readings, elevation - readings[-1])
