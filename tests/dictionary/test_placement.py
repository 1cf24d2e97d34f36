import numpy as np
from scipy import ndimage, stats

from napari_csc.base.control import Watch
from napari_csc.dictionary import PoseTable
from napari_csc.dictionary.placement import grid_centres
from napari_csc.dictionary.sampling import Sampler, density


def test_a_grid_is_centred_in_the_image():
    assert grid_centres((5, 10), np.array([4, 4])).tolist() == [
        [y, x] for y in (0, 4) for x in (0, 4, 8)
    ]
    assert grid_centres((7, 7), np.array([9, 4])).tolist() == [[3, 1], [3, 5]]


def test_the_density_is_the_papers_arctan_rounding():
    rounded = 0.5 + np.arctan((np.array([0, 0.25, 0.5, 1]) - 0.5) / 0.3) / np.pi
    assert np.allclose(density(np.array([-4.0, -2, 0, 4]), 0.3), rounded / rounded.sum())


def test_samples_are_seeded_follow_the_density_and_favour_peaked_poses():
    delta = np.ones((40, 60))
    delta[10:22, 10:22] = -1
    masks = [np.ones((n, n), bool) for n in range(2, 26, 2)]
    first, second, other = (
        Sampler(delta, PoseTable.of(masks), 0.02, s, Watch()) for s in (1, 1, 2)
    )
    counts = first.counts(20)
    drawn = first.draw(counts)
    assert [len(np.unique(rows, axis=0)) for rows in drawn] == counts.tolist()
    assert np.array_equal(drawn[2], second.draw(counts)[2])
    assert not np.array_equal(drawn[2], other.draw(counts)[2])
    assert (delta[tuple(drawn[2].T)] < 0).mean() > 0.5

    maps = [ndimage.correlate(-delta, mask.astype(float), mode="constant") for mask in masks]
    peaked = np.argsort([-stats.kurtosis(density(image, 0.02).ravel()) for image in maps])[:10]
    assert set(np.flatnonzero(counts == 40)) == set(peaked)
