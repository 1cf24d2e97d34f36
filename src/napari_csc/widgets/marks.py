"""The list of all marks, to remove some, to save them, and to go on from saved ones."""

import math
from pathlib import Path
from typing import Any

from qtpy.QtWidgets import QListWidget

from napari_csc.base.control import Watch
from napari_csc.base.errors import InputError
from napari_csc.io.cutouts import SUFFIX, save_cutouts
from napari_csc.layers.corrected import Gathered, gathered
from napari_csc.lesson.tables import NO_ROWS
from napari_csc.recipe.titles import counted
from napari_csc.teaching.marks import Marked
from napari_csc.widgets.controls import Action, ask_to_open
from napari_csc.widgets.examples import StoredMarks
from napari_csc.widgets.jobs import Jobs
from napari_csc.widgets.page import Page
from napari_csc.widgets.runner import Runner
from napari_csc.widgets.timers import delayed

# The list is updated this many milliseconds after the last change.
_PAUSE = 150


class MarkList(Page):
    def __init__(self, jobs: Jobs) -> None:
        super().__init__(jobs)
        self.list, self._entries = QListWidget(), list[Any]()
        self.list.setMinimumHeight(40)
        self.list.setToolTip("The marks that Learn uses, from all images.")
        self.add(self.list, stretch=1)
        # Saving has its own runner, so that no run can cancel it.
        self.saver = Runner()
        self.saver.failed.connect(self.session.report)
        self._soon = delayed(lambda: self.session.attempt(self._show), _PAUSE, self.native)
        self.session.listen(self.session.memory.marks_changed, self._show_soon)
        self.session.image_changed.connect(self._show_soon)
        self.session.closed.connect(lambda: self._soon.stop())

    def _show_soon(self) -> None:
        self._soon.start()

    def entries(self) -> dict[str, Action]:
        kinds = f"Marks and results (*{SUFFIX} *.csc)"
        return {
            "Add marks…": lambda: self.add_files(ask_to_open(self, "Add marks", kinds)),
            "Save marks…": self.saving("Save the marks", f"teaching{SUFFIX}", self.save),
            "Remove the selected line": self._remove,
        }

    def _show(self) -> None:
        marks = self.session.examples.read(self.session.recipe, None)
        self._entries = list(marks)
        self.list.clear()
        self.list.addItems([_described(marked) for marked in marks.values()])
        if marks and (error := self.session.state.setup.copy.file.error):
            raise InputError(f"No recovery copy could be made, so save the marks soon. {error}")

    def save(self, path: Path) -> None:
        examples, version = self.session.examples, self.session.examples.version
        if not examples.read(self.session.recipe, None):
            raise InputError('There are no marks yet. Outline examples, or press "This is right".')
        path = path if path.suffix == SUFFIX else path.with_name(path.name + SUFFIX)
        cut_out = examples.cutter(self.session.recipe)

        def done(_: Any) -> None:
            examples.note_saved(version)
            self.session.say(f"Saved the marks in {path.name}.")

        self.saver.start(lambda *_: save_cutouts(path, cut_out()), done)

    def add_files(self, paths: list[Path]) -> None:
        session, examples = self.session, self.session.examples

        def done(found: Gathered) -> None:
            examples.add(*map(StoredMarks, found.cutouts), is_work=False)
            count = sum(len(cutout.examples) for cutout in found.cutouts)
            session.say(f"Added {count:,} examples. Press Learn.")

        if paths:
            self.jobs.start(lambda *hooks: gathered(paths, Watch(*hooks)), done)

    def _remove(self) -> None:
        session = self.session
        if self.list.currentRow() < 0:
            raise InputError("Click a line of the list first.")
        session.examples.remove(self._entries.pop(self.list.currentRow()))
        self.list.takeItem(self.list.currentRow())
        # Training on from the tuned network would keep what the removed marks taught it.
        if (lesson := session.recipe.lesson) and lesson.tuning:
            session.update(lesson=lesson.replace(tuning=None, repricing=NO_ROWS))
        session.say("Removed. Learn starts again from the other marks.")


def _described(marked: Marked) -> str:
    known = sum(len(mark.pixels) for mark in marked.examples + marked.strokes)
    size = " × ".join(map(str, marked.layout.frame_shape))
    is_complete = known >= marked.layout.frames * math.prod(marked.layout.frame_shape)
    what = f"all of {size}" if is_complete else f"{len(marked.strokes)} of background"
    return f"{marked.name}: {counted(len(marked.examples), 'object')}, {what}"
