import os
import signal
import subprocess
import sys
import time

import numpy as np
import pandas as pd
import pytest
import tifffile
from distributed import Client, LocalCluster
from scenes import field, photographed
from skimage import data
from skimage import io as picture_io

from napari_csc.batch import segment_files
from napari_csc.cli import main


def plate(folder, count, side=96):
    folder.mkdir(parents=True, exist_ok=True)
    for n in range(count):
        tifffile.imwrite(folder / f"well{n}.tif", photographed(field(side, n), seed=n))
    return folder


def test_the_command_finds_the_coins_and_its_recipe_finds_them_again(tmp_path, capsys):
    picture_io.imsave(tmp_path / "coins.png", data.coins())
    out, again = tmp_path / "out", tmp_path / "again"
    assert (
        main(["segment", str(tmp_path / "coins.png"), "--diameter", "45", "--out", str(out)]) == 0
    )
    assert "24 objects" in capsys.readouterr().out
    assert len(pd.read_csv(out / "coins_objects.csv")) == 24
    assert picture_io.imread(out / "coins_overlay.png").shape == (303, 384, 3)
    main(
        [
            "segment",
            str(tmp_path / "coins.png"),
            "--recipe",
            str(out / "coins_recipe.json"),
            "--out",
            str(again),
        ]
    )
    assert (again / "coins_labels.tif").read_bytes() == (out / "coins_labels.tif").read_bytes()


def test_flags_override_the_file(tmp_path, picture):
    tifffile.imwrite(
        tmp_path / "two.tif",
        np.stack([0 * picture, picture]),
        imagej=True,
        metadata={"axes": "ZYX"},
    )
    flags = [
        "--axes",
        "CYX",
        "--channel",
        "1",
        "--spacing",
        "0.5",
        "0.5",
        "--diameter",
        "10",
        "--prototype",
        "disk",
    ]
    assert (
        main(
            [
                "segment",
                str(tmp_path / "two.tif"),
                "--out",
                str(tmp_path),
                "--set",
                "outlines=shape",
                *flags,
            ]
        )
        == 0
    )
    table = pd.read_csv(tmp_path / "two_objects.csv")
    assert table["diameter"].tolist() == pytest.approx([10] * 5, rel=0.1)
    assert (set(table["prototype"]), table["intensity_0"].max()) == ({"disk"}, 0)


@pytest.mark.parametrize(
    "flags",
    [
        ["--tau", "1", "--lam", "1"],
        ["--tau", "-1"],
        ["--recipe", "absent.json"],
        ["--channel", "3"],
        ["--diameter", "900"],
        ["--polarity", "light"],
        ["--spacing", "wide"],
        ["--set", "x"],
        ["--prototype", "blob"],
    ],
    ids=" ".join,
)
def test_bad_flags_get_one_line_and_a_failing_exit(tmp_path, capsys, flags):
    assert main(["segment", str(plate(tmp_path, 1)), "--out", str(tmp_path / "out"), *flags]) != 0
    (line,) = capsys.readouterr().err.splitlines()
    assert line.startswith("napari-csc: error: ")


def test_a_bad_file_is_reported_and_equal_stems_are_kept_apart(tmp_path, capsys):
    for name in ("monday", "tuesday"):
        plate(tmp_path / name, 1)
    picture_io.imsave(tmp_path / "monday" / "well0.png", photographed(field(48)))
    (tmp_path / "monday" / "broken.tif").write_text("not an image")
    inputs = [
        str(tmp_path / "monday"),
        str(tmp_path / "tues*" / "*.tif"),
        str(tmp_path / "absent*.png"),
    ]
    assert main(["segment", *inputs, "--diameter", "14", "--out", str(tmp_path / "out")]) == 1
    assert [
        ("broken" in line, "absent" in line) for line in capsys.readouterr().err.splitlines()
    ] == [(True, False), (False, True)]
    counts = pd.read_csv(tmp_path / "out" / "objects.csv").groupby("stem").size()
    assert sorted(counts) == [4, 16, 16]
    assert all((tmp_path / "out" / f"{stem}_labels.tif").exists() for stem in counts.index)


def test_only_changed_files_are_redone_and_no_result_is_lost(tmp_path):
    folder = plate(tmp_path, 2)

    def run(**settings):
        return segment_files(folder, folder, **{"diameter": 14, **settings})["status"].tolist()

    assert run() == ["done", "done"]
    first = (folder / "well1_labels.tif").read_bytes()
    assert run() == ["kept", "kept"]
    tifffile.imwrite(folder / "well1.tif", photographed(field(96, 7)))
    assert run() == ["kept", "done"]
    assert [path.read_bytes() for path in folder.glob("earlier/*/well1_labels.tif")] == [first]
    assert run(diameter=15) == run(diameter=15, overwrite=True) == ["done", "done"]


def test_an_input_is_never_replaced(tmp_path):
    plate(tmp_path, 2)
    before = (tmp_path / "well1.tif").rename(tmp_path / "well0_labels.tif").read_bytes()
    report = segment_files(tmp_path, tmp_path, diameter=14, overwrite=True)
    assert "would replace the input" in report["message"][0]
    assert (tmp_path / "well0_labels.tif").read_bytes() == before


def test_a_killed_batch_resumes(tmp_path):
    folder, out = plate(tmp_path / "in", 12, side=240), tmp_path / "out"
    command = [
        sys.executable,
        "-m",
        "napari_csc",
        "segment",
        folder,
        "--diameter",
        "14",
        "--out",
        out,
        "--workers",
        "1",
    ]
    with subprocess.Popen(command) as process:
        while process.poll() is None and not any(out.glob("*.csc")):
            time.sleep(0.01)
        process.kill()
    finished = len(list(out.glob("*.csc")))
    report = segment_files(folder, out, diameter=14)
    assert 0 < finished == (report["status"] == "kept").sum() < 12
    assert len(pd.read_csv(out / "objects.csv")) == 1200


def test_a_cluster_that_loses_a_worker_gives_the_same_results(tmp_path):
    folder = plate(tmp_path / "in", 10, side=240)
    segment_files(folder, tmp_path / "here", diameter=14, scheduler="processes")
    cluster = LocalCluster(
        n_workers=2, threads_per_worker=1, host="127.0.0.1", dashboard_address=None
    )
    with cluster, Client(cluster, set_as_default=False) as client:
        victims = list(client.run(os.getpid).values())[:1]

        def kill_one(step):
            if victims and 0 < step.fraction < 1:
                os.kill(victims.pop(), getattr(signal, "SIGKILL", signal.SIGTERM))

        segment_files(
            folder,
            tmp_path / "there",
            diameter=14,
            scheduler=cluster.scheduler_address,
            progress=kill_one,
        )
    assert not victims
    assert (tmp_path / "there" / "objects.csv").read_bytes() == (
        tmp_path / "here" / "objects.csv"
    ).read_bytes()
