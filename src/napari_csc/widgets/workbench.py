"""The dock widget. From the top: the ways in, Run and the count, the tabs, the tools, and Save.

Only the status line and the tabs' pages change their height, so no button ever moves.
"""

import threading
from typing import Any

from qtpy.QtWidgets import QTabWidget

from napari_csc.base.control import Watch
from napari_csc.layers.results import object_colours
from napari_csc.runs.warm_up import warm_up
from napari_csc.widgets.by_eye import ByEyePanel
from napari_csc.widgets.canvas import guard_deletions
from napari_csc.widgets.check import CheckPanel
from napari_csc.widgets.controls import Panel
from napari_csc.widgets.correct import CorrectPanel
from napari_csc.widgets.docking import Docked, scrolling
from napari_csc.widgets.explore import ExplorePanel
from napari_csc.widgets.jobs import Jobs
from napari_csc.widgets.main import MainPanel
from napari_csc.widgets.measure import MeasurePanel
from napari_csc.widgets.more import MorePanel
from napari_csc.widgets.mouse import MouseTools
from napari_csc.widgets.plate import PlatePanel
from napari_csc.widgets.results import ResultPanel
from napari_csc.widgets.resuming import RecoveryOffer, ResultAdopter
from napari_csc.widgets.review import ReviewPanel
from napari_csc.widgets.runner import Runner
from napari_csc.widgets.saving import SavePanel
from napari_csc.widgets.session import Session
from napari_csc.widgets.size import SizeGuide
from napari_csc.widgets.teach import TeachPanel
from napari_csc.widgets.tracks import TrackPanel
from napari_csc.widgets.unsaved import guard_work
from napari_csc.widgets.ways import WaysPanel

_TABS = ("Table", "Review", "Measure", "Teach", "Explore", "More", "Tracks", "Batch")
_TAB_STYLE = """
QTabWidget::pane { border: none; }
QTabBar { background: transparent; }
QTabBar::tab { padding: 4px; border-radius: 0; }
"""
_ONCE = threading.Lock()


def _warm_up_once(_: Any, cancel: threading.Event) -> None:
    """Compile any kernels that are not yet on disk, while the user opens an image."""
    if _ONCE.acquire(blocking=False):
        warm_up(Watch(None, cancel))


class Workbench(Panel):
    """Find objects or a shape, or compose one; and then correct, measure and save."""

    def __init__(self, napari_viewer: Any) -> None:
        super().__init__()
        self.session = session = Session(napari_viewer)
        guard_deletions(session.viewer)
        guard_work(session.viewer)
        self.jobs, self.mouse = jobs, mouse = Jobs(session), MouseTools(session)
        self.size, self.by_eye = SizeGuide(jobs, mouse), ByEyePanel(jobs)
        self.ways = WaysPanel(jobs, self.size.measure, self.by_eye.ask)
        self.image, self.prototypes = self.ways.image, self.ways.prototypes
        self.results, self.correct = ResultPanel(jobs, mouse), CorrectPanel(jobs, mouse)
        self.review = ReviewPanel(jobs, self.correct)
        self.check, self.measure = CheckPanel(jobs, self.review), MeasurePanel(jobs)
        self.teach, self.explore, self.more = TeachPanel(jobs), ExplorePanel(jobs), MorePanel(jobs)
        self.tracks, self.plate = TrackPanel(jobs, mouse), PlatePanel(jobs)
        self.saving, self.recovery = SavePanel(jobs), RecoveryOffer(jobs)
        tools = {"measure": self.size.measure, "outline": self.teach.outline}
        self.main, self._adopter = MainPanel(jobs, self.ways, tools), ResultAdopter(jobs)
        self._lay_out()

        self.ways.diameter.changed.connect(self.size.show_typed)
        self.results.table.selectionModel().currentRowChanged.connect(self.tracks.follow_selection)
        self.teach.outline.clicked.connect(lambda: self.show_tab("Teach"))
        self.plate.opened.connect(lambda: self.show_tab("Batch"))
        self.by_eye.toggled.connect(self._toggle_by_eye)
        session.result_changed.connect(self._show_result)
        dims = session.viewer.dims.events
        session.listen(dims.ndisplay, lambda: session.outputs.follow_display(session.image))
        session.listen(dims.current_step, self._colour_frame)
        self._warmer = Runner()
        self._warmer.start(_warm_up_once, lambda _: None)
        session.closed.connect(self._warmer.cancel)
        self.image.follow([*session.viewer.layers])
        session.announce()
        Docked(self.native, session.close)

    def _lay_out(self) -> None:
        self.margins, self.tabs = (6, 2, 6, 4), QTabWidget()
        self.tabs.setTabPosition(QTabWidget.TabPosition.South)
        self.tabs.setStyleSheet(_TAB_STYLE)
        self.results.add(self.by_eye, stretch=1)
        pages = self.results, self.check, self.measure, self.teach, self.explore, self.more
        for title, page in zip(_TABS, (*pages, self.tracks, self.plate), strict=True):
            page.margins = (0, 0, 0, 2)
            self.tabs.addTab(area := scrolling(page.native), title)
            # If a long hint leaves too little room, cut off the page's top and not its buttons.
            bar = area.verticalScrollBar()
            bar.rangeChanged.connect(lambda _, most, bar=bar: bar.setValue(most))
        self.tabs.setTabVisible(_TABS.index("Batch"), False)
        self.add(self.ways, self.main, self.saving.failure, self.recovery)
        self.add(self.tabs, stretch=1)
        self.native.layout().addSpacing(2)
        self.add(self.correct, self.saving)

    def show_tab(self, title: str) -> None:
        self.tabs.setTabVisible(_TABS.index(title), True)
        self.tabs.setCurrentIndex(_TABS.index(title))

    def _toggle_by_eye(self, is_open: bool, is_asked: bool) -> None:
        self.results.table.setHidden(is_open)
        if is_asked:
            self.show_tab("Table")

    def _show_result(self) -> None:
        self.tabs.setTabVisible(_TABS.index("Tracks"), not self.tracks.tracks.columns.empty)
        self._colour_frame()

    def _colour_frame(self) -> None:
        """Where a number recurs in several frames, give it the colour that it has in this one."""
        run, layer = self.session.last, self.session.objects
        if run is not None and layer is not None and run.result.has_recurring_numbers:
            frame = run.review.subject.pixel_at(self.session.viewer.dims.point)[0]
            if colours := object_colours(run.result, frame):
                layer.colormap = colours
