import numpy as np
import pytest
from skimage.measure import points_in_poly

from napari_csc.labels.polygons import polygon_pixels


@pytest.mark.parametrize("seed", range(8))
def test_a_polygon_has_the_pixels_that_scikit_image_gives_it(seed):
    random, angles = np.random.default_rng(seed), np.linspace(0, 2 * np.pi, 12, endpoint=False)
    arms = random.uniform(3, 14, (3, 12, 1)) * np.c_[np.sin(angles), np.cos(angles)]
    polygons, pixels = arms + random.uniform(-5, 35, (3, 1, 2)), np.argwhere(np.ones((30, 26)))
    owner, pixel = polygon_pixels(polygons, (30, 26))
    for n, polygon in enumerate(polygons):
        assert (
            pixel[owner == n].tolist() == np.flatnonzero(points_in_poly(pixels, polygon)).tolist()
        )
