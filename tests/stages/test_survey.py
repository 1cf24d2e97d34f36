"""With no setting, nothing is invented and nothing is erased."""

import io

import numpy as np
import pytest
from PIL import Image, ImageDraw
from scenes import camera, disks, ellipse, field, matches
from scipy import ndimage
from skimage import data

import napari_csc as csc
from napari_csc.stages.padding import unpadded

CELLS = np.kron(field(96, radius=5), np.ones((2, 2), int))
CELLS = disks(CELLS.shape, ndimage.center_of_mass(CELLS > 0, CELLS, range(1, 17)))
either_way = pytest.mark.parametrize("told", [False, True], ids=["nothing", "told"])


def found(image, told, polarity="bright", **settings):
    return csc.segment(
        image, **settings, **({"diameter": 20, "polarity": polarity} if told else {})
    )


@either_way
@pytest.mark.parametrize("bright", [1, 3])
def test_a_few_bright_objects_do_not_hide_the_rest(told, bright):
    signal = (CELLS > 0) * np.where(bright >= CELLS, 12, 1)
    assert matches(CELLS, found(camera(signal), told).labels, 0.7)


def test_a_few_bright_objects_do_not_hide_the_rest_of_a_volume():
    truth = disks((30, 70, 70), [(15, y, x) for y in (13, 35, 57) for x in (13, 35, 57)], 7)
    assert matches(
        truth, csc.segment(camera((truth > 0) * np.where(truth == 1, 10, 1))).labels, 0.5
    )


def blank(kind, seed, shape=(260, 260)):
    random = np.random.default_rng(seed)
    grain = random.standard_normal(shape)
    if kind == "jpeg":
        file = io.BytesIO()
        Image.fromarray(np.uint8(30 + 3 * grain)).save(file, "JPEG", quality=70)
        return np.asarray(Image.open(file))
    return {
        "correlated": ndimage.gaussian_filter(grain, 1),
        "smooth": ndimage.gaussian_filter(grain, 2.5),
        "quantised": np.rint(100 + 0.3 * grain),
        "few counts": random.poisson(0.04, shape),
        "counts": random.poisson(0.8, shape),
        "striped": grain + 0.5 * random.standard_normal((shape[0], *[1] * (len(shape) - 1))),
    }[kind]


@either_way
@pytest.mark.parametrize("seed", range(2))
@pytest.mark.parametrize(
    "kind", ["correlated", "smooth", "jpeg", "quantised", "few counts", "counts", "striped"]
)
def test_a_blank_field_has_no_objects_whatever_its_noise(kind, seed, told):
    result = found(blank(kind, seed), told)
    assert result.atoms.empty
    assert result.hint.startswith("No object")


@pytest.mark.parametrize("kind", ["correlated", "few counts"])
def test_a_blank_volume_has_no_objects(kind):
    assert csc.segment(blank(kind, 0, (16, 80, 80)), diameter=14).atoms.empty


@either_way
@pytest.mark.parametrize("model", ["auto", "local", "chan_vese"])
@pytest.mark.parametrize(("polarity", "gain"), [("bright", 300), ("dark", -300)])
def test_padding_is_no_object_and_sets_no_level(told, model, polarity, gain):
    image, pads = camera(CELLS > 0, 3000, gain), ((35, 0), (20, 50))
    assert matches(
        np.pad(CELLS, pads), found(np.pad(image, pads), told, polarity, model=model).labels, 0.7
    )


def test_an_object_that_padding_cuts_is_on_the_border():
    truth = disks(centres=[(3, 30), (45, 60), (60, 100)], radius=12)
    result = csc.segment(np.pad(camera(truth > 0), 25), diameter=24)
    assert matches(np.pad(truth, 25), result.labels, 0.75)
    assert result.atoms["border"].tolist() == [True, False, False]


def test_a_flat_background_is_no_padding():
    for image in (CELLS > 0, camera(CELLS > 0) * (CELLS > 0), np.pad(np.ones((40, 40)), 5)):
        assert unpadded(image[..., None]) == tuple(slice(0, n) for n in image.shape)


@either_way
def test_the_rim_of_a_lit_field_is_no_object(told):
    truth = np.pad(CELLS, 60)
    lit = ellipse(truth.shape, (156, 156), (148, 148))
    assert matches(
        truth, found(camera(lit * (1 - 0.3 * (truth > 0)), 100, 3000, 30), told, "dark").labels, 0.7
    )


@either_way
def test_burned_in_text_is_no_object(told):
    truth = np.pad(CELLS, ((0, 45), (0, 0)))
    picture = Image.fromarray(np.uint8(camera(truth > 0, 15, 60, 3)))
    ImageDraw.Draw(picture).rectangle((100, 224, 180, 229), fill=255)
    ImageDraw.Draw(picture).text((112, 200), "20 um", fill=255, font_size=17)
    assert matches(truth, found(np.asarray(picture), told).labels, 0.7)


def test_the_seams_of_a_mosaic_are_no_objects():
    assert len(csc.segment(np.tile(data.coins(), (3, 3)), diameter=45).atoms) == 9 * 24


@pytest.mark.parametrize("settings", [{}, {"diameter": 22}, {"diameter": 22, "model": "local"}])
def test_an_object_in_a_corner_is_whole_up_to_it(settings):
    truth = disks((140, 150), [(30, 60), (30, 115), (80, 75), (80, 125), (120, 100)], 11)
    truth[ellipse(truth.shape, (130, 2), (18, 18))] = 6
    result = csc.segment(camera(np.array([0, 1, 0.6, 0.8, 1, 0.5, 1])[truth], gain=900), **settings)
    assert matches(truth, result.labels, 0.75)
    assert result.atoms["border"].tolist() == [False] * 5 + [True]


@pytest.mark.parametrize("planes", [0, 7])
def test_one_textured_object_may_fill_the_field(planes):
    mask = ellipse((200, 200), (100, 100), (55, 80), 30)
    grain = ndimage.gaussian_filter(np.random.default_rng(0).standard_normal(mask.shape), 2.5)
    signal = mask * (1 + 0.25 * grain / grain.std())
    result = csc.segment(camera(np.stack([signal] * planes) if planes else signal))
    assert matches(np.broadcast_to(mask, result.labels.shape) * 1, result.labels)


@pytest.mark.parametrize("settings", [{}, {"diameter": 8}, {"diameter": 8, "model": "local"}])
def test_faint_spots_on_a_slope_are_found(settings):
    centres = ndimage.center_of_mass(CELLS > 0, CELLS, range(1, 17))
    spots = ndimage.gaussian_filter((disks(CELLS.shape, centres, 3) > 0) * 1.0, 1.5)
    slope = np.linspace(0, 25, CELLS.shape[1])
    atoms = csc.segment(camera(spots + slope, gain=100, noise=10), **settings).atoms
    assert len(atoms) == 16
    assert (
        np.linalg.norm(atoms[["y", "x"]].to_numpy()[:, None] - centres, axis=2).min(axis=0).max()
        < 2
    )


def test_granules_do_not_outvote_a_few_bright_nuclei():
    truth = disks((220, 300), [(50, 60), (150, 130), (80, 230)], radius=17)
    sparks = np.random.default_rng(0).random(truth.shape) < 0.012
    granules = ndimage.gaussian_filter(sparks * 1.0, 2.5)
    result = csc.segment(camera((truth > 0) + 0.08 * granules / granules.std()))
    assert result.recipe.diameter == pytest.approx(34, rel=0.15)
