"""The physics, one formula a function, on NumPy alone."""

from xr_tropo.physics.refraction import refractivity

__all__ = ["refractivity"]
