"""Folders laid out as GMTSAR's scripts write them."""

import netCDF4
import numpy as np
import pyproj
import pytest

import xr_tropo as xt
from tests.readers.stacks import simulated_ground as ground
from tests.readers.stacks.products import SENTINEL_1
from tests.readers.stacks.simulated_ground import LAT, LON, TIMES

RADIUS, RATE, MERIDIAN = 7_071_000.0, 0.00106, np.radians(-112.5)


def grd(path, values, lat=LAT, lon=LON, form="NETCDF4"):
    """South first, with longitudes from 0 to 360."""
    path.parent.mkdir(parents=True, exist_ok=True)
    with netCDF4.Dataset(path, "w", format=form) as file:
        for name, axis in {"lon": lon + 360, "lat": lat[::-1]}.items():
            file.createDimension(name, axis.size)
            file.createVariable(name, "f8", name)[:] = axis
        file.createVariable("z", "f4", ("lat", "lon"), fill_value=np.nan)[:] = values[::-1]
        file.node_offset = 1


def orbit(seconds):
    """A circle over the poles, flown southward."""
    angle = np.radians(35) - RATE * seconds
    outward, north = np.array([np.cos(MERIDIAN), np.sin(MERIDIAN), 0]), np.array([0, 0, 1])
    position = np.cos(angle) * outward + np.sin(angle) * north
    return RADIUS * position, RADIUS * RATE * (np.sin(angle) * outward - np.cos(angle) * north)


def image(folder, date, identity=10, led=True):
    """Writes a PRM file, and returns its day."""
    time, stem = TIMES[date], f"S1_{ground.DATES[date]}_ALL_F1"
    day = time.day_of_year - (identity == 10)
    seconds = (time - time.normalize()).total_seconds()
    start = 1000 * time.year + day + seconds / 86_400
    values = {"SC_identity": identity, "SC_clock_start": f"{start:.10f}", "led_file": f"{stem}.LED"}
    values |= {"SC_clock_stop": start + 1e-5, "radar_wavelength": 0.0554658, "near_range": 800_000}
    values |= {"earth_radius": 6_371_000, "SC_height": 700_000, "num_rng_bins": 20_000}
    values |= {"rng_samp_rate": 64_345_238}
    folder.mkdir(parents=True, exist_ok=True)
    (folder / f"{stem}.PRM").write_text("".join(f"{k}\t\t= {v} \n" for k, v in values.items()))
    if led:
        rows = [[time.year, day, seconds + t, *np.ravel(orbit(t))] for t in range(-60, 61, 10)]
        np.savetxt(folder / f"{stem}.LED", rows, "%.6f", header="13 2020 0 0 10", comments="")
    return int(start)


def pair(parent, dates, name="unwrap_ll.grd", factor=1, **options):
    days = [image(parent / "new", date, **options) for date in dates]
    folder = (parent / "new").rename(parent / f"{days[0]}_{days[1]}")
    grd(folder / name, factor * ground.phase(*dates))
    grd(folder / "corr_ll.grd", ground.ROW / 10, form="NETCDF3_CLASSIC")
    grd(folder / "phasefilt_ll.grd", np.angle(np.exp(1j * ground.phase(*dates))))
    return folder


def left(stack):
    return ground.left_after_correction(stack.drop_vars("incidence"), incidence=ground.INCIDENCE)


@pytest.fixture(scope="module")
def run(tmp_path_factory):
    root = tmp_path_factory.mktemp("gmtsar")
    pair(root / "intf_all", (0, 1)), pair(root / "intf_all", (1, 3))
    row, column = np.mgrid[-3:30, -3:36] / 3
    height = 200 + 150 * column + 40 * row
    grd(root / "topo/dem.grd", height, LAT[0] - 0.01 * row[:, 0], LON[0] + 0.01 * column[0])
    return root


def test_a_stack(run, no_compute):
    with no_compute():
        stack = xt.open_interferograms(run, chunks=7)
    ground.assert_times(stack.reference_time, [0, 1], "0s")
    ground.assert_times(stack.secondary_time, [1, 3], "0s")
    np.testing.assert_allclose([stack.y[0], stack.x[0]], [LAT[0], LON[0]])
    np.testing.assert_allclose(stack.ellipsoidal_height, ground.HEIGHT, atol=0.01)
    np.testing.assert_allclose(stack.coherence[1], ground.ROW / 10, 1e-6)
    assert left(stack) < 1e-6
    ground.assert_a_fit_helps(stack, incidence=ground.INCIDENCE)
    assert xt.open_interferograms(run, wrapped=True).phase.attrs["wrapped"] == 1


def test_the_line_of_sight_follows_from_the_orbit(run):
    # The nearest point of a circle is the one toward the ground's projection on its plane.
    lon, lat = np.meshgrid(LON, LAT)
    to_xyz = pyproj.Transformer.from_crs("EPSG:4979", "EPSG:4978")
    here, above = (np.stack(to_xyz.transform(lat, lon, h + 0 * lat), -1) for h in (0, 1))
    normal = np.array([-np.sin(MERIDIAN), np.cos(MERIDIAN), 0])
    flat = here - (here @ normal)[..., None] * normal
    satellite = RADIUS * flat / np.linalg.norm(flat, axis=-1, keepdims=True)
    cosine = np.vecdot(satellite - here, above - here) / np.linalg.norm(satellite - here, axis=-1)
    below = to_xyz.transform(*np.moveaxis(satellite, -1, 0), direction="INVERSE")
    azimuth = pyproj.Geod(ellps="WGS84").inv(lon, lat, below[1], below[0])[0]
    stack = xt.open_interferograms(run)
    np.testing.assert_allclose(stack.incidence, np.degrees(np.arccos(cosine)), atol=0.005)
    np.testing.assert_allclose(stack.azimuth, azimuth, atol=0.05)


def test_mintpy_reads_the_same_times(run):
    readfile = pytest.importorskip("mintpy.utils.readfile")
    from mintpy.utils.ptime import yyyyddd2yyyymmdd

    folder = run / "intf_all/2020012_2020036"
    ours, theirs = (
        xt.open_interferograms(folder),
        readfile.read_gmtsar_prm(min(folder.glob("*.PRM"))),
    )
    assert ours.pair.item().split("_") == yyyyddd2yyyymmdd(folder.name.split("_"))
    time = ours.reference_time.to_index()[0]
    assert (time - time.normalize()).seconds == pytest.approx(
        float(theirs["CENTER_LINE_UTC"]), abs=1
    )
    assert ours.wavelength == float(theirs["WAVELENGTH"])


def test_alos_counts_days_from_one_and_los_is_in_millimetres(tmp_path):
    folder = pair(tmp_path / "a/intf", (0, 1), "los_ll.grd", -79.58 * SENTINEL_1, identity=5)
    assert folder.name == "2020001_2020013"
    stack = xt.open_interferograms(folder)
    ground.assert_times(stack.secondary_time, [1], "0s")
    assert left(stack) < 1e-5


def test_los_without_a_wavelength_stays_a_displacement(tmp_path):
    grd(tmp_path / "a/b/2020000_2020012/los_ll.grd", 1000 * ground.toward(0, 1))
    with pytest.warns(xt.TropoWarning, match="no PRM file"):
        stack = xt.open_interferograms(tmp_path, time_of_day="13:52")
    np.testing.assert_allclose(stack.displacement[0], ground.toward(0, 1), 1e-6)


@pytest.mark.parametrize("merged", ["merge", "merge/2020000_2020012"])
def test_merged_subswaths_have_their_parameters_elsewhere(tmp_path, merged):
    pair(tmp_path / "F1/intf", (0, 1))
    grd(tmp_path / merged / "unwrap_ll.grd", ground.phase(0, 1))
    stack = xt.open_interferograms(tmp_path / "merge")
    ground.assert_times(stack.secondary_time, [1], "0s")
    assert stack.incidence.ndim == 2


def test_what_is_lacking_is_said(tmp_path):
    folder = pair(tmp_path / "a/intf", (0, 1), led=False)
    with pytest.warns(xt.TropoWarning, match="no orbit"):
        # In the triangle of 6371 km, 7071 km and a range of 823.3 km.
        assert xt.open_interferograms(folder).incidence == pytest.approx(33.66, abs=0.01)
    for file in folder.glob("*.PRM"):
        file.unlink()
    with pytest.warns(xt.TropoWarning, match="no PRM file"):
        assert xt.open_interferograms(folder).pair.item() == "20200101_20200113"
    with pytest.raises(xt.TropoError, match="radar coordinates"):
        xt.open_interferograms((folder / "unwrap_ll.grd").rename(folder / "unwrap.grd"))
