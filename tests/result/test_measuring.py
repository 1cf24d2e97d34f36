"""Measuring a result again gives the table of a fresh run with the same settings."""

import numpy as np
import pandas as pd
import pytest
from scenes import colony, disks, filmed, photographed

import napari_csc as csc
from napari_csc.base.control import Watch
from napari_csc.batch import segment_large
from napari_csc.recipe.filters import NO_MEASURING
from napari_csc.result import measuring
from napari_csc.result.measuring import measured_with

CLOSE = [(30, 20), (30, 44), (30, 68), (60, 100)]
BOTH = {"ring_width": 6, "spot_channel": 0, "gate": "ring_area > 480"}


def again(result, image, **settings):
    return measured_with(result, image, NO_MEASURING | {"gate": None} | settings, Watch())


def same(result, fresh):
    pd.testing.assert_frame_equal(result.atoms, fresh.atoms)
    assert (result.recipe, result.doubts, result.hint) == (fresh.recipe, fresh.doubts, fresh.hint)
    assert np.array_equal(result.labels, fresh.labels)


def test_settings_are_added_changed_and_taken_away():
    image = photographed(disks(centres=CLOSE))
    result = csc.segment(image, diameter=20)
    for settings in (BOTH, {"ring_width": 2}, {"spot_channel": 0, "spot_height": 0.05}, {}):
        result = again(result, image, **settings)
        same(result, csc.segment(image, diameter=20, **settings))


def test_stains_are_measured_in_nuclei_too(truth):
    slide = np.uint8([(240, 240, 240), *[(90, 90, 170)] * 5])[truth]
    asked = csc.Recipe(diameter=20, channel=0, nuclear_channel=1)
    result = again(csc.segment(slide, asked, stains="H&E"), slide, stains="H-DAB")
    same(result, csc.segment(slide, asked, stains="H-DAB"))
    assert "nucleus_dab" in result.atoms and "nucleus_eosin" not in result.atoms


def test_a_movie_keeps_its_tracks():
    movie, asked = filmed(colony(3)), csc.Recipe(time_axis=0, track=True)
    same(again(csc.segment(movie, asked), movie, **BOTH), csc.segment(movie, asked, **BOTH))


def test_a_tiled_image_is_measured_in_blocks(monkeypatch):
    monkeypatch.setattr(measuring, "_WHOLE_PIXELS", 100)
    image = photographed(disks(centres=CLOSE))
    result = again(segment_large(image, diameter=20, tile=64), image, ring_width=6)
    same(result, segment_large(image, diameter=20, tile=64, ring_width=6))


def test_an_empty_result_gets_the_columns():
    image = np.random.default_rng(0).normal(size=(64, 64))
    result = again(csc.segment(image, diameter=20), image, **BOTH)
    assert [*result.atoms] == [*csc.segment(image, diameter=20, **BOTH).atoms]


def test_a_doubt_about_spots_comes_and_goes_with_them(truth):
    saturated = np.random.default_rng(0).poisson(100 + 6000 * (truth > 0)).clip(0, 4095)
    image = np.stack([photographed(truth), saturated])
    plain = csc.segment(image, diameter=20, channel_axis=0, channel=0)
    counted = again(plain, image, spot_channel=1)
    assert "saturated" in counted.hint and counted.doubts
    same(again(counted, image), plain)


def test_a_ring_that_cannot_be_measured_is_refused(picture):
    with pytest.raises(csc.InputError, match="Ring width"):
        again(csc.segment(picture, diameter=20), picture, ring_width=0.1)
