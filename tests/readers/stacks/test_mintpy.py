import numpy as np
import pytest
from mintpy.utils import readfile, utils

import xr_tropo as xt
from tests.insar import made
from tests.readers.stacks import mintpy_files as files

GEOMETRIES = pytest.mark.parametrize("attrs", [files.GEO, files.RADAR], ids=["geo", "radar"])


def masked(values):
    values = np.array(values)
    values[:, 0, 0] = np.nan
    return values


@GEOMETRIES
def test_ifgram_stack(tmp_path, attrs, no_compute):
    files.geometry(tmp_path, attrs)
    files.ifgram_stack(tmp_path, attrs)
    with no_compute():
        stack = xt.open_interferograms(tmp_path, chunks=16)
        fixed = stack.tropo.correct(made.delay())
    assert stack["in_network"].values.tolist() == [True, True, False, True, True]
    assert stack["secondary_time"][0] == made.TIMES[1]
    assert (stack["coherence"] == 0.75).all()
    assert (stack["ellipsoidal_height"] == 500).all()
    np.testing.assert_allclose(fixed["phase"], masked(np.zeros((5, 21, 31))), atol=1e-3)


@GEOMETRIES
def test_timeseries_keeps_its_reference_date_and_pixel(tmp_path, attrs, no_compute):
    files.geometry(tmp_path, attrs)
    with no_compute():
        series = xt.open_interferograms(files.timeseries(tmp_path, attrs), chunks=16)
        fixed = series.tropo.correct(made.delay())
    assert series.indexes["time"].equals(made.TIMES)
    np.testing.assert_allclose(fixed["displacement"], masked(files.MOTION), atol=5e-6)


@pytest.mark.parametrize("crs", [{"EPSG": 32757}, {"UTM_ZONE": "57S"}])
def test_pixels_in_utm_are_where_mintpy_has_them(tmp_path, crs):
    attrs = files.RADAR | {"Y_FIRST": 6.2e6, "X_FIRST": 5.6e5, "Y_STEP": -80, "X_STEP": 80}
    path = files.timeseries(tmp_path, attrs | {"Y_UNIT": "meters", "X_UNIT": "meters"} | crs)
    series = xt.open_interferograms(path)
    theirs = utils.coordinate(readfile.read_attribute(str(path))).yx2lalo(3, 4)
    assert (series["y"][3], series["x"][4]) == theirs
    assert series.rio.crs == "EPSG:32757"


def test_a_series_that_mintpy_has_corrected_is_not_corrected_again(tmp_path):
    series = xt.open_interferograms(
        files.timeseries(tmp_path, name="timeseries_SET_ERA5_demErr.h5")
    )
    with pytest.raises(xt.TropoError, match=r"already corrected.*ERA5"):
        series.tropo.correct(made.delay(), incidence=39)


def test_geometry_of_other_pixels_is_left_out(tmp_path):
    files.geometry(tmp_path, files.GEO | {"X_FIRST": 160.5})
    with pytest.warns(xt.TropoWarning, match="geometryGeo.h5"):
        assert "incidence" not in xt.open_interferograms(files.timeseries(tmp_path))


def test_wrong_files(tmp_path):
    series = files.timeseries(tmp_path)
    files.ifgram_stack(tmp_path)
    series.write_bytes(series.read_bytes()[:1000])
    for path, message in [
        (tmp_path, "several MintPy files"),
        (files.geometry(tmp_path), "no timeseries or unwrapPhase"),
        (series, "cut short"),
    ]:
        with pytest.raises(xt.TropoError, match=message):
            xt.open_interferograms(path)
