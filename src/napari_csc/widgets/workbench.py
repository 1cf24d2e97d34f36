"""The dock widget: the first view, and a fold for each further step."""

from typing import Any

from napari_csc.widgets.closing import when_closed
from napari_csc.widgets.controls import Panel
from napari_csc.widgets.correct import CorrectPanel
from napari_csc.widgets.dictionary import DictionaryPanel
from napari_csc.widgets.explore import ExplorePanel
from napari_csc.widgets.folds import Fold, Folds
from napari_csc.widgets.main import MainPanel
from napari_csc.widgets.model import ModelPanel
from napari_csc.widgets.prototypes import PrototypePanel
from napari_csc.widgets.results import ResultPanel
from napari_csc.widgets.session import Session
from napari_csc.widgets.solve import SolvePanel
from napari_csc.widgets.teach import TeachPanel


class Workbench(Panel):
    """Draw a shape, tile it, pick a model, run, inspect and correct."""

    def __init__(self, napari_viewer: Any) -> None:
        self.session = session = Session(napari_viewer)
        self.prototypes, self.dictionary = PrototypePanel(session), DictionaryPanel(session)
        self.model, self.solve = ModelPanel(session), SolvePanel(session)
        self.results, self.correct = ResultPanel(session), CorrectPanel(session)
        self.teach, self.explore = TeachPanel(session), ExplorePanel(session)
        # Last, since choosing the first image speaks to all the others.
        self.main = MainPanel(session)
        super().__init__(self.main, labels=False)
        self.margins = (6, 6, 6, 6)

        panels = (
            "teach",
            "prototypes",
            "dictionary",
            "model",
            "solve",
            "results",
            "correct",
            "explore",
        )
        self.folds = {name: Fold(name.title(), getattr(self, name).native) for name in panels}
        self.folds["dictionary"].header.toggled.connect(lambda _: self.dictionary.count_soon())
        self.native.layout().addWidget(Folds(list(self.folds.values())), 1)
        self.native.setMinimumWidth(300)
        when_closed(self.native, self._leave_viewer)

    def _leave_viewer(self) -> None:
        self.session.runner.cancel()
        self.dictionary.counter.cancel()
        for layer_menu in (
            self.main.images,
            self.teach.layers,
            self.prototypes.layers,
            self.dictionary.regions,
            self.model.scribbles,
        ):
            layer_menu.close()
        callbacks = self.session.viewer.mouse_drag_callbacks
        callbacks[:] = [c for c in callbacks if c not in (self.results.click, self.correct.click)]
