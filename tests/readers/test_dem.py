import numpy as np
import pytest
import rasterio
from affine import Affine

import xr_tropo as xt


def write_dem(path, heights=((1, 2), (3, 4)), crs="EPSG:32657", tags=None, **profile):
    heights = np.array(heights, "int16")
    profile = {"transform": Affine(30, 0, 500_000, 0, -30, 6_200_000)} | profile
    with rasterio.open(
        path, "w", "GTiff", *heights.shape[::-1], 1, crs, dtype="int16", **profile
    ) as f:
        f.update_tags(**tags or {})
        f.write(heights, 1)
    return path


@pytest.mark.parametrize("registration", ["Area", "Point"])
def test_a_dem_opens_lazily_on_pixel_centres(tmp_path, registration, no_compute):
    path = write_dem(tmp_path / "dem.tif", tags={"AREA_OR_POINT": registration})
    with no_compute():
        dem = xt.open_dem(path, chunks=1)
    assert dem.elevation.chunks == ((1, 1), (1, 1))
    assert dem.rio.crs == "EPSG:32657"
    assert dem.elevation.sel(x=500_045, y=6_199_985) == 2


def test_declared_and_undeclared_voids_are_nan(tmp_path):
    dem = xt.open_dem(write_dem(tmp_path / "dem.tif", [[-32768, 0], [-430, 7]], nodata=0))
    np.testing.assert_array_equal(dem.elevation, [[np.nan, np.nan], [-430, 7]])


def test_the_datum_comes_from_the_option_or_the_crs(tmp_path):
    degrees = Affine(0.1, 0, 160, 0, -0.1, 56)
    three_d = write_dem(tmp_path / "a.tif", crs="EPSG:4979", transform=degrees)
    compound = write_dem(tmp_path / "b.tif", crs="EPSG:4326+5773", transform=degrees)
    assert list(xt.open_dem(three_d)) == ["ellipsoidal_height"]
    assert list(xt.open_dem(compound)) == ["elevation"]
    telling = write_dem(tmp_path / "dem_ellipsoid.tif")
    assert list(xt.open_dem(telling, datum="ellipsoid")) == ["ellipsoidal_height"]
    with pytest.warns(xt.TropoWarning, match="datum="):
        xt.open_dem(telling)


def test_unusable_files_are_named(tmp_path):
    (tmp_path / "page.tif").write_text("<html>")
    with pytest.raises(xt.TropoError, match=r"page\.tif cannot be read"):
        xt.open_dem(tmp_path / "page.tif")
    with pytest.raises(FileNotFoundError, match=r"absent\.tif"):
        xt.open_dem(tmp_path / "absent.tif")
    with pytest.raises(xt.TropoError, match=r"bare\.tif has no CRS"):
        xt.open_dem(write_dem(tmp_path / "bare.tif", crs=None))
