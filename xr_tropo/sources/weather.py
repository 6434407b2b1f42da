"""A weather model on its own grid as a source."""

import pandas as pd
import xarray as xr

from xr_tropo.datasets.acquisitions import with_time_axis
from xr_tropo.models.weather import weather_model
from xr_tropo.sources.base import FieldSource, Request
from xr_tropo.sources.scoring_times import shared_times


def recognises(given: object, request: Request) -> bool:
    """Any Dataset that no other kind has taken: if it is no weather, `build` says what it lacks."""
    return isinstance(given, xr.Dataset)


def times_to_score(given: xr.Dataset, gnss: pd.DataFrame) -> tuple[pd.DatetimeIndex, list[str]]:
    """Those of GNSS that are near an epoch of the weather."""
    return shared_times(gnss, with_time_axis(given).indexes["time"])


def build(given: xr.Dataset, request: Request) -> FieldSource:
    """Integrate the weather's columns."""
    return FieldSource(weather_model(given, request.times(), request.physics, request.missing))
