"""The delay of each date, fitted to a stack in a way that cannot take its steady motion."""

from xr_tropo.insar.estimate.estimate import estimate_delay

__all__ = ["estimate_delay"]
