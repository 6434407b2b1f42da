"""The analytic atmosphere as the services of ERA5 hold it, and a scene under it."""

from tests import analytic_air

BOX = (130.2, 31.2, 130.8, 31.8)
# 1 and 13 January and 6 February 2021, each at 10:00 and 11:00.
HOURS = [24 * day + hour for day in (0, 12, 36) for hour in (10, 11)]
TIMES = ["2021-01-01T10:30", "2021-01-13T10:30", "2021-02-06T10:30"]


def era5(lon=(126, 135), hours=HOURS):
    weather = analytic_air.era5((35, 28), lon, hours).astype("f4")
    weather = weather.rename(time="valid_time", level="pressure_level")
    weather["pressure_level"].attrs["units"] = "hPa"
    return weather


def assert_true_delay(weather, lon=(130.2, 130.8), time=TIMES[0]):
    scene = analytic_air.terrain((31.2, 31.8), lon, size=6)
    analytic_air.assert_true(scene.tropo.zenith_delay(weather, time), hours=10.5)
