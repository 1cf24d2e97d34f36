"""The list of all marks, to remove some, to save them, and to go on from saved ones."""

import math
import time
import uuid
from pathlib import Path
from typing import Any

from qtpy.QtWidgets import QFileDialog, QListWidget

from napari_csc.base.control import Watch
from napari_csc.base.errors import InputError
from napari_csc.io.cutouts import SUFFIX, save_cutouts
from napari_csc.layers.corrected import Gathered, gathered
from napari_csc.layers.cutouts import cutouts
from napari_csc.lesson.tables import NO_ROWS
from napari_csc.recipe.titles import counted
from napari_csc.teaching.marks import Marked
from napari_csc.widgets import recovery
from napari_csc.widgets.controls import Panel, ask_to_save, button, row
from napari_csc.widgets.examples import StoredMarks
from napari_csc.widgets.runner import Runner
from napari_csc.widgets.session import Session
from napari_csc.widgets.timers import delayed

_HEIGHT = 72
# The list and the backup file are updated this many milliseconds after the last change.
_PAUSE = 150


class MarkList(Panel):
    def __init__(self, session: Session) -> None:
        self._session, self._entries, self._followed = session, list[Any](), session.examples
        self.list = QListWidget()
        self.list.setFixedHeight(_HEIGHT)
        self.remove_ = button("Remove", self._remove, "Learn no more from the chosen line.")
        save = button("Save marks…", self._ask_to_save, "With their pixels, to go on another day.")
        load = button("Add marks…", self._ask_to_add, "Saved marks, or results that are right.")
        super().__init__(row(self.remove_, save, load), labels=False)
        self.native.layout().insertWidget(0, self.list)
        # Saving has its own runner, so that no run can cancel it.
        self.saver, self._later = Runner(), delayed(self._show, _PAUSE, self.native)
        self.saver.failed.connect(session.report)
        self._followed.changed.connect(self._show_soon)
        session.image_changed.connect(self._follow)
        session.starting.connect(self._show_soon)
        self._show_soon()

    def detach(self) -> None:
        self._followed.changed.disconnect(self._show_soon)
        self._later.stop()

    def _follow(self) -> None:
        self.detach()
        self._followed = self._session.examples
        self._followed.changed.connect(self._show_soon)
        self._show_soon()

    def _show_soon(self) -> None:
        self._later.start()

    def _show(self) -> None:
        session = self._session
        with session.reporting():
            marks = session.examples.read(session.recipe, None)
            self._entries = list(marks)
            self.list.clear()
            self.list.addItems([_described(marked) for marked in marks.values()])
            self.remove_.enabled = bool(marks)
            self._back_up()

    def _back_up(self) -> None:
        """Approvals are in no layer or result, so a backup keeps them until the user saves them."""
        examples = self._session.examples
        if not any(kept.approval for kept in examples.kept) or examples.kept is examples.on_disk:
            return
        if self.saver.busy:
            self._show_soon()
            return
        name = f"{time.strftime('%Y-%m-%d_%H%M')}_{uuid.uuid4().hex[:4]}{SUFFIX}"
        examples.backup = examples.backup or recovery.folder() / "marks" / name
        self._write(examples.backup, lambda: None)

    def _write(self, path: Path, done: Any) -> None:
        session, examples = self._session, self._session.examples
        marks, diameter = examples.read(session.recipe, None), session.recipe.diameter or 0
        if not marks:
            raise InputError('There are no marks yet. Outline examples, or press "This is right".')
        examples.on_disk = examples.kept

        def work(*_: Any) -> None:
            parts = (
                [e.cutout] if isinstance(e, StoredMarks) else cutouts(m, diameter)
                for e, m in marks.items()
            )
            save_cutouts(path, [cutout for part in parts for cutout in part])

        self.saver.start(work, lambda _: done())

    def save(self, path: Path) -> None:
        examples = self._session.examples

        def done() -> None:
            if examples.backup is not None and examples.backup != path:
                examples.backup.unlink(missing_ok=True)
            examples.backup = None
            self._session.say(f"Saved the marks in {path.name}.")

        path = path if path.suffix == SUFFIX else path.with_name(path.name + SUFFIX)
        with self._session.reporting():
            self._write(path, done)

    def add(self, paths: list[Path]) -> None:
        session, examples = self._session, self._session.examples

        def done(found: Gathered) -> None:
            examples.add(*map(StoredMarks, found.cutouts))
            count = sum(len(cutout.examples) for cutout in found.cutouts)
            session.say(f"Added {count:,} examples. Press Learn, under Correct.")

        session.start(lambda *hooks: gathered(paths, Watch(*hooks)), done)

    def _remove(self) -> None:
        session = self._session
        with session.reporting():
            if self.list.currentRow() < 0:
                raise InputError("Click a line of the list first.")
            session.examples.remove(self._entries.pop(self.list.currentRow()))
            self.list.takeItem(self.list.currentRow())
            # Training on from the tuned network would keep what the removed marks taught it.
            if (lesson := session.recipe.lesson) and lesson.tuning:
                session.update(lesson=lesson.replace(tuning=None, repricing=NO_ROWS))
            session.say("Removed. Run or Learn starts again from the other marks.")

    def _ask_to_save(self) -> None:
        if path := ask_to_save(self, "Save the marks", f"teaching{SUFFIX}"):
            self.save(path)

    def _ask_to_add(self) -> None:
        backups = recovery.folder() / "marks"
        start = str(backups) if any(backups.glob("*")) else ""
        kinds = f"Marks and results (*{SUFFIX} *.csc)"
        if names := QFileDialog.getOpenFileNames(self.native, "Add marks", start, kinds)[0]:
            self.add([*map(Path, names)])


def _described(marked: Marked) -> str:
    known = sum(len(mark.pixels) for mark in marked.examples + marked.strokes)
    size = " × ".join(map(str, marked.layout.frame_shape))
    is_complete = known >= marked.layout.frames * math.prod(marked.layout.frame_shape)
    what = f"all of {size}" if is_complete else f"{len(marked.strokes)} of background"
    return f"{marked.name}: {counted(len(marked.examples), 'object')}, {what}"
