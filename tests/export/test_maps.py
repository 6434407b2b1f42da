"""GeoTIFFs and GACOS files, read back by GDAL and NumPy."""

import numpy as np
import pandas as pd
import pytest
import rasterio
from numpy.testing import assert_allclose, assert_array_equal

import xr_tropo as xt
from tests.insar import made


def header(path):
    return dict(line.split() for line in path.with_suffix(".ztd.rsc").read_text().splitlines())


@pytest.mark.parametrize("lazy", [False, True])
def test_geotiffs_are_north_up_whatever_the_stack(tmp_path, lazy):
    stack = made.stack(made.noise().astype("f4"))
    stack["phase"][:, 2, 3] = np.nan
    jumbled = stack.isel(lat=slice(None, None, -1)).transpose("lon", ...)
    paths = (jumbled.chunk(pair=2, lon=8) if lazy else jumbled).tropo.to_geotiff(tmp_path)
    assert sorted(paths) == sorted(tmp_path.iterdir())
    assert paths[2].name == "20210411_20210505_unw.tif"
    with rasterio.open(paths[2]) as file:
        assert_array_equal(file.read(1), stack["phase"][2])
        assert_allclose(file.transform[:6], [0.01, 0, 159.995, 0, -0.01, 56.205])
        assert file.crs == "EPSG:4326"
        assert np.isnan(file.nodata)


@pytest.mark.parametrize("kind", ["unwrapped", "wrapped", "complex"])
def test_a_corrected_stack_opens_again_and_stays_corrected(tmp_path, kind):
    stack = made.utm_stack().isel(pair=[0, 2, 1])
    stack["phase"] = np.exp(1j * stack["phase"]) if kind == "complex" else stack["phase"]
    stack["phase"][0, 1, 1] = np.nan
    stack["ellipsoidal_height"] = stack["phase"][1].real.drop_vars(
        ["reference_time", "secondary_time"]
    )
    fixed = stack.tropo.correct(made.delay(), sign=-1, wrapped=kind != "unwrapped")
    for variable in ("phase", "screen", "ellipsoidal_height"):
        fixed.tropo.to_geotiff(tmp_path, variable=variable)
    again = xt.open_interferograms(tmp_path)
    for name in ("phase", "ellipsoidal_height", "x", "y", "incidence"):
        assert_allclose(again[name], fixed[name], rtol=1e-6)
    assert_array_equal(again["secondary_time"], fixed["secondary_time"])
    assert (again.rio.crs, again.attrs) == (stack.rio.crs, stack.attrs)
    assert again["phase"].attrs["wrapped"] == (kind != "unwrapped")
    with pytest.raises(xt.TropoError, match="already corrected"):
        again.tropo.correct(made.delay())


def test_names_of_dates(tmp_path):
    assert made.series().tropo.to_geotiff(tmp_path)[0].name == "20210411_displacement.tif"
    assert made.delay().isel(time=1).tropo.to_geotiff(tmp_path)[0].name == "20210423_ztd.tif"
    one_day = made.delay(times=pd.DatetimeIndex(["2021-04-11 07:10", "2021-04-11 19:40"]))
    assert one_day.tropo.to_geotiff(tmp_path)[1].name == "20210411T194000_ztd.tif"
    with pytest.raises(xt.TropoError, match=r"20210411\.ztd"):
        one_day.tropo.to_gacos(tmp_path)


@pytest.mark.parametrize(
    "export",
    [
        lambda ds, folder, **more: ds.tropo.to_geotiff(folder, **more),
        lambda ds, folder, **more: ds.tropo.to_gacos(folder, **more),
        lambda ds, folder, **more: ds.tropo.to_mintpy(folder / "delay.h5", incidence=39, **more),
    ],
    ids=["geotiff", "gacos", "mintpy"],
)
def test_nothing_is_overwritten_unasked_or_by_a_failure(tmp_path, export):
    def contents():
        return {path.name: path.read_bytes() for path in tmp_path.iterdir()}

    def fail(block, block_id=None):
        if block_id[0] == 3:
            raise OSError("unreadable")
        return block

    export(made.delay(), tmp_path)
    before, other = contents(), (made.delay() + 0.1).chunk(time=1)
    with pytest.raises(FileExistsError, match="overwrite=True"):
        export(other, tmp_path)
    broken = other["ztd"].data.map_blocks(fail, meta=np.empty((0, 0, 0), "f4"))
    with pytest.raises(OSError, match="unreadable"):
        export(other.copy(data={"ztd": broken}), tmp_path, overwrite=True)
    assert contents() == before
    export(other, tmp_path, overwrite=True)
    assert contents().keys() == before.keys()
    assert contents() != before


def test_what_is_no_map(tmp_path):
    points = made.delay().stack(point=["lat", "lon"]).reset_index("point")
    with pytest.raises(xt.TropoError, match="map grid"):
        points.tropo.to_geotiff(tmp_path)
    with pytest.raises(xt.TropoError, match="GACOS files are maps"):
        points.tropo.to_gacos(tmp_path)
    with pytest.raises(xt.TropoError, match="names a file"):
        made.delay().tropo.to_geotiff(tmp_path / "delay.tif")


@pytest.mark.parametrize("lazy", [False, True])
def test_gacos_bytes_and_header(tmp_path, lazy):
    delay = made.delay()
    delay["ztd"][:, 2, 3] = np.nan
    south_first = delay.isel(lat=slice(None, None, -1))
    path = (south_first.chunk(lat=8, lon=8) if lazy else south_first).tropo.to_gacos(tmp_path)[1]
    assert path.name == "20210423.ztd"
    assert_array_equal(np.fromfile(path, "<f4").reshape(21, 31), delay["ztd"][1].fillna(0))
    keys = ("WIDTH", "FILE_LENGTH", "X_FIRST", "Y_FIRST", "X_STEP", "Y_STEP")
    assert_allclose([float(header(path)[key]) for key in keys], [31, 21, 160, 56.2, 0.01, -0.01])
    assert header(path)["TIME_OF_DAY"] == "19.666667UTC"


@pytest.mark.parametrize("options", [{}, {"origin": "corner"}, {"format": "tif"}])
@pytest.mark.parametrize("west", [160, 179.9, 359.9])
def test_gacos_files_open_again(tmp_path, options, west):
    delay = made.delay().assign_coords(lon=(made.LON - 160 + west) % 360)
    delay["ztd"][:, 2, 3] = np.nan
    delay.tropo.to_gacos(tmp_path, **options)
    again = xt.open_gacos(tmp_path)
    assert_array_equal(again["ztd"], delay["ztd"])
    assert_array_equal(again["time"], delay["time"])
    assert_allclose(again["y"], made.LAT)
    assert_allclose(again["x"], made.LON - 160 + (west if west < 180 else west - 360), atol=1e-9)


def test_a_projected_delay_is_written_in_degrees(tmp_path):
    made.utm_stack().tropo.zenith_delay(made.delay()).tropo.to_gacos(tmp_path)
    ztd = xt.open_gacos(tmp_path)["ztd"].compute()
    assert ztd.notnull().mean() > 0.8
    assert abs(ztd - made.zenith(ztd["y"].values[:, None], ztd["x"].values)).max() < 5e-4


@pytest.mark.parametrize("step", [0.004, 0.0004])
def test_gmtsar_finds_each_delay_in_its_place(tmp_path, step):
    lat, lon = np.arange(56.04, 56, -step), np.arange(160, 160.05, step)
    path = made.delay(lat, lon).tropo.to_gacos(tmp_path, step=1 / 1200)[1]
    rsc = {key: float(header(path)[key]) for key in ("WIDTH", "FILE_LENGTH", "X_FIRST", "Y_FIRST")}
    # make_gacos_correction.csh reads no step from the header.
    rows, columns = np.mgrid[: rsc["FILE_LENGTH"], : rsc["WIDTH"]] / 1200
    expected = made.zenith(rsc["Y_FIRST"] - rows, rsc["X_FIRST"] + columns)[1]
    assert_allclose(np.fromfile(path, "<f4"), expected.ravel(), atol=2e-6)
    assert columns.max() == pytest.approx(np.ptp(lon), abs=1 / 1200)


@pytest.mark.parametrize(("units", "per_metre"), [("m", 1), ("mm", 1000), ("rad", made.PER_METRE)])
def test_a_slant_delay_goes_to_the_zenith_for_gacos(tmp_path, units, per_metre):
    ztd = made.delay()["ztd"]
    relative = ztd - ztd[0]
    slant = (2 * per_metre * relative).rename("slant_delay")
    slant.attrs = {"units": units, "wavelength": made.WAVELENGTH}
    with pytest.raises(xt.TropoError, match="incidence="):
        slant.tropo.to_gacos(tmp_path)
    written = np.array(
        [np.fromfile(p, "<f4") for p in slant.tropo.to_gacos(tmp_path, incidence=60)]
    )
    assert_allclose(written.reshape(ztd.shape), relative, atol=1e-7)
    assert written.all()  # 0 would be no data
