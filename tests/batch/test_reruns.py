"""The tables describe the inputs as they are now, in one unit, and say what may be wrong."""

import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import tifffile
import zarr
from scenes import disks, photographed
from writers import ngff

import napari_csc as csc
from napari_csc.batch import segment_files
from napari_csc.batch.revising import refresh_tables

QUICK = {"model": "chan_vese", "prototypes": "disk", "polarity": "bright", "diameter": 20}


@pytest.fixture(autouse=True)
def in_a_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def picture(count):
    centres = [(20, 20 + 30 * n) for n in range(count)]
    return photographed(disks((40, 160), centres, 10), seed=count)


def write(name, count, pixel=None, unit="um"):
    Path(name).parent.mkdir(parents=True, exist_ok=True)
    about = {"resolution": (1 / pixel, 1 / pixel), "metadata": {"unit": unit}} if pixel else {}
    tifffile.imwrite(name, picture(count), imagej=True, **about)


def run(inputs, **settings):
    return segment_files(
        inputs, "out", scheduler="synchronous", **QUICK | {"unit": "px"} | settings
    )


def wells(*columns):
    table = pd.read_csv("out/wells.csv", keep_default_na=False)
    return table[[*columns] or ["well", "images", "failed", "doubtful", "count"]].values.tolist()


def report():
    return Path("out/report.html").read_text("utf-8")


def two_sites():
    write("p/P_A01_s1.tif", 2)
    write("p/P_A01_s2.tif", 3)
    run("p")
    assert wells() == [["A01", 2, 0, 0, 5]]


@pytest.mark.parametrize("inputs", ["p", "p/*.tif"])
def test_a_renamed_file_counts_once(inputs):
    two_sites()
    Path("p/P_A01_s2.tif").rename("p/P_A01_s3.tif")
    assert "P_A01_s2" in run(inputs).attrs["notes"][0]
    assert wells() == [["A01", 2, 0, 0, 5]]
    assert Path("out/P_A01_s2_labels.tif").exists()


def test_a_plate_whose_files_all_get_other_names_is_one_plate():
    two_sites()
    for path in sorted(Path("p").iterdir()):
        path.rename(path.with_name(f"Q{path.name[1:]}"))
    run("p/*.tif")
    assert wells("plate", "count") == [["Q", 5]]


def test_a_removed_file_leaves_the_tables_when_its_folder_is_run_and_is_doubted_until_then():
    two_sites()
    Path("p/P_A01_s2.tif").unlink()
    run("p/P_A01_s1.tif")
    assert wells() == [["A01", 2, 0, 1, 5]]
    assert "Its files are gone" in wells("hint")[0][0] and "Its files are gone" in report()
    run("p")
    assert wells() == [["A01", 1, 0, 0, 2]]


def test_a_file_that_changed_outside_the_run_is_doubted_but_not_one_that_was_touched():
    two_sites()
    write("p/P_A01_s2.tif", 4)
    Path("p/P_A01_s1.tif").touch()
    write("q/P_B01_s1.tif", 1)
    run("q")
    assert wells() == [["A01", 2, 0, 1, 5], ["B01", 1, 0, 0, 1]]


def test_the_next_plate_evicts_no_archived_one_though_a_well_is_the_same():
    for plate, counts in (("one", (1, 2, 3)), ("two", (1, 4, 5))):
        for column, count in enumerate(counts, 1):
            write(f"{plate}/r01c0{column}f01p01-ch1sk1fk1fl1.tiff", count)
    run("one")
    Path("one").rename("archived")
    run("two")
    assert wells("plate", "count", "doubtful") == [
        *(["one", count, 0] for count in (1, 2, 3)),
        *(["two", count, 0] for count in (1, 4, 5)),
    ]
    assert run("archived")["status"].tolist() == ["kept"] * 3
    assert len(wells()) == 6


def test_a_moved_plate_is_one_plate_under_other_settings_too():
    two_sites()
    Path("p").rename("raw")
    assert run("raw", diameter=21)["stem"].tolist() == ["P_A01_s1", "P_A01_s2"]
    assert wells() == [["A01", 2, 0, 0, 5]]


def test_a_folder_of_an_earlier_release_follows_its_inputs_too():
    stored = Path(__file__).parents[1] / "io" / "stored" / "batch"
    shutil.copytree(stored / "results", "out")
    shutil.copytree(stored / "plate", "plate")
    Path("plate/B2.tif").unlink()
    run("plate")
    assert wells("well", "doubtful") == [["A1", 0]]


def test_planes_that_were_images_leave_the_tables_once_they_are_a_stack():
    for z in range(3):
        write(f"p/x_B03_z{z}.tif", 2)
    run("p", group=False)
    assert wells() == [["B03", 3, 0, 3, 6]]
    assert "do not say that they are different sites" in report()
    run("p", stack="Z", projection="max")
    assert wells() == [["B03", 1, 0, 0, 2]]


def test_files_of_two_runs_are_not_added_up_without_a_word():
    for name in ("first", "second"):
        write(f"p/A01_{name}.tif", 2)
        run(f"p/A01_{name}.tif")
    assert wells() == [["A01", 2, 0, 2, 4]]


@pytest.mark.parametrize("harm", [lambda path: path.write_bytes(b"PK"), Path.unlink])
def test_a_lost_record_is_a_failed_row(harm):
    two_sites()
    harm(Path("out/P_A01_s2_result.csc"))
    write("q/P_B01_s1.tif", 1)
    run("q")
    assert wells()[0] == ["A01", 1, 1, 0, 2]
    assert "again" in wells("hint")[0][0]


def test_what_a_stopped_run_did_not_reach_is_flagged():
    two_sites()
    write("p/P_A01_s2.tif", 4)
    write("p/P_A01_s3.tif", 1)
    stages = []
    with pytest.raises(csc.Cancelled):
        run(
            "p",
            progress=lambda s: stages.append(s.stage),
            cancel=lambda: "Segmenting images" in stages,
        )
    refresh_tables(Path("out"), "P_A01_s1")
    assert wells() == [["A01", 2, 1, 1, 5]]


def test_labels_that_were_edited_elsewhere_are_counted_as_they_are():
    two_sites()
    labels = tifffile.imread("out/P_A01_s2_labels.tif")
    tifffile.imwrite("out/P_A01_s2_labels.tif", labels * (labels != 2))
    run("p")
    assert wells() == [["A01", 2, 0, 0, 4]]
    assert pd.read_csv("out/images.csv")["corrected"].tolist() == [False, True]
    assert len(pd.read_csv("out/objects.csv")) == 4


@pytest.mark.parametrize("runs", [["p"], ["p/P_A01_s1.tif", "p/P_A01_s2.tif"]])
def test_lengths_are_pooled_in_one_unit(runs):
    write("p/P_A01_s1.tif", 2, 0.5)
    write("p/P_A01_s2.tif", 2, 500, "nm")
    for inputs in runs:
        run(inputs, gate="area > 100")
    ((area, unit, positive, doubtful),) = wells("area", "unit", "positive", "doubtful")
    assert (area, unit) == (pytest.approx(np.pi * 5**2, rel=0.05), "um")
    # Only in one run is the gate known to be in µm² for both.
    assert (positive, doubtful) == ((0, 0) if len(runs) == 1 else (2, 1))
    assert pd.read_csv("out/objects.csv")["diameter"].tolist() == pytest.approx([10] * 4, rel=0.05)


def test_pixels_are_not_pooled_with_micrometres():
    write("p/P_A01_s1.tif", 2, 0.5)
    write("p/P_A01_s2.tif", 2)
    run("p")
    assert wells("count", "area", "diameter", "doubtful") == [[4, "", "", 1]]
    assert "lengths are in pixels" in report()


def test_an_image_with_another_gate_than_its_plates_is_doubted():
    two_sites()
    run("p/P_A01_s2.tif", gate="x > 30")
    assert "the gate x > 30" in wells("hint")[0][0]


def test_an_index_that_comes_later_is_heeded():
    for channel in (1, 2):
        write(f"p/r02c03f01p01-ch{channel}sk1fk1fl1.tiff", 2)
    run("p", channel=0)
    Path("p/Index.xml").write_text(
        "<ChannelID>1</ChannelID><ChannelName>DAPI</ChannelName><ChannelID>2</ChannelID>"
        '<ChannelName>GFP</ChannelName><ImageResolutionX Unit="m">5E-07</ImageResolutionX>'
    )
    assert [run("p", channel=0)["status"][0] for _ in range(2)] == ["done", "kept"]
    ((diameter, unit, mean),) = wells("diameter", "unit", "mean_GFP")
    assert (diameter, unit, mean > 0) == (pytest.approx(10, rel=0.05), "um", True)


def test_a_well_in_two_spellings_is_one_and_a_single_field_gets_its_tables():
    write("p/x_B3_site1.tif", 2)
    run("p")
    assert wells() == [["B3", 1, 0, 0, 2]]
    write("p/x_B03_site2.tif", 1)
    run("p")
    assert wells() == [["B03", 2, 0, 0, 3]]


def test_a_channel_of_one_plane_is_summed_once():
    for name in ("w1_z1", "w1_z2", "w1_z3", "w2_z1"):
        write(f"p/P_A01_s1_{name}.tif", 2)
    run("p", channel=0, projection="sum")
    ((thrice, once),) = wells("mean_w1", "mean_w2")
    assert thrice == pytest.approx(3 * once)


def test_each_acquisition_of_a_zarr_plate_is_a_plate():
    plate = zarr.open_group("plate.zarr", mode="w", zarr_format=2)
    plate.attrs["plate"] = {"wells": [{"path": "A/1"}]}
    well = plate.require_group("A/1")
    well.attrs["well"] = {"images": [{"path": f"{n}", "acquisition": n // 2} for n in range(3)]}
    for n in range(3):
        ngff(
            well.create_group(f"{n}"),
            picture(n + 1),
            dict.fromkeys("yx", "micrometer"),
            [1, 1],
            [0, 0],
        )
    run("plate.zarr")
    assert wells("plate", "images", "count") == [["acquisition 0", 2, 3], ["acquisition 1", 1, 3]]


def test_the_report_shows_means_that_differ_only_by_rounding():
    for name, radius in (("a", 9), ("b", 11)):
        np.save(f"{name}.npy", 0.1 + 0.6 * (disks((40, 80), [(20, 20), (20, 60)], radius) > 0))
    run("*.npy")
    assert "mean: median 0.7" in report()
