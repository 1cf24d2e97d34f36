"""Ask before corrections or teaching are lost by deleting layers or closing the window."""

import weakref
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

from napari.layers import Layer
from qtpy.QtCore import QEvent, QObject, Qt
from qtpy.QtWidgets import QMessageBox

from napari_csc.base.errors import InputError
from napari_csc.io.cutouts import SUFFIX
from napari_csc.layers.opening import save_as
from napari_csc.result.corrections import NO_CORRECTIONS
from napari_csc.widgets.canvas import window_of
from napari_csc.widgets.controls import ask_to_save
from napari_csc.widgets.memory import ImageState, Memory, Setup, memory_of
from napari_csc.widgets.recovery import recipe_beside, save_teaching
from napari_csc.widgets.scenes import layers_of, main_layer_of, name_of
from napari_csc.widgets.timers import delayed

_Answer = QMessageBox.StandardButton
# Asks where to save, and saves. It gives the path, or None if the user has cancelled.
_Save = Callable[[], Path | None]


class _Guard(QObject):
    """Watches one viewer for as long as that lives, even after our widget is closed."""

    def __init__(self, memory: Memory, window: Any) -> None:
        super().__init__()
        self._memory, self._is_closed = memory, False
        self._window = weakref.ref(window) if window else lambda: None
        self._deleted, self.questions = list[Layer](), dict[Layer, QMessageBox]()
        # napari deletes a selection layer by layer, so wait until it has finished.
        self._soon = delayed(self._look_at_deleted, parent=self)
        memory.viewer.layers.events.removing.connect(self._note_deleted)
        if window is not None:
            window.installEventFilter(self)

    def eventFilter(self, watched: QObject, event: QEvent) -> bool:
        if event.type() == QEvent.Type.Close and not self._may_close(event.spontaneous()):
            event.ignore()
            return True
        return False

    def _may_close(self, is_by_hand: bool) -> bool:
        """Ask about all that is unsaved. After a script's `viewer.close`, no layer is left, so
        nothing is asked, and the recovery copies stay on disk.
        """
        memory = self._memory
        memory.take_paint()
        is_script = not (memory.viewer.layers or is_by_hand)
        asked = {
            state: (f'your corrections of "{name_of(image)}"', self._saver_of(state))
            for image, state in memory.images.items()
            if image is not None and state.history.is_unsaved and layers_of(image, memory.viewer)
        } | {
            setup: ("your marks and what was learned", partial(self._save_teaching, setup))
            for setup in memory.setups
            if not is_script and setup.examples.is_unsaved(setup.recipe)
        }
        for what, save in asked.values():
            answer = self._question(f"Save {what} before closing?", "Cancel", save).exec()
            if answer != _Answer.Discard and not (answer == _Answer.Save and self._saved(save)):
                return False
        for state in memory.images.values():
            state.copy.delete() if state in asked else state.copy.release()
        for setup in memory.setups:
            setup.copy.end(is_kept=is_script)
        self._is_closed = not memory.viewer.layers
        return True

    def _note_deleted(self, event: Any) -> None:
        layer = self._memory.viewer.layers[event.index]
        self._memory.take_paint(only=layer)
        self._deleted.append(layer)
        self._soon.start()

    def _look_at_deleted(self) -> None:
        memory, deleted, self._deleted = self._memory, self._deleted, []
        for image, state in [] if self._is_closed else list(memory.images.items()):
            if image is None or image in self.questions:
                continue
            made = memory.outputs.made_for(image)
            gone = [x for x in deleted if main_layer_of(x) is image or x in made.values()]
            gone = [x for x in gone if x not in memory.viewer.layers]
            is_open = bool(layers_of(image, memory.viewer))
            if state.history.is_unsaved and (not is_open or made.get("objects") in gone):
                self._ask_about_deleted(image, gone)
            elif not is_open:
                memory.forget(image, deleted)

    def _ask_about_deleted(self, image: Layer, gone: list[Layer]) -> None:
        memory, save = self._memory, self._saver_of(self._memory.of(image))

        def on_answer(answer: int) -> None:
            del self.questions[image]
            if answer == _Answer.Discard:
                memory.of(image).last = None
                memory.correct(image, NO_CORRECTIONS)
            elif answer != _Answer.Save or not self._saved(save):
                for layer in (x for x in gone if x not in memory.viewer.layers):
                    is_image = main_layer_of(layer) is image
                    memory.viewer.layers.insert(0 if is_image else len(memory.viewer.layers), layer)
                memory.show_again(image)
                memory.wanted.emit(image)
            if not layers_of(image, memory.viewer):
                memory.forget(image, gone)

        text = f'Save your corrections of "{name_of(image)}" from the deleted layers?'
        box = self.questions[image] = self._question(text, "Put back", save)
        box.finished.connect(on_answer)
        # Not `exec`, which would block a script that has deleted the layers.
        box.open()

    def _question(self, text: str, cancel_text: str, save: _Save | None) -> QMessageBox:
        box = self._box(text, _Answer.Save | _Answer.Discard | _Answer.Cancel)
        for answer, word in ((_Answer.Save, "Save…"), (_Answer.Discard, "Discard")):
            box.button(answer).setText(word)
        box.button(_Answer.Cancel).setText(cancel_text)
        box.button(_Answer.Save).setEnabled(save is not None)
        box.setDefaultButton(_Answer.Cancel)
        return box

    def _box(self, text: str, answers: Any) -> QMessageBox:
        box = QMessageBox(QMessageBox.Icon.Warning, "Unsaved work", text, answers, self._window())
        box.setTextFormat(Qt.TextFormat.PlainText)
        return box

    def _saved(self, save: _Save | None) -> bool:
        try:
            return bool(save and save())
        except InputError as error:
            self._box(f"Not saved. {error}", _Answer.Ok).exec()
            return False

    def _saver_of(self, state: ImageState) -> _Save | None:
        def save() -> Path | None:
            if (run := state.last) and (path := ask_where_to_save(self._window(), state)):
                save_as(run.result, path, run.review.subject.data)
                state.history.note_saved(run.result.corrections)
                return path
            return None

        return save if state.last else None

    def _save_teaching(self, setup: Setup) -> Path | None:
        examples = setup.examples
        if path := ask_to_save(self._window(), "Save the marks", f"teaching{SUFFIX}"):
            path, recipe = path.with_suffix(SUFFIX), examples.unsaved_recipe
            # The dialog has asked about replacing the marks only.
            if recipe and recipe_beside(path).exists() and not path.exists():
                raise InputError(f"{recipe_beside(path).name} exists. Choose another name.")
            save_teaching(path, examples.cutter(setup.recipe)(), recipe)
            examples.note_saved(examples.version, recipe)
        return path


def ask_where_to_save(parent: Any, state: ImageState) -> Path | None:
    """The dialog starts where the result was last saved, or else in its image's folder."""
    assert state.last is not None
    files, name = state.last.provenance.place.files, name_of(state.last.image)
    usual = (Path(files[0]).parent if files else Path()) / f"{name}_result.csc"
    return ask_to_save(parent, "Save the result", state.saved_as or usual)


_GUARDS = weakref.WeakKeyDictionary[Any, _Guard]()


def guard_work(viewer: Any) -> None:
    if viewer not in _GUARDS:
        _GUARDS[viewer] = _Guard(memory_of(viewer), window_of(viewer))
