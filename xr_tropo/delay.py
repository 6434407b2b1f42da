"""`zenith_delay`: tell what kind of source this is, model it, and put it on the scene."""

import json
from dataclasses import replace
from typing import Any

import pandas as pd
import xarray as xr

from xr_tropo.datasets.acquisitions import (
    DATE_ONLY,
    full_times,
    match_times,
    select_times,
    with_time_axis,
)
from xr_tropo.datasets.crs import grid_mapping_of
from xr_tropo.datasets.cube import DELAYS, delay_dataset, delay_in_metres
from xr_tropo.datasets.provenance import DIGESTS_ATTR
from xr_tropo.datasets.scene import Geometry, Scene, has_height, height_name
from xr_tropo.datasets.stack import stack_times
from xr_tropo.datasets.times import acquisition_times
from xr_tropo.datasets.weather.layout import level_dim
from xr_tropo.datasets.weather.variables import SURFACE_PRESSURE, SURFACE_TEMPERATURE
from xr_tropo.errors import TropoError, warn
from xr_tropo.models.field import DelayModel
from xr_tropo.models.weather import weather_model
from xr_tropo.sampling.coverage import check_distance
from xr_tropo.sampling.field import sample
from xr_tropo.sampling.raster import resample
from xr_tropo.sources.weather_per_pixel import delay_in_place
from xr_tropo.tables.at_times import station_positions

_MODELS = (None, "volkova2025", "itd")


def zenith_delay(
    ds: xr.Dataset,
    source: pd.DataFrame | xr.Dataset | None = None,
    *,
    time: Any = None,
    model: str | None = None,
    gnss: pd.DataFrame | None = None,
    missing: str = "raise",
) -> xr.Dataset:
    """See `TropoAccessor.zenith_delay`."""
    _check_options(source, model, gnss, missing)
    if source is None:
        ds, source = _apart(ds)
    is_cube = isinstance(source, xr.Dataset) and "ztd" in source
    if time is None:
        times = _own_times(ds, source)
    else:
        times = acquisition_times(time) if is_cube else full_times(time)
    physics = None if model == "itd" else model
    background = _background(ds, source, times, physics, gnss is not None, missing)
    scene = None
    if background is None:
        cube = None
    elif isinstance(background, DelayModel):
        scene = Scene(ds)
        if background.stations:
            check_distance(scene.bounds, *background.stations, "weather station")
        cube = sample(background, scene)
    elif source is None:
        cube = background
    else:
        cube = _onto_scene(background, ds)
    if gnss is None:
        assert cube is not None
        return cube

    from xr_tropo.sources.fusion import fuse

    times = _require(times) if cube is None else cube.indexes["time"]
    return fuse(
        scene or Scene(ds),
        background,
        cube,
        gnss,
        times,
        "itd" if model == "itd" else "gp",
        missing,
    )


def model_source(
    source: pd.DataFrame | xr.Dataset,
    times: pd.DatetimeIndex | None,
    model: str | None,
    missing: str,
) -> DelayModel | xr.Dataset:
    """A source at the acquisition times: a model, or a cube if it already holds delays."""
    if isinstance(source, pd.DataFrame):
        from xr_tropo.models.stations import station_model
        from xr_tropo.models.volkova import volkova_model
        from xr_tropo.tables import station_table

        if "ztd" in source.columns:
            raise TropoError("This table holds GNSS delays, not weather. Pass it as gnss=.")
        fit = volkova_model if model else station_model
        table = station_table(source)
        fitted = fit(table, _require(times), missing)
        places = station_positions(table)[["lat", "lon"]]
        record = {"fitted_stations": json.dumps(places.round(4).T.to_dict("list"))}
        stations = places["lat"].to_numpy(), places["lon"].to_numpy()
        return replace(fitted, attrs=fitted.attrs | record, stations=stations)
    if "ztd" in source:
        from xr_tropo.datasets.provenance import require_complete

        if model:
            raise TropoError(f"The source already holds delays, so model={model!r} cannot apply.")
        require_complete(source)
        return _delays_at(source, times, missing)
    return weather_model(source, times, model, missing)


def _delays_at(source: xr.Dataset, times: pd.DatetimeIndex | None, missing: str) -> xr.Dataset:
    """A cube at the acquisitions, in metres and with NaN for no data, however it was stored."""
    cube = select_times(source, times, missing)
    delays = {
        name: delay_in_metres(cube[name].assign_attrs(source[name].attrs))
        for name in DELAYS
        if name in cube
    }
    # 0 and -9999 are marks for no data, whether or not the file says so.
    delays["ztd"] = delays["ztd"].where(delays["ztd"] > 0)
    for name, values in delays.items():
        values.attrs = {"units": "m"} | grid_mapping_of(source[name])
    return cube.assign(delays)


def _background(
    ds: xr.Dataset,
    source: pd.DataFrame | xr.Dataset | None,
    times: pd.DatetimeIndex | None,
    model: str | None,
    has_gnss: bool,
    missing: str,
) -> DelayModel | xr.Dataset | None:
    if source is not None:
        return model_source(source, times, model, missing)
    if _holds_weather(ds):
        return delay_in_place(ds, times, model, missing)
    if not has_gnss or model:
        raise TropoError(
            "This Dataset holds no weather (surface pressure, temperature and humidity, or "
            "pressure levels). Pass a source: zenith_delay(stations, time=...), ERA5 or GACOS."
        )
    return None


def _holds_weather(ds: xr.Dataset) -> bool:
    return bool(level_dim(ds) or SURFACE_PRESSURE.name_in(ds) or SURFACE_TEMPERATURE.name_in(ds))


def _apart(ds: xr.Dataset) -> tuple[xr.Dataset, xr.Dataset | None]:
    """The scene and the source, if a Dataset holds weather and terrain on two separate grids."""
    height = height_name(ds)
    if height is None or not ds[height].ndim or not _holds_weather(ds):
        return ds, None
    weather = ds.drop_dims(ds[height].dims)
    if not _holds_weather(weather):
        return ds, None
    pairs = ds["reference_time"].dims if "reference_time" in ds else ()
    return ds.drop_dims(set(weather.dims) - set(pairs)), weather


def _onto_scene(cube: xr.Dataset, ds: xr.Dataset) -> xr.Dataset:
    geometry = Scene(ds) if has_height(ds) else Geometry(ds)
    moved = resample(cube, geometry)
    inherited = ("model", "gnss_sites", DIGESTS_ATTR)
    attrs = {"model": "cube"} | {key: cube.attrs[key] for key in inherited if key in cube.attrs}
    result = delay_dataset(
        moved, geometry, cube.indexes["time"], attrs | {"resampling": "bilinear"}
    )
    result["time"].attrs.update(cube["time"].attrs)
    return result


def _check_options(source: object, model: str | None, gnss: object, missing: str) -> None:
    if not isinstance(source, pd.DataFrame | xr.Dataset | None):
        raise TropoError(
            f"The source is a {type(source).__name__}. Pass a DataFrame or a Dataset, such as "
            "read_stations, open_weather and open_gacos return."
        )
    if model not in _MODELS:
        raise TropoError(f"Unknown model {model!r}. Use 'volkova2025' or 'itd', or leave it out.")
    if model == "itd" and gnss is None:
        raise TropoError("model='itd' interpolates GNSS delays. Pass them as gnss=.")
    if missing not in ("raise", "nan"):
        raise TropoError(f"missing must be 'raise' or 'nan', not {missing!r}.")


def _own_times(ds: xr.Dataset, source: pd.DataFrame | xr.Dataset | None) -> pd.DatetimeIndex | None:
    """The acquisitions that the scene itself names, if it does."""
    found = stack_times(ds)
    if found is None:
        has_time = "time" in ds.coords and isinstance(source, pd.DataFrame)
        return full_times(ds["time"]) if has_time else None
    times, date_only = found
    if date_only and isinstance(source, xr.Dataset) and "ztd" in source:
        # A cube was made for these very passes, so it knows their time of day, if anything does.
        available = with_time_axis(source).indexes["time"]
        same_day = match_times(available, times, by_date=True)
        return times.where(same_day < 0, available[same_day])
    if any(DATE_ONLY.items() <= each.attrs.items() for each in ds.variables.values()):
        raise TropoError(
            "The stack has dates but no time of day, and the weather at midnight is not that of "
            "the pass. Open it with time_of_day='19:40' (UTC), or pass time=."
        )
    if date_only:
        warn(
            "The stack's times are all 00:00 UTC, and the weather is taken for then. If they are "
            "dates alone, add the time of day of the pass."
        )
    return times


def _require(times: pd.DatetimeIndex | None) -> pd.DatetimeIndex:
    if times is None:
        raise TropoError("Pass the acquisition times, as in time=['2021-04-11T19:40'] (UTC).")
    return times
