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
    assert np.isfinite(scene.image).all() and np.isfinite(maps[[0, 1, 2, -1]]).all()
    assert np.array_equal(maps[0] > 0.5, scene.labels > 0) or kind == "fibre", "body is labels"
    assert scene.labels.any() <= (kind != "none")
    print(int(scene.labels.any()))
"""

REAL = """
import sys
from pathlib import Path

import numpy as np
import real
from PIL import Image
from scenes import targets

y, x = np.indices((240, 300))
labels = (np.hypot(y % 60 - 30, x % 60 - 30) < 15) * (1 + y // 60 * 5 + x // 60)
for name in real.SETS | real.LEFT_OUT:
    for part, image in (("images", 40 + 160 * (labels > 0)), ("masks", labels)):
        Path(sys.argv[1], name, part).mkdir(parents=True)
        for number in range(6):
            Image.fromarray(np.uint8(image)).save(Path(sys.argv[1], name, part, f"{number}.png"))
    trained, held = ({p.name for p in real.photographs(sys.argv[1], name, out)} for out in (0, 1))
    assert not trained & held and len(held) == (6 if name in real.LEFT_OUT else 1)
for seed in range(12):
    scene = real.generate(sys.argv[1], seed)
    agreement = np.corrcoef(scene.image.ravel(), targets(scene)[0].ravel())[0, 1]
    assert abs(agreement) > 0.8, "the labels follow the image"
    assert abs(np.log(scene.diameter / scene.layout.thickness)) < 0.25
"""
FOLDER = Path(__file__).parents[2] / "training"


def test_real_images_keep_their_labels_and_some_are_left_out(tmp_path):
    subprocess.run([sys.executable, "-c", REAL, tmp_path], cwd=FOLDER, check=True)


def test_scenes_are_seeded_and_agree_with_their_targets():
    printed = subprocess.check_output([sys.executable, "-c", CODE], cwd=FOLDER)
    assert printed.count(b"1") >= 12
