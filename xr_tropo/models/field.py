"""What a model hands to sampling: delay as a function of time, place and height."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from math import ceil
from typing import Any, Protocol

import numpy as np
import pandas as pd

from xr_tropo.datasets.crs import Crs, transform
from xr_tropo.geodesy import METRES_PER_DEGREE, Bounds, cartesian
from xr_tropo.models.footprint import Footprint


@dataclass(frozen=True)
class Lattice:
    """Nodes between which a field is bilinear sideways, and cubic in height, to 0.5 mm.

    They lie at ``lat + i lat_step``, ``lon + j lon_step`` and ``k height_step`` for all whole
    i, j and k; steps are positive. Longitudes are taken within 180° of `lon`. A lattice must
    not depend on how the times or the scene are cut into chunks, or there would be seams.

    With a `crs`, `lat` and `lon` and their steps stand for y and x in that projection.
    """

    lat: float
    lon: float
    lat_step: float
    lon_step: float
    height_step: float
    crs: Crs = None

    @property
    def spacing(self) -> float:
        """Metres between two rows of nodes."""
        if self.crs is None:
            return self.lat_step * METRES_PER_DEGREE
        rows = self.lat + np.array([0, self.lat_step])
        one, other = cartesian(*transform(rows, np.array(self.lon), self.crs))
        return float(np.linalg.norm(one - other))

    def divided(self, parts: int, height_step: float) -> "Lattice":
        """With each cell cut into `parts` each way, so that all these nodes remain."""
        lat_step, lon_step = self.lat_step / parts, self.lon_step / parts
        return replace(self, lat_step=lat_step, lon_step=lon_step, height_step=height_step)

    @classmethod
    def spaced(
        cls, origin: tuple[float, float], spacing: float, height_step: float = 500.0
    ) -> "Lattice":
        """Nodes `spacing` metres apart around `origin` (lat, lon).

        A cubic through levels 500 m apart follows a wet delay of 0.4 m with a scale height of
        2 km to 0.04 mm.
        """
        step = spacing / METRES_PER_DEGREE
        # Meridians converge, so an origin near a pole would thin the nodes everywhere else.
        narrowing = max(float(np.cos(np.radians(origin[0]))), 0.25)
        return cls(*origin, step, step / narrowing, height_step)


class DelayField(Protocol):
    """The delay at a few times, anywhere. Holds only NumPy data, and is safe across threads."""

    @property
    def lattice(self) -> Lattice:
        """Where the field must be tabulated for the fast path to be right."""

    def evaluate(
        self, variable: str, lat: np.ndarray, lon: np.ndarray, elevation: np.ndarray
    ) -> np.ndarray:
        """Metres of `variable` in n columns of air, shape (time, n, k); NaN for no answer.

        `lat` and `lon` are finite degrees of shape (n,), in any longitude convention.
        `elevation` is finite metres above sea level, (n, k) or, if the columns share their
        levels, (1, k). It may pass the range of land by two height steps.
        """


def on_grid(
    field: DelayField, variable: str, y: np.ndarray, x: np.ndarray, levels: np.ndarray
) -> np.ndarray:
    """A field at every crossing of three axes, in the CRS of its lattice: (y, x, level, time).

    A field that has a quicker way than point by point offers it as a method of this name.
    """
    if hasattr(field, "on_grid"):
        return field.on_grid(variable, y, x, levels)
    return _point_by_point(field, variable, field.lattice.crs, y, x, levels)


def _point_by_point(
    field: DelayField, variable: str, crs: Crs, y: np.ndarray, x: np.ndarray, levels: np.ndarray
) -> np.ndarray:
    values = field.evaluate(
        variable, *transform(y.repeat(x.size), np.tile(x, y.size), crs), levels[None]
    )
    return np.moveaxis(values.reshape(-1, y.size, x.size, levels.size), 0, -1)


class Deferred:
    """A call to be made when the cube is computed.

    Its positional arguments may be lazy xarray objects, which arrive loaded, and other
    `Deferred` calls, which arrive as their results; one that is used twice is run once.
    """

    def __init__(self, function: Callable[..., Any], *args: Any) -> None:
        self.function = function
        self.args = args

    @property
    def is_lazy(self) -> bool:
        """Whether any argument is chunked, so that the call has to wait."""
        return any(
            arg.is_lazy if isinstance(arg, Deferred) else getattr(arg, "chunks", None)
            for arg in self.args
        )

    def run(self) -> Any:
        """Make the call now, unless it has been made."""
        return self._result

    @cached_property
    def _result(self) -> Any:
        return self.function(*(a.run() if isinstance(a, Deferred) else a for a in self.args))


@dataclass(frozen=True)
class DelayModel:
    """A source brought to the acquisition times.

    Attributes
    ----------
    times
        The acquisition times.
    variables
        Those of ``ztd``, ``zhd``, ``zwd`` and ``ztd_std`` that its fields can evaluate.
    field
        Gives the field for a slice of `times` over the scene's bounds, holding only what they
        need. The bounds are None when finding them would compute a lazy array.
    attrs
        The model's name under ``"model"``, and its settings: strings and numbers.
    digests
        A `digest` of the inputs behind each time, by which a store knows its own. None if
        the inputs are too large to read for that.
    coverage
        The area outside which there is no answer, if there is one.
    stations
        The latitudes and longitudes of those that it rests on, if any.
    most_dates
        Gives how many times one field should hold over the scene's bounds, if memory limits that.
    """

    times: pd.DatetimeIndex
    variables: tuple[str, ...]
    field: Callable[[slice, Bounds | None], DelayField | Deferred]
    attrs: dict[str, Any]
    digests: Sequence[str] | None
    coverage: Bounds | Footprint | None = None
    stations: tuple[np.ndarray, np.ndarray] | None = None
    most_dates: Callable[[Bounds], int] | None = None


@dataclass(frozen=True)
class SummedField:
    """A `background`, whose creases the lattice follows, plus a smooth `residual`."""

    background: DelayField
    residual: DelayField

    @property
    def lattice(self) -> Lattice:
        own, other = self.background.lattice, self.residual.lattice
        if own.crs == other.crs:
            rows, columns = own.lat_step / other.lat_step, own.lon_step / other.lon_step
        else:
            rows = own.spacing / other.spacing
            columns = rows * own.lon_step / own.lat_step
        return replace(
            own,
            lat_step=own.lat_step / ceil(rows),
            lon_step=own.lon_step / ceil(columns),
            height_step=min(own.height_step, other.height_step),
        )

    def evaluate(
        self, variable: str, lat: np.ndarray, lon: np.ndarray, elevation: np.ndarray
    ) -> np.ndarray:
        where = variable, lat, lon, elevation
        return self.background.evaluate(*where) + self.residual.evaluate(*where)

    def on_grid(self, variable: str, *axes: np.ndarray) -> np.ndarray:
        crs = self.background.lattice.crs
        if crs == self.residual.lattice.crs:
            residual = on_grid(self.residual, variable, *axes)
        else:
            residual = _point_by_point(self.residual, variable, crs, *axes)
        return on_grid(self.background, variable, *axes) + residual
