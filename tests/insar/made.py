"""Small delays and stacks whose right answers are known in closed form."""

import numpy as np
import pandas as pd
import pyproj
import rioxarray  # noqa: F401  (registers .rio)
import xarray as xr

WAVELENGTH = 0.05546576
PER_METRE = 4 * np.pi / WAVELENGTH
INCIDENCE = 39.0
TIMES = pd.date_range("2021-04-11 19:40", periods=4, freq="12D")
PAIRS = ((0, 1), (1, 2), (0, 2), (2, 3), (1, 3))
LAT, LON = np.linspace(56.2, 56.0, 21), np.linspace(160.0, 160.3, 31)
GRID = {"lat": LAT, "lon": LON}


def zenith(lat, lon, dates=4):
    """A plane for each date, which bilinear resampling reproduces exactly."""
    lat, lon = np.broadcast_arrays(lat - 56.0, lon - 160.0)
    return np.array(
        [
            2.3 + 0.01 * np.sin(n) + 0.1 * np.cos(2 * n) * lat + 0.05 * (n % 5) * lon
            for n in range(dates)
        ]
    )


def troposphere(ztd, pairs=PAIRS, incidence=INCIDENCE):
    changes = np.array([ztd[secondary] - ztd[reference] for reference, secondary in pairs])
    return PER_METRE * changes / np.cos(np.radians(incidence))


def delay(lat=LAT, lon=LON, times=TIMES):
    ztd = zenith(lat[:, None], lon, len(times)).astype("f4")
    coords = {"time": times, "lat": lat, "lon": lon}
    return xr.Dataset({"ztd": (("time", "lat", "lon"), ztd, {"units": "m"})}, coords)


def stack(phase=None, pairs=PAIRS, times=TIMES, coords=GRID, dims=("lat", "lon")):
    """By default, of troposphere alone."""
    if phase is None:
        phase = troposphere(zenith(LAT[:, None], LON, len(times)), pairs).astype("f4")
    reference, secondary = np.array(pairs).T
    dates = {
        "reference_time": ("pair", times[reference]),
        "secondary_time": ("pair", times[secondary]),
    }
    variables = {"phase": (("pair", *dims), phase), "incidence": INCIDENCE}
    return xr.Dataset(variables, coords | dates, {"wavelength": WAVELENGTH})


def utm_stack():
    """A stack of troposphere alone, in UTM 57 N, well inside `GRID`."""
    y, x = np.arange(6_225_000, 6_212_000, -1000.0), np.arange(565_000, 577_000, 1000.0)
    lat, lon = pyproj.Transformer.from_crs(32657, 4326).transform(*np.meshgrid(x, y))
    phase = troposphere(zenith(lat, lon))
    return stack(phase, coords={"y": y, "x": x}, dims=("y", "x")).rio.write_crs(32657)


def series(zero=0):
    """Troposphere alone, which looks like motion away from the satellite where it grows."""
    ztd = zenith(LAT[:, None], LON)
    motion = -(ztd - ztd[zero]) / np.cos(np.radians(INCIDENCE))
    variables = {"displacement": (("time", "lat", "lon"), motion), "incidence": INCIDENCE}
    return xr.Dataset(variables, GRID | {"time": TIMES})


def noise(seed=0, scale=1.0, layers=5):
    return np.random.default_rng(seed).normal(0, scale, (layers, LAT.size, LON.size))


def wrap(phase):
    return np.angle(np.exp(1j * phase))


def assert_zero(values, atol=2e-4):
    """The default is the rounding of float32 delays, in radians."""
    np.testing.assert_allclose(values, 0, atol=atol)
