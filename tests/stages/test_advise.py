import numpy as np
import pytest
from scenes import field, in_phase, photographed
from scipy import ndimage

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


@pytest.mark.parametrize("weights", [2, 3])
@pytest.mark.parametrize("diameter", [20, 20.5, 22, 23, 40])
def test_a_clean_ramp_is_empty_at_any_zoom(diameter, weights):
    assert csc.segment(RAMP, diameter=diameter, weights=weights).count == 0


def test_clear_objects_are_confident_and_get_no_hint():
    for image in (in_phase(field(144)), photographed(field(144))):
        result = csc.segment(image)
        assert result.atoms["confidence"].between(0.8, 1).all()
        assert result.hint == ""


def sprawl(seed=0, side=200):
    """Matter with no shape at all."""
    grain = ndimage.gaussian_filter(np.random.default_rng(seed).standard_normal((side, side)), 5)
    return photographed(np.abs(grain) < 0.3 * grain.std())


@pytest.mark.parametrize(
    ("model", "way_out"), [("local", 'model="auto"'), ("general", "no regular")]
)
def test_a_wrong_result_says_so_though_its_gap_is_closed(model, way_out):
    result = csc.segment(sprawl(), model=model, polarity="bright", diameter=16, prototypes="rod")
    assert result.solution.status == "optimal"
    assert "probably wrong" in result.hint
    assert way_out in result.hint


def test_a_diameter_far_too_small_is_named_as_the_cause():
    image = photographed(field(144, radius=9), noise=0.5, blur=1.2)
    assert csc.segment(image, model="local", diameter=18).hint == ""
    assert "diameter" in csc.segment(image, model="local", diameter=7).hint


def test_a_series_is_doubted_by_all_its_objects_together():
    settings = {"model": "local", "polarity": "bright", "diameter": 14, "time_axis": 0}
    assert "probably wrong" in csc.segment(np.stack([sprawl(0), sprawl(1)]), **settings).hint
    mostly_good = [sprawl(), *(photographed(field(200, seed)) for seed in range(4))]
    assert csc.segment(np.stack(mostly_good), **settings).hint == ""


def test_a_budget_or_a_region_is_no_cause_for_doubt():
    image = in_phase(field(144))
    for settings in ({"tau": 3}, {"region": np.indices(image.shape)[1] < 50}):
        result = csc.segment(image, diameter=14, **settings)
        assert result.atoms["confidence"].min() > 0.8


def test_noise_that_hides_objects_is_named():
    truth = field(192, radius=5) > 0
    noisy = truth + 1.1 * np.random.default_rng(0).standard_normal(truth.shape)
    assert "probably missed" in csc.segment(noisy, diameter=10).hint
