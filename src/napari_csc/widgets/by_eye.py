"""Three small previews at unlike sizes, of which the user clicks the one that looks right."""

from functools import partial

import numpy as np
from psygnal import Signal
from qtpy.QtCore import QSize, Qt
from qtpy.QtGui import QIcon, QImage, QPixmap
from qtpy.QtWidgets import QToolButton

from napari_csc.base.control import Watch
from napari_csc.base.statistics import rounded
from napari_csc.layers.size_previews import SizePreview, doubts_size, size_previews
from napari_csc.recipe.library import has_masks
from napari_csc.widgets.controls import narrow, note, row
from napari_csc.widgets.jobs import Jobs
from napari_csc.widgets.page import Page
from napari_csc.widgets.run import Run
from napari_csc.widgets.runner import Runner

_HEIGHT, _WIDTH = 128, 104


class ByEyePanel(Page):
    """It opens on request, and when a flat image's automatic size is in doubt."""

    # Whether it is open, and whether the user asked for that.
    toggled = Signal(bool, bool)

    def __init__(self, jobs: Jobs) -> None:
        super().__init__(jobs)
        self.runner, self.sizes = Runner(), list[float]()
        self.ask = self.button("By eye", self._ask, "See three unlike sizes, and click the best.")
        self.words, self.pictures, strip = note(), [QToolButton() for _ in range(3)], row()
        for place, picture in enumerate(self.pictures):
            picture.setIconSize(QSize(_WIDTH, _HEIGHT))
            picture.setToolButtonStyle(Qt.ToolButtonStyle.ToolButtonTextUnderIcon)
            picture.setStyleSheet("padding: 0;")
            picture.clicked.connect(partial(self._take, place))
            strip.native.layout().addWidget(picture)
        self.dismiss = narrow(self.button("Close", self._close, "Keep the result as it is."))
        self.native.layout().addStretch()
        self.add(row(self.words, self.dismiss), strip)
        self.visible = False
        self.runner.failed.connect(self.session.report)
        jobs.finished.connect(self._offer)
        jobs.runner.busy_changed.connect(lambda busy: self._close() if busy else None)
        self.session.image_changed.connect(self._close)
        self.session.closed.connect(self.runner.cancel)

    def _ask(self) -> None:
        if self.session.last is None or self.jobs.runner.busy:
            self.jobs.run(then=lambda _: self._open(is_asked=True))
        else:
            self._open(is_asked=True)

    def _offer(self, run: Run, is_warm: bool) -> None:
        is_open = run.recipe.diameter is None and run.result.mode.counts_objects and not is_warm
        is_quick = len(run.review.subject.origin) == 2 and not has_masks(run.recipe)
        if is_open and is_quick and doubts_size(run.result):
            self.session.attempt(self._open)

    def _open(self, is_asked: bool = False) -> None:
        """Preview the part around the object that is nearest to the middle of the view."""
        run, subject = self.session.require_last(), self.session.subject()
        centre = subject.pixel_at(self.session.middle)
        places = (run.result.centres + run.review.subject.origin)[:, -2:] / subject.layout.pixel[
            -2:
        ]
        centre[-2:] = min(places, key=lambda at: np.hypot(*at - centre[-2:]), default=centre[-2:])
        work = partial(size_previews, subject, run.result, centre, (_HEIGHT, _WIDTH))
        self.runner.start(lambda _, cancel: work(Watch(None, cancel)), self._show)
        self._show([])
        self.visible = True
        self.toggled.emit(True, is_asked)

    def _show(self, previews: list[SizePreview]) -> None:
        session = self.session
        self.sizes = [rounded(session.in_recipe_units(each.diameter)) for each in previews]
        self.words.value = "Click the size that looks right." if previews else "Trying sizes…"
        for place, picture in enumerate(self.pictures):
            picture.setVisible(place < len(previews))
        for picture, size, preview in zip(self.pictures, self.sizes, previews, strict=False):
            pixels, colours = preview.picture.tobytes(), QImage.Format.Format_RGB888
            image = QImage(pixels, _WIDTH, _HEIGHT, 3 * _WIDTH, colours)
            picture.setIcon(QIcon(QPixmap.fromImage(image)))
            picture.setText(f"{size:g} {session.unit}")

    def _take(self, place: int, _: bool = False) -> None:
        self.session.update(diameter=self.sizes[place])
        self.jobs.run()

    def _close(self) -> None:
        self.runner.cancel()
        self.visible = False
        self.toggled.emit(False, False)
