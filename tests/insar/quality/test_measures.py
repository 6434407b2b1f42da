"""Scatter about a plane, distances, noise and velocity, against plain calculations."""

import numpy as np
import pytest
import xarray as xr

from tests.insar import made
from tests.insar.quality.known import MM, World


def about_plane(image, world):
    known = np.isfinite(image)
    terms = np.column_stack([np.ones(known.sum()), world.y[known], world.x[known]])
    return np.std(image[known] - terms @ np.linalg.lstsq(terms, image[known])[0])


def as_points(ds):
    return ds.stack(point=["lat", "lon"]).reset_index("point")


def as_radar_image(ds):
    lat, lon = (each.values for each in xr.broadcast(ds["lat"], ds["lon"]))
    image = ds.drop_vars(["lat", "lon"]).rename(lat="y", lon="x")
    return image.assign_coords(lat=(("y", "x"), lat), lon=(("y", "x"), lon))


LAYOUTS = {
    "map": lambda ds: ds,
    "chunks": lambda ds: ds.chunk(pair=3, lat=31, lon=25),
    "turned": lambda ds: ds.transpose("lon", "pair", "lat").isel(lat=slice(None, None, -1)),
    "across 180°": lambda ds: ds.assign_coords(lon=(ds["lon"] + 329.5) % 360 - 180),
    "radar": lambda ds: as_radar_image(ds).chunk(y=30),
    "points": as_points,
}


@pytest.mark.parametrize("layout", LAYOUTS)
def test_scatter_about_a_plane_and_distances_in_any_layout(layout):
    world = World(4)
    eastward = np.arange(4)[:, None, None] * 55.6 * world.x  # a radian a kilometre, each date
    world.pairs = [(0, 1), (1, 2), (2, 3)]
    fixed = world.corrected(world.turbulence(0) + eastward, eastward)
    fixed["phase"][1, :20, :30] = np.nan
    quality = LAYOUTS[layout](fixed).tropo.quality()
    expected = [about_plane(each, world) for each in fixed["phase"].values]
    for when in ("before", "after"):
        np.testing.assert_allclose(quality.by_pair[f"plane_std_{when}"], expected, rtol=1e-4)
    # Two pixels of white noise in two dates differ by 2. A slope adds distance / √2.
    table = quality.by_scale.loc["model"].loc[[10, 20, 50]]
    np.testing.assert_allclose(table["rms_after_mm"], 2 * MM, rtol=0.05)
    expected = MM * np.hypot(2, table.index / np.sqrt(2))
    np.testing.assert_allclose(table["rms_before_mm"], expected, rtol=0.06)
    assert 1 not in quality.by_scale.loc["model"].index  # pixels are 2.4 km apart


def test_wrapped_phase_gives_the_distances_of_unwrapped():
    world = World(3)
    maps = 0.5 * world.turbulence() + 40 * world.random.normal(size=(3, 1, 1))
    plain, wrapped = (world.stack(maps, each).tropo.quality().by_scale for each in (False, True))
    np.testing.assert_allclose(wrapped["rms_before_mm"], plain["rms_before_mm"], rtol=0.05)


@pytest.mark.parametrize("network", ["whole", "gaps", "broken", "reversed", "series"])
def test_the_noise_of_each_date_is_found_under_motion_and_ramps(network):
    world = World(12)
    sigma = np.array([1, 2, 1, 4, 1, 1.5, 3, 1, 2, 1, 1, 2])
    motion = 50 * world.years[:, None, None] * world.turbulence()[0]
    maps = sigma[:, None, None] * world.turbulence(0) + motion + 5 * world.ramps()
    if network == "broken":
        world.pairs = [(a, b) for a, b in world.pairs if (a < 6) == (b < 6)]
    if network == "reversed":
        world.pairs = [pair[:: (-1) ** n] for n, pair in enumerate(world.pairs)]
    stack = world.stack(maps)
    if network == "gaps":
        stack["phase"] = stack["phase"].where(world.random.random(stack["phase"].shape) > 0.1)
    if network == "series":
        metres = (("time", "lat", "lon"), (maps[0] - maps) / made.PER_METRE)
        stack = xr.Dataset({"displacement": metres}, {"time": world.times} | world.grid)
    noise = stack.tropo.quality().by_date["noise_before_mm"]
    np.testing.assert_allclose(noise, MM * sigma, rtol=0.15)


def test_the_velocity_changes_by_the_trend_of_the_screen_and_its_error_is_the_true_one():
    world = World(10)
    seen, unseen = 2 * world.turbulence(0), world.turbulence(0)
    row = world.corrected(seen + unseen, seen).tropo.quality().summary.loc["model"]

    def trend(maps):
        return MM * np.polyfit(world.years, maps.reshape(10, -1), 1)[0].std()

    assert row["velocity_change_mm_yr"] == pytest.approx(trend(seen), rel=1e-3)
    # The ground is still, so all of a trend is error.
    assert row["velocity_std_before_mm_yr"] == pytest.approx(trend(seen + unseen), rel=0.05)
    assert row["velocity_std_after_mm_yr"] == pytest.approx(trend(unseen), rel=0.05)
    ramped = world.stack(unseen + 9 * world.ramps()).tropo.quality().summary.loc["model"]
    assert ramped["plane_velocity_std_before_mm_yr"] == pytest.approx(trend(unseen), rel=0.05)


def test_what_a_stack_does_not_state_is_said_and_not_guessed():
    world = World(4)
    quality = world.stack(world.turbulence()).drop_vars(["lat", "lon"]).drop_attrs().tropo.quality()
    assert quality.by_scale.empty
    assert quality.by_date["noise_before_mm"].isna().all()
    assert "does not state its wavelength" in quality.verdict
    assert "no distance is measured" in quality.verdict


@pytest.mark.parametrize(
    "cut", [{"lat": [3]}, {"lat": [3], "lon": [4]}, {"pair": 0}, {"pair": [0, 0, 4]}], ids=str
)
def test_the_smallest_stacks_get_a_verdict(cut):
    world = World(4)
    maps = world.turbulence()
    quality = world.corrected(maps, 0 * maps).isel(cut).tropo.quality()
    assert quality.verdict.startswith("'weather' had no effect")
    assert "nan" not in repr(quality)
