"""Incidence and azimuth, in degrees, from the forms in which processors keep the line of sight.

The azimuth is that of the direction from the ground to the satellite, clockwise from north.
"""

import numpy as np
import pyproj

_NEWTON_STEPS = 4  # from the nearest state vector, each gains about a factor of a thousand


def incidence_from_up(up: np.ndarray) -> np.ndarray:
    """From the vertical part of the unit vector."""
    return np.degrees(np.arccos(np.where(np.abs(up) <= 1, up, np.nan)))


def incidence_from_east_north(east: np.ndarray, north: np.ndarray) -> np.ndarray:
    """From the horizontal parts of the unit vector."""
    return 90 - incidence_from_up(np.hypot(east, north))


def incidence_from_lv_theta(elevation: np.ndarray) -> np.ndarray:
    """From HyP3's angle above the horizon, in radians."""
    # ISCE's 0 for no incidence becomes a right angle when it is turned into an elevation.
    return np.where(np.isclose(elevation, np.pi / 2), np.nan, 90 - np.degrees(elevation))


def azimuth_from_lv_phi(anticlockwise_from_east: np.ndarray) -> np.ndarray:
    """From HyP3's ``lv_phi``, in radians."""
    return azimuth_from_aria(np.degrees(anticlockwise_from_east))


def azimuth_from_heading(heading: float | None, look: float | None = None) -> float | None:
    """For a satellite that flies toward `heading`, and looks `look`° (or 90°) to its right."""
    return None if heading is None else (heading + (look or 90) + 180) % 360


def azimuth_from_east_north(east: np.ndarray, north: np.ndarray) -> np.ndarray:
    """From the horizontal parts of the vector toward the satellite."""
    return np.degrees(np.arctan2(east, north)) % 360


def azimuth_from_isce(anticlockwise_from_north: np.ndarray) -> np.ndarray:
    """From the second band of ISCE's ``los.rdr``."""
    return -anticlockwise_from_north % 360


def azimuth_from_aria(anticlockwise_from_east: np.ndarray) -> np.ndarray:
    """From ARIA's ``azimuthAngle``."""
    return (90 - anticlockwise_from_east) % 360


def toward_orbit(states: np.ndarray, lat: np.ndarray, lon: np.ndarray) -> np.ndarray:
    """East, north and up of the unit vector from the ellipsoid to where an orbit passes nearest.

    Each row of `states` is a time in seconds, then an Earth-fixed position and velocity in metres.
    """
    from scipy.interpolate import CubicHermiteSpline

    lat, lon = np.broadcast_arrays(lat, lon)
    to_xyz = pyproj.Transformer.from_crs("EPSG:4979", "EPSG:4978")
    ground = np.stack(to_xyz.transform(lat.copy(), lon.copy(), np.zeros(lat.shape)), axis=-1)
    orbit = CubicHermiteSpline(states[:, 0], states[:, 1:4], states[:, 4:7])
    time = states[np.linalg.norm(states[:, 1:4] - ground[..., None, :], axis=-1).argmin(-1), 0]
    for _ in range(_NEWTON_STEPS):  # toward zero Doppler
        sight, velocity = orbit(time) - ground, orbit(time, 1)
        slope = np.vecdot(velocity, velocity) + np.vecdot(sight, orbit(time, 2))
        time = time - np.vecdot(sight, velocity) / slope
    sight = orbit(time) - ground
    x, y, z = np.moveaxis(sight, -1, 0) / np.linalg.norm(sight, axis=-1)
    phi, lam = np.radians(lat), np.radians(lon)
    outward = x * np.cos(lam) + y * np.sin(lam)
    return np.stack(
        [
            y * np.cos(lam) - x * np.sin(lam),
            z * np.cos(phi) - outward * np.sin(phi),
            z * np.sin(phi) + outward * np.cos(phi),
        ]
    )
