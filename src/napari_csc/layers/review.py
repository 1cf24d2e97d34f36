"""A result as a person corrects it. Each tool gives the corrections that would follow from it.

It changes only the objects that it touches. Pixels are the result's, as (t, (z,) y, x).
"""

from dataclasses import replace
from functools import reduce
from typing import NamedTuple

import numpy as np
from scipy import ndimage

from napari_csc.base.arrays import FloatArray, IntArray, Window
from napari_csc.base.errors import InputError
from napari_csc.labels.cutting import cut_along, pixels_along
from napari_csc.labels.settling import settled
from napari_csc.layers.pointing import in_depth, outlines_at
from napari_csc.layers.subject import Subject
from napari_csc.recipe import Recipe
from napari_csc.recipe.belonging import CLICKS, with_clicks
from napari_csc.recipe.filters import NO_FILTERS, passes
from napari_csc.recipe.gates import ranges_in
from napari_csc.result import Result
from napari_csc.result.classes import gated
from napari_csc.result.corrections import Corrections
from napari_csc.result.editing import (
    corner_of,
    corrected,
    covered_pixels,
    is_cut,
    window_of,
    with_edit,
)
from napari_csc.result.numbering import highest, only
from napari_csc.sources.outlined.outline import Outline


class Patch(NamedTuple):
    """The labels of one window of a frame."""

    frame: int
    window: Window
    labels: IntArray

    @property
    def corner(self) -> IntArray:
        return np.r_[self.frame, corner_of(self.window)]


class Review:
    """``found`` is what the program chose, around the subject's corrections and before any filter.

    ``result`` is that with the present corrections, and ``shown`` also with the filters. An
    ``earlier`` result tells the prototypes of the corrected objects.
    """

    def __init__(self, found: Result, subject: Subject, earlier: Result | None = None) -> None:
        self.found = replace(subject.placed(found), corrections=subject.corrections)
        self.result = self.shown = earlier or self.found
        self.subject, self._layout = subject, found.layout.of_labels()

    @property
    def corrections(self) -> Corrections:
        return self.result.corrections

    def take(self, corrections: Corrections, filters: Recipe) -> None:
        """The ``filters`` are in the subject's units. They spare what a person has asked for."""
        found, crop, image = self.found, self.subject.crop, self.subject.data
        self.result = shown = corrected(found, corrections, image, self.result)
        required = [self._label(found, pixel) for pixel in self._clicks(corrections.open.require)]
        passing = passes(found.atoms, filters) | found.atoms["label"].isin(required).to_numpy()
        if not passing.all():
            shown = corrected(only(found, passing), corrections, image, self.result)
        settings = {name: getattr(filters, name) for name in (*NO_FILTERS, "exports")}
        recipe = with_clicks(
            found.recipe.replace(**settings), **corrections.points(crop, found.layout)
        )
        # A gate may be on a column that only the next run will measure.
        columns = {each.column for each in ranges_in(filters.gate)} if filters.gate else set()
        can_gate = columns <= set(shown.atoms.select_dtypes("number"))
        self.shown = gated(replace(shown, recipe=recipe), filters.gate if can_gate else None)

    @property
    def is_stale(self) -> bool:
        """Whether it was found around other corrections or filters, and must be found again."""
        found, then, now = self.found, self.found.corrections, self.corrections
        filters = [{n: getattr(r.recipe, n) for n in NO_FILTERS} for r in (found, self.shown)]
        return bool(
            filters[0] not in (NO_FILTERS, filters[1])
            or any(getattr(then.open, name) != getattr(now.open, name) for name in CLICKS)
            or not np.isin(then.decided, now.decided, assume_unique=True).all()
            or is_cut(found, covered_pixels(found, now.on(found.crop))).any()
        )

    @property
    def is_local(self) -> bool:
        """Whether a click changes only its own object, and so needs no new run."""
        return self.found.mode.has_local_clicks(self.found.recipe.tau is not None)

    def position_in(self, row: int) -> FloatArray:
        """A position in the world well within a shown object, however bent it is."""
        pixel = self._deepest_pixel(row)
        point = self.subject.coordinates(pixel[None, 1:] * self._layout.pixel, pixel[0])
        return self.subject.to_world(point[0])

    def _deepest_pixel(self, row: int) -> IntArray:
        window, mask = self.shown.visible.cut_out(row)
        depth = ndimage.distance_transform_edt(np.pad(mask[0], 1))
        return corner_of(window) + np.r_[1, np.unravel_index(depth.argmax(), depth.shape)] - 1

    def forbid(self, pixel: IntArray) -> Corrections:
        return self._forbidden(self.corrections, pixel)

    def forbid_all(self, rows: IntArray) -> Corrections:
        """Forbid these rows of the shown table, such as a whole track, in one step."""
        return reduce(self._forbidden, map(self._deepest_pixel, rows), self.corrections)

    def _forbidden(self, corrections: Corrections, pixel: IntArray) -> Corrections:
        number = self._label(self.shown, pixel)
        if self.is_local and not number:
            raise InputError("There is no object under that click.")
        if self.is_local or self._is_kept(pixel):
            patch = self._object(self.shown, pixel[0], number, _window_at(pixel[1:]))
            old, gone = patch.labels, np.setdiff1d(number, 0)
            new = old * (old != number)
            corrections = with_edit(self.result, corrections, old, new, gone, patch.corner)
        return corrections.with_click("forbid", pixel, self.subject.crop)

    def require(self, pixel: IntArray, outline: Outline | None = None) -> Corrections:
        """Put an object there with this ``outline``, or else with the likeliest.

        Its neighbours settle around it. If the program must choose the object, as under a budget,
        the click is a constraint on that.
        """
        subject, crop = self.subject, self.subject.crop
        if not (self.is_local or self._is_kept(pixel)):
            return self.corrections.released(pixel, crop).with_click("require", pixel, crop)
        if outline is None:
            outlines, likeliest = outlines_at(subject, pixel, *self.known_at(pixel))
            if not outlines:
                raise InputError("No object is seen there. Paint it with napari's brush.")
            outline = outlines[likeliest]
        outline, t = in_depth(subject, pixel, outline), int(pixel[0])
        touched = self._read(self.result, t, outline.window).labels[outline.whole]
        patch = self._read(self.result, t, window_of(self.result, t, touched, outline.window))
        clicks = (
            np.array(
                [pixel, *(p for p in self._clicks(self.corrections.require) if any(p != pixel))]
            )
            - patch.corner
        )
        clicks = clicks[np.all((clicks >= 0) & (clicks < (1, *patch.labels.shape)), axis=1), 1:]
        whole, visible = outline.within(patch.window)
        new = settled(patch.labels, whole, visible, clicks, self._spare, self._layout.pixel)
        behind = np.argwhere((whole & (new != self._spare))[None]) + patch.corner
        # An object that is only outlined anew keeps its number, and so its track.
        old = int(patch.labels[*clicks[0]])
        number = old if old and old not in new else self._spare
        corrections = self._edit(patch, np.where(new == self._spare, number, new), number)
        return corrections.with_hidden({(t, number): behind}, crop).with_click(
            "require", pixel, crop
        )

    def known_at(self, pixel: IntArray) -> tuple[float | None, Outline | None]:
        """The typical diameter, and the outline of the label on a pixel."""
        number = self._label(self.result, pixel)
        patch = self._object(self.result, pixel[0], number, _window_at(pixel[1:]))
        present = Outline.under((pixel - patch.corner)[1:], patch.labels)
        return self.found.recipe.diameter, present and present.moved(patch.corner[1:])

    def merge(self, start: IntArray, end: IntArray) -> Corrections:
        """Merge the objects that a line crosses into the first of them."""
        crossed, touched = self._crossed(start, end)
        numbers = list(dict.fromkeys(crossed.tolist()))
        if len(numbers) < 2:
            raise InputError("Drag from inside one object into another, to merge them.")
        patch = self._read(self.shown, start[0], window_of(self.shown, start[0], crossed, touched))
        return self._edit(patch, np.where(np.isin(patch.labels, numbers), numbers[0], patch.labels))

    def split(self, start: IntArray, end: IntArray) -> Corrections:
        """Cut the object that most of a line lies in."""
        crossed, touched = self._crossed(start, end)
        if len(crossed):
            number = int(np.bincount(crossed).argmax())
            patch = self._object(self.shown, start[0], number, touched)
            pieces = cut_along(
                patch.labels == number, *(np.array([start, end]) - patch.corner)[:, 1:]
            )
        if not len(crossed) or pieces.max() < 2:
            raise InputError("Drag a line across an object, where it is to be split.")
        return self._edit(patch, self._divided(patch, pieces))

    def link(self, cell: IntArray, source: IntArray) -> Corrections:
        """The object on one pixel comes from that on another, in an earlier frame; or from none."""
        corrections, crop, shown = self.corrections, self.subject.crop, self.shown

        def key(pixel: IntArray) -> tuple[int, int]:
            return pixel[0], self._label(shown, pixel)

        if not key(cell)[1]:
            raise InputError("Start the drag inside a cell.")
        source = source if self.subject.holds(source) and key(source)[1] else cell
        others = [
            (key(a) == key(cell), key(b) == key(source)) for a, b in corrections.links_on(crop)
        ]
        is_same, is_sister = np.array(others, bool).reshape(-1, 2).T
        if (is_sister & ~is_same).sum() > 1 and source is not cell:
            raise InputError(
                "You gave that cell two daughters already. Link one of them elsewhere."
            )
        return corrections.with_link(np.array([cell, source]), is_same, crop)

    def _edit(self, patch: Patch, new: IntArray, confirmed: int = 0) -> Corrections:
        old = patch.labels
        numbers = np.setdiff1d(np.r_[old[old != new], new[old != new], confirmed], 0)
        return with_edit(self.result, self.corrections, old, new, numbers, patch.corner)

    @property
    def _spare(self) -> int:
        """The lowest number from which on all are free."""
        return max([highest(self.result), *self.corrections.numbers]) + 1

    def _divided(self, patch: Patch, pieces: IntArray) -> IntArray:
        """Number the pieces of an object. The first keeps the object's own number."""
        return np.where(pieces > 1, pieces - 2 + self._spare, patch.labels)

    def _is_kept(self, pixel: IntArray) -> bool:
        number = self._label(self.result, pixel)
        return (pixel[0] + self.subject.first_frame, number) in self.corrections.marks

    def _clicks(self, clicks: tuple[int, ...]) -> IntArray:
        crop = self.subject.crop
        pixels, inside = crop.from_image(self.corrections.rows(clicks, crop))
        return pixels[inside]

    def _read(self, result: Result, frame: int, window: Window) -> Patch:
        return Patch(frame, window, self._layout.read(result.labels, frame, window)[..., 0])

    def _label(self, result: Result, pixel: IntArray) -> int:
        return int(self._read(result, pixel[0], _window_at(pixel[1:])).labels.item())

    def _object(self, result: Result, frame: int, number: int, touched: Window) -> Patch:
        """The labels in a box that holds an object, and the window that was ``touched``."""
        return self._read(result, frame, window_of(result, frame, np.array([number]), touched))

    def _crossed(self, start: IntArray, end: IntArray) -> tuple[IntArray, Window]:
        """The shown object under each pixel of a line that is on one, and the line's window."""
        if not 0 <= start[0] < self._layout.frames:
            raise InputError("This frame has no result. Press Run.")
        line = pixels_along(start[1:], end[1:]).clip(0, np.array(self._layout.frame_shape) - 1)
        window = tuple(map(slice, line.min(axis=0), line.max(axis=0) + 1))
        numbers = self._read(self.shown, start[0], window).labels[
            tuple((line - line.min(axis=0)).T)
        ]
        return numbers[numbers > 0], window


def _window_at(pixel: IntArray) -> Window:
    return tuple(map(slice, pixel, pixel + 1))
