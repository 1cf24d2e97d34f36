"""We replace only what we wrote and nobody has changed, and a failed save leaves the old whole."""

import os
import sys
from dataclasses import replace
from pathlib import Path

import dask.array
import numpy as np
import pytest
from gestures import paints_lazily
from napari.layers import Image, Layer
from scenes import disks, photographed

import napari_csc as csc
from napari_csc import io
from napari_csc.io import saving
from napari_csc.layers import segment_layer
from napari_csc.layers.opening import write_layers
from napari_csc.result.editing import edited


@pytest.fixture(scope="module")
def results():
    images = photographed(disks()), photographed(disks(centres=[(30, 30), (60, 90)]))
    return [csc.segment(image, diameter=20) for image in images]


def contents(folder):
    return {p.name: p.read_bytes() for p in folder.iterdir() if p.is_file() and p.name[0] != "."}


class Saboteur:
    """Fails the operation on files that has a given number; or, as a kill, all from that on."""

    active = None

    def __init__(self, folder, number, is_kill):
        self.folder, self.left, self.is_kill = str(folder), number, is_kill

    def __enter__(self):
        Saboteur.active = self
        return self

    def __exit__(self, *_):
        Saboteur.active = None

    @classmethod
    def hear(cls, event, arguments):
        self = cls.active
        writes = event == "open" and arguments[2] & (os.O_WRONLY | os.O_RDWR)
        changes = writes or event in ("os.rename", "os.mkdir", "os.remove", "shutil.rmtree")
        if self and changes and str(arguments[0]).startswith(self.folder):
            self.left -= 1
            if self.left == -1 or (self.left < 0 and self.is_kill):
                raise OSError(5, "Input/output error", str(arguments[0]))


sys.addaudithook(Saboteur.hear)


@pytest.mark.filterwarnings("ignore:Moved to")
@pytest.mark.parametrize("is_kill", [False, True])
def test_a_failure_at_any_write_or_rename_loses_nothing(results, tmp_path, is_kill):
    old, new = results
    outcomes = []
    for number in range(200):
        folder = tmp_path / str(number)
        io.save_result(old, folder, "a")
        (folder / "a_rois.zip").write_bytes(b"drawn by hand")
        before = contents(folder)
        with Saboteur(folder, number, is_kill) as saboteur:
            try:
                io.save_result(new, folder, "a", overwrite=True)
                outcomes.append("saved")
            except csc.InputError:
                outcomes.append("failed")
        assert b"drawn by hand" in [path.read_bytes() for path in folder.rglob("a_rois.zip")]
        if outcomes[-1] == "failed" and not is_kill:
            assert contents(folder) == before
        wanted = new if outcomes[-1] == "saved" else old
        assert np.array_equal(io.load_result(folder / "a_result.csc").labels, wanted.labels)
        assert (contents(folder) == before) == (outcomes[-1] == "failed")
        visible = [*folder.glob("a_rois.zip"), *folder.glob("earlier/*/a_rois.zip")]
        assert b"drawn by hand" in map(Path.read_bytes, visible)
        if saboteur.left >= 0:
            break
    assert outcomes.count("failed") > 20
    assert outcomes[-1] == "saved"


def test_a_table_that_another_program_holds_is_named(results, tmp_path, monkeypatch):
    io.save_result(results[0], tmp_path, "a")
    before, move = contents(tmp_path), saving._move

    def held(source, target):
        if source == tmp_path / "a_objects.csv":
            raise PermissionError(13, "Permission denied", str(source))
        move(source, target)

    monkeypatch.setattr(saving, "_move", held)
    with pytest.raises(csc.InputError, match=r"a_objects\.csv: .*Close it in other programs"):
        io.save_result(results[1], tmp_path, "a", overwrite=True)
    assert contents(tmp_path) == before
    assert len(list(tmp_path.iterdir())) == len(before)


def test_overwriting_deletes_only_our_own_unchanged_files(results, tmp_path):
    io.save_result(results[0], tmp_path, "a")
    io.save_result(results[1], tmp_path, "a", overwrite=True)
    assert not (tmp_path / "earlier").exists()
    (tmp_path / "a_objects.csv").write_text("my notes")
    with pytest.warns(UserWarning, match=r"Moved to .*earlier.*a_objects\.csv"):
        io.save_result(results[0], tmp_path, "a", overwrite=True)
    assert [path.read_text() for path in tmp_path.glob("earlier/*/*")] == ["my notes"]


@pytest.mark.filterwarnings("ignore:Moved to")
def test_a_corrected_result_is_never_deleted(results, tmp_path):
    painted = edited(results[0], results[0].labels * (results[0].labels > 1))
    io.save_result(painted, tmp_path, "a")
    io.save_result(results[1], tmp_path, "a", overwrite=True)
    (earlier,) = tmp_path.glob("earlier/*/*.csc")
    assert np.array_equal(io.load_result(earlier).labels, painted.labels)


@paints_lazily
def test_paint_on_lazy_labels_is_saved(picture, tmp_path):
    labels, options, kind = segment_layer(Image(picture), diameter=20)[0]
    lazy = dask.array.from_array(labels, 40)
    options["metadata"]["csc_result"] = replace(options["metadata"]["csc_result"], labels=lazy)
    layer = Layer.create(lazy.copy(), options, kind)
    layer.paint((20, 22), 0, refresh=False)
    write_layers(str(tmp_path / "a_result.csc"), [layer.as_layer_data_tuple()])
    loaded = io.load_result(tmp_path / "a_result.csc")
    assert (labels[20, 22] > 0, loaded.labels[20, 22]) == (True, 0)
    assert loaded.atoms["edited"].sum() == 1
