"""The accessor's methods that write files."""

from pathlib import Path
from typing import TYPE_CHECKING, Any, Literal

import xarray as xr

from xr_tropo.files import PathLike

if TYPE_CHECKING:
    pass


class ExportMethods:
    """Part of `TropoAccessor`."""

    _ds: xr.Dataset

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
