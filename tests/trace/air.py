"""Simulated air whose delay along any ray is known without the package."""

import numpy as np
import pandas as pd
import xarray as xr

from tests import analytic_air

RADIUS = 6_371_000.0
TIMES = pd.to_datetime(["2021-01-01T06:00", "2021-01-02T06:00", "2021-01-03T06:00"])
DRY, DRY_HEIGHT = 280e-6, 8000.0
WET, WET_HEIGHT = 100e-6, 2000.0
GRADIENTS = np.array([1.0, -0.5, 0.0]) / 100e3  # the share by which the vapour grows a metre east
LAT = 31.5


def metres_east(lon, west):
    return np.radians((lon - west + 180) % 360 - 180) * RADIUS * np.cos(np.radians(LAT))


def sloping_cube(west=130.0, margin=0.5):
    """Two exponential atmospheres. The wet one grows to the east, by each of `GRADIENTS`."""
    coords = {
        "time": TIMES,
        "elevation": np.r_[-500:5000:50, 5000:31_001:250].astype(float),
        "latitude": LAT + np.arange(-0.5, 0.6, 0.25),
        "longitude": west + np.linspace(-margin, 0.5, 5),
    }
    gradient, z, lat, lon = np.ix_(GRADIENTS, *list(coords.values())[1:])
    wet = WET * WET_HEIGHT * np.exp(-z / WET_HEIGHT) * (1 + gradient * metres_east(lon, west))
    ztd = DRY * DRY_HEIGHT * np.exp(-z / DRY_HEIGHT) + wet + 0 * lat
    return xr.Dataset({"ztd": (tuple(coords), ztd, {"units": "m"})}, coords)


def closed_form(scene, incidence, azimuth, west=130.0):
    """The slant delay through `sloping_cube`, to first order in scale height over Earth's radius.

    After a rise h, a ray is h tan i away, and its secant is less by the share tan²i h / R.
    Over an exponential atmosphere, the mean h is the scale height.
    """
    gradient, z = xr.DataArray(GRADIENTS, {"time": TIMES}), scene["elevation"]
    tangent = np.tan(np.radians(incidence))
    east = metres_east(scene["lon"], west) + WET_HEIGHT * tangent * np.sin(np.radians(azimuth))
    dry = DRY * DRY_HEIGHT * np.exp(-z / DRY_HEIGHT) * (1 - tangent**2 * DRY_HEIGHT / RADIUS)
    wet = WET * WET_HEIGHT * np.exp(-z / WET_HEIGHT) * (1 - tangent**2 * WET_HEIGHT / RADIUS)
    slant = (dry + wet * (1 + gradient * east)) / np.cos(np.radians(incidence))
    return slant.transpose("time", *z.dims).drop_attrs()


def walk(lat, lon, elevation, incidence, azimuth):
    """Latitude, longitude and height after each 20 m of a straight ray, in Earth-centred axes."""
    phi, lam, zenith, bearing = np.radians([lat, lon, incidence, azimuth])
    up = np.array([np.cos(phi) * np.cos(lam), np.cos(phi) * np.sin(lam), np.sin(phi)])
    east = np.array([-np.sin(lam), np.cos(lam), 0])
    level = east * np.sin(bearing) + np.cross(up, east) * np.cos(bearing)
    way = up * np.cos(zenith) + level * np.sin(zenith)
    x, y, z = ((RADIUS + elevation) * up + np.arange(10, 200e3, 20)[:, None] * way).T
    radius = np.sqrt(x * x + y * y + z * z)
    return np.degrees(np.arcsin(z / radius)), np.degrees(np.arctan2(y, x)), radius - RADIUS


def front(lat, lon):
    """Wet refractivity at sea level: 60 N units more beyond a line that runs north-east."""
    return 70 + 30 * np.tanh((lon - 130.05 - 0.7 * (lat - LAT)) / 0.05)


def weather_with_front(lat, lon, monkeypatch):
    """`analytic_air` on pressure levels, with its vapour replaced, at 2-D positions."""
    monkeypatch.setattr(analytic_air, "sea_refractivity", lambda lat, lon, _: front(lat, lon))
    fields = analytic_air.state(analytic_air.LEVELS[:, None, None], lat, lon, 0)
    units = {"z": "m**2 s**-2", "t": "K", "q": "kg kg**-1"}
    variables = {
        name: (("level", "y", "x"), values, {"units": units[name]})
        for name, values in zip(units, fields, strict=True)
    }
    coords = {"level": ("level", analytic_air.LEVELS, {"units": "hPa"})}
    coords |= {"latitude": (("y", "x"), lat), "longitude": (("y", "x"), lon)}
    return xr.Dataset(variables, coords).expand_dims(time=TIMES[:1])
