import numpy as np
import pytest

import napari_csc as csc

GRAIN = np.random.default_rng(0).standard_normal((160, 200))
RAMP = np.add.outer(np.arange(160.0), np.arange(200))
DOME = np.exp(-np.add.outer(np.linspace(-1, 1, 160) ** 2, np.linspace(-1, 1, 200) ** 2))


@pytest.mark.parametrize("diameter", [None, 20])
@pytest.mark.parametrize(
    "image",
    [np.full((50, 60), 7), np.full((50, 60), np.nan), GRAIN, RAMP, RAMP // 20 + GRAIN, DOME],
    ids=["constant", "nan", "noise", "ramp", "noisy ramp", "dome"],
)
def test_an_image_of_nothing_gives_no_objects_and_a_hint(image, diameter):
    result = csc.segment(image, diameter=diameter)
    assert not result.labels.any()
    assert result.atoms.empty
    assert result.hint.startswith("No object")
