import numpy as np
import pytest
from scenes import CENTRES, ellipse, photographed
from skimage.data import coins

import napari_csc as csc
from napari_csc.batch import segment_large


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


@pytest.mark.parametrize("model", ["general", "local"])
def test_two_clicks_on_any_coin_give_two_pieces(model):
    first = csc.segment(coins(), model=model, diameter=45)
    for coin in first.atoms.nlargest(5, "area").itertuples():
        clicks = [(coin.y, coin.x + side * coin.diameter / 4) for side in (-1, 1)]
        split = csc.segment(coins(), model=model, diameter=45, start=first, require=clicks)
        assert len(split.atoms) == 25
        assert len(set(split.labels[first.labels == coin.label]) - {0}) == 2


@pytest.mark.parametrize("model", ["general", "local"])
def test_a_forbidden_rod_leaves_no_fragment_and_no_neighbour_changes(model):
    image = photographed(sum(ellipse((70, 110), (y, 55), (5, 24)) for y in (20, 35, 50)))
    settings = {"model": model, "prototypes": "rod", "diameter": 20}
    first = csc.segment(image, **settings)
    second = csc.segment(image, forbid=[(35, 60)], **settings)
    assert np.array_equal(second.mask, first.mask & (first.labels != first.labels[35, 60]))
    assert len(second.atoms) == len(first.atoms) - 1


@pytest.mark.parametrize("model", ["general", "local"])
def test_an_object_that_the_region_cuts_is_marked(model):
    region = np.indices(coins().shape)[1] < 215
    table = csc.segment(coins(), model=model, diameter=45, region=region).atoms
    assert table["border"].tolist() == (table["x"] > 195).tolist()
    assert table["border"].sum() >= 2
    whole = csc.segment(coins(), model=model, diameter=45, region=region, exclude_border=True)
    assert len(whole.atoms) == (~table["border"]).sum()


def test_filters_mean_the_same_in_tiles_and_spare_a_required_object():
    areas = csc.segment(coins(), diameter=45).atoms["area"].sort_values()
    settings = {"diameter": 45, "min_diameter": 2 * np.sqrt(areas.iloc[[15, 16]].mean() / np.pi)}
    assert len(csc.segment(coins(), **settings).atoms) == 8
    assert len(segment_large(coins(), tile=200, **settings).atoms) == 8
    assert len(csc.segment(coins(), require=[(126, 102)], **settings).atoms) == 9
    with pytest.raises(csc.InputError, match="Swap them"):
        csc.Recipe(min_diameter=9, max_diameter=3)
