"""What a new user sees: the size, the channel, plain words, and news while waiting."""

import re
import threading
import time

import numba
import numpy as np
import pytest
import tifffile
from gestures import drag, output
from napari.qt import get_stylesheet
from qtpy.QtWidgets import QAbstractButton, QComboBox, QLabel
from scenes import CENTRES, camera, disks, field, matches, photographed
from scipy import ndimage
from skimage.segmentation import expand_labels, find_boundaries

import napari_csc as csc
from napari_csc import pipeline
from napari_csc.base.control import Progress
from napari_csc.batch import large
from napari_csc.widgets import status
from napari_csc.widgets.status import time_left

JARGON = re.compile(r"[Δτλα]|\b(atoms?|poses?|stride|tau|lam)\b", re.IGNORECASE)


def is_plain(text):
    """The paper's terms may follow their plain names, in brackets."""
    return not JARGON.search(re.sub(r"\(.*?\)", "", text))


def circle_of(bench):
    """The centre and the diameter of the guide, in the world."""
    points = bench.mouse.overlay.lines[0][:-1]
    return points.mean(axis=0), 2 * np.linalg.norm(points - points.mean(axis=0), axis=1).mean()


def test_the_guessed_size_is_shown_before_the_long_part_and_not_after(
    viewer, bench, press, qtbot, picture, monkeypatch
):
    seen, weigh = threading.Event(), pipeline.weigh
    monkeypatch.setattr(pipeline, "weigh", lambda *given: seen.wait(60) and weigh(*given))
    viewer.add_image(picture, scale=(0.5, 0.5), units=("um", "um"))
    press(bench.correct.tools["forbid"])
    bench.main.run.native.click()
    qtbot.waitUntil(lambda: len(bench.mouse.overlay.lines) > 0, timeout=120_000)
    assert output(bench) is None
    assert circle_of(bench)[1] == pytest.approx(10, rel=0.15)
    seen.set()
    press()
    assert bench.mouse.overlay.lines == []


def test_a_dragged_line_sets_the_size_and_typing_moves_the_circle(
    viewer, bench, press, qtbot, picture
):
    viewer.add_image(picture, scale=(0.5, 0.5), units=("um", "um"))
    press(bench.size.measure)
    drag(viewer, (10, 6), (16, 14))
    assert (bench.ways.diameter.value, bench.mouse.tool) == ("10", None)
    assert np.r_[circle_of(bench)] == pytest.approx([13, 10, 10])
    bench.ways.diameter.native.selectAll()
    qtbot.keyClicks(bench.ways.diameter.native, "14")
    assert circle_of(bench)[1] == pytest.approx(14)


def test_channels_have_their_names_and_the_nuclei_are_likeliest(
    viewer, bench, press, plugins, tmp_path
):
    truth = field(144)
    walls = ndimage.binary_dilation(find_boundaries(expand_labels(truth, 99)))
    names = {"axes": "CYX", "Channel": {"Name": ["Phalloidin", "DAPI"]}}
    pixels = np.uint16([camera(walls), camera(truth > 0)])
    tifffile.imwrite(tmp_path / "a.ome.tif", pixels, metadata=names)
    viewer.open(tmp_path / "a.ome.tif", plugin="napari")
    menu = bench.image.channel
    assert [menu.native.itemText(n) for n in (1, 2)] == ["Phalloidin", "DAPI"]
    press(bench.main.run)
    assert (menu.current_choice, bench.session.recipe.channel) == ("DAPI (likeliest)", 1)
    assert matches(truth, output(bench).data, 0.7)

    menu.value = "all"
    press(bench.main.run)
    assert bench.session.last.result.recipe.channel is None


def test_choosing_the_nuclei_finds_the_cells_around_them(viewer, bench, press):
    viewer.add_image(np.stack([photographed(disks(radius=r)) for r in (5, 11)]))
    bench.image.channel.value = 0
    bench.image.nuclei.value = 0
    press(bench.main.run)
    assert matches(disks(radius=11), output(bench).data, 0.8)
    bench.correct.forbid(CENTRES[0])
    assert np.array_equal(*(np.unique(output(bench, role).data) for role in ("objects", "nuclei")))
    bench.image.nuclei.value = "none"
    press(bench.main.run)
    assert output(bench, "nuclei") is None


def test_the_hint_on_averaged_channels_has_a_button(viewer, bench, press):
    truth = field(144)
    viewer.add_image(np.stack([camera(truth > 0), camera(0 * truth, seed=1)]))
    bench.image.channel.value = "all"
    press(bench.main.run)
    press(bench.main.remedy)
    assert bench.session.last.result.recipe.channel == 0


def test_the_hint_on_unrelated_planes_has_a_button(viewer, bench, press):
    viewer.add_image(np.stack([camera(field(96, seed) > 0, seed=seed) for seed in range(6)]))
    bench.ways.diameter.value = "14"
    press(bench.main.run)
    press(bench.main.remedy)
    assert (bench.image.axes.value, bench.main.tally.value) == ("TYX", "16 objects in this frame")


@pytest.mark.parametrize(
    "settings",
    [{"tau": 0}, {"lam": 1e6}, {"min_diameter": 99}, {"time_limit": 0, "model": "local"}],
)
def test_a_hint_is_plain_and_its_remedy_works(picture, settings):
    result = csc.segment(picture, diameter=20, **settings)
    assert result.hint
    assert is_plain(result.hint)
    assert len(csc.segment(picture, diameter=20, **settings | result.remedy.settings).atoms)


def test_every_label_is_plain_and_every_menu_and_button_has_its_own(viewer, bench, press, picture):
    viewer.add_image(picture)
    for button in (bench.ways.evidence, bench.ways.places, bench.main.run):
        press(button)
    press(bench.explore.diagnose)
    texts = [child.text() for child in bench.native.findChildren((QLabel, QAbstractButton))]
    menus = bench.native.findChildren(QComboBox)
    texts += [menu.itemText(n) for menu in menus for n in range(menu.count())]
    texts += [layer.name for layer in viewer.layers]
    assert [text for text in texts if not is_plain(text)] == []
    named = [b.text() for b in bench.native.findChildren(QAbstractButton) if len(b.text()) > 1]
    named += [menu._magic_widget.label for menu in menus if menu._magic_widget.label != "and"]
    named += [bench.tabs.tabText(n) for n in range(bench.tabs.count())]
    assert [name for name in named if named.count(name) > 1] == []
    assert all(menu._magic_widget.label in texts for menu in menus if menu.isVisible())


@pytest.mark.parametrize("tab", ["Table", "Review", "Measure", "Teach", "Explore", "More"])
def test_no_button_moves_during_a_run_or_for_a_long_hint(
    viewer, bench, press, qtbot, gate, picture, tab
):
    def places():
        qtbot.wait(30)
        buttons = bench.native.findChildren(QAbstractButton)
        shown = (b for b in buttons if b.isVisible() and b is not bench.main.remedy.native)
        return {b.text(): b.mapTo(bench.native, b.rect().topLeft()) for b in shown}

    viewer.add_image(picture)
    bench.native.setStyleSheet(get_stylesheet("dark"))
    qtbot.wait(30)
    bench.native.resize(380, 700)
    bench.show_tab(tab)
    before = places()
    bench.more.lam.value = "1e6"
    bench.main.run.native.click()
    during = places()
    gate.opened.set()
    press()
    assert before == during == places()
    assert bench.main.remedy.visible
    bench.session.say("A warning of many words. " * 9)
    line = bench.main.status.line.native
    # A page may then need its scroll bar, which narrows it.
    assert [place.y() for place in before.values()] == [place.y() for place in places().values()]
    assert line.height() >= line.heightForWidth(line.width()) > 60


def test_surfaces_are_shown_only_in_the_3d_view(viewer, bench, press):
    viewer.add_image(photographed(disks((18, 40, 60), [(8, 14, 14), (9, 26, 42)], 6), blur=0.5))
    press(bench.main.run)
    shown = [output(bench, "atoms").visible]
    for dimensions in (3, 2):
        viewer.dims.ndisplay = dimensions
        shown.append(output(bench, "atoms").visible)
    assert shown == [False, True, False]


def test_waiting_names_compiling_the_frame_and_the_time_left(bench, monkeypatch):
    clock, line = iter([100, 110]), bench.main.status.line
    with monkeypatch.context() as patch:
        patch.setattr(status, "time", type("Clock", (), {"monotonic": lambda: next(clock)}))
        for done in (1, 3):
            step = Progress("Solving frames", None, done / 19, f"frame {done + 1} of 19")
            bench.jobs.runner.progressed.emit(step)
    assert line.value == "Solving frames… · frame 4 of 19 · about 80 s left"
    assert (time_left(0.4), time_left(600)) == ("", "about 10 min left")

    def overheard(*_):
        bench.jobs.runner.progressed.emit(Progress("Solving"))

    with numba.core.event.install_listener("numba:run_pass", listener(overheard)):
        numba.njit(lambda: 1)()
    assert line.value.startswith("Compiling, once")


def listener(function):
    methods = {"on_start": function, "on_end": lambda *_: None}
    return type("Listener", (numba.core.event.Listener,), methods)()


@pytest.mark.parametrize("part", ["frame", "tile"])
def test_finished_parts_appear_and_cancel_keeps_them(
    viewer, bench, press, qtbot, picture, monkeypatch, part
):
    name = {"frame": "_frame", "tile": "solve_tile"}[part]
    solve, calls = getattr(large, name), iter(range(99))

    def only_two(*arguments):
        if next(calls) > 1:
            while True:
                arguments[-1].check()
                time.sleep(0.01)
        return solve(*arguments)

    monkeypatch.setattr(large, name, only_two)
    monkeypatch.setattr("napari_csc.widgets.job._PAUSE", 0)
    monkeypatch.setattr("napari_csc.widgets.job._RESTS", 0)
    if part == "tile":
        monkeypatch.setattr(large, "_WHOLE_PIXELS", 2**16)
        monkeypatch.setattr("napari_csc.batch.tiles._CORE_PIXELS", {2: 256})
        viewer.add_image(np.tile(picture, (1, 10)))
    else:
        viewer.add_image(np.stack([picture] * 5), axis_labels=("t", "y", "x"))
    bench.session.update(diameter=20, model="chan_vese")
    bench.main.run.native.click()
    qtbot.waitUntil(lambda: f"{part} 3 of 5" in bench.main.status.line.value, timeout=120_000)
    qtbot.waitUntil(lambda: output(bench) is not None and bench.jobs.runner.busy)
    press(bench.main.cancel)
    assert bench.main.status.line.value.startswith("Unfinished")
    count, labels = bench.session.last.result.count, output(bench).data
    assert count == labels.max() == 2 * len(CENTRES) * (1 + (part == "tile"))
    assert not labels[..., -200:].any() if part == "tile" else not labels[-1].any()
