"""The generator runs without the training extra, and its labels are what its images show."""

import subprocess
import sys
from pathlib import Path

# Its modules have names of their own, so it gets a process of its own.
CODE = """
import numpy as np
from scenes import KINDS, generate, targets

for seed, kind in enumerate([*KINDS] * 3):
    scene, again = (generate(seed, 96, kinds={kind: 1}) for _ in range(2))
    maps = targets(scene)
    assert np.array_equal(scene.image, again.image), "a seed gives one scene"
    assert np.isfinite(scene.image).all() and np.isfinite(maps).all()
    assert np.array_equal(maps[0] > 0.5, scene.labels > 0), "the body is the labels"
    assert scene.labels.any() <= (kind != "none")
    print(int(scene.labels.any()))
"""


def test_scenes_are_seeded_and_agree_with_their_targets():
    folder = Path(__file__).parents[2] / "training"
    printed = subprocess.check_output([sys.executable, "-c", CODE], cwd=folder)
    assert printed.count(b"1") >= 12
