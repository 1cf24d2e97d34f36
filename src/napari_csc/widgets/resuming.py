"""Go on with earlier work: a saved result that has been opened, or corrections after a crash."""

import time
from dataclasses import replace
from pathlib import Path
from typing import Any

from napari.layers import Layer
from qtpy.QtCore import QTimer

from napari_csc.base.errors import InputError
from napari_csc.io.corrections import load_corrections
from napari_csc.layers.measured import projection_layers
from napari_csc.layers.opening import OPENED_KEY
from napari_csc.layers.reopening import SAME_PIXELS, Match, best_match, not_found, openings
from napari_csc.layers.review import Review
from napari_csc.result.editing import painted
from napari_csc.widgets.controls import Panel, button, note, row
from napari_csc.widgets.recovery import newest_orphan
from napari_csc.widgets.run import Run
from napari_csc.widgets.scenes import leader_of, name_of
from napari_csc.widgets.session import Session


class Adopter:
    """Takes up each result that our reader opens, as soon as the viewer also has its image."""

    def __init__(self, session: Session) -> None:
        self._session, self._soon = session, QTimer()
        self._soon.setSingleShot(True)
        self._soon.timeout.connect(self._look)
        session.viewer.layers.events.inserted.connect(self._look_soon)
        self._look_soon()

    def close(self) -> None:
        self._soon.stop()
        self._session.viewer.layers.events.inserted.disconnect(self._look_soon)

    def _look_soon(self, event: Any = None) -> None:
        self._soon.start(0)

    def _look(self) -> None:
        session, layers = self._session, self._session.viewer.layers
        for layer in [x for x in layers if {OPENED_KEY, "csc_result"} <= x.metadata.keys()]:
            provenance = layer.metadata["csc_result"].provenance
            with session.reporting():
                if (match := best_match(provenance, layers)) is not None:
                    self._adopt(layer, match)
                elif session.last is None:
                    session.said.emit(not_found(provenance), False)

    def _adopt(self, objects: Any, match: Match) -> None:
        session, path, saved = (
            self._session,
            objects.metadata[OPENED_KEY],
            objects.metadata["csc_result"],
        )
        opened = [x for x in session.viewer.layers if x.metadata.get(OPENED_KEY) == path]
        for layer in opened:
            del layer.metadata[OPENED_KEY]
        image = _take_up(session, match, "open this result again")
        found, own = match.fitted(saved), session.own
        review = Review(found, match.subject.around(found.corrections))
        provenance = match.source.provenance(match.recipe, **match.arguments)
        said = f"Opened {Path(path).name}, on {name_of(image)}."
        if match.sureness < SAME_PIXELS:
            said += " Check that this is the image that it was made on."
        own.last = Run(image, match.source, match.recipe, match.arguments, review, provenance)
        own.last.said, own.saved_as = "\n".join(filter(None, [said, found.hint])), Path(path)
        own.last.is_new = False
        own.last.take(found.corrections)
        # It may have been painted on before the widget was opened.
        corrections = painted(replace(saved, corrections=found.corrections), objects.data)
        for layer in opened:
            session.outputs.adopt(image, layer)
        # The widget draws the others in its own way.
        for role in ("composition", "atoms", "nuclei"):
            session.outputs.remove(image, role)
        own.history.start_from(found.corrections)
        if corrections is not found.corrections:
            own.history.add(corrections)
        session.outputs.show(image, projection_layers(match.subject, match.source))
        session.memory.show_again(image)
        session.finished.emit(own.last, False)
        session.said.emit(own.last.said, False)


class RecoveryOffer(Panel):
    """It is on show while there is a recovery copy that no window has."""

    def __init__(self, session: Session) -> None:
        self._session, self.words = session, note()
        self.restore = button("Restore", self._restore, "Open the image, and go on from there.")
        self.delete = button("Delete the copy", self._delete, "Give those corrections up.")
        super().__init__(self.words, row(self.restore, self.delete), labels=False)
        self._offer()

    def leave(self) -> None:
        if self._copy is not None:
            self._copy.leave()

    def _offer(self) -> None:
        self._copy = newest_orphan()
        self.native.setHidden(self._copy is None)
        if self._copy is not None:
            try:
                name = load_corrections(self._copy.path)[1].name
                when = time.strftime(
                    "%d %b, %H:%M", time.localtime(self._copy.path.stat().st_mtime)
                )
                self.words.value = f'Your corrections of "{name}" were not saved ({when}).'
            except InputError as error:
                self.words.value = f"A copy of unsaved corrections cannot be read. {error}"

    def _restore(self) -> None:
        session, viewer, copy = self._session, self._session.viewer, self._copy
        assert copy is not None
        with session.reporting():
            corrections, provenance = load_corrections(copy.path)
            match = best_match(provenance, viewer.layers)
            for layer_data in openings(provenance) if match is None else ():
                layers = [Layer.create(*each) for each in layer_data]
                if (match := best_match(provenance, layers)) is not None:
                    viewer.layers.extend(layers)
                    break
            if match is None:
                raise InputError(not_found(provenance))
            _take_up(session, match, "press Restore again")
            session.own.copy, session.own.last = copy, None
            session.correct(corrections)
            session.run()
            self._offer()

    def _delete(self) -> None:
        assert self._copy is not None
        self._copy.delete()
        self._offer()


def _take_up(session: Session, match: Match, way_on: str) -> Layer:
    """Choose the image, with the settings that it was segmented with."""
    image, axes = leader_of(match.layer), match.arguments["axes"]
    session.memory.take_paint()
    own = session.memory.of(image)
    if own.history.is_unsaved:
        raise InputError(
            f'"{name_of(image)}" has unsaved corrections. Save or discard them, and {way_on}.'
        )
    session.runner.cancel()
    session.choose_image(image)
    ndim = len(match.source.geometry.scale)
    own.axes = axes.upper().replace("S", "C")[:ndim] if axes and ndim > 2 else None
    own.level = match.arguments["level"]
    own.setup.recipe = match.recipe
    session.image_changed.emit()
    session.update()
    return image
