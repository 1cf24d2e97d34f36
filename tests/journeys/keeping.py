"""Work from one day to the next: ``python keeping.py STEP``, each in a new process."""

import os
import sys
from pathlib import Path

import numpy as np
from manual import budding
from scenes import matches
from skimage.measure import find_contours
from user import User

FILE, RESULT = Path("plate.czi").absolute(), Path("mine_result.csc").absolute()
ABOUT_TEACHING = "Save your marks and what was learned before closing?"


def correct_and_save(user):
    user.open_file(FILE)
    user.open_widget()
    user.choose("Scene", "2 of 2")
    user.press("Run")
    user.sees("5 objects")
    user.press("Split")
    user.drag((4, 11), (10, 11), (16, 11))
    user.sees("6 objects")
    user.will_answer("Cancel")
    assert not user.window.close()
    user.save(RESULT)
    assert not user.is_unsaved
    np.save("labels.npy", user.objects.data)
    user.press("Forbid")
    user.drag((10, 8))
    assert user.is_unsaved
    user.undo()
    user.leave()


def go_on_and_crash(user):
    user.open_widget()
    user.open_file(RESULT)
    user.sees("6 objects")
    assert np.array_equal(user.objects.data, np.load("labels.npy"))
    user.press("Forbid")
    user.drag((10, 8))
    user.sees("5 objects")
    for layers in ([user.objects], []):
        user.delete(*layers)
        user.answer("Put back")
        user.sees("5 objects")
    np.save("labels.npy", user.objects.data)
    os._exit(0)


def recover_and_close(user):
    user.open_widget()
    user.press("Restore")
    user.sees("5 objects")
    assert np.array_equal(user.objects.data, np.load("labels.npy"))
    assert user.is_unsaved
    user.close_widget()
    user.will_answer("Save…")
    user.will_name(Path("last_result.csc").absolute())
    assert user.window.close()


def train_and_crash(user):
    image, truth, *_ = budding(1)
    user.add_image(image)
    user.open_widget()
    user.tab("Teach")
    user.press("Outline examples")
    outlines = [find_contours(truth == n, 0.5)[0][::3] for n in range(1, 13)]
    user.viewer.layers.selection.active.add_polygons(outlines)
    assert user.quit(lambda _: "Cancel") == (False, [ABOUT_TEACHING])
    user.press("Learn")
    Path("network.txt").write_text(user.bench.session.recipe.lesson.tuning.sha256)
    os._exit(0)


def recover_the_network_and_close(user):
    image, truth, *_ = budding(1)
    user.add_image(image)
    user.open_widget()
    user.press("Restore")
    user.press("Run")
    assert matches(truth, user.objects.data, 0.7)
    assert user.quit(lambda _: Path("mine.marks").absolute()) == (True, [ABOUT_TEACHING])


if __name__ == "__main__":
    globals()[sys.argv[1]](User())
