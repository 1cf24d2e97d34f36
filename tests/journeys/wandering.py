"""Seeded sequences of whatever a user might do.

    python wandering.py FIRST_SEED SEQUENCES [hastily]

After each action, nothing may have raised, the table must match the labels, and each correction
and outlined example must be there. What should be there is worked out here, from what each gesture
did to the layer. A sequence ends by quitting, after which all of it must be in the saved files, or
come back from the recovery copies.
"""

import os
import sys
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import tifffile
from hasty_user import HastyUser
from qtpy.QtCore import Qt
from scenes import disks, photographed
from user import User

from napari_csc import io
from napari_csc.io.cutouts import load_cutouts
from napari_csc.teaching.tuning import TuningNumbers

ACTIONS = int(os.environ.get("ACTIONS", 30))
UNDECIDED = -1
_FLAT = disks((64, 96), [(14, 16), (16, 34), (44, 20), (40, 56), (20, 74), (48, 80)], 9)
_BALLS = disks((12, 48, 64), [(6, 12, 14), (6, 14, 44), (6, 34, 28)], 5)
IMAGES = {
    "YX": photographed(_FLAT),
    "TYX": np.stack([photographed(_FLAT), photographed(_FLAT[::-1])]),
    "ZYX": photographed(_BALLS, blur=0.5),
}


class Wanderer:
    """It has ``work`` for each open image, in which ``decided`` has, for each pixel that a person
    has settled, the label that it must have.
    """

    def __init__(self, start, seed):
        self.start, self.random, self.seed = start, np.random.default_rng(seed), seed
        self.axes = ("YX", "TYX", "YX", "ZYX")[seed % 4]
        self.user, self.works, self.outlined, self.has_saved_lesson = start(), {}, 0, False
        self.user.open_widget()
        self.open_image()

    def wander(self):
        weights = {
            self.forbid: 4, self.require: 4, self.merge: 3, self.split: 3, self.paint: 4,
            self.undo: 4, self.redo: 2, self.run: 2, self.preview: 1, self.filter: 2,
            self.resize: 1, self.slide: 1, self.limit: 0.5, self.learn: 0.5, self.discard: 0.5,
            self.step: 1, self.reopen_widget: 0.3, self.delete: 0.5, self.save_and_reopen: 0.6,
            self.look_elsewhere: 0.5, self.cancel: 0.5, self.correct_while_running: 0.5,
            self.open_image: 1, self.switch_image: 1.5, self.draw_shape: 0.8, self.outline: 1,
            self.find_objects: 0.8, self.choose_by_eye: 0.3, self.almost_quit: 0.6,
        }  # fmt: skip
        chances = np.array([*weights.values()]) / sum(weights.values())
        for n in self.random.choice(len(weights), ACTIONS, p=chances):
            action = list(weights)[n]
            print(self.seed, action.__name__, flush=True)
            action()
            self.user.wait()
            self.check()
        lesson = None if self.has_saved_lesson else self.user.bench.session.recipe.lesson
        end = (self.quit_and_save, self.crash_and_restore)[self.random.integers(2)]
        print(self.seed, end.__name__, flush=True)
        marks, recipe = end()
        assert sum(len(marked.examples) for marked in marks) >= self.outlined
        assert lesson is None or lesson.tuning == recipe.lesson.tuning

    def open_image(self):
        if len(self.works) == 3:
            return
        name, pixels = f"{self.seed}-{len(self.works)}", IMAGES[self.axes]
        pixels = np.roll(pixels, 7 * len(self.works), axis=-1)
        tifffile.imwrite(f"{name}.tif", pixels, imagej=True, metadata={"axes": self.axes})
        self.user.viewer.open(Path(f"{name}.tif").absolute(), plugin="napari")
        blank = np.full(pixels.shape, UNDECIDED)
        self.work = self.works[name] = SimpleNamespace(name=name, decided=blank, done=[], undone=[])
        self.run()

    def switch_image(self):
        self.work = self.works[self.random.choice([*self.works])]
        self.user.choose("Image", self.work.name)

    def draw_shape(self):
        self.user.press("Find my shape")
        self.user.press("Draw")
        self.user.trace(self.point(), self.random.uniform(4, 9))
        assert "auto" not in self.user.bench.session.recipe.prototypes
        self.run()

    def find_objects(self):
        self.user.press("Find objects")

    def choose_by_eye(self):
        self.find_objects()
        self.user.press("By eye")
        self.user.bench.by_eye.pictures[self.random.integers(2)].click()

    def outline(self):
        """Only an outline that lies wholly on the image is sure to be kept."""
        self.user.tab("Teach")
        self.user.press("Outline examples")
        self.user.trace(np.clip(self.point(), 10, np.array(self.work.decided.shape[-2:]) - 10), 8)
        self.outlined += 1

    def unsaved(self):
        memory = self.user.bench.session.memory
        return [x.name for x, state in memory.images.items() if state.history.is_unsaved]

    def almost_quit(self):
        if self.outlined or self.unsaved():
            is_closed, questions = self.user.quit(lambda _: "Cancel")
            assert not is_closed and len(questions) == 1

    def quit_and_save(self):
        def where(question):
            name = question.split('"')[1] + "_last.csc" if '"' in question else f"{self.seed}.marks"
            return Path(name).absolute()

        unsaved = self.unsaved()
        assert self.user.quit(where)[0]
        self.user.forget()
        for name in unsaved:
            result = io.load_result(f"{name}_last_result.csc")
            self.check_kept(self.works[name].decided, result)
        marks, recipe = Path(f"{self.seed}.marks"), Path(f"{self.seed}_recipe.json")
        return load_cutouts(marks) if marks.exists() else [], recipe.exists() and io.load_recipe(
            recipe
        )

    def crash_and_restore(self):
        """A script's `viewer.close` asks nothing, and leaves what a crash would."""
        unsaved, recipe = self.unsaved(), None
        self.user.leave()
        user = self.start()
        user.open_widget()
        session = user.bench.session
        while user.bench.recovery.visible:
            is_teaching = user.bench.recovery.words.value.startswith("Your marks")
            user.press("Restore")
            if is_teaching:
                recipe = session.recipe
            else:
                unsaved.remove(name := session.image.name)
                self.check_kept(self.works[name].decided, session.last.result)
        assert unsaved == []
        marks = session.examples.read(session.recipe, None).values()
        assert user.quit(lambda _: "Discard")[0]
        user.forget()
        return marks, recipe

    def check_kept(self, decided, result):
        """A result may be of a preview, but its corrections are of the whole image."""
        kept = np.full(result.corrections.shape or decided.shape, UNDECIDED)
        for (_, number), pixels in result.corrections.marks.items():
            kept.flat[pixels] = max(number, 0)
        assert np.array_equal(kept.ravel(), decided.ravel())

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
        bench, labels, decided = (
            self.user.bench,
            self.user.objects.data,
            self.work.decided[self.window],
        )
        assert np.array_equal(labels[decided >= 0], decided[decided >= 0])
        table, found = bench.session.last.result.atoms, []
        frames = (labels, decided) if self.axes == "TYX" else ([labels], [decided])
        for frame, settled in zip(*frames, strict=True):
            assert (settled[np.isin(frame, settled[settled > 0])] > 0).all()
            found += zip(*np.unique(frame[frame > 0], return_counts=True), strict=True)
        assert found == [*zip(table["label"], table.get("area", table.get("volume")), strict=True)]
        assert bench.results.table.atoms.rowCount() == len(found)
        assert bench.correct.undo.enabled == bool(self.work.done)
        image = bench.session.image
        assert image.name == self.work.name and image.visible and self.user.objects.visible
        assert [x for x in self.user.viewer.layers if x.name in self.works and x.visible][
            -1
        ] is image
        marks = bench.session.examples.read(bench.session.recipe, None).values()
        assert sum(len(marked.examples) for marked in marks) >= self.outlined
        assert not bench.session.last.review.is_stale or "required" in self.user.status

    def point(self, on_object=True):
        """A pixel (y, x) of the plane on show."""
        plane, window = self.user.objects.data, self.window
        if plane.ndim == 3:
            step = self.user.viewer.dims.current_step[0] - window[0].start
            plane = plane[np.clip(step, 0, len(plane) - 1)]
        pixels = np.argwhere(plane > 0 if on_object and plane.any() else plane >= 0)
        return self.random.choice(pixels) + [part.start for part in window[-2:]]

    def edit(self, gesture, is_settled=lambda pixel: True, clicked=None, unfiltered=False):
        """Every object that a gesture changes, or confirms, is settled whole.

        An ``unfiltered`` gesture also reaches the objects that a filter hides.
        """

        def labels():
            review = self.user.bench.session.last.review
            return np.array(review.result.labels if unfiltered else self.user.objects.data)

        before, steps, window, shown = labels(), len(self.history.done), self.window, []
        listen = self.user.bench.session.result_changed.connect(lambda: shown.append(labels()))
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
            self.work.decided[window][at][whole] = after[at][whole]

    def push(self):
        self.work.done.append(self.work.decided.copy())
        self.work.undone.clear()

    def use(self, tool, *points, **more):
        self.user.take(tool)
        self.user.viewer.layers.selection = []
        self.edit(lambda: self.user.drag(*points), **more)

    @property
    def is_limited(self):
        return self.user.bench.session.last.recipe.tau is not None

    def forbid(self):
        """Under a limit on the count, it is the program that heeds a click."""
        point, is_limited, decided = self.point(), self.is_limited, self.work.decided.copy()
        self.use(
            "Forbid", point, clicked=point, is_settled=lambda p: not is_limited or decided[p] > 0
        )

    def require(self):
        if not self.is_limited:
            point = self.point(self.random.random() < 0.5)
            self.user.take("Require")
            self.user.point_at(point)
            if self.user.bench.mouse.overlay.takes_wheel:
                self.user.turn_wheel(point, int(self.random.integers(-1, 2)))
            self.use("Require", point, clicked=point, unfiltered=True)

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

        self.edit(lambda: self.user.paint(int(label), *ends, size=int(size) + 2))

    def undo(self):
        self._move(self.user.undo, "Undo", self.work.done, self.work.undone)

    def redo(self):
        self._move(self.user.redo, "Redo", self.work.undone, self.work.done)

    def _move(self, keys, button, source, target):
        keys() if self.random.random() < 0.5 else self.user.press(button)
        if source:
            target.append(self.work.decided)
            self.work.decided = source.pop()

    def run(self):
        self.user.viewer.reset_view()
        self.user.press("Run")

    def preview(self):
        self.user.zoom_in()
        self.user.press("Preview")
        self.user.viewer.reset_view()

    def filter(self):
        self.user.tab("Review")
        self.user.type("Smallest", self.random.choice(["", "", "8", "17.5", "30"]))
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
        self.user.tab("Teach")
        self.user.press("Learn")
        if len(self.history.done) > steps:
            self.push()

    def discard(self):
        if self.user.bench.saving.discard.enabled:
            self.user.press("Discard corrections")
            self.push()
            self.work.decided = np.full_like(self.work.decided, UNDECIDED)

    def step(self):
        if self.axes != "YX":
            self.user.viewer.dims.set_current_step(0, self.random.integers(len(self.work.decided)))

    def reopen_widget(self):
        self.user.close_widget()
        self.user.open_widget()

    def delete(self):
        if self.user.is_unsaved:
            session = self.user.bench.session
            own = [session.image, *session.outputs.made_for(session.image).values()]
            own = [self.user.objects] if self.random.integers(2) else own
            self.user.delete(*(layer for layer in own if layer in self.user.viewer.layers))
            self.user.answer("Put back")

    def save_and_reopen(self):
        user, path = self.user, Path(f"{self.work.name}_result.csc").absolute()
        user.save(path)
        labels, image = user.objects.data.copy(), user.bench.session.image
        self.has_saved_lesson |= user.bench.session.last.recipe.lesson is not None
        made = [
            x
            for x in user.bench.session.outputs.made_for(image).values()
            if x.metadata.get("csc_role")
        ]
        if self.random.integers(2):
            user.delete(*(x for x in made if x in user.viewer.layers))
        user.viewer.open(path, plugin="napari-csc")
        user.viewer.reset_view()
        user.wait()
        assert np.array_equal(user.objects.data, labels)
        self.work.done, self.work.undone = [], []

    def look_elsewhere(self):
        other = self.user.viewer.add_image(np.eye(9), name="other")
        self.user.undo()
        self.user.choose("Image", self.work.name)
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


if __name__ == "__main__":
    first, count = map(int, sys.argv[1:3])

    # It matters here that a network is trained, and not how well.
    TuningNumbers.checked, TuningNumbers.steps = (2, 4), 6

    def start():
        return HastyUser(pause=0.004) if sys.argv[3:] else User(size=(1000, 768), pause=0.02)

    for seed in range(first, first + count):
        Wanderer(start, seed).wander()
