import matplotlib.pyplot as plt
import numpy as np
import pytest

import xr_tropo as xt
from tests.insar import made


@pytest.fixture(autouse=True)
def close_figures():
    yield
    plt.close("all")


def panels(figure):
    figure.canvas.draw()
    return [ax.collections[0].get_array() for ax in figure.axes[:3]]


@pytest.mark.parametrize("pair", [2, -3, "20210411_20210505"])
def test_before_screen_and_after(pair):
    signal, screen = made.noise(), made.stack()["phase"].values
    fixed = made.stack(screen + signal).chunk(lat=8).tropo.correct(made.delay())
    figure = fixed.tropo.plot_correction(pair)
    for drawn, layers in zip(panels(figure), (screen + signal, screen, signal), strict=True):
        made.assert_zero(drawn - (layers[2] - layers[2].mean()), 1e-3)
    assert figure.get_suptitle() == "2021-04-11 to 2021-05-05"
    assert len({ax.collections[0].get_clim() for ax in figure.axes[:3]}) == 1


def test_complex_phase_is_drawn_wrapped():
    screen = made.stack()["phase"].values
    fixed = made.stack(np.exp(1j * screen)).tropo.correct(made.delay())
    before, _, after = panels(fixed.tropo.plot_correction())
    made.assert_zero(made.wrap(before - screen[0]), 1e-3)
    made.assert_zero(after, 1e-3)


def test_a_series_is_drawn_in_millimetres_at_its_last_date():
    series = made.series()
    before, *_ = panels(series.tropo.correct(made.delay()).tropo.plot_correction())
    assert before.std() == pytest.approx(1000 * series["displacement"][-1].values.std(), rel=1e-3)


def test_utm_and_points():
    figure = made.utm_stack().tropo.correct(made.delay()).tropo.plot_correction()
    assert figure.axes[0].get_xlabel() == "Easting (km)"
    points = made.stack().stack(point=["lat", "lon"]).reset_index("point")
    assert panels(points.tropo.correct(made.delay()).tropo.plot_correction())[0].shape == (21 * 31,)


def test_an_unknown_pair():
    with pytest.raises(xt.TropoError, match="one of 20210411_20210423"):
        made.stack().tropo.correct(made.delay()).tropo.plot_correction(9)
