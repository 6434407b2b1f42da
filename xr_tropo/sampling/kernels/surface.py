"""The delay above surface weather that is given at every pixel, in one pass with its checks."""

from collections.abc import Callable
from functools import cache

import numba
import numpy as np
from numba import boolean, float64, int64
from numba import float32 as f

from xr_tropo.physics.constants import ZERO_CELSIUS
from xr_tropo.physics.surface import (
    INVERSION_ONSET,
    INVERSION_PER_FROST,
    LAPSE_RATE,
    PRESSURE_EXPONENT,
    STANDARD_PRESSURE,
    STANDARD_TEMPERATURE,
    WET_SCALE_HEIGHT,
)
from xr_tropo.sampling.kernels import DEWPOINT, RELATIVE
from xr_tropo.sampling.kernels.compiler import compiled, inlined
from xr_tropo.sampling.kernels.formulas import (
    ROW,
    any_above,
    convert,
    exp,
    from_specific,
    hydrostatic_delay,
    load,
    log,
    not_negative,
    sine_squared,
    store,
    tetens,
    view,
    wet_refractivity,
)

_WET_FACTOR = 1e-6 * WET_SCALE_HEIGHT / STANDARD_TEMPERATURE**2


@cache
def surface_kernel(dtype: np.dtype) -> Callable[..., bool]:
    """`_fill` for weather of this type."""
    weather = view(numba.from_dtype(dtype), 3)
    place, options = (view(float64, 3), view(f, 3)), (f[:, ::1], int64, boolean, boolean)
    return compiled(
        _fill, (weather, weather, weather, *place, *options, int64[::1], f[:, :, :, ::1])
    )


def _fill(
    pressure: np.ndarray,
    temperature: np.ndarray,
    humidity: np.ndarray,
    lat: np.ndarray,
    elevation: np.ndarray,
    rules: np.ndarray,
    kind: int,
    has_height: bool,
    is_paper: bool,
    parts: np.ndarray,
    out: np.ndarray,
) -> bool:
    """Fill `out` (part, time, y, x), or return False if the weather fails a check."""
    rows = np.empty((7, ROW), np.float32)
    hpa, celsius, moisture, height, north = rows[0], rows[1], rows[2], rows[3], rows[4]
    zhd, zwd = rows[5], rows[6]
    in_percent = kind != RELATIVE
    for t in range(out.shape[1]):
        for y in range(out.shape[2]):
            for first in range(0, out.shape[3], ROW):
                last = min(first + ROW, out.shape[3])
                count = last - first
                at = t, y, slice(first, last)
                _load_together(pressure[at], temperature[at], humidity[at], elevation[at], rows)
                load(lat[at], north)
                for n in range(3):
                    if convert(rows[n], count, rules[n]):
                        return False
                in_percent = in_percent or any_above(moisture, count, 1.05)
                if not has_height:
                    _height_of_pressure(hpa, count, height)
                if kind != RELATIVE:
                    _to_relative(hpa, celsius, moisture, kind, count)
                if is_paper:
                    _paper(hpa, celsius, moisture, height, count, zhd, zwd)
                else:
                    _default(hpa, celsius, moisture, north, height, count, zhd, zwd)
                for n in range(parts.size):
                    store(zhd, zwd, parts[n], out[n, t, y, first:last])
    return in_percent


@compiled
def _load_together(
    a: np.ndarray, b: np.ndarray, c: np.ndarray, d: np.ndarray, rows: np.ndarray
) -> None:
    """`load` into the first four rows. Memory serves four streams at once faster than in turn."""
    one, two = np.ascontiguousarray(a), np.ascontiguousarray(b)
    three, four = np.ascontiguousarray(c), np.ascontiguousarray(d)
    for x in range(one.size):
        rows[0, x], rows[1, x], rows[2, x], rows[3, x] = one[x], two[x], three[x], four[x]


@compiled
def _height_of_pressure(hpa: np.ndarray, count: int, height: np.ndarray) -> None:
    """`standard_elevation`."""
    for x in range(count):
        ratio = exp(log(hpa[x] * f(1 / STANDARD_PRESSURE)) * f(1 / PRESSURE_EXPONENT))
        height[x] = f(STANDARD_TEMPERATURE / LAPSE_RATE) * (f(1) - ratio)


@compiled
def _to_relative(
    hpa: np.ndarray, celsius: np.ndarray, moisture: np.ndarray, kind: int, count: int
) -> None:
    if kind == DEWPOINT:
        for x in range(count):
            moisture[x] = f(100) * exp(tetens(moisture[x]) - tetens(celsius[x]))
    else:
        for x in range(count):
            moisture[x] = (
                f(100 / 6.1078) * from_specific(moisture[x], hpa[x]) * exp(-tetens(celsius[x]))
            )


@inlined
def _vapour(percent: float, celsius: float) -> float:
    return f(6.1078 / 100) * not_negative(percent) * exp(tetens(celsius))


@compiled
def _paper(
    hpa: np.ndarray,
    celsius: np.ndarray,
    percent: np.ndarray,
    height: np.ndarray,
    count: int,
    zhd: np.ndarray,
    zwd: np.ndarray,
) -> None:
    """`physics.volkova.column_delay`; NaN where there is no height."""
    for x in range(count):
        factor = f(0.005) + f(1255) / (celsius[x] + f(ZERO_CELSIUS))
        zhd[x] = f(2.273e-3) * hpa[x] + f(0) * height[x]
        zwd[x] = f(2.277e-3) * factor * _vapour(percent[x], celsius[x]) + f(0) * height[x]


@compiled
def _default(
    hpa: np.ndarray,
    celsius: np.ndarray,
    percent: np.ndarray,
    lat: np.ndarray,
    height: np.ndarray,
    count: int,
    zhd: np.ndarray,
    zwd: np.ndarray,
) -> None:
    """`physics.surface.column_delay`, which overwrites `celsius` with that of the free air."""
    for x in range(count):
        frost = -(celsius[x] + f(LAPSE_RATE) * height[x])
        rounded = f(INVERSION_ONSET) * log(f(1) + exp(frost * f(1 / INVERSION_ONSET)))
        celsius[x] += f(INVERSION_PER_FROST) * rounded
    for x in range(count):
        kelvin = celsius[x] + f(ZERO_CELSIUS)
        at_sea_level = kelvin + f(LAPSE_RATE) * height[x]
        refractivity = wet_refractivity(kelvin, _vapour(percent[x], celsius[x]))
        zwd[x] = f(_WET_FACTOR) * refractivity * at_sea_level * at_sea_level
    for x in range(count):
        zhd[x] = hydrostatic_delay(hpa[x], sine_squared(lat[x]), height[x]) + f(0) * zwd[x]
