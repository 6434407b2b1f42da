"""Copernicus Sentinel-1 data, processed by COMET LiCSAR, with SNAP, and by Geoscience Australia."""

import numpy as np
import pandas as pd
import pytest
import rasterio
import rioxarray
from scipy.interpolate import RegularGridInterpolator

import xr_tropo as xt

pytestmark = pytest.mark.filterwarnings("ignore:Use `@` matmul")  # rioxarray and rasterio do not


def test_galapagos(shared_data):
    folder = shared_data / "insar" / "galapagos"
    stack, gacos = xt.open_interferograms(folder), xt.open_slant_delays(folder)
    with rioxarray.open_rasterio(next(folder.glob("*.landmask.tif"))) as file:
        land = file.load()
    quality = stack.tropo.correct(gacos).tropo.quality(
        mask=land,
        min_coherence=100.5 / 255,
        added=stack.tropo.correct(gacos, sign=-1),
        era5=stack.tropo.correct(xt.open_slant_delays(folder, model="icams")),
    )
    print(quality)
    summary = quality.summary
    assert summary.index.tolist() == ["era5", "model", "added"]
    assert summary.loc["model", "resultant_before"] == pytest.approx(0.525, abs=5e-4)
    after = summary.loc[["model", "added"], "resultant_after"].tolist()
    assert after == pytest.approx([0.591, 0.416], abs=5e-4)
    assert summary["worse_pairs"].tolist() == [0, 0, 1]
    assert summary["effect"].tolist() == ["helped", "helped", "harmed"]
    assert "opposite sign" in quality.verdict


def test_on_isabela_a_ramp_hides_that_era5_helps(shared_data):
    folder = shared_data / "insar" / "isabela"
    stack = xt.open_interferograms(folder)
    stack = stack.isel(pair=(stack["secondary_time"] < np.datetime64("2024-02-12")).values).load()
    still = 111.2 * np.hypot(stack["y"] + 0.813, stack["x"] + 91.14) > 8  # km from Sierra Negra
    quality = stack.tropo.quality(
        mask=still,
        era5=stack.tropo.correct(xt.open_slant_delays(folder, model="icams")),
        gacos=stack.tropo.correct(xt.open_slant_delays(folder)),
    )
    print(quality)
    summary = quality.summary.loc[["era5", "gacos"]]
    # From a plain least-squares plane through each pair.
    assert summary["plane_std_before"].tolist() == pytest.approx([2.14, 2.14], abs=0.01)
    assert summary["plane_std_after"].tolist() == pytest.approx([1.96, 2.17], abs=0.01)
    assert summary["effect"].tolist() == ["helped", "no effect"]
    assert summary["reduction_pct"].max() < -10
    assert quality.verdict.startswith("'era5' is the best")
    assert "ramp across the scene dominates" in quality.verdict


def test_india_from_files_to_a_corrected_geotiff(shared_data, tmp_path):
    folder = shared_data / "insar" / "india"
    fixed = xt.open_interferograms(folder).tropo.correct(
        xt.open_gacos(folder), incidence=39.16, wavelength=0.05546576
    )
    quality = fixed.tropo.quality()
    print(quality)
    assert quality.verdict.startswith("'gacos' had no effect")
    assert not quality.by_date[["worse", "distrust"]].any(axis=None)
    (path,) = fixed.tropo.to_geotiff(tmp_path)
    with rasterio.open(path) as file:
        written, (lon, lat) = file.read(1), file.xy(*np.indices(file.shape).reshape(2, -1))

    phase = np.fromfile(next(folder.glob("Unw*.img")), ">f4").reshape(470, 769)
    early, late = (
        np.fromfile(each, "<f4").reshape(80, 140) for each in sorted(folder.glob("*.ztd"))
    )
    axes = 23.83333 - 0.00083333 * np.arange(80), 86.26667 + 0.00083333 * np.arange(140)
    change = RegularGridInterpolator(axes, (late - early).astype(float), bounds_error=False)(
        (lat, lon)
    )
    screen = 4 * np.pi / 0.05546576 * change.reshape(phase.shape) / np.cos(np.radians(39.16))
    assert path.name == "20170317_20170410_unw.tif"
    np.testing.assert_allclose(written, np.where(phase == 0, np.nan, phase - screen), atol=1e-3)


def test_mexico_city_opens_with_13_dates(shared_data, no_compute):
    with no_compute():
        stack = xt.open_interferograms(shared_data / "insar" / "mexico-city")
    times = np.union1d(stack["reference_time"], stack["secondary_time"])
    assert (stack.sizes["pair"], len(times)) == (30, 13)
    assert times[0] == pd.Timestamp("2018-01-06 00:40:21")
    assert {"phase", "coherence", "elevation", "ellipsoidal_height", "incidence"} <= set(stack)
    assert stack["incidence"] == pytest.approx(39.70, abs=0.01)
    assert stack.attrs["wavelength"] == pytest.approx(0.0555, abs=1e-4)
    assert stack["phase"].isnull().any()
    assert not (stack["phase"] == 0).any()


def test_a_hyp3_raster(shared_data, tmp_path):
    original = shared_data / "insar" / "hyp3" / "test_unw_phase.tif"
    with pytest.raises(xt.TropoError, match="no pair of dates"):
        xt.open_interferograms(original)
    name = "S1AA_20200604T022312_20200616T022313_VVP012_INT80_G_ueF_74C2_unw_phase.tif"
    (tmp_path / name).symlink_to(original)
    stack = xt.open_interferograms(tmp_path)
    with rioxarray.open_rasterio(original, masked=True) as expected:
        np.testing.assert_array_equal(stack["phase"], expected)
        np.testing.assert_allclose(stack["x"], expected["x"])
        assert stack.rio.crs == expected.rio.crs
