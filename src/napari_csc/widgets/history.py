"""An image's corrections, and the steps that Undo and Redo take through them."""

from typing import Any, NamedTuple

from psygnal import Signal

from napari_csc.result.corrections import NO_CORRECTIONS, Corrections


class _Step(NamedTuple):
    corrections: Corrections
    # For a step of Learn, a function that restores the recipe, result and marks. Otherwise None.
    state: Any


class History:
    """Undo and Redo for one image. A run is not a step, since it changes no correction."""

    changed = Signal()

    def __init__(self) -> None:
        self.corrections = self._saved = NO_CORRECTIONS
        self.done, self.undone = list[_Step](), list[_Step]()

    @property
    def is_unsaved(self) -> bool:
        return bool(self.corrections) and self.corrections is not self._saved

    def add(self, corrections: Corrections, state_before: Any = None) -> None:
        self.undone.clear()
        self.done.append(_Step(self.corrections, state_before))
        self.corrections = corrections
        self.changed.emit()

    def move(self, is_undo: bool, state_now: Any) -> Any:
        """Undo or redo one step, and return any state to restore with it."""
        source, target = (self.done, self.undone) if is_undo else (self.undone, self.done)
        if not source:
            return None
        step = source.pop()
        target.append(_Step(self.corrections, None if step.state is None else state_now))
        self.corrections = step.corrections
        self.changed.emit()
        return step.state

    def note_saved(self, corrections: Corrections) -> None:
        self._saved = corrections
        self.changed.emit()

    def start_from(self, saved: Corrections) -> None:
        self.done, self.undone, self.corrections = [], [], saved
        self.note_saved(saved)
