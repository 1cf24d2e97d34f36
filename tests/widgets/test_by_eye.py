"""Three previews at unlike sizes, of which a click takes one."""

from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pytest
from scenes import disks, photographed

import napari_csc as csc
from napari_csc.base.control import Watch
from napari_csc.layers.actions import segment_subject
from napari_csc.layers.size_previews import size_previews
from napari_csc.layers.source import Source
from napari_csc.stages.advise import Remedy
from napari_csc.widgets import job


@pytest.fixture
def sizes(bench, press, qtbot):
    def sizes():
        press()
        qtbot.waitUntil(lambda: not bench.by_eye.runner.busy, timeout=60_000)
        return bench.by_eye.sizes if bench.by_eye.visible else []

    return sizes


@pytest.mark.parametrize("is_volume", [False, True])
def test_on_request_a_click_takes_one_of_three(viewer, bench, press, sizes, picture, is_volume):
    balls = photographed(disks((18, 40, 60), [(8, 14, 14), (9, 26, 42)], 6), blur=0.5)
    image = balls if is_volume else picture
    viewer.add_image(image, scale=[0.5] * image.ndim, units=["um"] * image.ndim)
    bench.show_tab("More")
    press(bench.by_eye.ask)
    found = bench.session.last.result.recipe.diameter
    small, middle, large = sizes()
    assert middle == pytest.approx(found, rel=0.01) and 1.9 * small < middle < large / 1.9
    assert bench.by_eye.pictures[0].text() == f"{small:g} µm"
    bench.by_eye.pictures[0].click()
    assert (sizes(), bench.session.last.result.recipe.diameter) == ([], small)
    assert bench.results.table.isVisible()


def test_a_doubt_about_the_size_opens_them_with_the_second_size(
    viewer, bench, press, sizes, picture, monkeypatch
):
    def doubting(*arguments):
        return replace(segment_subject(*arguments), remedy=Remedy("", {"diameter": 66}))

    viewer.add_image(picture)
    press(bench.main.run)
    assert sizes() == []
    monkeypatch.setattr(job, "segment_subject", doubting)
    press(bench.main.run)
    assert len(sizes()) == 3 and sizes()[-1] == 66
    # A size that the user has chosen is not questioned again.
    bench.by_eye.pictures[1].click()
    assert sizes() == []


def test_a_preview_outlines_the_objects_where_they_are():
    image = photographed(disks((120, 120), [(30, 90)], 10))
    subject, result = Source.of(image).at(csc.Recipe()), csc.segment(image, diameter=20)
    previews = size_previews(subject, result, np.array([0, 60, 60]), (60, 60), Watch())
    assert previews[1].diameter == 20
    outline = np.argwhere((previews[1].picture == (0, 229, 255)).all(axis=-1))
    assert np.abs(np.hypot(*(outline - (15, 45)).T) - 4.5).max() < 1.5


def test_a_size_that_gives_the_same_objects_makes_way_for_one_further_off(picture, monkeypatch):
    def found(pixels, recipe, diameter, cancel):
        return SimpleNamespace(
            labels=disks(pixels.shape[:2], [(20, 20)], 15 if diameter < 30 else 5)
        )

    monkeypatch.setattr("napari_csc.layers.size_previews.segment", found)
    subject, result = Source.of(picture).at(csc.Recipe()), csc.segment(picture, diameter=20)
    previews = size_previews(subject, result, np.array([0, 40, 60]), (60, 60), Watch())
    assert [preview.diameter for preview in previews] == [5, 20, 40]
