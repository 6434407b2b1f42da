"""A simulated moist atmosphere whose delay has a closed form, laid out as ERA5 is."""

import numpy as np
import pandas as pd
import xarray as xr

LEVELS = np.r_[1, 2, 3, 5, 7, 10, 20, 30, 50, 70, 100:250:25, 250:750:50, 750:1001:25].astype(float)
G, RD, LAPSE, TROPOPAUSE = 9.80665, 287.053, 0.0065, 11_000.0
SEA_KELVIN, SEA_PRESSURE, SCALE_HEIGHT = 301.0, 1013.0, 2100.0
RADIUS = 6.36e6


def gravity(lat):
    """The international gravity formula of 1980."""
    phi = np.radians(lat)
    return 9.780327 * (1 + 0.0053024 * np.sin(phi) ** 2 - 0.0000058 * np.sin(2 * phi) ** 2)


def sea_refractivity(lat, lon, hours):
    """Wet refractivity at sea level: nearly linear within a cell, and different everywhere."""
    return 80 + 0.3 * lat + 30 * np.sin(np.radians(3 * lon)) + 2 * hours


def state(pressure, lat, lon, hours):
    """Geopotential, kelvin and specific humidity where the pressure is `pressure`."""
    cold = SEA_KELVIN - LAPSE * TROPOPAUSE
    virtual = np.maximum(SEA_KELVIN * (pressure / SEA_PRESSURE) ** (RD * LAPSE / G), cold)
    tropopause = SEA_PRESSURE * (cold / SEA_KELVIN) ** (G / RD / LAPSE)
    above = RD * cold * np.log(np.maximum(tropopause / pressure, 1))
    geopotential = G * (SEA_KELVIN - virtual) / LAPSE + above
    height = RADIUS * geopotential / (gravity(lat) * RADIUS - geopotential)
    wet = sea_refractivity(lat, lon, hours) * np.exp(-height / SCALE_HEIGHT)
    kelvin = virtual
    for _ in range(5):
        vapour = wet / (23.3 / kelvin + 3.75e5 / kelvin**2)
        kelvin = virtual * (1 - 0.378 * vapour / pressure)
    return np.broadcast_arrays(geopotential, kelvin, 0.622 * vapour / (pressure - 0.378 * vapour))


def delays(lat, lon, height, hours=0.0):
    """ZHD by the formula of the IERS Conventions, and ZWD."""
    geopotential = gravity(lat) * RADIUS * height / (RADIUS + height)
    pressure = SEA_PRESSURE * (1 - LAPSE * geopotential / G / SEA_KELVIN) ** (G / RD / LAPSE)
    zhd = 0.0022768 * pressure / (1 - 0.00266 * np.cos(np.radians(2 * lat)) - 2.8e-7 * height)
    zwd = 1e-6 * sea_refractivity(lat, lon, hours) * SCALE_HEIGHT * np.exp(-height / SCALE_HEIGHT)
    return zhd, zwd


def era5(lat=(33, 30), lon=(129, 132), hours=(0,), step=0.25):
    """On the 37 levels, from `lat[0]` down to `lat[1]`, at `hours` after 2021 began."""
    lat = np.arange(lat[0], lat[1] - step / 2, -step)
    lon = np.arange(lon[0], lon[1] + step / 2, step)
    h, p, y, x = np.meshgrid(hours, LEVELS, lat, lon, indexing="ij", sparse=True)
    units = {"z": "m**2 s**-2", "t": "K", "q": "kg kg**-1"}
    dims = ("time", "level", "latitude", "longitude")
    return xr.Dataset(
        {
            name: (dims, values.copy(), {"units": units[name]})
            for name, values in zip(units, state(p, y, x, h % 24), strict=True)
        },
        {
            "time": pd.Timestamp("2021") + pd.to_timedelta(list(hours), "h"),
            "level": ("level", LEVELS, {"units": "millibars"}),
            "latitude": lat,
            "longitude": lon,
        },
    )


def terrain(lat=(31, 32), lon=(130, 131), size=40):
    """Sloping, ridged ground from -450 to 4,500 m."""
    y, x = np.linspace(0, 1, size)[:, None], np.linspace(0, 1, size + 3)
    height = -450 + 4950 * y * (0.6 + 0.4 * np.cos(9 * x))
    coords = {"lat": np.linspace(*lat, size), "lon": np.linspace(*lon, size + 3)}
    return xr.Dataset({"elevation": (("lat", "lon"), height)}, coords)


def assert_true(delay, hours=0.0, atol=5e-4):
    """That the first time of a cube is the closed form."""
    expected = sum(delays(delay.lat, delay.lon, delay.elevation, hours))
    np.testing.assert_allclose(delay.ztd[0], expected.transpose(*delay.elevation.dims), atol=atol)
