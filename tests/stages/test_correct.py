import numpy as np
from scenes import CENTRES, ellipse, photographed

import napari_csc as csc


def test_clicks_forbid_and_require_objects_and_leave_the_rest(picture, truth):
    first = csc.segment(picture, diameter=20)
    clicks = {"forbid": [np.add(CENTRES[0], 4)], "require": [(75, 112)]}
    second = csc.segment(picture, diameter=20, start=first, **clicks)
    assert not second.mask[truth == 1].any()
    assert second.mask[75, 112]
    assert len(second.atoms) == 5
    assert np.array_equal(second.mask[:, 50:95], first.mask[:, 50:95])
    assert np.array_equal(csc.segment(picture, second.recipe).labels, second.labels)


def test_two_required_points_split_one_object():
    image = photographed(ellipse((60, 80), (30, 40), (11, 19)))
    assert len(csc.segment(image, diameter=24).atoms) == 1
    split = csc.segment(image, diameter=24, require=[(30, 31), (30, 49)])
    assert sorted(split.labels[30, [31, 49]]) == [1, 2]
