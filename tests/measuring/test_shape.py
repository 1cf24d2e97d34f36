import numpy as np
import pytest
from scenes import disks, ellipse, photographed
from scipy import ndimage
from scipy.special import ellipe
from skimage.measure import find_contours, regionprops
from skimage.morphology import convex_hull_image

import napari_csc as csc
from napari_csc.base.masks import Masks
from napari_csc.labels.contours import Contours
from napari_csc.measuring.pixels import Objects
from napari_csc.measuring.shape import shape_columns


def measured(mask, pixel=(1, 1)):
    columns = shape_columns(Objects(mask.astype(np.int32), 1, np.array(pixel, float)))
    return {name: column[0] for name, column in columns.items()}


def turned(degrees, pixel):
    y, x = (np.indices((300, 300)) - 150.3) * np.reshape(pixel, (2, 1, 1))
    c, s = np.cos(np.radians(degrees)), np.sin(np.radians(degrees))
    return c * y + s * x, c * x - s * y


@pytest.mark.parametrize("pixel", [(1, 1), (0.5, 0.5), (0.5, 0.8)])
@pytest.mark.parametrize("degrees", [0, 17, 45, 90])
def test_an_ellipse_and_a_box_have_their_geometry(degrees, pixel):
    y, x = turned(degrees, pixel)
    perimeter = 4 * 40 * ellipe(1 - (20 / 40) ** 2)
    for mask, area, around, longest in (
        (np.hypot(y / 40, x / 20) < 1, 800 * np.pi, perimeter, 80),
        ((abs(y) < 40) & (abs(x) < 20), 3200, 240, np.hypot(80, 40)),
    ):
        own = measured(mask, pixel)
        truth = {"perimeter": around, "solidity": 1, "feret_max": longest, "feret_min": 40}
        assert {name: own[name] for name in truth} == pytest.approx(truth, rel=0.03)
        # A box's corners are cut a little, which counts twice here.
        slack = 0.03 if area != 3200 else 0.06
        assert own["circularity"] == pytest.approx(4 * np.pi * area / around**2, rel=slack)


@pytest.mark.parametrize("step", [1, 2, 4])
def test_a_ball_has_its_surface(step):
    own = measured(
        disks((44 // step, 44, 44), [(22.3 / step, 21.6, 22)], 15, (step, 1, 1)), (step, 1, 1)
    )
    assert own == pytest.approx({"surface": 4 * np.pi * 15**2, "sphericity": 1}, rel=0.03)


@pytest.mark.parametrize("seed", range(20))
def test_any_mask_agrees_with_scikit_image(seed):
    random = np.random.default_rng(seed)
    mask = ndimage.gaussian_filter(random.normal(size=(70, 90)), 6 if seed % 2 else 0.6) > 0
    own, (theirs,) = measured(mask), regionprops(mask.astype(int))
    hull = convex_hull_image(mask, offset_coordinates=False)
    assert own["solidity"] == pytest.approx(mask.sum() / hull.sum())
    assert own["feret_max"] == pytest.approx(theirs.feret_diameter_max, rel=0.01)
    if seed % 2:
        assert own["perimeter"] == pytest.approx(theirs.perimeter_crofton, rel=0.04)

    def points(loops):
        return sorted(sorted(map(tuple, loop[:-1].tolist())) for loop in loops)

    loops = find_contours(np.pad(mask, 1).astype(float), 0.5)
    (traced,) = Contours.of(Masks.of_labels(mask * 1, 1)).by_plane().values()
    assert points(traced) == points(loop[:, ::-1] - 0.5 for loop in loops)


@pytest.mark.parametrize("sides", [(1, 1), (1, 9), (9, 1), (2, 2)])
def test_the_least_masks_are_convex_and_a_pixel_wide(sides):
    own = measured(np.ones(sides))
    assert (own["solidity"], own["feret_min"]) == (1, min(sides))
    assert own["feret_max"] == pytest.approx(max(sides), abs=0.5)


def test_the_table_has_them_in_true_units():
    image = photographed(ellipse((120, 160), (60, 80), (22, 40), 30) * 1)
    (row,) = csc.segment(image, spacing=0.5, diameter=30).atoms.itertuples()
    truth = 4 * 20 * ellipe(1 - (11 / 20) ** 2), 40, 22
    assert (row.perimeter, row.feret_max, row.feret_min) == pytest.approx(truth, rel=0.03)
    assert row.circularity == pytest.approx(4 * np.pi * row.area / row.perimeter**2)
