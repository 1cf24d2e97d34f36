"""A user's corrections as marks: what was ruled out is a counter-example, and the rest examples."""

import numpy as np

from napari_csc.base.arrays import Array, IntArray
from napari_csc.base.control import Watch
from napari_csc.base.hyperparameters import Count, Factor, Hyperparameters, Share
from napari_csc.lesson import Exposure
from napari_csc.lesson.kinds import nearest, traits_of
from napari_csc.lesson.tables import NO_ROWS
from napari_csc.recipe import Recipe
from napari_csc.recipe.axes import Layout
from napari_csc.result import Result
from napari_csc.result.corrections import Corrections
from napari_csc.result.crop import Crop
from napari_csc.runs.segment import segment_frame
from napari_csc.stages.frames import Clicks, Frame, ImageWindow
from napari_csc.stages.prepare import distinct_channels, fill_missing
from napari_csc.teaching.marks import Mark, Marked, parts_of
from napari_csc.teaching.scenes import for_scene, windows_around
from napari_csc.teaching.sorting import KindNumbers


class CorrectionNumbers(Hyperparameters):
    # The number of uncorrected objects taken as examples, so that one odd one cannot set the size.
    presumed: Count[int] = 6
    # They are picked evenly among this many times as many of the most confident objects.
    surest: Factor[int] = 3
    # An object that has lost this much to the eraser is a counter-example.
    erased: Share[float] = 0.85


def with_corrections(marked: Marked, watch: Watch) -> Marked:
    """Turn the recipe's clicks into marks, and add some uncorrected objects nearby as examples."""
    layout, recipe = marked.layout, marked.recipe
    timed, examples, strokes = int(layout.time_axis is not None), list[Mark](), list[Mark]()
    clicks = [
        Mark(int(point[0]) * timed, np.rint([np.divide(point[timed:], layout.pixel)]).astype(int))
        for point in recipe.forbid + recipe.require
        if len(point) == timed + len(layout.space)
    ]
    marks = clicks + marked.examples + marked.strokes
    for frame in sorted({mark.frame for mark in marks}):
        places = [mark.pixels for mark in marks if mark.frame == frame and len(mark.pixels)]
        for window in windows_around(places, layout, recipe.diameter or 0.0):
            part = ImageWindow.of(
                layout.read(marked.image, frame, window), layout, frame, window, recipe
            )
            own = [m for m in marked.examples + marked.strokes if m.frame == frame]
            wanted, refused = _marks_in(part, recipe, own, marked.strokes, watch)
            examples, strokes = examples + wanted, strokes + refused
    presumed = [mark for mark in examples if mark.inferred]
    examples = [mark for mark in examples if not mark.inferred]
    examples += presumed[:: len(presumed) // (CorrectionNumbers.presumed + 1) + 1]
    return marked._replace(
        recipe=recipe.replace(forbid=(), require=()),
        examples=marked.examples + examples,
        strokes=marked.strokes + strokes,
    )


def _marks_in(
    part: ImageWindow, recipe: Recipe, marks: list[Mark], strokes: list[Mark], watch: Watch
) -> tuple[list[Mark], list[Mark]]:
    pixel, corner, clicks = part.layout.pixel, part.origin, Clicks.on(part, recipe)
    recipe = for_scene(recipe, pixel)
    if recipe.lesson:
        # What an earlier lesson refuses must be found, to be refused again.
        recipe = recipe.replace(lesson=recipe.lesson.replace(refused=NO_ROWS))
    frame, quiet = Frame(part.pixels, Layout.of(part.pixels, recipe), 0), watch.quiet()
    before = segment_frame(frame, recipe, quiet)
    after = segment_frame(frame, recipe.replace(**clicks._asdict()), quiet, before)

    def under(result: Result, pixels: IntArray) -> IntArray:
        pixels = pixels[np.all((pixels >= 0) & (pixels < result.labels.shape), axis=1)]
        return np.setdiff1d(result.labels[tuple(pixels.T)], 0)

    def as_marks(result: Result, numbers: IntArray, inferred: bool) -> list[Mark]:
        return [
            Mark(part.frame, np.argwhere(result.labels == n) + corner, inferred) for n in numbers
        ]

    forbid, require = (np.rint(points / pixel).astype(int) for points in clicks)
    # A click just beside an object forbids it too, so objects that have gone count as well.
    gone = np.setdiff1d(before.labels, np.r_[0, before.labels[after.mask]])
    forbidden = np.union1d(under(before, forbid), gone).astype(int)
    touched = [under(before, p) for p in (require, *(mark.pixels - corner for mark in marks))]
    struck = [under(before, m.pixels - corner) for m in strokes if m.frame == part.frame]
    presumed = _presumed(
        before, part.pixels, np.concatenate([forbidden, *struck]), np.concatenate(touched)
    )
    return (
        as_marks(after, under(after, require), False) + as_marks(before, presumed, True),
        as_marks(before, forbidden, True),
    )


def _presumed(result: Result, pixels: Array, refused: IntArray, touched: IntArray) -> IntArray:
    """The labels of confident, whole objects that are unlike every refused one."""
    tuned, table = CorrectionNumbers, result.atoms
    free = ~table["border"].to_numpy() & ~np.isin(table["label"], np.r_[refused, touched])
    if len(refused) and free.any():
        values = fill_missing(pixels)[0]
        exposure = Exposure.of(values, (1.0,) * distinct_channels(values), 0.0)
        scale = result.layout.pixel, result.recipe.diameter or 1.0
        traits = traits_of(result.labels, values, exposure, *scale)
        apart = nearest(traits, traits[refused - 1])
        free &= apart >= min(KindNumbers.link, np.median(apart[free]))
    surest = table[free].nlargest(tuned.surest * tuned.presumed, "confidence")["label"].to_numpy()
    return surest[:: max(len(surest) // tuned.presumed, 1)]


def marks_of(corrections: Corrections, crop: Crop) -> tuple[list[Mark], list[Mark]]:
    """The objects that a person has kept, as examples; and those erased, as counter-examples."""
    marks, examples, strokes = corrections.on(crop), list[Mark](), list[Mark]()
    for t, number in sorted({(t, abs(number)) for t, number in marks}):
        kept, erased = (marks.get((t, n), np.empty((0, 1)))[:, 1:] for n in (number, -number))
        if len(erased) >= CorrectionNumbers.erased * (len(kept) + len(erased)):
            strokes.append(Mark(t, erased, True))
        else:
            examples += [Mark(t, part) for part in parts_of(kept)]
    return examples, strokes
