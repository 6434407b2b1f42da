"""Station names in the code pages of Windows."""

import zipfile

import pytest

from xr_tropo import TropoError, TropoWarning, read_gnss


def delays(*names):
    rows = (f"{name},2021-04-01,36,120,{at},2.3\n" for at, name in enumerate(names))
    return "station,time,lat,lon,elevation,ztd\n" + "".join(rows)


@pytest.mark.parametrize(
    ("encoding", "names"),
    [
        ("gb18030", ["北京"]),
        ("gb18030", ["太原"]),  # also valid as UTF-8
        ("gb18030", ["成都", "昆明", "泸定"]),  # the first two are also valid as Korean
        ("cp932", ["東京"]),
        ("cp932", ["つくば", "阿蘇山", "ニセコ"]),
        ("cp949", ["서울"]),
        ("cp949", ["부산", "서귀포", "울릉도"]),
    ],
)
def test_east_asian_names_are_read_right_and_the_guess_is_told(write, encoding, names):
    path = write(delays(*names), encoding=encoding)
    with pytest.warns(TropoWarning, match=f"pass encoding='{encoding}'"):
        assert set(read_gnss(path)["station"]) == set(names)
    assert set(read_gnss(path, encoding=encoding)["station"]) == set(names)


@pytest.mark.parametrize(
    ("encoding", "name"),
    [("cp1252", "Zürich"), ("cp1251", "Омск"), ("utf-8", "北京"), ("utf-8", "Łódź")],
)
def test_what_is_clear_needs_no_warning(write, encoding, name):
    assert read_gnss(write(delays(name), encoding=encoding))["station"].tolist() == [name]


def test_another_code_page_is_reported_and_can_be_named(write):
    path = write(delays("Łódź"), encoding="cp1250")
    with pytest.warns(TropoWarning, match="save the file as UTF-8"):
        read_gnss(path)
    sites = write("station,lat,lon,elevation\nŁódź,51.8,19.5,180\n", "in-utf-8.csv")
    (row,) = read_gnss(path, sites, encoding="cp1250").itertuples()
    assert (row.station, row.lat) == ("Łódź", 51.8)
    with pytest.raises(TropoError, match="encoding='polish' is not known"):
        read_gnss(path, encoding="polish")


def test_a_station_named_by_its_file_in_a_zip_from_chinese_windows(tmp_path, sites):
    path = tmp_path / "delays.zip"
    with zipfile.ZipFile(path, "w") as archive:
        archive.writestr("NAME.csv", "time,ztd\n2021-04-01,2.3\n")
    path.write_bytes(path.read_bytes().replace(b"NAME", "北京".encode("gbk")))
    assert read_gnss(path, sites("上海", "北京"), encoding="gbk")["station"].tolist() == ["北京"]
    with pytest.warns(TropoWarning, match="they are 北京"):
        read_gnss(path, sites("上海", "北京"))
