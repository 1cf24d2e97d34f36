"""Counts of spots against the number that was drawn, in the noises that images come with."""

import io

import numpy as np
import pandas as pd
import pytest
from PIL import Image
from scenes import camera, disks
from scipy.ndimage import gaussian_filter

import napari_csc as csc
from napari_csc.batch import segment_large
from napari_csc.measuring.columns import object_columns
from napari_csc.measuring.pixels import Objects
from napari_csc.measuring.spots import spot_doubts

CENTRES = np.argwhere(np.ones((4, 4))) * 56 + 28
CELLS = disks((224, 224), CENTRES, 18)
GLOW = gaussian_filter((CELLS > 0) * 1.0, 1)
THREE = [(-7, 0), (6, -5), (3, 8)]


def drawn(steps, random, centres=CENTRES, shape=CELLS.shape, width=3):
    """Spots of height 1, at these steps from each centre."""
    image, pixels = np.zeros(shape), np.moveaxis(np.indices(shape), 0, -1)
    for place in (centres[:, None] + steps).reshape(-1, len(shape)):
        away = np.square(pixels - place - random.uniform(-0.5, 0.5, len(shape))).sum(axis=-1)
        image += 2 ** (-4 * away / width**2)
    return image


def counted(image, labels=CELLS, **settings):
    objects, recipe = Objects(labels, labels.max(), np.ones(labels.ndim)), csc.Recipe(**settings)
    table = pd.DataFrame(object_columns(objects, image[..., None], recipe.replace(spot_channel=0)))
    return table["spots"], spot_doubts(table)


def compressed(image):
    Image.fromarray(image.round().astype("u1")).save(file := io.BytesIO(), "jpeg", quality=75)
    return np.array(Image.open(file))


def shot(light, random):
    return random.poisson(100 + light) + random.normal(0, 3, light.shape).round()


def mottles(random):
    blotches = gaussian_filter(random.normal(size=CELLS.shape), 2)
    return 1 + 0.12 * blotches / blotches.std()


# From spots of height 1 and a random generator to an image.
IMAGES = {
    "white": lambda s, r: r.normal(100 + 100 * s, 10),
    "denoised": lambda s, r: gaussian_filter(r.normal(100 + 120 * s, 10), 1),
    "compressed": lambda s, r: compressed(r.normal(20 + 40 * s, 3)),
    "photons": lambda s, r: r.poisson(0.05 + 30 * s),
    "smoothed photons": lambda s, r: gaussian_filter(100.0 * r.poisson(0.3 + 20 * s), 1.2),
    "clipped": lambda s, r: r.normal(100 * s - 10, 10).clip(0).round(),
    "hot pixels": lambda s, r: shot(500 * s, r) + 800 * (r.random(s.shape) < 0.001),
    "very hot pixels": lambda s, r: shot(500 * s, r) + 60_000 * (r.random(s.shape) < 0.002),
    "offset": lambda s, r: r.normal(32_868 + 30 * s, 2).round().astype("u2"),
    "even glow": lambda s, r: shot(2000 * GLOW + 500 * s, r),
    "mottled glow": lambda s, r: shot(600 * GLOW * mottles(r) + 900 * s, r),
    "saturated": lambda s, r: shot(24_000 * s, r).clip(0, 4095),
    "far too bright": lambda s, r: shot(200_000 * s, r).clip(0, 4095),
    "missing pixels": lambda s, r: np.where(r.random(s.shape) < 0.01, np.nan, shot(500 * s, r)),
    "no noise": lambda s, r: 7.3 + 500 * GLOW + 400 * s,
}


@pytest.mark.parametrize("seed", range(2))
@pytest.mark.parametrize("kind", IMAGES)
def test_a_blank_has_no_spots_and_a_sample_has_its_own(kind, seed):
    random = np.random.default_rng(seed)
    for signal, truth in (0 * GLOW, 0), (drawn(THREE, random), 3):
        spots, doubts = counted(IMAGES[kind](signal, random))
        assert (spots - truth).abs().sum() <= 2
        assert not doubts


@pytest.mark.parametrize("kind", ["white", "denoised", "hot pixels", "even glow", "saturated"])
def test_so_it_is_in_a_volume(kind):
    random, centres = np.random.default_rng(0), np.array([(22, 22, 22), (22, 22, 66)])
    balls = disks((44, 44, 88), centres, 16)
    spots = drawn([(-6, 0, 0), (5, 4, -5), (2, -3, 7)], random, centres[:1], balls.shape)
    if kind == "even glow":
        image = shot(2000 * gaussian_filter((balls > 0) * 1.0, 1) + 500 * spots, random)
    else:
        image = IMAGES[kind](spots, random)
    spots, doubts = counted(image, balls)
    assert (spots.tolist(), doubts) == ([3, 0], [])


@pytest.mark.parametrize("kind", ["white", "denoised", "hot pixels", "saturated"])
@pytest.mark.parametrize("width", [2, 5])
def test_and_for_other_widths(kind, width):
    random = np.random.default_rng(0)
    image = IMAGES[kind](drawn([(-7, -3), (7, 3)], random, width=width), random)
    spots, doubts = counted(image, spot_diameter=width)
    assert (set(spots), doubts) == ({2}, [])


def test_spots_of_little_more_than_a_pixel_are_told_from_hot_ones():
    random = np.random.default_rng(0)
    image = IMAGES["hot pixels"](drawn(THREE, random, width=1.4), random)
    assert (counted(image, spot_diameter=1.4)[0] - 3).abs().sum() <= 2


def test_crowded_spots_are_not_taken_for_noise():
    random = np.random.default_rng(0)
    lattice = np.argwhere(np.ones((4, 4))) * 6 - 9
    spots, doubts = counted(shot(100 * GLOW + 500 * drawn(lattice, random), random))
    assert (set(spots), doubts) == ({16}, [])


def test_a_given_height_leaves_out_hot_pixels_too():
    random = np.random.default_rng(0)
    spots, _ = counted(IMAGES["hot pixels"](drawn(THREE, random), random), spot_height=150)
    # One may be hidden by a hot pixel that lies on it.
    assert spots.max() == 3 and spots.sum() >= 47


def test_spots_at_the_edge_of_the_noise_are_doubted_until_a_height_is_given():
    random = np.random.default_rng(0)
    image = random.normal(100 + 45 * drawn(THREE, random), 10)
    assert "give spot_height" in counted(image)[1][0]
    assert not counted(image, spot_height=40)[1]


def test_a_saturated_glow_is_doubted():
    image = shot(6000 * GLOW, np.random.default_rng(0)).clip(0, 4095)
    assert "saturated" in counted(image)[1][0]


@pytest.mark.parametrize("apart", [6, 14])
def test_fused_spots_are_doubted_in_images_frames_and_tiles(apart):
    random = np.random.default_rng(0)
    spots = drawn([(0, -apart / 2), (0, apart / 2)], random)
    image = np.stack([camera(CELLS > 0), IMAGES["far too bright"](spots, random)], axis=-1)
    recipe = csc.Recipe(channel_axis=-1, channel=0, spot_channel=1, diameter=36, model="local")
    for result in (
        csc.segment(image, recipe),
        csc.segment(np.stack([image * (1, 0), image]), recipe, time_axis=0),
        segment_large(image, recipe, tile=112),
    ):
        is_fused = apart == 6
        assert result.atoms["spots_fused"].sum() == (16 if is_fused else 0)
        assert len(result.doubts) == result.hint.count("have fused") == is_fused


@pytest.mark.parametrize("setting", ["spot_diameter", "ring_width"])
@pytest.mark.parametrize("width", [1e-9, 0.2, 500, 1e30])
def test_a_width_that_the_image_cannot_show_is_refused(setting, width):
    image, settings = camera(CELLS > 0), {"spacing": 0.5, "spot_channel": 0, setting: width}
    for segment in csc.segment, segment_large:
        with pytest.raises(csc.InputError, match=f"{setting}.* it must be from"):
            segment(image[..., None], channel_axis=-1, **settings)


def test_a_wide_ring_is_whole_in_tiles():
    image = camera(disks((200, 200), [(100, 95)], 5) > 0)
    result = segment_large(image, diameter=10, model="local", ring_width=80, tile=100)
    assert result.atoms["ring_area"].tolist() == pytest.approx([np.pi * (85**2 - 5**2)], rel=0.03)


def test_a_doubt_names_the_channel_that_it_is_about():
    counts = {"spots": [9, 9], "spots_borderline": [0, 1], "spots_fused": [0, 0]}
    table = pd.DataFrame({f"{n}_{c}": own for c in ("GFP", "Cy5") for n, own in counts.items()})
    (doubt,) = spot_doubts(table.assign(spots_fused_Cy5=[0, 2]))
    assert "column spots_fused_Cy5" in doubt
