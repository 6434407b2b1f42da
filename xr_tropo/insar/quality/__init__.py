"""Whether a correction helped: by pair, by date, by distance, and against other delays."""

from xr_tropo.insar.quality.measure import quality
from xr_tropo.insar.quality.result import Quality

__all__ = ["Quality", "quality"]
