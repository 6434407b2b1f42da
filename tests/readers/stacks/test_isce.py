"""Folders laid out as ISCE 2's stacks and applications write them."""

import numpy as np
import pytest

import xr_tropo as xt
from tests.readers.stacks import simulated_ground as ground
from tests.readers.stacks.products import SENTINEL_1
from tests.readers.stacks.simulated_ground import COLUMN, DATES, HEIGHT, ROW, TIMES

LAT, LON = 35 - 0.01 * ROW + 0.002 * COLUMN, -118 - 0.01 * COLUMN - 0.002 * ROW
LOS = ground.INCIDENCE, -ground.AZIMUTH + 0 * ROW
TYPES = {"f4": "FLOAT", "f8": "DOUBLE", "u1": "BYTE", "c8": "CFLOAT"}
SHORT = [date[2:] for date in DATES]


def properties(**values):
    return "".join(f'<property name="{k}"><value>{v}</value></property>' for k, v in values.items())


def write(path, *bands, dtype="f4", axes=((0.0, 1.0), (0.0, 1.0))):
    path.parent.mkdir(parents=True, exist_ok=True)
    np.stack(bands, axis=1).astype(dtype).tofile(path)
    length, width = bands[0].shape
    header = properties(width=width, length=length, number_bands=len(bands), scheme="BIL")
    header += properties(data_type=TYPES[dtype], byte_order="l")
    for number, size, (start, step) in zip((1, 2), (width, length), axes, strict=True):
        axis = properties(delta=step, startingvalue=start, size=size)
        header += f'<component name="coordinate{number}">{axis}</component>'
    path.with_name(path.name + ".xml").write_text(f"<imageFile>{header}</imageFile>")


def describe(path, date, start="sensingstart", wavelength="radarwavelength"):
    path.parent.mkdir(parents=True, exist_ok=True)
    stated = properties(**{start: f"{TIMES[date]}.250000", wavelength: SENTINEL_1})
    path.write_text(f'<productmanager_name><component name="instance">{stated}</component>')
    path.write_text(path.read_text() + "</productmanager_name>")


def geometry(folder, names=("lat.rdr", "lon.rdr", "hgt.rdr", "los.rdr")):
    for name, values in zip(names, (LAT, LON, HEIGHT), strict=False):
        write(folder / name, values, dtype="f8")
    write(folder / names[3], *LOS)


def interferogram(path, coherence, secondary=1):
    phase = ground.phase(0, secondary)
    write(path, 0 * phase + 900, phase * (HEIGHT > 200))
    write(path.with_name(path.name + ".conncomp"), ROW, dtype="u1")
    two_bands = "alks" in coherence  # amplitude first
    write(path.with_name(coherence), *[0 * phase + 900] * two_bands, 0 * phase + 0.5)


def tops_stack(root):
    geometry(root / "merged/geom_reference")
    describe(root / "reference/IW2.xml", 0)
    for date in (1, 2):
        name = f"{DATES[0]}_{DATES[date]}"
        interferogram(root / f"merged/interferograms/{name}/filt_fine.unw", "filt_fine.cor", date)
        describe(root / f"secondarys/{DATES[date]}/IW2.xml", date)
        write(root / f"ion/{name}/lower/merged/fine.unw", ROW[:3], ROW[:3])
    return root


def stripmap_stack(root):
    geometry(root / "geom_reference")
    name = f"{DATES[0]}_{DATES[1]}"
    interferogram(root / f"Igrams/{name}/filt_{name}_snaphu.unw", f"filt_{name}.cor")
    (shelve := root / f"merged/SLC/{DATES[0]}/referenceShelve").mkdir(parents=True)
    (shelve / "data.rsc").write_text(f"CENTER_LINE_UTC   49927.0\nWAVELENGTH    {SENTINEL_1}\n")
    return root


def alos(pair, folder, stem):
    name = f"{SHORT[0]}-{SHORT[1]}_5rlks_28alks"
    for ending in ("", "_msk"):
        interferogram(pair / f"insar/filt_{name}{ending}.unw", f"{name}.cor")
    for date in (0, 1):
        describe(pair / f"{SHORT[date]}.track.xml", date)
    endings = ("lat", "lon", "hgt", "los")
    geometry(folder, [f"{stem}_5rlks_28alks.{ending}" for ending in endings])
    for ending in endings:
        write(folder / f"{stem}_1rlks_14alks.{ending}", np.ones((20, 60)))


def alos_stack(root):
    alos(
        root / f"pairs/{SHORT[0]}-{SHORT[1]}", root / f"dates_resampled/{SHORT[0]}/insar", SHORT[0]
    )
    return root


def alos2_app(root):
    alos(root, root / "insar", f"{SHORT[0]}-{SHORT[1]}")
    return root


def tops_app(root):
    """It leaves positions and heights at full resolution, behind VRTs."""
    interferogram(root / "merged/filt_topophase.unw", "phsig.cor")
    write(root / "merged/los.rdr", *LOS)
    write(root / "merged/dem.crop", ROW[:4])
    for name, values in {"lat": LAT, "lon": LON, "z": HEIGHT}.items():
        fine = np.kron(values, np.ones((2, 3))) + np.tile([[-1e-3], [1e-3]], (10, 36))
        write(root / f"geom_reference/IW1/{name}_01.rdr", np.pad(fine, (0, 1)), dtype="f8")
        (root / f"merged/{name}.rdr.full.vrt").write_text(
            '<VRTDataset rasterXSize="37" rasterYSize="21"><VRTRasterBand dataType="Float64">'
            f'<SimpleSource><SourceFilename relativeToVRT="1">../geom_reference/IW1/{name}_01.rdr'
            "</SourceFilename></SimpleSource></VRTRasterBand></VRTDataset>"
        )
    describe(root / "reference/IW1.xml", 0)
    describe(root / "secondary/IW1.xml", 1)
    return root


def stripmap_app(root):
    interferogram(root / "interferogram/filt_topophase.unw", "phsig.cor")
    geometry(root / "geometry", ("lat.rdr", "lon.rdr", "z.rdr", "los.rdr"))
    parts = ""
    for date, (role, name) in enumerate({"Reference": "before", "Secondary": "after"}.items()):
        describe(root / f"{name}_slc.xml", date, "sensing_start", "radar_wavelength")
        parts += f'<component name="{role}"><property name="OUTPUT">{name}</property></component>'
    (root / "stripmapApp.xml").write_text(f"<stripmapApp>{parts}</stripmapApp>")
    return root


@pytest.mark.parametrize(
    "make", [tops_stack, stripmap_stack, alos_stack, tops_app, stripmap_app, alos2_app]
)
def test_a_run_is_a_stack_on_its_geometry(tmp_path, make, no_compute):
    with no_compute():
        stack = xt.open_interferograms(make(tmp_path), chunks=7)
        scene = xt.open_geometry(tmp_path)
    ground.assert_times(stack.reference_time[:1], [0])
    ground.assert_times(stack.secondary_time[:1], [1])
    stack = stack.compute()
    for each in (stack, scene.compute()):
        np.testing.assert_allclose([each.lat, each.lon], [LAT, LON], rtol=0, atol=1e-9)
        np.testing.assert_allclose(each.ellipsoidal_height, HEIGHT, atol=1e-3)
        np.testing.assert_allclose(each.azimuth, ground.AZIMUTH)
    assert np.isnan(stack.phase[0, 0, 0])
    np.testing.assert_allclose(stack.coherence, 0.5)
    np.testing.assert_array_equal(stack["mask"][0], ROW > 0)
    assert ground.left_after_correction(stack) < 1e-6


def test_a_delay_is_fitted_in_radar_coordinates(tmp_path):
    ground.assert_a_fit_helps(xt.open_interferograms(tops_stack(tmp_path)))


def test_separate_runs_make_a_stack_once_they_are_geocoded(tmp_path):
    for date in (1, 2):
        merged = tops_app(tmp_path / f"run{date}") / "merged"
        describe(merged.parent / "secondary/IW1.xml", date)
        maps = {
            "filt_topophase.unw.geo": (0 * ROW + 900, ground.phase(0, date)),
            "phsig.cor.geo": (0 * ROW + 0.25 * date,),
            "los.rdr.geo": LOS,
            "dem.crop": (HEIGHT,),
        }
        for name, bands in maps.items():
            write(merged / name, *bands, axes=((-118, 0.01), (35, -0.01)))
    stack = xt.open_interferograms(tmp_path)
    ground.assert_geometry(stack)
    ground.assert_times(stack.secondary_time, [1, 2])
    assert stack.coherence[:, 0, 0].values.tolist() == [0.25, 0.5]
    assert ground.left_after_correction(stack) < 1e-6
    assert xt.open_interferograms(merged).lat.ndim == 2
    assert xt.open_interferograms(merged / "filt_topophase.unw.geo").rio.crs


def test_mintpy_reads_the_same(tmp_path):
    readfile = pytest.importorskip("mintpy.utils.readfile")
    path = min(tops_stack(tmp_path).glob("merged/interferograms/*/filt_fine.unw"))
    ours = xt.open_interferograms(path)
    np.testing.assert_array_equal(
        ours.phase[0].fillna(0), readfile.read(str(path), datasetName="phase")[0]
    )
    los = str(tmp_path / "merged/geom_reference/los.rdr")
    np.testing.assert_array_equal(
        ours.incidence, readfile.read(los, datasetName="incidenceAngle")[0]
    )
    from mintpy.utils.utils0 import get_unit_vector4component_of_interest as unit_vector

    east, north, _ = unit_vector(ours.incidence.values, readfile.read(los, datasetName="az")[0])
    np.testing.assert_allclose(ours.azimuth, np.degrees(np.arctan2(east, north)), atol=1e-3)


def test_wrapped_phase_masks_and_datum(tmp_path):
    folder = min(tops_stack(tmp_path).glob("merged/interferograms/*"))
    write(folder / "fine.int", np.ones(ROW.shape), dtype="c8")
    write(folder / "filt_fine.int", np.exp(1j * ground.phase(0, 1)), dtype="c8")
    write(tmp_path / "merged/geom_reference/shadowMask.rdr", COLUMN == 3, dtype="u1")
    write(tmp_path / "merged/geom_reference/waterMask.rdr", COLUMN != 5, dtype="u1")
    stack = xt.open_interferograms(tmp_path, wrapped=True, datum="geoid")
    np.testing.assert_allclose(stack.phase[0], np.exp(1j * ground.phase(0, 1)), 1e-6)
    np.testing.assert_array_equal(stack["mask"], (COLUMN != 3) & (COLUMN != 5))
    np.testing.assert_allclose(stack.elevation, HEIGHT)


@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (lambda root: (root / "secondary/IW1.xml").unlink(), "no dates"),
        (lambda root: (root / "secondary/IW1.xml").write_text("<a>"), r"IW1\.xml cannot be read"),
        (lambda root: (root / "merged/filt_topophase.unw").write_bytes(bytes(9)), "cut short"),
        (lambda root: (root / "geom_reference/IW1/z_01.rdr").write_bytes(bytes(9)), "cut short"),
        (lambda root: write(root / "merged/los.rdr", ROW[1:]), "differs in size"),
        (lambda root: tops_app(root / "another"), "separate runs"),
    ],
)
def test_a_broken_run(tmp_path, spoil, message):
    spoil(tops_app(tmp_path))
    with pytest.raises(xt.TropoError, match=message):
        xt.open_interferograms(tmp_path)


def test_phase_without_its_geometry(tmp_path):
    interferogram(tmp_path / "a/b/20200101_20200113/filt_fine.unw", "filt_fine.cor")
    with pytest.warns(xt.TropoWarning, match="no geometry"):
        assert xt.open_interferograms(tmp_path).phase.shape == (1, *ROW.shape)


def test_the_azimuth_of_a_real_geometry_points_back_along_the_range(shared_data):
    scene = xt.open_geometry(shared_data / "weather/kyushu").isel(y=200, x=[0, -1]).compute()
    north = float(scene.lat[0] - scene.lat[1])
    east = float(scene.lon[0] - scene.lon[1]) * np.cos(np.radians(float(scene.lat[0])))
    assert scene.azimuth.mean() == pytest.approx(np.degrees(np.arctan2(east, north)) % 360, abs=1)
