"""Still ground under simulated air, for products that hold nothing but troposphere."""

import warnings

import numpy as np
import pandas as pd
import pyproj
import rasterio
import xarray as xr

from tests.readers.stacks.products import SENTINEL_1

TIMES = pd.to_datetime(
    ["2020-01-01T13:52:07", "2020-01-13T13:52:08", "2020-01-25T13:52:06", "2020-02-06T13:52:07"]
)
DATES = list(TIMES.strftime("%Y%m%d"))
ROW, COLUMN = np.mgrid[:10, :12]
HEIGHT = np.float32(200 + 150 * COLUMN + 40 * ROW)  # above the ellipsoid
INCIDENCE = 35 + 0.25 * COLUMN
AZIMUTH = 101.0  # a descending, right-looking pass sees the ground from the east
EAST, NORTH, UP = np.float32(
    [
        np.sin(np.radians(INCIDENCE)) * np.sin(np.radians(AZIMUTH)),
        np.sin(np.radians(INCIDENCE)) * np.cos(np.radians(AZIMUTH)),
        np.cos(np.radians(INCIDENCE)),
    ]
)
LAT, LON = 34.995 - 0.01 * np.arange(10), -117.995 + 0.01 * np.arange(12)
DEGREES = "EPSG:4326", rasterio.Affine(0.01, 0, -118, 0, -0.01, 35)
Y, X = 3_870_000 - 15 - 30.0 * np.arange(10), 410_000 + 15 + 30.0 * np.arange(12)
UTM = "EPSG:32611", rasterio.Affine(30, 0, 410_000, 0, -30, 3_870_000)


def zenith(date, height=HEIGHT):
    return 2.3 * np.exp(-height / 8000) + (0.05, 0.15, 0.09, 0.02)[date] * np.exp(-height / 2000)


def toward(reference, secondary):
    """The apparent motion toward the satellite in metres: a longer path looks like sinking."""
    return np.float32((zenith(reference) - zenith(secondary)) / UP)


def phase(reference, secondary, wavelength=SENTINEL_1):
    """Of the reference times the conjugate of the secondary."""
    return np.float32(-4 * np.pi / wavelength * toward(reference, secondary))


def true_delay(stack):
    ztd = np.array([zenith(date) for date in range(len(TIMES))])
    place = {name: stack[name] for name in ("y", "x", "spatial_ref") if name in stack.coords}
    return xr.Dataset({"ztd": (("time", "y", "x"), ztd, {"units": "m"})}, {"time": TIMES} | place)


def left_after_correction(stack, **options):
    """The largest range within a layer, in metres, once the true delay is taken out."""
    fixed = stack.tropo.correct(true_delay(stack), **options)
    if "phase" in fixed:
        values = fixed["phase"] * fixed.attrs["wavelength"] / (4 * np.pi)
    else:
        values = fixed["displacement"]
    return float((values.max(("y", "x")) - values.min(("y", "x"))).max(skipna=False))


def assert_a_fit_helps(stack, **options):
    """The stack goes as it is through `estimate_delay`, `correct` and `quality`."""
    stack = stack.compute()
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", ".* dates are too few")
        best = stack.tropo.estimate_delay(stack.get("mask"), true=true_delay(stack), **options)
    pairs = stack.tropo.correct(best).tropo.quality().by_pair
    assert (pairs["std_after"] < 0.1 * pairs["std_before"]).all()


def assert_geometry(stack, y=LAT, x=LON, crs=4326, height="ellipsoidal_height"):
    np.testing.assert_allclose(stack.y, y, rtol=0, atol=1e-7)
    np.testing.assert_allclose(stack.x, x, rtol=0, atol=1e-7)
    assert pyproj.CRS(stack.rio.crs).to_epsg() == crs
    np.testing.assert_allclose(stack.incidence, INCIDENCE, atol=1e-3)
    np.testing.assert_allclose(stack.azimuth, AZIMUTH, atol=1e-3)
    if height:
        np.testing.assert_allclose(stack[height], HEIGHT, atol=0.01)


def assert_times(coordinate, dates, within="2s"):
    assert abs(coordinate.values - TIMES[dates]).max() <= pd.Timedelta(within)
