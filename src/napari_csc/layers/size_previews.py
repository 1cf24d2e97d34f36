"""Small pictures of one part of an image, segmented at three unlike sizes, to choose from."""

from typing import NamedTuple

import numpy as np
from skimage.segmentation import find_boundaries
from skimage.transform import resize

from napari_csc.base.arrays import Array, IntArray, Shape, Window
from napari_csc.base.control import Watch
from napari_csc.base.errors import InputError
from napari_csc.io.overlay import as_rgb
from napari_csc.layers.subject import Subject
from napari_csc.recipe.axes import Layout
from napari_csc.result import Result
from napari_csc.runs.segment import segment
from napari_csc.stages.advise import DOUBT
from napari_csc.teaching.scenes import for_scene

# The part's width in the largest of the diameters; but for speed, at most so many of the smallest.
_LARGEST_ACROSS, _SMALLEST_ACROSS = 3, 40
# No size of fewer pixels is tried.
_SMALLEST = 4
# Two results are alike if their counts, and their pixels, agree to this share.
_ALIKE = 0.8
_OUTLINE = (0, 229, 255)


class SizePreview(NamedTuple):
    """The ``diameter`` is in the image's units. The ``picture`` has the outlines that it gives."""

    diameter: float
    picture: Array


def doubts_size(result: Result) -> bool:
    """Whether the result's hint says that another size may be the right one."""
    remedy = result.remedy
    is_about_size = remedy and (remedy.tool == "measure" or "diameter" in remedy.settings)
    return bool(is_about_size or DOUBT in result.hint)


def size_previews(
    subject: Subject, result: Result, centre: IntArray, shape: Shape, watch: Watch
) -> list[SizePreview]:
    """Pictures of this ``shape``, of the part around the pixel ``centre``: (t, (z,) y, x).

    They are at the result's size, and at two others that give other objects if any do.
    """
    layout, taken = subject.layout, result.recipe.diameter or 0.0
    ladders = _ladders(result, min(layout.frame_shape[-2:] * layout.pixel[-2:]))
    frame, *middle = np.clip(centre, 0, np.array(subject.crop.shape) - 1)
    window = _part(layout, np.array(middle), [taken, *(sizes[0] for sizes in ladders)], shape)
    pixels = layout.read(subject.data, frame, window)
    plane = tuple(at - part.start for at, part in zip(middle, window[:-2], strict=False))
    recipe = for_scene(subject.recipe, layout.pixel).replace(nuclear_channel=None)

    def labels_at(size: float) -> IntArray:
        try:
            return segment(pixels, recipe, diameter=size, cancel=watch.is_cancelled).labels[plane]
        except InputError:
            return np.zeros(pixels.shape[-3:-1], int)  # No object of that size fits the part.

    found = {taken: labels_at(taken)}
    for sizes in ladders:
        for size in sizes:
            if not _are_alike(labels := labels_at(size), found[taken]):
                break
        found[size] = labels
    image = as_rgb(pixels[plane], result.recipe.channel)
    return [SizePreview(size, _outlined(image, found[size], shape)) for size in sorted(found)]


def _ladders(result: Result, shortest_side: float) -> list[list[float]]:
    """For each of two previews, the sizes to try in turn. A plausible second size is one."""
    taken, smallest = result.recipe.diameter or 0.0, _SMALLEST * result.layout.pixel[-1]
    smaller = [size for size in (taken / 2, taken / 4) if size >= smallest]
    larger = [size for size in (taken * 2, taken * 4) if size <= shortest_side]
    if second := result.remedy and result.remedy.settings.get("diameter"):
        smaller, larger = ([second], larger) if second < taken else (smaller, [second])
    return [smaller, larger] if smaller and larger else [[size] for size in smaller + larger]


def _part(layout: Layout, middle: IntArray, sizes: list[float], shape: Shape) -> Window:
    """A window of a frame with the picture's proportions, in which these sizes can be judged."""
    width = min(_LARGEST_ACROSS * max(sizes), _SMALLEST_ACROSS * min(sizes))
    width = max(width, 1.2 * max(sizes))
    sides = np.r_[[width] * (len(middle) - 2), width * shape[0] / shape[1], width] / layout.pixel
    sides[-2:] *= min(1, *layout.frame_shape[-2:] / sides[-2:])
    sides = np.clip(np.rint(sides), 1, layout.frame_shape).astype(int)
    low = np.clip(middle - sides // 2, 0, layout.frame_shape - sides)
    return tuple(map(slice, low, low + sides))


def _are_alike(first: IntArray, second: IntArray) -> bool:
    counts = sorted(len(np.unique(labels)) for labels in (first, second))
    shared, either = np.sum((first > 0) & (second > 0)), np.sum((first > 0) | (second > 0))
    return bool(counts[0] >= _ALIKE * counts[1] and shared >= _ALIKE * either)


def _outlined(image: Array, labels: IntArray, shape: Shape) -> Array:
    """The outlines are drawn after resizing, so that they are thin and whole at any scale."""
    picture = resize(image, shape, preserve_range=True).astype(np.uint8)
    picture[find_boundaries(resize(labels, shape, order=0), mode="inner")] = _OUTLINE
    return picture
