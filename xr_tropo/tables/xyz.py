"""Checking a site's latitude, longitude and height against its X, Y and Z."""

from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np

from xr_tropo.errors import listing
from xr_tropo.geodesy import cartesian, geoid_height

_SAME_PLACE = 2_000.0  # m: more than the rounding to 0.01°
# m: more than a mast, or the gap between two national datums. It is 3 mm of delay.
SAME_HEIGHT = 10.0


def far_apart(stated: Mapping[str, Any], exact: Mapping[str, Any]) -> np.ndarray:
    """Where two pairs of `lat` and `lon` are not the same place. False if one is unknown."""
    here, there = (cartesian(each["lat"], each["lon"]) for each in (stated, exact))
    return np.linalg.norm(here - there, axis=-1) > _SAME_PLACE


def correct_by_xyz(values: dict[str, np.ndarray], exact: Mapping[str, np.ndarray]) -> np.ndarray:
    """Put the position from X, Y, Z where `values` lack it or contradict it.

    X, Y, Z win because they have no order to swap and no datum to mix up. Returns the rows that
    contradicted them.
    """
    unknown = np.full(len(exact["lat"]), np.nan)
    wrong = far_apart({name: values.get(name, unknown) for name in ("lat", "lon")}, exact)
    right = {name: exact[name] for name in ("lat", "lon")}
    if "elevation" in values:
        right["elevation"] = exact["ellipsoidal_height"] - geoid_height(exact["lat"], exact["lon"])
    if "ellipsoidal_height" in values or "elevation" not in values:
        right["ellipsoidal_height"] = exact["ellipsoidal_height"]
    for name in right.keys() - {"lat", "lon"}:
        wrong |= np.abs(values.get(name, unknown) - right[name]) > SAME_HEIGHT
    for name, column in right.items():
        stated = values.get(name, unknown)
        values[name] = np.where(wrong | np.isnan(stated), column, stated)
    return wrong


def contradiction(origin: str, stations: Iterable[str]) -> str:
    """The warning for sites whose two positions differ."""
    return (
        f"In {origin}, the latitude, longitude or height of {listing(dict.fromkeys(stations))} "
        "does not agree with X, Y, Z. The position from X, Y, Z is used. If that one is wrong, "
        "correct the file."
    )
