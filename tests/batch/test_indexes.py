"""What instruments say of their images in other files, or in other images."""

import numpy as np
import pytest
import tifffile

from napari_csc.batch.grouping import grouped
from napari_csc.io.places import image_at

HARMONY = "".join(
    f"<Image><PlaneID>{z}</PlaneID><ChannelID>{c}</ChannelID><ChannelName>{name}</ChannelName>"
    f'<ImageResolutionX Unit="m">5.9E-07</ImageResolutionX><PositionZ Unit="m">{2 * z}E-06'
    "</PositionZ></Image>"
    for z in (1, 2)
    for c, name in ((1, "HOECHST 33342"), (2, "A &amp; B"))
)
OF_HARMONY = (2, 0.59, 0.59), ("HOECHST 33342", "A & B")
YOKOGAWA = "P_A01_T0001F001L01A01Z0{z}C0{c}.tif"
MRF = {"MeasurementDetail.mrf": '<bts:MeasurementChannel bts:HorizontalPixelDimension="0.325" />'}
# The second channel is focused 7 µm higher, and listed first.
MLF = "".join(
    f'<bts:MeasurementRecord bts:ZIndex="{z}" bts:Z="{1.5 * z + 7 * c}" bts:Ch="{c}">a</bts:M>'
    for z, c in ((1, 2), (1, 1), (2, 1), (2, 2))
)
MES = (
    '<bts:ActionAcquire3D bts:SliceLength="3"/><bts:ChannelList>'
    '<bts:Channel bts:Target="Lamin" bts:Ch="2"/><bts:Channel bts:Ch="1" bts:Target="DNA"/>'
)
CQ1 = '<Plate Rows="16" Columns="24"/><Pixels PhysicalSizeX="0.6" PhysicalSizeZ="4"/>'


def field_of(folder, name, indexes, planes=(1, 2), channels=(1, 2), **options):
    paths = {(z, folder / name.format(z=z, c=c)) for z in planes for c in channels}
    for path in (*(path for _, path in paths), *(folder / index for index in indexes)):
        path.parent.mkdir(parents=True, exist_ok=True)
    for z, path in paths:
        tifffile.imwrite(path, np.zeros((8, 8), "u1"), **{k: v(z) for k, v in options.items()})
    for index, text in indexes.items():
        (folder / index).write_text(text)
    return grouped(sorted(path for _, path in paths), None, None, True).inputs[0]


@pytest.mark.parametrize(
    ("name", "indexes", "expected"),
    [
        ("r01c01f01p0{z}-ch{c}sk1fk1fl1.tiff", {"Index.idx.xml": HARMONY}, OF_HARMONY),
        ("r01c01f01p0{z}-ch0{c}t01.tiff", {"Index.xml": HARMONY}, OF_HARMONY),
        ("flex/flex_r01c01f01p0{z}-ch{c}sk1fk1fl1.tiff", {"Index.ref.xml": HARMONY}, OF_HARMONY),
        ("images/r01c01/r01c01f01p0{z}-ch0{c}t01.tiff", {"index/55a.xml": HARMONY}, OF_HARMONY),
        (YOKOGAWA, MRF, ((0.325, 0.325), ("C01", "C02"))),
        (YOKOGAWA, MRF | {"MeasurementData.mlf": MLF}, ((1.5, 0.325, 0.325), ("C01", "C02"))),
        (YOKOGAWA, MRF | {"assay.mes": MES}, ((3, 0.325, 0.325), ("DNA", "Lamin"))),
        (
            "Image/W0018F0001T0001Z00{z}C{c}.tif",
            {"MeasurementResult.ome.xml": CQ1},
            ((4, 0.6, 0.6), ("C1", "C2")),
        ),
        (
            "Pos0/img_channel00{c}_position000_time000000000_z00{z}.tif",
            {"Pos0/metadata.txt": '{"z-step_um": -0.8, "PixelSizeUm": 0.2}'},
            ((0.8, 0.2, 0.2), ("channel001", "channel002")),
        ),
    ],
)
def test_the_index_gives_sizes_and_names(tmp_path, name, indexes, expected):
    file = image_at(field_of(tmp_path, name, indexes).place(), None)
    assert (file.spacing, file.channels, file.unit) == (*expected, "µm")


def test_a_field_of_one_file_gets_the_pixel_size_too(tmp_path):
    name = "r01c01f01p0{z}-ch{c}sk1fk1fl1.tiff"
    field = field_of(tmp_path, name, {"Index.xml": HARMONY}, (1,), (1,))
    assert image_at(field.place(), None).spacing == (0.59, 0.59)


@pytest.mark.parametrize(("columns", "well"), [(12, "B06"), (24, "A18")])
def test_a_numbered_well_is_placed_by_the_plates_width(tmp_path, columns, well):
    index = {"MeasurementResult.ome.xml": f'<Plate Rows="8" Columns="{columns}"/>'}
    assert field_of(tmp_path, "Image/W0018F0001T0001Z00{z}C{c}.tif", index).location.well == well


def test_imagexpress_planes_give_their_step(tmp_path):
    def described(z):
        plane = [
            ("bool", "spatial-calibration-state", "on"),
            ("float", "z-position", 900 + 2.5 * z),
        ]
        plane += [("float", f"spatial-calibration-{axis}", 0.65) for axis in "xy"]
        plane += [("string", "spatial-calibration-units", "um")]
        props = "".join(f'<prop id="{key}" type="{kind}" value="{v}"/>' for kind, key, v in plane)
        return f"<MetaData><PlaneInfo>{props}</PlaneInfo></MetaData>"

    options = {"description": described, "software": lambda _: "MetaSeries"}
    field = field_of(
        tmp_path, "ZStep_{z}/P_A01_w{c}.tif", {}, (1, 2, 3), **options, metadata=lambda _: None
    )
    assert image_at(field.place(), None).spacing == (2.5, 0.65, 0.65)
