"""The ``.tropo`` accessor. It keeps no state: it documents and delegates."""

import xarray as xr

from xr_tropo.accessor.delays import DelayMethods
from xr_tropo.accessor.exports import ExportMethods
from xr_tropo.accessor.stacks import StackMethods


@xr.register_dataset_accessor("tropo")
class TropoAccessor(DelayMethods, StackMethods, ExportMethods):
    """Tropospheric delay for a scene, a delay cube or a stack of interferograms."""

    def __init__(self, ds: xr.Dataset) -> None:
        self._ds = ds
