import gzip
import io
import os
import tarfile
import tracemalloc
import zipfile

import pytest

from xr_tropo import TropoError
from xr_tropo.readers.archives import is_archive, unpacked
from xr_tropo.readers.cache import cache_folder

FILES = {"order/a.TIF": os.urandom(3000), "order/b.txt": b"text", "order/._b.txt": b"of macOS"}
KINDS = ["zip", "zip-bz2", "zip-lzma", "tar", "tar.gz", "tar.bz2", "tar.xz"]


@pytest.fixture(autouse=True)
def cache(tmp_path, monkeypatch):
    monkeypatch.setenv("XR_TROPO_CACHE", str(tmp_path / "cache"))
    return tmp_path / "cache"


def pack(path, kind, files=FILES):
    if kind.startswith("zip"):
        method = {"zip-bz2": zipfile.ZIP_BZIP2, "zip-lzma": zipfile.ZIP_LZMA}
        with zipfile.ZipFile(path, "w", method.get(kind, zipfile.ZIP_DEFLATED)) as archive:
            for name, data in files.items():
                archive.writestr(name, data)
        return path
    with tarfile.open(path, "w:" + kind[4:]) as archive:
        for name, data in files.items():
            item = tarfile.TarInfo(name)
            item.size = len(data)
            archive.addfile(item, io.BytesIO(data))
    return path


def contents(folder):
    files = filter(os.path.isfile, folder.rglob("*"))
    return {file.relative_to(folder).as_posix(): file.read_bytes() for file in files}


@pytest.mark.parametrize("kind", KINDS)
def test_an_archive_is_known_by_content_and_unpacked_into_the_cache(tmp_path, cache, kind):
    path = pack(tmp_path / "download", kind)
    assert is_archive(path)
    assert contents(unpacked(path)) == {name: FILES[name] for name in list(FILES)[:2]}
    assert list(contents(unpacked(path, ["*.tif"]))) == ["order/a.TIF"]
    assert unpacked(path).is_relative_to(cache)
    assert set(tmp_path.iterdir()) == {path, cache}


def test_other_things_are_no_archives(tmp_path):
    (tmp_path / "a.zip").write_text("<html>")
    (tmp_path / "b.gz").write_bytes(gzip.compress(b"text"))
    assert not any(is_archive(tmp_path / name) for name in ("a.zip", "b.gz", "absent", "."))


def test_the_folder_is_reused_until_the_archive_changes(tmp_path):
    path = pack(tmp_path / "a.zip", "zip")
    first = unpacked(path)
    assert unpacked(path) == first
    pack(path, "zip", {"new": b"1"})
    assert contents(unpacked(path)) == {"new": b"1"}
    assert len(contents(first)) == 2


@pytest.mark.parametrize("kind", KINDS)
def test_a_cut_archive_leaves_nothing_behind(tmp_path, cache, kind):
    path = pack(tmp_path / "a", kind)
    path.write_bytes(path.read_bytes()[: 3584 if kind == "tar" else 2500])
    with pytest.raises(TropoError, match="cut off or damaged"):
        unpacked(path)
    assert not any((cache / "unpacked").iterdir())


@pytest.mark.parametrize("kind", ["zip", "tar.gz"])
@pytest.mark.parametrize("name", ["../../../out", "a/../../out", "..\\out", "C:/out", "{}/out"])
def test_no_member_is_written_outside_its_folder(tmp_path, kind, name):
    path = pack(tmp_path / "a", kind, {"fine": b"1", name.format(tmp_path): b"2"})
    with pytest.raises(TropoError, match="outside its folder"):
        unpacked(path)
    assert list(contents(tmp_path)) == ["a"]


def test_links_are_not_followed(tmp_path):
    with tarfile.open(tmp_path / "a.tar", "w") as archive:
        link = tarfile.TarInfo("link")
        link.type, link.linkname = tarfile.SYMTYPE, str(tmp_path)
        archive.addfile(link)
        archive.addfile(tarfile.TarInfo("link/out"))
    folder = unpacked(tmp_path / "a.tar")
    assert not (folder / "link").is_symlink()
    assert not (tmp_path / "out").exists()


@pytest.mark.parametrize(
    ("kind", "message"), [(tarfile.REGTYPE, "too large"), (tarfile.GNUTYPE_LONGNAME, "damaged")]
)
def test_an_archive_that_swells_is_refused_in_little_memory(tmp_path, kind, message):
    item = tarfile.TarInfo("zeros")
    item.size, item.type = 2**30, kind
    path = tmp_path / "a.tar.gz"
    path.write_bytes(gzip.compress(item.tobuf()) + gzip.compress(bytes(2**20)) * 1025)
    tracemalloc.start()
    with pytest.raises(TropoError, match=message):
        unpacked(path)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 2**24


def test_the_cache_folder_is_the_one_given_or_the_one_in_the_environment(tmp_path, cache):
    assert cache_folder() == cache
    assert cache_folder(tmp_path / "mine").is_dir()
    (tmp_path / "file").touch()
    with pytest.raises(TropoError, match="XR_TROPO_CACHE"):
        cache_folder(tmp_path / "file")
