"""The batch widget: one recipe over files, folders or a pattern."""

from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import pandas as pd
from magicgui.widgets import CheckBox, FileEdit, LineEdit
from napari.layers import Layer
from qtpy.QtWidgets import QFileDialog, QWidget

from napari_csc.base.errors import InputError
from napari_csc.batch import segment_files
from napari_csc.batch.inputs import Input
from napari_csc.batch.jobs import Job
from napari_csc.batch.object_files import ObjectFiles
from napari_csc.batch.planning import Planned, planned
from napari_csc.io import load_recipe
from napari_csc.io.saving import earlier_name
from napari_csc.layers.image_files import layers_at
from napari_csc.recipe import Recipe
from napari_csc.widgets.controls import Panel, about, ask_to_open, button, form, menu, note, row
from napari_csc.widgets.docking import Docked, scrolling
from napari_csc.widgets.runner import Runner
from napari_csc.widgets.session import describe
from napari_csc.widgets.status import Status
from napari_csc.widgets.table import AtomTable
from napari_csc.widgets.workbench import Workbench

_ALONE = "alone"
_STACKS = {
    "What its name says": None,
    "An image": _ALONE,
    "A plane of a stack": "Z",
    "A frame of a series": "T",
}
_GROUPING = (
    "An instrument's names say which files are one field. Other files whose names differ only in "
    "their last number can be one image too. (--no-grouping, --stack)"
)
_GIVEN = "Another tool's labels or ROIs beside each image, as {stem}_cp_masks.tif. (--objects)"
_ONE_SURVEY = "Choose what the recipe leaves open once, so wells compare. (--one-survey)"


class _Request(NamedTuple):
    """The form's values when a button was pressed. The methods run in the worker."""

    inputs: list[str]
    out: Path
    recipe_file: str
    pattern: str
    objects: str | None
    axes: str | None
    stack: str | None
    group: bool
    plate_map: str | None

    def recipe(self) -> Recipe:
        recipe = load_recipe(self.recipe_file) if self.recipe_file else Recipe()
        return recipe.replace(file_pattern=self.pattern or recipe.file_pattern)

    def listing(self) -> tuple[Planned, pd.DataFrame]:
        job = Job(self.out, self.recipe(), self.axes, None, False, earlier_name())
        job = replace(job, objects=ObjectFiles.of(self.objects) if self.objects else None)
        plan = planned(self.inputs, job, self.stack, self.group)
        return plan, plan.table(self.out)

    def segment(self, progress: Any, cancel: Any, **options: Any) -> pd.DataFrame:
        options |= {"axes": self.axes, "stack": self.stack, "group": self.group}
        options["plate_map"] = self.plate_map
        options["objects"] = self.objects
        return segment_files(
            self.inputs, self.out, self.recipe(), progress=progress, cancel=cancel, **options
        )


def _field(label: str, empty: str, tooltip: str) -> LineEdit:
    widget = LineEdit(label=label, tooltip=tooltip)
    widget.native.setPlaceholderText(empty)
    return widget


def _picker(label: str, tooltip: str, **options: Any) -> FileEdit:
    widget = FileEdit(label=label, tooltip=tooltip, **options)
    widget.line_edit.value, widget.choose_btn.text = "", "Choose…"
    return widget


class BatchWidget(Panel):
    """Segment many files with a saved recipe. Running it again resumes."""

    def __init__(self, napari_viewer: Any = None) -> None:
        super().__init__()
        self.runner, self._viewer = Runner(), getattr(napari_viewer, "__wrapped__", napari_viewer)
        self._listed = list[Input]()
        self.inputs = _field("Images", "", "Files, folders or patterns, with ; between them.")
        files = button("Files…", self._ask_for_files, "Choose image files.")
        folder = button("Folder…", self._ask_for_folder, "Every image in a folder and below it.")
        self.recipe = _picker("Recipe", "A saved recipe. Empty is automatic.", filter="*.json")
        conditions = "A CSV of the wells' conditions, as a list or laid out like the plate."
        self.plate_map = _picker("Plate map", conditions, filter="*.csv *.tsv *.txt")
        self.out = _picker("Results in", "The folder to write to.", mode="d")
        self.axes = _field("Axes", "from each file", "Such as TYX, for files that do not say.")
        self.stack = menu("Each file is", _GROUPING, _STACKS.items())
        self.pattern = _field("Names", "as the instruments' are", about("file_pattern"))
        self.objects = _field("Objects in", "none: segment them", _GIVEN)
        self.scheduler = _field("Cluster", "this computer", "A dask.distributed scheduler.")
        self.overwrite = CheckBox(text="Redo finished files", tooltip="And replace their results.")
        self.one_survey = CheckBox(text="One size for all images", tooltip=_ONE_SURVEY)
        self.run = button("Run", self._run, "Segment every file that has no result yet.")
        self.cancel = button("Cancel", self._cancel, "Stop. Finished files are kept.")
        self.check = button("List", self._list_images, "Say what the images are.")
        self.review = button("Review", self._review, "Go through the results in that folder.")
        self.review.visible = self._viewer is not None
        self.grouping, self.status, self.report = note(), Status(self.runner), AtomTable()
        self.report.setToolTip("What came of each file. Click a listed one to open it.")
        self.report.clicked.connect(self._open)
        fields = self.recipe, self.plate_map, self.out, self.axes, self.stack, self.pattern
        content = Panel(form(self.inputs), row(files, folder), *map(form, fields))
        content.add(form(self.objects), form(self.scheduler), self.one_survey, self.overwrite)
        content.add(row(self.check, self.run, self.cancel, self.review), self.grouping, self.status)
        content.add(self.report, stretch=1)
        self.margins = (6, 6, 6, 6)
        self.add(scrolling(content.native))
        self.runner.busy_changed.connect(self._set_busy)
        self.runner.failed.connect(self._fail)
        self._set_busy(False)
        Docked(self.native, self.runner.cancel)

    def _ask_for_files(self) -> None:
        if paths := ask_to_open(self, "Choose images", "All files (*)"):
            self.inputs.value = "; ".join(map(str, paths))

    def _ask_for_folder(self) -> None:
        if folder := QFileDialog.getExistingDirectory(self.native, "Choose a folder"):
            self.inputs.value = folder

    def _set_busy(self, busy: bool) -> None:
        self.run.enabled = self.check.enabled = not busy
        self.cancel.enabled = busy

    def _fail(self, error: Exception) -> None:
        self.status.say(describe(error), True)

    def _cancel(self) -> None:
        self.runner.cancel()
        self.status.say("Cancelled. Run goes on from here.")

    def _folder(self) -> Path | None:
        return Path(text).expanduser() if (text := self.out.line_edit.value.strip()) else None

    def _request(self) -> _Request:
        inputs = [part.strip() for part in self.inputs.value.split(";") if part.strip()]
        stack = self.stack.value
        return _Request(
            inputs,
            # Listing writes nothing, so any name will do for the folder.
            (self._folder() or Path("results")).absolute(),
            self.recipe.line_edit.value.strip(),
            self.pattern.value.strip(),
            self.objects.value.strip() or None,
            self.axes.value.strip() or None,
            None if stack == _ALONE else stack,
            stack != _ALONE,
            self.plate_map.line_edit.value.strip() or None,
        )

    def _list_images(self) -> None:
        if (request := self._request()).inputs:
            self.runner.start(lambda *_: request.listing(), self._show_listing)
        else:
            self._fail(InputError("Choose the images."))

    def _run(self) -> None:
        if not (request := self._request()).inputs or self._folder() is None:
            self._fail(InputError("Choose the images, and a folder for the results."))
            return
        segment = partial(
            request.segment,
            overwrite=self.overwrite.value,
            one_survey=self.one_survey.value,
            # In processes, a file that crashes its reader does not take napari with it.
            scheduler=self.scheduler.value.strip() or "processes",
        )

        def begin(listing: tuple[Planned, pd.DataFrame]) -> None:
            self._show_listing(listing)
            self.runner.start(segment, self._show)

        self.runner.start(lambda *_: request.listing(), begin)

    def _show_listing(self, listing: tuple[Planned, pd.DataFrame]) -> None:
        plan, table = listing
        self._listed, self.grouping.value = plan.inputs, " ".join(plan.said)
        self.report.show_table(table[["stem", "well", "site", "files", "message"]])
        self.status.say("\n".join([f"Images: {len(table):,}.", *plan.notes]))

    def _open(self, index: Any) -> None:
        """Open a listed image in the viewer, to try a recipe on it."""
        if self._listed and self._viewer is not None:
            given = self._listed[self.report.atoms.order[index.row()]].absolute()
            try:
                if given.fault:
                    raise InputError(f"{given.stem}: {given.fault}")
                layers = layers_at(given.place(), self.axes.value.strip() or None)
            except InputError as error:
                self._fail(error)
            else:
                self._viewer.layers.extend([Layer.create(*each) for each in layers])

    def _review(self) -> None:
        if (folder := self._folder()) is None:
            self._fail(InputError('Choose the folder of the results, under "Results in".'))
            return
        # Use the workbench that is already docked, if any: napari would add a second one.
        docked = (
            getattr(w, "_magic_widget", None) for w in self.native.window().findChildren(QWidget)
        )
        bench = next((each for each in docked if isinstance(each, Workbench)), None)
        if bench is None:
            bench = Workbench(self._viewer)
            self._viewer.window.add_dock_widget(bench, name="Segment known shapes")
        bench.native.parent().show()
        bench.native.parent().raise_()
        bench.plate.review(folder)

    def _show(self, report: pd.DataFrame) -> None:
        self._listed = []
        self.report.show_table(report[["stem", "status", "objects", "message"]])
        counts = report["status"].value_counts().filter(["done", "kept", "failed"])
        parts = [f"{count} {status}" for status, count in counts.items()]
        headline = f"{', '.join(parts)} · {report['objects'].sum():,} objects"
        self.status.say("\n".join([headline, *report.attrs["notes"]]), "failed" in counts)
