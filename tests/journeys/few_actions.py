"""From an open image to each goal in few actions: ``python few_actions.py [PICTURES]``.

Opening the widget counts as one. So does a choice from a menu, and Save with its file dialog.
"""

import sys
from contextlib import contextmanager
from pathlib import Path

import numpy as np
from scenes import iou
from skimage import data
from user import User

from napari_csc import io, samples


@contextmanager
def within(user, most, goal):
    before = user.actions
    yield
    print(f"{goal}: {user.actions - before} actions")
    assert user.actions - before <= most, goal
    user.shoot(goal)


def afresh(user, image, **options):
    """Another image, in the first way in, with the widget closed."""
    user.press("Find objects")
    user.close_widget()
    user.delete()
    user.add_image(image, **options)


def count(user):
    user.add_image(data.coins(), name="coins")
    with within(user, 2, "count"):
        user.open_widget()
        user.press("Run")
        user.sees("24 objects")


def mend_and_save(user):
    user.paint(0, (34, 30), (54, 30), (74, 30), size=24)
    bitten = user.objects.data.copy()
    with within(user, 3, "mend"):
        user.press("Require")
        user.point_at((54, 50))
        assert user.bench.mouse.overlay.lines
        user.drag((54, 50))
        user.save(Path("mended_result.csc").absolute())
    saved = io.load_result(Path("mended_result.csc")).labels
    assert saved[54, 30] == saved[54, 50] > 0 == bitten[54, 30]

    # The wheel resizes the outline while one is on show, and otherwise zooms.
    zoom = user.zoom
    user.point_at((124, 206))
    user.turn_wheel((124, 206), 1)
    assert user.zoom == zoom
    user.press("Require")
    user.turn_wheel((124, 206), 1)
    assert user.zoom > zoom


def drawn_shape(user):
    afresh(user, data.coins(), name="coins")
    with within(user, 5, "shape"):
        user.open_widget()
        user.press("Find my shape")
        user.press("Draw")
        user.trace((124, 206), 20)
        user.press("Run")
        user.sees("24 objects")
    assert {*user.bench.session.last.result.atoms["prototype"]} == {"polygon 1"}


def composition(user):
    user.pick("", "Remove all")
    afresh(user, np.clip(samples.smiley(), 0, 1), name="smiley", rgb=True)
    with within(user, 7, "compose"):
        user.open_widget()
        user.press("Compose")
        user.press("Draw")
        user.trace((75, 75), 59.5)
        user.trace((56, 53), 12)
        user.choose("Model", "RGB k-means")
        user.press("Run")
    result = user.bench.session.last.result
    assert (result.recipe.mode, result.recipe.model) == ("composition", "kmeans")
    assert iou(result.mask, samples.smiley_mask()) > 0.93
    assert not result.mask[[56, 56, 103], [53, 97, 75]].any()


def one_click(user):
    afresh(user, data.coins(), name="coins")
    user.open_widget()
    with within(user, 2, "click"):
        user.press("Require")
        user.point_at((124, 206))
        user.drag((124, 206))
        user.sees("24 objects")
    assert 34 < user.bench.session.recipe.diameter < 44


if __name__ == "__main__":
    user = User(pictures=(sys.argv[1:] or [None])[0])
    for journey in (count, mend_and_save, drawn_shape, composition, one_click):
        journey(user)
    user.leave()
