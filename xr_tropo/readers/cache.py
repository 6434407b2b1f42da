"""The folder in which downloads and unpacked archives are kept."""

import os
from pathlib import Path

import platformdirs

from xr_tropo.errors import TropoError
from xr_tropo.files import PathLike


def cache_folder(given: PathLike | None = None) -> Path:
    """The folder `given`, else ``XR_TROPO_CACHE``, else the platform's. It is made if need be."""
    chosen = given or os.environ.get("XR_TROPO_CACHE") or platformdirs.user_cache_dir("xr_tropo")
    folder = Path(chosen).expanduser().absolute()
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise TropoError(
            f"Cannot use {folder} as the cache folder: {error.strerror}. Set the environment "
            "variable XR_TROPO_CACHE to a folder in which you can write."
        ) from error
    return folder
