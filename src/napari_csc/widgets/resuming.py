"""Resume earlier work: a saved result that has been opened, or corrections after a crash."""

import time
from dataclasses import replace
from pathlib import Path
from typing import Any

from napari.layers import Layer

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
from napari_csc.widgets.scenes import main_layer_of, name_of
from napari_csc.widgets.session import Session
from napari_csc.widgets.timers import delayed


class ResultAdopter:
    """Makes a result that our reader opens the widget's own, once its image is open too."""

    def __init__(self, session: Session) -> None:
        self._session, self._soon = session, delayed(self._adopt_opened)
        session.viewer.layers.events.inserted.connect(self._adopt_soon)
        self._adopt_soon()

    def close(self) -> None:
        self._soon.stop()
        self._session.viewer.layers.events.inserted.disconnect(self._adopt_soon)

    def _adopt_soon(self, event: Any = None) -> None:
        self._soon.start()

    def _adopt_opened(self) -> None:
        session, layers = self._session, self._session.viewer.layers
        for layer in [x for x in layers if {OPENED_KEY, "csc_result"} <= x.metadata.keys()]:
            provenance = layer.metadata["csc_result"].provenance
            with session.reporting():
                if (match := best_match(provenance, layers)) is not None:
                    self._adopt(layer, match)
                elif session.last is None:
                    session.say(not_found(provenance))

    def _adopt(self, objects: Any, match: Match) -> None:
        session = self._session
        path, saved = objects.metadata[OPENED_KEY], objects.metadata["csc_result"]
        opened = [x for x in session.viewer.layers if x.metadata.get(OPENED_KEY) == path]
        for layer in opened:
            del layer.metadata[OPENED_KEY]
        image = _choose_match(session, match, "open this result again")
        found, state = match.fitted(saved), session.state
        review = Review(found, match.subject.around(found.corrections))
        provenance = match.source.provenance(match.recipe, **match.arguments)
        message = f"Opened {Path(path).name}, on {name_of(image)}."
        if match.sureness < SAME_PIXELS:
            message += " Check that this is the image that it was made on."
        state.last = Run(image, match.source, match.recipe, match.arguments, review, provenance)
        state.last.status, state.saved_as = (
            "\n".join(filter(None, [message, found.hint])),
            Path(path),
        )
        state.last.is_new = False
        state.last.take(found.corrections)
        # The labels may have been painted on before the widget was opened.
        corrections = painted(replace(saved, corrections=found.corrections), objects.data)
        for layer in opened:
            session.outputs.adopt(image, layer)
        # The widget makes its own versions of these layers.
        for role in ("composition", "atoms", "nuclei"):
            session.outputs.remove(image, role)
        state.history.start_from(found.corrections)
        if corrections is not found.corrections:
            state.history.add(corrections)
        session.outputs.show(image, projection_layers(match.subject, match.source))
        session.memory.show_again(image)
        session.finished.emit(state.last, False)
        session.say(state.last.status)


class RecoveryOffer(Panel):
    """Offers to restore corrections from a recovery copy that no open window owns."""

    def __init__(self, session: Session) -> None:
        self._session, self.words = session, note()
        self.restore = button("Restore", self._restore, "Open the image, and go on from there.")
        self.delete = button("Delete the copy", self._delete, "Give those corrections up.")
        super().__init__(self.words, row(self.restore, self.delete), labels=False)
        self._offer()

    def detach(self) -> None:
        if self._copy is not None:
            self._copy.release()

    def _offer(self) -> None:
        self._copy = newest_orphan()
        self.native.setHidden(self._copy is None)
        if self._copy is not None:
            try:
                name = load_corrections(self._copy.path)[1].name
                written = time.localtime(self._copy.path.stat().st_mtime)
                when = time.strftime("%d %b, %H:%M", written)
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
            _choose_match(session, match, "press Restore again")
            session.state.copy, session.state.last = copy, None
            session.correct(corrections)
            session.run()
            self._offer()

    def _delete(self) -> None:
        assert self._copy is not None
        self._copy.delete()
        self._offer()


def _choose_match(session: Session, match: Match, next_step: str) -> Layer:
    """Choose the image, with the settings that it was segmented with."""
    image, axes = main_layer_of(match.layer), match.arguments["axes"]
    session.memory.take_paint()
    state = session.memory.of(image)
    if state.history.is_unsaved:
        raise InputError(
            f'"{name_of(image)}" has unsaved corrections. Save or discard them, and {next_step}.'
        )
    session.runner.cancel()
    session.choose_image(image)
    ndim = len(match.source.geometry.scale)
    state.axes = axes.upper().replace("S", "C")[:ndim] if axes and ndim > 2 else None
    state.level = match.arguments["level"]
    state.setup.recipe = match.recipe
    session.image_changed.emit()
    session.update()
    return image
