"""Names of no known scheme, files that are no further images, and series in order."""

import itertools
import re

import numpy as np
import pytest
import tifffile
from PIL import Image

from napari_csc import InputError
from napari_csc.batch.grouping import grouped
from napari_csc.io.places import image_at


def written(folder, names):
    """Each is noise around ten times its number."""
    for n, name in enumerate(names):
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        image = (10 * n + np.random.default_rng(n).integers(0, 9, (8, 8))).astype("u1")
        (tifffile.imwrite(folder / name, image) if ".tif" in name.lower()
         else Image.fromarray(image).save(folder / name))  # fmt: skip
    return sorted(folder / name for name in names)


def order_in(given):
    return (np.array(image_at(given.place(), None).data)[..., 0, 0] // 10).tolist()


def places(inputs):
    return [(each.location.well, each.location.site, each.axis) for each in inputs]


@pytest.mark.parametrize(
    ("name", "well"),
    [
        ("scan_Plate_R_p0{t}_z0{z}_0_B03f0{s}d{c}.TIF", "B03"),
        ("B3_02_{c}_{s}Z{z}_{dye}_00{t}.tif", "B03"),
        ("data/B3--W00015--P0000{s}--Z0000{z}--T0000{t}--40{c} nm #1.tif", "B03"),
        ("{t}/B3_{s}_{z}_Fluorescence_40{c}_nm_Ex.tiff", "B03"),
        ("Image/W0015F000{s}T000{t}Z00{z}C{c}.tif", "15"),
        ("XY01/20x_T000{t}_XY01_0000{s}_Z00{z}_CH{c}.tif", ""),
        ("Pos{s}/img_channel00{c}_position00{s}_time00000000{t}_z00{z}.tif", ""),
        ("B3-Site_{s}/img_00000000{t}_Cy{c}_00{z}.tif", "B03"),
        ("liver_d0-2_s{s}t0{t}z{z}c{c}_ORG.tif", ""),
        ("TileScan 2--Stage0{s}--t0{t}--Z0{z}--C0{c}.tif", ""),
        ("P_B03_s{s}_w{c}_z{z}_t{t}_[E94C24B{c}-45E4-450A-9919-257C714278F7].tif", "B03"),
        ("timepoint{t}/P_t{t}_B03_s{s}_w{c}_z{z}.tif", "B03"),
        ("flex/flex_r02c03f0{s}p0{z}-ch{c}sk{t}fk1fl1.tiff", "B03"),
        ("images/r02c03/r02c03f0{s}p0{z}-ch0{c}t0{t}.tiff", "B03"),
        ("1_2__WellB03_PointB03_000{s}_ChannelA,B_Seq000{s}t{t}z{z}c{c}.tif", "B03"),
        ("P_9_Time0{t}_WellB03_Point1_9_B03_000{s}_ZStack0{z}_ChannelCy{c}_Seq0{c}{z}.tif", "B03"),
        ("B - 03(fld {s} wv Cy{c} - Cy{c} z {z}- time {t} - {t}0000 ms).tif", "B03"),
        ("my plate_B03_site{s}_{dye}_z{z}_t{t}.tif", "B03"),
        ("B03 fov {s} ch {c} slice {z} {t}2h.tif", "B03"),
        ("B03/B03-f{s}t{t}z{z}_c{c}_{c}50ms.tif", "B03"),
        ("{dye}/B03_pos{s}_z{z}_day{t}.tif", "B03"),
        ("channel{c}_B03_s{s}_frame{t}_plane{z}.tif", "B03"),
    ],
)
def test_two_sites_are_two_images_with_their_times_planes_and_channels(tmp_path, name, well):
    every = itertools.product((1, 2), (1, 2), (1, 2, 3), (1, 2))
    names = [name.format(s=s, t=t, z=z, c=c, dye=("DAPI", "GFP")[c - 1]) for s, t, z, c in every]
    inputs = grouped(written(tmp_path, names), None, None, True).inputs
    assert [order_in(each) for each in inputs] == np.arange(24).reshape(2, 2, 3, 2).tolist()
    assert [(each.location.well, each.doubt) for each in inputs] == [(well, "")] * 2


@pytest.mark.parametrize(
    ("names", "axes", "channels"),
    [
        (["A1_01_1_1_DAPI_001", "A1_01_2_1_Bright Field_001"], "C", ("DAPI", "Bright Field")),
        (["gfp/V_A1_1_00d00h00m", "phase/V_A1_1_00d00h00m"], "C", ("gfp", "phase")),
        (["e_w1DAPI_s1_t1", "e_w2Conf_488_s1_t1"], "C", ("w1DAPI", "w2Conf_488")),
        (["A01_drug_actin", "A01_drug_Hoechst"], "C", ("actin", "Hoechst")),
        (["DAPI_A01", "FITC_A01"], "C", ("DAPI", "FITC")),
        (["x_A01_z9", "x_A01_z10"], "Z", ()),
    ],
)
def test_two_files_are_one_image(tmp_path, names, axes, channels):
    (field,) = grouped(written(tmp_path, [f"{n}.tif" for n in names]), None, None, True).inputs
    assert (field.axis, field.channels, order_in(field)) == (axes, channels, [0, 1])


@pytest.mark.parametrize(
    ("names", "expected"),
    [
        (["x_B3_a", "x_B03_b"], [("B03", "b", ""), ("B3", "a", "")]),
        (["A01_GFP", "A02_RFP", "A03_24h"], [("A01", "", ""), ("A02", "", ""), ("A03", "", "")]),
        (["s1_A01", "s2_A01"], [("A01", "", "")] * 2),
        (["24h_A01", "48h_A01"], [("A01", "", "")] * 2),
        (["A1_01_1_1_DAPI_001", "A1_02_1_1_DAPI_001"], [("A01", "1", "")] * 2),
        (["B3 Region1_ch00", "B3 Region2_ch00"], [("B3", "1", ""), ("B3", "2", "")]),
    ],
)
def test_sites_treatments_and_repeats_of_a_plate_are_not_joined(tmp_path, names, expected):
    inputs = grouped(written(tmp_path, [f"{n}.tif" for n in names]), None, None, True).inputs
    assert places(inputs) == expected
    assert len({each.location for each in inputs}) == len(names)
    assert not any(each.doubt or each.fault for each in inputs)


@pytest.mark.parametrize(
    ("names", "pattern", "fields"),
    [
        (["A01_1", "A01_2"], "{well}_{site}.tif", 2),
        (["p_A01_left", "p_A01_right", "p_B01_left"], "{plate}_{well}_{site}.tif", 3),
        (["A01_rep1", "A01_rep2"], "{well}_rep{site}.tif", 2),
        (["A01_1_c1", "A01_1_c2", "A01_2_c1", "A01_2_c2"], "{well}_{site}_c{channel}.tif", 2),
        (["A01_lo_1", "A01_lo_2", "A02_hi_1"], "{well}_*_{site}.tif", 3),
        (["A01 (1)", "A01 (2)"], "{well} ({site}).tif", 2),
        (["A01_DAPI", "A01_GFP", "A01_GFP_again"], "{well}_{channel}.tif", 1),
    ],
)  # fmt: skip
def test_files_that_may_be_no_sites_are_refused_with_a_pattern_that_works(
    tmp_path, names, pattern, fields
):
    paths = written(tmp_path, [f"{name}.tif" for name in names])
    with pytest.raises(InputError, match=re.escape(f'--pattern "{pattern}"')):
        grouped(paths, None, None, True)
    assert len(grouped(paths, pattern, None, True).inputs) == fields


@pytest.mark.parametrize(
    "spare",
    [
        "P_B03_s1_w1_cp_masks.tif", "P_B03_s1_w2_masks.png", "P_B03_s1_w1_cp_outlines.png",
        "P_B03_s1_w1_Simple Segmentation.tiff", "mask_P_B03_s1_w1.tif", "labels/P_B03_s1_w1.tif",
        "P_B03_s1_w1.png", "P_B03_s1_overlay.jpg", "P_B03_stitched.tif",
    ],
)  # fmt: skip
def test_labels_and_previews_are_no_further_sites(tmp_path, spare):
    paths = written(tmp_path, ["P_B03_s1_w1.tif", "P_B03_s1_w2.tif", spare])
    inputs, left_out, said = grouped(paths, None, None, True)
    assert (places(inputs), left_out) == ([("B03", "1", "C")], [tmp_path / spare])
    assert left_out[0].name in said[-1]


def test_a_name_with_mask_in_it_is_left_out_only_if_it_looks_like_labels(tmp_path):
    paths = written(tmp_path, ["A01_DAPI.tif", "A01_Cell Mask.tif", "A01_nuclei_mask.tif"])
    tifffile.imwrite(tmp_path / "A01_nuclei_mask.tif", np.pad(np.ones((4, 4), "u1"), 2))
    (field,), left_out, _ = grouped(paths, None, None, True)
    assert (field.channels, left_out) == (("Cell_Mask", "DAPI"), [paths[-1]])
    assert grouped(paths, "{well}_nuclei_mask.tif", None, True).inputs[0].path == paths[-1]


@pytest.mark.parametrize("names", [("P_B03_s1_w1", "P_B03_s1_w2"), ("B03_DAPI", "B03_GFP")])
@pytest.mark.parametrize("copy", ["{} (1)", "{} - Copy", "{} copy 2", "Copy of {}"])
def test_a_copy_is_left_out_and_one_that_differs_fails_its_field(tmp_path, names, copy):
    paths = written(tmp_path, [f"{name}.tif" for name in (*names, copy.format(names[0]))])
    (field,) = grouped(paths, None, None, True).inputs
    assert "name the same well, site, channel" in field.fault
    (tmp_path / f"{copy.format(names[0])}.tif").write_bytes(
        (tmp_path / f"{names[0]}.tif").read_bytes()
    )
    (field,), (spare,), _ = grouped(paths, None, None, True)
    assert (order_in(field), spare.stem) == ([0, 1], copy.format(names[0]))


def test_files_with_two_endings_are_one_field(tmp_path):
    paths = written(tmp_path, ["Q_B04_s1_w1.tif", "Q_B04_s1_w2.TIFF"])
    assert places(grouped(paths, None, None, True).inputs) == [("B04", "1", "C")]


@pytest.mark.parametrize(
    ("values", "axis", "seconds"),
    [
        ("0h 0.25h 0.5h 0.75h 1h", "T", (0, 900, 1800, 2700, 3600)),
        ("30min 1h 2h", "T", (0, 1800, 5400)),
        ("00d23h00m 01d00h30m 01d01h00m", "T", (0, 5400, 7200)),
        ("-2 -1 0 1", "Z", ()),
        ("-1 -2 -3", "Z", ()),
        ("0.5 1 1.5 2", "Z", ()),
        ("0 5 10 15", "T", ()),
        ("0 24", "T", ()),
    ],
)
@pytest.mark.parametrize("by", ["pattern", "stack"])
def test_a_series_is_ordered_by_value(tmp_path, values, axis, seconds, by):
    paths = written(tmp_path, [f"cell_x{value}.tif" for value in values.split()])
    asked = (f"cell_x{{{axis}}}.tif", None) if by == "pattern" else (None, axis)
    (field,) = grouped(paths, *asked, True).inputs
    assert (order_in(field), field.times) == ([*range(len(paths))], seconds)
    assert (field.fault, field.doubt) == ("", "")


def test_dates_are_times_and_words_are_doubted(tmp_path):
    paths = written(tmp_path, ["A01_20240131.tif", "A01_20240202.tif"])
    assert grouped(paths, "{well}_{t}.tif", None, True).inputs[0].times == (0, 2 * 86400)
    paths = written(tmp_path, ["A01_before.tif", "A01_after.tif"])
    assert "order after, before" in grouped(paths, "{well}_{t}.tif", None, True).inputs[0].doubt


def test_dotted_counters_are_no_decimals(tmp_path):
    names = [f"cell{n}.00{z}.tif" for n in (1, 2) for z in (1, 2, 3)]
    inputs = grouped(written(tmp_path, names), None, "Z", True).inputs
    assert [order_in(each) for each in inputs] == [[0, 1, 2], [3, 4, 5]]


@pytest.mark.parametrize(
    ("name", "numbers", "stack", "lacks"),
    [
        ("P_t{}_B03_s1_w1", (1, 2, 3, 6, 7), None, "time 4"),
        ("P_t{}_B03_s1_w1", (1, 3, 5), None, "time 2"),
        ("B03_z{}", (1, 2, 5), None, "plane 3"),
        ("B03_z{}", (0, 2), None, "plane 1"),
        ("frame{}", (0, 10, 20, 40), "T", "time 30"),
    ],
)
def test_a_gap_that_every_field_has_is_noticed(tmp_path, name, numbers, stack, lacks):
    paths = written(tmp_path, [f"{name.format(n)}.tif" for n in numbers])
    assert f"lacks the file of {lacks}." in grouped(paths, None, stack, True).inputs[0].fault


def test_a_field_that_ends_early_or_has_another_first_channel_is_doubted(tmp_path):
    names = [f"P_t{t}_{well}_s1_w1.tif" for well, n in (("A01", 3), ("A02", 2)) for t in range(n)]
    inputs = grouped(written(tmp_path, names), None, None, True).inputs
    assert [each.doubt for each in inputs] == [
        "",
        "It has the times 0 to 1, and other fields of its plate have 0 to 2.",
    ]
    inputs = grouped(written(tmp_path, ["A01_w1.tif", "A02_w2.tif"]), None, None, True).inputs
    assert ["no channel w1" in each.doubt for each in inputs] == [False, True]


@pytest.mark.parametrize("types", [*itertools.permutations(["u1", "u2", "i2", "f4"], 2)])
@pytest.mark.parametrize("name", ["A01_w{}.tif", "A01_s1_z{}.tif"])
def test_pixel_types_are_joined_without_loss(tmp_path, types, name):
    values = {"u1": 200, "u2": 60000, "i2": -30000, "f4": 0.75}
    for n, dtype in enumerate(types, 1):
        tifffile.imwrite(tmp_path / name.format(n), np.full((8, 8), values[dtype], dtype))
    (field,) = grouped(sorted(tmp_path.iterdir()), None, None, True).inputs
    data = np.array(image_at(field.place(), None).data)
    assert data[:, 0, 0].tolist() == [values[dtype] for dtype in types]


def test_a_late_frame_that_does_not_fit_the_type_is_refused(tmp_path):
    for t in range(30):
        tifffile.imwrite(tmp_path / f"t{t}.tif", np.ones((8, 8), "u2" if t == 29 else "u1"))
    (movie,) = grouped(sorted(tmp_path.iterdir()), None, "T", True).inputs
    with pytest.raises(InputError, match="uint16, and the files before it of uint8"):
        np.array(image_at(movie.place(), None).data)
