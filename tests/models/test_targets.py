import numpy as np
import pytest
from scenes import rods
from scipy import ndimage

from napari_csc.models.targets import targets, turned


def of(labels):
    inside = labels > 0
    edge = np.where(inside, ndimage.distance_transform_edt(inside) - 0.5, -9)
    return targets(labels, edge, np.full(labels.shape, edge.max()))


def test_an_ellipse_has_its_thickness_and_aspect_and_its_ways_end_on_a_circle():
    y, x = np.indices((41, 81)) - np.array([20, 40])[:, None, None]
    away = np.hypot(y / 12, x / 30)
    *_, down, right, thickness, aspect = of(1 * (away <= 1))
    assert np.hypot(down, right)[away <= 1] == pytest.approx(away[away <= 1], abs=0.02)
    assert down[10, 40] > 0 > right[20, 60]
    assert (16 * np.exp(thickness[20, 40]), np.exp(aspect[20, 40])) == pytest.approx(
        (24, 2.5), 0.05
    )


@pytest.mark.parametrize("seed", range(12))
def test_turned_targets_are_those_of_the_turned_labels(seed):
    labels = rods()
    labels, *maps = turned(np.r_[labels[None], of(labels)], 1, np.random.default_rng(seed))
    assert np.allclose(maps, of(labels.astype(int)), atol=1e-3)
