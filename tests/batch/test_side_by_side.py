"""Runs and saves that share a folder lose and mislabel nothing.

``PAIRS=100 pytest`` tries more of them than the suite has time for.
"""

import os
import subprocess
import sys
import time
import warnings
from dataclasses import replace
from pathlib import Path

import loky
import numpy as np
import pandas as pd
import pytest
import tifffile
from scenes import CENTRES, disks, photographed

import napari_csc as csc
from napari_csc import io
from napari_csc.batch import segment_files

SEEDS = range(int(os.environ.get("PAIRS", 6)))
SETTINGS = {"diameter": 20, "model": "chan_vese", "prototypes": "disk", "scales": 1}


def image_of(count):
    return photographed(disks(centres=CENTRES[:count]))


def at_once(pool, random, *tasks):
    """In two processes, which start within a few hundredths of a second of each other."""

    def wait_for(moment, task):
        time.sleep(max(moment - time.time(), 0))
        with warnings.catch_warnings(action="ignore"):
            return task()

    moments = time.time() + 0.1 + random.exponential(0.01, len(tasks))
    return [
        f.result()
        for f in [pool.submit(wait_for, *each) for each in zip(moments, tasks, strict=True)]
    ]


@pytest.fixture(scope="module")
def pool():
    def import_all():
        csc.segment(photographed(disks()), **SETTINGS)
        time.sleep(1)

    paths = os.pathsep.join(str(Path(file).parents[1]) for file in (__file__, csc.__file__))
    with loky.ProcessPoolExecutor(2, env={"PYTHONPATH": paths}) as pool:
        for future in [pool.submit(import_all) for _ in range(2)]:
            future.result()
        yield pool


@pytest.mark.parametrize("seed", SEEDS)
def test_two_batches_share_a_folder_and_its_tables(pool, tmp_path, seed):
    random, counts = np.random.default_rng(seed), {}
    for plate in "ab":
        (tmp_path / plate).mkdir()
        for well in random.choice(["A1", "A2", "B1"], 2, replace=False):
            counts[str(path := tmp_path / plate / f"{well}.tif")] = random.integers(1, 6)
            tifffile.imwrite(path, image_of(counts[str(path)]))
    # Now and then both are given the same plate.
    plates = [[tmp_path / "a"], [tmp_path / p for p in ("ab" if seed % 3 == 2 else "b")]]
    tasks = [lambda p=p: segment_files(p, tmp_path / "out", workers=1, **SETTINGS) for p in plates]
    for report in at_once(pool, random, *tasks):
        assert report["objects"].tolist() == [counts[file] for file in report["file"]]
    images, objects = (pd.read_csv(tmp_path / "out" / f"{n}.csv") for n in ("images", "objects"))
    assert sorted(zip(images["file"], images["count"], strict=True)) == sorted(counts.items())
    assert objects["file"].value_counts().to_dict() == counts
    for row in images.itertuples():
        assert io.load_result(tmp_path / "out" / f"{row.stem}_result.csc").count == row.count
    assert [path.name for path in (tmp_path / "out").glob(".*")] == [".napari-csc.json"]


@pytest.mark.parametrize("seed", SEEDS)
def test_two_saves_of_one_stem_leave_one_whole_and_keep_a_persons_file(pool, tmp_path, seed):
    results = [csc.segment(image_of(count), **SETTINGS) for count in (2, 3)]
    results = [replace(result, workings=None) for result in results]
    io.save_result(results[0], tmp_path, "a")
    (tmp_path / "a_rois.zip").write_bytes(b"drawn by hand")
    tasks = [lambda r=r: io.save_result(r, tmp_path, "a", overwrite=True) for r in results]
    at_once(pool, np.random.default_rng(seed), *tasks)
    assert [path.read_bytes() for path in tmp_path.glob("earlier/*/*")] == [b"drawn by hand"]
    saved = io.load_result(tmp_path / "a_result.csc")
    assert saved.labels.max() == saved.count == len(pd.read_csv(tmp_path / "a_objects.csv"))


def test_a_killed_writer_leaves_no_lock_in_the_way(tmp_path):
    code = (
        "import pathlib, sys, time; from napari_csc.io.locking import locked\n"
        "with locked(pathlib.Path(sys.argv[1])): print(flush=True); time.sleep(600)"
    )
    command = [sys.executable, "-c", code, tmp_path / "a_result.csc"]
    with subprocess.Popen(command, stdout=subprocess.PIPE) as writer:
        writer.stdout.readline()
        assert len(list(tmp_path.iterdir())) == 1
        writer.kill()
    written = io.save_result(csc.segment(image_of(2), **SETTINGS), tmp_path, "a")
    assert sorted(tmp_path.iterdir()) == sorted(written)


def test_a_rename_that_is_blocked_for_a_moment_is_tried_again(tmp_path, monkeypatch):
    rename, refusals = Path.replace, [PermissionError(13, "In use")] * 3

    def blocked(source, target):
        if refusals:
            raise refusals.pop()
        return rename(source, target)

    monkeypatch.setattr(Path, "replace", blocked)
    io.save_recipe(csc.Recipe(diameter=3), tmp_path / "r.json")
    assert (io.load_recipe(tmp_path / "r.json").diameter, refusals) == (3, [])
