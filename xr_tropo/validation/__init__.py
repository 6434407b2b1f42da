"""How close delay cubes come to GNSS: matching, scores, plots and the report."""

from xr_tropo.validation.compare import validate
from xr_tropo.validation.result import Validation

__all__ = ["Validation", "validate"]
