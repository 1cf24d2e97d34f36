"""Measure again: the same objects and corrections, with other columns."""

import numpy as np
import pandas as pd
import pytest
import tifffile
from napari.layers import Layer
from scenes import colony, disks, filmed, photographed

from napari_csc.layers.image_files import file_layers
from napari_csc.layers.opening import opened_layers, save_as
from napari_csc.widgets import job

CLOSE = [(30, 20), (30, 44), (30, 68), (62, 44), (62, 100)]


@pytest.fixture
def measure(bench, press, monkeypatch):
    def measure(**settings):
        bench.session.update(**settings)
        with monkeypatch.context() as patch:
            patch.setattr(job, "segment_subject", None)
            press(bench.measure.measure)
        assert "Measured again" in bench.main.status.line.value
        return bench.session.last.result

    return measure


@pytest.fixture
def corrected(tmp_path, viewer, bench, press):
    """One of five close objects is forbidden, and another is painted on."""
    tifffile.imwrite(tmp_path / "cells.tif", photographed(disks(centres=CLOSE)))
    viewer.layers.append(Layer.create(*file_layers(tmp_path / "cells.tif")[0]))
    bench.session.update(diameter=20)
    press(bench.main.run)
    bench.correct.forbid(CLOSE[1])
    bench.session.objects.data[58:66, 105:116] = bench.session.objects.data[CLOSE[4]]
    return bench.session.require_last().result


def test_the_table_is_that_of_a_run_around_the_corrections(bench, press, measure, corrected):
    result = measure(ring_width=6, spot_channel=0, gate="ring_area > 500")
    assert np.array_equal(result.labels, corrected.labels)
    assert result.corrections is corrected.corrections
    press(bench.main.run)
    pd.testing.assert_frame_equal(result.atoms, bench.session.last.result.atoms)
    bare = measure(ring_width=None, spot_channel=None, gate=None)
    assert [*bare.atoms] == [*corrected.atoms]


def test_the_rings_on_show_are_those_that_are_measured(bench, press, measure, corrected):
    table = measure(ring_width=6).atoms.query("not edited")
    press(bench.measure.look)
    rings = np.asarray(bench.session.outputs.layer(bench.session.image, "rings").data)
    assert np.bincount(rings.ravel())[table["label"]].tolist() == table["ring_area"].tolist()


def test_undo_still_takes_the_corrections_back(bench, press, measure, corrected):
    measure(ring_width=6)
    press(bench.correct.undo)
    press(bench.correct.undo)
    table = bench.session.last.result.atoms
    assert len(table) == 5 and (table["ring_area"] > 0).all()


def test_a_filtered_object_is_still_a_neighbour(viewer, bench, press, measure):
    viewer.add_image(photographed(disks(centres=[(30, 6), *[(30, x) for x in (30, 54, 78)]])))
    bench.session.update(diameter=20, exclude_border=True)
    press(bench.main.run)
    result = measure(ring_width=6)
    press(bench.main.run)
    assert len(result.atoms) == 3
    pd.testing.assert_frame_equal(result.atoms, bench.session.last.result.atoms)


def test_a_reopened_result_is_measured(qtbot, tmp_path, viewer, bench, measure, corrected):
    save_as(corrected, record := tmp_path / "cells_result.csc")
    bench.session.state.history.note_saved(corrected.corrections)
    expected = measure(ring_width=6).atoms
    viewer.layers.clear()
    viewer.layers.extend([Layer.create(*each) for each in opened_layers(record, [])])
    qtbot.waitUntil(lambda: "Opened" in bench.main.status.line.value)
    assert "ring_area" not in bench.session.last.result.atoms
    result = measure(ring_width=6)
    pd.testing.assert_frame_equal(result.atoms, expected, check_dtype=False)
    assert result.corrections.marks.keys() == corrected.corrections.marks.keys()
    assert bench.session.last.is_new


def test_a_movie_keeps_its_tracks_and_a_persons_link(viewer, bench, press, measure):
    viewer.add_image(filmed(colony(3)))
    bench.image.axes.value = "TYX"
    bench.session.update(track=True)
    press(bench.main.run)
    run = bench.session.last
    cell = run.review.subject.pixel_at(run.review.position_in(len(run.result.atoms) - 1))
    bench.session.correct(run.review.link(cell, cell))
    before = bench.session.last.result
    assert before.atoms["track"].iat[-1] not in before.atoms["track"].to_numpy()[:-1]
    result = measure(ring_width=3)
    pd.testing.assert_frame_equal(result.atoms[[*before.atoms]], before.atoms)
    assert result.atoms["ring_area"].min() > 0


def test_dragging_a_line_moves_one_range_of_several_gates(bench, measure, corrected):
    measure(gate="big = area > 9000; bright = mean > 0; big or bright")
    assert "0 of 4 objects are positive_big.\n4 of 4" in bench.measure.words.value
    bench.measure.column.value = "area"
    bench.measure.values.moved.emit(100.0, None)
    assert bench.session.recipe.gate == "big = area >= 100; bright = mean > 0; big or bright"
    assert "4 of 4 objects are positive_big" in bench.measure.words.value


def test_menus_choose_several_channels_of_spots_and_a_pair(viewer, bench, press, measure):
    cells, foci = (photographed(disks(centres=CLOSE, radius=radius)) for radius in (10, 2))
    viewer.add_image(np.stack([cells, foci, cells.max() - cells]), rgb=False)
    bench.session.update(diameter=20, channel=0)
    press(bench.main.run)
    spots, pair = bench.measure.spots.menus, bench.measure.pair.menus
    spots[0].value, spots[1].value, pair[0].value, pair[1].value = 2, 1, 0, 2
    bench.measure.spot_height.value, bench.measure.thresholds.value = "900, 0,5", "0; 0"
    assert [menu.native.isHidden() for menu in spots] == [False, False, False, True]
    table = measure().atoms
    assert table["spots_2"].sum() == 0 < table["spots_1"].sum()
    assert table["pearson_0_2"].tolist() == pytest.approx([-1] * 5)
    press(bench.measure.look)
    shown = bench.session.outputs.layer(bench.session.image, "spots")
    assert len(shown.data) == table["spots_1"].sum()
    spots[0].value, pair[1].value, bench.measure.spot_height.value = "none", "none", "0,5"
    fewer = measure().atoms
    assert fewer["spots"].equals(table["spots_1"]) and "pearson_0_2" not in fewer


def test_expanding_spares_the_corrected_objects(bench, press, corrected):
    bench.more.expand.value = "-2"
    press(bench.main.run)
    before, after = (r.atoms.set_index("label") for r in (corrected, bench.session.last.result))
    change = after["diameter"] - before["diameter"]
    assert change.tolist() == pytest.approx(np.where(before["edited"], 0, -4), abs=0.7)
