"""The quick filters of the network's inputs agree with SciPy's exact ones."""

import numpy as np
import pytest
from scipy import ndimage

from napari_csc.models.inputs import ReducedFilters, _arcsinh, quick_inputs


@pytest.mark.parametrize("shape", [(96, 128), (101, 75), (63, 130)])
@pytest.mark.parametrize("sigma", [5, 18])
def test_a_reduced_blur_is_a_gaussian(shape, sigma):
    image = ndimage.gaussian_filter(np.random.default_rng(0).random(shape, "f4"), 1.5)
    exact, inner = ndimage.gaussian_filter(image, sigma), (slice(8, -8),) * 2
    errors = ReducedFilters().blur(image, sigma) - exact
    assert np.abs(errors[inner]).max() < 0.07 * image.std()


def test_a_reduced_opening_removes_what_is_narrower_than_its_box():
    image = np.zeros((150, 230), "f4")
    image[20:130, 10:120] = image[50:100, 160:210] = 1
    opened = ReducedFilters().opening(image, 65)
    assert opened[26:124, 16:114].min() == 1
    assert opened[:, 126:].max() == 0


@pytest.mark.parametrize("shape", [(1, 1, 1), (2, 3, 2), (5, 70, 3), (33, 4, 4)])
def test_an_image_of_any_shape_has_inputs(shape):
    planes = quick_inputs(np.random.default_rng(0).random(shape, "f4"))
    assert planes.shape == (8, *shape[:2])
    assert np.isfinite(planes).all()


def test_the_quick_arcsinh_is_numpys():
    sizes = np.r_[0, np.logspace(-9, 9, 500)]
    planes = np.array([sizes, -sizes], np.float32)
    expected = np.arcsinh(planes.astype(float))
    _arcsinh(planes)
    np.testing.assert_allclose(planes, expected, rtol=3e-7, atol=3e-7)
