"""The dock widget: the first view, and a fold for each further step."""

from typing import Any

from napari_csc.widgets.canvas import guard_deletions
from napari_csc.widgets.closing import when_closed
from napari_csc.widgets.controls import Panel
from napari_csc.widgets.correct import CorrectPanel
from napari_csc.widgets.dictionary import DictionaryPanel
from napari_csc.widgets.explore import ExplorePanel
from napari_csc.widgets.folds import Fold, Folds
from napari_csc.widgets.main import MainPanel
from napari_csc.widgets.memory import Run
from napari_csc.widgets.model import ModelPanel
from napari_csc.widgets.mouse import Hand
from napari_csc.widgets.prototypes import PrototypePanel
from napari_csc.widgets.results import ResultPanel
from napari_csc.widgets.review import ReviewPanel
from napari_csc.widgets.session import Session
from napari_csc.widgets.size import SizeGuide
from napari_csc.widgets.solve import SolvePanel
from napari_csc.widgets.teach import TeachPanel

_FOLDS = {
    "results": "Results",
    "review": "Review and filter",
    "correct": "Correct",
    "teach": "Teach",
    "prototypes": "Prototypes",
    "dictionary": "Sizes, angles and places",
    "model": "Model",
    "solve": "Solve",
    "explore": "Explore",
}


class Workbench(Panel):
    """Draw a shape, tile it, pick a model, run, inspect and correct."""

    def __init__(self, napari_viewer: Any) -> None:
        self.session = session = Session(napari_viewer)
        guard_deletions(session.viewer)
        self.hand = Hand(session)
        guide = SizeGuide(session, self.hand)
        self.prototypes, self.dictionary = PrototypePanel(session), DictionaryPanel(session)
        self.model, self.solve = ModelPanel(session), SolvePanel(session)
        self.results = ResultPanel(session, self.hand)
        self.correct = CorrectPanel(session, self.hand, guide)
        self.review = ReviewPanel(session, self.correct)
        self.teach, self.explore = TeachPanel(session), ExplorePanel(session)
        # Last, since choosing the first image speaks to all the others.
        self.main = MainPanel(session, guide)
        super().__init__(self.main, labels=False)
        self.margins = (6, 6, 6, 6)

        self.folds = {n: Fold(title, getattr(self, n).native) for n, title in _FOLDS.items()}
        self.folds["dictionary"].header.toggled.connect(lambda _: self.dictionary.count_soon())
        self.native.layout().addWidget(Folds(list(self.folds.values())), 1)
        self.native.setMinimumWidth(320)
        session.finished.connect(self._open_results)
        session.viewer.dims.events.ndisplay.connect(session.outputs.follow_display)
        self._has_left = False
        when_closed(self.native, self._leave_viewer)

    def _open_results(self, run: Run, is_warm: bool) -> None:
        """Not while the slider is dragged, which that would move."""
        if not is_warm:
            self.folds["results"].set_open(True)

    def _leave_viewer(self) -> None:
        """Only once: by a second call, a new widget may have taken our keys."""
        if self._has_left:
            return
        self._has_left = True
        self.correct.history.close()
        self.session.close()
        self.dictionary.counter.cancel()
        self.hand.close()
        for layer_menu in (
            self.main.images,
            self.teach.layers,
            self.prototypes.layers,
            self.dictionary.regions,
            self.model.scribbles,
        ):
            layer_menu.close()
