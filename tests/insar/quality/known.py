"""Simulated stacks in which the truth about each delay is known. Maps are in radians."""

import numpy as np
import pandas as pd
import xarray as xr

from tests.insar import made

MM = 1000 / made.PER_METRE  # in a radian


class World:
    """`size` × `size` pixels over 110 km at the equator, with each date paired to the next two."""

    def __init__(self, dates=8, seed=0, size=48):
        self.random, self.dates, self.size = np.random.default_rng(seed), dates, size
        self.times = pd.date_range("2021-01-01 19:40", periods=dates, freq="12D")
        self.years = 12 / 365.25 * np.arange(dates)
        self.pairs = [(a, b) for a in range(dates) for b in (a + 1, a + 2) if b < dates]
        self.grid = {"lat": np.linspace(0.5, -0.5, size), "lon": np.linspace(30, 31, size)}
        self.y, self.x = np.meshgrid(*[np.linspace(-1, 1, size)] * 2, indexing="ij")
        self.height = 600 * np.abs(self.turbulence(4)[0])

    def turbulence(self, exponent=8 / 3):
        """A map for each date, with a std of 1 and a spectrum that falls by this `exponent`."""
        side = 2 * self.size  # a quarter is kept, so that opposite edges are not alike
        waves = np.hypot(np.fft.fftfreq(side)[:, None], np.fft.rfftfreq(side)) + 0.5 / side
        white = np.fft.rfft2(self.random.normal(size=(self.dates, side, side)))
        maps = np.fft.irfft2(white * waves ** (-exponent / 2))[:, : self.size, : self.size]
        return maps / maps.std(axis=(1, 2), keepdims=True)

    def ramps(self):
        down, across = self.random.normal(size=(2, self.dates, 1, 1))
        return down * self.y + across * self.x

    def stratified(self):
        return self.random.normal(size=(self.dates, 1, 1)) * self.height / self.height.std()

    def stack(self, maps, wrapped=False):
        phase = np.array([maps[b] - maps[a] for a, b in self.pairs], "f4")
        stack = made.stack(
            made.wrap(phase) if wrapped else phase, self.pairs, self.times, self.grid
        )
        stack["phase"].attrs["wrapped"] = int(wrapped)
        return stack.assign(elevation=(("lat", "lon"), self.height))

    def delay(self, maps, name="weather"):
        coords, attrs = {"time": self.times} | self.grid, {"units": "rad", "model": name}
        return xr.DataArray(maps + 600, coords, name="slant_delay", attrs=attrs)

    def corrected(self, maps, screen, wrapped=False):
        return self.stack(maps, wrapped).tropo.correct(self.delay(screen))
