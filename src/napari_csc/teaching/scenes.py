"""The parts of the images that teaching works on: windows around the marks, in memory."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from napari_csc.base.arrays import Array, BoolArray, FloatArray, IntArray, Shape, Window
from napari_csc.base.control import Watch
from napari_csc.base.errors import InputError
from napari_csc.base.hyperparameters import (
    ByDimension,
    Count,
    Diameters,
    Factor,
    Hyperparameters,
    Pixels,
    Share,
)
from napari_csc.recipe import Recipe
from napari_csc.recipe.axes import Layout
from napari_csc.recipe.channels import order_like
from napari_csc.recipe.filters import NO_FILTERS, NO_MEASURING
from napari_csc.shapes.prototypes import equivalent_diameter
from napari_csc.stages.prepare import distinct_channels, fill_missing
from napari_csc.teaching.marks import Mark, Marked, usable


class SceneNumbers(Hyperparameters):
    # A window's side is at least this.
    side: Pixels[ByDimension] = ByDimension(384, 96)
    # A window's side is also at least this many diameters.
    across: Diameters[ByDimension] = ByDimension(12, 6)
    # A frame no larger than this many windows is taken whole.
    whole: Factor[int] = 5
    # The most windows with examples that are used, and the most with only strokes.
    most: Count[int] = 24
    # The share of an example that strokes may cover without an error.
    grazed: Share[float] = 0.02
    # A forbidden object is no counter-example if examples now cover more than this share of it.
    replaced: Share[float] = 0.15


class Example(NamedTuple):
    """An outlined object: its ``mask`` in a ``box`` of its scene.

    One that is ``flat`` was outlined in only one plane of a volume. One that is ``cut`` meets the
    border.
    """

    box: Window
    mask: BoolArray
    flat: bool
    cut: bool
    inferred: bool


@dataclass(frozen=True, eq=False)
class Scene:
    """``pixels`` has its channels last, and ``pixel`` is their size."""

    pixels: Array
    pixel: FloatArray
    examples: list[Example]
    strokes: BoolArray

    @property
    def shape(self) -> Shape:
        return self.strokes.shape

    @property
    def is_marked(self) -> bool:
        return bool(self.examples or self.strokes.any())

    @cached_property
    def filled(self) -> Array:
        return fill_missing(self.pixels)[0]

    @cached_property
    def labels(self) -> IntArray:
        """The examples by their numbers from 1. Where they overlap, the smaller is on top."""
        labels = np.zeros(self.shape, np.int32)
        for n in np.argsort([-example.mask.sum() for example in self.examples], kind="stable"):
            labels[self.examples[n].box][self.examples[n].mask] = n + 1
        return labels

    @cached_property
    def overlap(self) -> BoolArray:
        """Where examples overlap. If any do, they were outlined with their hidden parts."""
        overlap = np.zeros(self.shape, bool)
        for number, example in enumerate(self.examples, 1):
            overlap[example.box] |= example.mask & (self.labels[example.box] != number)
        return overlap


def are_drawn(scenes: list[Scene]) -> BoolArray:
    """Which examples the user drew; or all, if all are inferred. Only those are trained on."""
    inferred = np.array([example.inferred for scene in scenes for example in scene.examples], bool)
    return ~inferred | inferred.all()


def for_scene(recipe: Recipe, pixel: FloatArray) -> Recipe:
    """The recipe for a scene's pixels, with channels last, and without filters or clicks."""
    return recipe.replace(**NO_FILTERS, **NO_MEASURING).replace(
        channel_axis=-1,
        time_axis=None,
        track=False,
        spacing=pixel,
        region=None,
        forbid=(),
        require=(),
    )


def scenes_of(images: list[Marked], watch: Watch) -> list[Scene]:
    sizes = [_diameter(e.pixels, m.layout.pixel) for m in images for e in usable(m.examples)]
    if not sizes:
        raise InputError(
            "There are no examples: nothing of five pixels or more is marked. "
            "Outline at least one whole object."
        )
    if len({len(marked.layout.space) for marked in images}) > 1:
        raise InputError("Some of the images are 2D and some 3D. Teach a recipe for each.")
    diameter = float(np.median(sizes))
    places = [(marked, *place) for marked in images for place in windows_of(marked, diameter)]
    with_examples = [bool(_examples(*place)) for place in places]
    chosen = [
        some[n]
        for wanted in (True, False)
        if (some := [p for p, has in zip(places, with_examples, strict=True) if has == wanted])
        for n in np.unique(np.linspace(0, len(some) - 1, SceneNumbers.most).astype(int))
    ]
    scenes = [_scene(*place, images[0].recipe) for place in watch.over(chosen)]
    return _alike(scenes, images[0].recipe.channel)


def _is_flat(pixels: IntArray) -> bool:
    return pixels.shape[1] == 3 and not np.ptp(pixels[:, 0])


def _diameter(pixels: IntArray, pixel: FloatArray) -> float:
    steps = pixel[1:] if _is_flat(pixels) else pixel
    return float(equivalent_diameter(len(pixels) * steps.prod(), len(steps)))


def windows_of(marked: Marked, diameter: float) -> list[tuple[int, Window]]:
    """Each frame that has marks, with each window around them."""
    frames = sorted({mark.frame for mark in marked.examples + marked.strokes})
    return [(frame, window) for frame in frames for window in _windows(marked, frame, diameter)]


def _windows(marked: Marked, frame: int, diameter: float) -> list[Window]:
    """Windows that hold each example whole, and a sample of the strokes' pixels."""
    examples = [mark.pixels for mark in usable(marked.examples) if mark.frame == frame]
    strokes = [mark.pixels for mark in marked.strokes if mark.frame == frame]
    dabs = [dab[None] for pixels in strokes for dab in pixels[:: len(pixels) // 100 + 1]]
    return windows_around(examples + dabs, marked.layout, diameter)


def windows_around(places: list[IntArray], layout: Layout, diameter: float) -> list[Window]:
    """Windows such that each place, which is an array of pixels, lies wholly in one."""
    tuned, shape, ndim = SceneNumbers, np.array(layout.frame_shape), len(layout.space)
    usual = np.maximum(tuned.side.of(ndim), tuned.across.of(ndim) * diameter / layout.pixel)
    if math.prod(layout.frame_shape) <= tuned.whole * np.minimum(usual, shape).prod():
        return [layout.whole]
    windows: list[Window] = []
    for pixels in places:
        if not any(_holds(window, pixels) for window in windows):
            low, high = pixels.min(axis=0), pixels.max(axis=0) + 1
            sides = np.minimum(np.maximum(usual, 2 * (high - low)), shape).astype(int)
            corner = np.clip((low + high - sides) // 2, 0, shape - sides)
            windows.append(tuple(map(slice, corner.tolist(), (corner + sides).tolist())))
    return windows


def within(pixels: IntArray, window: Window) -> BoolArray:
    low, high = np.array([(part.start, part.stop) for part in window]).T
    return np.all((pixels >= low) & (pixels < high), axis=1)


def _holds(window: Window, pixels: IntArray) -> bool:
    return bool(within(pixels[:1], window).all() and within(pixels, window).all())


def _examples(marked: Marked, frame: int, window: Window) -> list[Mark]:
    return [m for m in usable(marked.examples) if m.frame == frame and _holds(window, m.pixels)]


def _scene(marked: Marked, frame: int, window: Window, first: Recipe) -> Scene:
    """A window's pixels and marks, with its channels in the order of the ``first`` image's."""
    layout, corner = marked.layout, np.array([part.start for part in window])
    pixels, examples = layout.read(marked.image, frame, window), []
    pixels = pixels[..., order_like(first, marked.recipe, layout.channels)]
    taken, drawn, inferred = np.zeros((3, *pixels.shape[:-1]), bool)
    marks = _examples(marked, frame, window)
    strokes = [mark for mark in marked.strokes if mark.frame == frame]
    for mark in marks:
        taken[tuple((mark.pixels - corner).T)] |= not mark.inferred
    for mark in strokes:
        place = tuple((mark.pixels[within(mark.pixels, window)] - corner).T)
        if not mark.inferred:
            drawn[place] = True
        elif taken[place].sum() <= SceneNumbers.replaced * len(place[0]):
            inferred[place] = True

    for _, own, is_inferred, _ in sorted(marks, key=lambda mark: mark.inferred):
        low, high = own.min(axis=0), own.max(axis=0) + 1
        box, mask = tuple(map(slice, low - corner, high - corner)), np.zeros(high - low, bool)
        mask[tuple((own - low).T)] = True
        if is_inferred and (taken | drawn | inferred)[box][mask].mean() > SceneNumbers.grazed:
            continue
        if drawn[box][mask].mean() > SceneNumbers.grazed:
            centre = ", ".join(f"{value:.0f}" for value in own.mean(axis=0))
            where = f"pixel ({centre})" + (f" of frame {frame}" if layout.frames > 1 else "")
            raise InputError(
                f"The background is marked over the example at {where}. "
                "Erase the stroke there, or that example."
            )
        taken[box][mask], flat = True, _is_flat(own)
        cut = bool(((low == 0) | (high == layout.frame_shape))[int(flat) :].any())
        examples.append(Example(box, mask, flat, cut, is_inferred))
    return Scene(pixels, layout.pixel, examples, (drawn | inferred) & ~taken)


def _alike(scenes: list[Scene], channel: int | None) -> list[Scene]:
    """The scenes, with one channel if all are grey. Otherwise they must have the same number."""
    if not channel and all(distinct_channels(scene.filled) == 1 for scene in scenes):
        return [Scene(s.pixels[..., :1], s.pixel, s.examples, s.strokes) for s in scenes]
    if len(counts := sorted({scene.pixels.shape[-1] for scene in scenes})) > 1:
        raise InputError(
            f"The images have {' and '.join(map(str, counts))} channels. "
            "Teach on images that have the same channels."
        )
    return scenes
