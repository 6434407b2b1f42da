"""From a stack and its delays to the Dataset of the estimate."""

import json
from typing import Any, Literal

import numpy as np
import xarray as xr

from xr_tropo._version import __version__
from xr_tropo.datasets.acquisitions import DATE_ONLY
from xr_tropo.datasets.crs import grid_mapping_of
from xr_tropo.datasets.cube import SLANT
from xr_tropo.datasets.provenance import inherited
from xr_tropo.datasets.stack import FIT_ATTR, Stack, looks_wrapped
from xr_tropo.errors import Remedy, TropoError, warn
from xr_tropo.insar.correction import check_correctable, scale_of
from xr_tropo.insar.estimate.anomalies import Anomalies
from xr_tropo.insar.estimate.cells import FEWEST_PIXELS
from xr_tropo.insar.estimate.fit import Fit, Regression, plain_mean
from xr_tropo.insar.estimate.ground import Ground, plane_positions
from xr_tropo.insar.estimate.held_out import held_out_scatter
from xr_tropo.insar.estimate.maps import fitted_delay, with_turbulence
from xr_tropo.insar.estimate.network import Network
from xr_tropo.insar.estimate.sample import Sampler
from xr_tropo.insar.estimate.sources import (
    Source,
    admit_source,
    height_if_known,
    obliquity_if_known,
    warn_of_gaps,
)
from xr_tropo.insar.estimate.turbulence import TurbulenceFilter
from xr_tropo.insar.selection import used_pixels
from xr_tropo.parallel.blas import one_blas_thread
from xr_tropo.sampling.align import Pixels

_UNWRAP = Remedy(
    "Unwrap it first, or subtract one delay as it is: stack.tropo.correct(delay).",
    "Unwrap it first, or give one delay and no --fit, which subtracts it as it is.",
)
_TURBULENCE = Remedy("pass turbulence=True.", "pass --turbulence.")


def estimate_delay(
    ds: xr.Dataset,
    delays: dict[str, Any],
    *,
    mask: Any = None,
    min_coherence: float | None = None,
    events: Any = (),
    turbulence: bool = False,
    incidence: Any = None,
    wavelength: float | None = None,
    sign: Literal[1, -1] = 1,
) -> xr.Dataset:
    """See `TropoAccessor.estimate_delay`."""
    stack = Stack(ds)
    check_correctable(stack, sign)
    if stack.is_wrapped:
        raise TropoError(
            "This phase is wrapped, and a delay is fitted to unwrapped phase.", _UNWRAP
        )
    if isinstance(mask, xr.Dataset):
        raise TropoError("Give each delay a name, as in estimate_delay(era5=delay).")
    network, pixels = Network(stack, events), Pixels(stack.ds, stack.values)
    per_metre = sign * scale_of(stack, xr.DataArray(attrs={"units": "m"}), wavelength)
    sources = [
        admit_source(name, delay, stack, pixels, network.times, incidence, wavelength)
        for name, delay in delays.items()
    ]
    height = height_if_known(stack, pixels, sources)
    if height is None and not sources and not turbulence:
        raise TropoError(
            "There is nothing to estimate a delay from. Give the stack heights ('elevation'), give "
            "a delay, or",
            _TURBULENCE,
        )
    _check_dates(network, bool(sources), turbulence)
    scene = Ground(
        *plane_positions(pixels),
        xr.Variable((), np.float32(0)) if height is None else height,
        obliquity_if_known(stack, pixels, incidence),
    )
    used = used_pixels(stack, pixels, mask, min_coherence)

    layers, ground, slants = _read(stack, pixels, network, scene, used, sources)
    layers /= np.float32(per_metre)
    with one_blas_thread():  # the matrices are small, and threads only wait for each other
        anomalies = Anomalies(slants, ground, len(network.times))
        still = np.flatnonzero(np.isfinite(layers).any(axis=0))
        layers, ground = layers[:, still], ground.at(still)
        slants = [each[:, still] for each in slants]
        whole = {n: each - anomalies.usual(n, each) for n, each in enumerate(slants)}
        whole = anomalies.whole(np.arange(len(network.times)), whole, ground)
        del slants
        fit, held_out = _fit(stack, network, layers, whole, anomalies, ground, turbulence)
        delay = fitted_delay(fit, anomalies, [each.slant for each in sources], scene, stack.values)
        if turbulence:
            layers -= network.difference @ fit.delay(slice(None), whole, ground)
            noise = TurbulenceFilter(network, layers)
            delay = with_turbulence(delay, noise, network, stack.values, per_metre)

    is_lazy = any(each.chunks for each in (stack.values, *scene, *(s.slant for s in sources)))
    record = {
        "sources": {s.name: _mean_weight(fit, n, s) for n, s in enumerate(sources)},
        "opposite": [sources[n].name for n in fit.opposite],
        "terms": fit.terms,
        "turbulence": bool(turbulence),
        "events": [event.isoformat() for event in network.events],
        "held_out": held_out,
    }
    _warn_of_sign(record["opposite"])
    return _dataset(
        stack, pixels, network, delay if is_lazy else delay.compute(), fit, sources, record
    )


def _check_dates(network: Network, has_sources: bool, turbulence: bool) -> None:
    dates, free = len(network.times), network.freedom
    motion = "steady motion" + " and the steps at events" * bool(len(network.events))
    problem = f"{dates} dates are too few to tell the atmosphere from {motion}"
    if network.design.shape[1] - network.motion.shape[1] > 1:
        problem += ", in a network that falls into separate parts"
    if not free and (turbulence or not has_sources):
        raise TropoError(
            f"{problem}, so nothing can be fitted without taking deformation. Add dates, or "
            "subtract a delay from weather as it is."
        )
    if not free:
        warn(f"{problem}. Nothing is fitted: the result is the plain mean of the delays, untested.")
    elif free < (3 if turbulence else 2):
        warn(
            f"{dates} dates are too few to tell the atmosphere well from {motion}. That motion is "
            "safe, but much of the atmosphere stays with it, and other motion is not safe."
        )


def _read(
    stack: Stack,
    pixels: Pixels,
    network: Network,
    scene: Ground,
    used: xr.Variable,
    sources: list[Source],
) -> tuple[np.ndarray, Ground, list[np.ndarray]]:
    """The layers, NaN where not `used`, the ground and the sources, on a sample of the land."""
    sample = Sampler(pixels, len(stack.values))
    ground = Ground(*(sample(each)[0].astype(np.float32) for each in scene))
    is_land = np.isfinite(ground).all(axis=0)
    layers = sample(stack.values).astype(np.float32, copy=False)
    layers[np.isinf(layers)] = np.nan
    _refuse_wrapped(stack, layers)
    has_phase = np.isfinite(layers)[network.layers].any(axis=0)
    _check_land(is_land[has_phase])
    np.copyto(layers, np.nan, where=~sample(used))
    land = np.flatnonzero(is_land)
    layers, has_phase = layers[np.ix_(network.layers, land)], has_phase[land]
    if np.isnan(layers).all():
        raise TropoError(
            "No pixel has data and passes the mask, which is to be true where the ground is still. "
            "Loosen mask= or min_coherence=."
        )
    slants = []
    for source in sources:
        slant = sample(source.slant)[:, land].astype(np.float32, copy=False)
        slant[~source.matched] = np.nan
        warn_of_gaps(source.name, np.isfinite(slant), network.times, has_phase)
        slants.append(slant)
    return layers, ground.at(land), slants


def _refuse_wrapped(stack: Stack, layers: np.ndarray) -> None:
    spans = np.fmax.reduce(layers, axis=1) - np.fmin.reduce(layers, axis=1)
    if not stack.is_series and stack.attr("wrapped") is None and looks_wrapped(spans):
        raise TropoError(
            "This phase looks wrapped, and a delay is fitted to unwrapped phase. If it is not, set "
            "phase.attrs['wrapped'] = 0. Otherwise:",
            _UNWRAP,
        )


def _check_land(is_land: np.ndarray) -> None:
    """Of the pixels with phase. A few voids and a coast are usual, and not worth a warning."""
    if not is_land.size:
        raise TropoError("The stack is NaN throughout. Check the files and their no-data value.")
    problem = "of the pixels with phase have no height, incidence or position"
    remedy = "Fill in the one that is NaN, or drop it from the stack."
    if not is_land.any():
        raise TropoError(f"All {problem}. {remedy}")
    if is_land.mean() < 0.95:
        warn(f"{1 - is_land.mean():.0%} {problem}, so their delay is NaN. {remedy}")


def _fit(
    stack: Stack,
    network: Network,
    layers: np.ndarray,
    whole: dict[int, np.ndarray],
    anomalies: Anomalies,
    ground: Ground,
    turbulence: bool,
) -> tuple[Fit, dict[str, Any] | None]:
    """The fit and its scores, or the plain mean of the sources if the stack allows no fit."""
    if (count := layers.shape[1]) < FEWEST_PIXELS and network.freedom:
        problem = f"{count} usable pixels are too few to test a fit on: it takes {FEWEST_PIXELS}."
        if not whole and not turbulence:
            raise TropoError(f"{problem} Use a larger area, or a looser mask.")
        warn(f"{problem} No slope with height is fitted, and any delays get equal weights.")
    if count < FEWEST_PIXELS or not network.freedom:
        return plain_mean(anomalies.stand_in, ground), None
    regression = Regression(network, layers, whole, anomalies.stand_in, ground)
    fit, pairs = regression.fit(), None if stack.is_series else layers
    return fit, held_out_scatter(network, regression, fit, pairs, whole, ground)


def _mean_weight(fit: Fit, number: int, source: Source) -> float:
    return round(float(fit.weights[source.matched, number].mean()), 3)


def _warn_of_sign(opposite: list[str]) -> None:
    if opposite:
        warn(
            f"{' and '.join(opposite)} would fit with the opposite sign, and gets no weight. Check "
            "the sign of the delay. If the stack has the opposite convention, pass sign=-1."
        )


def _dataset(
    stack: Stack,
    pixels: Pixels,
    network: Network,
    delay: Any,
    fit: Fit,
    sources: list[Source],
    record: dict[str, Any],
) -> xr.Dataset:
    origin = {"model": "estimate", FIT_ATTR: json.dumps(record)}
    origin |= inherited(stack.ds, *(source.cube for source in sources))
    described = {"long_name": "slant delay, relative to that of other dates", "units": "m"}
    # On the variable too, as `correct` takes that alone and `quality` must know of the fit.
    slant = xr.Variable(("time", *pixels.dims), delay, described | origin)
    stamps = {"standard_name": "time", "long_name": "time (UTC)"}
    time = xr.Variable(
        "time", network.times.values, stamps | DATE_ONLY if stack.lacks_clock else stamps
    )
    if pixels.geometry:
        result = pixels.geometry.dataset({SLANT: slant}, time=time)
    else:
        kept = {
            n: v.variable for n, v in stack.ds.coords.items() if set(v.dims) <= set(pixels.dims)
        }
        slant.attrs |= grid_mapping_of(stack.ds[stack.name])
        result = xr.Dataset({SLANT: slant}, kept | {"time": time}).drop_encoding()
    result["weight"] = (("time", "source"), fit.weights, {"long_name": "weight of the source"})
    result.coords["source"] = np.array([source.name for source in sources], object)
    result.attrs = {"Conventions": "CF-1.10", "source": f"xr_tropo {__version__}"} | origin
    return result
