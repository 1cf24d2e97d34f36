"""Settings from what a user draws: prototypes, a region, scribbles and clicks."""

from collections.abc import Iterable, Iterator, Sequence
from typing import Any

import numpy as np
from scipy import ndimage

from napari_csc.base import limits
from napari_csc.base.arrays import Array, BoolArray, FloatArray, IntArray
from napari_csc.base.errors import InputError
from napari_csc.io.prototypes import usable
from napari_csc.layers.geometry import Geometry
from napari_csc.layers.source import Source, layer_kind
from napari_csc.layers.subject import Subject
from napari_csc.recipe import Recipe
from napari_csc.recipe.axes import load
from napari_csc.shapes.drawn import Patch, drawn_patch

# A region's mask is kept no finer than this many pixels a side.
_REGION_SIDE = 4096


def prototypes_from_layer(
    layer: Any,
    image_layer: Any,
    recipe: Recipe | None = None,
    *,
    which: Iterable[int] | None = None,
    axes: str | None = None,
) -> dict[str, BoolArray]:
    """Masks, on the image's pixels, of what is drawn in a Shapes layer or painted in a Labels one.

    ``which`` picks shapes by index or objects by label; the default is all. ``recipe`` and ``axes``
    matter only for saying which of the image's axes are space.
    """
    subject = _subject(image_layer, recipe, axes)
    if layer_kind(layer) == "shapes":
        if len(subject.origin) == 3:
            raise InputError(
                "Shapes are flat, and the image is 3D. Paint the object in a Labels layer."
            )
        return usable((name, patch.mask) for name, patch in patches(layer, subject, which))
    return usable((f"label {n}", mask) for n, mask, *_ in painted_labels(layer, subject, which))


def region_from_layer(
    layer: Any, image_layer: Any, recipe: Recipe | None = None, *, axes: str | None = None
) -> BoolArray:
    """All that is drawn or painted in a layer, as the ``region`` setting for an image."""
    subject = _subject(image_layer, recipe, axes)
    shape = subject.layout.frame_shape
    zoom = max(max(shape[-2:]) / _REGION_SIDE, 1) if layer_kind(layer) == "shapes" else 1
    if layer_kind(layer) == "shapes":
        shape, parts = shape[-2:], [patch for _, patch in patches(layer, subject, None, zoom)]
    else:
        parts = [Patch(mask, corner) for _, mask, corner, _ in painted_labels(layer, subject, None)]
    limits.PIXELS.require(np.prod(shape) / zoom**2, "Draw the region in a Shapes layer.")
    region = np.zeros(np.ceil(np.divide(shape, zoom)).astype(int), bool)
    for mask, corner in parts:
        region[tuple(_inside(mask, corner, region.shape).T)] = True
    if not region.any():
        raise InputError(f'Nothing in "{layer.name}" covers the image. Draw the region on it.')
    return region


def levels_from_scribbles(
    labels_layer: Any,
    image_layer: Any,
    recipe: Recipe | None = None,
    *,
    axes: str | None = None,
    frame: int = 0,
) -> tuple[tuple[float, ...], tuple[float, ...]]:
    """The ``levels`` setting, from scribbles: label 1 on objects and label 2 on the background."""
    subject = _subject(image_layer, recipe, axes)
    layout, means = subject.layout, {}
    for number, mask, corner, _ in painted_labels(labels_layer, subject, (1, 2)):
        pixels = _inside(mask, corner, layout.frame_shape)
        if len(pixels):
            low, high = pixels.min(axis=0), pixels.max(axis=0) + 1
            box = layout.read(subject.data, frame, tuple(map(slice, low, high)))
            values, channel = box[tuple((pixels - low).T)], subject.recipe.channel
            values = values if channel is None else values[:, [channel]]
            means[number] = np.nanmean(values, axis=0, dtype=float)
    if len(means) < 2:
        raise InputError(
            f'In "{labels_layer.name}", paint label 1 on objects and label 2 on the background.'
        )
    return tuple(means[2].tolist()), tuple(means[1].tolist())


def point_from_click(
    position: Sequence[float],
    image_layer: Any,
    recipe: Recipe | None = None,
    *,
    axes: str | None = None,
) -> tuple[float, ...]:
    """A position in the viewer's world, as a point for the ``forbid`` or ``require`` setting."""
    subject = _subject(image_layer, recipe, axes)
    layout, point = subject.layout.of_labels(), subject.from_world(np.array([position], float))[0]
    pixel = point[list(layout.space)]
    if np.any((pixel < -0.5) | (pixel > np.array(layout.frame_shape) - 0.5)):
        raise InputError("That click is outside the image.")
    frame = [] if layout.time_axis is None else [float(round(point[layout.time_axis]))]
    return (*frame, *(float(f"{value:.7g}") for value in pixel * layout.pixel))


def require_axes(layer: Any, subject: Subject) -> None:
    layout = subject.layout.of_labels()
    first = min(axis for axis in (layout.time_axis, *layout.space) if axis is not None)
    if layer.ndim < len(layout.shape) - first:
        raise InputError(
            f'"{layer.name}" has {layer.ndim} axes, so it does not say which plane or frame is '
            "meant. Draw in a layer with all of the image's axes."
        )


def _subject(image_layer: Any, recipe: Recipe | None, axes: str | None) -> Subject:
    return Source.of(image_layer).at(recipe or Recipe(), 0, axes)


def _to_image(layer: Any, subject: Subject) -> tuple[FloatArray, FloatArray]:
    """The linear map and the offset from a layer's coordinates to the image's axes of space."""
    matrix = Geometry.of(layer).matrix
    ndim = len(matrix) - 1
    corners = np.vstack([np.zeros(ndim), np.eye(ndim)]) @ matrix[:-1, :-1].T + matrix[:-1, -1]
    mapped = subject.from_world(corners)[:, list(subject.layout.of_labels().space)]
    return (mapped[1:] - mapped[0]).T, mapped[0]


def patches(
    layer: Any, subject: Subject, which: Iterable[int] | None, zoom: float = 1.0
) -> Iterator[tuple[str, Patch]]:
    linear, offset = _to_image(layer, subject)
    linear, offset = linear[-2:] / zoom, (offset[-2:] + 0.5) / zoom - 0.5
    stretch = np.sqrt(abs(np.linalg.det(linear[:, -2:])))
    shapes, kinds, widths = layer.data, layer.shape_type, layer.edge_width
    for n in range(len(shapes)) if which is None else sorted(which):
        vertices = np.asarray(shapes[n], float) @ linear.T + offset
        yield f"{kinds[n]} {n + 1}", drawn_patch(kinds[n], vertices, widths[n] * stretch)


def painted_labels(
    layer: Any, subject: Subject, which: Iterable[int] | None, every_plane: bool = False
) -> Iterator[tuple[int, BoolArray, IntArray, FloatArray]]:
    """Each label's number, its mask on the image's pixels, that mask's corner, and a world point.

    A label in several frames or channels is taken where it is largest, or in ``every_plane``.
    """
    if layer_kind(layer) != "labels":
        raise InputError(f'"{layer.name}" is no Shapes or Labels layer. Draw or paint in one.')
    data = layer.data[0] if layer.multiscale else layer.data
    limits.PIXELS.require(np.prod(data.shape), "Draw in a Shapes layer.")
    labels: Array = load(data)
    linear, offset = _to_image(layer, subject)
    space = np.abs(linear).sum(axis=0) > 1e-9
    if space.sum() != len(linear):
        raise InputError(
            f'"{layer.name}" is flat, and the image is 3D. Paint in a 3D Labels layer.'
        )
    matrix, wanted = Geometry.of(layer).matrix, None if which is None else set(which)
    indices = ndimage.value_indices(labels.astype(np.int64, copy=False), ignore_value=0)
    for number, pixels in indices.items():
        if wanted is not None and number not in wanted:
            continue
        points = np.array(pixels).T
        _, plane, counts = np.unique(
            points[:, ~space], axis=0, return_inverse=True, return_counts=True
        )
        for n in range(len(counts)) if every_plane else [counts.argmax()]:
            own = points[plane.ravel() == n]
            place = (matrix @ np.r_[own[0], 1])[:-1]
            yield int(number), *_resampled(own[:, space], linear[:, space], offset), place


def _resampled(points: IntArray, linear: FloatArray, offset: FloatArray) -> Patch:
    """Resample a layer's pixels onto the image's grid, through a linear map and an offset."""
    first = points.min(axis=0) - 1
    own = np.zeros(points.max(axis=0) - first + 2, np.float32)
    own[tuple((points - first).T)] = 1
    mapped, half = points @ linear.T + offset, np.abs(linear).sum(axis=1)
    corner = np.floor(mapped.min(axis=0) - half).astype(int)
    size = np.ceil(mapped.max(axis=0) + half).astype(int) - corner + 1
    limits.SHAPE_PIXELS.require(size.prod() / 8, "Paint a smaller object.")
    inverse = np.linalg.inv(linear)
    start = inverse @ (corner - offset) - first
    return Patch(ndimage.affine_transform(own, inverse, start, tuple(size), order=1) >= 0.5, corner)


def _inside(mask: BoolArray, corner: IntArray, shape: Sequence[int]) -> IntArray:
    pixels = np.argwhere(mask) + corner
    return pixels[np.all((pixels >= 0) & (pixels < shape), axis=1)]
