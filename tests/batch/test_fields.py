import itertools
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import tifffile

from napari_csc import InputError, io
from napari_csc.batch import segment_files
from napari_csc.batch.grouping import grouped
from napari_csc.batch.wells import around_well
from napari_csc.cli import main
from napari_csc.io.places import image_at

GUID = "1AAA{t:02}{z}{c}-2222-4333-A1F5-555566667777"
# Well B03, site 2, with two times, three planes and two channels as far as the names have them.
NAMES = [
    f"TimePoint_{{t}}/ZStep_{{z}}/My_scan_B03_s2_w{{c}}{GUID}.tif",
    "plate_t{t}_B03_s2_w{c}_z{z}.TIF",
    "B03_s2_w{c}.tif",
    "Images/r02c03f02p0{z}-ch{c}sk{t}fk1fl1.tiff",
    "r02c03f02p0{z}-ch0{c}t{t:02}.tiff",
    "002003-2-{t:03}00{z}00{c}.tif",
    "Assay_B03_T{t:04}F002L01A0{c}Z0{z}C0{c}.tif",
    "B - 03(fld 2 wv Cy{c} - Cy{c} z 0{z} time {t} - {t}000 ms).tif",
    "4h_B - 3(fld 02 wv 40{c} - Blue wix {c}).tif",
    "AS_09125_050116030001_B03f02d{c}.tif",
    "VID1_B3_2_00d{t:02}h30m.tif",
    "VID1_{colour}_B3_2_2024y01m{t:02}d_10h00m.tif",
    "2401/{t:02}/1000/77/B3-2-C{c}.tif",
    "B3 Region1_s02_t{t:02}_z{z}_ch0{c}.tif",
    "Time{t:05}_WellB03_PointB03_0002_ChannelDye{c}_Seq00{t}{c}.tif",
    "B03_t{t:02}xy2z{z}c{c}.tif",
    "chamber--U02--V01/field--X02--Y00/I--L{t:04}--S00--U02--V01--J08--E00--O00--X02--Y00"
    "--T{t:04}--Z0{z}--C0{c}.tif",
]


def written(folder, names, image=None):
    paths = [folder / name for name in names]
    for path in paths:
        path.parent.mkdir(parents=True, exist_ok=True)
        tifffile.imwrite(path, np.zeros((8, 8), "u1") if image is None else image)
    return sorted(paths)


@pytest.mark.parametrize(
    ("name", "pattern"),
    [
        *((name, None) for name in NAMES),
        ("day {t}/b3.f2.{colour}.z{z}.tif", "day {time}/{well}.f{site}.{channel}.z{z}.tif"),
        ("x_2-3_{c}_2_raw.tif", r"_(?P<Row>\d)-(?P<Column>\d)_(?P<Channel>\d)_(?P<Site>\d)"),
    ],
)
def test_a_fields_files_are_joined_in_order(tmp_path, name, pattern):
    times = (9, 10) if "{t" in name else (9,)
    planes, channels = (1, 2, 3) if "{z" in name else (1,), (1, 2) if "{c" in name else (1,)
    for t, z, c in itertools.product(times, planes, channels):
        own = name.format(t=t, z=z, c=c, colour=("Green", "Red")[c - 1])
        written(tmp_path, [own], np.full((8, 8), 100 * t + 10 * z + c, "u2"))
    (field,) = grouped(sorted(tmp_path.rglob("*.[tT][iI][fF]*")), pattern, "T", True).inputs
    assert field.location.well in ("B03", "B3")
    assert field.location.site in ("2", "X02_Y00")
    file, values = image_at(field.place(), None), np.ix_(times, planes, channels)
    assert (
        file.axes
        == "T" * (len(times) > 1) + "Z" * (len(planes) > 1) + "C" * (len(channels) > 1) + "YX"
    )
    assert np.array_equal(
        np.array(file.data[..., 0, 0]), np.squeeze(100 * values[0] + 10 * values[1] + values[2])
    )


@pytest.mark.parametrize(
    ("stem", "well"),
    [
        ("B03", "B03"),
        ("drug_B3_10x", "B3"),
        ("P01_B03", "B03"),
        ("plate-B03-left", "B03"),
        ("TCGA-NH-A8F7", ""),
        ("TCGA-A2-A0CM", ""),
        ("C1-nuclei", ""),
        ("H2B_GFP", ""),
        ("A01_against_B02", ""),
    ],
)
def test_a_well_is_not_invented(stem, well):
    assert around_well(stem)[1] == well


def test_other_names_are_not_joined(tmp_path):
    names = [
        "expt1c1",
        "expt1c2",
        "dish_c1",
        "dish_c2",
        "cell_ch1",
        "cell_ch2",
        "SC_one",
        "a_thumb",
    ]
    paths = written(tmp_path, [f"{name}.tif" for name in names])
    assert [each.files for each in grouped(paths, None, None, True).inputs] == [(p,) for p in paths]


def test_extras_and_projections_are_left_out_and_a_flat_channel_is_repeated(tmp_path):
    planes = [f"ZStep_{z}/S_A01_s1_w1.tif" for z in (1, 2)] + ["ZStep_1/S_A01_s1_w2.tif"]
    spare = ["ZStep_0/S_A01_s1_w1.tif", "ZStep_1/S_A01_s1_w1_thumb.tif", "y/DC_sCMOS #1_CAM1.tif"]
    written(tmp_path, [*planes, *spare, "y/P_A01_T0001F001L01A01Z01C01.tif"])
    (stack, single), left_out, _ = grouped(sorted(tmp_path.rglob("*.tif")), None, None, True)
    assert set(left_out) == {tmp_path / name for name in spare}
    assert stack.parts == tuple(tmp_path / planes[n] for n in (0, 2, 1, 2))
    assert (single.parts, single.location.well) == ((), "A01")


def test_a_gap_in_a_stack_fails_and_so_does_a_field_that_was_taken_twice(tmp_path):
    names = [f"r01c0{n}f01p0{z}-ch1.tif" for n, zs in ((1, "123"), (2, "13")) for z in zs]
    twins = [f"WellB03_ChannelDAPI_Seq000{n}.tif" for n in (1, 2)]
    written(tmp_path, twins[:1], np.ones((8, 8), "u1"))
    written(tmp_path, names + twins[1:])
    twice, whole, gappy = grouped(sorted(tmp_path.iterdir()), None, None, True).inputs
    assert ("name the same well" in twice.fault, whole.fault) == (True, "")
    assert "plane 02" in gappy.fault


@pytest.mark.parametrize(
    "pattern", ["{wel}_{site}", "plain.tif", "(?P<well>a", "{well}-{site}.tif"]
)
def test_a_bad_pattern_is_refused(tmp_path, pattern):
    with pytest.raises(InputError, match=r"pattern|named like"):
        grouped(written(tmp_path, ["A01_1.tif"]), pattern, None, True)


def test_a_plate_is_explained_first_and_a_missing_channel_is_one_failed_row(
    tmp_path, picture, capsys, monkeypatch
):
    monkeypatch.chdir(tmp_path)
    names = [f"S_{well}_s1_w{c}.tif" for well in ("A01", "A02") for c in (1, 2, 3)]
    written(Path("in"), [*names[:3], *names[4:], "S_A01_s1_w1_thumb.tif", "other.tif"], picture)
    command = ["segment", "in", "--out", "out", "--scheduler", "threads", "--channel", "w2"]
    assert main([*command, "--dry-run"]) == 1
    said = capsys.readouterr()
    assert "5 files are 2 fields in 2 wells, of 3 channels. Incomplete: 1." in said.out
    assert "S_A01_s1: well A01, site 1, 3 files" in said.out
    assert "lacks the file of channel w1" in said.err
    assert not Path("out").exists()

    Path("in/other.tif").unlink()
    assert main(command) == 1
    assert capsys.readouterr().out.startswith("napari-csc: By their names (ImageXpress)")
    images = pd.read_csv("out/images.csv").fillna({"count": -1})
    rows = [["S_A01_s1", "A01", 1, 5], ["S_A02_s1", "A02", 1, -1]]
    assert images[["stem", "well", "site", "count"]].to_numpy().tolist() == rows
    written(Path("in"), names[3:4], picture)
    assert main(command) == 0
    assert pd.read_csv("out/images.csv")["stem"].tolist() == ["S_A01_s1", "S_A02_s1"]
    assert io.load_result("out/S_A02_s1_result.csc").atoms["mean_w3"].count() == 5


def test_files_that_were_once_images_of_their_own_are_not_counted_twice(tmp_path, picture):
    names = ["S_A01_s1_w1", "S_A01_s1_w1_thumb", "S_A01_s1_w2", "T_B02_s1_w1"]
    written(tmp_path / "in", [f"{name}.tif" for name in names], picture)
    report = segment_files(tmp_path / "in", tmp_path / "out", group=False)
    assert report["stem"].tolist() == names
    report = segment_files(tmp_path / "in", tmp_path / "out")
    assert report[["stem", "status"]].to_numpy().tolist() == [
        [names[0], "done"],
        [names[3], "kept"],
    ]
    assert pd.read_csv(tmp_path / "out" / "wells.csv")["count"].tolist() == [5, 5]


def test_two_plates_keep_their_wells_apart(tmp_path, picture):
    written(tmp_path / "in", [f"{p}/{w}_s1_w1.tif" for p in "pq" for w in ("A10", "A02")], picture)
    segment_files(tmp_path / "in", tmp_path / "out")
    wells = pd.read_csv(tmp_path / "out" / "wells.csv")
    assert (wells["plate"] + wells["well"]).tolist() == ["pA02", "pA10", "qA02", "qA10"]
