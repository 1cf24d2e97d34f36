"""Recipes that release 63bca0e saved still give the labels that it gave.

``stored/recipes/IMAGE-WHAT.json.gz`` is for the generated image IMAGE in ``images.npz``, and
``labels.npz`` has that release's labels. Each lesson changes some hundred pixels or more.
"""

import gzip
import json
from pathlib import Path

import numpy as np
import pytest

import napari_csc as csc
from napari_csc import io

STORED = Path(__file__).parent / "stored" / "recipes"
NAMES = sorted(path.name.removesuffix(".json.gz") for path in STORED.glob("*.json.gz"))


def unpacked(name, folder):
    path = folder / "stored.json"
    path.write_bytes(gzip.decompress((STORED / f"{name}.json.gz").read_bytes()))
    return path


def image_for(name):
    with np.load(STORED / "images.npz") as images:
        return images[name.partition("-")[0]]


def assert_as_released(name, labels):
    with np.load(STORED / "labels.npz") as released:
        assert labels.max() == released[name].max()
        # Another processor may round a few pixels on an outline the other way.
        assert np.count_nonzero(labels != released[name]) <= 5


@pytest.mark.parametrize("name", NAMES)
def test_a_stored_recipe_gives_the_labels_that_it_gave(name, tmp_path):
    result = csc.segment(image_for(name), io.load_recipe(unpacked(name, tmp_path)))
    assert_as_released(name, result.labels)
    reopened = io.load_result(io.save_result(result, tmp_path, "a")[-1])
    assert_as_released(name, csc.segment(image_for(name), reopened.recipe).labels)


@pytest.mark.parametrize("name", NAMES)
def test_a_stored_recipe_is_saved_again_without_loss(name, tmp_path):
    path = unpacked(name, tmp_path)
    io.save_recipe(io.load_recipe(path), tmp_path / "again.json")
    before, after = (json.loads(p.read_text("utf-8")) for p in (path, tmp_path / "again.json"))
    # A batch knows its settings by their text, so even fields with default values count.
    assert after["lesson"] == before["lesson"]
    assert after["weights"] == before["weights"]
