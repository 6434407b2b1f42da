"""`quality` of a corrected stack, beside one standard deviation of each of its pairs."""

import dask.array as da

from . import QUICK
from .inputs import Frame
from .ratios import best_times

SIZE, PAIRS = (96, 3) if QUICK else (2048, 30)
LAYOUTS = ["chunks", "one array"]


def corrected_stack(folder):
    """Noise corrected with the delay from stations, held in memory in chunks."""
    frame = Frame(folder, SIZE, PAIRS + 1)
    stack = frame.stack(frame.scene())
    like = stack["phase"].data
    noise = da.random.default_rng(0).standard_normal(like.shape, chunks=like.chunks, dtype="f4")
    stack["phase"] = stack["phase"].copy(data=3 * noise)
    return stack.tropo.correct(frame.cube("stations"), incidence=39, wavelength=0.0555).persist()


def against_std(layout, folder):
    """Seconds for each. Neither has to read or correct the stack, which would hide their costs."""
    fixed = corrected_stack(folder)
    fixed = fixed if layout == "chunks" else fixed.compute()
    return best_times(
        quality=lambda _: fixed.tropo.quality().verdict,
        std=lambda _: fixed["phase"].std(["y", "x"]).compute(),
    )


class Quality:
    params = (LAYOUTS,)
    param_names = ("layout",)
    timeout = 900

    def track_quality_over_std(self, layout):
        seconds = against_std(layout, ".")
        return seconds["quality"] / seconds["std"]

    track_quality_over_std.unit = "ratio"
