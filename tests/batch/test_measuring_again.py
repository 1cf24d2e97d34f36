"""Other rings, spots, stains or gates measure a batch's stored objects, and segment nothing."""

import json
import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import tifffile
from writers import write_plate

import napari_csc as csc
from napari_csc import io
from napari_csc.batch import jobs
from napari_csc.cli import main
from napari_csc.layers.opening import save_as
from napari_csc.recipe.filters import NO_FINISH
from napari_csc.result.editing import edited

MORE = ("--ring-width", "5", "--spot-channel", "Cy5", "--gate", "ring_area > 300")
FIRST, SECOND = (Path(f"out/Assay_B0{n}_s1_result.csc") for n in (2, 7))


def run(*options, out="out"):
    command = ["segment", "plate", "--out", out, "--channel", "DAPI", "--scheduler", "threads"]
    return main([*command, *options])


def objects(out="out"):
    return pd.read_csv(f"{out}/objects.csv")


def versions():
    return {p.name: (p.stat().st_ino, p.stat().st_mtime_ns) for p in Path("out").glob("Assay*")}


@pytest.fixture(scope="module")
def finished(tmp_path_factory):
    with pytest.MonkeyPatch.context() as patch:
        patch.chdir(tmp_path_factory.mktemp("measuring"))
        write_plate("plate", "B", (2, 7), [1], side=160, count=16)
        assert run() == run(*MORE, out="fresh") == 0
        return Path.cwd()


@pytest.fixture(autouse=True)
def project(finished, tmp_path, monkeypatch):
    shutil.copytree(finished, tmp_path, dirs_exist_ok=True)
    monkeypatch.chdir(tmp_path)


@pytest.fixture
def no_segmenting(monkeypatch):
    monkeypatch.setattr(jobs, "segment_large", None)


def test_the_tables_are_those_of_a_fresh_run_and_go_back(no_segmenting, capsys):
    plain = objects()
    assert run(*MORE) == 0
    assert capsys.readouterr().out.count("Measured again.") == 2
    for name in ("objects.csv", "images.csv", "wells.csv", "Assay_B02_s1_overlay.png"):
        assert Path("out", name).read_bytes() == Path("fresh", name).read_bytes()
    before = versions()
    assert (run(*MORE), versions()) == (0, before)
    assert run() == 0
    pd.testing.assert_frame_equal(objects(), plain)
    assert not Path("out/earlier").exists()


def test_only_the_files_that_change_are_written(no_segmenting):
    before = versions()
    run("--ring-width", "5")
    changed = {name.partition("_s1")[2] for name, own in versions().items() if own != before[name]}
    assert changed == {"_objects.csv", "_recipe.json", "_result.csc"}


def test_a_table_that_a_person_changed_is_set_aside():
    Path("out/Assay_B02_s1_objects.csv").write_text("my notes")
    Path("out/Assay_B02_s1_rois.zip").write_text("my outlines")
    assert run(*MORE) == 0
    assert [path.read_text() for path in Path("out/earlier").glob("*/*")] == ["my notes"]
    assert run(*MORE, "--overwrite") == 0
    assert "my outlines" in [path.read_text() for path in Path("out/earlier").glob("*/*.zip")]


def test_a_correction_stays_and_a_deleted_object_is_still_a_neighbour(no_segmenting):
    result = io.load_result(FIRST)
    save_as(edited(result, result.labels * (result.labels != 3)), FIRST)
    assert run(*MORE) == 0
    fresh = objects("fresh").query("label != 3 or well != 'B02'").reset_index(drop=True)
    pd.testing.assert_frame_equal(objects().drop(columns="edited"), fresh)
    assert io.load_result(FIRST).corrections.marks.keys() == {(0, -3)}


def test_a_result_that_a_person_saved_is_measured_in_its_own_unit(no_segmenting):
    image = np.stack([tifffile.imread(path) for path in sorted(Path("plate").glob("*B02*"))])
    own = {"channel_axis": 0, "channel": 0, "diameter": 21}
    io.save_result(csc.segment(image, **own), "out", "Assay_B02_s1", overwrite=True)
    assert run("--ring-width", "2.6", "--spot-channel", "Cy5") == 0
    expected = csc.segment(image, **own, ring_width=4, spot_channel=2).atoms
    pd.testing.assert_frame_equal(io.load_result(FIRST).atoms, expected)


def test_a_result_of_one_channel_alone_says_that_it_is_not_measured(no_segmenting, capsys):
    alone = csc.segment(tifffile.imread("plate/Assay_B02_s1_w1.tif"), diameter=21)
    io.save_result(alone, "out", "Assay_B02_s1", overwrite=True)
    assert run("--spot-channel", "Cy5") == 0
    assert "keeps its own rings, spots and stains" in capsys.readouterr().out
    assert "spots" not in io.load_result(FIRST).atoms and "spots" in io.load_result(SECOND).atoms


def test_labels_that_another_program_edited_are_measured_as_they_are(no_segmenting):
    labels = tifffile.imread(path := "out/Assay_B02_s1_labels.tif")
    labels[labels == 2] = 1
    tifffile.imwrite(path, labels)
    assert run(*MORE) == 0
    result, fresh = io.load_result(FIRST), io.load_result("fresh/Assay_B02_s1_result.csc")
    assert np.array_equal(result.labels, labels) and np.array_equal(tifffile.imread(path), labels)
    assert result.atoms["ring_area"][0] == pytest.approx(fresh.atoms["ring_area"][:2].sum())
    assert objects()["ring_area"][0] == pytest.approx(result.atoms["ring_area"][0])


def test_a_setting_that_cannot_be_measured_costs_no_result(no_segmenting):
    before = versions()
    assert (run("--ring-width", "0.01"), versions()) == (1, before)
    assert run() == 0 and len(objects()) == 32


@pytest.mark.parametrize("survey", [(), ("--one-survey",)])
def test_an_earlier_releases_folder_is_measured_and_not_segmented(monkeypatch, survey):
    """Its fingerprints include the measuring settings as typed, and its spots were miscounted."""

    def former_settings(job):
        return json.dumps([job.recipe.replace(**NO_FINISH).changes(), None, None], sort_keys=True)

    common = ("--unit", "px", *survey)
    with monkeypatch.context() as patch:
        patch.setattr(jobs.Job, "settings", former_settings)
        run("--ring-width", "3", "--spot-channel", "cy5", *common, out="old")
    right = objects("old")
    for record in Path("old").glob("*.csc"):
        arrays = dict(np.load(record))
        about = json.loads(str(arrays["about"]))
        del about["doubts"]
        with record.open("wb") as file:
            wrong = {"about": json.dumps(about), "table/spots": arrays["table/spots"] + 9}
            np.savez(file, **arrays | wrong)
    shutil.copytree("old", "other")

    monkeypatch.setattr(jobs, "segment_large", None)
    assert run("--ring-width", "3", "--spot-channel", "cy5", *common, out="old") == 0
    pd.testing.assert_frame_equal(objects("old"), right)
    assert run("--ring-width", "5", *common, out="other") == 0
    assert (objects("other")["ring_area"] > right["ring_area"]).all()
    assert not pd.read_csv("other/images.csv")["doubtful"].any()
    assert len([*Path("other").glob("survey_*")]) == len(survey)


def test_spots_in_two_channels_are_those_of_each_alone(no_segmenting):
    alone = {}
    for channel, height in (("GFP", 60), ("Cy5", 150)):
        assert run("--spot-channel", channel, "--set", f"spot_height={height}") == 0
        alone[channel] = objects()["spots"]
    both = "--spot-channel", "GFP", "--spot-channel", "Cy5", "--set", "spot_height=[60, 150]"
    assert run(*both) == 0
    assert not alone["GFP"].equals(alone["Cy5"]) and "spots" not in objects()
    assert all(objects()[f"spots_{channel}"].equals(own) for channel, own in alone.items())
    assert "GFP and Cy5, at least 60 and 150 high" in Path("out/report.html").read_text("utf-8")
    before = versions()
    assert (run(*both), versions()) == (0, before)
