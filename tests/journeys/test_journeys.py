"""Each journey is a new process with the real napari window, and fails on any traceback."""

import os
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
import tifffile
from scenes import camera, field
from writers import two_scenes

import napari_csc
from napari_csc import io
from napari_csc.io.cutouts import load_cutouts

HERE = Path(__file__).parent


@pytest.fixture
def go(tmp_path):
    def go(script, *arguments):
        # napari keeps its window's size and its last folder, which must not be the user's own.
        paths = os.pathsep.join([str(HERE.parent), str(Path(napari_csc.__file__).parents[1])])
        settings = {"PYTHONPATH": paths, "NAPARI_CONFIG": str(tmp_path / "napari.yaml")}
        command = [sys.executable, "-X", "faulthandler", HERE / script, *arguments]
        ended = subprocess.run(
            command, cwd=tmp_path, env=os.environ | settings, capture_output=True, text=True,
            timeout=900,
        )  # fmt: skip
        said = f"{ended.stdout[-1000:]}\n{ended.stderr[-6000:]}"
        assert (ended.returncode, "Traceback" in ended.stderr) == (0, False), said

    return go


@pytest.mark.parametrize(
    "chapter",
    [
        "make_gui",
        "tutorial",
        "teaching",
        "loop",
        "volume",
        "three_dimensions",
        "movie",
        "plate",
        "projection",
    ],
)
def test_the_manual_can_be_followed(go, chapter):
    go("manual.py", chapter)


def test_corrections_outlast_closing_deleting_and_a_crash(go, tmp_path, picture, recovery_folder):
    two_scenes(tmp_path / "plate.czi", picture)
    for step in ("correct_and_save", "go_on_and_crash", "recover_and_close"):
        go("keeping.py", step)
    last = io.load_result(tmp_path / "last_result.csc")
    assert np.array_equal(last.labels, np.load(tmp_path / "labels.npy"))
    assert list(recovery_folder.iterdir()) == []


def test_a_trained_network_and_its_examples_outlast_closing_and_a_crash(
    go, tmp_path, recovery_folder
):
    for step in ("train_and_crash", "recover_the_network_and_close"):
        go("keeping.py", step)
    network = io.load_recipe(tmp_path / "mine_recipe.json").lesson.tuning
    assert network.sha256 == (tmp_path / "network.txt").read_text()
    assert sum(len(cutout.examples) for cutout in load_cutouts(tmp_path / "mine.marks")) == 12
    assert list(recovery_folder.glob("marks/*")) == []


def test_each_goal_takes_few_actions_and_no_scrolling(go):
    go("few_actions.py")


@pytest.mark.parametrize("seeds", ["0 2", "2 10 hastily"])
def test_no_sequence_of_actions_loses_any_work(go, seeds):
    go("wandering.py", *seeds.split())


def test_another_tools_labels_are_taken_checked_corrected_and_reopened(go, tmp_path):
    cells = field(192, radius=8)
    masks, truth = cells * (cells % 9 != 3), cells * (cells % 20 != 8)
    files = {"cells": camera(cells > 0), "cells_cp_masks": masks, "truth": truth}
    for name, pixels in files.items():
        tifffile.imwrite(tmp_path / f"{name}.tif", pixels.astype(np.uint16))
    go("own_labels.py")
