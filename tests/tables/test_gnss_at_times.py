import numpy as np
import pandas as pd
import pytest

from xr_tropo.tables.gnss_at_times import gnss_at

PASS = pd.Timestamp("2019-12-31 23:50")


@pytest.mark.parametrize(
    ("minutes", "read_at"),
    [
        ([0], 0),
        ([-20, 10], 0),
        ([-50, 10, 70], 0),
        ([-110, 10, 130], 0),  # a two-hourly product
        ([-55, -50, 50, 55], np.nan),  # an outage in a five-minute one
        ([-200, -20, 160], np.nan),
        ([-10, -5], -5),  # the end of a daily file
        ([-25, -20], np.nan),
        ([-600, 5, 10], 5),
    ],
)
def test_gnss_is_interpolated_only_across_short_gaps(minutes, read_at):
    place = {"station": "KLU1", "lat": 56.3, "lon": 160.8, "elevation": 30.0, "sigma": 0.002}
    times = PASS + pd.to_timedelta(minutes, "min")
    table = pd.DataFrame(place | {"time": times, "ztd": 2.3 + 1e-4 * np.array(minutes)})
    sites, ztd, sigma = gnss_at(table, pd.DatetimeIndex([PASS]))
    assert sites.loc["KLU1"].tolist() == [56.3, 160.8, 30.0]
    np.testing.assert_allclose(ztd.loc[PASS, "KLU1"], 2.3 + 1e-4 * read_at)
    np.testing.assert_allclose(sigma.loc[PASS, "KLU1"], 0.002 + 0 * read_at)
