"""The files of each service, laid out as its documentation says, with simulated content."""

import gzip
import io
import json
import zipfile
from contextlib import ExitStack, contextmanager
from functools import partial
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pyproj
from numcodecs import Blosc
from rasterio.io import MemoryFile
from rasterio.transform import Affine

from tests.fetch.mock_cds import KEY, MockCds
from tests.fetch.mock_server import MockServer
from xr_tropo.simulate.kamchatka import terrain

BLOSC = Blosc("lz4", 5, Blosc.SHUFFLE)
_TO_XYZ = pyproj.Transformer.from_crs("EPSG:4979", "EPSG:4978")


@contextmanager
def simulated_services(simulation, monkeypatch, key=False):
    """Mocks `arco`, `cds`, `ngl`, `ghcnh` and `dem` of a Simulation, named in the environment.

    With `key`, ERA5 comes from `cds`.
    """
    weather = simulation.weather()
    corners = [(lat, lon) for lat in (55, 56) for lon in (159, 160, 161)]
    files = {
        "arco": arco_files(weather),
        "ngl": ngl_files(simulation.gnss(30)),
        "ghcnh": ghcnh_files(simulation.stations()),
        "dem": dem_files(terrain, corners, rows=240),
    }
    with ExitStack() as stack:
        mocks = {name: stack.enter_context(MockServer(each)) for name, each in files.items()}
        for name, mock in mocks.items():
            monkeypatch.setenv(f"XR_TROPO_{name.upper()}_URL", mock.url)
        cds = stack.enter_context(MockCds(weather))
        monkeypatch.setenv("CDSAPI_URL", cds.api)
        if key:
            monkeypatch.setenv("CDSAPI_KEY", KEY)
        yield SimpleNamespace(cds=cds, **mocks)


def arco_files(weather, last_day="2026-10-30"):
    """Zarr 2 with a chunk for each hour since 1900, of a Dataset laid out as the CDS's."""
    weather = weather.assign_coords(longitude=weather.longitude % 360).sortby("longitude")
    weather = weather.sortby("pressure_level")
    metadata = {".zgroup": {"zarr_format": 2}, ".zattrs": {"valid_time_stop_era5t": last_day}}
    files = {}

    def describe(name, shape, chunks, dtype):
        metadata[f"{name}/.zarray"] = {
            "zarr_format": 2,
            "shape": shape,
            "chunks": chunks,
            "dtype": dtype,
            "order": "C",
            "compressor": BLOSC.get_config(),
            "filters": None,
            "fill_value": "NaN" if "f" in dtype else None,
        }

    axes = {"level": "pressure_level", "latitude": "latitude", "longitude": "longitude"}
    for name, dim in axes.items():
        values = weather[dim].values.astype("<i8" if name == "level" else "<f4")
        describe(name, [values.size], [values.size], values.dtype.str)
        files[f"{name}/0"] = BLOSC.encode(values)
    for name, short in {"geopotential": "z", "temperature": "t", "specific_humidity": "q"}.items():
        shape = list(weather[short].shape[1:])
        describe(name, [1_323_648, *shape], [1, *shape], "<f4")
        for time, field in zip(weather.indexes["valid_time"], weather[short].values, strict=True):
            hour = (time - pd.Timestamp("1900")) // pd.Timedelta(hours=1)
            files[f"{name}/{hour}.0.0.0"] = BLOSC.encode(np.ascontiguousarray(field, "<f4"))
    files[".zmetadata"] = json.dumps({"metadata": metadata, "zarr_consolidated_format": 1}).encode()
    return files


def ngl_files(gnss):
    """``DataHoldings.txt``, and a zip of daily SINEX for each site and year of a table."""
    files = {}
    holdings = ["Sta  Lat(deg) Long(deg) Hgt(m) X(m) Y(m) Z(m) Dtbeg Dtend Dtmod NumSol"]
    for site, rows in gnss.groupby("station"):
        lat, lon, height = rows[["lat", "lon", "ellipsoidal_height"]].iloc[0]
        xyz = " ".join(f"{metres:12.3f}" for metres in _TO_XYZ.transform(lat, lon, height))
        days = f"{rows['time'].min():%Y-%m-%d} {rows['time'].max():%Y-%m-%d} 2025-09-25"
        holdings.append(f"{site} {lat:8.4f} {lon % 360:9.4f} {height:8.3f} {xyz} {days} 99")
        for year in rows["time"].dt.year.unique():
            path = f"gps_timeseries/IGS20/trop/{site}/{site}.{year}.trop.zip"
            files[path] = partial(_ngl_year, site, xyz, rows, year)
    return files | {"NGLStationPages/DataHoldings.txt": "\n".join(holdings).encode() + b"\n"}


def _ngl_year(site, xyz, rows, year):
    days = {}
    for time, ztd in zip(rows["time"], rows["ztd"], strict=True):
        if time.year == year:
            second = (time - time.normalize()).seconds
            days.setdefault(time.day_of_year, []).append(
                f" {site} {time:%y:%j}:{second:05} {1000 * ztd:6.1f}  4.0 100.0   0.57 0.37  -1.45"
                " 0.58  15.00 0.55 270.0"
            )
    with zipfile.ZipFile(packed := io.BytesIO(), "w") as archive:
        for day, lines in days.items():
            text = [
                f"%=TRO 1.00 NGL 25:198:20675 NGL 00:000:00000 00:000:86100 P {site}",
                "+TROP/DESCRIPTION",
                " SOLUTION_FIELDS_1             TRODRY TROWET STDDEV TGETOT STDDEV TGNTOT STDDEV",
                "-TROP/DESCRIPTION",
                "+TROP/STA_COORDINATES",
                f" {site}  A    1 P {xyz} IGS20_ NGL",
                "-TROP/STA_COORDINATES",
                "+TROP/SOLUTION",
                "*SITE ___EPOCH____ TROTOT _SIG TRWET TGETOT _SIG TGNTOT _SIG WVAPOR _SIG MTEMP",
                *lines,
                "-TROP/SOLUTION",
                "%=ENDTRO\n",
            ]
            name = f"{site}.{year}.{day:03}.trop.gz"
            archive.writestr(name, gzip.compress("\n".join(text).encode()))
    return packed.getvalue()


def ghcnh_files(stations):
    """The list, and each station's years as Parquet and as text. Ids are filled up to 11 places."""
    files, listed = {}, ["GHCN_ID,LATITUDE,LONGITUDE,ELEVATION,STATE,NAME,WMO_ID,ICAO"]
    for name, rows in stations.groupby("station"):
        station = f"RSM{name:0>8}"
        lat, lon, elevation = rows[["lat", "lon", "elevation"]].iloc[0]
        listed.append(f"{station},{lat},{lon},{elevation},,SIMULATED,,")
        for year in rows["time"].dt.year.unique():
            for form in ("parquet", "psv"):
                path = f"access/by-year/{year}/{form}/GHCNh_{station}_{year}.{form}"
                files[path] = partial(_ghcnh_year, station, rows, year, form)
    return files | {"doc/ghcnh-station-list.csv": "\n".join(listed).encode() + b"\n"}


def _ghcnh_year(station, rows, year, form):
    rows = rows[rows["time"].dt.year == year]
    columns = {"STATION": station, "DATE": rows["time"].dt.strftime("%Y-%m-%dT%H:%M:%S")}
    columns |= {"LATITUDE": rows["lat"], "LONGITUDE": rows["lon"], "ELEVATION": rows["elevation"]}
    for name in ("temperature", "station_level_pressure", "relative_humidity"):
        values = rows[name.removeprefix("station_level_")].astype(str)
        columns |= {name: values, f"{name}_Quality_Code": "1", f"{name}_Source_Code": "223"}
    table = pd.DataFrame(columns)
    if form == "psv":
        return table.to_csv(sep="|", index=False).encode()
    return table.to_parquet(index=False)


def tile_name(lat, lon, seconds=10):
    place = f"{'S' if lat < 0 else 'N'}{abs(lat):02}_00_{'W' if lon < 0 else 'E'}{abs(lon):03}_00"
    return f"Copernicus_DSM_COG_{seconds}_{place}_DEM"


def dem_files(height, corners, rows=60, seconds=10):
    """``tileList.txt`` and tiles of `height(lat, lon)`, with `rows` in place of 3,600."""
    names = {tile_name(*corner, seconds): corner for corner in corners}
    files = {f"{n}/{n}.tif": partial(_tile, height, *corner, rows) for n, corner in names.items()}
    return files | {"tileList.txt": "".join(f"{name}\r\n" for name in names).encode()}


def _tile(height, south, west, rows):
    """Pixel centres are on the north and west edges. Beyond 50°, pixels are half as wide again."""
    columns = rows * 2 // 3 if abs(south + 0.5) > 50 else rows
    lat, lon = south + 1 - np.arange(rows) / rows, west + np.arange(columns) / columns
    corner = Affine(1 / columns, 0, west - 0.5 / columns, 0, -1 / rows, south + 1 + 0.5 / rows)
    with MemoryFile() as file:
        with file.open("GTiff", columns, rows, 1, "EPSG:4326", corner, "float32") as tile:
            tile.update_tags(AREA_OR_POINT="Point")
            tile.write(np.broadcast_to(height(lat[:, None], lon), (rows, columns)).astype("f4"), 1)
        return file.read()
