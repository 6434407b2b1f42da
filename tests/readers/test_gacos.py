import shutil

import numpy as np
import pandas as pd
import pytest
import rasterio
from affine import Affine

import xr_tropo as xt

VALUES = np.array([[2.30, 2.31, 2.32], [2.33, 0.0, 2.35]], "<f4")


def write_ztd(folder, date="20210411", values=VALUES, **changes):
    header = {"WIDTH": 3, "FILE_LENGTH": 2, "X_FIRST": 160, "Y_FIRST": 56, "X_STEP": 0.5}
    header |= {"Y_STEP": -0.5, "TIME_OF_DAY": "19.666667UTC"} | changes
    lines = [f"{key}   {value}" for key, value in header.items() if value is not None]
    (folder / f"{date}.ztd.rsc").write_text("\n".join(lines))
    values.tofile(folder / f"{date}.ztd")
    return folder / f"{date}.ztd"


def write_tif(folder, date="20210411"):
    corner = Affine(0.5, 0, 159.75, 0, -0.5, 56.25)
    with rasterio.open(
        folder / f"{date}.ztd.tif", "w", "GTiff", 3, 2, 1, "EPSG:4326", corner, "float32"
    ) as f:
        f.write(VALUES, 1)


def test_a_folder_opens_lazily_in_time_order(tmp_path, no_compute):
    write_ztd(tmp_path, "20210423")
    write_ztd(tmp_path)
    write_tif(tmp_path)
    with no_compute():
        cube = xt.open_gacos(tmp_path)
    assert cube.indexes["time"].equals(pd.to_datetime(["2021-04-11T19:40", "2021-04-23T19:40"]))
    assert cube.rio.crs == "EPSG:4326"
    assert cube.ztd[0].sel(y=56, x=161) == np.float32(2.32)
    assert cube.ztd[0].sel(y=55.5, x=160.5).isnull()


def test_a_tif_is_the_same_map_with_only_a_date(tmp_path):
    write_tif(tmp_path, "20210423")
    raw, tif = xt.open_gacos(write_ztd(tmp_path)), xt.open_gacos(str(tmp_path / "*.tif"))
    assert raw.ztd.drop_vars("time").equals(tif.ztd.drop_vars("time"))
    assert tif.time.attrs["time_of_day"] == "unknown"
    timed = xt.open_gacos(str(tmp_path / "*.tif"), time_of_day="19:40")
    assert timed.indexes["time"][0] == pd.Timestamp("2021-04-23T19:40")
    with pytest.warns(xt.TropoWarning, match="20210423"):
        assert xt.open_gacos(tmp_path).indexes["time"][1] == pd.Timestamp("2021-04-23T19:40")


@pytest.mark.parametrize(
    ("fault", "cause"),
    [
        ({"values": VALUES[:1]}, "cut short"),
        ({"values": 1000 * VALUES}, "metres"),
        ({"X_STEP": None}, "X_STEP"),
        ({"TIME_OF_DAY": "noon"}, "TIME_OF_DAY"),
        ({"X_FIRST": 10}, "another grid"),
    ],
)
def test_a_faulty_map_is_named(tmp_path, fault, cause):
    write_ztd(tmp_path)
    write_ztd(tmp_path, "20210423", **fault)
    with pytest.raises(xt.TropoError, match=f"20210423.*{cause}"):
        xt.open_gacos(tmp_path)


def test_a_missing_header_is_named(tmp_path):
    VALUES.tofile(tmp_path / "20210411.ztd")
    with pytest.raises(FileNotFoundError, match=r"20210411\.ztd\.rsc"):
        xt.open_gacos(tmp_path)


def test_real_maps(shared_data):
    folder = shared_data / "insar" / "india"
    cube = xt.open_gacos(folder)
    assert cube.indexes["time"][0] == pd.Timestamp("2017-03-17T12:21")
    np.testing.assert_array_equal(
        cube.ztd[1].values.ravel(), np.fromfile(folder / "20170410.ztd", "<f4")
    )


@pytest.mark.parametrize("kind", ["gztar", "zip"])
def test_archives_open_as_downloaded(tmp_path, kind):
    downloads = tmp_path / "downloads"
    orders = {"first": ["20210411", "20210423"], "second": ["20210423", "20210505"]}
    for name, dates in orders.items():
        (tmp_path / name).mkdir()
        for date in dates:
            write_ztd(tmp_path / name, date)
            (tmp_path / name / f"{date}.ztd_preview.jpg").touch()
        archive = shutil.make_archive(downloads / name, kind, tmp_path / name)
    assert xt.open_gacos(archive).identical(xt.open_gacos(tmp_path / "second"))
    assert len(list(downloads.iterdir())) == 2
    write_ztd(downloads, "20210411", VALUES * np.float32(1.01))  # unpacked, and changed since
    cube = xt.open_gacos(downloads)
    assert cube.indexes["time"].day.tolist() == [11, 23, 5]
    np.testing.assert_allclose(cube.ztd[:, 0, 0], [2.323, 2.3, 2.3], rtol=1e-6)


def test_a_cut_archive_and_one_without_maps(tmp_path):
    (tmp_path / "order.tar.gz").write_bytes(b"\x1f\x8b\x08")
    with pytest.raises(xt.TropoError, match=r"order.tar.gz cannot be unpacked"):
        xt.open_gacos(tmp_path)
    (tmp_path / "other").mkdir()
    (tmp_path / "other" / "notes.txt").touch()
    with pytest.raises(xt.TropoError, match=r"other.zip holds no GACOS maps"):
        xt.open_gacos(shutil.make_archive(tmp_path / "other", "zip", tmp_path / "other"))


@pytest.mark.parametrize(
    "fault", [{"WIDTH": "nan"}, {"WIDTH": 1e12}, {"X_STEP": 0}, {"Y_FIRST": 6_200_000}]
)
def test_an_impossible_header_is_named(tmp_path, fault):
    with pytest.raises(xt.TropoError, match=r"20210411\.ztd"):
        xt.open_gacos(write_ztd(tmp_path, **fault))
