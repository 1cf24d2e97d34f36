"""A comparison's errors as layer data, with a colour for each kind."""

import math

import numpy as np

from napari_csc.base.arrays import LayerData
from napari_csc.checking.comparison import KINDS, Comparison
from napari_csc.layers.subject import Subject
from napari_csc.result.objects import EAGER_PIXELS, ObjectSet

# From Okabe and Ito's palette, which the colour-blind can tell apart.
COLOURS = dict(zip(KINDS, ("#f0e442", "#d55e00", "#cc79a7", "#009e73", "#0072b2"), strict=True))


def errors_layers(comparison: Comparison, subject: Subject) -> list[LayerData]:
    """Labels with each error's pixels; and against points, a ring around each that is wrong."""
    errors, masks, layout = comparison.errors, comparison.masks, subject.layout
    table, is_lazy = errors.assign(label=errors.index + 1), math.prod(masks.shape) > EAGER_PIXELS
    numbers = ObjectSet(table, masks, masks).labels(is_lazy)
    # Where two errors touch, a line is left free, or objects that were merged would show as one.
    for axis in (-2, -1):
        beside = np.roll(numbers, 1, axis)
        numbers = numbers * ((beside == 0) | (beside == numbers))
    kinds = np.array([0, *(KINDS.index(kind) + 1 for kind in errors["kind"])], np.uint8)
    labels = numbers.map_blocks(kinds.take, dtype=kinds.dtype) if is_lazy else kinds[numbers]
    labels = layout.arrange(labels)
    colours = dict(zip([None, *range(1, 6)], ["transparent", *COLOURS.values()], strict=True))
    layers = [(labels, subject.options("errors", colormap=colours, opacity=0.7), "labels")]
    if comparison.ap50 is None:
        points = errors[errors["true_label"] > 0]
        positions = points[list("zyx"[-len(layout.space) :])].to_numpy() * layout.pixel
        rings = subject.coordinates(positions, points["t"].to_numpy() if "t" in points else 0)
        size = max(max(layout.frame_shape) / 60, 8)
        style = {"face_color": "transparent", "border_width": 0.25, "size": size}
        style["border_color"] = [COLOURS[kind] for kind in points["kind"]] or "white"
        options = subject.options("wrong points", ndim=rings.shape[1], **style)
        layers.append((rings, options, "points"))
    return layers
