"""Every operation on runs gives what the same does to boolean arrays."""

import numpy as np
import pytest
from scipy import ndimage
from skimage.measure import find_contours, regionprops

from napari_csc.base.masks import Masks
from napari_csc.labels.contours import Contours
from napari_csc.labels.moments import Ellipsoids


@pytest.fixture(params=[(seed, ndim) for seed in range(4) for ndim in (2, 3, 4)])
def random_masks(request):
    """Five that overlap, of which one is empty; as arrays, and as runs."""
    random = np.random.default_rng(request.param)
    shape = tuple(random.integers(3, 9, request.param[1]).tolist())
    arrays = random.random((5, *shape)) < np.reshape(
        [0.1, 0.5, 0, 0.9, 0.3], (5, *[1] * len(shape))
    )
    return arrays, Masks.of_each([*map(np.flatnonzero, arrays)], shape), random


def as_arrays(masks):
    return masks.matrix().toarray().reshape(-1, *masks.shape) > 0


def test_pixels_areas_sums_and_boxes(random_masks):
    arrays, masks, random = random_masks
    image, flat = random.random(masks.shape), arrays.reshape(5, -1)
    assert np.array_equal(masks.pixels(), np.nonzero(flat))
    assert np.array_equal(masks.areas, flat.sum(axis=1))
    np.testing.assert_allclose(masks.sums(image), flat @ image.ravel(), rtol=1e-5)
    assert np.array_equal(
        masks.count_among(np.flatnonzero(image > 0.5)), (flat & (image.ravel() > 0.5)).sum(axis=1)
    )
    for number in np.flatnonzero(masks.areas):
        box, mask = masks.cut_out(number)
        assert [box] == ndimage.find_objects(arrays[number].astype(int))
        assert np.array_equal(mask, arrays[number][box])


def test_labels_go_to_masks_and_back(random_masks):
    arrays, masks, _ = random_masks
    labels = masks.painted(np.arange(1, 6))
    assert np.array_equal(labels, (arrays.T * np.arange(1, 6)).T.max(axis=0))
    visible = Masks.of_labels(labels, 5)
    assert np.array_equal(as_arrays(visible), [labels == n for n in range(1, 6)])
    assert np.array_equal(visible.owners_at(np.arange(labels.size)), labels.ravel() - 1)
    hidden = Masks.of_each([*map(np.flatnonzero, arrays & ~as_arrays(visible))], masks.shape)
    assert np.array_equal(as_arrays(visible | hidden), arrays)


def test_windows_moves_and_resampling(random_masks):
    arrays, masks, random = random_masks
    window = tuple(slice(1, n - 1) for n in masks.shape)
    assert np.array_equal(as_arrays(masks.within(window)), arrays[:, *window])
    larger = (3, *np.add(masks.shape, 5).tolist())
    padded = np.pad(arrays[:, None], [(0, 0), (1, 1), *[(2, 3)] * len(masks.shape)])
    assert np.array_equal(as_arrays(masks.moved([1, *[2] * len(masks.shape)], larger)), padded)

    shape = tuple(random.integers(2, 15, len(masks.shape)).tolist())
    places = np.arange(max(shape))[:, None] * np.divide(masks.shape, shape) - 0.3
    picks = [
        np.rint(own[:n]).clip(0, old - 1).astype(int)
        for own, n, old in zip(places.T, shape, masks.shape, strict=True)
    ]
    assert np.array_equal(as_arrays(masks.resampled(places, shape)), arrays[:, *np.ix_(*picks)])


def test_contours_are_scikit_images(random_masks):
    arrays, masks, _ = random_masks
    planes, found = arrays.reshape(5, -1, *masks.shape[-2:]), Contours.of(masks).by_plane()
    assert set(found) == {*map(tuple, np.argwhere(planes.any(axis=(2, 3))).tolist())}
    for key, loops in found.items():
        theirs = [loop[:, ::-1] - 0.5 for loop in find_contours(np.pad(planes[key], 1), 0.5)]
        assert {frozenset(map(tuple, x)) for x in loops} == {
            frozenset(map(tuple, x)) for x in theirs
        }


def test_moments_are_scikit_images():
    y, x = np.mgrid[:60, :80]
    labels = (np.hypot((y - 30 + 0.4 * (x - 40)) / 9, (x - 40) / 25) < 1).astype(int)
    (theirs,), ours = (
        regionprops(labels, spacing=(2, 1)),
        Ellipsoids.of(Masks.of_labels(labels, 1), np.array([2, 1])),
    )
    assert (ours.area[0], *ours.centre[0]) == pytest.approx((theirs.area, *theirs.centroid))
    assert ours.sides[0] == pytest.approx(
        [theirs.axis_minor_length, theirs.axis_major_length], rel=0.01
    )
