"""A small simulated world whose delay is known part by part. It shares no code with the package."""

import json

import numpy as np
import pandas as pd
import xarray as xr

WAVELENGTH, INCIDENCE = 0.05546576, 39.0
PER_METRE = 4 * np.pi / WAVELENGTH
SECANT = 1 / np.cos(np.radians(INCIDENCE))


class World:
    """Slant delays in metres, (date, y, x): the sum of `stratified` and `turbulent` is `delay`."""

    def __init__(self, dates=10, size=32, *, seed=0, relief=2500.0, turbulence=0.005, spread=0.0):
        self.random, self.size = np.random.default_rng(seed), size
        self.times = pd.date_range("2021-04-11 19:40", periods=dates, freq="12D")
        self.years = np.asarray((self.times - self.times[0]) / pd.Timedelta(days=365.25))
        self.y, self.x = np.indices((size, size)) / size
        self.axes = {"lat": 56 - self.y[:, 0], "lon": 160 + 1.8 * self.x[0]}
        hills = self.field(1, roughness=3.4)[0]
        self.height = relief * ((hills - hills.min()) / np.ptp(hills)) ** 2
        self.slopes = self.random.normal(0, 15e-6, dates)
        self.noise = turbulence * np.exp(self.random.normal(0, spread, dates))
        self.turbulent = self.noise[:, None, None] * self.field(dates)
        self.pairs = [(a, b) for a in range(dates) for b in (a + 1, a + 2) if b < dates]

    @property
    def stratified(self):
        return np.multiply.outer(self.slopes, self.height)

    @property
    def delay(self):
        return self.stratified + self.turbulent

    def field(self, count=None, roughness=8 / 3):
        """Maps of unit variance. By default they have the spectrum of Kolmogorov's turbulence."""
        wide = 2 * self.size  # and then cut, so that they are not periodic
        number = np.hypot(np.fft.fftfreq(wide)[:, None], np.fft.rfftfreq(wide))
        number[0, 0] = np.inf
        white = np.fft.rfft2(self.random.normal(size=(count or len(self.times), wide, wide)))
        maps = np.fft.irfft2(white * number ** (-roughness / 2))[:, : self.size, : self.size]
        maps -= maps.mean(axis=(1, 2), keepdims=True)
        return maps / maps.std()

    def ramps(self, rise):
        down, across = self.random.normal(0, rise, (2, len(self.times), 1, 1))
        return down * (self.y - 0.5) + across * (self.x - 0.5)

    def differences(self, paths):
        first, second = np.transpose(self.pairs)
        return paths[second] - paths[first]

    def stack(self, paths=None):
        """The pairs of `paths` (date, y, x) in metres, by default of the delay alone."""
        phase = PER_METRE * self.differences(self.delay if paths is None else paths)
        first, second = np.transpose(self.pairs)
        times = {"reference_time": self.times[first], "secondary_time": self.times[second]}
        stack = self._scene().assign(phase=(("pair", "lat", "lon"), phase.astype("f4")))
        return stack.assign_coords({name: ("pair", each) for name, each in times.items()})

    def series(self, paths=None):
        paths = self.delay if paths is None else paths
        towards = (("time", "lat", "lon"), paths[0] - paths, {"units": "m"})
        return self._scene().assign(displacement=towards).assign_coords(time=self.times)

    def source(self, slant):
        """A zenith delay of which `slant` is the part that changes."""
        ztd = 2.3 * np.exp(-self.height / 8000) + slant / SECANT
        variables = {"ztd": (("time", "lat", "lon"), ztd.astype("f4"), {"units": "m"})}
        return xr.Dataset(variables, self.axes | {"time": self.times})

    def scatter(self, paths):
        """The standard deviation of the pairs of `paths`, as a mean over the pairs."""
        return np.nanstd(self.differences(np.asarray(paths)), axis=(1, 2)).mean()

    def error(self, estimate):
        """The share of the delay that an estimate gets wrong."""
        return self.scatter(estimate["slant_delay"].values - self.delay) / self.scatter(self.delay)

    def _scene(self):
        variables = {"elevation": (("lat", "lon"), self.height), "incidence": INCIDENCE}
        return xr.Dataset(variables, self.axes, {"wavelength": WAVELENGTH})


def record(estimate):
    return json.loads(estimate.attrs["tropo_fit"])


def without_trend(series):
    """The part of evenly spaced values that cannot be steady motion."""
    steps = np.arange(len(series))
    return series - np.polyval(np.polyfit(steps, series, 1), steps)
