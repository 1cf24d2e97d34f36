"""The settings that are seldom needed: the solver's, the polarity, the region and the levels."""

from napari.layers import Labels, Layer, Shapes

from napari_csc.layers import levels_from_scribbles, region_from_layer
from napari_csc.modes import mode_named
from napari_csc.registry import MODES, titles
from napari_csc.widgets.controls import Action, about, form, note
from napari_csc.widgets.drawing import start_drawing
from napari_csc.widgets.jobs import Jobs
from napari_csc.widgets.page import Page
from napari_csc.widgets.ways import scales, suits_scribbles

_METHODS = {"Fast": "auto", "The paper's LP": "lp", "The paper's ADMM": "admm"}
_OUTLINES = {"The edge": "edge", "The shapes": "shape"}
_POLARITIES = {"Automatic": "auto", "Bright": "bright", "Dark": "dark"}


class MorePanel(Page):
    def __init__(self, jobs: Jobs) -> None:
        super().__init__(jobs)
        self.mode, self.once = self.choice("mode", titles(MODES)), self.box("once", "Each once")
        self.lam, self.overlap = self.field("lam", "auto"), self.field("overlap", "0.15")
        self.outlines, self.expand = self.choice("outlines", _OUTLINES), self.field("expand", "0")
        self.stride, self.samples = (
            self.field("stride", "auto", scales),
            self.field("samples", "200", int),
        )
        self.polarity = self.choice("polarity", _POLARITIES, self._choose_polarity)
        self.flip = self.button("Flip", self._flip, "Swap the objects and the background.")
        self.region = self.menu_button("Region", self._regions, about("region"))
        self.levels = self.menu_button("Levels", self._scribbles, about("levels"))
        self.words = note()
        self.native.layout().addStretch()
        self.add(
            self.words,
            form(self.polarity, self.flip),
            form(self.outlines, self.expand),
            form(self.stride, self.samples),
            form(self.lam, self.overlap),
            form(self.mode, self.once),
            form(self.choice("method", _METHODS), self.field("tol", "auto", hint="0.01 is 1%.")),
            form(self.field("time_limit", "seconds"), self.region, self.levels),
        )
        self.session.changed.connect(self._show)

    def _show(self) -> None:
        recipe = self.session.recipe
        for name in ("overlap", "once", "outlines", "expand"):
            getattr(self, name).enabled = name in mode_named(recipe.mode).settings
        self.stride.enabled = recipe.placement in ("auto", "grid")
        self.samples.enabled = recipe.placement in ("sampled", "refined")
        said = [] if recipe.region is None else ["Only the region is searched."]
        for name, level in zip(("Background", "Objects"), recipe.levels or (), strict=False):
            said.append(f"{name}: {', '.join(f'{value:.3g}' for value in level)}.")
        self.words.value, self.words.visible = " ".join(said), bool(said)

    def _choose_polarity(self, polarity: str) -> None:
        levels = self.session.recipe.levels
        if levels and polarity != "auto":
            dark, bright = sorted(levels, key=sum)
            levels = (dark, bright) if polarity == "bright" else (bright, dark)
        self.session.update(polarity=polarity, levels=levels)

    def _flip(self) -> None:
        recipe, last = self.session.recipe, self.session.last
        present = (last.result.recipe if last and recipe.polarity == "auto" else recipe).polarity
        if recipe.levels:
            present = "bright" if sum(recipe.levels[1]) > sum(recipe.levels[0]) else "dark"
        self._choose_polarity("bright" if present == "dark" else "dark")

    def _regions(self) -> dict[str, Action]:
        whole = {"The whole image": lambda: self.session.update(region=None)}
        return {**whole, **self.layer_entries((Shapes, Labels), self._confine)}

    def _confine(self, layer: Layer) -> None:
        session = self.session
        region = region_from_layer(layer, session.source(), session.recipe, axes=session.axes)
        session.update(region=region)

    def _scribbles(self) -> dict[str, Action]:
        usual = {"Automatic": lambda: self.session.update(levels=None), "Scribble": self._scribble}
        return {**usual, **self.layer_entries(Labels, self._take_levels)}

    def _scribble(self) -> None:
        layer = start_drawing(self.session, "scribbles", paints=True)
        self.session.say(
            "Paint label 1 on objects and label 2 on the background. "
            f'Then choose "{layer.name}" under Levels.'
        )

    def _take_levels(self, layer: Layer) -> None:
        session, recipe = self.session, self.session.recipe
        image, frame = session.source(), session.frame
        levels = levels_from_scribbles(layer, image, recipe, axes=session.axes, frame=frame)
        model = recipe.model if suits_scribbles(recipe.model) else "auto"
        session.update(levels=levels, model=model, polarity="auto")
