"""The crops that the outline network is shown, and the way back from them to an image."""

import numpy as np
import pytest
from scenes import ellipse, iou
from scipy import ndimage

from napari_csc.models.outliner import SIDE, Answer, Prompt
from napari_csc.sources.outlined.outline import Outline
from napari_csc.sources.outlined.poses import with_pose

EVERYWHERE = np.ones((SIDE, SIDE))


@pytest.mark.parametrize("seed", range(8))
def test_an_enlarged_crop_is_the_mirrored_image_interpolated(seed):
    random = np.random.default_rng(seed)
    image = random.random((*random.integers(9, 90, 2), 3))
    centre, step = random.random(2) * (np.array(image.shape[:2]) - 1), random.uniform(0.3, 1, 2)
    prompt = Prompt(centre, centre, step)
    places = np.meshgrid(*prompt.places(), indexing="ij")
    wanted = ndimage.map_coordinates(image[..., 1], places, order=1, mode="reflect")
    assert np.allclose(prompt.crop(image)[..., 1], wanted, atol=1e-4)


def test_a_reduced_crop_averages_the_noise():
    middle, noise = np.full(2, 250.0), np.random.default_rng(0).normal(size=(500, 500, 1))
    # A triangle of radius r has a squared norm of 2 / 3r along each axis.
    deviation = Prompt(middle, middle, np.full(2, 6.0)).crop(noise).std()
    assert deviation == pytest.approx(2 / 18, rel=0.1)


def answer_of(whole, visible, prompt):
    return Answer(prompt, whole, visible, 1.0, 1.0, np.zeros(2), 24.0, 24.0)


@pytest.mark.parametrize("step", [(0.7, 0.7), (1.5, 2.5), (3, 3)])
def test_a_mask_comes_back_from_its_crop(step):
    mask, centre = ellipse((150, 120), (60, 15), (15, 20), 30), np.array([63.0, 12.0])
    prompt = Prompt(centre, centre, np.array(step))
    logits = prompt.crop(mask[..., None])[..., 0] - 0.5
    outline = Outline.of(answer_of(logits, logits, prompt), np.arange(150), np.arange(120))
    assert iou(outline.within((slice(0, 150), slice(0, 120)))[0], mask) > 0.95


def guessed(depth):
    """An answer whose object is hidden beyond a line, and is guessed to end soon after that."""
    x = np.arange(SIDE) - 31.5
    whole = np.minimum(depth, 10 - x)
    return answer_of(whole, np.minimum(whole, 5 - x), Prompt(*np.ones((3, 2))))


@pytest.mark.parametrize("radii", [(14, 14), (11, 16)])
def test_a_visible_arc_gives_its_circle_or_ellipse(radii):
    y, x = np.indices((SIDE, SIDE)) - 31.5
    depth = (1 - np.hypot(y / radii[0], x / radii[1])) * radii[0]
    assert iou(guessed(depth).whole > 0, depth > 0) < 0.93
    assert iou(with_pose(guessed(depth), EVERYWHERE).whole > 0, depth > 0) > 0.98


def test_a_lumpy_arc_gets_no_pose():
    y, x = np.indices((SIDE, SIDE)) - 31.5
    answer = guessed(14 + 1.2 * np.sin(5 * np.arctan2(y, x)) - np.hypot(y, x))
    assert with_pose(answer, EVERYWHERE) is answer
