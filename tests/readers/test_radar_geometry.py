import h5py
import numpy as np
import pytest
import xarray as xr

import xr_tropo as xt
from tests.analytic_air import assert_true, era5

ROW, COLUMN = np.mgrid[:30, :20]
LAT, LON = 31 + 0.02 * ROW + 0.004 * COLUMN, 130 + 0.03 * COLUMN - 0.005 * ROW
HEIGHT, INCIDENCE = 100.0 * ROW + 5 * COLUMN, 30 + 0.5 * COLUMN


def write_envi(path, values):
    values.astype(">f8").tofile(path)
    header = "ENVI\nsamples = {1}\nlines = {0}\nbands = 1\ndata type = 5\nbyte order = 1\n"
    path.with_suffix(".hdr").write_text(header.format(*values.shape) + "interleave = bsq\n")


def write_isce(path, *bands):
    np.stack(bands, axis=1).astype("<f8").tofile(path)
    length, width = bands[0].shape
    described = {"width": width, "length": length, "number_bands": len(bands)}
    described |= {"data_type": "DOUBLE", "scheme": "BIL", "byte_order": "l"}
    items = (f'<property name="{k}"><value>{v}</value></property>' for k, v in described.items())
    path.with_name(path.name + ".xml").write_text(f"<imageFile>{''.join(items)}</imageFile>")


def isce(folder, lat=LAT, lon=LON):
    for name, values in {"lat": lat, "lon": lon, "hgt": HEIGHT, "incLocal": 0 * ROW}.items():
        write_isce(folder / f"{name}.rdr", values)
    write_isce(folder / "los.rdr", INCIDENCE, 100 + 0 * ROW)
    write_isce(folder / "hgt.rdr.full", np.zeros((60, 80)))
    write_isce(folder / "los.rdr.geo", np.zeros((9, 9)))
    h5py.File(folder / "waterMask.h5", "w").close()
    return folder


def envi(folder):
    for name, values in {"lat": LAT, "lon": LON, "warpedDEM": HEIGHT, "inc": INCIDENCE}.items():
        write_envi(folder / f"{name}.rdr", values)
    return folder / "lat.rdr"


def mintpy(folder):
    with h5py.File(folder / "geometryRadar.h5", "w") as file:
        file.update(latitude=LAT, longitude=LON, height=HEIGHT, incidenceAngle=INCIDENCE)
    h5py.File(folder / "ifgramStack.h5", "w").close()
    return folder


@pytest.mark.parametrize("write", [isce, envi, mintpy])
def test_a_geometry_is_a_lazy_scene(tmp_path, write, no_compute):
    with no_compute():
        scene = xt.open_geometry(write(tmp_path), chunks=16)
        delay = scene.tropo.zenith_delay(era5())
    np.testing.assert_allclose(scene.incidence, INCIDENCE)
    np.testing.assert_allclose(delay.elevation, HEIGHT - xt.geoid_height(LAT, LON), atol=0.05)
    assert_true(delay)
    np.testing.assert_allclose(xt.open_geometry(tmp_path, datum="geoid").elevation, HEIGHT)


def test_unlocated_pixels_are_nan_and_do_not_stretch_the_scene(tmp_path):
    located = ROW + COLUMN > 4
    scene = xt.open_geometry(isce(tmp_path, LAT * located, LON * located))
    np.testing.assert_array_equal(scene.tropo.zenith_delay(era5()).ztd[0].notnull(), located)


def test_the_extent_follows_what_is_done_to_the_scene(tmp_path):
    scene = xt.open_geometry(isce(tmp_path))
    further = scene.assign_coords(lat=scene.lat + 1)
    assert_true(xr.concat([scene, further], "y").tropo.zenith_delay(era5()))
    southern = era5(lat=(31.5, 30))
    with pytest.warns(xt.TropoWarning, match="outside"):
        scene.tropo.zenith_delay(southern)
    assert_true(scene.isel(y=slice(10)).chunk(x=7).tropo.zenith_delay(southern))
    with pytest.raises(xt.TropoError, match="outside"):
        scene.isel(y=slice(10)).tropo.zenith_delay(era5(lat=(41, 40)))


def test_a_radar_image_is_not_taken_for_a_map(tmp_path):
    with pytest.raises(xt.TropoError, match="open_geometry"):
        xt.open_dem(isce(tmp_path) / "hgt.rdr")


def test_across_the_date_line(tmp_path):
    scene = xt.open_geometry(isce(tmp_path, lon=(LON + 49.8 + 180) % 360 - 180))
    assert_true(scene.tropo.zenith_delay(era5(lon=(178, 182))))


@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (lambda folder: (folder / "lon.rdr").unlink(), "no raster of lon"),
        (lambda folder: (folder / "lon.rdr.xml").unlink(), r"lon\.rdr cannot be read"),
        (lambda folder: (folder / "hgt.rdr").write_bytes(bytes(4000)), r"hgt\.rdr is cut short"),
        (lambda folder: write_isce(folder / "lat.rdr", LAT[1:]), "differs in size"),
        (lambda folder: write_isce(folder / "lat_01.rdr", LAT), "could be the lat"),
    ],
)
def test_a_broken_geometry(tmp_path, spoil, message):
    spoil(isce(tmp_path))
    with pytest.raises(xt.TropoError, match=message):
        xt.open_geometry(tmp_path)
