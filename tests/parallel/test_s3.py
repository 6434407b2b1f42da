"""S3, as a moto server on loopback plays it."""

import pytest
import xarray as xr

from xr_tropo.errors import OutputExistsError

s3fs = pytest.importorskip("s3fs")
moto_server = pytest.importorskip("moto.server")


@pytest.fixture(scope="module")
def options():
    server = moto_server.ThreadedMotoServer("127.0.0.1", port=0, verbose=False)
    server.start()
    options = {
        "endpoint_url": f"http://127.0.0.1:{server.get_host_and_port()[1]}",
        "key": "simulated",
        "secret": "simulated",
        "client_kwargs": {"region_name": "eu-west-1"},
        "config_kwargs": {"proxies": {}},
    }
    s3fs.S3FileSystem(**options).mkdir("bucket")
    yield options
    server.stop()


@pytest.fixture
def small(cube):
    return cube.isel(time=slice(3), y=slice(16), x=slice(32))


@pytest.mark.parametrize("zarr_format", [2, 3])
def test_write_extend_mend_and_overwrite(options, small, zarr_format):
    url, files = f"s3://bucket/v{zarr_format}.zarr", s3fs.S3FileSystem(**options)

    def write(cube, **more):
        cube.tropo.to_zarr(url, storage_options=options, **more)
        stored = xr.open_zarr(url, storage_options=options)
        assert stored.rio.crs == "EPSG:4326"
        return stored

    write(small.isel(time=[0]), zarr_format=zarr_format)
    xr.testing.assert_equal(write(small), small)
    with pytest.raises(OutputExistsError, match="already holds"):
        write(small)
    files.rm(f"{url}/ztd/{'c/2/0/1' if zarr_format == 3 else '2.0.1'}")
    stored = write(small)
    xr.testing.assert_equal(stored, small)
    xr.testing.assert_equal(
        write(stored[["ztd"]].isel(time=[2]), overwrite=True), small[["ztd"]].isel(time=[2])
    )
    files.invalidate_cache()
    assert not [key for key in files.find(url) if "elevation" in key or "xr_tropo-new" in key]


def test_an_interrupted_write_resumes(options, small):
    def fail(block, block_id=None):
        if block_id[2]:
            raise RuntimeError("interrupted")
        return block

    url, data = "s3://bucket/resumed.zarr", small["ztd"].data
    broken = small.assign(ztd=small["ztd"].copy(data=data.map_blocks(fail, meta=data._meta)))
    with pytest.raises(RuntimeError, match="interrupted"):
        broken.tropo.to_zarr(url, storage_options=options)
    assert xr.open_zarr(url, storage_options=options).attrs["xr_tropo_status"] == "unfinished"
    xr.testing.assert_equal(small.tropo.to_zarr(url, storage_options=options), small)


def test_other_objects_are_left_alone(options, small):
    files = s3fs.S3FileSystem(**options)
    files.pipe({"bucket/papers/thesis.tex": b"mine", "bucket/single": b"mine"})
    for url in ("s3://bucket/papers", "s3://bucket/single"):
        with pytest.raises(OutputExistsError, match="Choose another name"):
            small.tropo.to_zarr(url, storage_options=options, overwrite=True)
    assert files.cat("bucket/papers/thesis.tex") == files.cat("bucket/single") == b"mine"
