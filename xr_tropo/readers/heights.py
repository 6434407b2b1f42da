"""Heights of exactly 0, which stand for the shore in one raster and for no data in the next."""

from dataclasses import dataclass

import numpy as np

from xr_tropo.errors import warn
from xr_tropo.readers.raster import WindowReader, is_blank, sample

_LOW_GROUND = 30.0  # m: a step from 0 to less than this is no sign of a void
_MUCH = 0.05  # of the pixels with phase


@dataclass(frozen=True)
class _ZeroUnderPhase:
    """Heights in which 0 is no data, except where `phase` has data."""

    stored: WindowReader
    phase: WindowReader

    @property
    def path(self) -> str:
        return getattr(self.stored, "path", "")

    def __call__(self, rows: slice, columns: slice) -> np.ndarray:
        heights = self.stored(rows, columns)
        if (zero := heights == 0).any():
            heights[zero & np.isnan(self.phase(rows, columns))] = np.nan
        return heights


def without_zeros(heights: np.ndarray) -> np.ndarray:
    """NaN in place of 0."""
    return np.where(heights == 0, np.nan, heights)


def checked_heights(
    nonzero: WindowReader,
    stored: WindowReader,
    phase: WindowReader,
    shape: tuple[int, int],
    zero_is_declared: bool = False,
) -> WindowReader | None:
    """The heights of a stack with their true zeros; None, with a warning, if they are blank.

    Parameters
    ----------
    nonzero, stored
        The same heights, with NaN for 0 and with 0 as it is.
    phase
        NaN where the stack has no data.
    zero_is_declared
        Whether the file gives 0 as its code for no data.
    """
    path = getattr(stored, "path", "")
    if is_blank(nonzero, shape):
        warn(
            f"The heights in {path} are blank (all 0 or no data), so they are left out. Put a DEM "
            "in their place, or compute the delay on one from open_dem."
        )
        return None
    heights, without = sample(stored, shape), sample(nonzero, shape)
    zeros = ~np.isnan(heights) & (heights != without)  # or, once resampled, mixed with a 0
    lacking = np.isnan(heights)
    if lacking.any() or zeros.any():
        has_phase = ~np.isnan(sample(phase, shape))
        lacking, zeros = lacking & has_phase, zeros & has_phase
    are_true = _reaches_zero(without, zeros) if zeros.any() or zero_is_declared else True
    if not are_true:
        lacking |= zeros & np.isnan(without)
    if lacking.any() and (share := lacking.sum() / has_phase.sum()) > _MUCH:
        warn(
            f"The heights in {path} are blank for about {100 * share:.0f} % of the pixels with "
            "phase, where a modelled delay will be NaN. To fill them, put a whole DEM in its place."
        )
    if not are_true:
        return nonzero
    return _ZeroUnderPhase(stored, phase) if zero_is_declared else stored


def _reaches_zero(ground: np.ndarray, zeros: np.ndarray) -> bool:
    """Whether the ground slopes down to these zeros. Around a void it ends in a cliff."""
    from scipy.ndimage import binary_dilation

    steps = np.abs(np.concatenate([np.diff(ground, axis=axis).ravel() for axis in (0, 1)]))
    steps = steps[~np.isnan(steps)]
    reach = _LOW_GROUND + (2 * np.percentile(steps, 95) if steps.size else 0)
    if not zeros.any():
        return bool((np.abs(ground) <= reach).any())
    rim = ground[binary_dilation(zeros) & ~np.isnan(ground)]
    return bool(rim.size and np.median(np.abs(rim)) <= reach)
