"""Tracks in the window: their layer and colours, and mending them."""

import numpy as np
import pytest
from gestures import click, drag, output
from qtpy.QtCore import Qt
from scenes import colony, filmed, tracks_of_cells
from scipy import ndimage

from napari_csc import io
from napari_csc.widgets import job

COLONY = colony()


def at(t, cell):
    return (t, *ndimage.center_of_mass(COLONY[t] == cell))


def tracks(bench):
    return tracks_of_cells(COLONY, bench.session.last.result)


@pytest.fixture
def tracked(viewer, bench, press):
    viewer.add_image(filmed(COLONY), scale=(3, 1, 1), units=("min", "px", "px"))
    assert not bench.image.track.visible
    bench.image.axes.value = "TYX"
    assert bench.image.track.visible
    bench.image.track.value = True
    press(bench.main.run)
    return tracks(bench)


def has_tab(bench):
    titles = [bench.tabs.tabText(n) for n in range(bench.tabs.count())]
    return bench.tabs.isTabVisible(titles.index("Tracks"))


def in_world(point):
    return (3 * point[0], *point[1:])


def link(viewer, t, cell, end):
    viewer.dims.set_current_step(0, t)
    drag(viewer, in_world(at(t, cell)), in_world((t, *end[1:])))


def test_a_cell_has_one_colour_and_the_layer_its_lineage(bench, press, tracked):
    objects, layer = output(bench), output(bench, "tracks")
    colours = [
        {tuple(objects.get_color(objects.data[tuple(np.int32(at(t, n)))])) for t in (0, 1, 4, 5)}
        for n in (1, 2, 3, 9)
    ]
    assert [len(own) for own in colours] == [1] * 4 and len(set.union(*colours)) == 4
    assert layer.graph == {min(tracked[n]): [*tracked[5]] for n in (10, 11)}
    assert bench.session.last.result.atoms["time"].max() == 15
    assert bench.session.last.result.recipe.time_unit == "minute"

    bench.image.track.value = False
    press(bench.main.run)
    assert output(bench, "tracks") is None and not has_tab(bench)
    assert len({tuple(objects.get_color(n)) for n in range(1, 20)}) == 19


def test_one_drag_relinks_and_outlasts_a_run_and_a_save(viewer, bench, press, tracked, tmp_path):
    press(bench.tracks.link)
    link(viewer, 4, 1, at(3, 4))
    assert viewer.dims.current_step[0] == 4
    table = bench.session.last.result.atoms.set_index("label")
    moved = table.loc[output(bench).data[tuple(np.int32(at(5, 1)))]]
    assert tracked[4] & {moved["track"], moved["parent"]}
    assert [tracks(bench)[n] for n in (2, 3, 9, 10)] == [tracked[n] for n in (2, 3, 9, 10)]
    mended = bench.session.last.result.tracks
    press(bench.main.run)
    assert bench.session.last.result.tracks[["parent", "objects"]].equals(
        mended[["parent", "objects"]]
    )
    io.save_result(bench.session.last.result, tmp_path, "m")
    assert (
        io.load_result(tmp_path / "m_result.csc").corrections.links
        == bench.session.corrections.links
    )
    press(bench.correct.undo)
    assert tracks(bench) == tracked


def test_a_drag_to_the_background_begins_a_track_and_one_back_mends_it(
    viewer, bench, press, tracked
):
    press(bench.tracks.link)
    link(viewer, 3, 10, (2, 3, 3))
    assert not bench.session.last.result.tracks["parent"].any()
    link(viewer, 3, 10, at(2, 5))
    assert bench.session.last.result.tracks["parent"].astype(bool).sum() == 2
    link(viewer, 0, 1, at(0, 3))
    assert "a frame after the first" in bench.main.status.line.value


def test_a_forbidden_object_leaves_a_gap_in_its_track(viewer, bench, press, tracked):
    press(bench.correct.tools["forbid"])
    click(viewer, in_world(at(3, 7)))
    assert tracks(bench) == tracked
    assert (output(bench, "tracks").data[:, 0] == min(tracked[7])).sum() == 5


def test_a_whole_track_goes_in_one_step_and_comes_back_in_one(viewer, bench, press, tracked):
    panel, (track,) = bench.tracks, tracked[7]
    assert has_tab(bench)
    assert (panel.words.value, panel.table.atoms.rowCount()) == ("11 tracks, 1 division.", 11)
    panel.table.sortByColumn(0, Qt.SortOrder.DescendingOrder)
    output(bench).selected_label = output(bench).data[tuple(np.int32(at(4, 9)))]
    assert {11 - panel.table.currentIndex().row()} == tracked[9]
    panel.table.selectRow(11 - track)
    press(panel.remove_track)
    others = {cell: own for cell, own in tracked.items() if cell != 7}
    assert tracks(bench) == others and not output(bench).data[COLONY == 7].any()
    assert panel.words.value == "10 tracks, 1 division."
    press(panel.remove_track)
    assert "to select its track" in bench.main.status.line.value
    press(bench.correct.undo)
    assert tracks(bench) == tracked
    press(bench.correct.redo)
    press(bench.main.run)
    assert tracks(bench).keys() == others.keys()


def test_other_rules_link_the_same_objects_again(viewer, bench, press, tracked, monkeypatch):
    monkeypatch.setattr(job, "segment_subject", None)
    press(bench.tracks.link)
    link(viewer, 4, 1, (3, 3, 3))
    bench.tracks.divisions.value, bench.tracks.gap.value = False, "0"
    press(bench.tracks.again)
    assert "0 divisions" in bench.tracks.words.value
    assert [len(tracks(bench)[cell]) for cell in (1, 2, 3)] == [2, 2, 1]
    press(bench.correct.undo)
    assert len(tracks(bench)[1]) == 1
