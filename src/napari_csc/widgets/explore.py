"""How well the solver has done: its bound, its weights, a diagnosis, and a sweep of τ or λ."""

from functools import partial
from typing import Any

import numpy as np

from napari_csc.base.errors import InputError
from napari_csc.layers import diagnosis_layers, path_layers
from napari_csc.recipe.titles import TITLES
from napari_csc.widgets.controls import note, row
from napari_csc.widgets.jobs import Jobs
from napari_csc.widgets.page import Page
from napari_csc.widgets.plots import EnergyPlot, Ribbon


class ExplorePanel(Page):
    def __init__(self, jobs: Jobs) -> None:
        super().__init__(jobs)
        self.sweep = self.button("Coarse to fine", self._sweep, "Solve for more and more shapes.")
        self.diagnose = self.button("Diagnose", self._diagnose, "Is it the only best result?")
        self.words, self.plot, self.ribbon = note(), EnergyPlot(), Ribbon()
        self.add(self.plot, self.ribbon, stretch=1)
        self.add(self.words, row(self.diagnose, self.sweep))
        self.session.result_changed.connect(self._show)

    def _show(self) -> None:
        run = self.session.last
        self.ribbon.show_weights(run and run.review.found.weights)
        proof = "" if run is None or run.result.gap is None else f"{max(run.result.gap, 1e-4):.2%}"
        said = f"Proven within {proof} of the best choice among the candidates. That does not say "
        self._say(proof and f"{said}that the objects are right.")

    def _say(self, text: str, shows_plot: bool = False) -> None:
        self.words.value = text
        self.plot.setVisible(shows_plot)
        self.ribbon.setVisible(not shows_plot)

    def _sweep(self) -> None:
        recipe, last = self.session.recipe, self.session.last
        if recipe.tau is not None:
            steps = np.geomspace(1, max(2 * recipe.tau, 8), 24).round()
            values = {"tau": np.unique(steps)[:: 2 if recipe.tau > 6 else 1].tolist()}
        elif price := recipe.lam or (last and last.result.recipe.lam):
            values = {"lam": [float(f"{price * 3.0**k:.3g}") for k in range(4, -2, -1)]}
        else:
            raise InputError("Run once first, or set the most shapes, to say where to start.")
        self.session.say("Solving from coarse to fine…")
        self.jobs.show(self.jobs.bound(path_layers, **values), self._show_path)

    def _show_path(self, metadata: Any) -> None:
        path, dims = metadata["csc_path"], self.session.viewer.dims
        table, name = path.table, path.table.columns[0]
        self.plot.show_path(table["atoms"].to_numpy(), table["energy"].to_numpy(), path.knee)
        dims.set_point(dims.ndim - path.labels.ndim, path.knee)
        best = table.iloc[path.knee]
        said = f"More than {best.atoms:g} shapes explain little more."
        self._say(f"{said} {TITLES[name]} is {best[name]:g} there.", shows_plot=True)
        self.session.say("Drag the slider under the image to go from coarse to fine.")

    def _diagnose(self) -> None:
        def done(metadata: Any) -> None:
            self._say(str(metadata["csc_diagnosis"]))
            self.session.say("Yellow looks like a missed object, and pink like background.")

        options = {"metadata": {"csc_result": self.session.require_last().result}}
        self.session.say("Searching for a proof…")
        self.jobs.show(partial(diagnosis_layers, options), done)
