import numpy as np
import pytest
from scipy import ndimage

from napari_csc.base.control import Watch
from napari_csc.dictionary import PoseTable
from napari_csc.dictionary.correlation import Correlator, Search

SHAPES = [(30, 41), (9, 14, 17)]


def random_case(shape, poses=1):
    """Whole numbers, so that sums are exact."""
    random = np.random.default_rng(0)
    image = random.integers(-4000, 4001, shape).astype(float)
    masks = random.random((poses, *(3, 7, 6)[-len(shape) :])) < 0.8
    sums = [ndimage.correlate(image, mask.astype(float), mode="constant") for mask in masks]
    return Correlator(image, PoseTable.of(masks)), sums


def summits(sums, floor):
    """A tie goes to the first."""
    sums = sums - 1e-6 * np.arange(sums.size).reshape(sums.shape)
    highest = ndimage.maximum_filter(sums, 3, mode="constant", cval=-np.inf)
    return np.argwhere((sums == highest) & (sums > floor))


def within(centres, shape):
    """Those off the border, where centres beyond the image may be rivals."""
    return {tuple(c) for c in centres.tolist() if min(c) > 0 and min(np.subtract(shape, c)) > 1}


@pytest.mark.parametrize("shape", SHAPES)
def test_peaks_and_troughs_are_those_of_scipys_correlation(shape):
    correlator, sums = random_case(shape, 30)
    floors = np.linspace(400, 12_000, 30)
    found = correlator.peaks([Search(np.arange(30), floors)], Watch(), troughs=True)
    assert np.all(np.diff(found.pose) >= 0)
    for pose, (own, floor) in enumerate(zip(sums, floors, strict=True)):
        assert np.array_equal(correlator.image(pose), own)
        expected = np.r_[summits(own, floor), summits(-own, floor)]
        assert within(found.centres[found.pose == pose], shape) == within(expected, shape) != set()


@pytest.mark.parametrize("shape", SHAPES)
@pytest.mark.parametrize("step", [2, 3, 5, 50])
def test_a_coarse_search_finds_the_very_top_of_each_hill(shape, step):
    random = np.random.default_rng(step)
    for _ in range(10):
        top = random.integers(3, np.subtract(shape, 3))
        distance = np.linalg.norm(np.moveaxis(np.indices(shape), 0, -1) - top, axis=-1)
        hill, box = np.exp(-np.square(distance / 3)), np.ones((3, 5, 5)[-len(shape) :], bool)
        search = Search(np.array([0]), np.array([0.5]), step)
        for sign in (1, -1):
            found = Correlator(sign * hill, PoseTable.of([box])).peaks([search], Watch(), True)
            assert found.centres.tolist() == [top.tolist()]


def test_only_allowed_centres_are_found_and_near_peaks_give_way():
    image, dot = np.zeros((20, 60)), np.pad([[True]], 8)
    image[10, [10, 14, 30, 50]] = 2, 1, 1, 1
    allowed, correlator = np.indices(image.shape)[1] < 40, Correlator(image, PoseTable.of([dot]))

    def columns(**options):
        search = Search(np.array([0]), np.array([0.5]), **options)
        return correlator.peaks([search], Watch()).centres[:, 1].tolist()

    assert columns() == [10, 14, 30, 50]
    assert columns(allowed=allowed) == [10, 14, 30]
    assert columns(apart=4) == [10, 30, 50]
    assert columns(allowed=False) == []
