import json
import shutil
from pathlib import Path

import numpy as np
import pytest
from PIL import Image
from roifile import ROI_TYPE, ImagejRoi, roiwrite
from scenes import disks
from skimage import morphology

import napari_csc as csc
from napari_csc import io
from napari_csc.batch import segment_files
from napari_csc.io.corrections import load_corrections

STORED = Path(__file__).parent / "stored"
RING = (morphology.disk(6) > 0) & ~np.pad(morphology.disk(2) > 0, 4)
SHAPES = """index,shape-type,vertex-index,axis-0,axis-1
0,rectangle,0,0.5,0.5
0,rectangle,1,0.5,8.5
0,rectangle,2,4.5,8.5
0,rectangle,3,4.5,0.5
1,ellipse,0,10,10
1,ellipse,1,10,20
1,ellipse,2,20,20
1,ellipse,3,20,10
"""


@pytest.mark.parametrize("seed", range(10))
def test_a_recipe_comes_back_whole(tmp_path, seed):
    random = np.random.default_rng(seed)
    mask = random.random(random.integers(2, 9, 2 + seed % 2)) < 0.7
    recipe = csc.Recipe(
        prototypes={'naïve "µ"': mask, "r": "rod"},
        diameter=random.random(),
        scales=random.random(3) + 1,
        levels=(0.1, 0.7),
        forbid=random.random((2, 2)),
        region=mask,
        unit="µm",
    )
    io.save_recipe(recipe, tmp_path / "r.json")
    loaded = io.load_recipe(tmp_path / "r.json")
    assert loaded == recipe
    assert np.array_equal(loaded.prototypes['naïve "µ"'], mask)
    with pytest.raises(csc.InputError, match="exists"):
        io.save_recipe(csc.Recipe(), tmp_path / "r.json")


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-le", "utf-16-be"])
def test_an_editors_encoding_and_line_ends_change_nothing(tmp_path, encoding):
    (tmp_path / "r.json").write_bytes('{\r\n"diameter": 3,\r\n"unit": "µm"}\r\n'.encode(encoding))
    assert io.load_recipe(tmp_path / "r.json") == csc.Recipe(diameter=3, unit="µm")


def test_a_choice_may_be_typed_in_any_case_and_a_number_in_quotes(tmp_path):
    (tmp_path / "r.json").write_text('{"version": "1", "polarity": " Dark", "diameter": "3"}')
    assert io.load_recipe(tmp_path / "r.json") == csc.Recipe(diameter=3, polarity="dark")


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ('{"polarty": "dark"}', 'no setting "polarty". Did you mean "polarity"'),
        ('{"version": 99, "novelty": 1}', "newer napari-csc"),
        ('{"weights": 4}', "versions up to 3. Upgrade"),
        ('{"diameter": 3,}', "line 1, column"),
        ('{"tau": 1, "tau": 2}', "twice"),
        ('{"format": "napari-csc prototypes"}', "is needed here"),
        ("[1]", "no recipe"),
        ('{"region": {"shape": [1000000, 1000000], "runs": "0 1000000000000"}}', "MAX_PIXELS"),
    ],
)
def test_a_bad_recipe_is_explained(tmp_path, text, message):
    (tmp_path / "r.json").write_text(text)
    with pytest.raises(csc.InputError, match=message):
        io.load_recipe(tmp_path / "r.json")


def test_a_damaged_text_file_never_raises_anything_else(tmp_path):
    random, refused = np.random.default_rng(0), 0
    samples = [
        ("r.json", (STORED / "cells_recipe.json").read_bytes(), io.load_recipe),
        ("s.csv", SHAPES.encode(), io.load_prototypes),
    ]
    for name, raw, load in samples * 150:
        at = random.integers(len(raw))
        (tmp_path / name).write_bytes(
            raw[:at] + bytes([random.choice(list(b'9-e,"{]\n\xff'))]) + raw[at + 1 :]
        )
        try:
            load(tmp_path / name)
        except csc.InputError:
            refused += 1
    assert 100 < refused < 300


def test_a_library_keeps_its_names_holes_and_pixel_size(tmp_path):
    io.save_prototypes(
        csc.Recipe(prototypes={"ring": RING, "r": "rod"}, spacing=(2, 2), unit="nm"),
        tmp_path / "l.json",
    )
    assert json.loads((tmp_path / "l.json").read_text())["version"] == 1
    expected = csc.Recipe(
        prototypes={"ring": RING, "r": "rod"}, prototype_spacing=(2, 2), unit="nm"
    )
    assert io.load_prototypes(tmp_path / "l.json") == expected


@pytest.mark.parametrize(
    "text",
    [
        SHAPES,
        "My shapes\n\n" + SHAPES.replace(",", ";").replace(".", ",") + ";;;;\n",
        SHAPES.upper().replace(",", "\t"),
    ],
)
def test_a_shapes_csv_reads_as_napari_or_a_spreadsheet_saved_it(tmp_path, text):
    (tmp_path / "s.csv").write_text(text, "utf-16")
    masks = io.load_prototypes(tmp_path / "s.csv").prototypes
    assert np.array_equal(masks["rectangle 0"], np.ones((4, 8)))
    assert np.array_equal(masks["ellipse 1"], morphology.disk(5))


def test_imagej_rois_have_imagejs_pixels_and_a_line_has_no_area(tmp_path):
    box = ImagejRoi(roitype=ROI_TYPE.RECT, left=3, top=4, right=10, bottom=9, name="box")
    oval = ImagejRoi(roitype=ROI_TYPE.OVAL, left=0, top=0, right=40, bottom=20, name="oval")
    line = ImagejRoi(roitype=ROI_TYPE.LINE, x2=5.0, y2=5.0, name="cut")
    roiwrite(tmp_path / "set.zip", [box, oval, line])
    with pytest.warns(UserWarning, match='"cut" is a line ROI, which has no area'):
        masks = io.load_prototypes(tmp_path / "set.zip").prototypes
    assert np.array_equal(masks["box"], np.ones((5, 7)))
    assert (masks["oval"].shape, masks["oval"].sum()) == (
        (20, 40),
        pytest.approx(200 * np.pi, rel=0.01),
    )
    roiwrite(tmp_path / "line.roi", line)
    with pytest.raises(csc.InputError, match="no area"):
        io.load_prototypes(tmp_path / "line.roi")


def test_mask_images_white_on_black_black_on_white_and_labelled(tmp_path):
    for name, pixels in [("white", np.pad(RING, 2)), ("black", ~np.pad(RING, 2))]:
        Image.fromarray(pixels.astype(np.uint8) * 255).save(tmp_path / f"{name}.png")
        assert np.array_equal(io.load_prototypes(tmp_path / f"{name}.png").prototypes[name], RING)
    np.save(tmp_path / "cells.npy", disks())
    assert list(io.load_prototypes(tmp_path / "cells.npy").prototypes) == [
        f"cells {n}" for n in range(1, 6)
    ]


def test_files_stored_by_version_1_open_whole():
    recipe = io.load_recipe(STORED / "cells_recipe.json")
    assert (recipe.diameter, recipe.unit, recipe.spacing, recipe.forbid) == (
        10,
        "µm",
        (0.5, 0.5),
        ((10, 11),),
    )
    assert np.array_equal(io.load_prototypes(STORED / "library.json").prototypes["ring"], RING)
    result = io.load_result(STORED / "cells_result.csc")
    assert result.recipe == recipe
    assert np.array_equal(result.labels > 0, io.read_image(STORED / "cells_labels.tif").data > 0)
    assert np.bincount(result.labels.ravel())[1:] * 0.25 == pytest.approx(result.atoms["area"])
    assert (len(result.atoms), result.solution.status) == (4, "optimal")
    assert result.whole_mask(2).sum() == (result.labels == 2).sum()


def test_files_stored_by_version_2_open_whole():
    result = io.load_result(STORED / "worms_result.csc")
    assert result.recipe == io.load_recipe(STORED / "worms_recipe.json")
    assert (result.recipe.model, result.recipe.weights) == ("general", 1)
    assert result.atoms["confidence"].between(0.5, 1).all()
    # Two worms cross, and each keeps the pixels that the other hides.
    assert 60 < (result.whole_mask(1) & result.whole_mask(2)).sum() < 140


def test_files_stored_by_version_4_open_whole():
    result = io.load_result(STORED / "reviewed_result.csc")
    assert result.recipe == io.load_recipe(STORED / "reviewed_recipe.json")
    assert (result.recipe.min_diameter, result.recipe.exclude_border) == (12, True)
    assert result.atoms[["label", "edited"]].to_numpy().tolist() == [[1, True], [3, False]]
    assert result.whole_mask(1).sum() == (result.labels == 1).sum() == result.atoms["area"][0]


def test_files_stored_by_version_5_open_whole():
    result = io.load_result(STORED / "corrected_result.csc")
    assert result.recipe == io.load_recipe(STORED / "corrected_recipe.json")
    assert result.recipe.made_on.image == result.provenance.checksum
    assert result.provenance.place.files == (str((STORED / "batch/plate/A1.tif").resolve()),)
    corrections = load_corrections(STORED / "corrections.json")[0]
    assert corrections.fields() == result.corrections.fields()
    assert (sorted(corrections.marks), len(corrections.forbid)) == ([(0, -1), (0, 2)], 1)
    assert np.array_equal(corrections.marks[0, 2], np.flatnonzero(result.labels == 2))


def test_a_batch_stored_by_version_3_opens_whole_and_is_resumed(tmp_path):
    project = shutil.copytree(STORED / "batch", tmp_path / "project")
    result = io.load_result(project / "results" / "A1_result.csc")
    assert np.bincount(result.labels.ravel())[1:].tolist() == result.atoms["area"].tolist()
    assert result.recipe == io.load_recipe(project / "results" / "A1_recipe.json")
    report = segment_files(project / "plate" / "B2.tif", project / "results", diameter=14)
    assert report[["status", "objects", "message"]].to_numpy().tolist() == [["kept", 4, ""]]
    assert (project / "results" / "images.csv").read_text().count("\n") == 3
    assert not (project / "results" / "earlier").exists()
