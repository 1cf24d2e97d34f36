import numpy as np
import pytest
from scenes import ellipse
from skimage.measure import regionprops

import napari_csc as csc
from napari_csc.labels.cutting import cut_along
from napari_csc.result.editing import edited


@pytest.mark.parametrize("seed", range(6))
def test_any_paint_is_measured_as_scikit_image_measures_it(picture, seed):
    family, random = ("ellipse", "rod", "cell")[seed % 3], np.random.default_rng(seed)
    result = csc.segment(picture, diameter=20, prototypes=family)
    labels = result.labels.copy()
    for _ in range(6):
        blot = ellipse(labels.shape, random.random(2) * labels.shape, random.uniform(0.8, 14, 2))
        labels[blot] = random.integers(9)
    after = edited(result, labels, picture)
    objects = regionprops(labels, picture)
    assert after.atoms["label"].tolist() == [each.label for each in objects]
    assert after.atoms["area"].tolist() == [each.area for each in objects]
    assert after.atoms["intensity"].tolist() == pytest.approx([o.intensity_mean for o in objects])
    for each, row in zip(objects, after.atoms.itertuples(), strict=True):
        assert row.edited != np.array_equal(labels == row.label, result.labels == row.label)
        if row.edited:
            assert (row.y, row.x) == pytest.approx(each.centroid)
            hidden = after.whole_mask(row.label) ^ (labels == row.label)
            assert (labels[hidden] != row.label).all() and result.mask[hidden].all()


def test_a_cut_spares_the_other_arm_of_a_bent_object():
    horseshoe = np.zeros((30, 30), bool)
    horseshoe[2:28, 3:8] = horseshoe[2:28, 20:25] = horseshoe[23:28, 3:25] = True
    pieces = cut_along(horseshoe, np.array([10, 4]), np.array([10, 6]))
    assert np.array_equal(pieces > 0, horseshoe)
    assert (pieces.max(), pieces[4, 5], pieces[4, 22], pieces[25, 14]) == (2, 2, 1, 1)
