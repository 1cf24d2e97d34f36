"""Another tool's labels in the window: ``python own_labels.py [PICTURES]``.

They are taken, checked, corrected and saved. The folder has the image, its masks and its truth.
"""

import sys
from pathlib import Path

import numpy as np
from skimage.measure import regionprops_table
from user import User

from napari_csc import io


def take_check_and_save(user):
    image, masks, truth = (
        next(Path.cwd().glob(f"{name}.*")) for name in ("cells", "cells_cp_masks", "truth")
    )
    labels = io.read_image(masks).data
    user.open_file(image)
    user.open_widget()
    for path in (masks, truth):
        user.open_file(path)
    user.tab("Measure")
    user.pick("Take objects", "cells_cp_masks")
    theirs = regionprops_table(labels, io.read_image(image).data, ("area", "intensity_mean"))
    user.sees(f"{len(theirs['area'])} objects")
    table = user.bench.session.last.result.atoms
    np.testing.assert_allclose(table[["area", "mean"]].T, [*theirs.values()])
    user.shoot("given")

    user.tab("Review")
    user.pick("Compare", "truth")
    before = user.bench.check.comparison
    print(before)
    for _ in range(3):
        user.press("Next error ▶")
    assert user.status.startswith(f"Error 3 of {len(before.errors)}."), user.status
    user.shoot("errors")
    user.zoom_in()
    user.press("Forbid")
    user.drag(np.median(np.argwhere(labels == labels.max() // 2), axis=0))
    assert user.bench.check.comparison.count == before.count - 1
    user.press("Done")
    user.save(record := Path("mine_result.csc").absolute())

    user.delete()
    user.open_file(record)
    user.sees(f"{len(table) - 1} objects")
    assert np.array_equal(user.objects.data, labels * (labels != labels.max() // 2))
    user.leave()


if __name__ == "__main__":
    take_check_and_save(User(pictures=(sys.argv[1:] or [None])[0]))
