"""Draw the pictures of the README and the manual: python scripts/make_pictures.py [ISABELA]

The tutorial's pictures come from its own code. ISABELA is a LiCSAR folder of frame
106A_09048_000909 with its GACOS and ERA5 delays; without it, that picture is left as it is.
"""

import contextlib
import io
import re
import sys
import tempfile
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
import xarray as xr
from PIL import Image

import xr_tropo as xt
from xr_tropo.simulate import Simulation

DOCS = Path(__file__).resolve().parents[1] / "docs"
SIERRA_NEGRA = -0.813, -91.14  # it rises, so 8 km around it are neither fitted nor scored
CREDIT = (
    "Contains modified Copernicus Sentinel data (2024), processed by COMET LiCSAR. "
    "Delays: GACOS (Yu et al. 2018) and ERA5 (Copernicus Climate Change Service)."
)


def tutorial() -> None:
    snippets = re.findall(r"(?s)```python\n(.*?)```", (DOCS / "tutorial.md").read_text("utf-8"))
    with tempfile.TemporaryDirectory() as folder, contextlib.chdir(Simulation(6).write(folder)):
        with plt.rc_context({"savefig.dpi": 75, "savefig.bbox": "tight"}):
            exec("\n".join(snippets), {})
        for picture in Path().glob("*.png"):
            keep(picture, picture.name)


def isabela(folder: str) -> None:
    """All six pairs that have both delays, each about its own plane."""
    delays = {
        name: xt.open_slant_delays(folder, model=model)
        for name, model in {"gacos": "gacos", "era5": "icams"}.items()
    }
    stack = xt.open_interferograms(folder)
    last = delays["era5"]["time"].max() + np.timedelta64(1, "D")
    stack = stack.isel(pair=(stack["secondary_time"] < last).values)
    still = 111.2 * np.hypot(stack["y"] - SIERRA_NEGRA[0], stack["x"] - SIERRA_NEGRA[1]) > 8
    fixed = stack.tropo.correct(stack.tropo.estimate_delay(mask=still, **delays))
    scores = fixed.tropo.quality(mask=still).by_pair.loc["model"]
    print(scores.filter(like="plane_std").mean())

    figure, axes = plt.subplots(2, len(scores), figsize=(11, 6), layout="compressed")
    land = fixed["phase"].notnull().any("pair").compute()
    for row, data, when in zip(axes, (stack, fixed), ("before", "after"), strict=True):
        for ax, phase, (label, score) in zip(row, data["phase"], scores.iterrows(), strict=True):
            flat = about_a_plane(phase.where(land).compute(), still).where(land, drop=True)
            drawn = flat.plot.imshow(ax=ax, vmax=8, cmap="RdBu_r", add_colorbar=False)
            dates = label.replace("_", "\nto ") + "\n" if when == "before" else ""
            ax.set_title(f"{dates}{score[f'plane_std_{when}']:.2f} rad", size=9)
            ax.set(xticks=[], yticks=[], xlabel="", ylabel="", aspect=1, facecolor="0.85")
        row[0].set_ylabel(when.capitalize(), size=12)
    figure.colorbar(drawn, ax=axes, label="Phase about a plane (rad)", shrink=0.6, extend="both")
    figure.suptitle("Isabela, Galápagos: GACOS and ERA5 blended by estimate_delay")
    figure.supxlabel(CREDIT, size=8)
    figure.savefig(drawing := io.BytesIO(), dpi=90, bbox_inches="tight")
    keep(drawing, "isabela.png")


def keep(drawing: Path | io.BytesIO, name: str) -> None:
    """In 256 colours, which makes the file a third of the size."""
    Image.open(drawing).convert("RGB").quantize().save(DOCS / "pictures" / name, optimize=True)


def about_a_plane(phase: xr.DataArray, still: xr.DataArray) -> xr.DataArray:
    y, x = (each.values for each in xr.broadcast(phase["y"], phase["x"]))
    terms = np.stack([np.ones_like(y), y, x], axis=-1)
    used = (phase.notnull() & still).values
    return phase - terms @ np.linalg.lstsq(terms[used], phase.values[used])[0]


if __name__ == "__main__":
    tutorial()
    if sys.argv[1:]:
        isabela(sys.argv[1])
