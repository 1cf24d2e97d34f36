"""Save the result, save and load recipes, and discard the corrections."""

import warnings
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

from qtpy.QtWidgets import QApplication

from napari_csc.base.errors import InputError
from napari_csc.io import load_recipe, save_recipe
from napari_csc.layers import python_script
from napari_csc.layers.opening import save_as
from napari_csc.recipe.belonging import NO_CLICKS, tied_settings, untied
from napari_csc.result.corrections import NO_CORRECTIONS
from napari_csc.widgets.controls import ERROR_STYLE, Action, narrow, note, row
from napari_csc.widgets.jobs import Jobs
from napari_csc.widgets.page import Page
from napari_csc.widgets.runner import Runner
from napari_csc.widgets.session import describe
from napari_csc.widgets.unsaved import ask_where_to_save

_EXPORTS = {"geojson": "Results also for QuPath", "ome-zarr": "Results also as OME-Zarr"}


class SavePanel(Page):
    """A ``failure`` has a line of its own, since a run soon overwrites the status line."""

    def __init__(self, jobs: Jobs) -> None:
        super().__init__(jobs)
        self.save = self.button("Save result…", self._ask, "The labels, table, ROIs and recipe.")
        self.save.native.setStyleSheet("font-weight: bold;")
        self.recipe = self.menu_button("Recipe", self._entries, "The settings, as for a batch.")
        self.discard = self.button("Discard corrections", self._discard, "Undo brings them back.")
        self.add(row(self.save, narrow(self.recipe), narrow(self.discard)))
        # Saving has its own runner, so that no run can cancel it.
        self.saver, self.failure = Runner(), note()
        self.failure.native.setStyleSheet(ERROR_STYLE)
        self.failure.visible = False
        self.saver.failed.connect(self._fail)
        self.session.history_changed.connect(self._show)

    def _entries(self) -> dict[str, Action]:
        exports = {*self.session.recipe.exports}
        return {
            "Save recipe…": self.saving("Save the recipe", "recipe.json", self.save_recipe),
            "Load recipe…": self.opening("Load a recipe", "Recipes (*.json)", self.load_recipe),
            "Copy as Python": self._copy,
        } | {
            f"{'☑' if kind in exports else '☐'} {text}": partial(
                self.session.update, exports=sorted(exports ^ {kind})
            )
            for kind, text in _EXPORTS.items()
        }

    def _show(self) -> None:
        self.discard.enabled = bool(self.session.corrections)

    def _discard(self) -> None:
        self.session.memory.take_paint()
        self.session.correct(NO_CORRECTIONS)

    def _ask(self) -> None:
        self.session.require_last()
        if path := ask_where_to_save(self.native, self.session.state):
            self.save_result(path)

    def _copy(self) -> None:
        run = self.session.require_last()
        if run.result.given is not None:
            raise InputError(
                "These objects were given, so no script finds them again. To take them in one, "
                "call segment_layer(image_layer, objects=labels_layer)."
            )
        corrections = run.result.corrections
        whole = run.source.at(run.recipe, 0, run.arguments["axes"])
        # Write the clicks in the image's own unit: in pixels, z would be a plane's number.
        recipe = run.source.own_terms(whole.recipe) if corrections else run.recipe
        recipe = recipe.replace(**corrections.points(whole.crop, whole.layout))
        QApplication.clipboard().setText(python_script(run.image, recipe, **run.arguments))
        message = "Copied. Paste it into napari's console or a file."
        if not corrections.are_all_clicks:
            message += " It cannot repeat what you painted, merged, split or linked."
        if corrections.require:
            message += " A required object gets its likeliest outline, whatever the wheel chose."
        self.session.say(message)

    def save_result(self, path: Path) -> None:
        run, state = self.session.require_last(), self.session.state
        # An export may have been chosen since the result was last updated.
        exports = self.session.recipe.exports
        result = replace(run.result, recipe=run.result.recipe.replace(exports=exports))
        if self.saver.busy:
            raise InputError("The last save is still under way. Wait for it, and save again.")

        def save(*_: Any) -> tuple[Path, str]:
            with warnings.catch_warnings(record=True) as caught:
                warnings.simplefilter("always", UserWarning)
                files = save_as(result, path, run.review.subject.data)
            notes = [str(w.message) for w in caught if str(w.message).startswith("Moved")]
            return files[-1], " ".join([f"Saved {len(files)} files in {path.parent}.", *notes])

        def done(saved: tuple[Path, str]) -> None:
            state.saved_as, self.failure.visible = saved[0], False
            state.history.note_saved(result.corrections)
            state.setup.examples.note_saved(recipe=result.recipe)
            self.session.say(saved[1])

        self.saver.start(save, done)

    def _fail(self, error: Exception) -> None:
        self.failure.value, self.failure.visible = f"Not saved. {describe(error)}", True

    def load_recipe(self, path: Path) -> None:
        """Load a recipe. Its clicks become corrections, unless they were made on another image."""
        session = self.session
        recipe = load_recipe(path)
        if session.image is None:
            blank = {"channel_axis": None, "time_axis": None}
            session.update(**dict(untied(recipe)) | NO_CLICKS | blank)
            return
        source, found = session.source(), tied_settings(recipe)
        recipe = source.own_terms(recipe)
        # Estimated levels, noise and price are dropped. Levels from scribbles are kept below.
        general = untied(recipe).replace(**NO_CLICKS)
        session.update(**dict(general))
        subject = source.at(recipe, 0, session.axes)
        if "levels" in found and "noise" not in found:
            session.update(levels=subject.recipe.levels)
        if subject.recipe.forbid or subject.recipe.require:
            where = subject.recipe, subject.crop, subject.layout
            session.correct(session.corrections.with_points(*where))
            session.say("The recipe's clicks are now corrections of this image.")

    def save_recipe(self, path: Path) -> None:
        recipe = self.session.portable_recipe()
        save_recipe(recipe, path, overwrite=True)
        self.session.examples.note_saved(recipe=recipe)
        levels = " Its levels hold for this image only." if recipe.levels else ""
        self.session.say(f"Saved {path.name}.{levels}")
