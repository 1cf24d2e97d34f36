"""Corrections from one day to the next: ``python keeping.py STEP``, each in a new process."""

import os
import sys
from pathlib import Path

import numpy as np
from user import User

FILE, RESULT = Path("plate.czi").absolute(), Path("mine_result.csc").absolute()


def correct_and_save(user):
    user.open_file(FILE)
    user.open_widget()
    user.choose("Scene", "2 of 2")
    user.press("Run")
    user.sees("5 objects")
    user.unfold("correct")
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
    assert (user.is_unsaved, user.bench.saving.failure.value) == (True, "")
    user.undo()
    user.leave()


def go_on_and_crash(user):
    user.open_widget()
    user.open_file(RESULT)
    user.sees("6 objects")
    assert np.array_equal(user.objects.data, np.load("labels.npy"))
    user.unfold("correct")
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


if __name__ == "__main__":
    globals()[sys.argv[1]](User())
