"""The ``.tropo`` accessor. It keeps no state: it documents and delegates."""

from collections.abc import Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any, Literal

import pandas as pd
import xarray as xr

from xr_tropo.files import PathLike

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from xr_tropo.insar.quality import Quality
    from xr_tropo.validation.result import Validation


@xr.register_dataset_accessor("tropo")
class TropoAccessor:
    """Tropospheric delay for a scene, a delay cube or a stack of interferograms."""

    def __init__(self, ds: xr.Dataset) -> None:
        self._ds = ds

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

    def to_zarr(
        self,
        store: Any,
        *,
        overwrite: bool = False,
        zarr_format: int | None = None,
        storage_options: dict[str, Any] | None = None,
        progress: bool | None = None,
    ) -> xr.Dataset:
        """Write this cube to Zarr, or finish or extend the store that it began.

        Only what the store lacks is computed, so the same call resumes after an interruption, and
        adds new acquisitions without rewriting the old. A store made from another grid, model or
        inputs is refused and left as it is.

        Parameters
        ----------
        store : str, Path or store
            A local path, a URL such as ``"s3://bucket/delay.zarr"``, or a Zarr or fsspec store.
        overwrite : bool, default False
            Replace whatever cube is there. It is kept until the new one is complete.
        zarr_format : {3, 2}, optional
            By default that of the existing store, or else 3.
        storage_options : dict, optional
            For fsspec, if `store` is a URL.
        progress : bool, optional
            Whether to show a progress bar. By default, for long writes in a terminal or a notebook.

        Returns
        -------
        xarray.Dataset
            The whole store, opened lazily.
        """
        from xr_tropo.store import to_zarr

        return to_zarr(
            self._ds,
            store,
            overwrite=overwrite,
            zarr_format=zarr_format,
            storage_options=storage_options,
            progress=progress,
        )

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

    def correct(
        self,
        delay: xr.Dataset | xr.DataArray,
        *,
        incidence: Any = None,
        wavelength: float | None = None,
        reference: Mapping[str, Any] | tuple[float, float] | None = None,
        sign: Literal[1, -1] = 1,
        wrapped: bool | None = None,
    ) -> xr.Dataset:
        """Remove the tropospheric delay from this stack of interferograms or time series.

        ``phase - 4π / wavelength · (ztd_secondary - ztd_reference) / cos(incidence)`` for
        ``phase(pair, ...)`` with ``reference_time(pair)`` and ``secondary_time(pair)``, in either
        order: positive phase is a longer path at the secondary time.

        ``displacement + (ztd - ztd_reference) / cos(incidence)`` for ``displacement(time, ...)``,
        positive toward the satellite, and zero at ``attrs["reference_date"]`` or else the first
        date.

        Parameters
        ----------
        delay : xarray.Dataset or xarray.DataArray
            A cube with ``ztd`` for every acquisition, resampled if it is on another map grid. Or a
            DataArray named ``slant_delay``, already along the line of sight, with ``units`` of
            ``"m"`` (one-way, as from `slant_delay`) or ``"rad"`` (as from `open_slant_delays`).
        incidence : float, array or xarray.DataArray, optional
            Degrees from the vertical, on any map grid; 0 in a raster is no data. By default the
            stack's ``incidence``.
        wavelength : float, optional
            Metres (0.05546576 for Sentinel-1). By default the stack's ``attrs["wavelength"]``.
        reference : dict or (lat, lon), optional
            The point at which the result and the screen are zero: ``{"lat": ..., "lon": ...}``, or
            the stack's own coordinates, as in ``{"y": ..., "x": ...}``. By default none, except
            that a MintPy time series keeps its own.
        sign : {1, -1}, default 1
            -1 for data of the opposite convention, such as ARIA's phase.
        wrapped : bool, optional
            Whether real-valued phase is wrapped, and so is to be wrapped again. By default
            ``phase.attrs["wrapped"]``, which `open_interferograms` sets.

        Returns
        -------
        xarray.Dataset
            The stack with ``phase`` or ``displacement`` corrected, and the ``screen`` that was
            subtracted from it, never wrapped. NaN where there is no delay. Lazy if any input is.
        """
        from xr_tropo.insar.correction import correct

        return correct(
            self._ds,
            delay,
            incidence=incidence,
            wavelength=wavelength,
            reference=reference,
            sign=sign,
            wrapped=wrapped,
        )

    def quality(
        self, *, mask: Any = None, min_coherence: float | None = None, **others: xr.Dataset
    ) -> "Quality":
        """Measure what `correct` did to each pair of this stack, in one pass over its chunks.

        Less scatter means a better correction only where the ground is still: mask what deforms. A
        time series is judged by the change from each date to the next.

        Parameters
        ----------
        mask : array or xarray.DataArray, optional
            True (or not 0) at the pixels to use.
        min_coherence : float, optional
            Use only pixels whose ``coherence`` is at least this, from 0 to 1.
        **others : xarray.Dataset
            The same stack corrected with other delays, to rank against this one, which is called
            ``"model"``. All are scored on the pixels that all have.

        Returns
        -------
        Quality
            With the tables ``summary``, ``by_pair`` and ``by_date``.
        """
        from xr_tropo.insar.quality import quality

        return quality(self._ds, mask=mask, min_coherence=min_coherence, **others)

    def plot_correction(self, pair: int | str | None = None) -> "Figure":
        """Map one pair of this corrected stack before, the screen, and the pair after.

        The panels share a colour scale. Unwrapped ones each have their mean taken off, which an
        interferogram does not measure. A large image is thinned to about 1,000 pixels a side.

        Parameters
        ----------
        pair : int or str, optional
            A position, or a label such as ``"20210411_20210423"``; for a time series, a date such
            as ``"20210423"``. By default the first pair, or the last date.

        Returns
        -------
        matplotlib.figure.Figure
        """
        from xr_tropo.insar.plot import plot_correction

        return plot_correction(self._ds, pair)

    def to_geotiff(
        self, folder: PathLike, *, variable: str | None = None, overwrite: bool = False
    ) -> list[Path]:
        """Write a GeoTIFF for each pair or date of this stack or delay, chunk by chunk.

        The files are north-up float32 (or complex64) with NaN for no data. Those of phase carry
        their times, wavelength and any single incidence in PyRate's tags, for
        `open_interferograms`.

        Parameters
        ----------
        folder : str or Path
            Where to put ``YYYYMMDD_YYYYMMDD_unw.tif`` (``_wrapped.tif`` for wrapped phase), or for
            other variables ``<pair or date>_<variable>.tif``. It is made if need be.
        variable : str, optional
            By default ``phase``, ``displacement`` or ``ztd``. Or any other, such as ``"screen"``.
        overwrite : bool, default False
            Whether files of the same names may be replaced. They are kept if writing fails.

        Returns
        -------
        list of Path
            The files, in the order of the pairs or dates.
        """
        from xr_tropo.export.geotiff import to_geotiff

        return to_geotiff(self._ds, folder, variable=variable, overwrite=overwrite)

    def to_gacos(
        self,
        folder: PathLike,
        *,
        format: Literal["ztd", "tif"] = "ztd",
        origin: Literal["centre", "corner"] = "centre",
        overwrite: bool = False,
    ) -> list[Path]:
        """Write this delay as GACOS would deliver it, chunk by chunk.

        Zenith delay in metres on WGS84 degrees, north first, with 0 for no data. A projected or
        uneven grid is resampled to degrees at the same pixel size.

        Parameters
        ----------
        folder : str or Path
            Where to put the files. It is made if need be.
        format : {"ztd", "tif"}, default "ztd"
            ``YYYYMMDD.ztd`` with ``YYYYMMDD.ztd.rsc``, or ``YYYYMMDD.ztd.tif``.
        origin : {"centre", "corner"}, default "centre"
            Which point of the first pixel ``X_FIRST`` and ``Y_FIRST`` give in an ``.rsc``. GACOS,
            LiCSBAS and GMTSAR mean its centre; pass ``"corner"`` for MintPy. `open_gacos` reads
            both.
        overwrite : bool, default False
            Whether files of the same names may be replaced. They are kept if writing fails.

        Returns
        -------
        list of Path
            The maps, in the order of the dates.
        """
        from xr_tropo.export.gacos import to_gacos

        return to_gacos(self._ds, folder, format=format, origin=origin, overwrite=overwrite)

    def to_mintpy(self, path: PathLike, *, incidence: Any, overwrite: bool = False) -> Path:
        """Write this delay as MintPy's ``inputs/ERA5.h5`` is written, chunk by chunk.

        It holds ``-ztd / cos(incidence)`` in metres, with no reference date or point and NaN for no
        data, for ``diff.py timeseries.h5 delay.h5``. MintPy does not resample it, so compute the
        delay on the time series' own pixels: ``series.tropo.zenith_delay(source)``.

        Parameters
        ----------
        path : str or Path
            The ``.h5`` file.
        incidence : float, array or xarray.DataArray
            Degrees from the vertical, as for `slant_delay`.
        overwrite : bool, default False
            Whether an existing file may be replaced. It is kept if writing fails.

        Returns
        -------
        Path
        """
        from xr_tropo.export.mintpy import to_mintpy

        return to_mintpy(self._ds, path, incidence=incidence, overwrite=overwrite)
