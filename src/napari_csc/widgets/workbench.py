"""The dock widget: the main panel, and a fold for each further step."""

import threading
from typing import Any

from napari_csc.base.control import Watch
from napari_csc.layers.results import object_colours
from napari_csc.runs.warm_up import warm_up
from napari_csc.widgets.canvas import guard_deletions
from napari_csc.widgets.check import CheckPanel
from napari_csc.widgets.closing import when_closed
from napari_csc.widgets.controls import Panel
from napari_csc.widgets.correct import CorrectPanel
from napari_csc.widgets.dictionary import DictionaryPanel
from napari_csc.widgets.docking import share_a_dock
from napari_csc.widgets.explore import ExplorePanel
from napari_csc.widgets.folds import Fold, Folds
from napari_csc.widgets.given import GivenPanel
from napari_csc.widgets.main import MainPanel, Steps
from napari_csc.widgets.measure import MeasurePanel
from napari_csc.widgets.model import ModelPanel
from napari_csc.widgets.mouse import MouseTools
from napari_csc.widgets.plate import PlatePanel
from napari_csc.widgets.prototypes import PrototypePanel
from napari_csc.widgets.results import ResultPanel
from napari_csc.widgets.resuming import RecoveryOffer, ResultAdopter
from napari_csc.widgets.review import ReviewPanel
from napari_csc.widgets.run import Run
from napari_csc.widgets.runner import Runner
from napari_csc.widgets.session import Session
from napari_csc.widgets.size import SizeGuide
from napari_csc.widgets.solve import SolvePanel
from napari_csc.widgets.teach import TeachPanel
from napari_csc.widgets.tracks import TrackPanel
from napari_csc.widgets.unsaved import guard_corrections

_FOLDS = {
    "plate": "Batch",
    "results": "Results",
    "tracks": "Tracks",
    "measure": "Measure and gate",
    "review": "Review and filter",
    "correct": "Correct",
    "teach": "Teach",
    "prototypes": "Prototypes",
    "dictionary": "Sizes, angles and places",
    "model": "Model",
    "solve": "Solve",
    "explore": "Explore",
}


_ONCE = threading.Lock()


def _warm_up_once(cancel: threading.Event) -> None:
    """Compile any kernels that are not yet on disk, while the user opens an image."""
    if _ONCE.acquire(blocking=False):
        warm_up(Watch(None, cancel))


class Workbench(Panel):
    """Draw a shape, tile it, pick a model, run, inspect and correct."""

    def __init__(self, napari_viewer: Any) -> None:
        self.session = session = Session(napari_viewer)
        guard_deletions(session.viewer)
        guard_corrections(session.viewer)
        self.mouse = MouseTools(session)
        guide = SizeGuide(session, self.mouse)
        self.prototypes, self.dictionary = PrototypePanel(session), DictionaryPanel(session)
        self.model, self.solve = ModelPanel(session), SolvePanel(session)
        self.results = ResultPanel(session, self.mouse)
        self.correct = CorrectPanel(session, self.mouse, guide)
        self.review = ReviewPanel(session, self.correct)
        self.measure, self.plate = MeasurePanel(session), PlatePanel(session)
        self.tracks = TrackPanel(session)
        self.results.table.selectionModel().currentRowChanged.connect(self.tracks.follow_selection)
        self.given, self.check = GivenPanel(session), CheckPanel(session)
        self.measure.native.layout().insertWidget(0, self.given.native)
        self.review.native.layout().addWidget(self.check.native)
        self.teach, self.explore = TeachPanel(session), ExplorePanel(session)
        # The main panel comes last, since it chooses an image and so signals all the others.
        steps = Steps(self.prototypes, self.dictionary, self.model, self.solve)
        self.main, self.recovery = MainPanel(session, guide, steps), RecoveryOffer(session)
        super().__init__(self.recovery, self.main, labels=False)
        self._adopter = ResultAdopter(session)
        self.margins = (6, 6, 6, 6)

        self.folds = {n: Fold(title, getattr(self, n).native) for n, title in _FOLDS.items()}
        self.folds["dictionary"].header.toggled.connect(lambda _: self.dictionary.count_soon())
        self.native.layout().addWidget(Folds(list(self.folds.values())), 1)
        self.folds["plate"].hide()
        self._offer_tracks()
        session.result_changed.connect(self._offer_tracks)
        self.plate.opened.connect(self._open_plate)
        share_a_dock(self.native)
        session.finished.connect(self._open_results)
        session.viewer.dims.events.ndisplay.connect(session.outputs.follow_display)
        session.viewer.dims.events.current_step.connect(self._colour_frame)
        session.result_changed.connect(self._colour_frame)
        self._is_detached, self._warmer = False, Runner()
        self._warmer.start(lambda _, cancel: _warm_up_once(cancel), lambda _: None)
        when_closed(self.native, self._detach)

    def _colour_frame(self) -> None:
        """Where a number recurs in several frames, give it the colour that it has in this one."""
        run, layer = self.session.last, self.session.objects
        if run is not None and layer is not None and run.result.has_recurring_numbers:
            frame = run.review.subject.pixel_at(self.session.viewer.dims.point)[0]
            if colours := object_colours(run.result, frame):
                layer.colormap = colours

    def _open_plate(self) -> None:
        """Show the batch's fold, with the correction tools right below it."""
        plate, correct = self.folds["plate"], self.folds["correct"]
        plate.parent().layout().insertWidget(1, correct)
        plate.show()
        for fold in self.folds.values():
            fold.set_open(fold is correct)
        plate.set_open(True)

    def _offer_tracks(self) -> None:
        run = self.session.last
        self.folds["tracks"].setVisible(run is not None and "track" in run.result.atoms)

    def _open_results(self, run: Run, is_warm: bool) -> None:
        """Unfold Results, except while the slider is dragged or a batch is reviewed."""
        if not (is_warm or self.folds["plate"].header.isChecked()):
            self.folds["results"].set_open(True)

    def _detach(self) -> None:
        """Disconnect from the viewer. A second call must not unbind a newer widget's keys."""
        if self._is_detached:
            return
        self._is_detached = True
        for panel in (self.main, self.results, self.correct, self.recovery, self.teach.marks):
            panel.detach()
        self.plate.detach()
        self.check.detach()
        self._adopter.close()
        self.session.viewer.dims.events.current_step.disconnect(self._colour_frame)
        self.session.close()
        self.dictionary.counter.cancel()
        self._warmer.cancel()
        self.mouse.close()
        menus = self.main.images, self.teach.layers, self.prototypes.layers, self.given.layers
        for layer_menu in (*menus, self.dictionary.regions, self.model.scribbles):
            layer_menu.close()
