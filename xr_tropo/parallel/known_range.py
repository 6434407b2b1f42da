"""The range of a lazy array, where its reader found that out, so that it need not be computed.

It is noted on the array's own layer of the graph. An attribute would outlive arithmetic and
concatenation, and then be wrong.
"""

from typing import NamedTuple

import dask.array as da

_NOTE = "xr_tropo_range"
_NO_NEW_VALUES = ("getitem-", "rechunk-", "transpose-")


class Range(NamedTuple):
    """Limits of an array. They are `loose` if it is only a part of the one that reaches them."""

    low: float
    high: float
    loose: bool


def note_range(array: da.Array, low: float, high: float) -> da.Array:
    """Record the least and the greatest value of a new array, and return it."""
    layer = array.dask.layers[array.name]
    layer.collection_annotations = {**(layer.collection_annotations or {}), _NOTE: (low, high)}
    return array


def noted_range(array: object) -> Range | None:
    """That of an array, or of the one that it was cut from; None if there is none."""
    if not isinstance(array, da.Array):
        return None
    name, loose = array.name, False
    while not (noted := (array.dask.layers[name].collection_annotations or {}).get(_NOTE)):
        parents = array.dask.dependencies[name]
        if len(parents) != 1 or not name.startswith(_NO_NEW_VALUES):
            return None
        loose, (name,) = loose or name.startswith("getitem-"), parents
    return Range(noted[0], noted[1], loose)
