import subprocess
import sys
import threading

import numpy as np
import pytest

import napari_csc as csc


def test_the_filled_in_recipe_gives_the_same_labels(picture):
    first = csc.segment(picture)
    assert first.recipe.diameter == pytest.approx(20, rel=0.15)
    assert "auto" not in (first.recipe.model, first.recipe.polarity, first.recipe.placement)
    assert np.array_equal(csc.segment(picture, first.recipe).labels, first.labels)


def test_an_earlier_result_of_another_image_is_not_reused(picture):
    first = csc.segment(picture, diameter=20)
    picture[:] = picture[::-1]
    again = csc.segment(picture, diameter=20, start=first)
    assert np.array_equal(again.labels, csc.segment(picture, diameter=20).labels)


def test_frames_are_solved_each_by_itself(picture):
    frames = [picture, picture[::-1] // 3, np.zeros_like(picture)]
    result = csc.segment(np.stack(frames, axis=-1), time_axis=-1, diameter=20)
    assert result.atoms["t"].tolist() == [0] * 5 + [1] * 5
    assert result.atoms["label"].tolist() == list(range(1, 11))
    for t, frame in enumerate(frames):
        assert np.array_equal(result.mask[..., t], csc.segment(frame, diameter=20).mask)


@pytest.mark.parametrize("mode", ["objects", "composition", "packing"])
@pytest.mark.parametrize("seed", range(6))
def test_tiny_and_odd_images_give_consistent_results(seed, mode):
    random = np.random.default_rng(seed)
    shape = random.integers(2, 14, 2) if seed % 3 else random.integers(5, 9, 3)
    image = random.random(shape) > [0.5, 0.9, 2][seed // 2]
    result = csc.segment(image, mode=mode, prototypes="disk")
    assert result.labels.shape == image.shape
    assert set(result.atoms["label"]) - {0} == set(np.unique(result.labels)) - {0}


def test_cancel_raises_after_progress_was_reported(picture):
    stages, stop = [], threading.Event()

    def progress(step):
        stages.append(step.stage)
        if step.stage == "Solving":
            stop.set()

    with pytest.raises(csc.Cancelled):
        csc.segment(picture, diameter=20, progress=progress, cancel=stop)
    assert stages[-1] == "Solving"


def test_the_library_imports_neither_qt_nor_napari():
    code = (
        "import sys, napari_csc, napari_csc.cli; assert 'numpy' not in sys.modules;"
        "import napari_csc.layers, napari_csc.batch; napari_csc.segment;"
        "assert not {'napari', 'qtpy', 'magicgui'} & set(sys.modules)"
    )
    subprocess.run([sys.executable, "-c", code], check=True)
