"""Outline examples and stroke background, in as many images and frames as need be."""

from napari.layers import Labels, Layer, Shapes

from napari_csc.recipe import Recipe
from napari_csc.recipe.titles import counted
from napari_csc.widgets.controls import LayerMenu, Panel, button, note, row, small_button
from napari_csc.widgets.marks import MarkList
from napari_csc.widgets.session import Session

_EXAMPLE, _STROKE = "#ffd60a", "#ff4fa3"


class TeachPanel(Panel):
    def __init__(self, session: Session) -> None:
        self._session = session
        self.stroke = button(
            "Stroke background",
            lambda: draw(session, outlines=False),
            "Draw lines over what is no object. A kind of thing that they cross is left out.",
        )
        self.forget = button(
            "Forget",
            self._forget,
            "Forget what was learned, and all marks. Your drawings stay in their layers.",
        )
        self.layers = LayerMenu(
            session,
            (Shapes, Labels),
            "Examples in",
            "A layer that already has some objects.",
            results=False,
            prompt="choose…",
        )
        self.use = small_button("Use", self._use, "Take this image's examples from that layer.")
        self.learned, self.marks = note(), MarkList(session)
        super().__init__(
            row(self.stroke, self.forget),
            Panel(row(self.layers.widget, self.use, label="Examples in")),
            self.marks,
            self.learned,
            labels=False,
        )
        session.changed.connect(self._show)
        self._show()

    def _use(self) -> None:
        session = self._session
        with session.reporting():
            session.source()
            layer = self.layers.require("Choose one, or press Outline examples.")
            session.examples.change(session.image, session.axes, layer=layer)
            session.say(f'Press Run to learn from "{layer.name}".')

    def _forget(self) -> None:
        self._session.examples.forget()
        self._session.update(**dict(self._session.recipe.untaught()))

    def _show(self) -> None:
        self.learned.value = described(self._session.recipe)


def described(recipe: Recipe) -> str:
    lesson = recipe.lesson
    if lesson is None:
        return "Nothing is learned yet. Press Outline examples, trace a few objects, and Run."
    parts = ["size", "shape", "look"] if lesson.knows_appearance else ["size", "shape"]
    parts += ["kinds to leave out"] if lesson.refused.size else []
    count = counted(lesson.examples, "example")
    rounds = [
        f"Round {n}, {check.examples} examples: {check.before:.2f} → {check.after:.2f}"
        + (" (not kept)" if check.after <= check.before else "")
        for n, check in enumerate(lesson.checks, 1)
        if check.held_out
    ]
    scores = ["Score on held-out marks, before and after training:", *rounds[-6:]] if rounds else []
    return "\n".join([f"Learned from {count}: {', '.join(parts[:-1])} and {parts[-1]}.", *scores])


def draw(session: Session, outlines: bool = True) -> None:
    """Activate napari's tool for outlines, or for strokes, on the image's layer of examples."""
    with session.reporting():
        subject, layer = session.subject(), session.examples.layer(session.image)
        if not isinstance(layer, Shapes):
            layer = _new_layer(session, layer)
        session.viewer.layers.selection.active, layer.visible = layer, True
        layer.selected_data = set()
        layer.current_edge_color = _EXAMPLE if outlines else _STROKE
        layer.current_edge_width = max(max(subject.layout.frame_shape) / 400, 1) * (
            1 if outlines else 2
        )
        layer.mode = "add_polygon_lasso" if outlines else "add_path"
        where = " in the plane where each is widest" if len(subject.origin) == 3 else ""
        session.say(
            f"Trace one to ten objects{where}, then press Run."
            if outlines
            else "Draw lines over what is no object, then press Run."
        )


def _new_layer(session: Session, painted: Layer | None) -> Shapes:
    """Add a layer to draw examples in, keeping any that were ``painted`` in another."""
    subject = session.subject()
    options = subject.options("examples", face_color=f"{_EXAMPLE}30", opacity=1.0)
    options["metadata"] = {}
    layer = session.viewer.add_shapes(ndim=len(options["scale"]), **options)
    if painted is not None:
        session.examples.keep(session.image, subject)
    session.examples.change(session.image, session.axes, layer=layer)
    return layer
