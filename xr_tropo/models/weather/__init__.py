"""Gridded weather: the delay of each column of a weather model, bilinear between them."""

from xr_tropo.models.weather.field import weather_model

__all__ = ["weather_model"]
