"""The page and the sheet of pictures, on simulated stacks."""

import re

import matplotlib.pyplot as plt
import numpy as np
import pytest

import xr_tropo as xt
from tests.insar.quality.known import World
from tests.insar.quality.test_measures import as_points
from tests.validation.test_result import Page

NAME = "<i>$b_{$"


@pytest.fixture(autouse=True)
def close_figures():
    yield
    plt.close("all")


@pytest.fixture(scope="module")
def quality():
    """An island in the north-west corner, with each date corrected less well than the last."""
    world = World(5)
    maps = world.turbulence()
    stack = world.stack(maps).assign_attrs(credit="Radar: <b>agency</b>")
    stack["phase"] = stack["phase"].where((stack["lat"] > 0) & (stack["lon"] < 30.5))
    delay = world.delay(maps * np.linspace(1, 0, 5)[:, None, None], NAME)
    return stack.tropo.correct(delay.assign_attrs(credit="Weather: centre")).tropo.quality()


def test_the_page_has_the_verdict_then_pictures_then_tables_then_credit(quality, tmp_path):
    html = quality.to_html(tmp_path / "report.html").read_text("utf-8")
    page = Page(html)
    order = [f"'{NAME}' helped", "Figure 5.", "Scores", "By distance", "By pair", "Radar: <b>"]
    assert sorted(order, key=page.text.index) == order
    assert "Weather: centre" in page.text
    assert not page.tags & {"script", "link", "b", "i"}
    assert [link[:14] for link in page.links] == ["data:image/png"] * 5
    assert not re.search(r"\bnan\b|\bmodel\b", page.text)
    assert not plt.get_fignums()


def test_a_report_replaces_no_other_file(quality, tmp_path):
    (path := tmp_path / "notes.html").write_text("precious")
    with pytest.raises(FileExistsError, match="overwrite=True"):
        quality.to_html(path)


def test_a_terminal_and_a_notebook_get_the_verdict_and_the_credit(quality):
    for text in (repr(quality), Page(quality._repr_html_()).text):
        assert f"'{NAME}' helped" in text
        assert "Weather: centre" in text
    assert max(map(len, repr(quality).splitlines())) <= 80


def test_maps_are_cropped_to_the_data_and_carry_their_scores(quality):
    pairs = quality.by_pair.loc["model"]
    order = (pairs["plane_std_after"] / pairs["plane_std_before"]).sort_values().index
    axes = {ax.get_title("left"): ax for ax in quality.plot().axes}
    for role, label in (("Best", order[0]), ("Median", order[3]), ("Worst", order[-1])):
        ax = axes[f"{role}: {label}\nBefore: std {pairs.loc[label, 'plane_std_before']:.2f} rad"]
        assert f"After: std {pairs.loc[label, 'plane_std_after']:.2f} rad" in axes
        assert (*ax.get_xlim(), *ax.get_ylim()) == pytest.approx((30, 30.5, 0, 0.5), abs=0.02)


@pytest.mark.parametrize(("kind", "count"), [("points", 5), ("wrapped", 3), ("one pair", 3)])
def test_the_sheet_leaves_out_what_a_stack_cannot_give(kind, count):
    world = World(2 if kind == "one pair" else 4, size=24)
    stack = world.stack(0.3 * world.turbulence(), wrapped=kind == "wrapped")
    figure = (as_points(stack) if kind == "points" else stack).tropo.quality().plot()
    assert sum(len(column.subfigs) for column in figure.subfigs) == count


def test_nothing_to_draw_is_said():
    world = World(2)
    bare = as_points(world.stack(world.turbulence())).drop_vars(["lat", "lon", "elevation"])
    with pytest.raises(xt.TropoError, match="'lat' and 'lon'"):
        bare.tropo.quality().plot()
