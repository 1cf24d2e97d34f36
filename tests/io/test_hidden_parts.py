"""Hidden parts in the files of a result: dashed in the overlay, and within the outlines."""

import json

import numpy as np
import pytest
from scenes import photographed
from scipy import ndimage
from skimage.measure import points_in_poly

import napari_csc as csc
from napari_csc import io
from napari_csc.base.masks import Masks
from napari_csc.io import overlay
from napari_csc.labels.contours import Contours

Y, X = np.mgrid[:70, :100]
IMAGE = photographed((np.hypot(Y - 35, X - 38) <= 20) | (np.hypot(Y - 35, X - 62) <= 20))
RECIPE = csc.Recipe(model="chan_vese", prototypes="disk", diameter=40, overlap=0.02)


@pytest.fixture(scope="module")
def found():
    return csc.segment(IMAGE, RECIPE, exports="geojson")


def test_a_contours_pixels_are_those_that_an_erosion_removes():
    mask = np.random.default_rng(0).random((20, 30)) < 0.7
    contours = Contours.of(Masks.of_labels(mask.astype(int), 1))
    vertices = np.delete(np.arange(len(contours.points)), contours.first[1:] - 1)
    on_outline = np.zeros_like(mask)
    on_outline[contours.pixels_at(vertices)] = True
    assert np.array_equal(on_outline, mask & ~ndimage.binary_erosion(mask))


@pytest.mark.parametrize("step", [1, 2])
def test_the_overlay_has_dashes_of_an_objects_colour_where_it_is_hidden(found, step, monkeypatch):
    monkeypatch.setattr(overlay, "_LONGEST_SIDE", 100 // step)
    picture, labels = overlay.overlay(IMAGE, found), found.labels[::step, ::step]
    left = labels[35 // step, 30 // step]
    colour = picture[35 // step, np.argmax(labels[35 // step] == left)]
    y, x = np.argwhere(np.all(picture == colour, axis=-1) & (labels != left)).T * step
    assert np.abs(np.hypot(y - 35, x - 38) - 19.5).max() < 1 + step
    # The hidden arc has 32 rows, of which the ends are under the solid lines.
    assert 0.25 * 32 < len({*y}) * step < 0.85 * 32 and np.diff(y).max() > 2 * step


def test_geojson_has_the_whole_outline_and_its_size(found, tmp_path):
    io.save_result(found, tmp_path, "a")
    features = json.loads((tmp_path / "a_objects.geojson").read_text())["features"]
    for feature, x in zip(features, found.atoms["x"].round(), strict=True):
        (outline,) = feature["geometry"]["coordinates"]
        mask = points_in_poly(np.c_[X.ravel(), Y.ravel()] + 0.5, outline).reshape(X.shape)
        assert (mask ^ (np.hypot(Y - 35, X - x) <= 20)).sum() < 0.06 * mask.sum()
        assert feature["properties"]["measurements"]["whole_area"] == mask.sum()
