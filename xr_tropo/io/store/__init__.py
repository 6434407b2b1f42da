"""A delay cube in a Zarr store that can be resumed, extended and replaced safely."""

from xr_tropo.io.store.marks import require_complete
from xr_tropo.io.store.write import to_zarr

__all__ = ["require_complete", "to_zarr"]
