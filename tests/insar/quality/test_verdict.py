"""The verdict on simulated stacks, in which the truth about each delay is known."""

import json

import numpy as np
import pytest

import xr_tropo as xt
from tests.insar.quality.known import World

SMOOTH = 11 / 3  # the exponent of what a weather model resolves


def effect(quality):
    return quality.summary.loc["model", "effect"]


@pytest.mark.parametrize(("dates", "wrapped"), [(2, False), (8, False), (4, True)])
@pytest.mark.parametrize(
    ("screen", "expected"),
    [("right", "helped"), ("tiny", "no effect"), ("noise", "harmed"), ("opposite", "harmed")],
)
def test_each_kind_of_screen_gets_its_verdict(screen, expected, dates, wrapped):
    world = World(dates)
    seen, unseen, other = (0.4 * world.turbulence() for _ in range(3))
    screens = {"right": seen, "tiny": 0.01 * other, "noise": 1.5 * other, "opposite": -seen}
    quality = world.corrected(seen + unseen, screens[screen], wrapped).tropo.quality()
    assert effect(quality) == expected
    assert quality.verdict.startswith(f"'weather' {expected.replace('no', 'had no')}")
    assert ("opposite sign" in quality.verdict) == (screen == "opposite")
    assert "model" not in repr(quality)
    assert not quality.by_date["distrust"].any()  # any harm is general, and no date's fault
    assert quality.by_date["worse"].any() == (expected == "harmed")


def test_chance_is_seldom_called_help():
    """Of 120 pairs with their own dates, each with a screen that is unrelated to the phase."""
    world = World(240)
    world.pairs = [(n, n + 1) for n in range(0, 240, 2)]
    fixed = world.corrected(world.turbulence(SMOOTH), 0.3 * world.turbulence(SMOOTH))
    quality = fixed.tropo.quality()
    pairs = quality.by_pair
    helped = (pairs["effect"] == "helped").sum()
    fell = (pairs["plane_std_after"] < pairs["plane_std_before"]).sum()
    print(f"The scatter fell in {fell} of {len(pairs)} pairs, and {helped} were called helped.")
    assert helped < min(12, fell / 2)
    assert effect(quality) == "harmed"


def test_a_ramp_that_dominates_does_not_hide_the_help():
    world = World()
    seen, ramps = 0.7 * world.turbulence(SMOOTH), world.ramps()
    quality = world.corrected(seen + world.turbulence() + 4 * ramps, seen - ramps).tropo.quality()
    assert quality.summary.loc["model", "reduction_pct"] < -10
    assert effect(quality) == "helped"
    assert "A ramp across the scene dominates" in quality.verdict
    assert "which adds its own" in quality.verdict


@pytest.mark.parametrize(("sign", "expected"), [(1, "helped"), (-1, "harmed")])
def test_a_screen_that_is_only_a_ramp_is_judged_by_the_ramps(sign, expected):
    world = World()
    ramps = 3 * world.ramps()
    quality = world.corrected(ramps + world.turbulence(), sign * ramps).tropo.quality()
    assert effect(quality) == expected
    assert "only by changing the ramps" in quality.verdict
    assert ("opposite sign" in quality.verdict) == (sign < 0)


@pytest.mark.parametrize("fault", ["noise", "ramp", "storm"])
def test_one_bad_date_is_named_and_its_neighbours_are_not(fault):
    world = World(12)
    maps = world.turbulence()
    screen = 0.7 * maps
    if fault == "storm":
        maps[5] += 3 * world.turbulence()[0]
    else:
        screen[5] += 2 * world.turbulence()[0] if fault == "noise" else 20 * world.x
    quality = world.corrected(maps, screen).tropo.quality()
    assert np.flatnonzero(quality.by_date["distrust"]).tolist() == [5]
    named = [time for time in world.times if f"{time:%Y-%m-%d}" in quality.verdict]
    assert named == [world.times[5]]


def test_the_distances_at_which_it_helps_and_harms():
    world = World()
    broad = 3 * world.turbulence(6)
    fixed = world.corrected(broad + 0.2 * world.turbulence(), broad + 0.5 * world.turbulence(0))
    quality = fixed.tropo.quality()
    assert quality.by_scale.loc["model", "effect"][[2, 50]].tolist() == ["harmed", "helped"]
    assert "100 km apart, it helped. At 2" in quality.verdict


def test_the_best_source_is_named_and_a_tie_is_no_clear_lead():
    world = World()
    seen = world.turbulence()
    stack = world.stack(seen + 0.5 * world.turbulence())
    poor, good, twin = (stack.tropo.correct(world.delay(k * seen)) for k in (0.3, 1, 0.99))
    assert poor.tropo.quality(gacos=good).verdict.startswith("'gacos' is the best: ")
    assert "its lead may be chance" in good.tropo.quality(gacos=twin).verdict
    assert good.tropo.quality(weather=poor).verdict.startswith("'weather (main)' is the best")
    wrong = stack.tropo.correct(world.delay(-seen))
    assert stack.tropo.quality(a=wrong, b=wrong).verdict.startswith("None of the 2 corrections")


def test_a_stack_that_is_not_corrected():
    world = World()
    maps = world.turbulence()
    maps[3] *= 4
    quality = world.stack(maps).tropo.quality()
    assert quality.verdict.startswith("There is no correction to judge.")
    assert f"over twice as much: {world.times[3]:%Y-%m-%d} (" in quality.verdict
    assert quality.by_pair["std_after"].isna().all()
    assert "after" not in repr(quality)


def test_steady_motion_that_is_not_masked_is_noticed():
    world = World()
    bowl = 300 * np.exp(-(world.x**2 + world.y**2) / 0.1)
    stack = world.stack(world.turbulence() + world.years[:, None, None] * bowl)
    assert "steady motion" in stack.tropo.quality().verdict
    assert "steady motion" not in stack.tropo.quality(mask=bowl < 1).verdict


def test_too_few_pixels_for_a_test_are_said():
    world = World()
    fixed = world.corrected(world.turbulence(), 0.1 * world.turbulence())
    assert "only 20 pixels" in fixed.isel(lat=slice(4), lon=slice(5)).tropo.quality().verdict


def test_a_fit_that_gains_only_on_its_own_ground_has_not_helped():
    world = World()
    maps = world.turbulence()
    fixed = world.corrected(maps, 0.5 * maps)
    pairs, blocks = fixed.tropo.quality().by_pair.loc["model"].index, np.linspace(1, 2, 40)
    held_out = {"pairs": list(pairs), "before": [2] * 13, "after": [2] * 13, "fitted": [1] * 13}
    held_out |= {"block_before": list(blocks), "block_after": list(blocks[::-1])}
    record = {"sources": {}, "opposite": [], "turbulence": False, "held_out": held_out}
    quality = fixed.assign_attrs(tropo_fit=json.dumps(record)).tropo.quality()
    assert effect(quality) == "no effect"
    assert "helped" not in [*quality.by_pair["effect"], *quality.by_scale["effect"]]
    assert quality.summary.loc["model", "plane_reduction_pct"] == pytest.approx(0, abs=0.01)
    with pytest.raises(xt.TropoError, match="Estimate the delay"):
        fixed.assign_attrs(tropo_fit="{}").tropo.quality()


@pytest.mark.parametrize("turbulence", [False, True])
def test_a_fit_to_pure_noise_has_not_helped(turbulence):
    world = World()
    stack = world.stack(world.turbulence(0))
    useless = world.delay(world.turbulence())
    best = stack.tropo.estimate_delay(turbulence=turbulence, useless=useless)
    quality = stack.tropo.correct(best).tropo.quality()
    row = quality.summary.loc["model"]
    assert row["effect"] == "no effect"
    assert "helped" not in repr(quality)
    assert ("not independent evidence" in quality.verdict) == turbulence
    if turbulence:
        assert row["plane_std_after"] < 0.7 * row["plane_std_before"]
        assert np.isnan(row["velocity_std_after_mm_yr"])
        assert quality.by_date["noise_after_mm"].isna().all()


def test_a_fit_to_real_stratification_has_helped_but_leaves_the_velocity_as_uncertain():
    world = World()
    stack = world.stack(world.turbulence() + 2 * world.stratified())
    quality = stack.tropo.correct(stack.tropo.estimate_delay()).tropo.quality()
    assert quality.verdict.startswith("'estimate' helped: on ground left out of its fit")
    assert "The velocity does not change" in quality.verdict
    assert np.isnan(quality.summary.loc["model", "velocity_std_after_mm_yr"])
