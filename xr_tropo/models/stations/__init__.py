"""The default station model: kriged surface weather under the column of `physics.surface`."""

from xr_tropo.models.stations.fit import station_model

__all__ = ["station_model"]
