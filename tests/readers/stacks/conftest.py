import importlib
import sys
from types import SimpleNamespace

import pytest
import rasterio


class GdalDataset:
    """As much of GDAL's Python bindings, which are not on PyPI as wheels, as MintPy uses here."""

    def __init__(self, path, band=1):
        self.path, self.band = path, band
        with rasterio.open(path) as file:
            self.RasterCount, self.files = file.count, file.files
            self.values, self.nodata = file.read(band), file.nodatavals[band - 1]
            self.domains = {name: file.tags(band, ns=name) for name in file.tag_namespaces(band)}

    def GetRasterBand(self, band):
        return GdalDataset(self.path, band)

    def GetFileList(self):
        return self.files

    def GetNoDataValue(self):
        return self.nodata

    def GetMetadataDomainList(self):
        return [name for name, tags in self.domains.items() if "Dates" in tags]

    def GetMetadata(self, domain):
        return self.domains[domain]

    def ReadAsArray(self):
        return self.values


@pytest.fixture
def mintpy_loader(monkeypatch):
    """Imports one of MintPy's `prep_*` modules, with rasterio standing in for osgeo."""
    pytest.importorskip("mintpy")
    gdal = SimpleNamespace(
        UseExceptions=lambda: None, GA_ReadOnly=0, Open=lambda path, mode: GdalDataset(path)
    )

    def load(name):
        with monkeypatch.context() as patch:
            patch.setitem(sys.modules, "osgeo", SimpleNamespace(gdal=gdal, osr=None))
            return importlib.import_module(f"mintpy.{name}")

    return load
