"""A delay cube in a Zarr store."""

from pathlib import Path
from typing import Any

import xarray as xr

from xr_tropo.errors import OutputExistsError, TropoError


def to_zarr(
    cube: xr.Dataset,
    store: Any,
    *,
    overwrite: bool = False,
    zarr_format: int | None = None,
    storage_options: dict[str, Any] | None = None,
    progress: bool | None = None,
) -> xr.Dataset:
    """Write a cube to a store, and return it reopened."""
    import warnings

    if Path(store).exists() and not overwrite:
        raise OutputExistsError(f"{store} exists. Pass overwrite=True to replace it.")
    cube = cube.drop_encoding().assign_attrs(xr_tropo_format=1, xr_tropo_status="complete")
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Consolidated metadata")
        cube.to_zarr(store, mode="w", zarr_format=zarr_format or 3, consolidated=True)
    return xr.open_zarr(store)


def require_complete(ds: xr.Dataset) -> None:
    """Refuse a Dataset that was opened from an unfinished store."""
    if ds.attrs.get("xr_tropo_status", "complete") != "complete":
        raise TropoError("This store is unfinished. Run the same to_zarr call again to finish it.")
