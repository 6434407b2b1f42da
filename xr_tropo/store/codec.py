"""The bytes of a chunk: Blosc LZ4 with byte shuffle, which is lossless."""

from typing import Any

import numcodecs
import numpy as np
import zarr
from zarr.codecs import BloscCodec

_BLOSC = numcodecs.Blosc("lz4", 5, numcodecs.Blosc.SHUFFLE)


def compressor(zarr_format: int) -> Any:
    """The codec, as an array of that format declares it."""
    if zarr_format == 2:
        return _BLOSC
    return BloscCodec(cname=_BLOSC.cname, clevel=_BLOSC.clevel, shuffle="shuffle")


def encode(array: zarr.Array, values: np.ndarray) -> bytes:
    """A chunk of `array` that starts with `values`. At the array's edge, Zarr stores it padded."""
    # Zarr 2 keeps the byte order in the type; Zarr 3 declares that of the machine.
    dtype = array.dtype if array.metadata.zarr_format == 2 else array.dtype.newbyteorder("=")
    shape = array.chunks[-values.ndim :]
    if values.shape != shape:
        padded = np.full(shape, array.fill_value or 0, dtype)
        padded[tuple(map(slice, values.shape))] = values
        values = padded
    return _BLOSC.encode(np.ascontiguousarray(values, dtype))
