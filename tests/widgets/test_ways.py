"""The three ways in, and the shapes that a user draws or loads."""

import numpy as np
import pytest
import tifffile
from gestures import output
from scenes import disks

from napari_csc.widgets.ways import COMPOSE, FIND, SHAPE


def chosen(bench):
    return [name for name, button in bench.ways.buttons.items() if button.native.isChecked()]


@pytest.fixture
def draw(viewer, bench, press, qtbot):
    def draw(centre, radius):
        press(bench.prototypes.draw)
        viewer.layers.selection.active.add_ellipses([[centre, (radius, radius)]])
        qtbot.wait(20)
        return viewer.layers.selection.active

    return draw


def diameters(bench):
    masks = bench.session.recipe.prototypes.values()
    return [round(np.sqrt(4 / np.pi * mask.sum())) for mask in masks]


def test_finding_objects_keeps_its_settings_apart_from_the_shapes(
    viewer, bench, press, draw, picture
):
    viewer.add_image(picture)
    bench.session.update(diameter=33, prototypes="rod", ring_width=2)
    plain = bench.session.recipe
    press(bench.ways.buttons[SHAPE])
    draw((20, 22), 10)
    bench.session.update(model="chan_vese", scales=(1, 2))
    drawn = bench.session.recipe
    assert (drawn.diameter, drawn.ring_width, chosen(bench)) == (None, 2, [SHAPE])
    for way, recipe in (
        (FIND, plain),
        (COMPOSE, drawn.replace(mode="composition")),
        (SHAPE, drawn),
    ):
        press(bench.ways.buttons[way])
        assert (bench.session.recipe, chosen(bench)) == (recipe, [way])


@pytest.mark.parametrize(
    ("settings", "way"),
    [
        ({"model": "local", "prototypes": "ball"}, FIND),
        ({"scales": (1, 2)}, SHAPE),
        ({"tau": 3}, SHAPE),
        ({"prototypes": {"box": np.ones((5, 5))}}, SHAPE),
        ({"mode": "packing"}, COMPOSE),
    ],
)
def test_a_recipe_opens_the_way_that_shows_its_settings(bench, settings, way):
    bench.session.update(**settings)
    assert chosen(bench) == [way]
    assert bench.ways.scales.visible == bench.main.tau.visible == (way != FIND)


def test_the_list_follows_what_is_drawn_and_erased(viewer, bench, pick, qtbot, draw, picture):
    viewer.add_image(picture)
    draw((20, 22), 10)
    layer = draw((60, 60), 5)
    assert diameters(bench) == [20, 10]
    bench.prototypes.list.item(0).setText("large")
    layer.selected_data = {0}
    layer.remove_selected()
    qtbot.wait(20)
    assert diameters(bench) == [10]
    draw((40, 40), 15)
    bench.prototypes.list.setCurrentRow(0)
    pick(bench.prototypes.others, "Remove")
    draw((40, 90), 8)
    assert diameters(bench) == [30, 16]


@pytest.mark.parametrize("how", ["drawn", "loaded", "from a layer"])
def test_a_shape_is_used_at_its_own_size_whatever_diameter_was_left(
    plugins, viewer, bench, press, pick, draw, tmp_path, how
):
    viewer.open_sample("napari-csc", "smiley")
    assert bench.session.recipe.diameter == 37.5
    eye = disks((150, 150), [(56, 53)], 12).astype(np.uint8)
    if how == "drawn":
        draw((56, 53), 12)
    elif how == "loaded":
        tifffile.imwrite(tmp_path / "eye.tif", eye)
        bench.prototypes.load(tmp_path / "eye.tif")
    else:
        pick(bench.prototypes.others, viewer.add_labels(eye, name="my eye").name)
    press(bench.main.run)
    result = bench.session.last.result
    assert result.recipe.scales == (1,)
    assert result.atoms["diameter"].tolist() == pytest.approx([24] * 4, abs=1)


def test_the_places_of_a_dense_dictionary_leave_the_image_to_be_seen(plugins, viewer, bench, press):
    viewer.open_sample("napari-csc", "smiley")
    press(bench.ways.places)
    dots = output(bench, "centres")
    assert 0.01 < np.pi / 4 * np.square(dots.size).sum() / 150**2 < 0.15
