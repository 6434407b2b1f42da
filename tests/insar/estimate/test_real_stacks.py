"""Copernicus Sentinel-1 data (COMET LiCSAR, SNAP, Geoscience Australia), and Envisat over Etna."""

import runpy
from pathlib import Path

import numpy as np
import pytest

import xr_tropo as xt

pytestmark = pytest.mark.filterwarnings("ignore:Use `@` matmul")  # rioxarray and rasterio do not

EXAMPLE = runpy.run_path(str(Path(__file__).resolve().parents[3] / "examples" / "estimate.py"))


def test_isabela(shared_data):
    table = EXAMPLE["isabela"](shared_data / "insar" / "isabela")
    assert table["none"].tolist() == pytest.approx([2.14, 2.63], abs=0.005)
    assert table.loc["6 pairs", "with both"] < 1.92 < table.loc["6 pairs", "ERA5"]
    assert table.loc["10 pairs", "stack alone"] < 2.52


def test_turbulence_on_mexico_city_and_etna(shared_data):
    table = EXAMPLE["real_turbulence"](shared_data / "insar")
    assert (table["added steady motion lost, %"] < 0.1).all()
    assert (table["turbulence"] < 0.9 * table["none"]).all()
    flat = table.loc["Mexico City"]
    assert flat["stack alone"] == pytest.approx(flat["none"], rel=1e-6)


def test_the_one_pair_of_india_gets_gacos_as_it_is(shared_data):
    folder = shared_data / "insar" / "india"
    stack = xt.open_interferograms(folder).assign_attrs(incidence=39.16, wavelength=0.05546576)
    gacos = xt.open_gacos(folder)
    with pytest.warns(xt.TropoWarning, match="2 dates are too few"):
        best = stack.tropo.estimate_delay(gacos=gacos)
    screens = [stack.tropo.correct(delay)["screen"] for delay in (best, gacos)]
    np.testing.assert_allclose(*screens, atol=1e-3)
