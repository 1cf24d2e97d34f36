import numpy as np
import pytest
from scipy import ndimage

from napari_csc.base.filters import Filters
from napari_csc.base.grid import Grid


@pytest.mark.parametrize("shape", [(31, 40), (3, 12, 15)])
def test_filters_match_scipys(shape):
    image = np.random.default_rng(0).random(shape).astype(np.float32)
    filters = Filters(np.ones(len(shape)))
    assert np.allclose(
        filters.blur(image, 2), ndimage.gaussian_filter(image, 2, truncate=3), atol=1e-5
    )
    assert np.allclose(filters.mean(image, 5), ndimage.uniform_filter(image, 5), atol=1e-5)
    assert np.array_equal(filters.highest(image, 7), ndimage.maximum_filter(image, 7))
    padded = ndimage.grey_opening(np.pad(image, 4, "edge"), 5)
    assert np.array_equal(filters.opening(image, 5), padded[(slice(4, -4),) * len(shape)])


@pytest.mark.parametrize("shape", [(9, 12), (1, 7), (5, 6, 8)])
def test_a_grid_interpolates_as_scipy_does(shape):
    random, ndim = np.random.default_rng(0), len(shape)
    grid = Grid(shape, np.linspace(0.5, 2, ndim), np.linspace(1, 1.5, ndim), np.arange(ndim))
    image = random.random(grid.shape)
    cells = np.r_[random.uniform(-1, grid.shape, (300, ndim)), np.zeros((1, ndim))]
    positions = grid.positions(cells)
    expected = ndimage.map_coordinates(image, grid.coordinates(positions).T, order=1)
    assert expected.any()
    assert np.allclose(grid.interpolate(image, positions), expected)
