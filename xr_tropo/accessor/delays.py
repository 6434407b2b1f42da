"""The accessor's methods that make and score delays."""

from typing import TYPE_CHECKING, Any, Literal

import pandas as pd
import xarray as xr

if TYPE_CHECKING:
    from xr_tropo.validation.result import Validation


class DelayMethods:
    """Part of `TropoAccessor`."""

    _ds: xr.Dataset

    def zenith_delay(
        self,
        source: pd.DataFrame | xr.Dataset | None = None,
        time: Any = None,
        *,
        model: Literal["volkova2025", "itd"] | None = None,
        gnss: pd.DataFrame | None = None,
        missing: Literal["raise", "nan"] = "raise",
    ) -> xr.Dataset:
        """Zenith delay over this scene.

        A scene is a grid in any CRS, a radar image with 2-D ``lat`` and ``lon``, or points, with
        ``elevation`` (above sea level) or ``ellipsoidal_height`` (above WGS84) in metres.

        Parameters
        ----------
        source : pandas.DataFrame or xarray.Dataset, optional
            Weather stations, a weather model (pressure levels or surface fields), or a cube of
            delays such as GACOS. Without it, the weather in this Dataset itself, or `gnss` alone.
        time : time or sequence of times, optional
            The acquisitions, in UTC unless they carry a zone. By default those of this stack of
            interferograms, or else the gridded source's own.
        model : {"volkova2025", "itd"}, optional
            By default the best that we have for the source. ``"volkova2025"`` is the paper's
            model of surface weather, as printed; ``"itd"`` interpolates `gnss` as GACOS does.
        gnss : pandas.DataFrame, optional
            GNSS zenith delays to pull the result to.
        missing : {"raise", "nan"}, default "raise"
            What to do with a time for which the source has nothing.

        Returns
        -------
        xarray.Dataset
            ``ztd(time, *scene dims)``: one-way, metres, float32, NaN where there is no answer.
            Also ``zhd`` and ``zwd`` where the source separates them, ``ztd_std`` (1σ) where the
            model can state it, and the scene's ``elevation`` and CRS. Lazy if the scene or the
            source is.
        """
        from xr_tropo.delay import zenith_delay

        return zenith_delay(self._ds, source, time=time, model=model, gnss=gnss, missing=missing)

    def validate(self, gnss: pd.DataFrame, **others: xr.Dataset) -> "Validation":
        """Score a cube of delays, and any others, against GNSS.

        GNSS is interpolated to the cube's times across short gaps. Each cube is read only in the
        chunks that hold sites, and is carried from its own ground to the antennas' height; one with
        no heights is compared as it is. All are scored on the same site-epochs.

        Parameters
        ----------
        gnss : pandas.DataFrame
            Zenith delays at GNSS sites, as from `read_gnss`. Sites that a cube was fitted to give a
            warning: use `cross_validate` for those.
        **others : xarray.Dataset
            Further cubes of the same acquisitions, on any grid, as in ``gacos=gacos``.

        Returns
        -------
        Validation
            The cube itself is called ``"model"``, and the others by their keywords. Whatever could
            not be matched is in ``skipped``, with its reason.
        """
        from xr_tropo.validation.validate import validate

        return validate(self._ds, gnss, **others)

    def slant_delay(self, incidence: Any) -> xr.DataArray:
        """One-way delay along the line of sight, ``ztd / cos(incidence)``.

        Parameters
        ----------
        incidence : float, array or xarray.DataArray
            Degrees from the vertical, to the ellipsoid and not to the local slope. A DataArray on
            another map grid is resampled. In a raster, 0 means no data. Radians are refused; if the
            raster is lazy, that happens when it is computed.

        Returns
        -------
        xarray.DataArray
            Metres, positive, with the dimensions and coordinates of ``ztd``. Lazy if either input
            is.
        """
        from xr_tropo.insar.slant import slant_delay

        return slant_delay(self._ds, incidence)
