"""The panel for the model that turns the image into evidence, its polarity and its levels."""

import numpy as np
from napari.layers import Labels

from napari_csc.layers import delta_layer, levels_from_scribbles
from napari_csc.recipe.titles import TITLES
from napari_csc.registry import MODELS, titles
from napari_csc.widgets.controls import (
    LayerMenu,
    Panel,
    about,
    button,
    follow,
    menu,
    note,
    row,
    small_button,
)
from napari_csc.widgets.session import Session

POLARITIES = {"Automatic": "auto", "Bright": "bright", "Dark": "dark"}


class ModelPanel(Panel):
    def __init__(self, session: Session) -> None:
        self._session = session
        self.model = menu(
            TITLES["model"], about("model"), [("Automatic", "auto"), *titles(MODELS).items()]
        )
        self.polarity = menu("", about("polarity"), list(POLARITIES.items()))
        self.flip = small_button("Flip", self._flip, "Swap the objects and the background.")
        self.scribbles = LayerMenu(
            session,
            (Labels,),
            "Scribbles",
            "Label 1 on objects, label 2 on the background.",
            results=False,
            prompt="choose…",
        )
        self.scribble = button(
            "New scribbles", self._new_scribbles, "Make a Labels layer to scribble in."
        )
        self.use = small_button(
            "Use", self._toggle_levels, "Take the two levels from the scribbles."
        )
        self.levels = note()
        self.preview = button("Show the evidence", self._preview, "Show Δ at each pixel.")
        super().__init__(
            Panel(
                row(self.polarity, self.flip, label=TITLES["polarity"]),
                row(self.scribbles.widget, self.use, label="Scribbles"),
            ),
            self.scribble,
            self.levels,
            labels=False,
        )
        self.model.changed.connect(self._choose_model)
        self.polarity.changed.connect(self._choose_polarity)
        follow(session, self.model, lambda: session.recipe.model)
        follow(session, self.polarity, lambda: session.recipe.polarity)
        session.changed.connect(self._show)
        self._show()

    def _show(self) -> None:
        levels = self._session.recipe.levels
        self.use.text, self.levels.value = "Clear" if levels else "Use", " "
        if levels:
            background, objects = (", ".join(f"{value:.3g}" for value in level) for level in levels)
            self.levels.value = f"Objects {objects} · background {background}"

    def _choose_model(self, model: str) -> None:
        levels = self._session.recipe.levels if _suits_scribbles(model) else None
        self._session.update(model=model, levels=levels)

    def _choose_polarity(self, polarity: str) -> None:
        levels = self._session.recipe.levels
        if levels and polarity != "auto":
            dark, bright = sorted(levels, key=sum)
            levels = (dark, bright) if polarity == "bright" else (bright, dark)
        self._session.update(polarity=polarity, levels=levels)

    def _flip(self) -> None:
        recipe, last = self._session.recipe, self._session.last
        present = (last.result.recipe if last and recipe.polarity == "auto" else recipe).polarity
        if recipe.levels:
            present = "bright" if sum(recipe.levels[1]) > sum(recipe.levels[0]) else "dark"
        self._choose_polarity("bright" if present == "dark" else "dark")

    def _new_scribbles(self) -> None:
        session = self._session
        with session.reporting():
            subject = session.subject()
            blank = np.zeros(subject.layout.labels_shape, np.uint8)
            layer = session.viewer.add_labels(
                blank, name="scribbles", **subject.geometry.arguments()
            )
            layer.mode = "paint"
            self.scribbles.choose(layer)
            session.say("Paint label 1 on objects and label 2 on the background, then press Use.")

    def _toggle_levels(self) -> None:
        session = self._session
        if session.recipe.levels:
            session.update(levels=None)
            return
        with session.reporting():
            layer = self.scribbles.require("Press New scribbles, and paint.")
            levels = levels_from_scribbles(
                layer, session.source(), session.recipe, axes=session.axes, frame=session.frame
            )
            model = session.recipe.model if _suits_scribbles(session.recipe.model) else "auto"
            session.update(levels=levels, model=model, polarity="auto")

    def _preview(self) -> None:
        self._session.preview(
            delta_layer, "Red looks like an object, and blue like the background."
        )


def _suits_scribbles(name: str) -> bool:
    """Whether a model takes its levels from a photograph's own pixels."""
    return name == "auto" or (MODELS[name].load().takes_levels and MODELS[name].load().photographed)
