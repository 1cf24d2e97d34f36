import numpy as np
import pytest
from scenes import matches, photographed
from scipy import ndimage

import napari_csc as csc
from napari_csc.layers import delta_layer


def test_two_level_delta_is_the_papers_over_the_squared_contrast():
    image = np.random.default_rng(0).random((20, 30, 3))
    outside, inside = np.array([0.1, 0.2, 0.6]), np.array([0.9, 0.7, 0.1])
    paper = np.square(image - inside).sum(axis=-1) - np.square(image - outside).sum(axis=-1)
    delta = delta_layer(image, mode="composition", levels=(tuple(outside), tuple(inside)))[0][0]
    assert np.allclose(delta, paper / np.square(inside - outside).sum(), atol=1e-5)


@pytest.mark.parametrize("model", ["local", "chan_vese", "kmeans"])
@pytest.mark.parametrize("polarity", ["bright", "dark"])
def test_polarity_is_found_and_can_be_overridden(picture, truth, model, polarity):
    image = picture if polarity == "bright" else 255 - picture
    result = csc.segment(image, diameter=20, model=model)
    assert result.recipe.polarity == polarity
    assert matches(truth, result.labels)
    wrong = csc.segment(
        image, diameter=20, model=model, polarity="dark" if polarity == "bright" else "bright"
    )
    assert not wrong.mask[truth > 0].mean() > 0.2


def test_levels_are_estimated_through_heavy_noise(truth):
    image = 10 + 4 * (truth > 0) + 4 * np.random.default_rng(0).standard_normal(truth.shape)
    (background,), (objects,) = csc.segment(image, diameter=20, model="chan_vese").recipe.levels
    assert (background, objects) == pytest.approx((10, 14), abs=0.5)


@pytest.mark.parametrize("model", ["general", "local", "chan_vese"])
def test_labels_do_not_depend_on_dtype_or_scale(picture, model):
    expected = csc.segment(picture, model=model).labels
    for image in (
        picture.astype(">u2") * 257,
        (picture - 128).astype(np.int8),
        picture / 255e3,
        picture * 1e4 - 7,
    ):
        assert np.array_equal(csc.segment(image, model=model).labels, expected)


def test_objects_of_another_hue_are_found_at_equal_brightness(truth):
    share = photographed(truth) / 255
    result = csc.segment(np.stack([share, 1 - share, 0.4 + photographed(0 * truth) / 255], axis=-1))
    assert result.recipe.model == "general"
    assert matches(truth, result.labels)


@pytest.mark.parametrize("model", ["general", "stain"])
def test_stained_nuclei_are_found_in_colour(truth, model):
    density = ndimage.gaussian_filter((truth > 0) * 1.0, 1)[..., None] * (0.65, 0.7, 0.29) * 1.5
    result = csc.segment(240 * np.exp(-density - (0.05, 0.3, 0.05)), diameter=20, model=model)
    assert (result.recipe.polarity, result.hint) == ("dark", "")
    assert matches(truth, result.labels)


def test_fluorescence_channels_are_averaged_with_a_hint_and_never_taken_for_a_stain(picture):
    channels = np.dstack([picture, picture // 2, picture // 3])
    assert "choose that channel" in csc.segment(channels, diameter=20).hint
    assert csc.segment(channels, diameter=20, polarity="dark").recipe.model == "local"


def test_maps_from_another_tool(truth):
    chance = ndimage.gaussian_filter((truth > 0) * 0.9, 1) + 0.05
    for model, image in [
        ("probability", chance),
        ("probability", (255 * chance).astype(np.uint8)),
        ("delta", 40 * (0.5 - chance)),
    ]:
        assert matches(truth, csc.segment(image, model=model).labels)
    with pytest.raises(csc.InputError, match="no probability map"):
        csc.segment(chance - 0.5, model="probability")


def test_dim_objects_are_found_beside_bright_ones_in_uneven_light(truth):
    heights = np.array([0, 1, 0.35, 2.5, 0.5, 1])[truth]
    light = np.linspace(0, 1, truth.shape[1])
    grain = 0.02 * np.random.default_rng(0).standard_normal(truth.shape)
    result = csc.segment(ndimage.gaussian_filter(heights, 0.8) + light + grain, diameter=20)
    assert matches(truth, result.labels, 0.7)
