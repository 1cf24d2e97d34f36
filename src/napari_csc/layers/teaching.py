"""Teach from what is drawn, painted or corrected in layers."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from napari_csc.base.control import Cancel, OnProgress, Watch
from napari_csc.base.errors import InputError
from napari_csc.layers.drawings import painted_labels, patches, require_axes
from napari_csc.layers.geometry import Geometry
from napari_csc.layers.source import Source, layer_kind
from napari_csc.layers.subject import Subject
from napari_csc.recipe import Recipe, as_recipe
from napari_csc.result.editing import painted
from napari_csc.teaching.corrections import marks_of, with_corrections
from napari_csc.teaching.marks import Mark, Marked, examples_in, parts_of, strokes_in
from napari_csc.teaching.steps import Taught
from napari_csc.teaching.teach import listed, teach_marked

_STROKES = ("path", "line")


def teach_layer(
    image_layer: Any,
    examples_layer: Any = None,
    background_layer: Any = None,
    *,
    recipe: Recipe | None = None,
    corrected: Any = None,
    axes: str | None = None,
    progress: OnProgress = None,
    cancel: Cancel = None,
    **settings: Any,
) -> Recipe:
    """`napari_csc.teach` from layers, as the widget's Learn does.

    Parameters
    ----------
    image_layer
        An Image layer or an array; or a list of them, with a list for each of the next two.
    examples_layer
        A Labels layer of whole objects; or a Shapes layer, whose closed shapes are examples and
        whose paths and lines are strokes of background. In a volume, one plane will do.
    background_layer
        A Labels or Shapes layer, all of which is background.
    corrected
        The "objects" layer of a run on the first image. What was repainted in it is an example,
        and what was erased a counter-example. So are the recipe's ``require`` and ``forbid``.
    recipe, axes, progress, cancel, **settings
        As for `segment_layer`.
    """
    recipe, watch = as_recipe(recipe, settings), Watch(progress, cancel)
    layers = list(image_layer) if isinstance(image_layer, list | tuple) else [image_layer]
    drawn = listed(examples_layer, "examples", len(layers))
    struck = listed(background_layer, "background", len(layers))
    subjects = [
        Source.of(layer).at(recipe.replace(forbid=(), require=()) if n else recipe, 0, axes)
        for n, layer in enumerate(layers)
    ]
    images = [marked_in(*each, watch) for each in zip(subjects, drawn, struck, strict=True)]
    if corrected is not None:
        examples, strokes = corrections_in(corrected, subjects[0])
        first = images[0]
        first = first._replace(examples=first.examples + examples, strokes=first.strokes + strokes)
        images[0] = with_corrections(first, watch)
    return teach_subjects(images, recipe, watch).with_warning()


def teach_subjects(images: list[Marked], recipe: Recipe, watch: Watch) -> Taught:
    """The taught recipe leaves the axes and the pixel size to each layer, as ``recipe`` did.

    It keeps the channels' names, by which an image in another order finds what was taught.
    """
    taught, report = teach_marked(images, watch)
    kept = {name: getattr(recipe, name) for name in ("spacing", "channel_axis", "time_axis")}
    return Taught(taught.replace(**kept), report)


def marked_in(subject: Subject, examples_layer: Any, background_layer: Any, watch: Watch) -> Marked:
    marked = Marked(subject.data, subject.recipe, [], [], subject.name)
    for layer, outlines in ((examples_layer, True), (background_layer, False)):
        if layer is not None:
            for is_example, mark in _marks(layer, subject, outlines, watch):
                (marked.examples if is_example else marked.strokes).append(mark)
    return marked


def corrections_in(objects_layer: Any, subject: Subject) -> tuple[list[Mark], list[Mark]]:
    """A result's corrections, with its layer's paint, as examples and counter-examples."""
    if "csc_result" not in objects_layer.metadata:
        raise InputError('This layer holds no result. Give the "objects" layer of a run.')
    result = objects_layer.metadata["csc_result"]
    return marks_of(painted(result, objects_layer.data), subject.crop)


def _marks(
    layer: Any, subject: Subject, outlines: bool, watch: Watch
) -> Iterator[tuple[bool, Mark]]:
    """Whether each mark is an example, and the mark. Without ``outlines``, all are strokes."""
    layout, is_layer = subject.layout, hasattr(layer, "translate")
    if is_layer and layer_kind(layer) == "shapes":
        matrix = Geometry.of(layer).matrix
        shapes = zip(layer.data, layer.shape_type, patches(layer, subject, None), strict=True)
        for vertices, kind, (_, (mask, corner)) in shapes:
            require_axes(layer, subject)
            frame, first = _located(vertices[:1] @ matrix[:-1, :-1].T + matrix[:-1, -1], subject)
            pixels = np.argwhere(mask) + corner
            pixels = np.c_[np.tile(first[:, :-2], (len(pixels), 1)), pixels]
            yield outlines and kind not in _STROKES, Mark.within(frame, pixels, layout)
    elif not is_layer or _lies_on(layer, subject):
        data = layer if not is_layer else layer.data[0] if layer.multiscale else layer.data
        read = examples_in if outlines else strokes_in
        yield from ((outlines, mark) for mark in read(data, layout, watch))
    else:
        require_axes(layer, subject)
        for _, mask, corner, place in painted_labels(layer, subject, None, every_plane=True):
            frame = _located(place[None], subject)[0]
            mark = Mark.within(frame, np.argwhere(mask) + corner, layout)
            parts = parts_of(mark.pixels) if outlines and len(mark.pixels) else [mark.pixels]
            yield from ((outlines, Mark(frame, part)) for part in parts)


def _lies_on(layer: Any, subject: Subject) -> bool:
    """Whether it is a Labels layer with the image's own pixels."""
    if layer_kind(layer) != "labels":
        return False
    shape = (layer.data[0] if layer.multiscale else layer.data).shape
    return tuple(shape) == subject.layout.labels_shape and np.allclose(
        Geometry.of(layer).matrix, subject.geometry.matrix
    )


def _located(world: np.ndarray, subject: Subject) -> tuple[int, np.ndarray]:
    """The frame of some positions in the viewer's world, and their pixels in it."""
    layout, points = subject.layout.of_labels(), np.rint(subject.from_world(world)).astype(int)
    frame = 0 if layout.time_axis is None else int(points[0, layout.time_axis])
    return frame, points[:, list(layout.space)]
