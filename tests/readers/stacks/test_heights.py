"""The heights beside a stack: their datum, their zeros and their grid."""

import numpy as np
import pytest
import rasterio
from numpy.testing import assert_allclose, assert_array_equal

import xr_tropo as xt
from tests.readers.stacks import products
from tests.readers.stacks.products import holed, raster, utm

UNW = "20210411_20210423_unw.tif"
HYP3 = "S1_136231_IW2_20210411_20210423_VV_INT80_12E3"
SLOPE = np.arange(8, dtype="f4") * np.ones((6, 1), "f4")
# EGM96 lies 35 m below the ellipsoid at Los Angeles.
LOS_ANGELES = ("EPSG:4326", rasterio.Affine(0.01, 0, -118.3, 0, -0.01, 34.05))
ISCE_XML = '<imageFile><property name="reference"><value>{}</value></property></imageFile>'


@pytest.mark.parametrize(
    ("name", "tags", "beside", "elevation"),
    [
        ("dem.tif", {}, {}, 500),
        ("dem.tif", {"VERTICAL_DATUM": "WGS84 ellipsoid"}, {}, 535),
        ("dem.tif", {}, {"dem.tif.xml": ISCE_XML.format("WGS84")}, 535),
        ("dem.tif", {}, {"dem.tif.xml": ISCE_XML.format("EGM96")}, 500),
        ("EQA.dem.tif", {}, {"EQA.dem_par": "width: 8"}, 535),
        ("site_dem.tif", {"INSAR_PROCESSOR": "GAMMA"}, {}, 535),
        ("f.geo.hgt.tif", {}, {"metadata.txt": "applied_DEM=CopernicusDEM_30m"}, 535),
        ("f.geo.hgt.tif", {}, {"metadata.txt": "applied_DEM=SRTM_30m"}, 500),
    ],
)
def test_a_stated_datum_is_used_unless_one_is_given(tmp_path, name, tags, beside, elevation):
    raster(tmp_path / UNW, place=LOS_ANGELES)
    path = raster(tmp_path / name, np.float32(500), LOS_ANGELES, **tags)
    for file, text in beside.items():
        (tmp_path / file).write_text(text)
    for opened in (xt.open_interferograms(tmp_path), xt.open_dem(path)):
        assert_allclose(opened["elevation"], elevation, atol=1)
        assert ("ellipsoidal_height" in opened) == (elevation != 500)
    for datum, expected in {"geoid": 500, "ellipsoid": 535}.items():
        assert_allclose(
            xt.open_interferograms(path.parent, datum=datum).elevation, expected, atol=1
        )


def test_gmtsars_dem_is_above_the_ellipsoid(tmp_path):
    raster(tmp_path / "dem.tif", np.float32(500), LOS_ANGELES)
    dem = xt.open_dem(tmp_path / "dem.tif")["elevation"].drop_vars("spatial_ref").drop_attrs()
    dem = dem.rename(y="lat", x="lon")
    dem["lon"].attrs["units"], dem["lat"].attrs["units"] = "degrees_east", "degrees_north"
    dem.to_dataset(name="z").to_netcdf(tmp_path / "dem.grd", format="NETCDF3_CLASSIC")
    assert_allclose(xt.open_dem(tmp_path / "dem.grd")["elevation"], 535, atol=1)


@pytest.mark.parametrize(("value", "nodata"), [(0, None), (0, 0), (np.nan, None), (-32768, None)])
def test_blank_heights_are_reported(tmp_path, value, nodata):
    raster(tmp_path / UNW)
    path = raster(tmp_path / "dem.tif", np.float32(value), nodata=nodata)
    with pytest.warns(xt.TropoWarning, match="dem.tif are blank"):
        assert "elevation" not in xt.open_interferograms(tmp_path)
    with pytest.warns(xt.TropoWarning, match="dem.tif are blank"):
        xt.open_dem(path)


def test_zeros_at_the_foot_of_a_cliff_are_a_void(tmp_path):
    raster(tmp_path / UNW)
    raster(tmp_path / "dem.tif", np.where(SLOPE < 2, 0, 900 + SLOPE))
    with pytest.warns(xt.TropoWarning, match="blank for about 25 %"):
        heights = xt.open_interferograms(tmp_path)["elevation"]
    assert_array_equal(heights, np.where(SLOPE < 2, np.nan, 900 + SLOPE))


@pytest.mark.parametrize("nodata", [None, 0])
def test_a_true_height_of_zero_is_kept(tmp_path, nodata):
    raster(tmp_path / f"{HYP3}_unw_phase.tif", holed(), nodata=0)
    raster(tmp_path / f"{HYP3}_dem.tif", SLOPE, nodata=nodata)
    heights = xt.open_interferograms(tmp_path, chunks=4)["ellipsoidal_height"]
    # Where there is no phase either, a 0 that is declared as no data is that.
    assert_array_equal(heights, SLOPE if nodata is None else holed(SLOPE, np.nan))


@pytest.mark.parametrize("nodata", [None, 0])
def test_the_padding_of_one_product_does_not_hide_the_ground_of_another(tmp_path, nodata):
    for dates, column in (("20210411_20210423", 0), ("20210423_20210505", 4)):
        name, padded = HYP3.replace("20210411_20210423", dates), (SLOPE == 7) & (column == 0)
        raster(tmp_path / f"{name}_unw_phase.tif", np.float32(~padded), utm(column=column))
        raster(tmp_path / f"{name}_dem.tif", np.float32(800) * ~padded, utm(column=column), nodata)
    assert (xt.open_interferograms(tmp_path)["ellipsoidal_height"] == 800).all()


@pytest.mark.parametrize("lowest", [0, 100])
def test_layers_half_a_pixel_off_are_resampled(tmp_path, lowest):
    raster(tmp_path / UNW, place=utm())
    raster(tmp_path / "dem.tif", lowest + 10 * SLOPE, utm(0.5, -0.5))
    raster(tmp_path / "incidence.tif", 30 + SLOPE, utm(0.5, -0.5))
    stack = xt.open_interferograms(tmp_path, chunks=4)
    shifted = np.minimum(SLOPE + 0.5, 7)
    assert_allclose(stack["elevation"], lowest + 10 * shifted, atol=1e-3)
    assert_allclose(stack["incidence"], 30 + shifted, atol=1e-3)


def test_a_void_does_not_bleed_into_resampled_heights(tmp_path):
    raster(tmp_path / UNW, place=utm())
    heights = np.full((12, 16), 900, "f4")
    heights[4:6, 5:7] = 0
    raster(tmp_path / "dem.tif", heights, utm(size=40))
    assert_allclose(xt.open_interferograms(tmp_path)["elevation"], 900)


def test_heights_of_another_place_are_left_out(tmp_path):
    raster(tmp_path / UNW, place=products.DEGREES)
    raster(tmp_path / "dem.tif", np.float32(500), LOS_ANGELES)
    with pytest.warns(xt.TropoWarning, match="outside the stack.*dem.tif"):
        assert "elevation" not in xt.open_interferograms(tmp_path)
