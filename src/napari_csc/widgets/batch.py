"""The batch widget: one recipe over files, folders or a pattern."""

from pathlib import Path
from typing import Any

import pandas as pd
from magicgui.types import FileDialogMode
from magicgui.widgets import CheckBox, FileEdit, LineEdit
from qtpy.QtWidgets import QFileDialog

from napari_csc.base.errors import InputError
from napari_csc.batch import segment_files
from napari_csc.io import load_recipe
from napari_csc.recipe import Recipe
from napari_csc.widgets.closing import when_closed
from napari_csc.widgets.controls import Panel, ask_to_open, button, menu, row
from napari_csc.widgets.docking import scrolling, share_a_dock
from napari_csc.widgets.runner import Runner
from napari_csc.widgets.session import describe
from napari_csc.widgets.status import Status
from napari_csc.widgets.table import AtomTable


class BatchWidget(Panel):
    """Segment many files with a saved recipe. Running it again resumes."""

    def __init__(self, napari_viewer: Any = None) -> None:
        self.runner = Runner()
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
        self.out = FileEdit(
            label="Results in",
            mode=FileDialogMode.EXISTING_DIRECTORY,
            tooltip="The folder to write to.",
        )
        self.axes = LineEdit(label="Axes", tooltip="Such as TYX, for files that do not say.")
        self.stack = menu(
            "Each file is",
            "Files whose names differ only in their last number can be one image. (--stack)",
            [("An image", None), ("A plane of a stack", "Z"), ("A frame of a series", "T")],
        )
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
        for picker in (self.recipe, self.out):
            picker.line_edit.value, picker.choose_btn.text = "", "Choose…"
        self.run = button("Run", self._run, "Segment every file that has no result yet.")
        self.cancel = button("Cancel", self._cancel, "Stop. Finished files are kept.")
        self.status = Status(self.runner)
        self.inputs.label = "Images"
        form = Panel(
            self.inputs,
            row(files, folder, label=" "),
            self.recipe,
            self.out,
            self.axes,
            self.stack,
            self.scheduler,
        )
        self._content = Panel(
            form,
            self.one_survey,
            self.overwrite,
            row(self.run, self.cancel),
            self.status,
            labels=False,
        )
        self.report = AtomTable()
        self.report.setToolTip("What came of each file.")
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
        self.inputs.value = (
            QFileDialog.getExistingDirectory(self.native, "Choose a folder") or self.inputs.value
        )

    def _set_busy(self, busy: bool) -> None:
        self.run.enabled, self.cancel.enabled = not busy, busy

    def _fail(self, error: Exception) -> None:
        self.status.say(describe(error), True)

    def _cancel(self) -> None:
        self.runner.cancel()
        self.status.say("Cancelled. Run goes on from here.")

    def _run(self) -> None:
        inputs = [part.strip() for part in self.inputs.value.split(";") if part.strip()]
        recipe, out = (field.line_edit.value.strip() for field in (self.recipe, self.out))
        if not (inputs and out):
            self._fail(InputError("Choose the images, and a folder for the results."))
            return
        options: dict[str, Any] = {
            "axes": self.axes.value.strip() or None,
            "overwrite": self.overwrite.value,
            "one_survey": self.one_survey.value,
            "stack": self.stack.value,
            # In processes, a file that crashes its reader does not take napari with it.
            "scheduler": self.scheduler.value.strip() or "processes",
        }
        self.runner.start(
            lambda progress, cancel: segment_files(
                inputs, Path(out).expanduser(), load_recipe(recipe) if recipe else Recipe(),
                progress=progress, cancel=cancel, **options,
            ),
            self._show,
        )  # fmt: skip

    def _show(self, report: pd.DataFrame) -> None:
        self.report.atoms.show(report[["stem", "status", "objects", "message"]])
        self.report.resizeColumnsToContents()
        counts = report["status"].value_counts()
        parts = [
            f"{counts[status]} {status}"
            for status in ("done", "kept", "failed")
            if status in counts
        ]
        self.status.say(
            "\n".join(
                [
                    f"{', '.join(parts)} · {report['objects'].sum():,} objects",
                    *report.attrs["notes"],
                ]
            ),
            "failed" in counts,
        )
