import numpy as np
import pytest
from scenes import disks, ellipse, iou, matches, photographed
from scipy import ndimage
from skimage import data, morphology

import napari_csc as csc


@pytest.mark.parametrize("settings", [{}, {"diameter": 45}])
def test_the_24_coins_are_found(settings):
    result = csc.segment(data.coins(), **settings)
    assert result.atoms["label"].tolist() == list(range(1, 25))
    assert result.labels.dtype == np.int32
    assert result.solution.lower_bound <= result.energy < 0


def test_poses_are_measured_below_the_grids_step():
    mask = ellipse((120, 150), (60.4, 71.7), (17, 33), degrees=32)
    row = csc.segment(photographed(mask), diameter=40, spacing=(1, 1)).atoms.iloc[0]
    assert (row.y, row.x) == pytest.approx((60.4, 71.7), abs=0.4)
    assert (row.length, row.width) == pytest.approx((66, 34), rel=0.05)
    assert row.angle == pytest.approx(32, abs=1.5)
    assert row.area == pytest.approx(mask.sum(), rel=0.07)
    assert row.intensity == pytest.approx(165, abs=8)


def test_labels_follow_the_edge_or_are_the_pure_shape():
    lumpy = ellipse((100, 100), (50, 50), (24, 24)) | ellipse((100, 100), (50, 70), (10, 10))
    edge, shape = (
        csc.segment(photographed(lumpy), diameter=50, prototypes="disk", outlines=o)
        for o in ("edge", "shape")
    )
    assert iou(edge.mask, lumpy) > iou(shape.mask, lumpy)
    row = shape.atoms.iloc[0]
    assert iou(shape.mask, ellipse((100, 100), (row.y, row.x), (row.length / 2,) * 2)) > 0.99


def test_objects_that_overlap_are_pure_shapes_too_if_asked():
    pair = [ellipse((80, 110), (40, x), (18, 18)) for x in (42, 66)]
    image = photographed(pair[0] | pair[1])
    result = csc.segment(image, diameter=36, prototypes="disk", outlines="shape")
    disks = [ellipse((80, 110), (a.y, a.x), (a.length / 2,) * 2) for a in result.atoms.itertuples()]
    assert len(disks) == 2 and iou(result.mask, disks[0] | disks[1]) > 0.99


def test_overlapping_objects_keep_their_whole_masks():
    pair = [ellipse((80, 110), (40, x), (18, 18)) for x in (42, 66)]
    image = photographed(pair[0] | pair[1])
    assert csc.segment(image, diameter=36).count == 2
    result = csc.segment(image, diameter=36, model="chan_vese")
    for label, mask in zip(result.atoms.sort_values("x")["label"], pair, strict=True):
        assert iou(result.whole_mask(label), mask) > 0.88
    assert result.atoms["overlap"].between(0.12, 0.32).all()


def test_objects_cut_by_the_border_are_found_and_flagged():
    truth = disks(centres=[(1, 30), (45, 60), (60, 129)], radius=13)
    result = csc.segment(photographed(truth), diameter=26)
    assert matches(truth, result.labels, 0.75)
    assert result.atoms["border"].tolist() == [True, False, True]


def test_mixed_sizes_need_no_setting():
    truth = np.zeros((200, 260), int)
    for n, (centre, radius) in enumerate(
        [
            ((50, 50), 26),
            ((60, 140), 8),
            ((140, 60), 12),
            ((140, 150), 18),
            ((50, 210), 14),
            ((150, 220), 10),
        ],
        1,
    ):
        truth[ellipse(truth.shape, centre, (radius, radius))] = n
    assert matches(truth, csc.segment(photographed(truth)).labels)


def test_one_example_of_each_shape_names_every_object():
    shapes = {
        "bar": np.ones((10, 44), bool),
        "square": np.ones((24, 24), bool),
        "disk": morphology.disk(13) > 0,
    }
    placed = [
        ("bar", 35, 40, 40),
        ("square", 20, 40, 110),
        ("disk", 0, 45, 175),
        ("bar", 100, 115, 50),
        ("square", 60, 115, 130),
    ]
    truth = np.zeros((160, 220), int)
    for n, (name, angle, y, x) in enumerate(placed, 1):
        turned = ndimage.rotate(np.pad(shapes[name], 2) * 1.0, angle, order=1) > 0.5
        truth[tuple((np.argwhere(turned) - np.array(turned.shape) // 2 + (y, x)).T)] = n
    result = csc.segment(photographed(truth), prototypes=shapes)
    assert matches(truth, result.labels)
    names = result.atoms.set_index("label")["prototype"]
    assert [names[result.labels[y, x]] for _, _, y, x in placed] == [name for name, *_ in placed]


def test_rings_give_their_inner_and_outer_size():
    whole = disks((110, 170), [(35, 40), (70, 115)], 22)
    rings = whole * (disks((110, 170), [(35, 40), (70, 115)], 13) == 0)
    result = csc.segment(photographed(rings), prototypes="ring", diameter=44)
    assert matches(whole, result.labels, 0.88)
    assert result.atoms["outer_diameter"].tolist() == pytest.approx([44, 44], abs=2.5)
    assert result.atoms["inner_diameter"].tolist() == pytest.approx([26, 26], abs=2)
    assert matches(rings, csc.segment(photographed(rings), result.recipe, fill_holes=False).labels)


def test_balls_are_measured_in_physical_units_on_anisotropic_voxels():
    spacing, centres = (1.5, 0.5, 0.5), [(6, 18, 20), (13, 40, 44)]
    truth = disks((20, 60, 64), centres, radius=6, spacing=spacing)
    result = csc.segment(photographed(truth, blur=0.5), diameter=12, spacing=spacing)
    assert matches(truth, result.labels, 0.7)
    assert result.atoms[["z", "y", "x"]].to_numpy() == pytest.approx(
        np.multiply(centres, spacing), abs=0.5
    )
    assert result.atoms["diameter"].tolist() == pytest.approx([12, 12], rel=0.12)


def test_a_budget_a_region_and_a_grid_each_limit_the_objects(picture, truth):
    assert len(csc.segment(picture, diameter=20, tau=3).atoms) == 3
    region = np.zeros(truth.shape, bool)
    region[:, :50] = True
    assert matches(truth * region, csc.segment(picture, diameter=20, region=region).labels)
    assert matches(truth, csc.segment(picture, prototypes="disk", diameter=20, stride=3).labels)


def test_large_objects_stay_whole_among_small_ones():
    truth = disks((150, 260), [(25, 25 + 35 * n) for n in range(7)], 9)
    truth[ellipse(truth.shape, (95, 70), (20, 36), 25)] = 8
    truth[ellipse(truth.shape, (95, 180), (27, 27))] = 9
    assert matches(truth, csc.segment(photographed(truth), diameter=18).labels)


@pytest.mark.parametrize("model", ["auto", "local", "chan_vese"])
def test_a_stack_far_thinner_than_its_objects_is_segmented(model):
    truth = disks((5, 90, 150), [(2, 42, 40), (2, 48, 108)], radius=28)
    assert matches(truth, csc.segment(photographed(truth), diameter=56, model=model).labels)
