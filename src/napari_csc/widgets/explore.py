"""The panel that sweeps τ or λ from coarse to fine, and diagnoses the last result."""

from typing import Any

import numpy as np

from napari_csc.base.arrays import LayerData
from napari_csc.base.errors import InputError
from napari_csc.layers import diagnosis_layers, path_layers
from napari_csc.recipe.titles import TITLES
from napari_csc.widgets.controls import Panel, button, note, row
from napari_csc.widgets.plots import EnergyPlot, Ribbon
from napari_csc.widgets.session import Session


class ExplorePanel(Panel):
    def __init__(self, session: Session) -> None:
        self._session = session
        self.sweep = button(
            "Coarse to fine",
            self._sweep,
            "Solve for more and more shapes (τ or λ), as a stack to browse.",
        )
        self.diagnose = button(
            "Diagnose", self._diagnose, "Is the result the only best one, and where is it in doubt?"
        )
        self.words = note()
        self.knee = note()
        super().__init__(row(self.sweep, self.diagnose), self.knee, self.words, labels=False)
        self.plot, self.ribbon = EnergyPlot(), Ribbon()
        self.native.layout().insertWidget(1, self.plot)
        self.native.layout().addWidget(self.ribbon)
        self.plot.hide()
        session.finished.connect(self._show_weights)
        session.image_changed.connect(self._reset)
        self._show_weights()

    def _show_weights(self) -> None:
        run = self._session.last
        self.ribbon.show_weights(run and run.review.found.weights)

    def _reset(self) -> None:
        self.words.value = self.knee.value = ""
        self.plot.hide()
        self._show_weights()

    def _sweep(self) -> None:
        session = self._session
        with session.reporting():
            image, work, last = session.image, session.bound(path_layers), session.last
            if session.recipe.tau is not None:
                steps = np.geomspace(1, max(2 * session.recipe.tau, 8), 24).round()
                values = {"tau": np.unique(steps)[:: 2 if session.recipe.tau > 6 else 1].tolist()}
            elif price := session.recipe.lam or (last and last.result.recipe.lam):
                values = {"lam": [float(f"{price * 3.0**k:.3g}") for k in range(4, -2, -1)]}
            else:
                raise InputError(
                    "Run once first, or set the most shapes to use, to say where to start."
                )

            def done(layers: list[LayerData]) -> None:
                session.outputs.show(image, layers)
                path = layers[0][1]["metadata"]["csc_path"]
                self._show_path(path, session.outputs.layer(image, "path"))

            session.start(
                lambda progress, cancel: work(progress=progress, cancel=cancel, **values), done
            )

    def _show_path(self, path: Any, layer: Any) -> None:
        table, dims = path.table, self._session.viewer.dims
        self.plot.show_path(table["atoms"].to_numpy(), table["energy"].to_numpy(), path.knee)
        self.plot.show()
        dims.set_point(dims.ndim - layer.ndim, path.knee)
        name, best = table.columns[0], table.iloc[path.knee]
        self.knee.value = (
            f"More than {best.atoms:g} shapes explain little more. "
            f"{TITLES[name]} is {best[name]:g} there."
        )
        self._session.say("Drag the slider under the image to go from coarse to fine.")

    def _diagnose(self) -> None:
        session, last = self._session, self._session.last
        if last is None:
            session.report(InputError("There is no result yet. Press Run."))
            return

        def done(layers: list[LayerData]) -> None:
            session.outputs.show(last.image, layers)
            self.words.value = str(layers[0][1]["metadata"]["csc_diagnosis"])
            session.say("Yellow looks like a missed object, and pink like background.")

        options = {"metadata": {"csc_result": last.result}}
        session.say("Searching for a proof…")
        session.start(lambda _, cancel: diagnosis_layers(options, cancel=cancel), done)
