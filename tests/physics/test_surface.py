import numpy as np
import pandas as pd
import pytest
import xarray as xr

from xr_tropo.physics import surface
from xr_tropo.physics.humidity import saturation_vapour_pressure
from xr_tropo.physics.surface import column_delay


def saastamoinen(pressure, lat, elevation):
    return 2.2768e-3 * pressure / (1 - 0.00266 * np.cos(np.radians(2 * lat)) - 2.8e-7 * elevation)


@pytest.mark.parametrize(
    ("rise", "pressure"), [(-500, 1074.78), (0, 1013.25), (2000, 794.95), (5000, 540.20)]
)
def test_dry_standard_atmosphere_matches_its_tables(rise, pressure):
    zhd, zwd = column_delay(1013.25, 15.0, 0.0, 30.0, 0.0, rise)
    assert zhd == pytest.approx(saastamoinen(pressure, 30, rise), abs=5e-4)
    assert zwd == 0


def test_wet_delay_of_mild_air_is_saastamoinens():
    _, zwd = column_delay(1013.25, 15.0, 12.0, 45.0, 0.0)
    assert zwd == pytest.approx(2.277e-3 * (1255 / 288.15 + 0.05) * 12, rel=0.025)


def test_pressure_falls_faster_in_cold_air_and_slower_in_moist():
    cold, warm, moist = (
        column_delay(1000.0, celsius, vapour, 45.0, 0.0, 3000.0)[0]
        for celsius, vapour in [(0.0, 0.0), (30.0, 0.0), (30.0, 35.0)]
    )
    assert cold + 0.04 < warm < moist - 0.005


def test_subarctic_winter_inversion():
    # Anderson et al. (1986): 1013 hPa and 257.2 K at the ground, 679.8 hPa at 3 km.
    zhd, _ = column_delay(1013.0, -15.95, 1.42, 60.0, 0.0, 3000.0)
    assert zhd == pytest.approx(saastamoinen(679.8, 60, 3000), abs=0.004)


def test_a_cold_summit_is_not_a_cold_pool():
    kelvin, vapour = surface.free_air(-11.0, 2.0, 4000.0)  # the standard atmosphere
    assert kelvin == pytest.approx(262.15, abs=0.2)
    assert vapour == pytest.approx(2.0, rel=0.02)


def test_station_pressure_undoes_the_reduction_of_the_standard_atmosphere():
    assert surface.station_pressure(1013.25, 275.15, 2000.0) == pytest.approx(794.95, abs=0.02)


def test_keeps_labels_precision_and_gaps():
    celsius = xr.DataArray(np.float32([[-60, np.nan, 50]]), dims=("y", "x"))
    for delay in column_delay(1000.0, celsius, 0.005, np.float32(10), 0.0):
        assert delay.dims == ("y", "x")
        assert delay.dtype == np.float32
        assert np.isfinite(delay).values.tolist() == [[True, False, True]]


def test_radiosondes(shared_data):
    sondes = pd.read_csv(shared_data / "soundings" / "delays.csv")
    vapour = saturation_vapour_pressure(sondes.dewpoint)
    reading = sondes.pressure, sondes.temperature, vapour, sondes.lat, sondes.elevation
    ground, aloft = (sum(column_delay(*reading, z)) - sondes[f"ztd_{z}"] for z in (0, 3000))
    assert np.sqrt(np.mean(ground**2)) < 0.035
    assert np.sqrt(np.mean((ground - aloft) ** 2)) < 0.024
