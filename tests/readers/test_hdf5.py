import h5py
import numpy as np
import pytest

import xr_tropo as xt
from xr_tropo.readers.hdf5 import Layer, attributes, holds, open_hdf5

ALL = slice(0, 2), slice(0, 3)


@pytest.fixture
def path(tmp_path):
    with h5py.File(tmp_path / "product.nc", "w") as file:
        file["group/packed"] = np.int16([[[0, 1, -1], [2, 3, 4]]])
        file["group/packed"].attrs.update(_FillValue=[-1], scale_factor=0.5, add_offset=10)
        file.attrs.update(name=np.bytes_("été".encode()), number=[2.5], unset="None")
    return tmp_path / "product.nc"


def test_a_layer_is_unpacked_with_nan_for_no_data(path):
    values = Layer(str(path), "group/packed", (0,), voids=(0,))(*ALL)
    np.testing.assert_array_equal(values, [[np.nan, 10.5, np.nan], [11, 11.5, 12]])


def test_attributes_are_text(path):
    with open_hdf5(path) as file:
        assert attributes(file) == {"name": "été", "number": "2.5"}


def test_files_are_told_by_their_content(path):
    assert holds(path, "group/packed")
    assert not holds(path, "group", "other")
    path.write_text("text")
    assert not holds(path, "group")


def test_errors_name_the_file(path):
    with pytest.raises(xt.TropoError, match=r"product\.nc has no /group/other"):
        Layer(str(path), "group/other")(*ALL)
    path.write_bytes(path.read_bytes()[:600])
    with pytest.raises(xt.TropoError, match=r"product\.nc cannot be read as HDF5.*cut short"):
        holds(path, "group")
    path.unlink()
    with pytest.raises(FileNotFoundError, match=r"product\.nc does not exist"):
        Layer(str(path), "group/packed")(*ALL)
