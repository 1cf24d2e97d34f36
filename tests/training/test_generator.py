"""The generator runs without the training extra, and its labels are what its images show."""

import subprocess
import sys
from pathlib import Path

# Its modules have names of their own, so it gets a process of its own.
CODE = """
import numpy as np
import stacks
from scenes import KINDS, generate, targets

wanted = [(generate, 96, k) for k in KINDS] * 3 + [(stacks.generate, 40, k) for k in stacks.KINDS]
for seed, (draw, side, kind) in enumerate(wanted):
    scene, again = (draw(seed, side, kinds={kind: 1}) for _ in range(2))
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
