"""GNSS fusion: any background, pulled to the delays that GNSS sites measured."""

from xr_tropo.fusion.cube import fuse

__all__ = ["fuse"]
