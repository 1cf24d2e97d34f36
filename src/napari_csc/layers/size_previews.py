"""Small pictures of one part of an image, segmented at three unlike sizes, to choose from."""

from typing import Any, NamedTuple

import numpy as np
from skimage.segmentation import find_boundaries
from skimage.transform import resize

from napari_csc.base.arrays import Array, IntArray
from napari_csc.base.control import Watch
from napari_csc.base.errors import InputError
from napari_csc.io.overlay import as_rgb
from napari_csc.layers.subject import Subject
from napari_csc.result import Result
from napari_csc.runs.segment import segment
from napari_csc.stages.advise import DOUBT
from napari_csc.teaching.scenes import for_scene

# The part's width in the largest of the diameters; but for speed, at most so many of the smallest.
_LARGEST_ACROSS, _SMALLEST_ACROSS = 3, 40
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


def sizes_to_try(result: Result, shortest_side: float) -> list[float]:
    """The size that was taken and any second one that is plausible, filled up by factors of two."""
    taken = result.recipe.diameter or 0.0
    second = result.remedy.settings.get("diameter") if result.remedy else None
    sizes, smallest = [taken], 4 * result.layout.pixel[-1]
    for size in filter(None, (second, taken / 2, taken * 2, taken / 4, taken * 4)):
        is_unlike = all(max(size / other, other / size) > 1.4 for other in sizes)
        if is_unlike and smallest <= size <= shortest_side:
            sizes.append(size)
    return sorted(sizes[:3])


def size_previews(
    subject: Subject, result: Result, centre: IntArray, shape: tuple[int, int], watch: Watch
) -> list[SizePreview]:
    """Pictures of this ``shape``, of the part around the pixel ``centre``: (t, (z,) y, x)."""
    layout, pixel = subject.layout, subject.layout.pixel
    sizes = sizes_to_try(result, min(layout.frame_shape[-2:] * pixel[-2:]))
    width = max(min(_LARGEST_ACROSS * sizes[-1], _SMALLEST_ACROSS * sizes[0]), 1.2 * sizes[-1])
    sides = np.r_[[width] * (len(pixel) - 2), width * shape[0] / shape[1], width] / pixel
    sides[-2:] *= min(1, *layout.frame_shape[-2:] / sides[-2:])
    sides = np.clip(np.rint(sides), 1, layout.frame_shape).astype(int)
    frame, *middle = np.clip(centre, 0, np.array(subject.crop.shape) - 1)
    low = np.clip(middle - sides // 2, 0, layout.frame_shape - sides)
    pixels = layout.read(subject.data, frame, tuple(map(slice, low, low + sides)))
    recipe = for_scene(subject.recipe, pixel).replace(nuclear_channel=None)
    plane, previews = tuple((middle - low)[:-2]), []
    for size in sizes:
        try:
            found = segment(pixels, recipe, diameter=size, cancel=watch.is_cancelled)
        except InputError:
            continue  # The size does not fit this part.
        previews.append(_preview(size, found, pixels[plane], found.labels[plane], shape))
    return previews


def _preview(size: float, found: Result, pixels: Any, labels: Any, shape: Any) -> SizePreview:
    """The outlines are drawn after resizing, so that they are thin and whole at any scale."""
    picture = as_rgb(pixels, found.recipe.channel)
    picture = resize(picture, shape, preserve_range=True).astype(np.uint8)
    picture[find_boundaries(resize(labels, shape, order=0), mode="inner")] = _OUTLINE
    return SizePreview(size, picture)
