import numpy as np
import pytest
import xarray as xr

import xr_tropo as xt
from tests.insar import made
from tests.insar.made import TIMES

HEIGHT = 1000 + 20 * np.arange(31) + 50 * made.noise(1)[0]


def noisy():
    stack = made.stack(made.stack()["phase"].values + made.noise(scale=0.3))
    coherence = np.random.default_rng(2).uniform(size=stack["phase"].shape)
    stack["phase"][0, :3] = np.nan
    return stack.assign(
        elevation=(("lat", "lon"), HEIGHT), coherence=(stack["phase"].dims, coherence)
    )


def spoilt(date=1):
    delay = made.delay()
    delay["ztd"][date] += 0.05 * made.noise(3)[0]
    return delay


@pytest.mark.parametrize("chunks", [None, {"pair": 2, "lat": 8, "lon": 13}])
def test_against_plain_numpy(chunks):
    stack, mask = noisy(), HEIGHT < 1500
    fixed = (stack.chunk(chunks) if chunks else stack).tropo.correct(made.delay())
    table = fixed.tropo.quality(mask=mask, min_coherence=0.3).by_pair.loc["model"]
    assert table.index[0] == "20210411_20210423"
    for n, (_, row) in enumerate(table.iterrows()):
        used = mask & (stack["coherence"][n] >= 0.3).values & stack["phase"][n].notnull().values
        assert row["n"] == used.sum()
        for when, phase in (("before", stack["phase"].values), ("after", made.noise(scale=0.3))):
            values = phase[n][used]
            expected = values.std(), np.corrcoef(values, HEIGHT[used])[0, 1]
            expected += (abs(np.exp(1j * values).mean()),)
            found = [row[f"{name}_{when}"] for name in ("std", "correlation", "resultant")]
            assert found == pytest.approx(expected, abs=1e-4)
    assert not table["worse"].any()


def test_windows_of_wrapped_phase_do_not_depend_on_the_chunks():
    lat, lon = np.linspace(56.2, 56, 150), np.linspace(160, 160.3, 230)
    phase = made.troposphere(made.zenith(lat[:, None], lon))
    stack = made.stack(made.wrap(phase), coords={"lat": lat, "lon": lon}).chunk(lat=64, lon=77)
    quality = stack.tropo.correct(made.delay(lat, lon), wrapped=True).tropo.quality()
    sums = [
        abs(np.exp(1j * phase[:, i : i + 100, j : j + 100]).sum(axis=(1, 2)))
        for i in (0, 100)
        for j in (0, 100, 200)
    ]
    table = quality.by_pair
    np.testing.assert_allclose(table["resultant_before"], sum(sums) / phase[0].size, atol=1e-5)
    np.testing.assert_allclose(table["resultant_after"], 1, atol=1e-5)
    assert table["std_after"].isna().all()


@pytest.mark.parametrize("kind", ["unwrapped", "wrapped", "complex"])
def test_a_date_that_is_made_worse_is_flagged(kind):
    phase = made.stack()["phase"].values
    phase = {"unwrapped": phase, "wrapped": made.wrap(phase), "complex": np.exp(1j * phase)}[kind]
    fixed = made.stack(phase).tropo.correct(spoilt(0), wrapped=kind != "unwrapped")
    quality = fixed.tropo.quality()
    assert quality.by_pair["worse"].tolist() == [True, False, True, False, False]
    assert quality.by_date["worse"].tolist() == [True, False, False, False]
    assert quality.summary.loc["model", ["worse_pairs", "worse_dates"]].tolist() == [2, 1]
    assert "makes worse: 2021-04-11" in quality.verdict


def test_sources_are_ranked_on_the_pixels_that_all_have():
    stack, half = noisy(), made.delay()
    half["ztd"] = (half["ztd"] / 2).where(half["lon"] < 160.205)
    quality = stack.tropo.correct(spoilt()).tropo.quality(
        half=stack.tropo.correct(half), exact=stack.chunk(lon=9).tropo.correct(made.delay())
    )
    assert quality.summary.index.tolist() == ["exact", "half", "model"]
    assert set(quality.by_pair["n"]) == {18 * 21, 21 * 21}
    assert quality.summary.loc["exact", "std_after"] == pytest.approx(0.3, abs=0.02)


def test_a_series_is_judged_by_its_steps():
    series = made.series()
    table = series.isel(time=[2, 0, 1, 3]).tropo.correct(made.delay()).tropo.quality().by_pair
    steps = series["displacement"].diff("time").std(["lat", "lon"])
    assert table["secondary_time"].tolist() == list(TIMES[1:])
    np.testing.assert_allclose(table["std_before"], steps, rtol=1e-4)
    assert (table["std_after"] < 1e-6).all()


@pytest.mark.parametrize("chunks", [None, 2])
def test_a_series_whose_reference_moves_with_a_mask_for_each_date(chunks):
    maps, masks = made.noise(layers=4), made.noise(1, layers=3) > -1
    dims, references = ("time", "lat", "lon"), [0, 0, 2]
    series = xr.Dataset(
        {"displacement": (dims, maps[1:] - maps[references]), "mask": (dims, masks)},
        made.GRID | {"time": TIMES[1:], "reference_time": ("time", TIMES[references])},
    )
    series = series.chunk(time=chunks) if chunks else series
    table = series.tropo.quality(mask=series["mask"]).by_pair
    assert table["reference_time"].tolist() == list(TIMES[:-1])
    used = [masks[0], masks[0] & masks[1], masks[2]]
    expected = [step[own].std() for step, own in zip(np.diff(maps, axis=0), used, strict=True)]
    np.testing.assert_allclose(table["std_before"], expected)
    assert series.isel(time=[0]).tropo.quality().summary["pairs"].item() == 1
    with pytest.raises(xt.TropoError, match="only one date"):
        made.series().isel(time=[0]).tropo.quality()


def test_the_heights_of_the_delay_serve_a_stack_without():
    delay = made.delay().assign(elevation=(("lat", "lon"), HEIGHT))
    stack = made.stack(np.array([HEIGHT / 100]), [(0, 1)])
    assert stack.tropo.correct(delay).tropo.quality().by_pair["correlation_before"].item() > 0.9999
    bare = stack.tropo.correct(made.delay()).tropo.quality()
    assert bare.by_pair["correlation_before"].isna().all()


def test_a_mask_on_another_grid():
    coarse = {"lat": [56.3, 55.9], "lon": [159.905, 160.105, 160.305]}
    mask = xr.DataArray([[True, False, False]] * 2, coarse)
    quality = made.stack().tropo.correct(made.delay()).tropo.quality(mask=mask)
    assert set(quality.by_pair["n"]) == {21}


def test_coherence_in_bytes():
    stack = noisy()
    scaled = (255 * stack["coherence"]).round()
    fixed = stack.tropo.correct(made.delay())
    quality = fixed.assign(coherence=scaled.astype("u1")).tropo.quality(min_coherence=0.5)
    assert quality.by_pair["n"].iloc[1] == (scaled[1] >= 128).sum()
    with pytest.raises(xt.TropoError, match="reaches 255"):
        fixed.assign(coherence=scaled).tropo.quality(min_coherence=0.5)


def test_an_empty_pair_is_named_and_not_counted():
    stack = noisy()
    stack["phase"][4] = np.nan
    with pytest.warns(xt.TropoWarning, match="20210423_20210517"):
        quality = stack.tropo.correct(made.delay()).tropo.quality()
    assert quality.summary["pairs"].item() == 4


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"min_coherence": 100}, "0 to 1"),
        ({"mask": np.zeros((21, 31))}, "No pixel"),
        ({"coherence": 0.3}, "neither an option nor a corrected stack"),
        ({"other": made.stack(pairs=[(0, 1)]).tropo.correct(made.delay())}, "other pairs"),
    ],
)
def test_bad_options(options, message):
    with pytest.raises(xt.TropoError, match=message):
        noisy().tropo.correct(made.delay()).tropo.quality(**options)
