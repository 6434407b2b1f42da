"""Files laid out as disp-s1 and opera-utils write them."""

from types import SimpleNamespace

import h5py
import numpy as np
import pyproj
import pytest
import rasterio

import xr_tropo as xt
from tests.readers.stacks import simulated_ground as ground
from tests.readers.stacks.products import SENTINEL_1, raster
from tests.readers.stacks.simulated_ground import COLUMN, ROW, TIMES, X, Y

PAIRS = [(0, 1), (0, 2), (2, 3)]
STATIC = "OPERA_L3_DISP-S1-STATIC_F{frame}_20140403_S1A_v1.0_{layer}.tif"


def product(folder, reference, secondary, pixel=(4, 5)):
    stamps = "_".join(f"{TIMES[date]:%Y%m%dT%H%M%S}Z" for date in (reference, secondary))
    path = folder / f"OPERA_L3_DISP-S1_IW_F08889_VV_{stamps}_v1.0_20250101T000000Z.nc"
    moved = ground.toward(reference, secondary)
    with h5py.File(path, "w") as file:
        file.update(x=X, y=Y, spatial_ref=0, displacement=moved - moved[pixel])
        file.update(short_wavelength_displacement=0 * moved, temporal_coherence=ROW / 10)
        file["recommended_mask"] = np.uint8(np.where(ROW == 0, 255, COLUMN > 0))
        file["recommended_mask"].attrs["_FillValue"] = np.uint8([255])
        file["displacement"].attrs["units"] = "meters"
        file["spatial_ref"].attrs["crs_wkt"] = pyproj.CRS(32611).to_wkt()
        file["corrections/reference_point"] = 0
        file["corrections/reference_point"].attrs.update(rows=[pixel[0]], cols=[pixel[1]])
        file.create_group("identification").update(
            reference_datetime=f"{TIMES[reference]}.250000",
            secondary_datetime=f"{TIMES[secondary]}.250000",
            radar_wavelength=SENTINEL_1,
            near_range_incidence_angle=30.0,
            far_range_incidence_angle=46.0,
        )
    return path


def static(folder, frame="08889", up=ground.UP):
    """For the whole frame, of which the products are a subset."""
    place = "EPSG:32611", rasterio.Affine(30, 0, X[0] - 105, 0, -30, Y[0] + 105)
    layers = {
        "line_of_sight_enu": [ground.EAST, ground.NORTH, up],
        "dem": [ground.HEIGHT],
        "layover_shadow_mask": [np.uint8(COLUMN == 11)],
    }
    for layer, bands in layers.items():
        whole = np.pad(bands, [(0, 0), (3, 3), (3, 3)], "reflect")
        raster(folder / STATIC.format(frame=frame, layer=layer), whole, place)


@pytest.fixture(scope="module")
def frame(tmp_path_factory):
    folder = tmp_path_factory.mktemp("disp")
    for pair in PAIRS:
        product(folder, *pair)
    static(folder / "geometry", "00001", up=0 * ground.UP + 0.5)
    static(folder / "geometry")
    return folder


def test_a_series_whose_reference_moves(frame, no_compute):
    with no_compute():
        stack = xt.open_interferograms(frame, chunks=8)
    assert stack.encoding["product"] == "OPERA DISP-S1"
    ground.assert_times(stack.time, [1, 2, 3])
    ground.assert_times(stack.reference_time, [0, 0, 2])
    ground.assert_geometry(stack, Y, X, 32611)
    assert (stack.reference_y, stack.reference_x) == (Y[4], X[5])
    np.testing.assert_array_equal(stack["mask"][1], (ROW > 0) & (COLUMN > 0) & (COLUMN < 11))
    assert ground.left_after_correction(stack) < 1e-6
    ground.assert_a_fit_helps(stack)


def test_opera_utils_reads_the_same(frame, tmp_path, monkeypatch):
    rebase = pytest.importorskip("opera_utils.disp.rebase_reference").rebase
    bounds = SimpleNamespace(left=X[0] - 15, bottom=Y[-1] - 15, right=X[-1] + 15, top=Y[0] + 15)
    # It would download its list of frames.
    monkeypatch.setattr("opera_utils.disp._product.get_frame_bbox", lambda _: (32611, bounds))
    plain = {"apply_solid_earth_corrections": False, "apply_ionospheric_corrections": False}
    rebase(tmp_path, sorted(frame.glob("*.nc")), keep_bits=23, make_overviews=False, **plain)
    ours = xt.open_interferograms(frame).compute()
    theirs = xt.open_interferograms(tmp_path, time_of_day="13:52")
    assert theirs.encoding["product"] == "OPERA DISP-S1"
    np.testing.assert_array_equal([theirs.x[0], theirs.y[0]], [ours.x[0], ours.y[0]])
    first, second, since_second = ours.displacement.values
    inner = np.s_[:, 1:, 1:]  # it blanks what is masked
    since_first = np.array([first, second, second + since_second])
    np.testing.assert_allclose(theirs.displacement[inner], since_first[inner], atol=1e-7)


def test_without_static_layers_the_mean_incidence_is_announced(tmp_path):
    folder = tmp_path / "alone"
    folder.mkdir()
    product(folder, 0, 1), product(folder, 0, 2, pixel=(1, 1))
    with pytest.warns(xt.TropoWarning, match="from 30° to 46°"):
        stack = xt.open_interferograms(folder)
    assert stack.incidence == 38
    assert stack.attrs["reference_date"] == "2020-01-01T13:52:07"
    assert "reference_y" not in stack.attrs  # the files do not agree on it


def test_real_geotiffs(shared_data):
    folder = shared_data / "insar/disp-s1"
    with pytest.warns(xt.TropoWarning, match="no mask for .*20160825"):
        stack = xt.open_interferograms(folder, time_of_day="00:50")
    with rasterio.open(folder / "displacement_20160708_20160918.tif") as file:
        np.testing.assert_array_equal(stack.displacement[-1], file.read(1))
        assert (stack.reference_x, stack.reference_y) == file.xy(258, 142)
    assert stack.attrs["reference_date"] == "2016-07-08T00:50:00"
