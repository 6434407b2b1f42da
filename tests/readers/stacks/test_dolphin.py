"""Work folders laid out as dolphin writes them."""

import numpy as np
import pytest
import rasterio

import xr_tropo as xt
from tests.readers.stacks import simulated_ground as ground
from tests.readers.stacks import test_isce as isce
from tests.readers.stacks.products import SENTINEL_1, raster
from tests.readers.stacks.simulated_ground import DATES, TIMES, UTM, X, Y


def run(root, unit="meters"):
    """With a wavelength, dolphin multiplies the phase by -λ/4π, and without one by -1."""
    factor = {"meters": -SENTINEL_1 / (4 * np.pi), "radians": -1, None: 1}[unit]
    for date in (1, 2):
        name, phase = f"{DATES[0]}_{DATES[date]}", ground.phase(0, date)
        path = raster(root / f"timeseries/{name}.tif", factor * (phase - phase[2, 3]), UTM, 0)
        with rasterio.open(path, "r+") as file:
            file.units = [unit or ""]
        raster(root / f"timeseries/residuals_{name}.tif", phase, UTM)
        raster(root / f"unwrapped/{name}.unw.tif", phase, UTM, 0)
        raster(root / f"unwrapped/{name}.unw.conncomp.tif", np.uint16(ground.ROW), UTM, 65535)
        raster(root / f"interferograms/{name}.int.tif", np.complex64(np.exp(1j * phase)), UTM)
        raster(root / f"interferograms/{name}.int.cor.tif", 0 * phase + 0.25 * date, UTM)
    raster(root / "interferograms/temporal_coherence_average.tif", 0 * phase + 0.75, UTM)
    geometry = {"los_east": ground.EAST, "los_north": ground.NORTH, "height": ground.HEIGHT}
    geometry["layover_shadow_mask"] = np.uint8(2 * (ground.COLUMN == 4))
    for name, values in geometry.items():
        raster(root / f"geometry/{name}.tif", values, UTM)
    (root / "timeseries/reference_point.txt").write_text("2,3")
    slcs = "".join(
        f"  - OPERA_L2_CSLC-S1_T071-151218-IW2_{time:%Y%m%dT%H%M%S}Z_20240501T010203Z_S1A.h5\n"
        for time in TIMES
    )
    stated = SENTINEL_1 if unit == "meters" else ""
    settings = f"input_options:\n  wavelength: {stated}\ncslc_file_list:\n{slcs}"
    (root / "dolphin_config.yaml").write_text(settings)
    return root


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    return run(tmp_path_factory.mktemp("dolphin"))


def test_the_series_is_in_metres(folder, no_compute):
    with no_compute():
        stack = xt.open_interferograms(folder, chunks=8)
    ground.assert_times(stack.time, [1, 2], "0s")
    ground.assert_geometry(stack, Y, X, 32611)
    zero = stack.displacement.sel(y=stack.reference_y, x=stack.reference_x)
    assert zero.values.tolist() == [0, 0]
    np.testing.assert_array_equal(stack["mask"], ground.COLUMN != 4)
    np.testing.assert_allclose(stack.coherence, 0.75)
    assert ground.left_after_correction(stack) < 1e-6
    ground.assert_a_fit_helps(stack)


def test_the_interferograms(folder):
    stack = xt.open_interferograms(folder / "unwrapped")
    assert stack.coherence[:, 0, 0].values.tolist() == [0.25, 0.5]
    np.testing.assert_array_equal(stack["mask"][0], (ground.ROW > 0) & (ground.COLUMN != 4))
    assert ground.left_after_correction(stack) < 1e-6
    wrapped = xt.open_interferograms(folder, wrapped=True)
    np.testing.assert_allclose(wrapped.phase, np.exp(1j * stack.phase), atol=1e-5)


def test_a_series_in_radians_has_the_opposite_sign_of_phase(tmp_path):
    assert ground.left_after_correction(xt.open_interferograms(run(tmp_path, "radians"))) < 1e-6


def test_a_run_on_every_other_pixel_of_a_stack_of_isce(tmp_path):
    isce.tops_stack(tmp_path)  # with other looks
    for name, values in {"lat": isce.LAT, "lon": isce.LON, "hgt": ground.HEIGHT}.items():
        path = tmp_path / f"merged/geom_reference/{name}.rdr"
        isce.write(path, values[:5], dtype="f8")
        isce.write(path.with_suffix(".rdr.full"), np.kron(values, np.ones((2, 2))), dtype="f8")
    (series := tmp_path / "dolphin/timeseries").mkdir(parents=True)
    (series / "reference_point.txt").write_text("2,3")
    moved = ground.toward(0, 1) - ground.toward(0, 1)[2, 3]
    with (
        pytest.warns(rasterio.errors.NotGeoreferencedWarning),
        rasterio.open(
            series / f"{DATES[0]}_{DATES[1]}.tif", "w", "GTiff", 12, 10, 1, dtype="float32"
        ) as file,
    ):
        file.write(moved, 1)
        file.units = ["meters"]
    stack = xt.open_interferograms(tmp_path)
    np.testing.assert_allclose(stack.lat, isce.LAT)
    ground.assert_times(stack.time, [1])
    assert (stack.reference_y, stack.reference_x) == (2, 3)
    assert ground.left_after_correction(stack) < 1e-6


def test_a_series_from_before_dolphin_stated_its_unit(tmp_path):
    with pytest.raises(xt.TropoError, match="units="):
        xt.open_interferograms(run(tmp_path, None))
    assert ground.left_after_correction(xt.open_interferograms(tmp_path, units="rad")) < 1e-6
