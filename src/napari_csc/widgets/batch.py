"""The batch widget: one recipe over files, folders or a pattern."""

from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import pandas as pd
from magicgui.types import FileDialogMode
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
from napari_csc.widgets.closing import when_closed
from napari_csc.widgets.controls import Panel, about, ask_to_open, button, menu, note, row
from napari_csc.widgets.docking import scrolling, share_a_dock
from napari_csc.widgets.runner import Runner
from napari_csc.widgets.session import describe
from napari_csc.widgets.status import Status
from napari_csc.widgets.table import AtomTable
from napari_csc.widgets.workbench import Workbench

_ALONE = "alone"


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


class BatchWidget(Panel):
    """Segment many files with a saved recipe. Running it again resumes."""

    def __init__(self, napari_viewer: Any = None) -> None:
        self.runner, self._viewer = Runner(), getattr(napari_viewer, "__wrapped__", napari_viewer)
        self._listed = list[Input]()
        self.inputs = LineEdit(
            tooltip="Files, folders, or patterns such as plate/*.tif, with ; between them."
        )
        files = button("Files…", self._ask_for_files, "Choose image files.")
        folder = button(
            "Folder…", self._ask_for_folder, "Take every image in a folder and below it."
        )
        self.recipe = FileEdit(
            label="Recipe", filter="*.json", tooltip="As saved under Results. Empty is automatic."
        )
        self.plate_map = FileEdit(
            label="Plate map",
            filter="*.csv *.tsv *.txt",
            tooltip="A CSV of the wells' conditions, as a list or laid out like the plate.",
        )
        self.out = FileEdit(
            label="Results in",
            mode=FileDialogMode.EXISTING_DIRECTORY,
            tooltip="The folder to write to.",
        )
        self.axes = LineEdit(label="Axes", tooltip="Such as TYX, for files that do not say.")
        self.stack = menu(
            "Each file is",
            "An instrument's names say which files are one field. Other files whose names differ "
            "only in their last number can be one image too. (--no-grouping, --stack)",
            [
                ("What its name says", None),
                ("An image", _ALONE),
                ("A plane of a stack", "Z"),
                ("A frame of a series", "T"),
            ],
        )
        self.pattern = LineEdit(label="Names", tooltip=about("file_pattern"))
        self.pattern.native.setPlaceholderText("as the instruments' are")
        self.objects = LineEdit(
            label="Objects in",
            tooltip="To take another tool's labels or ROIs as they are, their name beside each "
            "image, such as {stem}_cp_masks.tif. (--objects)",
        )
        self.objects.native.setPlaceholderText("none: segment them")
        self.scheduler = LineEdit(
            label="Cluster", tooltip="The address of a dask.distributed scheduler."
        )
        self.overwrite = CheckBox(text="Redo finished files", tooltip="And replace their results.")
        self.one_survey = CheckBox(
            text="One size for all images",
            tooltip="Choose what the recipe leaves open once, so wells compare. (--one-survey)",
        )
        for field, text in ((self.axes, "from each file"), (self.scheduler, "this computer")):
            field.native.setPlaceholderText(text)
        for picker in (self.recipe, self.plate_map, self.out):
            picker.line_edit.value, picker.choose_btn.text = "", "Choose…"
        self.run = button("Run", self._run, "Segment every file that has no result yet.")
        self.cancel = button("Cancel", self._cancel, "Stop. Finished files are kept.")
        self.check = button(
            "List", self._list_images, "Say what the images are. Click one to open it."
        )
        self.review = button("Review", self._review, "Go through the results in that folder.")
        self.review.visible = self._viewer is not None
        self.grouping = note()
        self.status = Status(self.runner)
        self.inputs.label = "Images"
        form = Panel(
            self.inputs,
            row(files, folder, label=" "),
            self.recipe,
            self.plate_map,
            self.out,
            self.axes,
            self.stack,
            self.pattern,
            self.objects,
            self.scheduler,
        )
        self._content = Panel(
            form,
            self.one_survey,
            self.overwrite,
            row(self.check, self.run, self.cancel, self.review),
            self.grouping,
            self.status,
            labels=False,
        )
        self.report = AtomTable()
        self.report.setToolTip("What came of each file.")
        self.report.clicked.connect(self._open)
        self._content.native.layout().addWidget(self.report)
        self._content.native.layout().addStretch()
        super().__init__(labels=False)
        self.margins = (6, 6, 6, 6)
        self.native.layout().addWidget(scrolling(self._content.native))
        share_a_dock(self.native)
        self.runner.busy_changed.connect(self._set_busy)
        self.runner.failed.connect(self._fail)
        self._set_busy(False)
        when_closed(self.native, self.runner.cancel)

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
        self.report.atoms.show(table[["stem", "well", "site", "files", "message"]])
        self.report.resizeColumnsToContents()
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
        self.report.atoms.show(report[["stem", "status", "objects", "message"]])
        self.report.resizeColumnsToContents()
        counts = report["status"].value_counts().filter(["done", "kept", "failed"])
        parts = [f"{count} {status}" for status, count in counts.items()]
        headline = f"{', '.join(parts)} · {report['objects'].sum():,} objects"
        self.status.say("\n".join([headline, *report.attrs["notes"]]), "failed" in counts)
