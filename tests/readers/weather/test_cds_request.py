import json

import pytest
import xarray as xr

import xr_tropo as xt
from tests.analytic_air import LEVELS, terrain


def test_the_order_brackets_the_scene_and_the_times():
    request = xt.cds_request(terrain((31.1, 31.9)), ["2020-12-31T23:50", "2021-01-13T08:50+09:00"])
    assert request["area"] == [32.5, 129.5, 30.5, 131.5]
    assert request["date"] == ["2020-12-31", "2021-01-01", "2021-01-12", "2021-01-13"]
    assert request["time"] == ["00:00", "23:00"]
    assert list(map(float, request["pressure_level"])) == LEVELS.tolist()
    assert json.loads(json.dumps(request)) == request


@pytest.mark.parametrize(
    ("lon", "sides"),
    [((179.1, 180.9), [179, 181]), ((359.1, 360.9), [-1, 1]), ((250, 251), [-110, -109])],
)
def test_longitudes(lon, sides):
    assert xt.cds_request(terrain(lon=lon), "2021-01-01T00:00", margin=0)["area"][1::2] == sides


def test_lazy_positions_and_no_times():
    points = xr.Dataset({"lat": ("p", [10.1, 11.0]), "lon": ("p", [20.0, 21.1])}).chunk()
    assert xt.cds_request(points, "2021-01-01T00:00", margin=0)["area"] == [11, 20, 10, 21.25]
    with pytest.raises(xt.TropoError, match="time="):
        xt.cds_request(points)
