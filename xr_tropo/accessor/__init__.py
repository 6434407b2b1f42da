"""The ``.tropo`` accessor. It keeps no state: it documents and delegates."""

import xarray as xr

from xr_tropo.accessor.delays import DelayMethods
from xr_tropo.accessor.exports import ExportMethods
from xr_tropo.accessor.stacks import StackMethods

_OF_THE_VALUES = ("units", "long_name", "standard_name", "grid_mapping", "_FillValue")


@xr.register_dataset_accessor("tropo")
class TropoAccessor(DelayMethods, StackMethods, ExportMethods):
    """Tropospheric delay for a scene, a delay cube or a stack of interferograms."""

    def __init__(self, ds: xr.Dataset) -> None:
        self._ds = ds


@xr.register_dataarray_accessor("tropo")
class ArrayAccessor(ExportMethods):
    """The exports, for a delay that is a DataArray, as from `slant_delay` or `trace_delay`."""

    def __init__(self, array: xr.DataArray) -> None:
        # A DataArray has nowhere else to keep what a Dataset says of the whole.
        whole = {key: value for key, value in array.attrs.items() if key not in _OF_THE_VALUES}
        self._ds = array.to_dataset(name=array.name or "values").assign_attrs(whole)
