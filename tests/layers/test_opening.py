"""Microscopes' files in the window, and results that find their images."""

import shutil
import subprocess
import sys

import dask.array
import numpy as np
import pytest
import tifffile
from napari.components import ViewerModel
from writers import two_scenes

from napari_csc import io
from napari_csc.batch import segment_files
from napari_csc.layers import python_script, segment_layer
from napari_csc.layers.opening import get_image_reader, open_result, write_layers


def test_a_vendors_file_opens_lazily_with_its_pixel_size_and_channels(plugins, picture, tmp_path):
    viewer = ViewerModel()
    with pytest.warns(UserWarning, match="has 2 scenes"):
        layers = viewer.open(two_scenes(tmp_path / "a.CZI", picture), plugin=None)
    assert [layer.name for layer in layers] == ["a position0 GFP", "a position0 DAPI"]
    assert isinstance(layers[1].data, dask.array.Array)
    assert np.array_equal(layers[1].data, picture[::-1])
    assert (tuple(layers[1].scale), str(layers[1].units[0])) == ((0.5, 0.5), "micrometer")
    result = segment_layer(layers[1])[0][1]["metadata"]["csc_result"]
    assert (result.count, result.recipe.channel, result.recipe.unit) == (5, 1, "µm")


def test_another_programs_file_with_one_of_our_endings_is_not_claimed(tmp_path):
    (tmp_path / "code.js.map").write_text("{}")
    assert get_image_reader(str(tmp_path / "code.js.map")) is None


@pytest.mark.parametrize("kind", ["tiff", "czi", "sample"])
def test_a_copied_script_runs_by_itself(plugins, picture, tmp_path, kind):
    viewer = ViewerModel()
    if kind == "sample":
        viewer.open_sample("napari-csc", "coins")
    elif kind == "czi":
        viewer.open(two_scenes(tmp_path / "a.czi", picture), plugin="napari-csc")
    else:
        tifffile.imwrite(tmp_path / "a.tif", picture)
        viewer.open(tmp_path / "a.tif", plugin="napari")
    viewer.layers[-1].name = "renamed"
    said = subprocess.check_output([sys.executable, "-c", python_script(viewer.layers[-1])])
    assert (b"24 objects" if kind == "sample" else b"5 objects") in said


@pytest.mark.parametrize("move", ["nothing", "both", "image beside"])
def test_the_commands_result_opens_on_its_image(picture, tmp_path, move):
    (project := tmp_path / "project").mkdir()
    pixels, about = np.stack([picture, picture[::-1]]), {"axes": "CYX", "unit": "um"}
    tifffile.imwrite(project / "a.tif", pixels, imagej=True, resolution=(4, 4), metadata=about)
    segment_files(project / "a.tif", project / "out", channel=1)
    if move == "both":
        project = shutil.move(project, tmp_path / "elsewhere")
    elif move == "image beside":
        shutil.move(project / "a.tif", project / "out")
    first, second, objects, *_ = open_result(str(project / "out" / "a_result.csc"))
    assert np.array_equal([first[0], second[0]], pixels)
    assert list(objects[1]["scale"]) == second[1]["scale"] == [0.25, 0.25]


def test_a_result_whose_image_is_gone_opens_and_says_where_that_was(plugins, picture, tmp_path):
    tifffile.imwrite(tmp_path / "a.tif", picture)
    layers = segment_layer(ViewerModel().open(tmp_path / "a.tif", plugin="napari")[0])
    write_layers(str(tmp_path / "a_result.csc"), layers)
    (tmp_path / "a.tif").unlink()
    with pytest.warns(UserWarning, match=r"open its image, which was .*a\.tif"):
        opened = open_result(str(tmp_path / "a_result.csc"))
    assert np.array_equal(opened[0][0], io.load_result(tmp_path / "a_result.csc").labels)
