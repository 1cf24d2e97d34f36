"""The widget acts on what the user sees: the image in front, its planes, and the lit tool."""

import numpy as np
import pytest
import tifffile
from gestures import click, output
from napari.layers import Layer
from scenes import CENTRES, disks, matches, photographed

from napari_csc.layers import segment_layer
from napari_csc.layers.opening import opened_layers

BALLS = disks((18, 40, 60), [(5, 14, 14), (12, 26, 42)], 5)


def visible(viewer):
    return [layer.name for layer in viewer.layers if layer.visible]


def test_an_image_that_covers_the_first_takes_over(viewer, bench, press, picture):
    first = viewer.add_image(picture, name="a")
    press(bench.main.run)
    press(bench.correct.tools["forbid"])
    second = viewer.add_image(photographed(disks(centres=CENTRES[:2])), name="b")
    assert (bench.image.layer.value, bench.mouse.tool) == (second, None)
    click(viewer, CENTRES[0])
    press(bench.main.run)
    assert (bench.main.tally.value, visible(viewer)) == (
        "2 objects",
        ["a", "b", "b objects", "b outlines"],
    )

    bench.image.layer.value = first
    assert (bench.main.tally.value, visible(viewer)) == (
        "5 objects",
        ["a", "a objects", "a outlines"],
    )
    for is_shown, image in ((True, second), (False, first), (True, second)):
        second.visible = is_shown
        assert bench.session.image is image and output(bench).visible
    viewer.layers.move(0, len(viewer.layers))
    assert bench.session.image is first


def test_what_lies_on_an_image_does_not_take_over(viewer, bench, picture, truth):
    image = viewer.add_image(picture)
    viewer.add_image(picture[::-1], blending="additive")
    viewer.add_image(picture[::-1], opacity=0.5)
    viewer.add_image(picture, translate=(500, 0))
    viewer.add_image(truth.astype(np.uint16))
    viewer.add_labels(truth)
    assert bench.session.image is image and len(visible(viewer)) == 6


def test_a_run_that_ends_behind_another_image_stays_behind(viewer, bench, press, gate, picture):
    first = viewer.add_image(picture, name="a")
    bench.main.run.native.click()
    viewer.add_image(picture[::-1], name="b")
    gate.opened.set()
    press()
    assert visible(viewer) == ["a", "b"]
    bench.image.layer.value = first
    assert visible(viewer) == ["a", "a objects", "a outlines"]


@pytest.mark.parametrize("tool", ["require", "forbid", "merge", "split"])
def test_a_tool_goes_out_when_one_of_naparis_is_picked(viewer, bench, press, picture, tool):
    viewer.add_image(picture)
    press(bench.main.run)
    labels, button = output(bench), bench.correct.tools[tool]
    viewer.layers.selection.active = labels
    press(button)
    labels.mode = "paint"
    assert not button.native.isChecked()
    press(button)
    assert button.native.isChecked() and labels.mode == "pan_zoom"
    press(bench.teach.outline)
    assert not button.native.isChecked()


def test_in_the_3d_view_forbid_takes_the_nearest_object_and_other_tools_turn_to_2d(
    viewer, bench, press
):
    viewer.add_image(photographed(BALLS, blur=0.5), scale=(2, 2, 2))
    press(bench.main.run)
    press(bench.correct.tools["split"])
    viewer.dims.ndisplay = 3
    assert bench.mouse.tool is None
    press(bench.correct.tools["forbid"])
    near, far = 2 * np.array([(12, 26, 42), (5, 14, 14)])
    click(viewer, (0, 70, 4), (1, 0, 0))
    assert "no object under" in bench.main.status.line.value
    click(viewer, (near + far) / 2, (far - near) / np.linalg.norm(far - near))
    assert matches(BALLS * (BALLS == 1), output(bench).data, 0.6) and viewer.dims.ndisplay == 3
    press(bench.correct.tools["merge"])
    assert viewer.dims.ndisplay == 2


@pytest.mark.parametrize("axes", ["ZCYX", "TCYX", "TZCYX"])
def test_labels_share_the_sliders_of_an_image_whose_channels_are_not_first(
    plugins, viewer, bench, press, qtbot, tmp_path, axes
):
    flat = disks((40, 60), [(14, 14), (26, 42)], 6)
    truth = {"Z": BALLS, "T": np.stack([0 * flat, flat, 0 * flat]), "TZ": np.stack([BALLS] * 2)}
    truth = truth[axes[:-3]]
    cells = photographed(truth, blur=[0] * ("T" in axes) + [0.5] * (2 + ("Z" in axes)))
    pixels = np.uint16(np.stack([0 * cells, cells], axis=-3))
    about = {"axes": axes, "spacing": 0.5, "unit": "um"}
    tifffile.imwrite(tmp_path / "a.tif", pixels, imagej=True, resolution=(2, 2), metadata=about)
    (image,) = viewer.open(tmp_path / "a.tif", plugin="napari")
    bench.session.update(channel=1, diameter=5.5)
    press(bench.main.run)

    inside = (*[1] * ("T" in axes), *[12] * ("Z" in axes), 26, 42)
    viewer.dims.point = position = (1, *inside)
    assert image.get_value(position, world=True) == cells[inside]
    assert output(bench).get_value(position, world=True) > 0
    assert viewer.dims.nsteps == (2, *truth.shape)
    press(bench.correct.tools["forbid"])
    click(viewer, position)
    assert output(bench).data[inside] == 0 < output(bench).data.max()
    found = segment_layer(image, channel=1, diameter=5.5)[0][1]["metadata"]["csc_result"]
    assert found.recipe.spacing[-1] == 0.5 and found.labels[inside]

    labels = output(bench).data.copy()
    bench.saving.save_result(tmp_path / "a_result.csc")
    qtbot.waitUntil(lambda: not bench.saving.saver.busy, timeout=60_000)
    viewer.layers.clear()
    viewer.open(tmp_path / "a.tif", plugin="napari")
    opened = opened_layers(tmp_path / "a_result.csc", viewer.layers)
    viewer.layers.extend([Layer.create(*each) for each in opened])
    qtbot.waitUntil(lambda: "Opened" in bench.main.status.line.value)
    assert np.array_equal(output(bench).data, labels) and viewer.dims.nsteps == (2, *truth.shape)
