"""The strip of prototypes: drawn, painted, loaded or built in."""

from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from napari.layers import Labels, Layer, Shapes
from psygnal import Signal
from qtpy.QtCore import QSize, Qt
from qtpy.QtGui import QColor, QIcon, QImage, QPixmap
from qtpy.QtWidgets import QListView, QListWidget, QListWidgetItem

from napari_csc.base.errors import InputError
from napari_csc.io import load_prototypes, save_prototypes
from napari_csc.layers import prototypes_from_layer
from napari_csc.recipe import Recipe
from napari_csc.recipe.library import has_masks, with_prototypes
from napari_csc.registry import FAMILIES, titles
from napari_csc.shapes import Pose, built_in, glyphs
from napari_csc.shapes.poses import stretch
from napari_csc.widgets.brush import is_finished_stroke
from napari_csc.widgets.controls import Action, form
from napari_csc.widgets.drawing import start_drawing
from napari_csc.widgets.jobs import Jobs
from napari_csc.widgets.page import Page
from napari_csc.widgets.timers import delayed

_FILES = "Prototypes (*.json *.roi *.zip *.csv *.png *.tif *.tiff *.ttf *.otf);;All files (*)"
_THUMBNAIL = 26
# The metadata key under which the layer to draw in notes which of its masks are in the list.
_LISTED = "csc_listed"


class PrototypePanel(Page):
    adding = Signal()

    def __init__(self, jobs: Jobs) -> None:
        super().__init__(jobs)
        self._shown, self._soon = list[tuple[str, int]](), delayed(self._follow, 0, self.native)
        self.draw = self.button("Draw", self._draw, "Trace a shape on the image, or paint a solid.")
        load = self.opening("Load prototypes", _FILES, self.load)
        load_button = self.button("Load…", load, "A mask, ROIs, a shapes CSV, a font or a library.")
        self.others = self.menu_button("", self._others, "Add a built-in shape; remove; save.")
        self.list = QListWidget()
        self.list.setFlow(QListView.Flow.LeftToRight)
        self.list.setHorizontalScrollBarPolicy(Qt.ScrollBarPolicy.ScrollBarAlwaysOff)
        self.list.setIconSize(QSize(_THUMBNAIL, _THUMBNAIL))
        self.list.setFixedHeight(_THUMBNAIL + 8)
        self.list.setMinimumWidth(2 * _THUMBNAIL)
        self.list.itemChanged.connect(self._rename)
        strip = form(self.draw, load_button, self.others)
        strip.native.layout().insertWidget(0, self.list, 1)
        self.add(strip)
        self.session.changed.connect(self._show)
        self.session.listen(self.session.viewer.layers.events, self._on_layer_event)

    def add_library(self, library: Recipe) -> None:
        """The first that a user adds take the place of the default. A mask keeps its own size."""
        self.adding.emit()
        recipe = self.session.recipe
        if has_masks(library):
            recipe = recipe.untaught().replace(diameter=None)
        recipe = with_prototypes(recipe, library, keep="prototypes" in recipe.changes())
        self.session.update(**dict(recipe))

    def load(self, path: Path) -> None:
        self.add_library(load_prototypes(path))

    def save(self, path: Path) -> None:
        save_prototypes(self.session.portable_recipe(), path, overwrite=True)

    def _others(self) -> dict[str, Action]:
        families = {title: name for title, name in titles(FAMILIES).items() if name != "auto"}
        return {
            **{f"Add {t.lower()}": partial(self._add_family, n) for t, n in families.items()},
            "Add capital letters": lambda: self._add_family(glyphs()),
            **self.layer_entries((Shapes, Labels), self._add_selected),
            "Remove the selected one": lambda: self._remove(self.list.currentRow()),
            "Remove all": lambda: self._remove(*range(self.list.count())),
            "Save…": self.saving("Save prototypes", "prototypes.json", self.save),
        }

    def _add_family(self, family: Any) -> None:
        self.add_library(Recipe(prototypes=family))

    def _draw(self) -> None:
        is_solid = len(self.session.subject().origin) == 3
        layer = start_drawing(self.session, "prototypes", paints=is_solid)
        if is_solid:
            layer.n_edit_dimensions, layer.selected_label = 3, layer.data.max() + 1
        self.session.say(f"{'Paint a solid' if is_solid else 'Trace some shapes'}, and press Run.")

    def _on_layer_event(self, event: Any) -> None:
        if is_finished_stroke(event) and event.sources[0] is self._drawing:
            self._soon.start()

    @property
    def _drawing(self) -> Any:
        return self.session.outputs.layer(self.session.image, "prototypes")

    def _follow(self) -> None:
        """Add what is new in the layer to draw in, and remove what has gone from it."""
        if (layer := self._drawing) is None:
            return
        with self.session.reporting():
            self.adding.emit()
            is_blank = not (layer.data.any() if isinstance(layer, Labels) else layer.data)
            masks = {} if is_blank else self._masks(layer, None)
            old, now = layer.metadata.get(_LISTED, ()), [*map(_key, masks.values())]
            layer.metadata[_LISTED], listed = now, self.session.recipe.prototypes.values()
            self._remove(*(n for n, s in enumerate(listed) if _key(s) in {*old} - {*now}))
            if new := {name: mask for name, mask in masks.items() if _key(mask) not in old}:
                self._add_masks(new)

    def _add_selected(self, layer: Any) -> None:
        """The selected shapes or the selected label; with none selected, all."""
        if isinstance(layer, Shapes):
            which = layer.selected_data or None
        else:
            painted = layer.multiscale or np.any(layer.data == layer.selected_label)
            which = [layer.selected_label] if layer.selected_label and painted else None
        self._add_masks(self._masks(layer, which))

    def _masks(self, layer: Layer, which: Any) -> dict[str, Any]:
        image, recipe, axes = self.session.source(), self.session.recipe, self.session.axes
        masks = prototypes_from_layer(layer, image, recipe, which=which, axes=axes)
        return dict(Recipe(prototypes=masks).prototypes)

    def _add_masks(self, masks: dict[str, Any]) -> None:
        seen = self.session.subject().recipe
        self.add_library(Recipe(prototypes=masks, prototype_spacing=seen.spacing, unit=seen.unit))

    def _remove(self, *rows: int) -> None:
        listed = enumerate(self.session.recipe.prototypes.items())
        kept = {name: shape for row, (name, shape) in listed if row not in rows}
        self.session.update(prototypes=kept or Recipe().prototypes)

    def _rename(self, item: QListWidgetItem) -> None:
        prototypes, name = self.session.recipe.prototypes, item.text().strip()
        old = list(prototypes)[self.list.row(item)]
        if not name or (name != old and name in prototypes):
            self.session.report(InputError("Each prototype needs a name of its own."))
            item.setText(old)
        elif name != old:
            self._shown = [(name if key == old else key, look) for key, look in self._shown]
            renamed = {name if key == old else key: shape for key, shape in prototypes.items()}
            self.session.update(prototypes=renamed)

    def _show(self) -> None:
        prototypes = self.session.recipe.prototypes
        wanted = [(name, _key(shape)) for name, shape in prototypes.items()]
        if wanted != self._shown:
            self._shown = wanted
            self.list.clear()
            for name, shape in prototypes.items():
                item = QListWidgetItem(_thumbnail(shape), name)
                item.setToolTip(f"{name}. Double-click to rename it.")
                item.setFlags(item.flags() | Qt.ItemFlag.ItemIsEditable)
                self.list.addItem(item)


def _key(shape: Any) -> int:
    return hash((np.shape(shape), np.asarray(shape).tobytes()))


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
