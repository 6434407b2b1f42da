import numpy as np
import pandas as pd
import pytest
import xarray as xr

import xr_tropo as xt
from tests.insar import made
from tests.insar.made import LAT, LON, TIMES, assert_zero
from xr_tropo.simulate import Simulation

LAZINESS = pytest.mark.parametrize(
    "chunks", [(None, None), (8, None), (None, 8), (8, 3)], ids=["eager", "stack", "delay", "both"]
)


def chunked(ds, size):
    return ds.chunk(dict.fromkeys(ds.dims, size)) if size else ds


def as_dates(ds, *names):
    """As the readers give the times of files that record no time of day."""
    dates = {name: ds[name].dt.floor("D").assign_attrs(time_of_day="unknown") for name in names}
    return ds.assign_coords({name: each.variable for name, each in dates.items()})


@LAZINESS
def test_troposphere_alone_corrects_to_zero(chunks, no_compute):
    stack = made.stack()
    with no_compute():
        fixed = chunked(stack, chunks[0]).tropo.correct(chunked(made.delay(), chunks[1]))
    assert stack["phase"].std(["lat", "lon"]).min() > 1
    assert bool(fixed["phase"].chunks) == any(chunks)
    assert fixed["phase"].dtype == "f4"
    assert_zero(fixed["phase"])
    assert_zero(fixed["screen"] - stack["phase"])


def test_the_wrong_sign_doubles_it_and_the_right_one_suits_aria():
    stack = made.stack()
    assert_zero(stack.tropo.correct(made.delay(), sign=-1)["phase"] - 2 * stack["phase"])
    aria = stack.assign(phase=-stack["phase"])
    assert_zero(aria.tropo.correct(made.delay(), sign=-1)["phase"])


def test_a_quarter_wavelength_at_sixty_degrees_is_a_fringe():
    ztd = np.array([2.0, 2.01]).reshape(2, 1, 1) * np.ones((21, 31))
    delay = xr.Dataset({"ztd": (("time", "lat", "lon"), ztd)}, made.GRID | {"time": TIMES[:2]})
    fixed = made.stack(np.zeros((1, 21, 31)), [(0, 1)]).tropo.correct(
        delay, incidence=60, wavelength=0.04
    )
    assert_zero(fixed["phase"] + 2 * np.pi, 1e-9)


def test_pairs_in_either_order_and_dates_in_any():
    stack = made.stack(pairs=[(1, 0), (0, 1), (3, 1)])
    assert_zero(stack.tropo.correct(made.delay().isel(time=[2, 0, 3, 1]))["phase"])


def test_loop_closure_is_unchanged():
    stack = made.stack(made.noise())
    fixed = stack.tropo.correct(made.delay(), incidence=np.linspace(30, 45, 31) * np.ones((21, 1)))
    before, after = (ds["phase"][0] + ds["phase"][1] - ds["phase"][2] for ds in (stack, fixed))
    assert_zero(after - before, 1e-5)


def test_one_pair_without_its_dimension():
    fixed = made.stack().isel(pair=2).tropo.correct(made.delay())
    assert fixed["phase"].dims == fixed["screen"].dims == ("lat", "lon")
    assert_zero(fixed["phase"])


def test_transposed_and_flipped():
    stack = made.stack().transpose("lon", "pair", "lat")
    fixed = stack.tropo.correct(made.delay(LAT[::-1]).transpose("lat", "time", "lon"))
    assert fixed["phase"].dims == ("lon", "pair", "lat")
    assert_zero(fixed["phase"])


def test_inputs_are_untouched_and_packing_is_not_inherited():
    stack, delay = made.stack(), made.delay()
    stack["phase"].encoding = {"dtype": "int16", "scale_factor": 0.1}
    copies = stack.copy(deep=True), delay.copy(deep=True)
    fixed = stack.tropo.correct(delay, reference=(56.1, 160.1))
    assert stack.identical(copies[0])
    assert delay.identical(copies[1])
    assert fixed["phase"].encoding == {}


@pytest.mark.parametrize("marked", [True, False])
def test_wrapped_phase_stays_wrapped(marked):
    signal = made.noise()
    stack = made.stack(made.wrap(made.stack()["phase"].values + signal))
    stack["phase"].attrs = {"wrapped": 1} if marked else {}
    fixed = stack.tropo.correct(made.delay(), wrapped=None if marked else True)
    assert abs(fixed["phase"]).max() <= np.pi
    assert_zero(made.wrap(fixed["phase"].values - signal))
    assert abs(fixed["screen"]).max() > np.pi


def test_phase_that_looks_wrapped_is_pointed_out():
    stack = made.stack(made.wrap(made.noise(scale=3)))
    with pytest.warns(xt.TropoWarning, match="looks wrapped"):
        stack.tropo.correct(made.delay())
    with pytest.warns(xt.TropoWarning, match="looks wrapped"):
        stack.chunk().tropo.correct(made.delay()).tropo.quality()
    stack.tropo.correct(made.delay(), wrapped=False).tropo.quality()


@pytest.mark.parametrize("reference", [None, (56.1, 160.1)])
def test_complex_phase_keeps_its_amplitude(reference):
    stack = made.stack((3 * np.exp(1j * made.stack()["phase"].values)).astype("c8"))
    fixed = stack.tropo.correct(made.delay(), reference=reference)
    assert fixed["phase"].dtype == "c8"
    assert_zero(fixed["phase"] - 3, 1e-3)


@LAZINESS
@pytest.mark.parametrize("zero", [0, 2])
def test_time_series(chunks, zero):
    series = made.series(zero)
    series.attrs = {"reference_date": "2021-05-05"} if zero else {}
    fixed = chunked(series, chunks[0]).tropo.correct(chunked(made.delay(), chunks[1]))
    assert_zero(fixed["displacement"], 1e-6)
    assert_zero(fixed["screen"] - series["displacement"], 1e-6)


def test_a_series_cut_to_later_dates_keeps_its_reference_date():
    series = made.series().assign_attrs(reference_date="2021-04-11").isel(time=[2, 3])
    assert_zero(series.tropo.correct(made.delay())["displacement"], 1e-6)


@pytest.mark.parametrize("chunks", [None, 1])
def test_a_series_that_is_not_zero_where_it_is_taken_to_be(chunks):
    series = made.series().drop_attrs(deep=False).isel(time=[2, 3])
    with pytest.warns(xt.TropoWarning, match="reference_date"):
        fixed = (series.chunk(time=chunks) if chunks else series).tropo.correct(made.delay()).load()
    assert fixed.attrs["reference_date"] == TIMES[2].isoformat()


def test_a_series_in_millimetres():
    series = made.series()
    series["displacement"] = (1000 * series["displacement"]).assign_attrs(units="mm")
    fixed = series.tropo.correct(made.delay())
    assert_zero(fixed["displacement"], 1e-3)
    assert fixed["screen"].attrs["units"] == "mm"


@LAZINESS
@pytest.mark.parametrize("reference", [(56.151, 160.099), {"lat": 56.15, "lon": 160.1 - 360}])
def test_reference_point(chunks, reference, no_compute):
    signal = made.noise()
    stack = chunked(made.stack(made.stack()["phase"].values + signal), chunks[0])
    with no_compute():
        fixed = stack.tropo.correct(chunked(made.delay(), chunks[1]), reference=reference)
    assert_zero(fixed["phase"] - (signal - signal[:, 5:6, 10:11]), 4e-4)
    assert_zero(fixed["screen"][:, 5, 10], 0)


@pytest.mark.parametrize("reference", [(56.1, 160.15), {"y": 6_218_000, "x": 572_000}])
def test_reference_point_in_utm(reference):
    screen = made.utm_stack().tropo.correct(made.delay(), reference=reference)["screen"]
    assert_zero(screen.sel(y=6_218_000, x=572_000), 0)


def test_bad_reference_points():
    stack = made.stack()
    stack["phase"][1, 10, 10] = np.nan
    for reference, message in [
        ((56.1, 160.1), "20210423_20210505"),
        (np.array([57.0, 160.1]), "outside"),
        (("56N", "160E"), "no position"),
        ({"row": 1}, "names no pixel"),
    ]:
        with pytest.raises(xt.TropoError, match=message):
            stack.tropo.correct(made.delay(), reference=reference)


@LAZINESS
def test_a_stack_in_utm_with_a_delay_in_degrees(chunks, no_compute):
    with no_compute():
        fixed = chunked(made.utm_stack(), chunks[0]).tropo.correct(chunked(made.delay(), chunks[1]))
    assert_zero(fixed["phase"], 1e-3)
    assert fixed["screen"].rio.crs == "EPSG:32657"


@pytest.mark.parametrize(
    "delay",
    [
        made.delay(np.linspace(55.9, 56.3, 7), np.linspace(159.9, 160.4, 9)),
        made.delay(LAT + 0.004, LON - 0.004),
        made.delay(np.linspace(56.3, 55.9, 41), np.linspace(159.9, 160.4, 51)),
        made.delay().assign_coords(lon=LON - 360),
    ],
    ids=["coarser", "same shape but shifted", "larger", "other longitudes"],
)
def test_a_delay_on_another_grid(delay):
    inner = made.stack().isel(lat=slice(1, -1), lon=slice(1, -1))
    assert_zero(inner.tropo.correct(delay)["phase"], 1e-3)


@pytest.mark.parametrize("dims", [("point",), ("row", "column")])
@pytest.mark.parametrize("own_pixels", [True, False])
def test_points_and_radar_geometry(dims, own_pixels):
    shape = (12, 9)[: len(dims)]
    random = np.random.default_rng(0)
    lat, lon = random.uniform(56.0, 56.2, shape), random.uniform(160.0, 160.3, shape)
    coords, ztd = {"lat": (dims, lat), "lon": (dims, lon)}, made.zenith(lat, lon)
    stack = made.stack(made.troposphere(ztd), coords=coords, dims=dims)
    own = xr.Dataset({"ztd": (("time", *dims), ztd)}, coords | {"time": TIMES})
    reference = lat.flat[3], lon.flat[3]
    fixed = stack.tropo.correct(own if own_pixels else made.delay(), reference=reference)
    assert_zero(fixed["phase"], 1e-3)
    assert fixed["screen"][0].values.flat[3] == 0
    with pytest.raises(xt.TropoError, match="other places"):
        stack.tropo.correct(own.assign_coords(lat=own["lat"] + 0.01))


def test_a_stack_partly_and_wholly_outside_the_delay():
    with pytest.warns(xt.TropoWarning, match="outside"):
        fixed = made.stack().tropo.correct(made.delay(lon=LON[:16]))
    assert_zero(fixed["phase"][..., :16], 1e-3)
    assert fixed["phase"][..., 17:].isnull().all()
    with pytest.raises(xt.TropoError, match="outside"):
        made.stack().tropo.correct(made.delay(lon=LON + 5))


def test_slant_delays_in_metres_and_radians():
    stack, slant = made.stack(), made.delay().tropo.slant_delay(made.INCIDENCE)
    radians = (slant.astype(float) * made.PER_METRE).assign_attrs(units="rad")
    assert_zero(stack.tropo.correct(slant)["phase"], 4e-4)
    assert_zero(stack.drop_attrs().tropo.correct(radians)["phase"], 4e-4)
    fixed = made.series().tropo.correct(radians, wavelength=made.WAVELENGTH)
    assert_zero(fixed["displacement"], 1e-6)
    with pytest.raises(xt.TropoError, match="already along the line of sight"):
        stack.tropo.correct(slant, incidence=39)


def test_a_zenith_array_is_never_taken_for_a_slant_one():
    ztd = made.delay()["ztd"]
    assert_zero(made.stack().tropo.correct(ztd)["phase"])
    with pytest.raises(xt.TropoError, match=r"rename\('ztd'\)"):
        made.stack().tropo.correct(ztd.rename("zwd"))


def test_a_date_without_a_delay_is_named():
    with pytest.raises(xt.TropoError, match="no delay for 2021-05-05T19:40"):
        made.stack().tropo.correct(made.delay().drop_isel(time=2))


@LAZINESS
def test_a_date_whose_delay_is_all_nan_is_named(chunks):
    delay = made.delay()
    delay["ztd"][2] = np.nan
    stack, delay = (
        chunked(ds, size and 99) for ds, size in zip((made.stack(), delay), chunks, strict=True)
    )
    with pytest.raises(xt.TropoError, match=r"2021-05-05T19:40:00 \(UTC\) is NaN throughout"):
        stack.tropo.correct(delay).compute()


def test_times_match_within_minutes_even_across_new_year():
    times = pd.DatetimeIndex(["2020-12-19 23:50", "2020-12-31 23:50"])
    delay = made.delay(times=times + pd.Timedelta(minutes=10))
    assert_zero(made.stack(pairs=[(0, 1)], times=times).tropo.correct(delay)["phase"])
    with pytest.raises(xt.TropoError, match="no delay"):
        made.stack().tropo.correct(made.delay(times=TIMES - pd.Timedelta(hours=12)))


def test_two_acquisitions_on_one_day():
    times = pd.DatetimeIndex(["2021-04-11 07:10", "2021-04-11 19:40", "2021-04-23 07:10"])
    stack, delay = made.stack(pairs=[(0, 2), (1, 2)], times=times), made.delay(times=times)
    assert_zero(stack.tropo.correct(delay)["phase"])
    with pytest.raises(xt.TropoError, match="separate acquisitions"):
        stack.tropo.correct(as_dates(delay.isel(time=[0, 2]), "time"))


def test_dates_alone_match_by_date():
    undated = as_dates(made.stack(), "reference_time", "secondary_time")
    assert_zero(undated.tropo.correct(made.delay())["phase"])
    assert_zero(made.stack().tropo.correct(as_dates(made.delay(), "time"))["phase"])
    with pytest.warns(xt.TropoWarning, match="00:00 UTC"):
        made.stack().tropo.correct(made.delay(times=TIMES.normalize()))


def test_dates_alone_are_not_taken_for_midnight():
    undated = as_dates(made.stack(), "reference_time", "secondary_time")
    with pytest.raises(xt.TropoError, match="several times on 2021-04-11"):
        undated.tropo.correct(made.delay(times=TIMES.union(TIMES.normalize())))
    scene, stations = undated.assign(elevation=0.0), Simulation(TIMES).stations()
    with pytest.raises(xt.TropoError, match="time_of_day"):
        scene.tropo.zenith_delay(stations)
    with pytest.warns(xt.TropoWarning, match="modelled for 00:00"):
        undated.tropo.correct(scene.tropo.zenith_delay(stations, time=TIMES.normalize()))


def test_correcting_twice_is_refused(tmp_path):
    fixed = made.stack().tropo.correct(made.delay())
    fixed.drop_vars("screen").to_netcdf(tmp_path / "fixed.nc")
    for again in (fixed, xr.load_dataset(tmp_path / "fixed.nc")):
        with pytest.raises(xt.TropoError, match="already corrected"):
            again.tropo.correct(made.delay())


@pytest.mark.parametrize(
    ("stack", "options", "message"),
    [
        (made.stack().drop_attrs(), {}, "wavelength="),
        (made.stack().drop_vars("incidence"), {}, "incidence="),
        (made.stack(), {"wavelength": 5.5}, "no radar wavelength"),
        (made.stack(), {"incidence": 0.68}, "radians"),
        (made.stack(), {"sign": 0}, "sign must be"),
        (made.stack().drop_vars("reference_time"), {}, "no times"),
        (made.stack().rename(phase="unw"), {}, "no stack"),
        (made.stack().assign(phase=lambda ds: ds["phase"].assign_attrs(units="mm")), {}, "'mm'"),
    ],
)
def test_what_is_lacking_is_asked_for(stack, options, message):
    with pytest.raises(xt.TropoError, match=message):
        stack.tropo.correct(made.delay(), **options)


def test_a_stack_with_heights_is_a_scene():
    stack = made.stack().assign(elevation=(("lat", "lon"), 500 * abs(made.noise()[0])))
    stations = Simulation(TIMES).stations()
    delay = stack.tropo.zenith_delay(stations)
    scene = stack[["elevation"]]
    xr.testing.assert_equal(delay["ztd"], scene.tropo.zenith_delay(stations, time=TIMES)["ztd"])
    assert stack.tropo.correct(delay)["phase"].notnull().all()


def test_a_simulated_volcano_is_recovered_better_after_correction():
    simulation = Simulation(6)
    stack = simulation.interferograms(64).compute()

    def error(ds):
        return float((ds["phase"] - ds["deformation"]).std(["y", "x"]).mean())

    modelled = stack.tropo.zenith_delay(simulation.stations(), gnss=simulation.gnss(30))
    assert error(stack.tropo.correct(modelled)) < 0.8 * error(stack)
    assert error(stack.tropo.correct(simulation.gacos(64))) < 0.8 * error(stack)
    # The simulated noise is all that the true delay leaves.
    assert error(stack.tropo.correct(simulation.truth(64))) == pytest.approx(0.3, abs=0.01)
