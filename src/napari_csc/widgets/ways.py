"""The three ways in, each with its settings: the prototype, its tiling and the model."""

from functools import partial
from typing import Any

import numpy as np
from magicgui.widgets import PushButton

from napari_csc.base.errors import InputError
from napari_csc.layers import delta_layer, tiling_layer
from napari_csc.recipe import Recipe
from napari_csc.recipe.library import has_masks
from napari_csc.recipe.titles import TITLES
from napari_csc.registry import FAMILIES, MODELS, titles
from napari_csc.widgets.controls import about, form, menu, numbers, offer, row
from napari_csc.widgets.image import ImagePanel
from napari_csc.widgets.jobs import Jobs
from napari_csc.widgets.page import Page
from napari_csc.widgets.prototypes import PrototypePanel

FIND, SHAPE, COMPOSE = "Find objects", "Find my shape", "Compose"
PROMPTS = {
    FIND: "Press Run to outline and count the objects. Or pick Require, and click a typical one.",
    SHAPE: "Draw or load a shape, and press Run to find every object that has it.",
    COMPOSE: "Draw or load some parts, and press Run to build one object from them.",
}
# The settings that are on show only in the last two ways.
_TILING = ("scales", "angles", "placement", "stride", "tau")
# The settings that the first way keeps apart from the other two.
_OWN = (*_TILING, "prototypes", "prototype_spacing", "diameter", "model", "polarity", "lesson")
_PLACEMENTS = {
    "Automatic": "auto",
    "Best fits": "peaks",
    "On a grid": "grid",
    "Sampled": "sampled",
    "Refined": "refined",
}
# The rows of the fullest way, so that Run stays where it is in all three.
_ROWS = 8


class WaysPanel(Page):
    def __init__(self, jobs: Jobs, measure: PushButton, by_eye: PushButton) -> None:
        super().__init__(jobs)
        self.buttons = {w: self.button(w, partial(self.choose, w), p) for w, p in PROMPTS.items()}
        for widget in self.buttons.values():
            widget.native.setCheckable(True)
            widget.native.setStyleSheet("font-weight: bold; padding: 7px 0;")
        self.image, self.prototypes = ImagePanel(jobs), PrototypePanel(jobs)
        self.looks = menu(TITLES["prototypes"], about("prototypes"))
        self.diameter = self.field("diameter")
        self.scales = self.field("scales", "auto", scales, 'Type "0.7 to 1.5", or "1, 2".')
        self.angles = self.field("angles", "auto", angles, 'Type "-30 to 30", or "0, 90".')
        self.placement = self.choice("placement", _PLACEMENTS)
        self.places = self.button("Places", self._show_places, "Show where the shapes are tried.")
        models = {"Automatic": "auto", **titles(MODELS)}
        self.model = self.choice("model", models, self._choose_model)
        self.evidence = self.button("Evidence", self._show_evidence, "Show Δ at each pixel.")
        looks, places = form(self.looks), form(self.placement, self.angles, self.places)
        self._plain, self._tiled = [looks, measure, by_eye], [self.prototypes, self.scales, places]
        sizes = form(self.diameter, self.scales, measure, by_eye)
        places.native.layout().setStretch(0, 5)
        sizes.native.layout().setStretch(1, 3)
        self.add(row(*self.buttons.values()), self.image)
        self.native.layout().addStretch()
        self.add(looks, self.prototypes, sizes, places)
        self.add(form(self.model, self.evidence))
        self.native.setMinimumHeight(_ROWS * (self.native.fontMetrics().height() + 12))
        self.looks.changed.connect(lambda look: self.session.update(prototypes=look))
        self.prototypes.adding.connect(lambda: self.choose(SHAPE) if self.way == FIND else None)
        self.session.changed.connect(self._show)
        self.session.result_changed.connect(self._show_last_size)
        jobs.sized.connect(self._show_size)

    @property
    def way(self) -> str:
        """The way that was chosen, unless the recipe has settings that it would not show."""
        recipe, changes = self.session.recipe, self.session.recipe.changes()
        shape, *others = recipe.prototypes.values()
        is_plain = isinstance(shape, str) and not others and changes.keys().isdisjoint(_TILING)
        if recipe.mode != "objects":
            return COMPOSE
        return FIND if is_plain and not self.session.state.setup.is_tiled else SHAPE

    def choose(self, way: str) -> None:
        session, setup, before = self.session, self.session.state.setup, self.way
        settings: dict[str, Any] = {}
        if way != before:
            settings = {"mode": "composition" if way == COMPOSE else "objects", "lam": None}
        if (way == FIND) != (before == FIND):
            own = {name: getattr(session.recipe, name) for name in (*_OWN, "unit")}
            other = setup.set_aside.pop(way == FIND, {n: getattr(Recipe(), n) for n in _OWN})
            setup.set_aside[before == FIND] = own
            settings |= other | {"unit": other.get("unit") or own["unit"], "levels": None}
        setup.is_tiled = way != FIND
        session.update(**settings)
        session.say(PROMPTS[way])

    def _show(self) -> None:
        way, (look, *_) = self.way, self.session.recipe.prototypes.values()
        for name, button in self.buttons.items():
            button.native.setChecked(name == way)
        # Hide before showing, or the dock would grow to hold both.
        for widget in self._tiled if way == FIND else self._plain:
            widget.visible = False
        for widget in self._plain if way == FIND else self._tiled:
            widget.visible = True
        if way == FIND:
            same = (name for name in FAMILIES if FAMILIES[name].code == FAMILIES[look].code)
            look = look if FAMILIES[look].title else next(n for n in same if n != "auto")
            offer(self.looks, [*titles(FAMILIES).items()], look)
        self._show_last_size()

    def _show_last_size(self) -> None:
        run = self.session.last
        self.session.attempt(self._show_size, run and run.result.recipe.diameter)

    def _show_size(self, diameter: float | None) -> None:
        text = f"auto: {self.session.in_recipe_units(diameter):.3g}" if diameter else "automatic"
        self.diameter.native.setPlaceholderText(
            "as drawn" if has_masks(self.session.recipe) else text
        )

    def _choose_model(self, model: str) -> None:
        levels = self.session.recipe.levels if suits_scribbles(model) else None
        self.session.update(model=model, levels=levels)

    def _show_places(self) -> None:
        said = "shapes to choose from. Dots are some of their centres; bright is densely covered."
        work = self.jobs.bound(tiling_layer)
        self.jobs.show(work, lambda about: self.session.say(f"{about['csc_atoms']:,} {said}"))

    def _show_evidence(self) -> None:
        said = "Red looks like an object, and blue like the background."
        self.jobs.show(self.jobs.bound(delta_layer), lambda _: self.session.say(said))


def suits_scribbles(name: str) -> bool:
    """Whether a model takes its levels from a photograph's own pixels."""
    return name == "auto" or (MODELS[name].load().takes_levels and MODELS[name].load().photographed)


def _scales_between(low: float, high: float) -> Any:
    if not 0 < low <= high < np.inf:
        raise InputError("A range runs from a smaller size to a larger one, both above 0.")
    return np.geomspace(low, high, int(np.ceil(np.log(high / low) / np.log(1.15))) + 1).round(3)


def _angles_between(low: float, high: float) -> Any:
    if not 0 <= high - low <= 360:
        raise InputError("A range runs from a smaller angle to a larger one, at most 360° apart.")
    return np.linspace(low, high, int(np.ceil((high - low) / 15)) + 1)


scales, angles = partial(numbers, _scales_between), partial(numbers, _angles_between)
