import numpy as np
import pytest

import napari_csc as csc


@pytest.mark.parametrize(
    ("shape", "settings", "message"),
    [
        ((0, 5), {}, "empty"),
        ((40,), {}, "2 or 3 are needed"),
        ((5, 6, 30, 30), {}, "channel_axis and time_axis"),
        ((2, 30, 30), {}, "channel_axis=0"),
        ((30, 30), {"prototypes": {"a": np.zeros((4, 4))}}, "empty"),
        ((30, 30), {"prototypes": {"a": np.ones((40, 4))}}, "larger than the image"),
        ((30, 30), {"prototypes": {"a": np.ones((4, 4, 4))}}, "3D"),
        ((30, 30), {"prototypes": "blob"}, "choose from"),
        ((30, 30), {"diameter": 90}, "larger than the image"),
        ((30, 30), {"tau": 1, "lam": 1}, "not both"),
        ((30, 30), {"tau": -1}, "tau is -1"),
        ((30, 30), {"diamter": 5}, 'Did you mean "diameter"'),
        ((30, 30), {"channel": 1}, "no channel 1"),
        ((30, 30), {"spacing": (1, 1, 1)}, "one pixel size for each"),
        ((30, 30), {"forbid": [(40, 4)]}, "outside the image"),
        (
            (30, 30),
            {"scales": np.linspace(1, 2, 40_000), "angles": range(30_000)},
            "NAPARI_CSC_MAX_POSES",
        ),
        (
            (30, 30),
            {"diameter": 10, "scales": (1, 1e5), "model": "local"},
            "NAPARI_CSC_MAX_SHAPE_PIXELS",
        ),
    ],
)
def test_bad_input_gets_one_clear_error(shape, settings, message):
    with pytest.raises(csc.InputError, match=message):
        csc.segment(np.zeros(shape), **settings)
