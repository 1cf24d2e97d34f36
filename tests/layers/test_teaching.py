import numpy as np
import pytest
from napari.components import ViewerModel
from napari.layers import Image, Labels, Layer, Shapes
from scenes import camera, coated, disks, inner, matches, some, two_kinds
from scipy import ndimage

import napari_csc as csc
from napari_csc.layers import python_script, segment_layer, teach_layer

CELLS, SPECKS = two_kinds()
IMAGE, CELL, SPECK = camera(CELLS + SPECKS > 0), inner(CELLS)[0], inner(SPECKS)[0]
OTHER_CELLS, OTHER_SPECKS = two_kinds(seed=1)
OTHER = camera(OTHER_CELLS + OTHER_SPECKS > 0)


def around(labels, number):
    """The corners of an object's box."""
    (top, left), (bottom, right) = np.percentile(np.argwhere(labels == number), [0, 100], axis=0)
    return np.array([(top, left), (top, right), (bottom, right), (bottom, left)])


def test_a_labels_layer_teaches_what_its_array_does():
    examples, background = some(CELLS, CELL), some(SPECKS, SPECK)
    from_layers = teach_layer(Image(IMAGE), Labels(examples), Labels(background))
    assert from_layers == csc.teach(IMAGE, examples, background)


@pytest.mark.parametrize("kind", ["shapes", "coarse labels"])
def test_drawings_are_placed_through_the_world_and_the_recipe_suits_any_scale(kind):
    image = Image(IMAGE, scale=(0.5, 0.5), translate=(30, -10), units="um")
    if kind == "shapes":
        shapes = [around(CELLS, CELL), around(SPECKS, SPECK)[::2]]
        world = [0.5 * shape + (30, -10) for shape in shapes]
        layers = [Shapes(world, shape_type=["ellipse", "line"], edge_width=1, units="um")]
    else:
        placed = {"scale": (1, 1), "translate": (30, -10), "units": "um"}
        layers = [Labels(m[::2, ::2], **placed) for m in (some(CELLS, CELL), some(SPECKS, SPECK))]
    recipe = teach_layer(image, *layers)
    assert (recipe.unit, recipe.spacing) == ("µm", None)
    finer = Image(ndimage.zoom(OTHER, 2, order=1, grid_mode=True, mode="reflect"), units="nm")
    finer.scale = (250, 250)
    assert matches(OTHER_CELLS, segment_layer(finer, recipe)[0][0][::2, ::2], 0.65)


def test_shapes_keep_their_frame_and_their_plane():
    ball = disks((16, 44, 70), [(8, 20, 20), (7, 24, 50)], 7)
    series = Image(np.stack([camera(0 * ball), camera(ball > 0)]), axis_labels=list("tzyx"))
    outline = np.c_[np.ones(4), np.full(4, 8), around(ball[8], 1)]
    recipe = teach_layer(series, Shapes([outline], shape_type="ellipse"))
    assert recipe.diameter == pytest.approx(14, rel=0.06)
    assert matches(ball, segment_layer(series, recipe)[0][0][1], 0.55)
    with pytest.raises(csc.InputError, match="which plane or frame"):
        teach_layer(series, Shapes([outline[:, 2:]], shape_type="ellipse"))


@pytest.mark.parametrize("view", [None, [[20, 30], [192, 192]]])
def test_erasing_a_speck_teaches_even_in_a_preview(view):
    image = Image(IMAGE)
    objects = Layer.create(*segment_layer(image, view=view)[0])
    corner = np.array(view[0] if view else (0, 0))
    point = np.int32(ndimage.center_of_mass(inner(SPECKS)[-1] == SPECKS)) - corner
    objects.data[objects.data == objects.data[tuple(point)]] = 0
    recipe = teach_layer(image, corrected=objects)
    assert matches(OTHER_CELLS, csc.segment(OTHER, recipe).labels, 0.7)


def test_repainting_two_objects_redraws_the_rest():
    image, truth = coated(0)
    objects = Layer.create(*segment_layer(image := Image(image))[0])
    assert not matches(truth, objects.data, 0.75)
    for number in (1, 6):
        objects.data[truth == number] = objects.data[truth == number].max()
    recipe = teach_layer(image, corrected=objects)
    assert matches(truth, segment_layer(image, recipe)[0][0], 0.75)


def test_the_script_of_a_taught_run_gives_its_result():
    viewer = ViewerModel()
    image = viewer.add_image(IMAGE)
    recipe = teach_layer(image, some(CELLS, CELL), some(SPECKS, SPECK))
    exec(python_script(image, recipe), names := {"viewer": viewer})
    assert matches(CELLS, names["result"].labels, 0.7)
