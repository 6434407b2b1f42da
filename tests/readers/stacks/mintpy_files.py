"""Files of the stacks in `made`, written by MintPy itself."""

import numpy as np
from mintpy.utils import writefile

from tests.insar import made

DATES = list(made.TIMES.strftime("%Y%m%d"))
INCIDENCE = np.linspace(33, 43, 31, dtype="f4") * np.ones((21, 1), "f4")
LAT, LON = np.meshgrid(made.LAT, made.LON, indexing="ij")
RADAR = {"LENGTH": 21, "WIDTH": 31, "WAVELENGTH": made.WAVELENGTH, "CENTER_LINE_UTC": 70800.0}
GEO = RADAR | {"Y_FIRST": 56.205, "X_FIRST": 159.995, "Y_STEP": -0.01, "X_STEP": 0.01}
GEO |= {"Y_UNIT": "degrees", "X_UNIT": "degrees"}


def write(path, kind, attrs, **datasets):
    writefile.write(datasets, str(path), attrs | {"FILE_TYPE": kind})
    return path


def geometry(folder, attrs=GEO, positions=True):
    name = "geometryGeo.h5" if "Y_FIRST" in attrs else "geometryRadar.h5"
    layers = {"incidenceAngle": INCIDENCE, "height": np.full((21, 31), 500)}
    layers["azimuthAngle"] = np.full((21, 31), -102)
    layers |= {"latitude": LAT, "longitude": LON} if positions else {}
    return write(
        folder / "inputs" / name,
        "geometry",
        attrs,
        **{k: v.astype("f4") for k, v in layers.items()},
    )


def referenced(values):
    """Zero on the second date, and at row 5 and column 7."""
    values = values - values[1]
    return values - values[:, 5:6, 7:8]


MOTION = referenced(made.noise(scale=0.01, layers=4))


def timeseries(folder, attrs=GEO, name="timeseries.h5", dates=DATES):
    """`MOTION` and the troposphere, masked in the first pixel."""
    slant = made.zenith(LAT, LON) / np.cos(np.radians(INCIDENCE))
    values = (MOTION - referenced(slant)).astype("f4")
    values[:, 0, 0] = 0
    attrs = {"UNIT": "m", "REF_DATE": dates[1], "REF_Y": 5, "REF_X": 7} | attrs
    dates, baselines = np.array(dates, "S"), np.arange(4, dtype="f4")
    return write(folder / name, "timeseries", attrs, timeseries=values, date=dates, bperp=baselines)


def ifgram_stack(folder, attrs=GEO, **more):
    phase = made.troposphere(made.zenith(LAT, LON), incidence=INCIDENCE).astype("f4")
    phase[:, 0, 0] = 0
    return write(
        folder / "inputs" / "ifgramStack.h5",
        "ifgramStack",
        attrs,
        unwrapPhase=phase,
        coherence=np.full_like(phase, 0.75),
        date=np.array(DATES, "S8")[np.array(made.PAIRS)],
        bperp=np.array([10, 20, 30, 40, 60], "f4"),
        **more,
        dropIfgram=np.array([True, True, False, True, True]),
    )
