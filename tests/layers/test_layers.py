import dask.array
import numpy as np
import pytest
import tifffile
from napari.components import ViewerModel
from napari.layers import Image, Labels, Layer, Shapes, Surface
from scenes import CENTRES, disks, iou, matches, photographed
from skimage import measure, morphology

import napari_csc as csc
from napari_csc import layers, samples
from napari_csc.layers import segment_layer


def made(layer_data):
    return [Layer.create(*data) for data in layer_data]


def assert_lies_on(output, image, pixel, image_pixel=None):
    kept = slice(-len(pixel), None)
    assert np.allclose(
        output.data_to_world(pixel), np.array(image.data_to_world(image_pixel or pixel))[kept]
    )


def test_labels_and_atoms_lie_exactly_on_a_transformed_image(picture, truth):
    affine = np.array([[1, 0.2, 3], [0, 1, -8], [0, 0, 1]])
    image = Image(
        picture,
        scale=(0.5, 0.5),
        translate=(7, -3),
        rotate=25,
        shear=[0.1],
        affine=affine,
        units=("um", "um"),
    )
    labels, region, atoms = made(segment_layer(image, diameter=10))
    assert matches(truth, labels.data)
    for output in (labels, region, atoms):
        assert_lies_on(output, image, (13, 40))
        assert output.units == image.units
    assert np.allclose([outline.mean(axis=0) for outline in atoms.data], sorted(CENTRES), atol=1.5)
    assert labels.features["label"].tolist() == list(range(6))
    assert labels.features["y"][1] == pytest.approx(10, abs=0.3)


def test_two_channels_need_a_choice_and_the_labels_drop_their_axis(picture, truth):
    image = Image(np.stack([0 * picture, picture]), scale=(1, 2, 2), translate=(0, 5, 6))
    with pytest.raises(csc.InputError, match="channel_axis=0"):
        segment_layer(image)
    labels = made(segment_layer(image, channel_axis=0, channel=1, diameter=40))[0]
    assert matches(truth, labels.data)
    assert_lies_on(labels, image, (13, 40), (0, 13, 40))


def test_unrelated_fields_are_each_by_themselves(picture, truth):
    small = disks(radius=5)
    image = Image(np.stack([picture, 255 - photographed(small)]), axis_labels=("time", "y", "x"))
    labels, _, atoms = made(segment_layer(image))
    assert matches(truth, labels.data[0])
    assert matches(small, labels.data[1], 0.7)
    assert [outline[0, 0] for outline in atoms.data] == [0] * 5 + [1] * 5


def test_a_multiscale_dask_image_is_solved_at_full_resolution_unless_a_level_is_chosen(
    picture, truth
):
    half = picture.reshape(45, 2, 64, 2).mean(axis=(1, 3))
    image = Image([dask.array.from_array(level, 32) for level in (picture, half)], multiscale=True)
    assert matches(truth, segment_layer(image, diameter=20)[0][0])
    coarse = made(segment_layer(image, prototypes={"disk": morphology.disk(10)}, level=1))[0]
    assert (coarse.data.shape, coarse.data.max()) == ((45, 64), 5)
    assert np.allclose(coarse.data_to_world((0, 0)), (0.5, 0.5))
    assert coarse.features["diameter"][1:].tolist() == pytest.approx([20] * 5, rel=0.12)


def test_any_pixel_type_gives_the_labels_of_uint8(picture):
    expected = segment_layer(Image(picture), diameter=20)[0][0]
    for pixels in (
        picture.astype(np.uint16) * 200,
        picture.astype(np.int16) - 300,
        picture / np.float32(255),
    ):
        assert np.array_equal(segment_layer(Image(pixels), diameter=20)[0][0], expected)


def test_more_than_65535_objects_have_distinct_labels():
    dots = np.kron(np.ones((257, 257), bool), [[True, False], [False, False]])
    labels, options, _ = segment_layer(dots, mode="packing", prototypes={"dot": np.ones((1, 1))})[0]
    assert len(np.unique(labels[dots])) == labels.max() == len(options["features"]) - 1 == 257**2


def test_a_view_is_solved_alone_and_placed_where_it_is(picture, truth):
    image = Image(picture, scale=(2, 2))
    labels = made(segment_layer(image, diameter=40, view=[(45, 10), (90, 93)], forbid=[(124, 60)]))[
        0
    ]
    assert matches(truth[45:, 10:93] == 4, labels.data)
    assert_lies_on(labels, image, (0, 0), (45, 10))
    assert labels.features.loc[1, ["y", "x"]].tolist() == pytest.approx([132, 160], abs=1)


def test_a_layer_without_calibration_takes_its_files(plugins, tmp_path, picture):
    about = {"axes": "CYX", "unit": "um"}
    tifffile.imwrite(
        tmp_path / "a.tif",
        np.stack([picture, picture]),
        imagej=True,
        resolution=(4, 4),
        metadata=about,
    )
    (image,) = ViewerModel().open(tmp_path / "a.tif", plugin="napari")
    labels = made(segment_layer(image, diameter=5))[0]
    assert labels.features["diameter"][1:].tolist() == pytest.approx([5] * 5, rel=0.1)
    assert_lies_on(labels, image, (13, 40), (0, 13, 40))


def test_a_drawn_prototype_has_the_size_that_was_seen_on_screen(picture):
    image = Image(picture, scale=(0.5, 0.5), translate=(3, 3))
    shapes = Shapes(scale=(2, 2), translate=(1, 1))
    shapes.add_ellipses([[(4, 4), (4, 9), (9, 9), (9, 4)]])
    shapes.add_rectangles([[(0.125, 0.125), (2.125, 3.125)]])
    shapes.add_paths([[(5, 5), (5, 10)]], edge_width=2.5)
    ellipse, rectangle, path = layers.prototypes_from_layer(shapes, image).values()
    assert np.array_equal(ellipse, morphology.disk(10))
    assert np.array_equal(rectangle, np.ones((8, 12)))
    assert path.shape == (11, 31)


@pytest.mark.parametrize("solid", [morphology.disk, morphology.ball])
def test_a_painted_prototype_keeps_its_hole(solid):
    shell = (solid(6) > 0) & ~np.pad(solid(2) > 0, 4)
    painted = Labels(np.pad(shell, 3) * 7)
    image = Image(np.zeros(painted.data.shape))
    assert np.array_equal(layers.prototypes_from_layer(painted, image, which=[7])["label 7"], shell)
    image.scale = (0.5,) * shell.ndim
    assert layers.prototypes_from_layer(painted, image)["label 7"].sum() == pytest.approx(
        shell.sum() * 2**shell.ndim, rel=0.3
    )


def test_scribbles_set_the_levels_and_a_drawing_the_region(picture, truth):
    scribbles = np.zeros(picture.shape, np.uint8)
    scribbles[20, 18:26], scribbles[85] = 1, 2
    levels = layers.levels_from_scribbles(Labels(scribbles), picture)
    assert np.ravel(levels) == pytest.approx([picture[85].mean(), picture[20, 18:26].mean()])
    region = layers.region_from_layer(Shapes([[(-9, -9), (99, 49.5)]]), picture)
    assert np.array_equal(region, np.indices(picture.shape)[1] < 50)
    assert matches(truth * region, segment_layer(picture, levels=levels, region=region)[0][0])


def test_previews_show_delta_and_the_tiling(picture, truth):
    (delta,) = made(layers.delta_layer(picture, diameter=20))
    assert iou(delta.data < 0, truth > 0) > 0.85
    grid = {"mode": "composition", "prototypes": {"box": np.ones((5, 5))}, "stride": 10}
    cover, centres = made(layers.tiling_layer(picture, **grid))
    assert layers.dictionary_size(picture, **grid)[:2] == (1, 9 * 13)
    assert (len(centres.data), cover.data.sum()) == (9 * 13, 9 * 13 * 25)


def test_added_and_removed_atoms_differ_in_colour_also_in_3d():
    for solid, kind in ((morphology.disk, Shapes), (morphology.ball, Surface)):
        big, small = solid(7) > 0, solid(3) > 0
        image = np.pad(big & ~np.pad(small, 4), 2)
        atoms = made(
            segment_layer(image, mode="composition", prototypes={"b": big, "s": small}, tau=2)
        )[2]
        assert isinstance(atoms, kind)
        assert (
            len(np.unique(atoms.edge_color if kind is Shapes else atoms.vertex_colors, axis=0)) == 2
        )


def test_shapes_that_stick_out_of_a_stack_leave_its_slider_alone():
    viewer = ViewerModel()
    balls = disks((12, 40, 60), [(1, 20, 15), (10, 20, 42)], radius=6)
    image = viewer.add_image(photographed(balls), scale=(2, 2, 2), translate=(10, 0, 0))
    before = viewer.dims.range[0]
    for layer in made(segment_layer(image, diameter=24)):
        viewer.add_layer(layer)
    assert isinstance(viewer.layers[-1], Surface)
    assert viewer.dims.range[0] == before


def test_a_labels_volume_or_a_surface_is_a_target_for_a_path():
    bear = samples.bear(32)
    vertices, faces = measure.marching_cubes(np.pad(bear, 1).astype(float), 0.5)[:2]
    settings = {
        "mode": "composition",
        "prototypes": "ball",
        "diameter": 12,
        "scales": (0.6, 1.2),
        "stride": 4,
        "tol": 0.02,
    }
    for target in (Labels(bear * 5), Surface((vertices - 1, faces[20:]))):
        (stack,) = made(layers.path_layers(target, tau=[1, 12], **settings))
        voxels = np.rint(
            [stack.world_to_data((0, *point)) for point in np.argwhere(bear)[::9]]
        ).astype(int)
        covered = [(labels[tuple(voxels[:, 1:].T)] > 0).mean() for labels in stack.data]
        assert 0.25 < covered[0] < covered[1] - 0.15


@pytest.mark.parametrize("name", ['it\'s "quoted"', "back\\slash\n''' {x}"])
def test_the_script_reproduces_the_result(picture, name):
    viewer = ViewerModel()
    image = viewer.add_image(picture, name=name, scale=(2, 2))
    settings = {
        "prototypes": {name: morphology.disk(10)},
        "forbid": [(40, 44)],
        "view": [[0, 0], [90, 96]],
    }
    scope = {"viewer": viewer}
    exec(layers.python_script(image, **settings), scope)
    assert len(scope["result"].atoms) == 3
    assert np.array_equal(viewer.layers[1].data, segment_layer(image, **settings)[0][0])


def test_the_script_of_a_file_runs_by_itself(plugins, tmp_path, picture):
    tifffile.imwrite(tmp_path / "o'clock.tif", picture)
    (image,) = ViewerModel().open(tmp_path / "o'clock.tif", plugin="napari")
    scope = {}
    exec(layers.python_script(image, diameter=20), scope)
    assert len(scope["result"].atoms) == 5


@pytest.mark.parametrize("key", ["smiley", "coins", "word", "bear", "jigsaw"])
def test_every_sample_opens_with_settings_that_suit_it(plugins, key):
    (layer,) = ViewerModel().open_sample("napari-csc", key)
    result = segment_layer(layer, **layer.metadata["csc_settings"])[0][1]["metadata"]["csc_result"]
    assert (result.solution.status, result.hint) == ("optimal", "")
    assert (
        len(result.atoms) == {"smiley": 4, "coins": 24, "word": 5, "jigsaw": 9}.get(key)
        or iou(result.mask, layer.data > 0) > 0.8
    )
