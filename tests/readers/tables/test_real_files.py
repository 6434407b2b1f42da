"""Files as their providers publish them."""

import numpy as np
import pandas as pd
import pytest

from xr_tropo import TropoWarning, read_gnss, read_stations
from xr_tropo.tables import gnss_table, station_table


def test_california_gnss(shared_data):
    with pytest.warns(TropoWarning, match="210 × corrupt") as caught:
        table = read_gnss(shared_data / "california" / "gnss.csv")
    raw = pd.read_csv(shared_data / "california" / "gnss.csv").query("sigZTD < 0.01")
    assert (len(caught), len(table), len(gnss_table(table))) == (1, 32_183, 32_183)
    np.testing.assert_allclose(table[["ztd", "ellipsoidal_height"]], raw[["ZTD", "Hgt_m"]])


def test_isd_lite_as_published_agrees_with_the_table_made_from_it(shared_data):
    folder = shared_data / "california" / "isd-lite"
    lite = read_stations(folder / "724800*", folder / "sites.csv").set_index("time")
    table = (
        read_stations(shared_data / "california/stations.csv")
        .query("station == 'KBIH'")
        .set_index("time")
    )
    pd.testing.assert_frame_equal(lite.loc[table.index].iloc[:, 1:], table.iloc[:, 1:])


def test_suominet(shared_data):
    folder = shared_data / "arizona"
    with pytest.warns(TropoWarning, match=r"height \(KITT") as caught:
        weather = read_stations(folder, folder / "sites.csv")
    assert not any(name in str(caught[0].message) for name in ("AZAM", "P014", "SA46"))
    assert len(station_table(weather)) == len(weather)
    lines = sum(len(path.read_text().splitlines()) for path in folder.glob("*.plt"))
    assert len(read_gnss(folder, folder / "sites.csv")) == lines


def test_rp5_in_every_encoding_and_overlapping(shared_data, sites):
    folder, listed = shared_data / "formats" / "rp5", sites(29866, 29766, elevation=270)
    first, *others = (read_stations(path, listed, 7) for path in folder.glob("*3.8.1*"))
    assert len(others) == 3
    for other in others:
        pd.testing.assert_frame_equal(other, first)
    merged = read_stations(folder / "29766*", listed, 7)
    assert (merged["time"].diff()[1:] == pd.Timedelta("3h")).all()
    assert (merged["time"].dt.hour % 3 == 0).all()  # the synoptic hours


@pytest.mark.parametrize("path", ["pride/ztd_2020001_abmf", "sinex-tro/ABMF.2008.246.trop"])
def test_positions_from_ecef_agree_with_ngl(shared_data, path):
    folder = shared_data / "formats"
    own = read_gnss(folder / path)
    listed = read_gnss(folder / path, folder / "site-lists" / "llh.out")
    np.testing.assert_allclose(own[["lat", "lon"]], listed[["lat", "lon"]], atol=1e-5)
    np.testing.assert_allclose(own["ellipsoidal_height"], listed["ellipsoidal_height"], atol=0.1)


@pytest.mark.parametrize(
    ("reader", "pattern", "listed", "stations"),
    [
        (read_stations, "rinex-met", "llh.out", 5),
        (read_stations, "iem-asos/asos.py*", "isd-history.csv", 1),
        (read_stations, "rp5/[1j]*", "isd-history.csv", 2),
        (read_gnss, "pride", "llh.out", 2),
        (read_gnss, "cost716", "llh.out", 4),
        (read_gnss, "sinex-tro", "llh.out", 5),
    ],
)
def test_clean_files_give_no_warning(shared_data, reader, pattern, listed, stations):
    folder = shared_data / "formats"
    table = reader(folder / pattern, folder / "site-lists" / listed, tz=3)
    assert table["station"].nunique() == stations
