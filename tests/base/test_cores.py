import threading
import time

import numpy as np
import pytest
from scenes import camera, field
from scipy import ndimage
from skimage.segmentation import watershed

import napari_csc as csc
from napari_csc.base import cores
from napari_csc.base.filters import Filters
from napari_csc.batch import segment_large
from napari_csc.sources.traced import regions


@pytest.fixture(autouse=True)
def three_cores(monkeypatch):
    monkeypatch.setattr("os.sched_getaffinity", lambda _: {0, 1, 2}, raising=False)


def test_work_is_spread_once_and_keeps_its_order():
    meeting = threading.Barrier(3, timeout=30)
    assert cores.side_by_side(lambda _: meeting.wait() * 0 + cores.cores(), "abc") == [1, 1, 1]
    assert cores.side_by_side(lambda n: n * n, range(50)) == [n * n for n in range(50)]
    assert cores.cores() == 3


@pytest.mark.parametrize("in_helper", [False, True])
def test_an_error_in_any_thread_is_raised_once_all_have_stopped(in_helper):
    meeting, begun, ended = threading.Barrier(3, timeout=30), [], []

    def work(number):
        begun.append(number)
        if number < 3:
            meeting.wait()
        time.sleep(0.01)
        ended.append(number)
        if (threading.current_thread() is not threading.main_thread()) == in_helper:
            raise KeyError(number)

    with pytest.raises(KeyError):
        cores.side_by_side(work, range(1000))
    assert sorted(begun) == sorted(ended)
    assert len(begun) < 1000


@pytest.mark.parametrize(
    "settings",
    [
        {},
        {"model": "local"},
        {"prototypes": "ring", "diameter": 14},
        {"mode": "composition", "tau": 3},
    ],
)
def test_no_result_depends_on_the_cores(settings):
    image = camera(field(120) > 0)
    together, alone = csc.segment(image, **settings), segment_large(image, workers=1, **settings)
    assert np.array_equal(together.labels, alone.labels)
    assert together.atoms.equals(alone.atoms)


def test_a_watershed_in_bands_is_the_whole_watershed(monkeypatch):
    monkeypatch.setattr(regions, "_POINTS_PER_BAND", 2000)
    land = ndimage.gaussian_filter(np.random.default_rng(0).standard_normal((150, 120)), 2)
    inside = land > 0.03
    summits = ndimage.label(inside & (land == ndimage.maximum_filter(land, 3)))[0]
    expected = watershed(-land, summits, mask=inside)
    assert np.array_equal(regions._basins(land, summits, inside), expected)


@pytest.mark.parametrize("shape", [(2, 7), (5, 3, 4)])
def test_slopes_are_numpys(shape):
    image, steps = np.random.default_rng(0).random(shape), np.arange(1.0, len(shape) + 1)
    assert np.allclose(Filters(steps).gradient(image), np.gradient(image, *steps))
