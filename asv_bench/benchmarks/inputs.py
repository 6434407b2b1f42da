"""Simulated input files for a frame of 30 m pixels, and the cube that each source gives on it."""

import os
from dataclasses import dataclass
from pathlib import Path

import dask.array as da
import numpy as np
import pandas as pd
import xarray as xr

import xr_tropo as xt
from xr_tropo.simulate import Simulation

SPACING = 30  # m
STATIONS, SITES = 11, 30
_GACOS_SPACING = 90  # m, as delivered


@dataclass(frozen=True)
class Frame:
    """`size` × `size` pixels over `dates` acquisitions, with its files in `folder`."""

    folder: str
    size: int
    dates: int

    @property
    def times(self):
        return Simulation(self.dates).times

    def path(self, name, *depends_on):
        """Frames in one folder share the files that are the same for them."""
        return Path(self.folder).absolute() / "-".join([*map(str, depends_on), name])

    def scene(self):
        path = self.path("dem.tif", self.size)
        if not path.exists():
            dem = Simulation().dem(self.size, spacing=SPACING)
            dem["elevation"].rio.to_raster(path, tiled=True, windowed=True)
        return xt.open_dem(path)

    def stations(self):
        return self._table("stations", STATIONS)

    def gnss(self):
        return self._table("gnss", SITES)

    def era5(self):
        """One simulated day's weather on every date: simulating more would only take longer."""
        path = self.path("era5.nc", self.dates)
        if not path.exists():
            day = Simulation(1).weather().chunk()
            hours = day["valid_time"].values - self.times.values[0]
            every = day.isel(valid_time=np.tile(range(len(hours)), self.dates))
            stamps = (self.times.values[:, None] + hours).ravel()
            every.assign_coords(valid_time=stamps).to_netcdf(path)
        return xt.open_weather(path)

    def surface(self):
        """Surface fields, on ground that lies wherever the pressure is 1000 hPa."""
        self.era5()
        levels = xr.open_dataset(self.path("era5.nc", self.dates), chunks={"valid_time": 2})
        ground = levels.sel(pressure_level=1000, drop=True)
        pressure = xr.full_like(ground["t"], 1e5).drop_attrs().assign_attrs(units="Pa")
        orography = ground["z"].isel(valid_time=0, drop=True)
        return xr.Dataset({"sp": pressure, "t2m": ground["t"], "q": ground["q"], "z": orography})

    def gacos(self):
        """One simulated map, linked under the name of every date."""
        folder = self.path("gacos", self.size, self.dates)
        if not folder.exists():
            size = self.size * SPACING // _GACOS_SPACING + 8
            Simulation(1).gacos(size, spacing=_GACOS_SPACING).tropo.to_gacos(folder)
            for file in sorted(folder.iterdir()):
                for time in self.times[1:]:
                    os.link(file, folder / f"{time:%Y%m%d}{''.join(file.suffixes)}")
        return xt.open_gacos(folder)

    def stack(self, scene):
        """Each date with the next. The phase is a constant that costs nothing to read."""
        shape, chunks = scene["elevation"].shape, scene["elevation"].chunks
        phase = da.full((self.dates - 1, *shape), 9, dtype="f4", chunks=(1, *chunks))
        return scene.assign(phase=(("pair", "y", "x"), phase)).assign_coords(
            reference_time=("pair", self.times[:-1]), secondary_time=("pair", self.times[1:])
        )

    def own_weather(self, scene):
        """A scene that holds its own surface weather, at every pixel."""
        season = xr.DataArray(np.linspace(0, 1, self.dates, dtype="f4"), {"time": self.times})
        season, height = season.chunk(time=1), scene["elevation"].drop_attrs()
        return scene.assign(
            pressure=((1000 + 20 * season) - height / 10).assign_attrs(units="hPa"),
            temperature=(15 * season - height / 150).assign_attrs(units="degC"),
            relative_humidity=((80 - 10 * season) - height / 200).assign_attrs(units="%"),
        )

    def arguments(self, source, scene):
        """The Dataset and the keywords of `zenith_delay` for one of `SOURCES`."""
        if source == "in_place":
            return self.own_weather(scene), {}
        return scene, {"time": self.times} | _KEYWORDS[source](self)

    def cube(self, source):
        scene, keywords = self.arguments(source, self.scene())
        return scene.tropo.zenith_delay(**keywords)

    def stored(self):
        path = self.path("delay.zarr", self.size, self.dates)
        if not path.exists():
            self.cube("stations")[["ztd", "elevation"]].tropo.to_zarr(path, progress=False)
        return xr.open_zarr(path)

    def _table(self, kind, count):
        path = self.path(f"{kind}.csv", self.dates)
        if not path.exists():
            getattr(Simulation(self.dates), kind)(count).to_csv(path, index=False)
        return pd.read_csv(path, parse_dates=["time"], dtype={"station": str})


_KEYWORDS = {
    "stations": lambda frame: {"source": frame.stations()},
    "volkova2025": lambda frame: {"source": frame.stations(), "model": "volkova2025"},
    "era5": lambda frame: {"source": frame.era5()},
    "surface": lambda frame: {"source": frame.surface()},
    "gacos": lambda frame: {"source": frame.gacos()},
    "gnss": lambda frame: {"gnss": frame.gnss()},
    "fusion": lambda frame: {"source": frame.era5(), "gnss": frame.gnss()},
}
SOURCES = [*_KEYWORDS, "in_place"]
SAMPLED = [source for source in SOURCES if source != "in_place"]  # which has no lattice to use
