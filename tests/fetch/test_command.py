"""``xr-tropo fetch``, and all the inputs of a simulated stack together."""

import shlex

import numpy as np
import pandas as pd
import pytest
from click.testing import CliRunner

import xr_tropo as xt
from tests import analytic_air
from tests.fetch.mock_cds import KEY, MockCds
from tests.fetch.mock_server import WEB_PAGE, Reply
from tests.fetch.noaa_files import noaa_files
from tests.fetch.services import arco_files, dem_files, ghcnh_files, ngl_files, simulated_services
from xr_tropo.cli.commands.fetch import fetch
from xr_tropo.simulate import Simulation


def run(line, status=0):
    result = CliRunner().invoke(fetch, shlex.split(line), catch_exceptions=False)
    assert result.exit_code == status, result.output
    return result.output


def test_a_stack_is_fetched_once_and_then_works_offline(tmp_path, monkeypatch):
    simulation = Simulation(2)
    stack = simulation.interferograms(16)
    stack.tropo.to_geotiff(tmp_path / "stack", variable="phase")
    line = f"era5 gnss stations dem --stack '{tmp_path / 'stack'}'"
    with simulated_services(simulation, monkeypatch) as mocks:
        assert len(run(f"{line} --dry-run").splitlines()) == 5
        assert "add --max-gb 1." in run(f"{line} --max-gb 0.2", status=1)
        assert [mock.requests for mock in vars(mocks).values()] == [[]] * 5
        run(line)
        assert "has no GNSS site" in run("gnss --box 0 0 1 1 --time 2021-04-11T19:40", status=1)
    assert run(line).count("nothing to download") == 4

    truth = simulation.truth(16)
    weather, gnss = xt.fetch_weather(stack), xt.fetch_gnss(stack)
    fetched = stack.tropo.zenith_delay(weather, simulation.times, gnss=gnss)
    direct = stack.tropo.zenith_delay(simulation.weather(), truth.time, gnss=simulation.gnss(30))
    np.testing.assert_allclose(fetched.ztd, direct.ztd, atol=2e-4)
    fetched = stack.tropo.zenith_delay(xt.fetch_stations(stack), simulation.times)
    direct = stack.tropo.zenith_delay(simulation.stations(), simulation.times)
    np.testing.assert_allclose(fetched.ztd, direct.ztd, atol=2e-4)
    heights = xt.fetch_dem(stack).elevation.interp(y=stack.y, x=stack.x)
    np.testing.assert_allclose(heights, stack.elevation, atol=30)


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("--box 0 0 1 1", "Say what to fetch"),
        ("era5 --box -2 -2 -1 -1", "Give the acquisitions"),
        ("dem", "Give the scene"),
        ("--check --box 0 0 1 1", "its own place"),
    ],
)
def test_misuse(line, message):
    assert message in run(line, status=2)


def test_check_tries_each_service_and_leaves_the_cache_alone(serve, monkeypatch, cache):
    noon = pd.Timestamp("2023-06-15T12:00")
    hours = [(noon - pd.Timestamp("2021")) // pd.Timedelta(hours=1)]
    weather = analytic_air.era5((35, 33), (-119, -117), hours)
    weather = weather.rename(time="valid_time", level="pressure_level")
    site = pd.DataFrame({"station": ["SIM1"], "time": noon, "lat": 34.2, "lon": -118.2})
    readings = {"pressure": 1001.0, "temperature": 20.0, "relative_humidity": 60.0}
    tiles = (lambda lat, lon: 700.0, [(34, -119)])
    files = arco_files(weather) | dem_files(*tiles) | dem_files(*tiles, seconds=30)
    files |= ngl_files(site.assign(ellipsoidal_height=70.0, ztd=2.4))
    files |= ghcnh_files(site.assign(elevation=100.0, **readings))
    files |= noaa_files("gfs", {"gfs.20230615/12/atmos/gfs.t12z.pgrb2.0p25.f000": noon})
    files |= noaa_files("hrrr", {"hrrr.20230615/conus/hrrr.t12z.wrfprsf00.grib2": noon})
    mock, cds = serve(files), serve(MockCds(weather))
    for name in ("ARCO", "HRRR", "GFS", "NGL", "GHCNH", "DEM"):
        monkeypatch.setenv(f"XR_TROPO_{name}_URL", mock.url)
    monkeypatch.setenv("CDSAPI_URL", cds.api)

    mock.fail("zmetadata", Reply(200, WEB_PAGE), times=1)
    said = run("--check era5 gnss", status=1)
    assert "FAILED  ERA5 at Google: Google's ARCO store sent a web page" in said
    assert "skipped ERA5 at the CDS" in said
    assert "ok      Nevada Geodetic Laboratory" in said
    monkeypatch.setenv("CDSAPI_KEY", KEY)
    assert run("--check").count("ok      ") == 8
    assert not cache.exists()
