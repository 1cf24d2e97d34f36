"""Require: the outline under the pointer, the wheel, and one click in an image with no result."""

import threading

import numpy as np
import pytest
from gestures import click, hover, output
from scenes import CENTRES, disks, matches, photographed
from skimage.draw import polygon2mask

from napari_csc.sources.outlined.clicks import Choices
from napari_csc.sources.outlined.outline import Outline
from napari_csc.widgets import pointer


@pytest.fixture
def point(viewer, bench, press, qtbot):
    """Move the pointer with Require active, and give the lines that are then on show."""

    def point(position):
        if bench.mouse.tool is None:
            press(bench.correct.tools["require"])
        hover(viewer, position)
        qtbot.waitUntil(lambda: not bench.correct.pointer.runner.busy, timeout=60_000)
        return bench.mouse.overlay.lines

    return point


def squares(subject, pixel, *_):
    def square(r):
        window = tuple(slice(at - r, at + r + 1) for at in pixel[1:])
        return Outline(window, np.ones((2 * r + 1,) * 2, bool), np.ones((2 * r + 1,) * 2))

    return Choices([square(r) for r in (2, 4, 6)], 1)


def test_the_outline_lies_on_the_object_and_goes_with_the_tool(
    viewer, bench, point, picture, truth
):
    viewer.add_image(picture, scale=(2, 2), translate=(100, 0))
    (line,) = point(np.multiply(CENTRES[1], 2) + np.array((103, -4)))
    assert matches(truth == 2, polygon2mask(truth.shape, (line - (100, 0)) / 2), 0.8)
    assert point((0, 0)) == []
    point(np.multiply(CENTRES[1], 2) + np.array((100, 0)))
    bench.correct.tools["require"].native.click()
    assert (bench.mouse.overlay.lines, bench.mouse.overlay.takes_wheel) == ([], False)


def test_the_wheel_resizes_it_and_the_click_takes_the_one_on_show(
    viewer, bench, press, point, picture, monkeypatch
):
    monkeypatch.setattr(pointer, "outlines_at", squares)
    viewer.add_image(picture)
    press(bench.main.run)
    sides = [np.ptp(point((78, 10))[0][:, 0])]
    for turn in (-120, -120, 60, 60, 120):
        bench.mouse.overlay.wheeled.emit(turn)
        sides.append(np.ptp(bench.mouse.overlay.lines[0][:, 0]))
    assert sides == [9, 5, 5, 9, 9, 13]
    point((80, 12))
    click(viewer, (80, 12))
    new = output(bench).data == output(bench).data[80, 12]
    assert new.sum() == 13**2 and new[72:85, 4:17].all()


def test_moves_do_not_pile_up(viewer, bench, point, picture, monkeypatch):
    asked, may_end = [], threading.Event()

    def slow(subject, pixel, *_):
        asked.append(pixel[-1])
        may_end.wait(60)
        return squares(subject, pixel)

    monkeypatch.setattr(pointer, "outlines_at", slow)
    viewer.add_image(picture)
    bench.correct.tools["require"].native.click()
    for x in range(10, 60):
        hover(viewer, (40, x))
    threading.Timer(0.05, may_end.set).start()
    (line,) = point((40, 70))
    assert (asked, line[:, 1].max()) == ([10, 70], 74.5)


@pytest.mark.parametrize("is_volume", [False, True])
def test_with_no_result_one_click_sets_the_size_runs_and_is_an_example(
    viewer, bench, press, point, truth, is_volume
):
    balls = disks((24, 50, 70), [(11, 14, 14), (12, 34, 52)], 10)
    truth, place = (balls, (11, 14, 14)) if is_volume else (truth, CENTRES[0])
    viewer.add_image(photographed(truth, blur=0.5), scale=[0.5] * truth.ndim)
    assert point(np.multiply(place, 0.5))
    click(viewer, np.multiply(place, 0.5))
    press()
    assert bench.session.recipe.diameter == pytest.approx(10, rel=0.15)
    assert matches(truth, output(bench).data, 0.7)
    assert bench.session.last.result.atoms["edited"].sum() == 1
    if not is_volume:
        press(bench.teach.learn)
        (marked,) = bench.session.examples.read(bench.session.recipe, None).values()
        (example,) = (mark for mark in marked.examples if not mark.inferred)
        assert bench.session.recipe.lesson and [*place] in example.pixels.tolist()
