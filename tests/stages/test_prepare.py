import numpy as np
import pytest
from scenes import matches

import napari_csc as csc


@pytest.mark.parametrize("settings", [{}, {"diameter": 20, "model": "local"}])
def test_hot_pixels_change_nothing(picture, truth, settings):
    image = picture.astype(np.uint16)
    image[80, 10] = image[5, 100] = 65535
    assert matches(truth, csc.segment(image, **settings).labels)


def test_nan_pixels_carry_no_evidence(picture, truth):
    image = picture.astype(float)
    image[16:24, 18:26] = image[75:, 100:] = np.nan
    result = csc.segment(image, diameter=20)
    assert matches(truth, result.labels)
    assert result.atoms["intensity"].between(140, 180).all()
