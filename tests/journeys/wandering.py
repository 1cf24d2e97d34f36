"""Seeded sequences of whatever a user might do.

    python wandering.py FIRST_SEED SEQUENCES [hastily]

After each action, nothing may have raised, the table must match the labels, and each correction
must be there. What should be there is worked out here, from what each gesture did to the layer.
"""

import sys
from pathlib import Path

import numpy as np
import tifffile
from hasty_user import HastyUser
from qtpy.QtCore import Qt
from qtpy.QtWidgets import QApplication
from scenes import disks, photographed
from user import User

ACTIONS = 30
UNDECIDED = -1
_FLAT = disks((64, 96), [(14, 16), (16, 34), (44, 20), (40, 56), (20, 74), (48, 80)], 9)
_BALLS = disks((12, 48, 64), [(6, 12, 14), (6, 14, 44), (6, 34, 28)], 5)
IMAGES = {
    "YX": photographed(_FLAT),
    "TYX": np.stack([photographed(_FLAT), photographed(_FLAT[::-1])]),
    "ZYX": photographed(_BALLS, blur=0.5),
}


class Wanderer:
    """``decided`` has, for each pixel that a person has settled, the label that it must have."""

    def __init__(self, user, seed):
        self.user, self.random, self.seed = user, np.random.default_rng(seed), seed
        self.axes = ("YX", "TYX", "YX", "ZYX")[seed % 4]
        about = {"imagej": True, "metadata": {"axes": self.axes}}
        tifffile.imwrite(f"{seed}.tif", IMAGES[self.axes], **about)
        user.viewer.open(Path(f"{seed}.tif").absolute(), plugin="napari")
        self.decided, self.done, self.undone = np.full(IMAGES[self.axes].shape, UNDECIDED), [], []
        user.bench.session.update(**dict(type(user.bench.session.recipe)()))
        user.press("Run")

    def wander(self):
        weights = {
            self.forbid: 4, self.require: 4, self.merge: 3, self.split: 3, self.paint: 4,
            self.undo: 4, self.redo: 2, self.run: 2, self.preview: 1, self.filter: 2,
            self.resize: 1, self.slide: 1, self.limit: 0.5, self.learn: 0.4, self.discard: 0.5,
            self.step: 1, self.reopen_widget: 0.3, self.delete: 0.5, self.save_and_reopen: 0.6,
            self.look_elsewhere: 0.5, self.cancel: 0.5, self.correct_while_running: 0.5,
        }  # fmt: skip
        chances = np.array([*weights.values()]) / sum(weights.values())
        for n in self.random.choice(len(weights), ACTIONS, p=chances):
            action = list(weights)[n]
            print(self.seed, action.__name__, flush=True)
            action()
            self.user.wait()
            self.check()
        self.user.bench.session.examples.forget()
        self.user.delete()
        if QApplication.activeModalWidget():
            self.user.answer("Discard")

    @property
    def window(self):
        """Where the labels lie on the image."""
        layer = self.user.objects
        corner = np.rint(layer.translate).astype(int)
        return tuple(map(slice, corner, corner + layer.data.shape))

    @property
    def history(self):
        return self.user.bench.session.state.history

    def check(self):
        bench, labels, decided = self.user.bench, self.user.objects.data, self.decided[self.window]
        assert np.array_equal(labels[decided >= 0], decided[decided >= 0])
        table, found = bench.session.last.result.atoms, []
        frames = (labels, decided) if self.axes == "TYX" else ([labels], [decided])
        for frame, settled in zip(*frames, strict=True):
            assert (settled[np.isin(frame, settled[settled > 0])] > 0).all()
            found += zip(*np.unique(frame[frame > 0], return_counts=True), strict=True)
        assert found == [*zip(table["label"], table.get("area", table.get("volume")), strict=True)]
        assert bench.results.table.atoms.rowCount() == len(found)
        assert bench.correct.undo.enabled == bool(self.done)
        assert not bench.session.last.review.is_stale or "required" in self.user.status

    def point(self, on_object=True):
        """A pixel (y, x) of the plane on show."""
        plane, window = self.user.objects.data, self.window
        if plane.ndim == 3:
            step = self.user.viewer.dims.current_step[0] - window[0].start
            plane = plane[np.clip(step, 0, len(plane) - 1)]
        pixels = np.argwhere(plane > 0 if on_object and plane.any() else plane >= 0)
        return self.random.choice(pixels) + [part.start for part in window[-2:]]

    def edit(self, gesture, is_settled=lambda pixel: True, clicked=None):
        """Every object that a gesture changes, or confirms, is settled whole."""
        before, steps, window = self.user.objects.data.copy(), len(self.history.done), self.window
        shown = []
        listen = self.user.bench.session.result_changed.connect(
            lambda: shown.append(self.user.objects.data.copy())
        )
        gesture()
        self.user.bench.session.result_changed.disconnect(listen)
        if len(self.history.done) == steps:
            return
        self.push()
        pixel = None
        if clicked is not None:
            pixel = (*self.user.viewer.dims.current_step[:-2], *clicked)
            if not is_settled(pixel):
                return
            pixel = tuple(p - part.start for p, part in zip(pixel, window, strict=True))
        after, touched = shown[0], shown[0] != before
        if pixel is not None:
            touched[pixel] = True
        for at in np.ndindex(before.shape[: self.axes == "TYX"]):
            numbers = np.setdiff1d(np.r_[before[at][touched[at]], after[at][touched[at]]], 0)
            whole = np.isin(before[at], numbers) | np.isin(after[at], numbers)
            self.decided[window][at][whole] = after[at][whole]

    def push(self):
        self.done.append(self.decided.copy())
        self.undone.clear()

    def use(self, tool, *points, **more):
        self.user.take(tool)
        self.user.viewer.layers.selection = []
        self.edit(lambda: self.user.drag(*points), **more)

    @property
    def is_limited(self):
        return self.user.bench.session.last.recipe.tau is not None

    def forbid(self):
        """Under a limit on the count, it is the program that heeds a click."""
        point, is_limited, decided = self.point(), self.is_limited, self.decided.copy()
        self.use(
            "Forbid", point, clicked=point, is_settled=lambda p: not is_limited or decided[p] > 0
        )

    def require(self):
        if not self.is_limited:
            point = self.point(self.random.random() < 0.5)
            self.use("Require", point, clicked=point)

    def merge(self):
        self.use("Merge", self.point(), self.point())

    def split(self):
        point, arm = self.point(), self.random.normal(0, 5, 2)
        self.use("Split", point - arm, point, point + arm)

    def paint(self):
        point, (label, size) = (
            self.point(self.random.random() < 0.6),
            self.random.integers(9, size=2),
        )
        ends = point, point + self.random.normal(0, 4, 2)

        def stroke():
            self.user.paint(int(label), *ends, size=int(size) + 2, wait=False)
            self.user.wait(0.17)

        self.edit(stroke)

    def undo(self):
        self._move(self.user.undo, "Undo", self.done, self.undone)

    def redo(self):
        self._move(self.user.redo, "Redo", self.undone, self.done)

    def _move(self, keys, button, source, target):
        keys() if self.random.random() < 0.5 else self.user.press(button)
        if source:
            target.append(self.decided)
            self.decided = source.pop()

    def run(self):
        self.user.viewer.reset_view()
        self.user.press("Run")

    def preview(self):
        self.user.zoom_in()
        self.user.press("Preview")
        self.user.viewer.reset_view()

    def filter(self):
        self.user.type("From, to", self.random.choice(["", "", "8", "17.5", "30"]))
        self.user.wait(0.1)

    def resize(self):
        self.user.type("Diameter", self.random.choice(["", "12", "18", "28"]))

    def slide(self):
        self.user.slide((Qt.Key.Key_PageUp, Qt.Key.Key_PageDown)[self.random.integers(2)])

    def limit(self):
        self.user.bench.main.tau.value = self.random.choice(["", "4"])
        self.run()

    def learn(self):
        steps = len(self.history.done)
        self.user.press("Learn")
        if len(self.history.done) > steps:
            self.push()

    def discard(self):
        if self.user.bench.saving.discard.enabled:
            self.user.press("Discard corrections")
            self.push()
            self.decided = np.full_like(self.decided, UNDECIDED)

    def step(self):
        if self.axes != "YX":
            self.user.viewer.dims.set_current_step(0, self.random.integers(len(self.decided)))

    def reopen_widget(self):
        self.user.close_widget()
        begin(self.user)

    def delete(self):
        if self.user.is_unsaved:
            self.user.delete(*[self.user.objects] * self.random.integers(2))
            self.user.answer("Put back")

    def save_and_reopen(self):
        user, path = self.user, Path(f"{self.seed}_result.csc").absolute()
        user.save(path)
        labels, image = user.objects.data.copy(), user.bench.session.image
        user.delete(*[x for x in user.viewer.layers if x is not image] * self.random.integers(2))
        user.viewer.open(path, plugin="napari-csc")
        user.viewer.reset_view()
        user.unfold("review", "correct")
        assert np.array_equal(user.objects.data, labels)
        self.done, self.undone = [], []

    def look_elsewhere(self):
        images = self.user.bench.main.images
        image, other = images.layer, self.user.viewer.add_image(np.eye(9), name="other")
        self.user.choose("Image", "other")
        self.user.undo()
        images.choose(image)
        self.user.delete(other)

    def cancel(self):
        self.user.press("Run", wait=False)
        self.user.press("Cancel")

    def correct_while_running(self):
        self.user.take("Merge")
        self.user.viewer.layers.selection = []
        ends = self.point(), self.point()

        def gesture():
            self.user.bench.main.run.native.click()
            self.user.drag(*ends)

        self.edit(gesture)


def begin(user):
    user.open_widget()
    user.unfold("review", "correct")


if __name__ == "__main__":
    first, count = map(int, sys.argv[1:3])
    user = HastyUser(pause=0.004) if sys.argv[3:] else User(size=(1000, 700), pause=0.02)
    begin(user)
    for seed in range(first, first + count):
        Wanderer(user, seed).wander()
    user.leave()
