"""From the options of ``xr-tropo correct`` to a corrected stack."""

from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import Any

import click
import xarray as xr

import xr_tropo as xt
from xr_tropo.cli.downloads import Downloads
from xr_tropo.cli.heights import with_heights
from xr_tropo.cli.inputs import NO_HEIGHTS, WEATHER, Inputs, Words, open_angle, open_store
from xr_tropo.cli.output import say
from xr_tropo.cli.problems import Problems
from xr_tropo.datasets.cube import SLANT
from xr_tropo.datasets.scene import Geometry
from xr_tropo.datasets.stack import Stack, stack_times
from xr_tropo.datasets.times import to_utc
from xr_tropo.insar.correction import check_correctable, incidence_of, scale_of
from xr_tropo.insar.reference import locate
from xr_tropo.insar.selection import used_pixels
from xr_tropo.insar.slant import obliquity
from xr_tropo.readers.mask import open_mask
from xr_tropo.sampling.align import Pixels


@dataclass
class Correction(Inputs):
    """The options of one correction. Call `prepare`, and then `run`."""

    delay: Words = ()
    slant: Words = ()
    model: Words = ()
    wavelength: float | None = None
    sign: Any = 1
    reference: tuple[float, float] | None = None
    fit: bool | None = None
    mask: Path | None = None
    min_coherence: float | None = None
    event: Words = ()
    turbulence: bool = False
    _opened: dict[str, Any] = field(default_factory=dict)

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.model and not self.slant:
            raise click.UsageError("--model picks among the delays in --slant. Leave it out.")
        if self.fit is False and self._needs_fit:
            raise click.UsageError(
                "--no-fit subtracts one delay as it is. Give one source, with or without GNSS, "
                "and no --event or --turbulence."
            )

    def prepare(self, downloads: Downloads, problems: Problems) -> None:
        """Open the files and plan the downloads. All that is missing goes into `problems`."""
        ds = self.interferograms
        check_correctable(stack := Stack(ds), self.sign)
        self._opened = self.open_sources(problems) | self._open_delays(problems)
        self._check_radar(stack, problems)
        self._check_pixels(stack, problems)
        if self._fits and stack.is_wrapped:
            problems.add(
                "This phase is wrapped, and a delay is fitted to unwrapped phase. Unwrap it first, "
                "or give one delay and no --fit, which subtracts it as it is."
            )
        with problems:
            to_utc(self.event)
        is_modelled = bool(set(self.sources) - {"gacos"})
        needs_heights = is_modelled or not (self._count or self.turbulence)
        if self.dem:
            with problems:
                with_heights(ds, self.scene())
        elif needs_heights and self.lacks_heights and not self.fetch:
            problems.add(NO_HEIGHTS)
        if is_modelled:
            with problems:
                self.times()
            with problems:
                Geometry(ds)
        times, _ = stack_times(ds) or (None, None)
        downloads.plan(self.to_fetch, ds, times, problems)

    def run(self, downloads: Downloads) -> xr.Dataset:
        """Download, make the delays, fit them if need be, and subtract the result."""
        sources = self._opened | downloads.fetch(needed=[*self.sources, *self._opened])
        stack = self.interferograms
        if self.dem or "dem" in sources:
            stack = with_heights(stack, sources.pop("dem") if "dem" in sources else self.scene())
        delays = self._delays(stack, sources)
        incidence = open_angle(self.incidence)
        radar = {"wavelength": self.wavelength, "sign": self.sign}
        if self._fits or len(delays) > 1:
            say(f"Fitting the delay to the stack{', with ' * bool(delays)}{', '.join(delays)}.")
            settings = (self.still, self.min_coherence, self.event, self.turbulence)
            delay = stack.tropo.estimate_delay(*settings, incidence=incidence, **radar, **delays)
            incidence = None
        else:
            (delay,) = delays.values()
            incidence = None if self.trace else incidence
        return stack.tropo.correct(delay, incidence=incidence, reference=self.reference, **radar)

    @cached_property
    def still(self) -> Any:
        """The mask: not 0 where the ground is still."""
        return open_mask(self.mask) if self.mask else None

    @property
    def _slant_models(self) -> tuple[str | None, ...]:
        return (self.model or (None,)) if self.slant else ()

    @property
    def _count(self) -> int:
        return len(self.sources) + len(self.delay) + len(self._slant_models)

    @property
    def _needs_fit(self) -> bool:
        """Whether there is anything but one delay. A source with GNSS fused into it is one."""
        is_fused = self._count == 2 and "gnss" in self.sources and not (self.trace or self.slant)
        return bool(self.event or self.turbulence) or not (self._count == 1 or is_fused)

    @property
    def _fits(self) -> bool:
        by_default = self._count > 1 and not Stack(self.interferograms).is_wrapped
        return self._needs_fit or (by_default if self.fit is None else self.fit)

    def _open_delays(self, problems: Problems) -> dict[str, Any]:
        delays: dict[str, Any] = {}
        for location in self.delay:
            with problems:  # a bare word could be the name of a source or of an option
                delays["./" * location.isidentifier() + location] = open_store(location)
        for model in self._slant_models:
            with problems:
                name = f"slant {model}" if model else "slant"
                delays[name] = xt.open_slant_delays(self.slant, model=model)
        return delays

    def _check_radar(self, stack: Stack, problems: Problems) -> None:
        """The wavelength and the viewing angles, as far as these delays need them."""
        slants = [s for s in map(_slant_in, self._opened.values()) if s is not None]
        has_zenith = len(slants) < self._count
        with problems:
            for delay in slants + [xr.DataArray(attrs={"units": "m"})] * (has_zenith or self._fits):
                scale_of(stack, delay, self.wavelength)
        if has_zenith or self.incidence:
            with problems:
                angle = incidence_of(stack, open_angle(self.incidence))
                obliquity(angle, Pixels(stack.ds, stack.values), stack.values.real.dtype)
        if self.trace:
            with problems:
                self.angle("azimuth", stack.ds)

    def _check_pixels(self, stack: Stack, problems: Problems) -> None:
        """The mask, the coherence and the reference point."""
        pixels = Pixels(stack.ds, stack.values)
        with problems:
            used_pixels(stack, pixels, self.still, None)
        with problems:
            used_pixels(stack, pixels, None, self.min_coherence)
        if self.reference:
            with problems:
                locate(self.reference, pixels)

    def _delays(self, stack: xr.Dataset, sources: dict[str, Any]) -> dict[str, Any]:
        """A delay for each source. GNSS is fused into the first that gives a zenith delay."""
        missing = "nan" if self._fits else "raise"  # a fit does without a source on some dates
        gnss, delays = sources.pop("gnss", None), {}
        for name in [*self.sources, *sources]:
            if (source := sources.pop(name, None)) is None:
                continue
            is_traced = self.trace and name in WEATHER
            if is_traced:
                angles = {key: self.angle(key, stack) for key in ("incidence", "azimuth")}
                delays[name] = stack.tropo.trace_delay(source, missing=missing, **angles)
            if gnss is not None and _slant_in(source) is None:
                delays[f"{name}+gnss"] = stack.tropo.zenith_delay(
                    source, gnss=gnss, missing=missing
                )
                gnss = None
            elif name not in (*WEATHER, "stations"):
                delays[name] = source
            elif not is_traced:
                delays[name] = stack.tropo.zenith_delay(source, missing=missing)
        if gnss is not None:
            delays["gnss"] = stack.tropo.zenith_delay(gnss=gnss, missing=missing)
        return delays


def _slant_in(source: Any) -> xr.DataArray | None:
    """The delay of a source that is already along the line of sight."""
    if isinstance(source, xr.Dataset) and "ztd" not in source:
        source = source.get(SLANT)
    return source if isinstance(source, xr.DataArray) else None
