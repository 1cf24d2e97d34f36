import numpy as np
import pytest
import tifffile
from scenes import camera, disks

import napari_csc as csc
from napari_csc import io
from napari_csc.layers import file_layers, segment_layer
from napari_csc.recipe.channels import with_names


@pytest.mark.parametrize(
    ("asked", "given", "own", "number", "names"),
    [
        ("gfp", None, ("DAPI", "GFP"), 1, ("DAPI", "GFP")),
        ("DAPI", None, ("Blue - FITC", "UV - DAPI"), 1, ("Blue - FITC", "UV - DAPI")),
        ("488", None, ("405", "488"), 1, ("405", "488")),
        (1, None, ("1", "2"), 1, ("1", "2")),
        ("2", None, ("1", "2"), 1, ("1", "2")),
        ("1", None, ("0", "1"), 1, ("0", "1")),
        ("001", None, ("001", "002"), 0, ("001", "002")),
        ("001", "DAPI,GFP", ("001", "002"), 0, ("DAPI", "GFP")),
        ("GFP", ["DAPI", "GFP"], ("001", "002"), 1, ("DAPI", "GFP")),
        ("01", None, (), 1, None),
        ("w2", None, ("w1", "w2"), 1, ("w1", "w2")),
        ("GFP", "DAPI, GFP", ("w1", "w2"), 1, ("DAPI", "GFP")),
        (1, ["DAPI", "GFP"], ("GFP", "DAPI"), 0, ("GFP", "DAPI")),
        (1, ["w1", "w2"], ("w2", "w1"), 0, ("w2", "w1")),
        ("GFP", "DAPI,GFP", ("Hoechst", "FITC"), 1, ("DAPI", "GFP")),
        (1, None, ("FITC", "FITC"), 1, None),
    ],
)
def test_a_channel_is_found_by_its_name(asked, given, own, number, names):
    recipe = with_names(csc.Recipe(channel=asked, channel_names=given), own, 2)
    assert (recipe.channel, recipe.channel_names) == (number, names)


@pytest.mark.parametrize(
    ("asked", "given", "own", "cause"),
    [
        ("1", None, ("1", "2"), "--set channel=0 for the first"),
        ("01", None, ("001", "002"), "The image has 001, 002"),
        (0, "DAPI,GFP,Cy5", (), "3 names .* 2 channels"),
        (0, "DAPI", ("Hoechst", "FITC"), "1 name .* 2 channels"),
        (0, "DAPI,GFP", ("GFP", "DAPI"), "in the order GFP, DAPI"),
    ],
)
def test_what_is_typed_and_does_not_fit_is_refused(asked, given, own, cause):
    with pytest.raises(csc.InputError, match=cause):
        with_names(csc.Recipe(channel=asked, channel_names=given), own, 2)


@pytest.mark.parametrize("own", [(), ("Hoechst", "FITC")])
def test_a_stored_recipes_names_yield_with_a_warning(tmp_path, own):
    io.save_recipe(csc.Recipe(channel="1", channel_names="DAPI,GFP,Cy5"), tmp_path / "r.json")
    with pytest.warns(UserWarning, match="Left out the channel_names DAPI, GFP, Cy5"):
        recipe = with_names(io.load_recipe(tmp_path / "r.json"), own, 2)
    assert (recipe.channel, recipe.channel_names) == (1, own or None)


def test_an_unknown_name_gets_the_names_that_there_are():
    image = np.zeros((40, 40, 2))
    with pytest.raises(csc.InputError, match="have no names"):
        csc.segment(image, channel_axis=-1, channel="GFP")
    with pytest.raises(csc.InputError, match="The image has DAPI, Cy5"):
        csc.segment(image, channel_axis=-1, spot_channel="GFP", channel_names=["DAPI", "Cy5"])
    with pytest.raises(csc.InputError, match="in one channel"):
        csc.segment(image, channel_axis=-1, channel="a", nuclear_channel=0, channel_names="A,B")


@pytest.mark.parametrize("kind", ["max", "mean", "sum"])
def test_a_projection_is_the_same_from_an_array_a_file_and_a_layer(tmp_path, kind):
    from napari.layers import Layer

    balls = disks((9, 60, 80), [(2, 14, 14), (6, 16, 44), (4, 42, 22)], 8, (3, 1, 1)) > 0
    stack = np.stack([camera(0 * balls), camera(balls)], axis=1)
    about = {"axes": "ZCYX", "Channel": {"Name": ["Phase", "DAPI"]}}
    about |= {"PhysicalSizeX": 0.5, "PhysicalSizeY": 0.5}
    tifffile.imwrite(path := tmp_path / "a.ome.tif", stack, metadata=about)
    file, recipe = io.read_image(path), csc.Recipe(channel="DAPI", projection=kind)
    flat = csc.segment(getattr(stack[:, 1], kind)(axis=0), spacing=0.5)
    result = csc.segment(file.data, file.recipe(recipe))
    shown = segment_layer(Layer.create(*file_layers(path)[0]), recipe)[0][1]["metadata"]
    again = csc.segment(file.data, result.recipe)
    for each in (result, shown["csc_result"], again):
        assert np.array_equal(each.labels, flat.labels[None])
        assert np.allclose(each.atoms[["area", "mean_DAPI"]], flat.atoms[["area", "mean"]])
    io.save_result(result, tmp_path, "a", image=file.data)
    assert tifffile.imread(tmp_path / "a_labels.tif").max(axis=(0, 1)) == 3
    with pytest.raises(csc.InputError, match="--projection max"):
        file.recipe()
