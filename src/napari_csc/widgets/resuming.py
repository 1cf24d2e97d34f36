"""Resume earlier work: a saved result that has been opened, or unsaved work after a crash."""

import time
from dataclasses import replace
from pathlib import Path
from typing import Any

from napari.layers import Layer

from napari_csc.base.errors import InputError
from napari_csc.io import load_recipe
from napari_csc.io.corrections import load_corrections
from napari_csc.io.cutouts import SUFFIX, load_cutouts
from napari_csc.layers.measured import projection_layers
from napari_csc.layers.opening import OPENED_KEY
from napari_csc.layers.reopening import SAME_PIXELS, Match, best_match, not_found, openings
from napari_csc.layers.review import Review
from napari_csc.result.editing import painted
from napari_csc.widgets.controls import note, row
from napari_csc.widgets.examples import StoredMarks
from napari_csc.widgets.jobs import Jobs
from napari_csc.widgets.page import Page
from napari_csc.widgets.recovery import RecoveryCopy, newest_orphan, recipe_beside
from napari_csc.widgets.run import Run
from napari_csc.widgets.scenes import main_layer_of, name_of
from napari_csc.widgets.timers import delayed


class ResultAdopter:
    """Makes a result that our reader opens the widget's own, once its image is open too."""

    def __init__(self, jobs: Jobs) -> None:
        self._jobs, self._session, soon = jobs, jobs.session, delayed(self._adopt_opened)
        jobs.session.listen(jobs.session.viewer.layers.events.inserted, lambda: soon.start())
        jobs.session.closed.connect(lambda: soon.stop())
        soon.start()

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
        image = _choose_match(self._jobs, match, "open this result again")
        found, state = match.fitted(saved), session.state
        review = Review(found, match.subject.around(found.corrections))
        provenance = match.source.provenance(match.recipe, **match.arguments)
        message = f"Opened {Path(path).name}, on {name_of(image)}."
        if match.sureness < SAME_PIXELS:
            message += " Check that this is the image that it was made on."
        state.last = Run(image, match.source, match.recipe, match.arguments, review, provenance)
        state.last.status = "\n".join(filter(None, [message, found.hint]))
        state.last.is_new, state.saved_as = False, Path(path)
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
        session.say(state.last.status)


class RecoveryOffer(Page):
    """Offers to restore corrections or teaching from a recovery copy that no open window owns."""

    def __init__(self, jobs: Jobs) -> None:
        super().__init__(jobs)
        self.words = note()
        self.restore = self.button("Restore", self._restore, "Go on from where it was left.")
        self.delete = self.button("Delete the copy", self._delete, "Give that work up.")
        self.add(self.words, row(self.restore, self.delete))
        self.session.closed.connect(lambda: self._copy and self._copy.release())
        self._offer()

    def _offer(self) -> None:
        self._copy: Any = newest_orphan()
        self.native.setHidden(self._copy is None)
        if self._copy is not None:
            path, what = self._copy.path, "Your marks and what was learned"
            when = time.strftime("%d %b, %H:%M", time.localtime(path.stat().st_mtime))
            try:
                if path.suffix != SUFFIX:
                    what = f'Your corrections of "{load_corrections(path)[1].name}"'
                self.words.value = f"{what} were not saved ({when})."
            except InputError as error:
                self.words.value = f"A copy of unsaved corrections cannot be read. {error}"

    def _restore(self) -> None:
        is_teaching = self._copy.path.suffix == SUFFIX
        (self._restore_teaching if is_teaching else self._restore_corrections)(self._copy)
        self._offer()

    def _restore_teaching(self, copy: RecoveryCopy) -> None:
        session, setup, marks = self.session, self.session.state.setup, load_cutouts(copy.path)
        recipe = load_recipe(path) if (path := recipe_beside(copy.path)).exists() else None
        if recipe and setup.examples.unsaved_recipe:
            raise InputError("What was learned here is not saved. Save the recipe, or forget it.")
        setup.copy.file.delete()
        setup.copy.file = copy
        setup.examples.add(*map(StoredMarks, marks))
        if recipe:
            setup.examples.note_learned(setup.examples.version, recipe)
            session.update(**dict(recipe) | {"region": session.recipe.region})
        session.say(f"Restored. Press {'Run' if recipe else 'Learn, under Teach'}.")

    def _restore_corrections(self, copy: RecoveryCopy) -> None:
        session, viewer = self.session, self.session.viewer
        corrections, provenance = load_corrections(copy.path)
        match = best_match(provenance, viewer.layers)
        for layer_data in openings(provenance) if match is None else ():
            layers = [Layer.create(*each) for each in layer_data]
            if (match := best_match(provenance, layers)) is not None:
                viewer.layers.extend(layers)
                break
        if match is None:
            raise InputError(not_found(provenance))
        _choose_match(self.jobs, match, "press Restore again")
        session.state.copy, session.state.last = copy, None
        session.correct(corrections)
        self.jobs.run()

    def _delete(self) -> None:
        self._copy.delete()
        self._offer()


def _choose_match(jobs: Jobs, match: Match, next_step: str) -> Layer:
    """Choose the image, with the settings that it was segmented with."""
    session, image, axes = jobs.session, main_layer_of(match.layer), match.arguments["axes"]
    session.memory.take_paint()
    state = session.memory.of(image)
    if state.history.is_unsaved:
        raise InputError(
            f'"{name_of(image)}" has unsaved corrections. Save or discard them, and {next_step}.'
        )
    jobs.runner.cancel()
    session.choose_image(image)
    ndim = len(match.source.geometry.scale)
    state.axes = axes.upper().replace("S", "C")[:ndim] if axes and ndim > 2 else None
    state.level = match.arguments["level"]
    state.setup.recipe = match.recipe
    session.line_up_sliders()
    session.announce()
    return image
