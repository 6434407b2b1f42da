"""The blend of several delays."""

import numpy as np
import pytest

import xr_tropo as xt
from tests.insar.estimate.world import PER_METRE, World, record, without_trend


@pytest.fixture
def world():
    return World(8, 24)


def weights(estimate):
    return estimate["weight"].mean("time").values


def test_a_perfect_source_is_subtracted_whole(world):
    stack = world.stack()
    best = stack.tropo.estimate_delay(truth=world.source(world.delay))
    assert best["weight"].dims == ("time", "source")
    assert best["source"].values.tolist() == ["truth"]
    np.testing.assert_allclose(best["weight"], 1, atol=0.01)
    assert abs(stack.tropo.correct(best)["phase"]).max() < 0.01 * abs(stack["phase"]).max()


def test_noisy_sources_get_the_weights_of_least_squares(world):
    """For errors of variance 1/4 and 1 of the signal's, those are 4/6 and 1/6."""
    sources = {
        name: world.source(world.delay + error * world.field())
        for name, error in (("good", 0.0025), ("poor", 0.005))
    }
    best = world.stack().tropo.estimate_delay(**sources)
    assert weights(best) == pytest.approx([4 / 6, 1 / 6], abs=0.07)


def test_sources_that_hold_different_parts_are_added(world):
    wet, dry = 0.005 * world.field(), world.delay
    best = world.stack(wet + dry).tropo.estimate_delay(wet=world.source(wet), dry=world.source(dry))
    assert world.scatter(best["slant_delay"] - wet - dry) < 0.02 * world.scatter(wet + dry)


@pytest.mark.parametrize("seed", range(3))
def test_a_useless_source_gets_no_weight_and_changes_nothing(seed):
    world, elsewhere = World(6, 24, seed=seed), World(6, 24, seed=10 + seed)
    elsewhere.height = world.height
    stack = world.stack()
    best = stack.tropo.estimate_delay(useless=world.source(elsewhere.delay))
    assert not best["weight"].any()
    alone = stack.tropo.estimate_delay()
    np.testing.assert_allclose(best["slant_delay"], alone["slant_delay"], atol=1e-5)


def test_a_source_of_the_wrong_sign_gets_no_weight_and_is_named(world):
    good, wrong = (world.source(s * world.delay + 0.002 * world.field()) for s in (1, -1))
    with pytest.warns(xt.TropoWarning, match="wrong would fit with the opposite sign"):
        best = world.stack().tropo.estimate_delay(good=good, wrong=wrong)
    assert not best["weight"].sel(source="wrong").any()
    assert record(best)["opposite"] == ["wrong"]
    assert world.error(best) < 0.3


def test_a_stack_of_the_opposite_convention(world):
    stack = world.stack(-world.delay)
    best = stack.tropo.estimate_delay(sign=-1, truth=world.source(world.delay))
    assert stack.tropo.correct(best, sign=-1)["phase"].std() < 0.01 * stack["phase"].std()


def test_a_source_that_fails_on_one_date_gets_less_weight_there(world):
    errors = 0.002 * world.field(16).reshape(2, 8, 24, 24)
    errors[0, 4] *= 5
    a, b = (world.source(world.delay + error) for error in errors)
    found = world.stack().tropo.estimate_delay(a=a, b=b)["weight"].sel(source="a").values
    assert found[4] < 0.5 * np.delete(found, 4).min()


def test_the_slope_that_a_source_misses_is_fitted(world):
    world.slopes = without_trend(world.slopes)
    best = world.stack().tropo.estimate_delay(flat=world.source(world.turbulent))
    assert world.error(best) < 0.05


def test_ramps_are_not_removed_with_a_source(world):
    ramps, source = world.ramps(0.1), world.source(world.delay + 0.001 * world.field())
    stack = world.stack(world.delay + ramps)
    left = stack.tropo.correct(stack.tropo.estimate_delay(source=source))["phase"] / PER_METRE
    assert (left - world.differences(ramps)).std(["lat", "lon"]).mean() < 0.002


def test_a_date_that_a_source_lacks_goes_to_the_other(world):
    a, b = (world.source(world.delay + 0.001 * world.field()) for _ in range(2))
    with pytest.warns(xt.TropoWarning, match="a has no delay for 2021-05-05"):
        best = world.stack().tropo.estimate_delay(a=a.drop_isel(time=2), b=b)
    assert best["weight"][2].values == pytest.approx([0, 1], abs=0.1)
    assert world.error(best) < 0.15


def test_a_date_that_the_only_source_lacks_gets_a_slope(world):
    world.slopes[3], source = 40e-6, world.source(world.delay)
    source["ztd"][3] = np.nan
    with pytest.warns(xt.TropoWarning, match="no delay for 2021-05-17"):
        best = world.stack().tropo.estimate_delay(source=source)
    change = (best["slant_delay"][3] - best["slant_delay"][2]).values
    slope = np.polyfit(world.height.ravel(), change.ravel(), 1)[0]
    assert slope == pytest.approx(world.slopes[3] - world.slopes[2], abs=6e-6)


def test_the_edge_of_a_source_leaves_no_step(world):
    delay = world.delay + world.random.normal(0, 0.05, (8, 1, 1))
    source = world.source(delay).isel(lon=slice(18))
    with pytest.warns(xt.TropoWarning) as caught:
        best = world.stack(delay).tropo.estimate_delay(part=source)["slant_delay"].values
    assert any("part lacks up to 25%" in str(each.message) for each in caught)
    steps = np.diff(world.differences(best - delay), axis=2)
    assert np.sqrt(np.mean(steps[..., 17] ** 2)) < 0.005


@pytest.mark.parametrize(("units", "per_metre"), [("m", 1), ("mm", 1000), ("rad", PER_METRE)])
def test_a_slant_delay_is_a_source(world, units, per_metre):
    slant = world.source(world.delay)["ztd"].copy(data=per_metre * (3 + world.delay))
    slant = slant.rename("slant_delay").assign_attrs(units=units, credit="A provider")
    best = world.stack().drop_vars("incidence").tropo.estimate_delay(slant=slant)
    assert world.error(best) < 0.01
    assert best.attrs["credit"] == "A provider"
