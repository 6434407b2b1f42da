"""The heights of a scene that has none, or whose own are to be replaced."""

import xarray as xr

from xr_tropo.datasets.attributes import ATTRS
from xr_tropo.datasets.crs import grid_mapping_of
from xr_tropo.datasets.heights import height_name
from xr_tropo.datasets.provenance import credit
from xr_tropo.datasets.stack import Stack
from xr_tropo.sampling.align import Pixels


def with_heights(ds: xr.Dataset, dem: xr.Dataset) -> xr.Dataset:
    """A stack with the heights of a DEM on its pixels, in place of any that it had."""
    stack, name = Stack(ds), str(height_name(dem))
    height = Pixels(stack.ds, stack.values).take(dem, name, "DEM")
    while own := height_name(ds):
        ds = ds.drop_vars([own])
    attrs = ATTRS[name] | grid_mapping_of(ds[stack.name])
    return ds.assign({name: (height.dims, height.data, attrs)}).assign_attrs(credit(ds, dem))
