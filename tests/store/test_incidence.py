"""A store that is made on a scene with an incidence keeps it."""

import h5py
import numpy as np
import pytest
from click.testing import CliRunner

import xr_tropo as xt
from xr_tropo.cli import main

FORMS = {
    "raster": lambda scene: scene.assign(incidence=(("y", "x"), np.full((24, 24), 60.0))),
    "number": lambda scene: scene.assign(incidence=60.0),
    "attribute": lambda scene: scene.assign_attrs(incidence=60.0),
    "one for each pair": lambda scene: scene.assign(incidence=("pair", [60.0, 60.0])),
}


@pytest.fixture
def delay(stations, simulation):
    def make(scene, dates):
        cube = scene.tropo.zenith_delay(stations, simulation.times[dates], model="volkova2025")
        return cube.drop_vars(["zhd", "zwd"])

    return make


@pytest.mark.parametrize("form", FORMS)
def test_the_cube_has_it(form, scene, delay):
    assert (delay(FORMS[form](scene), slice(1))["incidence"] == 60).all()


@pytest.mark.parametrize("form", ["raster", "number"])
def test_the_export_to_mintpy_needs_nothing_more(form, scene, delay, path):
    delay(FORMS[form](scene), slice(2)).tropo.to_zarr(path)
    stored = delay(FORMS[form](scene), slice(2, 3)).tropo.to_zarr(path)
    out = path.with_name("delay.h5")
    result = CliRunner().invoke(main, ["export", str(path), "--to", "mintpy", "-o", str(out)])
    assert result.exit_code == 0, result.output
    with h5py.File(out) as file:
        np.testing.assert_allclose(file["timeseries"], -2 * stored["ztd"], rtol=1e-6)


@pytest.mark.parametrize("form", ["raster", "number"])
def test_dates_with_another_incidence_are_refused(form, scene, delay, path):
    scene = FORMS[form](scene)
    delay(scene, slice(1)).tropo.to_zarr(path)
    with pytest.raises(xt.TropoError, match="other values of 'incidence'"):
        delay(scene.assign(incidence=scene["incidence"] - 20), slice(1, 2)).tropo.to_zarr(path)


def test_an_incidence_that_differs_between_pairs_is_not_kept(scene, delay):
    assert "incidence" not in delay(scene.assign(incidence=("pair", [33.0, 44.0])), slice(1))
