"""The list of stack readers."""

from xr_tropo.readers.stacks import mintpy, rasters
from xr_tropo.readers.stacks.base import StackReader

# The first that recognises a file reads the stack.
READERS: tuple[StackReader, ...] = (rasters, mintpy)
