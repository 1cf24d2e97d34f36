"""Ask before unsaved corrections are lost by deleting their layers or closing the window."""

import weakref
from pathlib import Path
from typing import Any

from napari.layers import Layer
from qtpy.QtCore import QEvent, QObject, Qt
from qtpy.QtWidgets import QFileDialog, QMessageBox

from napari_csc.base.errors import InputError
from napari_csc.layers.opening import save_as
from napari_csc.result.corrections import NO_CORRECTIONS
from napari_csc.widgets.memory import Memory, memory_of
from napari_csc.widgets.run import Run
from napari_csc.widgets.scenes import layers_of, main_layer_of, name_of
from napari_csc.widgets.timers import delayed

_Answer = QMessageBox.StandardButton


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
        if event.type() == QEvent.Type.Close and not self._may_close():
            event.ignore()
            return True
        return False

    def _may_close(self) -> bool:
        """Ask about unsaved corrections. After a script's `viewer.close`, no layer is left to ask
        about, and the recovery copies stay on disk.
        """
        memory = self._memory
        memory.take_paint()
        unsaved = [
            image
            for image, state in memory.images.items()
            if image is not None and state.history.is_unsaved and layers_of(image, memory.viewer)
        ]
        discarded = []
        for image in unsaved:
            answer = self._question(image, "before closing", "Cancel").exec()
            if answer == _Answer.Discard:
                discarded.append(image)
            elif answer != _Answer.Save or not self._save(image):
                return False
        for image, state in memory.images.items():
            state.copy.delete() if image in discarded else state.copy.release()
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
                memory.forget(image)

    def _ask_about_deleted(self, image: Layer, gone: list[Layer]) -> None:
        memory = self._memory

        def on_answer(answer: int) -> None:
            del self.questions[image]
            if answer == _Answer.Discard:
                memory.of(image).last = None
                memory.correct(image, NO_CORRECTIONS)
            elif answer != _Answer.Save or not self._save(image):
                gone.sort(key=lambda layer: "csc_role" in layer.metadata)
                for layer in (x for x in gone if x not in memory.viewer.layers):
                    is_image = "csc_role" not in layer.metadata
                    memory.viewer.layers.insert(0 if is_image else len(memory.viewer.layers), layer)
                memory.show_again(image)
                memory.wanted.emit(image)
            if not layers_of(image, memory.viewer):
                memory.forget(image)

        box = self.questions[image] = self._question(image, "from the deleted layers", "Put back")
        box.finished.connect(on_answer)
        # Not `exec`, which would block a script that has deleted the layers.
        box.open()

    def _question(self, image: Layer, when: str, cancel_text: str) -> QMessageBox:
        text = f'Save your corrections of "{name_of(image)}" {when}?'
        box = self._box(text, _Answer.Save | _Answer.Discard | _Answer.Cancel)
        for answer, word in ((_Answer.Save, "Save…"), (_Answer.Discard, "Discard")):
            box.button(answer).setText(word)
        box.button(_Answer.Cancel).setText(cancel_text)
        box.button(_Answer.Save).setEnabled(self._memory.of(image).last is not None)
        box.setDefaultButton(_Answer.Cancel)
        return box

    def _box(self, text: str, answers: Any) -> QMessageBox:
        box = QMessageBox(
            QMessageBox.Icon.Warning, "Unsaved corrections", text, answers, self._window()
        )
        box.setTextFormat(Qt.TextFormat.PlainText)
        return box

    def _save(self, image: Layer) -> bool:
        state = self._memory.of(image)
        path = state.last and ask_where_to_save(self._window(), state.last, state.saved_as)
        if state.last is None or not path:
            return False
        try:
            save_as(state.last.result, path, state.last.review.subject.data)
        except InputError as error:
            self._box(f"Not saved. {error}", _Answer.Ok).exec()
            return False
        state.history.note_saved(state.last.result.corrections)
        return True


def ask_where_to_save(parent: Any, run: Run, saved_as: Path | None) -> Path | None:
    """The dialog starts where the result was last saved, or else in its image's folder."""
    files = run.provenance.place.files
    usual = (Path(files[0]).parent if files else Path()) / f"{name_of(run.image)}_result.csc"
    chosen = QFileDialog.getSaveFileName(parent, "Save the result", str(saved_as or usual), "*.csc")
    return Path(chosen[0]) if chosen[0] else None


_GUARDS = weakref.WeakKeyDictionary[Any, _Guard]()


def guard_corrections(viewer: Any) -> None:
    if viewer not in _GUARDS:
        window = getattr(getattr(viewer, "window", None), "_qt_window", None)
        _GUARDS[viewer] = _Guard(memory_of(viewer), window)
