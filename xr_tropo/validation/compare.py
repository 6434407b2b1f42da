"""`validate`: bring cubes and GNSS to the same site-epochs, and account for all the others."""

import json
from typing import NamedTuple

import numpy as np
import pandas as pd
import xarray as xr

from xr_tropo.epochs import DATE_ONLY, is_date_only, select_times, with_time_axis
from xr_tropo.errors import TropoError, listing, warn
from xr_tropo.geodesy import Bounds
from xr_tropo.io.store import require_complete
from xr_tropo.sampling.locate import SAME_PLACE
from xr_tropo.sampling.scene import Geometry
from xr_tropo.sampling.sites import at_sites
from xr_tropo.tables import gnss_table
from xr_tropo.times import name_times
from xr_tropo.validation.matching import NO_GNSS, gnss_at
from xr_tropo.validation.result import Validation

MAIN = "model"

# The carry errs by a millimetre or two per 100 m. From the first of these heights on that shows
# in a score, and from the second it is as large as the error of a good model.
_LONG_CARRY = 300.0  # m
_LONGEST_CARRY = 1000.0  # m

_PLAUSIBLE = (0.5, 3.5)  # m: Everest has 0.7 m of delay, a tropical coast 2.8 m


class _Gap(NamedTuple):
    """Site-epochs that cannot be scored: `where` broadcasts to (time, site)."""

    rank: int  # of several reasons for one site-epoch, the lowest is given
    reason: str
    where: np.ndarray


def validate(cube: xr.Dataset, gnss: pd.DataFrame, /, **others: xr.Dataset) -> Validation:
    """See `TropoAccessor.validate`."""
    if MAIN in others:
        raise TropoError(f"{MAIN!r} names the cube itself. Give the other cube another keyword.")
    cubes = {name: _checked(name, each) for name, each in ({MAIN: cube} | others).items()}
    if not isinstance(gnss, pd.DataFrame):
        raise TropoError(
            f"gnss is a {type(gnss).__name__}. Pass a DataFrame, such as read_gnss returns; other "
            "cubes go by keyword, as in validate(gnss, gacos=gacos)."
        )
    table = gnss_table(gnss)
    times = cubes[MAIN].indexes["time"].sort_values()
    notes = _check_time_of_day(cubes[MAIN], table)
    sites, observed, _ = gnss_at(table, times)
    wanted = observed.notna().to_numpy()
    if not wanted.any():
        raise _no_match(cubes, table, {NO_GNSS: wanted.size})

    modelled = {name: _sampled(name, each, sites, times, wanted) for name, each in cubes.items()}
    gaps = [_Gap(1, NO_GNSS, ~wanted)]
    for name, values in modelled.items():
        gaps += _gaps(name, values, len(Geometry(cubes[name]).dims) < 2)
    reasons = np.full(wanted.shape, "", object)
    for gap in sorted(gaps, key=lambda gap: gap.rank):
        reasons[(reasons == "") & gap.where] = gap.reason
    scored = reasons == ""
    if not scored.any():
        raise _no_match(cubes, table, pd.Series(reasons.ravel()).value_counts().to_dict())

    time, site = np.nonzero(scored)
    rows = sites.iloc[site].reset_index().assign(time=times[time], gnss=observed.values[scored])
    parts = []
    for name, values in modelled.items():
        columns = {
            key: values[key].broadcast_like(values["ztd"]).values[scored]
            for key in ("ztd", "ztd_std", "carry")
            if key in values
        }
        parts.append(rows.assign(model=name, **columns))
        notes += _notes(name, cubes[name], parts[-1], values["offset"].values[time])
    time, site = np.nonzero(~scored)
    skipped = {"station": sites.index[site], "time": times[time], "reason": reasons[~scored]}
    settings = {name: each.attrs for name, each in cubes.items()}
    return Validation(
        pd.concat(parts), skipped=pd.DataFrame(skipped), notes=notes, settings=settings
    )


def _label(name: str) -> str:
    return "the cube" if name == MAIN else f"the cube {name!r}"


def _checked(name: str, cube: object) -> xr.Dataset:
    if isinstance(cube, xr.DataArray):
        cube = cube.to_dataset(name="ztd")
    if not isinstance(cube, xr.Dataset):
        raise TropoError(
            f"{name}= is a {type(cube).__name__}. Pass a Dataset of delays, such as zenith_delay "
            "and open_gacos return."
        )
    require_complete(cube)
    if "ztd" not in cube:
        raise TropoError(
            f"There is no 'ztd' in {_label(name)} (it holds "
            f"{listing(cube.data_vars) or 'nothing'}). Make delays with zenith_delay first."
        )
    cube = with_time_axis(cube)
    if not cube["ztd"].size or cube.indexes["time"].hasnans:
        raise TropoError(f"There is an empty axis or a missing time in {_label(name)}.")
    return cube


def _check_time_of_day(cube: xr.Dataset, gnss: pd.DataFrame) -> list[str]:
    """Dates alone must not pass for midnight: the delay changes by centimetres in a day."""
    remedy = (
        "Give the time of the pass in UTC: open_gacos(..., time_of_day='19:40'), or "
        "ds.assign_coords(time=ds.time.values + pd.Timedelta('19:40:00'))."
    )
    if not is_date_only(cube.indexes["time"]):
        return []
    if DATE_ONLY.items() <= cube["time"].attrs.items():
        raise TropoError(f"The cube has dates but no time of day to read GNSS at. {remedy}")
    computed = str(cube.attrs.get("source")).startswith("xr_tropo")
    if computed and "resampling" not in cube.attrs:
        return []
    note = "Every time of the cube is midnight, so GNSS was read at 00:00 UTC."
    if not is_date_only(pd.DatetimeIndex(gnss["time"])):
        warn(f"{note} If those are dates alone, the scores are wrong. {remedy}")
    return [note]


def _sampled(
    name: str, cube: xr.Dataset, sites: pd.DataFrame, times: pd.DatetimeIndex, wanted: np.ndarray
) -> xr.Dataset:
    """A cube at the sites and times, computed, with `offset`: its own time less the one wanted."""
    observed = sites.where(pd.Series(wanted.any(axis=0), sites.index), axis=0)
    values = at_sites(cube.drop_vars("zwd", errors="ignore"), *observed.to_numpy().T)
    values = values.drop_vars("zhd", errors="ignore")
    values["inside"] |= ~wanted.any(axis=0)
    values["offset"] = ("time", values["time"].values)
    values = select_times(values, times, "nan")
    if np.isnat(values["offset"].values).all():
        raise TropoError(
            f"The cube {name!r} has none of the acquisitions: it has {_span(cube['time'])}, and "
            f"the cube to validate {_span(times)}. Times match within 30 minutes; both must be UTC."
        )
    values["offset"] = values["offset"] - values["time"]
    values = values.compute()
    known = values["ztd"].values[values["ztd"].notnull()]
    if known.size and not _PLAUSIBLE[0] < (typical := np.median(known)) < _PLAUSIBLE[1]:
        raise TropoError(
            f"'ztd' of {_label(name)} is near {typical:.3g} at the sites, which is no absolute "
            "zenith delay in metres. Convert it, or set its units, as in attrs['units'] = 'mm'."
        )
    return values


def _gaps(name: str, values: xr.Dataset, on_points: bool) -> list[_Gap]:
    label = _label(name)
    outside = f"no point of {label} within {SAME_PLACE:.0f} m" if on_points else f"outside {label}"
    too_far = np.abs(np.asarray(values.get("carry", 0))) > _LONGEST_CARRY
    return [
        _Gap(0, outside, ~values["inside"].values),
        _Gap(2, f"{label} lacks this time", values["offset"].isnull().values[:, None]),
        _Gap(3, f"antenna over {_LONGEST_CARRY:,.0f} m from the ground of {label}", too_far),
        _Gap(4, f"{label} has no value here", ~np.isfinite(values["ztd"].values)),
    ]


def _notes(name: str, cube: xr.Dataset, rows: pd.DataFrame, offsets: np.ndarray) -> list[str]:
    """What a reader of the scores of one cube has to know."""
    label = "The" + _label(name).removeprefix("the")
    notes, stations = [], rows["station"].unique()
    fitted = set(json.loads(cube.attrs.get("gnss_sites", "[]")))
    if reused := [station for station in stations if station in fitted]:
        notes.append(
            f"{label} was fitted to {len(reused)} of the {len(stations)} sites scored "
            f"({listing(reused)}), so its scores are too good."
        )
        warn(f"{notes[-1]} Leave those sites out, or use cross_validate.")
    if "carry" not in rows:
        notes.append(
            f"{label} has no elevation, so it is compared as it is, not carried to the antennas' "
            "height. Each 100 m between its ground and an antenna adds about 30 mm to a residual."
        )
    elif len(far := rows.loc[rows["carry"].abs() > _LONG_CARRY, "station"].unique()):
        notes.append(
            f"{label} was carried over {_LONG_CARRY:.0f} m in height to reach {len(far)} of the "
            f"{len(stations)} antennas ({listing(far)}), which costs 1–2 mm per 100 m. A finer "
            "DEM avoids that."
        )
    apart = pd.Timedelta(np.abs(offsets).max())
    if apart > pd.Timedelta(0) and is_date_only(cube.indexes["time"]):
        notes.append(f"{label} has no time of day, and was matched by date.")
    elif apart >= pd.Timedelta(minutes=1):
        minutes = apart / pd.Timedelta(minutes=1)
        notes.append(f"{label} is for times up to {minutes:.0f} min from those GNSS was read at.")
    return notes


def _no_match(
    cubes: dict[str, xr.Dataset], gnss: pd.DataFrame, reasons: dict[str, int]
) -> TropoError:
    extents = []
    for name, cube in cubes.items():
        geometry = Geometry(cube)
        if geometry.bounds is None:
            geometry = Geometry(cube.drop_dims("time").compute())
        extents.append(f"{_label(name)} covers {geometry.bounds}, {_span(cube['time'])}")
    return TropoError(
        f"Nothing could be compared ({listing(f'{why}: {n}' for why, n in reasons.items())}). "
        f"GNSS covers {Bounds.around(gnss['lat'], gnss['lon'])}, {_span(gnss['time'])}; "
        f"{'; '.join(extents)}. Check the positions, and that the times are in UTC."
    )


def _span(times: pd.DatetimeIndex | pd.Series | xr.DataArray) -> str:
    return f"{name_times(times.values.min())} to {name_times(times.values.max())}"
