import dask.array
import numpy as np
import pandas as pd
import pytest
from scenes import disks, field, matches, photographed

import napari_csc as csc
from napari_csc.base.masks import Masks
from napari_csc.batch import large, segment_large
from napari_csc.result.objects import ObjectSet


@pytest.mark.parametrize("tile", [72, 101])
def test_no_object_is_lost_cut_or_doubled_at_a_seam(tile):
    image = photographed(field(288))
    whole = csc.segment(image, diameter=14)
    tiled = segment_large(dask.array.from_array(image, 50), diameter=14, tile=tile)
    assert len(whole.atoms) == 144
    assert matches(whole.labels, tiled.labels, 0.93)
    assert tiled.recipe == whole.recipe
    assert tiled.atoms["label"].tolist() == list(range(1, 145))
    assert np.array_equal(
        tiled.labels[tuple(tiled.atoms[["y", "x"]].round().astype(int).to_numpy().T)],
        tiled.atoms["label"],
    )
    assert tiled.atoms["border"].sum() == whole.atoms["border"].sum()


def test_volumes_are_tiled_too_and_clicks_reach_their_tile():
    truth = disks((16, 40, 100), [(8, 20, 15), (8, 20, 50), (8, 20, 85)], 6)
    result = segment_large(
        photographed(truth, blur=0.5), diameter=12, prototypes="ball", tile=50, forbid=[(8, 20, 85)]
    )
    assert matches(truth * (truth < 3), result.labels, 0.7)


def test_labels_too_large_to_hold_stay_lazy(monkeypatch, picture):
    expected = segment_large(picture, diameter=20, tile=64)
    monkeypatch.setattr(large, "EAGER_PIXELS", 0)
    lazy = segment_large(picture, diameter=20, tile=64)
    assert isinstance(lazy.labels, dask.array.Array)
    assert np.array_equal(lazy.labels, expected.labels)
    assert np.array_equal(lazy.whole_mask(2), expected.whole_mask(2))


def test_a_global_budget_cannot_be_tiled(picture):
    with pytest.raises(csc.InputError, match=r"no tile can know its share.*Give .*lam"):
        segment_large(picture, tau=3, tile=64)


def test_parallel_frames_equal_frames_in_turn(picture):
    series = np.stack([picture, picture[::-1], picture[:, ::-1]], axis=1)
    settings = {"time_axis": 1, "diameter": 20, "forbid": [(2, 20, 105)]}
    parallel, in_turn = segment_large(series, **settings), csc.segment(series, **settings)
    assert len(parallel.atoms) == 14
    assert np.array_equal(parallel.labels, in_turn.labels)
    pd.testing.assert_frame_equal(parallel.atoms, in_turn.atoms)
    assert parallel.recipe == in_turn.recipe


@pytest.mark.parametrize("seed", range(5))
def test_any_window_of_lazy_labels_is_the_labels(seed, monkeypatch):
    monkeypatch.setattr("napari_csc.result.objects._BLOCKS", {3: (1, 2, 4, 7)})
    random = np.random.default_rng(seed)
    labels = np.repeat(random.integers(0, 4, (5, 9, 6), np.int32), 3, axis=-1)
    masks = Masks.of_labels(labels[None], 3)
    (lazy,) = ObjectSet(pd.DataFrame({"label": [1, 2, 3]}), masks, masks).labels(lazy=True)
    window = (
        int(random.integers(5)),
        slice(random.integers(4), 9, 2),
        slice(*np.sort(random.integers(19, size=2))),
    )
    assert np.array_equal(lazy[window].compute(), labels[window])
