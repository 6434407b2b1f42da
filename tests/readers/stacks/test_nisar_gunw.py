"""Files laid out as isce3 writes them."""

import shutil

import h5py
import numpy as np
import pytest

import xr_tropo as xt
from tests.readers.stacks import simulated_ground as ground
from tests.readers.stacks.products import raster
from tests.readers.stacks.simulated_ground import COLUMN, HEIGHT, ROW, TIMES, X, Y

WAVELENGTH = 299_792_458 / 1.239e9
CUBE = np.arange(-500.0, 4001, 50), Y[0] + 100 - 100 * np.arange(6), X[0] - 90 + 90 * np.arange(7)
CUBE_HEIGHT, _, CUBE_X = np.meshgrid(*CUBE, indexing="ij")
CUBE_INCIDENCE = np.radians(35 + (CUBE_X - X[0]) / 120)
# Water in the first row, no secondary in the second, and a flag above the low byte in the third.
MASK = np.select([ROW == 0, ROW == 1, ROW == 2], [111, 10, 256 + 12], 11).astype("u4")


def gunw(folder, reference, secondary, error=0.0):
    path = folder / f"NISAR_L2_PR_GUNW_{reference}_{secondary}.h5"
    phase = ground.phase(reference, secondary, WAVELENGTH)
    change = ground.zenith(reference, CUBE_HEIGHT) - ground.zenith(secondary, CUBE_HEIGHT) + error
    screen = -4 * np.pi / WAVELENGTH * change / np.cos(CUBE_INCIDENCE)
    with h5py.File(path, "w") as file:
        record = file.create_group("science/LSAR/identification")
        for role, date in {"reference": reference, "secondary": secondary}.items():
            record[f"{role}ZeroDopplerStartTime"] = np.bytes_(
                f"{TIMES[date].isoformat()}.123456789"
            )
        grids = file.create_group("science/LSAR/GUNW/grids/frequencyA")
        grids["centerFrequency"] = 1.239e9
        grids["unwrappedInterferogram/mask"] = MASK
        images = {
            "unwrappedInterferogram/HH": {"unwrappedPhase": phase, "connectedComponents": COLUMN},
            "wrappedInterferogram/HH": {"wrappedInterferogram": np.complex64(np.exp(1j * phase))},
        }
        for name, own in images.items():
            grids.create_group(name).update(
                own, xCoordinates=X, yCoordinates=Y, projection=32611, coherenceMagnitude=ROW / 10
            )
        grids["unwrappedInterferogram/HH/ionospherePhaseScreen"] = 0 * phase
        file.create_group("science/LSAR/GUNW/metadata/radarGrid").update(
            zip(("heightAboveEllipsoid", "yCoordinates", "xCoordinates"), CUBE, strict=True),
            projection=32611,
            incidenceAngle=np.degrees(CUBE_INCIDENCE),
            losUnitVectorX=np.sin(CUBE_INCIDENCE) * np.sin(np.radians(ground.AZIMUTH)),
            losUnitVectorY=np.sin(CUBE_INCIDENCE) * np.cos(np.radians(ground.AZIMUTH)),
            wetTroposphericPhaseScreen=0.8 * screen,
            hydrostaticTroposphericPhaseScreen=0.2 * screen,
        )
    return path


@pytest.fixture(scope="module")
def dem(tmp_path_factory):
    path = raster(tmp_path_factory.mktemp("dem") / "heights.tif", HEIGHT, ground.UTM)
    return xt.open_dem(path, datum="ellipsoid")


def test_a_stack_and_its_own_delays(tmp_path, dem, no_compute):
    for pair in [(0, 2), (1, 2), (1, 3), (2, 3)]:  # the second date is reached backward
        gunw(tmp_path, *pair)
    with no_compute():
        stack = xt.open_interferograms(tmp_path, chunks=8)
        delay = xt.open_slant_delays(tmp_path, dem=dem)
    ground.assert_geometry(stack, Y, X, 32611, height=None)
    ground.assert_times(stack.secondary_time, [2, 2, 3, 3])
    np.testing.assert_array_equal(stack["mask"][0], (ROW > 1) & (COLUMN > 0))
    assert ground.left_after_correction(stack) < 1e-6
    ground.assert_a_fit_helps(stack)
    since_first = [ground.phase(0, date, WAVELENGTH) for date in range(4)]
    np.testing.assert_allclose(delay, since_first, atol=2e-3)
    np.testing.assert_allclose(stack.tropo.correct(delay).phase, 0, atol=2e-3, equal_nan=False)


def test_the_wrapped_interferogram(tmp_path):
    stack = xt.open_interferograms(gunw(tmp_path, 0, 1), wrapped=True)
    np.testing.assert_allclose(stack.phase[0], np.exp(1j * ground.phase(0, 1, WAVELENGTH)), 1e-6)


def test_differences_that_make_no_series_are_reported(tmp_path, dem):
    apart = [gunw(tmp_path, 0, 1), gunw(tmp_path, 2, 3)]
    with pytest.warns(xt.TropoWarning, match="2 networks.*2020-01-01, 2020-01-25"):
        delay = xt.open_slant_delays(apart, dem=dem)
    np.testing.assert_allclose(
        xt.open_interferograms(apart).tropo.correct(delay).phase, 0, atol=2e-3
    )
    loop = [apart[0], gunw(tmp_path, 0, 2), gunw(tmp_path, 1, 2, error=0.01)]
    with pytest.warns(xt.TropoWarning, match=r"GUNW_1_2\.h5 differ by over 2 mm"):
        xt.open_slant_delays(loop, dem=dem)


def test_mintpy_reads_the_same(tmp_path, dem, mintpy_loader):
    path, theirs = gunw(tmp_path, 0, 1), mintpy_loader("prep_nisar")
    stack = xt.open_interferograms(path)
    read = theirs.read_subset(path, (X[0] - 15, Y[-1] - 15, X[-1] + 15, Y[0] + 15), "HH")
    np.testing.assert_array_equal(stack.phase[0], read["unw_data"])
    np.testing.assert_allclose(stack.coherence[0], read["cor_data"], 1e-6)
    good = theirs._read_is_land_and_valid_mask(path, (0, 0, 12, 10), "HH", "frequencyA")
    np.testing.assert_array_equal(stack["mask"][0, :, 1:], good[:, 1:])
    parts = {"wet_tropo": "rdr_wet_tropo", "hydrostatic_tropo": "rdr_hs_tropo"}
    cubes = theirs._read_radar_grid_fields(path, parts)
    screen = theirs.interpolate_troposphere(*np.meshgrid(X, Y), HEIGHT, cubes, ROW >= 0)
    np.testing.assert_allclose(xt.open_slant_delays(path, dem=dem)[1], screen, atol=1e-4)


def test_a_real_product_without_phase(shared_data):
    with pytest.raises(xt.TropoError, match="NISAR GUNW with no unwrappedPhase"):
        xt.open_interferograms(shared_data / "insar/nisar-stub")


def test_the_geometry_and_times_of_that_product(shared_data, tmp_path):
    path = shutil.copyfile(shared_data / "insar/nisar-stub/GUNW_product.h5", tmp_path / "a.h5")
    with h5py.File(path, "r+") as file:
        cubes = file["science/LSAR/GUNW/metadata/radarGrid"]
        level = list(cubes["heightAboveEllipsoid"]).index(0)
        incidence = cubes["incidenceAngle"][level, 100:110:3, 150:160:3]
        file.create_group("science/LSAR/GUNW/grids/frequencyA/unwrappedInterferogram/HH").update(
            unwrappedPhase=np.ones((4, 4)),
            yCoordinates=cubes["yCoordinates"][100:110:3],
            xCoordinates=cubes["xCoordinates"][150:160:3],
            projection=32611,
        )
    stack = xt.open_interferograms(path)
    np.testing.assert_allclose(stack.incidence, incidence, atol=1e-4, equal_nan=False)
    assert stack.secondary_time == np.datetime64("2012-11-05T22:48:18")
    assert stack.wavelength == pytest.approx(0.2412, abs=1e-4)
