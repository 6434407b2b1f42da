"""Folders, packing and site lists."""

import bz2
import gzip
import io
import lzma
import os
import tarfile
import tracemalloc
import zipfile

import ncompress
import pandas as pd
import pytest

from xr_tropo import read_gnss, read_stations
from xr_tropo.errors import MissingFileError, TropoError, TropoWarning
from xr_tropo.readers.tables import unpacking


def delays(station="A", days=(1, 2)):
    return "station,time,ztd\n" + "".join(f"{station},2021-04-0{day},2.3\n" for day in days)


def zipped(data):
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("2021/day.csv.gz", gzip.compress(data))
        archive.writestr("README", "Delays.")
    return buffer.getvalue()


def compress(data):
    """As a parameter, the library's own function is reported as leaked at exit."""
    return ncompress.compress(data)


def tarred(data):
    buffer, entry = io.BytesIO(), tarfile.TarInfo("2021/day.csv")
    entry.size = len(data)
    with tarfile.open(fileobj=buffer, mode="w:gz") as archive:
        archive.addfile(entry, io.BytesIO(data))
    return buffer.getvalue()


PACKERS = [gzip.compress, bz2.compress, lzma.compress, compress, zipped, tarred]


@pytest.mark.parametrize("pack", PACKERS)
def test_packing_is_recognised_from_the_content(write, sites, pack):
    assert read_gnss(write(pack(delays().encode())), sites("A"))["ztd"].tolist() == [2.3, 2.3]


@pytest.mark.parametrize("pack", [gzip.compress, bz2.compress, lzma.compress, zipped])
def test_a_cut_archive_is_named(write, pack):
    with pytest.raises(TropoError, match=r"data.txt cannot be unpacked.*cut off"):
        read_gnss(write(pack(delays().encode())[:-10]))


def test_a_tar_cut_between_its_files_is_named(write):
    with pytest.raises(TropoError, match="cut off"):
        read_gnss(write(gzip.decompress(tarred(delays().encode()))[:1024]))


@pytest.mark.parametrize("pack", [bytes, *PACKERS])
def test_the_limit_on_unpacked_size(write, monkeypatch, pack):
    monkeypatch.setattr(unpacking, "MAX_UNPACKED", 10_000)
    with pytest.raises(TropoError, match="too large"):
        read_gnss(write(pack(delays().encode() * 1000)))


def test_a_file_that_swells_beyond_reason_is_refused_early(write):
    with pytest.raises(TropoError, match="too large"):
        read_gnss(write(gzip.compress(bytes(2**22)) * 800))  # 3.2 GiB


@pytest.mark.parametrize("pack", [gzip.compress, bz2.compress, lzma.compress])
@pytest.mark.parametrize("nested", [False, True])
def test_a_file_past_the_limit_is_refused_in_little_memory(write, monkeypatch, pack, nested):
    """It swells 200 times, which is allowed. The limits are a 64th of the real ones."""
    monkeypatch.setattr(unpacking, "MAX_UNPACKED", 2**25)
    monkeypatch.setattr(unpacking, "_ALWAYS_FINE", 2**20)
    data = pack(bytes(2**20) + os.urandom(4000)) * 48
    path = write(zipped(data) if nested else data)
    tracemalloc.start()
    with pytest.raises(TropoError, match="too large"):
        read_gnss(path)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 2**24  # of which 8 MiB are the dictionary of xz


@pytest.mark.parametrize("pack", PACKERS)
def test_a_large_file_within_the_limit_is_read_whole(write, sites, monkeypatch, pack):
    monkeypatch.setattr(unpacking, "_ALWAYS_FINE", 1000)
    monkeypatch.setattr(unpacking, "_MAX_RATIO", 10**6)  # it cannot be measured on 1000 bytes
    times = pd.date_range("2021", periods=3000, freq="h")
    text = pd.DataFrame({"station": "A", "time": times, "ztd": 2.3}).to_csv(index=False)
    assert read_gnss(write(pack(text.encode())), sites("A"))["time"].tolist() == list(times)


def test_a_failure_of_pandas_is_reworded_and_names_the_input(sites):
    table = pd.DataFrame({"station": [["A"]], "time": "2021-04-01", "ztd": 2.3})
    with pytest.raises(TropoError, match=r"The table cannot be read.*each cell holds one"):
        read_gnss(table, sites("A"))


def test_a_folder_with_what_usually_lies_beside_the_data(write, tmp_path):
    write(delays(), "one.csv")
    write(delays("a", (2, 3)), "two.csv")
    write("station,time,temperature\nW,2021-04-01,3\n", "weather.csv")
    write("The station, the time and the ztd.\n", "README.txt")
    listed = write("station,lat,lon,ellipsoidal_height\nA,56,160,50\n", "sites.csv")
    with pytest.raises(TropoError, match=r"No position for station A.*Try sites=.*sites.csv"):
        read_gnss(tmp_path)
    for paths in (tmp_path, str(tmp_path / "*.csv"), [listed, tmp_path]):
        assert read_gnss(paths, listed)["time"].dt.day.tolist() == [1, 2, 3]
    write("Visit the site in time for the thaw.\n", "notes.txt")
    with pytest.warns(TropoWarning, match="Skipped: .*notes.txt, line 1"):
        assert len(read_gnss(tmp_path, listed)) == 3


def test_a_missing_file(tmp_path):
    with pytest.raises(MissingFileError, match="nowhere"):
        read_gnss(tmp_path / "nowhere.csv")


@pytest.mark.parametrize(
    ("in_file", "listed"),
    [("klu1", "KLU1"), ("02413", 2413), ("2413", "02413"), ("ZIMM", "ZIMM00CHE"), ("NA", "na")],
)
def test_ids_match_however_they_are_written(write, sites, in_file, listed):
    table = read_gnss(write(delays(in_file)), sites("other", listed, elevation=[1, 2]))
    assert table.iloc[0, [0, 4]].tolist() == [in_file, 2]


def test_sites_override_the_file_and_mixed_datums_give_both_heights(write):
    text = "station,time,lat,lon,ellipsoidal_height,ztd\n"
    text += "A,2021-04-01,9,9,999,2.3\nB,2021-04-01,0,0,117.16,2.3\n"
    listed = pd.DataFrame({"Latitude": [0], "Longitude": [0], "elevation": [10]}, index=["A"])
    table = read_gnss(write(text), listed.rename_axis("station"))
    assert table["lat"].tolist() == [0, 0]
    assert table["elevation"].tolist() == pytest.approx([10, 100], abs=0.05)
    assert table["ellipsoidal_height"].tolist() == pytest.approx([27.16, 117.16], abs=0.05)


def test_only_a_lone_nameless_file_takes_the_only_site(write, sites):
    nameless = [write("time,ztd\n2021-04-01,2.3\n", name) for name in ("x.csv", "y.csv")]
    assert read_gnss(nameless[0], sites("A"))["station"].tolist() == ["A"]
    assert read_gnss(nameless[0], sites("A").drop(columns="station"))["station"].tolist() == ["x"]
    for paths, listed in [
        (nameless, sites("A")),
        (nameless[0], sites("A", "B")),
        (write(delays("B")), sites("A")),
    ]:
        with pytest.raises(TropoError, match="No position"):
            read_gnss(paths, listed)


def test_a_site_listed_twice_in_different_places(write, sites):
    with pytest.raises(TropoError, match="2 rows for station A"):
        read_gnss(write(delays()), sites("A", "a", elevation=[10, 500]))


def test_ngl_list(write):
    listed = write("AAAA 56.000000 -200.000000 50.5000\nBBBB 1.0 2.0 3.0\n", "llh.out")
    table = read_gnss(write(delays("aaaa")), listed)
    assert table[["lat", "lon", "ellipsoidal_height"]].iloc[0].tolist() == [56, 160, 50.5]


HISTORY = """"USAF","WBAN","STATION NAME","CTRY","STATE","ICAO","LAT","LON","ELEV(M)","BEGIN","END"
"012340","99999","OLD","","","KAAA","+10.000","+010.000","+0001.0","19700101","19800101"
"012340","55555","NEW","","","KAAA","+10.000","+010.000","+0002.0","19800101","20200101"
"123400","99999","ELSEWHERE","","","","+20.000","-020.000","+0003.0","19800101","20200101"
"999990","99999","NOWHERE","","","","+00.000","+000.000","+7000.0","19800101","20200101"
"""


@pytest.mark.parametrize(
    ("station", "elevation"),
    [("012340-99999", 1), ("01234055555", 2), ("01234", 2), ("kaaa", 2), ("AAA", 2), ("12340", 3)],
)
def test_noaa_list(write, station, elevation):
    path = write(f"station,time,temperature\n{station},2021-04-01,3\n")
    listed = write(HISTORY, "isd-history.csv")
    retyped = write(HISTORY.replace("USAF", "usaf").replace("(M)", " (m)"), "retyped.csv")
    for given_as in (listed, pd.read_csv(listed), retyped):
        assert read_stations(path, given_as)["elevation"].tolist() == [elevation]


def test_noaa_list_may_have_blank_cells_but_no_unreadable_ones(write):
    path = write("station,time,temperature\nKAAA,2021-04-01,3\n")
    blank = write(HISTORY.replace('"+20.000"', '""'), "blank.csv")
    for given_as in (blank, pd.read_csv(blank)):
        assert read_stations(path, given_as)["elevation"].tolist() == [2]
    with pytest.raises(TropoError, match=r"line 3: '\+0OO2.0' in column ELEV"):
        read_stations(path, write(HISTORY.replace("+0002.0", "+0OO2.0"), "garbled.csv"))
