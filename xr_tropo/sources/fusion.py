"""A fused cube: the background's, plus a cube of the residual that the sites show."""

import json
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import pandas as pd
import xarray as xr

from xr_tropo.datasets.acquisitions import check_time_of_day
from xr_tropo.datasets.cube import delay_dataset
from xr_tropo.datasets.provenance import digest, digests_of
from xr_tropo.datasets.scene import Scene
from xr_tropo.datasets.times import check_lacking, name_times
from xr_tropo.errors import TropoError, listing, warn
from xr_tropo.geodesy import Bounds
from xr_tropo.models.climatology import climatology_model
from xr_tropo.models.field import Deferred, DelayField, DelayModel, SummedField
from xr_tropo.models.gnss.itd import Decomposition
from xr_tropo.models.gnss.observations import Observations
from xr_tropo.models.gnss.process import Process, total_std
from xr_tropo.models.gnss.screening import screen
from xr_tropo.parallel.blas import one_blas_thread
from xr_tropo.sampling.coverage import check_distance
from xr_tropo.sampling.field import sample
from xr_tropo.sources.gnss_residuals import (
    METHODS,
    background_at,
    describe,
    observe,
    report_departures,
    report_screened,
    table_span,
)
from xr_tropo.tables import gnss_table

_FINE_PIXEL = 60.0  # m; below this, a lattice that serves both fields costs less than a second pass


def fuse(
    scene: Scene,
    background: DelayModel | xr.Dataset | None,
    cube: xr.Dataset | None,
    gnss: pd.DataFrame,
    times: pd.DatetimeIndex,
    method: str,
    missing: str,
) -> xr.Dataset:
    """Pull `cube`, which is `background` on the scene, to GNSS. Without them, GNSS is alone."""
    table, alone = gnss_table(gnss), background is None
    if cube is not None:
        check_time_of_day(cube, table)
    attrs = describe(None if cube is None else cube.attrs, method)
    names, observations = observe(table, times)
    if background is None or cube is None:
        served = observations.present.sum(axis=1) > 0
        remedy = f"{table_span(table)}. Add GNSS for those times"
        check_lacking(times[~served], missing, "No GNSS site has a value near", remedy)
        background = climatology_model(times, served)
        cube = sample(background, scene)

    usable, under = background_at(background, observations)
    _report_outside(names[observations.present.any(axis=0) & ~usable])
    names, observations = names[usable], observations.at_sites(usable)
    check_distance(scene.bounds, observations.sites.lat, observations.sites.lon, "GNSS site")
    digests = _digests(cube, observations)

    with one_blas_thread():
        contradicted = screen(observations)
    screened = report_screened(names, observations, contradicted)
    observations = observations.without(contradicted)
    unfused = times[~observations.present.any(axis=1)]
    if not alone:
        _report_unfused(unfused)
    sites = {*names[observations.present.any(axis=0)], *json.loads(attrs.get("gnss_sites", "[]"))}
    attrs["gnss_sites"] = json.dumps(sorted(sites), ensure_ascii=False)
    attrs["fitted_screened_sites"] = json.dumps(screened, ensure_ascii=False)
    attrs["fitted_times_without_gnss"] = json.dumps([time.isoformat() for time in unfused])

    inputs = method, alone, names, times, observations, under["ztd"].variable
    fit = Deferred(_fit, *inputs) if under["ztd"].chunks else _fit(*inputs)
    if isinstance(fit, _Fit):
        attrs["fitted_parameters"] = json.dumps(fit.model.parameters)

    def on_scene(make: Callable[[_Fit, slice], DelayField]) -> xr.Variable:
        def field(block: slice, _: Bounds | None) -> DelayField | Deferred:
            if isinstance(fit, Deferred) or scene.elevation.chunks:
                return Deferred(make, fit, block)
            return make(fit, block)

        return sample(DelayModel(times, ("ztd",), field, {}, digests), scene)["ztd"].variable

    delays = {name: cube[name].variable for name in ("ztd", "zhd", "zwd") if name in cube}
    pulled = tuple(name for name in ("ztd", "zwd") if name in delays)
    if method == "gp" and isinstance(background, DelayModel) and 0 < scene.pixel_size < _FINE_PIXEL:
        summed = sample(_with_residual(background, pulled, fit), scene)
        delays |= {name: summed[name].variable for name in pulled}
    else:
        residual = on_scene(_mean)
        delays |= {name: delays[name] + residual for name in pulled}
    if method == "gp":
        # Either way, NaN where the background is.
        doubt = cube["ztd_std"].variable if "ztd_std" in cube else 0 * cube["ztd"].variable
        delays["ztd_std"] = total_std(on_scene(_variance), on_scene(_prior_variance), doubt)
    delays = {
        name: each.astype(np.float32, copy=False).transpose("time", *scene.dims)
        for name, each in delays.items()
    }
    result = delay_dataset(delays, scene, times, attrs, digests)
    result["time"].attrs.update(cube["time"].attrs)
    return result


@dataclass(frozen=True)
class _Fit:
    model: Process | Decomposition
    observations: Observations


def _fit(
    method: str,
    alone: bool,
    names: np.ndarray,
    times: pd.DatetimeIndex,
    observations: Observations,
    background: xr.Variable,
) -> _Fit:
    """Estimate the model. With a lazy background this is a task, and its warnings come late."""
    residuals = observations.against(background.values)
    if not residuals.present.any():
        raise TropoError(
            f"The source has no value at any GNSS site ({listing(names)}). Get it for an area "
            "that holds some sites, or leave it out to use GNSS alone."
        )
    # A time that the source lacks altogether is NaN in the result, which is notice enough.
    served = np.isfinite(background.values).any(axis=1)
    lost = (observations.present & ~residuals.present)[served]
    _report_outside(names[lost.any(axis=0)])
    _report_unfused(times[served][lost.any(axis=1) & ~residuals.present[served].any(axis=1)])
    report_departures(names, residuals, alone)
    with one_blas_thread():
        return _Fit(METHODS[method].estimate(residuals, alone=alone), residuals)


def _with_residual(
    background: DelayModel, variables: tuple[str, ...], fit: _Fit | Deferred
) -> DelayModel:
    def field(block: slice, bounds: Bounds | None) -> Deferred:
        return Deferred(SummedField, background.field(block, bounds), Deferred(_mean, fit, block))

    return DelayModel(background.times, variables, field, {}, None)


def _mean(fit: _Fit, block: slice) -> DelayField:
    with one_blas_thread():
        return fit.model.at_times(block).mean(fit.observations.at_times(block))


def _variance(fit: _Fit, block: slice) -> DelayField:
    assert isinstance(fit.model, Process)
    return fit.model.at_times(block).variance(fit.observations.at_times(block))


def _prior_variance(fit: _Fit, block: slice) -> DelayField:
    assert isinstance(fit.model, Process)
    return fit.model.at_times(block).prior_variance(fit.observations.at_times(block))


def _digests(cube: xr.Dataset, observations: Observations) -> list[str]:
    """Of the values before screening, whose verdicts change as dates are added."""
    sites = np.column_stack(list(vars(observations.sites).values()))
    rows = digests_of(cube), observations.ztd, observations.sigma, observations.present
    return [
        digest(background or "", sites[used], ztd[used], sigma[used])
        for background, ztd, sigma, used in zip(*rows, strict=True)
    ]


def _report_outside(names: np.ndarray) -> None:
    if names.size:
        warn(
            f"GNSS sites where the source has no value were left out: {listing(names)}. Get the "
            "source for a larger area to use them."
        )


def _report_unfused(times: pd.DatetimeIndex) -> None:
    if len(times):
        warn(
            f"There is no usable GNSS at {name_times(times)} (UTC), so the source is left as it "
            "is there, and pairs with those times will be poorer. Add GNSS for them."
        )
