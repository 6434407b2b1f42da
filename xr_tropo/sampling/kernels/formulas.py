"""What the kernels of per-pixel weather share: float32 formulas that a compiler can vectorise.

They repeat those of `xr_tropo.physics`, which are the reference. The C library's exp and log would
make every loop run one pixel at a time, so those are written out, to float32's own accuracy.
"""

from typing import Any

import numpy as np
from numba import float32 as f
from numba import int32, types

from xr_tropo.physics.constants import DRY_GAS_CONSTANT, K1, K2_PRIME, K3, VAPOUR_MASS_RATIO
from xr_tropo.sampling.kernels.compiler import compiled, inlined

ROW = 512  # pixels worked on at a time: their intermediate values stay in the processor's cache

_LN2 = float(np.log(2))
_ROUNDER = 1.5 * 2**23  # added to a float32, it leaves the nearest integer in the last bits
_ONE, _SQRT_HALF = 0x3F800000, 0x3F3504F3  # their bits


def view(dtype: Any, ndim: int) -> Any:
    """The type of an input with any strides, so that one compilation serves every layout."""
    return types.Array(dtype, ndim, "A", readonly=True)


@inlined
def exp(x: Any) -> Any:
    """``2ⁿ exp(r)``, with Taylor's series for the small rest r. For x under 88."""
    x = f(-80) if x < f(-80) else x
    shifted = f(x * f(1 / _LN2) + f(_ROUNDER))
    r = x - (shifted - f(_ROUNDER)) * f(_LN2)
    series = f(1 / 6) + r * (f(1 / 24) + r * (f(1 / 120) + r * f(1 / 720)))
    power = np.int32((np.float32(shifted).view(np.int32) << 23) + _ONE).view(np.float32)
    return power * (f(1) + r * (f(1) + r * (f(0.5) + r * series)))


@inlined
def log(x: Any) -> Any:
    """``n ln 2 + 2 artanh(s)``, for a mantissa (1 + s) / (1 − s) near 1. For positive x."""
    bits = np.float32(x).view(np.int32)
    n = int32(int32(bits - _SQRT_HALF) >> 23)
    mantissa = np.int32(bits - (n << 23)).view(np.float32)
    s = (mantissa - f(1)) / (mantissa + f(1))
    series = f(2) + s * s * (f(2 / 3) + s * s * (f(2 / 5) + s * s * f(2 / 7)))
    return f(n) * f(_LN2) + s * series + f(0) * x  # the last term hands on a NaN


@inlined
def sine_squared(lat: Any) -> Any:
    """Of a latitude in degrees."""
    x = lat * f(np.pi / 180)
    xx = x * x
    sine = x * (
        f(1) - xx * (f(1 / 6) - xx * (f(1 / 120) - xx * (f(1 / 5040) - xx * f(1 / 362880))))
    )
    return sine * sine


@inlined
def tetens(celsius: Any) -> Any:
    """The exponent in `saturation_vapour_pressure`."""
    return f(17.27) * celsius / (celsius + f(237.3))


@inlined
def from_specific(humidity: Any, pressure: Any) -> Any:
    """`vapour_pressure_from_specific_humidity`."""
    return humidity * pressure / (f(VAPOUR_MASS_RATIO) + f(1 - VAPOUR_MASS_RATIO) * humidity)


@inlined
def wet_refractivity(kelvin: Any, vapour: Any) -> Any:
    """`wet_refractivity`."""
    inverse = f(1) / kelvin
    return vapour * inverse * (f(K2_PRIME) + f(K3) * inverse)


@inlined
def hydrostatic_delay(pressure: Any, sine2: Any, elevation: Any) -> Any:
    """`hydrostatic_delay`, from the `sine_squared` of the latitude."""
    gravity = f(1) - f(0.00266) * (f(1) - f(2) * sine2) - f(2.8e-7) * elevation
    return f(1e-6 * K1 * DRY_GAS_CONSTANT / 9.784) * pressure / gravity


@inlined
def not_negative(value: Any) -> Any:
    """At least 0, or NaN."""
    return f(0) if value < f(0) else value


@compiled
def load(stored: np.ndarray, row: np.ndarray) -> None:
    """Copy values with any stride to the start of a working row."""
    if stored.strides[0] == 0:
        row[: stored.size] = stored[0]
        return
    values = np.ascontiguousarray(stored)
    for x in range(values.size):
        row[x] = values[x]


@compiled
def convert(row: np.ndarray, count: int, rule: np.ndarray) -> int:
    """Apply a `rule` (scale, offset, low, high) in place, and count the values beyond its range."""
    scale, offset, low, high = rule[0], rule[1], rule[2], rule[3]
    beyond = int32(0)
    for x in range(count):
        row[x] = row[x] * scale + offset
        beyond = int32(beyond + ((row[x] < low) | (row[x] > high)))
    return int(beyond)


@compiled
def any_above(row: np.ndarray, count: int, limit: float) -> bool:
    """Whether a value in a working row exceeds `limit`."""
    for x in range(count):  # noqa: SIM110
        if row[x] > limit:
            return True
    return False


@compiled
def store(zhd: np.ndarray, zwd: np.ndarray, part: int, out: np.ndarray) -> None:
    """Write ztd, zhd or zwd (`part` 0, 1 or 2) from working rows."""
    if part == 0:
        for x in range(out.size):
            out[x] = zhd[x] + zwd[x]
    else:
        chosen = zhd if part == 1 else zwd
        for x in range(out.size):
            out[x] = chosen[x]
