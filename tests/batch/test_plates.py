"""Every image once, a person's work kept, and one bad well costing only itself."""

import os
import shutil
import signal
import subprocess
import sys
import threading
import time
from functools import partial

import numpy as np
import pandas as pd
import psutil
import pytest
import tifffile
import zarr
from PIL import Image
from scenes import camera, disks, field, photographed
from writers import ngff, ome_set

import napari_csc as csc
from napari_csc import io
from napari_csc.base.control import Watch
from napari_csc.batch import segment_files
from napari_csc.batch.schedulers import executor_for
from napari_csc.cli import main
from napari_csc.layers.opening import read_layers, write_layers

BALLS = camera(disks((9, 60, 60), [(4, 18, 18), (4, 40, 42)], 4.4) > 0).astype(np.uint16)


def wells(folder, names=("A1", "B2"), side=96):
    folder.mkdir(exist_ok=True)
    for n, name in enumerate(names):
        tifffile.imwrite(folder / f"{name}.tif", photographed(field(side, n), seed=n))
    return folder


def run(inputs, out, **settings):
    return segment_files(inputs, out, **{"diameter": 14, **settings})


@pytest.mark.parametrize("overwrite", [False, True])
def test_a_persons_file_in_the_way_is_moved_with_a_word(tmp_path, overwrite):
    (wells(tmp_path, ["a"]) / "a_rois.zip").write_text("by hand")
    report = run(tmp_path / "a.tif", tmp_path, overwrite=overwrite)
    assert "a_rois.zip" in report["message"][0]
    assert [path.read_text() for path in tmp_path.glob("earlier/*/*")] == ["by hand"]


def test_an_input_is_guarded_whatever_its_case(tmp_path):
    report = run(wells(tmp_path, ["a", "A_LABELS"]), tmp_path, overwrite=True).set_index("stem")
    assert "would replace the input A_LABELS.tif" in report["message"]["a"]


def test_corrections_outlast_a_resumed_batch_and_are_never_deleted(tmp_path):
    folder, record = wells(tmp_path / "in"), tmp_path / "out" / "A1_result.csc"
    run(folder, record.parent)
    layers = read_layers(str(record))
    layers[0][0][:24] = 0
    write_layers(str(record), layers)
    corrected = io.load_result(record).labels

    report = run(folder, record.parent)
    assert (report["status"].tolist(), report["message"][0]) == (
        ["kept"] * 2,
        "It was saved by hand.",
    )
    assert np.array_equal(io.load_result(record).labels, corrected)
    run(folder, record.parent, overwrite=True)
    (earlier,) = record.parent.glob("earlier/*/*.csc")
    assert np.array_equal(io.load_result(earlier).labels, corrected)


def test_a_result_that_was_made_by_hand_is_kept(tmp_path):
    image = tifffile.imread(wells(tmp_path / "in") / "A1.tif")
    io.save_result(csc.segment(image, forbid=[(12, 12)]), tmp_path / "out", "A1")
    report = run(tmp_path / "in", tmp_path / "out")
    assert report[["status", "objects"]].to_numpy().tolist() == [["kept", 15], ["done", 16]]


def test_empty_labels_are_redone_and_labels_edited_elsewhere_are_not(tmp_path):
    folder, out = wells(tmp_path / "in"), tmp_path / "out"
    run(folder, out)
    (out / "A1_labels.tif").write_bytes(b"")
    tifffile.imwrite(out / "B2_labels.tif", np.ones((96, 96), np.uint16))
    report = run(folder, out)
    assert report["status"].tolist() == ["done", "kept"]
    assert "B2_labels.tif" in report["message"][1]


def test_the_tables_follow_one_redone_file_and_a_second_folder(tmp_path):
    out = tmp_path / "out"
    run(wells(tmp_path / "monday"), out)
    run(wells(tmp_path / "monday", ["A1"], side=48) / "A1.tif", out)
    assert run(wells(tmp_path / "tuesday"), out)["stem"].tolist() == ["tuesday_A1", "tuesday_B2"]
    assert run(tmp_path / "monday", out)["status"].tolist() == ["kept", "kept"]
    images, objects = (pd.read_csv(out / name) for name in ("images.csv", "objects.csv"))
    counts = {"A1": 4, "B2": 16, "tuesday_A1": 16, "tuesday_B2": 16}
    assert objects.groupby("stem").size().to_dict() == counts
    assert images.set_index("stem")["count"].to_dict() == counts
    assert images["well"].tolist() == ["A1", "B2"] * 2
    assert images["median_diameter"].tolist() == pytest.approx([14] * 4, rel=0.1)
    assert not list(out.glob("earlier/*/objects.csv"))

    (out / "objects.csv").write_text("my pivot")
    assert "objects.csv" in run(tmp_path / "monday", out).attrs["notes"][0]
    assert [path.read_text() for path in out.glob("earlier/*/objects.csv")] == ["my pivot"]


def test_a_copied_or_moved_project_counts_nothing_twice(tmp_path):
    (tmp_path / "a").mkdir()
    run(wells(tmp_path / "a" / "in"), tmp_path / "a" / "out")
    copy = shutil.copytree(tmp_path / "a", tmp_path / "b")
    assert run(copy / "in", copy / "out")["status"].tolist() == ["kept"] * 2
    assert run((copy / "in").rename(copy / "raw"), copy / "out")["status"].tolist() == ["kept"] * 2
    assert len(pd.read_csv(copy / "out" / "objects.csv")) == 32


@pytest.mark.parametrize("keeper", ["every", "first", "companion"])
def test_an_image_in_many_files_is_counted_once_and_redone_for_any(tmp_path, keeper):
    ome_set(tmp_path / "in", keeper, BALLS)
    again = partial(run, tmp_path / "in", tmp_path / "out", diameter=4.4)
    assert again()[["status", "objects"]].to_numpy().tolist() == [["done", 2]]
    assert again()["status"].tolist() == ["kept"]
    tifffile.memmap(tmp_path / "in" / "p7.ome.tif", page=0)[0, 0] += 1
    assert again()["status"].tolist() == ["done"]


def test_a_file_for_each_plane_is_pointed_out_and_can_be_stacked(tmp_path):
    (tmp_path / "in").mkdir()
    for z, plane in enumerate(BALLS, 5):
        tifffile.imwrite(tmp_path / "in" / f"z{z}.tif", plane)
    assert "--stack Z" in run(tmp_path / "in", tmp_path / "flat", diameter=9).attrs["notes"][0]
    report = run(tmp_path / "in", tmp_path / "out", diameter=9, stack="z")
    assert report["objects"].tolist() == [2]
    assert pd.read_csv(tmp_path / "out" / "z5_objects.csv")["z"].tolist() == pytest.approx(
        [4, 4], abs=0.3
    )


def test_vendors_endings_are_read_and_the_rest_are_named(tmp_path, picture, capsys):
    for name in ("a.TIF", "b.lsm", "c.svs", "d.qptiff", "e.stk"):
        tifffile.imwrite(tmp_path / name, picture)
    Image.fromarray(picture).save(tmp_path / "f.bmp")
    (tmp_path / "g.oir").write_bytes(b"OLYMPUSRAWFORMAT")
    flags = ["--out", str(tmp_path), "--diameter", "20", "--scheduler", "threads"]
    for _ in range(2):
        assert main(["segment", str(tmp_path), *flags]) == 0
        said = capsys.readouterr().out
        assert said.count("5 objects") == 6
        assert said.splitlines()[-1].endswith(f"can be read: {tmp_path / 'g.oir'}.")


def test_an_absent_or_corrupt_well_is_one_failed_row(tmp_path, picture):
    plate = zarr.open_group(tmp_path / "plate.zarr", mode="w", zarr_format=2)
    plate.attrs["plate"] = {"wells": [{"path": f"A/{n}"} for n in "1234"]}
    for name in "134":
        well = plate.require_group(f"A/{name}")
        well.attrs["well"] = {"images": [{"path": "0"}]}
        ngff(well.create_group("0"), picture, dict.fromkeys("yx", "micrometer"), [2, 2], [100, 500])
    next((tmp_path / "plate.zarr/A/3/0/0").glob("0*")).write_bytes(b"torn")
    report = run(tmp_path / "plate.zarr", tmp_path / "out", diameter=40)
    assert report["status"].tolist() == ["done", "failed", "failed", "done"]
    objects, images = (pd.read_csv(tmp_path / "out" / f"{n}.csv") for n in ("objects", "images"))
    assert objects[["well", "position", "t"]].iloc[-1].tolist() == ["A4", "A4_0", 0]
    assert objects[["y", "x"]].iloc[0].tolist() == pytest.approx([140, 544], abs=1)
    assert images["hint"].str.startswith("Failed", na=False).tolist() == [False, True, True, False]

    shutil.copytree(tmp_path / "plate.zarr/A/1", tmp_path / "plate.zarr/A/2")
    report = run(tmp_path / "plate.zarr", tmp_path / "out", diameter=40)
    assert report["status"].tolist() == ["kept", "done", "failed", "kept"]
    assert sorted(pd.read_csv(tmp_path / "out" / "images.csv")["well"]) == ["A1", "A2", "A3", "A4"]


@pytest.mark.parametrize(
    ("words", "spacing"),
    [
        (["0,5"], [0.5] * 2),
        (["1,5", "2,5"], [1.5, 2.5]),
        (["0.5,0.4"], [0.5, 0.4]),
        (["1,5"], None),
    ],
)
def test_a_decimal_comma_is_never_taken_for_two_sizes(tmp_path, words, spacing, capsys):
    flags = ["--out", str(tmp_path), "--spacing", *words]
    status = main(["segment", str(wells(tmp_path, ["a"]) / "a.tif"), *flags])
    if spacing is None:
        assert (status, "Write 1.5, or 1 5" in capsys.readouterr().err) == (2, True)
    else:
        assert list(io.load_recipe(tmp_path / "a_recipe.json").spacing) == spacing


def test_a_task_that_kills_its_worker_costs_only_itself():
    tasks = [lambda _, n=n: os.abort() if n == 2 else n for n in range(6)]
    with executor_for("processes", 2) as executor:
        assert executor.run(tasks, Watch(), "", lambda n: -n) == [0, 1, -2, 3, 4, 5]


def test_a_lone_image_reports_its_stages_from_a_process_and_its_death_is_a_row(tmp_path):
    def kill_at_once(step):
        stages.append(step.stage)
        if step.stage == "Looking at the image":
            for child in psutil.Process().children():
                if "popen_loky" in " ".join(child.cmdline()):
                    child.kill()

    stages, path = [], wells(tmp_path, ["a"], side=400) / "a.tif"
    report = run(path, tmp_path / "out", scheduler="processes", progress=kill_at_once)
    assert "Looking at the image" in stages
    assert (report["status"][0], "killed its worker" in report["message"][0]) == ("failed", True)


def test_workers_do_not_run_the_callers_script_again(tmp_path):
    script = wells(tmp_path) / "script.py"
    script.write_text(
        "from napari_csc.batch import segment_files\n"
        "print('once', *segment_files('*.tif', 'out', scheduler='processes')['objects'])"
    )
    said = subprocess.run([sys.executable, script], cwd=tmp_path, capture_output=True, text=True)
    assert (said.stdout, said.stderr) == ("once 16 16\n", "")


@pytest.mark.parametrize("scheduler", ["threads", "processes"])
def test_a_cancel_stops_tasks_that_would_never_end(scheduler):
    def endless(watch):
        while True:
            watch.check()
            time.sleep(0.01)

    threading.Timer(0.3, (stop := threading.Event()).set).start()
    with pytest.raises(csc.Cancelled), executor_for(scheduler, 2) as executor:
        executor.run([endless] * 3, Watch(None, stop), "")


@pytest.mark.skipif(sys.platform == "win32", reason="It has no such signal")
def test_ctrl_c_stops_the_command_with_one_line(tmp_path):
    folder = wells(tmp_path / "in", [f"w{n}" for n in range(24)], side=400)
    command = [sys.executable, "-m", "napari_csc", "segment", folder, "--out", tmp_path / "out"]
    with subprocess.Popen(
        command, stderr=subprocess.PIPE, text=True, start_new_session=True,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    ) as process:  # fmt: skip
        while process.poll() is None and not any(tmp_path.glob("out/*.csc")):
            time.sleep(0.02)
        os.killpg(process.pid, signal.SIGINT)
        assert process.stderr.read().splitlines() == [
            "napari-csc: stopped. Run the same command to go on from here."
        ]
    assert process.returncode == 130
