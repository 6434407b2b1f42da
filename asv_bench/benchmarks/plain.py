"""The paper's model as one would first write it: SciPy splines and NumPy at every pixel."""

import numpy as np
from scipy.interpolate import RBFInterpolator

_KM_A_DEGREE = 111.195


def per_pixel_ztd(scene, stations, times):
    """Equations 3–8 of Volkova et al. (2025), for stations that report all three quantities."""
    height = scene["elevation"].values.ravel().astype(float)
    lat, lon = np.meshgrid(scene["y"], scene["x"], indexing="ij")
    groups = [rows for _, rows in stations.groupby("station")]
    sites = np.array([rows[["lat", "lon", "elevation"]].iloc[0] for rows in groups])
    middle = (sites.min(axis=0) + sites.max(axis=0)) / 2

    def plane(lat, lon):
        east = (lon - middle[1]) * np.cos(np.radians(lat))
        bend = east * np.radians(lon - middle[1]) * np.sin(np.radians(middle[0])) / 2
        return _KM_A_DEGREE * np.column_stack([east, lat - middle[0] + bend])

    knots, pixels = plane(sites[:, 0], sites[:, 1]), plane(lat.ravel(), lon.ravel())
    ztd = np.empty((len(times), height.size), np.float32)
    for n, time in enumerate(times):
        values = np.array([_readings(rows, time) for rows in groups])
        values[:, 0] /= (1 - 2.26e-5 * sites[:, 2]) ** 5.225
        values[:, 1] += 0.00645 * sites[:, 2]
        present = np.isfinite(values).all(axis=1)
        values = values[present]
        spline = RBFInterpolator(knots[present], values, kernel="thin_plate_spline")
        p0, t0, humidity = np.clip(spline(pixels), values.min(axis=0), values.max(axis=0)).T
        pressure = p0 * (1 - 2.26e-5 * height) ** 5.225
        celsius = t0 - 0.00645 * height
        vapour = humidity / 100 * 6.1078 * np.exp(17.27 * celsius / (celsius + 237.3))
        ztd[n] = 2.273e-3 * pressure + 2.277e-3 * (0.005 + 1255 / (celsius + 273.15)) * vapour
    return ztd.reshape(len(times), *lat.shape)


def _readings(rows, time):
    seconds = (rows["time"] - time).dt.total_seconds()
    if seconds.abs().min() > 3 * 3600:
        return [np.nan] * 3
    return [
        np.interp(0, seconds, rows[name])
        for name in ("pressure", "temperature", "relative_humidity")
    ]
