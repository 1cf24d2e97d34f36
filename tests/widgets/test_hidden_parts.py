"""The window draws hidden parts apart from what is seen, and can filter by whole sizes."""

import numpy as np
from gestures import output
from scenes import photographed

SETTINGS = {"model": "chan_vese", "overlap": 0.02}
Y, X = np.mgrid[:70, :140]
IMAGE = photographed(np.any([np.hypot(Y - 35, X - x) <= 20 for x in (30, 54, 112)], axis=0))


def test_an_outline_is_dashed_in_another_colour_just_where_it_is_in_a_neighbour(
    viewer, bench, press
):
    viewer.add_image(IMAGE)
    bench.session.update(**SETTINGS, prototypes="disk", diameter=40)
    press(bench.main.run)
    layer = output(bench, "atoms")
    starts, steps = layer.data[:, 0], np.linalg.norm(layer.data[:, 1], axis=1)
    is_magenta = layer.edge_color[:, 0] > 0.5
    depth = 20 - np.min([np.hypot(*(starts - (35, x)).T) for x in (30, 54, 112)], axis=0)
    assert is_magenta[depth > 3].all() and (depth > 3).sum() > 20
    assert np.abs(starts[is_magenta, 1] - 42).max() < 10
    assert steps[is_magenta].mean() < 0.7 * steps[~is_magenta].mean()
    assert output(bench, "hidden") is None


def test_the_size_filter_can_count_hidden_parts(viewer, bench, press, qtbot):
    viewer.add_image(IMAGE)
    bench.session.update(**SETTINGS, prototypes="disk", diameter=40, min_diameter=38.5)
    press(bench.main.run)
    assert bench.session.last.result.count == 1
    bench.review.whole.value = True
    qtbot.waitUntil(lambda: bench.session.last.result.count == 3)


def test_a_volumes_hidden_parts_have_a_layer_while_there_are_any(viewer, bench, press):
    z, y, x = np.mgrid[:28, :32, :48]
    balls = [(z - 14) ** 2 + (y - 16) ** 2 + (x - at) ** 2 <= 100 for at in (17, 30)]
    viewer.add_image(photographed(np.any(balls, axis=0), blur=0.4))
    bench.session.update(**SETTINGS, prototypes="ball", diameter=20)
    press(bench.main.run)
    starts = output(bench, "hidden").data[:, 0]
    radii = np.array([np.linalg.norm(starts - (14, 16, at), axis=1) for at in (17, 30)])
    # Each dash is on the surface of one ball, and within the other.
    assert np.abs(radii.max(axis=0) - 10).max() < 1.5 and len({*starts[:, 0]}) > 10
    bench.main.tau.value = "1"
    press(bench.main.run)
    assert output(bench, "hidden") is None
