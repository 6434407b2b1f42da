"""MintPy's own reader and corrections, on our files."""

import numpy as np
import pytest
from mintpy.cli import diff, tropo_gacos
from mintpy.objects import timeseries
from mintpy.utils import readfile, utils

import xr_tropo as xt
from tests.insar import made
from tests.readers.stacks import mintpy_files as files

GEOMETRIES = pytest.mark.parametrize("attrs", [files.GEO, files.RADAR], ids=["geo", "radar"])


def read(path):
    return readfile.read(str(path))[0]


def assert_agrees(path, ours, tolerance=5e-6):
    """To the rounding of float32, but for the masked pixel, which MintPy leaves at 0."""
    assert abs(ours["screen"]).max() > 0.01
    np.testing.assert_allclose(read(path), ours["displacement"].fillna(0), atol=tolerance)


def test_mintpy_reads_gacos_files(tmp_path):
    delay = made.delay()
    path = delay.tropo.to_gacos(tmp_path / "centre")[1]
    np.testing.assert_array_equal(read(path), delay["ztd"][1])
    attrs = readfile.read_attribute(str(delay.tropo.to_gacos(tmp_path, origin="corner")[1]))
    assert utils.coordinate(attrs).yx2lalo(3, 4) == pytest.approx((made.LAT[3], made.LON[4]))


@pytest.mark.parametrize("lazy", [False, True])
def test_mintpy_reads_the_delay_file(tmp_path, lazy):
    delay = made.delay()
    jumbled = delay.isel(time=[2, 0, 1, 3], lat=slice(None, None, -1)).transpose("lon", ...)
    path = (jumbled.chunk(lat=8, time=3) if lazy else jumbled).tropo.to_mintpy(
        tmp_path / "delay.h5", incidence=60
    )
    np.testing.assert_allclose(read(path), -2 * delay["ztd"], rtol=1e-6)
    assert timeseries(str(path)).get_date_list() == files.DATES
    attrs = readfile.read_attribute(str(path))
    assert (attrs["FILE_TYPE"], attrs["UNIT"]) == ("timeseries", "m")
    assert utils.coordinate(attrs).yx2lalo(3, 4) == pytest.approx((made.LAT[3], made.LON[4]))


@GEOMETRIES
def test_mintpy_subtracts_the_delay_file_as_we_correct(tmp_path, attrs):
    files.geometry(tmp_path, attrs)
    path = files.timeseries(tmp_path, attrs)
    series = xt.open_interferograms(path)
    delay = series.tropo.zenith_delay(made.delay())
    ours = delay.tropo.to_mintpy(tmp_path / "delay.h5", incidence=series["incidence"])
    diff.main([str(path), str(ours), "-o", str(tmp_path / "theirs.h5")])
    assert_agrees(tmp_path / "theirs.h5", series.tropo.correct(delay))


@GEOMETRIES
def test_mintpys_gacos_correction_agrees_with_ours(tmp_path, attrs, monkeypatch):
    monkeypatch.chdir(tmp_path)
    geometry, path = files.geometry(tmp_path, attrs), files.timeseries(tmp_path, attrs)
    wider = made.delay(np.linspace(56.3, 55.9, 41), np.linspace(159.9, 160.4, 51))
    wider["ztd"] += np.random.default_rng(0).normal(0, 0.01, (4, 41, 51))  # so that a shift shows
    wider.tropo.to_gacos("GACOS", origin="corner")
    tropo_gacos.main(["-f", str(path), "-g", str(geometry), "--dir", "GACOS", "-o", "theirs.h5"])
    ours = xt.open_interferograms(path).tropo.correct(xt.open_gacos("GACOS"))
    # Radar positions are float32, and so up to 0.1 % of a pixel off the nodes that MintPy picks.
    assert_agrees("theirs.h5", ours, 5e-6 if attrs is files.GEO else 1e-4)


def test_what_mintpy_could_not_use(tmp_path):
    with pytest.raises(xt.TropoError, match=r"ending \.h5"):
        made.delay().tropo.to_mintpy(tmp_path / "delay.nc", incidence=39)
    with pytest.raises(xt.TropoError, match="evenly spaced"):
        made.delay().isel(lat=[0, 1, 5]).tropo.to_mintpy(tmp_path / "delay.h5", incidence=39)
    assert list(tmp_path.iterdir()) == []
