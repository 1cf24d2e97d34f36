"""The list of prototypes: built in, drawn, painted or loaded."""

from pathlib import Path
from typing import Any

import numpy as np
from napari.layers import Labels, Shapes
from qtpy.QtCore import QSize, Qt
from qtpy.QtGui import QColor, QIcon, QImage, QPixmap
from qtpy.QtWidgets import QListWidget, QListWidgetItem

from napari_csc.base.errors import InputError
from napari_csc.io import load_prototypes, save_prototypes
from napari_csc.layers import prototypes_from_layer
from napari_csc.recipe import Recipe
from napari_csc.recipe.library import with_prototypes
from napari_csc.registry import FAMILIES, titles
from napari_csc.shapes import Pose, built_in, glyphs
from napari_csc.shapes.poses import stretch
from napari_csc.widgets.controls import (
    LayerMenu,
    Panel,
    ask_to_open,
    ask_to_save,
    button,
    menu,
    row,
)
from napari_csc.widgets.session import Session

_FILES = "Prototypes (*.json *.roi *.zip *.csv *.png *.tif *.tiff *.ttf *.otf);;All files (*)"
_THUMBNAIL = 28


class PrototypePanel(Panel):
    def __init__(self, session: Session) -> None:
        self._session, self._shown = session, list[tuple[str, bytes]]()
        self.family = menu(
            "Built in",
            "A built-in family to add.",
            [*titles(FAMILIES).items(), ("Capital letters", "letters")],
        )
        self.layers = LayerMenu(
            session,
            (Shapes, Labels),
            "Drawn in",
            "The layer that you drew or painted in.",
            prompt="choose…",
        )
        self.add_family = button("Add built-in", self._add_family, "Add this family to the list.")
        self.draw = button(
            "Draw", self._new_drawing, "Make a new layer to outline or paint an object in."
        )
        self.add_drawn = button(
            "Add drawing", self._add_drawn,
            "Add the selected shapes, or the selected label. With none selected, add them all.",
        )  # fmt: skip
        self.remove_selected = button("Remove", self._remove, "Remove the selected prototype.")
        load = button(
            "Load…",
            self._ask_to_load,
            "Add a library, a mask image, ImageJ ROIs, a shapes CSV or a font.",
        )
        save = button("Save…", self._ask_to_save, "Save the list as a library.")
        super().__init__(
            Panel(self.layers.widget, self.family),
            row(self.add_family, self.remove_selected),
            row(load, save),
            labels=False,
        )
        self.list = QListWidget()
        self.list.setIconSize(QSize(_THUMBNAIL, _THUMBNAIL))
        self.list.setFixedHeight(2 * _THUMBNAIL + 16)
        self.list.setToolTip("What the objects look like. Double-click a name to change it.")
        self.list.itemChanged.connect(self._rename)
        self.native.layout().insertWidget(0, self.list)
        session.changed.connect(self._show)
        self._show()

    def add(self, library: Recipe) -> None:
        """The first prototypes that a user adds take the place of the default."""
        recipe = self._session.recipe
        untouched = "prototypes" not in recipe.changes()
        drawn = any(not isinstance(shape, str) for shape in library.prototypes.values())
        recipe = with_prototypes(recipe, library, keep=not (untouched and drawn))
        self._session.update(**dict(recipe))

    def load(self, path: Path) -> None:
        with self._session.reporting():
            self.add(load_prototypes(path))

    def save(self, path: Path) -> None:
        with self._session.reporting():
            save_prototypes(self._session.portable_recipe(), path, overwrite=True)

    def _ask_to_load(self) -> None:
        for path in ask_to_open(self, "Load prototypes", _FILES):
            self.load(path)

    def _ask_to_save(self) -> None:
        if path := ask_to_save(self, "Save prototypes", "prototypes.json"):
            self.save(path)

    def _add_family(self) -> None:
        kind = self.family.value
        self.add(Recipe(prototypes=glyphs() if kind == "letters" else kind))

    def _new_drawing(self) -> None:
        session = self._session
        with session.reporting():
            subject = session.subject()
            options = {**subject.geometry.arguments(), "name": "prototypes"}
            if len(subject.origin) == 3:
                blank = np.zeros(subject.layout.labels_shape, np.uint8)
                layer = session.viewer.add_labels(blank, **options)
                layer.mode, layer.n_edit_dimensions = "paint", 3
            else:
                style = {"edge_color": "#ffd60a", "face_color": "#ffd60a40"}
                layer = session.viewer.add_shapes(ndim=len(options["scale"]), **style, **options)
                layer.mode = "add_polygon_lasso"
            self.layers.choose(layer)
            session.say("Trace one typical object, then press Add drawing.")

    def _add_drawn(self) -> None:
        session = self._session
        with session.reporting():
            layer = self.layers.require("Press Draw, and trace an object.")
            if isinstance(layer, Shapes):
                which = layer.selected_data or None
            else:
                painted = layer.multiscale or np.any(layer.data == layer.selected_label)
                which = [layer.selected_label] if layer.selected_label and painted else None
            masks = prototypes_from_layer(
                layer, session.source(), session.recipe, which=which, axes=session.axes
            )
            seen = session.subject().recipe
            self.add(Recipe(prototypes=masks, prototype_spacing=seen.spacing, unit=seen.unit))
            session.say(f"Added {', '.join(masks)}.")

    def _remove(self) -> None:
        kept = dict(self._session.recipe.prototypes)
        if self.list.currentRow() >= 0:
            del kept[list(kept)[self.list.currentRow()]]
            self._session.update(prototypes=kept or Recipe().prototypes)

    def _rename(self, item: QListWidgetItem) -> None:
        prototypes, name = self._session.recipe.prototypes, item.text().strip()
        old = list(prototypes)[self.list.row(item)]
        if not name or (name != old and name in prototypes):
            self._session.report(InputError("Each prototype needs a name of its own."))
            item.setText(old)
        elif name != old:
            self._shown = [(name if key == old else key, look) for key, look in self._shown]
            renamed = {name if key == old else key: shape for key, shape in prototypes.items()}
            self._session.update(prototypes=renamed)

    def _show(self) -> None:
        prototypes = self._session.recipe.prototypes
        wanted = [(name, np.asarray(shape).tobytes()) for name, shape in prototypes.items()]
        if wanted != self._shown:
            self._shown = wanted
            self.list.clear()
            for name, shape in prototypes.items():
                item = QListWidgetItem(_thumbnail(shape), name)
                item.setFlags(item.flags() | Qt.ItemFlag.ItemIsEditable)
                self.list.addItem(item)


def _thumbnail(shape: Any) -> QIcon:
    if isinstance(shape, str):
        family = built_in(shape, shape, 64, 2)
        aspect = family.aspects[len(family.aspects) // 2]
        prototype = family.prototypes[len(family.prototypes) // 2]
        shape = Pose(0, prototype, 64 * stretch(aspect, 2), 1).rasterise(np.ones(2))
    flat = shape if shape.ndim == 2 else shape[shape.sum(axis=(1, 2)).argmax()]
    spare = max(flat.shape) - np.array(flat.shape)
    square = np.pad(flat, np.c_[spare // 2, spare - spare // 2])
    pixels = np.where(square, QColor("#1e9fc4").rgba(), 0).astype(np.uint32)
    image = QImage(pixels.tobytes(), len(square), len(square), QImage.Format.Format_ARGB32)
    smooth = Qt.TransformationMode.SmoothTransformation
    return QIcon(QPixmap.fromImage(image.scaledToWidth(2 * _THUMBNAIL, smooth)))
