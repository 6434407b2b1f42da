"""The ``.tropo`` accessor. It keeps no state: it documents and delegates."""

from typing import TYPE_CHECKING, Any, Literal

import pandas as pd
import xarray as xr

if TYPE_CHECKING:
    from xr_tropo.validation import Validation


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

    def to_zarr(self, store: Any, **options: Any) -> Any:
        from xr_tropo.io.store import to_zarr

        return to_zarr(self._ds, store, **options)

    def validate(self, gnss: pd.DataFrame, **others: xr.Dataset) -> "Validation":
        from xr_tropo.validation import validate

        return validate(self._ds, gnss, **others)

    def slant_delay(self, *args: Any, **options: Any) -> Any:
        from xr_tropo.insar.slant import slant_delay

        return slant_delay(self._ds, *args, **options)

    def correct(self, *args: Any, **options: Any) -> Any:
        from xr_tropo.insar.correction import correct

        return correct(self._ds, *args, **options)

    def quality(self, *args: Any, **options: Any) -> Any:
        from xr_tropo.insar.quality import quality

        return quality(self._ds, *args, **options)

    def plot_correction(self, *args: Any, **options: Any) -> Any:
        from xr_tropo.insar.plot import plot_correction

        return plot_correction(self._ds, *args, **options)

    def to_geotiff(self, *args: Any, **options: Any) -> Any:
        from xr_tropo.io.geotiff import to_geotiff

        return to_geotiff(self._ds, *args, **options)

    def to_gacos(self, *args: Any, **options: Any) -> Any:
        from xr_tropo.io.gacos_export import to_gacos

        return to_gacos(self._ds, *args, **options)

    def to_mintpy(self, *args: Any, **options: Any) -> Any:
        from xr_tropo.io.mintpy_export import to_mintpy

        return to_mintpy(self._ds, *args, **options)
