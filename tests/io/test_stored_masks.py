"""Overlapping circles that each version stored in a batch's folder open whole."""

import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from napari_csc import io
from napari_csc.batch import segment_files
from napari_csc.io.corrections import load_corrections
from napari_csc.result.editing import corrected

STORED = Path(__file__).parent / "stored" / "circles"
SETTINGS = {"model": "chan_vese", "prototypes": "disk", "diameter": 40, "overlap": 0.02}
Y, X = np.mgrid[:70, :140]
CIRCLES = [np.hypot(Y - 35, X - x) <= 20 for x in (30, 58, 112)]


def whole_masks(result):
    return [result.whole_mask(result.labels[35, x]) for x in (20, 68, 112)]


@pytest.mark.parametrize("version", ["version_5", "version_7"])
def test_each_circle_opens_whole_and_a_moved_batch_keeps_it(version, tmp_path):
    project = shutil.copytree(STORED, tmp_path / "moved")
    report = segment_files(project / "plate", project / version, **SETTINGS)
    assert report["status"].tolist() == ["kept"]
    wells = pd.read_csv(project / version / "wells.csv")
    assert wells[["well", "count", "doubtful"]].to_numpy().tolist() == [["A1", 3, 0]]
    assert wells["whole_area"][0] == pytest.approx(CIRCLES[0].sum(), rel=0.01)
    result = io.load_result(project / version / "A1_result.csc")
    for mask, circle in zip(whole_masks(result), CIRCLES, strict=True):
        assert (mask ^ circle).sum() < 0.01 * circle.sum()
    assert result.atoms["whole_area"].tolist() == [result.whole_mask(n).sum() for n in (1, 2, 3)]


def test_corrections_of_version_2_keep_what_is_hidden():
    found = io.load_result(STORED / "version_7" / "A1_result.csc")
    erased = corrected(found, load_corrections(STORED / "corrections.json")[0], None)
    dab = np.hypot(Y - 22, X - 44) <= 3
    assert not erased.labels[dab].any() and erased.atoms["edited"].sum() == 2
    for mask, circle in zip(whole_masks(erased), CIRCLES, strict=True):
        assert (mask ^ circle)[~dab].sum() < 0.01 * circle.sum()
