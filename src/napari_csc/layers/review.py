"""A result as a person corrects it: erase, require, merge, split, paint, filter and undo.

Each changes only the objects that it touches. Positions are in the coordinates of the labels.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy import ndimage

from napari_csc.base.arrays import BoolArray, FloatArray, IntArray, Window
from napari_csc.base.control import Watch
from napari_csc.base.errors import InputError
from napari_csc.batch.large import is_large
from napari_csc.labels.cutting import cut_along, cut_among, pixels_along
from napari_csc.layers.source import Subject
from napari_csc.pipeline import answer, plan_frame, state_problem
from napari_csc.recipe import Recipe
from napari_csc.recipe.filters import NO_FILTERS, passes
from napari_csc.result import Result
from napari_csc.result.editing import bounds, remeasured, window_of
from napari_csc.result.numbering import highest, only
from napari_csc.runs.segment import segment
from napari_csc.stages.frames import Field, Frame

# In a large frame, a required object is looked for within this many diameters of its click.
_AROUND = 8


class Patch(NamedTuple):
    """The labels of one window of a frame."""

    frame: int
    window: Window
    labels: IntArray


class _Step(NamedTuple):
    """What a correction replaced. Its result has no labels: the ``patches`` put those back."""

    patches: list[Patch]
    result: Result
    by_hand: frozenset[int]


class Review:
    """``found`` is the run's result before any filter, and ``result`` that with the corrections.

    ``by_hand`` has the numbers of the objects that were painted, merged or split, which no recipe
    can give again.
    """

    def __init__(self, found: Result, subject: Subject) -> None:
        self.found = self.result = replace(found, geometry=subject.geometry.fields())
        self.subject = subject
        self.by_hand = frozenset[int]()
        self._layout, self._steps = found.layout.of_labels(), list[_Step]()
        self._asked = subject.recipe

    def ask(self, recipe: Recipe) -> None:
        """Take the filters and the clicks of a recipe in the subject's terms."""
        self._asked = recipe

    @property
    def passing(self) -> BoolArray:
        """The rows that the filters let through, as they do all that a person has touched."""
        table = self.result.atoms
        required = [self._label(*self._clicked(point)) for point in self._asked.require]
        touched = table["label"].isin(required) | table.get("edited", False)
        return passes(table, self._asked) | touched.to_numpy()

    def shown(self) -> Result:
        said = {name: getattr(self._asked, name) for name in (*NO_FILTERS, "forbid", "require")}
        return replace(only(self.result, self.passing), recipe=self.found.recipe.replace(**said))

    def unedited(self) -> Result:
        """What is shown, but with the objects that were changed by hand as they were found."""
        shown, numbers = self.shown(), list(self.by_hand)
        touched = np.isin(self.found.labels, numbers) | np.isin(shown.labels, numbers)
        return replace(shown, labels=np.where(touched, self.found.labels, shown.labels))

    def label_at(self, position: FloatArray) -> int:
        """The number of the object there, shown or not; 0 if there is none."""
        return self._label(*self._located(position))

    def position_in(self, row: int, shown: Result) -> FloatArray:
        """A position well within the object in a row of a shown result, however bent it is."""
        frame, layout = int(shown.frame_numbers()[row]), self._layout
        pixel = np.rint(shown.shapes.centre[row] / layout.pixel).astype(int)
        pixel, number = (
            pixel.clip(0, np.array(layout.frame_shape) - 1),
            shown.atoms["label"].iat[row],
        )
        _, window, labels = self._object(frame, number, tuple(map(slice, pixel, pixel + 1)))
        depth = ndimage.distance_transform_edt(np.pad(labels == number, 1))
        deepest = _corner(window) + np.unravel_index(depth.argmax(), depth.shape) - 1
        return self.subject.coordinates(deepest[None] * layout.pixel, frame)[0]

    def is_shown(self, number: int) -> bool:
        return bool((self.result.atoms["label"][self.passing] == number).any())

    def erase(self, position: FloatArray) -> None:
        number, patch = self._around(position)
        self._apply([patch._replace(labels=patch.labels * (patch.labels != number))], False)

    def require(self, position: FloatArray, solved: Patch | None) -> None:
        """Divide the object there among the required points in it. Where there is none, take the
        one that `solve_at` has ``solved`` for.
        """
        frame, pixel = self._located(position)
        if solved is not None:
            own = solved.labels == solved.labels[tuple(pixel - _corner(solved.window))]
            patch = self._read(frame, solved.window)
            patch.labels[own & (solved.labels > 0) & (patch.labels == 0)] = highest(self.result) + 1
        else:
            number, patch = self._around(position)
            clicks = [self._clicked(point) for point in self._asked.require]
            inside = [at for t, at in clicks if t == frame and self._label(t, at) == number]
            points = np.unique([pixel, *inside], axis=0) - _corner(patch.window)
            self._divide(patch, cut_among(patch.labels == number, points, self._layout.pixel))
        self._apply([patch], by_hand=False)

    def solve_at(self, position: FloatArray, recipe: Recipe, watch: Watch) -> Patch:
        """The labels around a position under a recipe that requires it. This is for a worker."""
        (t, pixel), layout = self._located(position), self.found.layout
        clicks = {"forbid": recipe.forbid, "require": recipe.require}
        recipe, window = self.subject.recipe.replace(**clicks), layout.whole
        if self.found.workings is not None:
            stop = watch.interruption
            again = segment(
                self.subject.data, recipe, start=self.found, cancel=lambda: bool(stop())
            )
            return Patch(t, window, self._layout.read(again.labels)[..., 0])
        frame = Frame(self.subject.data, layout, t)
        plan = plan_frame(frame, recipe, watch)
        if is_large(layout, recipe):
            reach = np.ceil(_AROUND * plan.catalogue.diameter / layout.pixel).astype(int)
            ends = np.maximum(pixel - reach, 0), np.minimum(pixel + reach, layout.frame_shape)
            window = tuple(map(slice, *ends))
        field = Field.of(frame.read(window), layout, t, window, recipe)
        return Patch(t, window, answer(state_problem(plan, field, watch), recipe, watch).labels)

    def merge(self, start: FloatArray, end: FloatArray) -> None:
        """Those that a line crosses become the first of them."""
        frame, crossed, touched = self._crossed(start, end)
        numbers = list(dict.fromkeys(crossed.tolist()))
        if len(numbers) < 2:
            raise InputError("Drag from inside one object into another, to merge them.")
        patch = self._read(frame, window_of(self.result, frame, crossed, touched))
        patch.labels[np.isin(patch.labels, numbers)] = numbers[0]
        self._apply([patch], by_hand=True)

    def split(self, start: FloatArray, end: FloatArray) -> None:
        """Cut the object that most of a line lies in."""
        frame, crossed, touched = self._crossed(start, end)
        if len(crossed):
            number = int(np.bincount(crossed).argmax())
            patch = self._object(frame, number, touched)
            ends = (self._located(p)[1] - _corner(patch.window) for p in (start, end))
            pieces = cut_along(patch.labels == number, *ends)
        if not len(crossed) or pieces.max() < 2:
            raise InputError("Drag a line across an object, where it is to be split.")
        self._divide(patch, pieces)
        self._apply([patch], by_hand=True)

    def paint(self, before: IntArray, after: IntArray, touched: Window | None = None) -> bool:
        """Take what has changed in a layer of the shown labels, and say whether anything has.

        Lazy labels are looked at only in the window of them that was ``touched``.
        """
        layout, patches = self._layout, list[Patch]()
        if touched is None:
            changed = before != after
            touched = bounds(changed) if changed.any() else None
        if touched is None:
            return False
        window = tuple(touched[axis] for axis in layout.space)
        frames = (
            [0] if layout.time_axis is None else range(layout.frames)[touched[layout.time_axis]]
        )
        hidden = self.result.atoms["label"][~self.passing].to_numpy()
        spare = highest(self.result) + 1
        for frame in frames:
            old, new = (layout.read(labels, frame, window)[..., 0] for labels in (before, after))
            if (changed := old != new).any():
                # A number that seems free may be that of an object which the filters hide.
                new = np.where(np.isin(new, hidden), new + max(spare, new.max()), new)
                patches.append(self._read(frame, window))
                patches[-1].labels[changed] = new[changed]
        if patches:
            self._apply(patches, by_hand=True)
        return bool(patches)

    def undo(self) -> None:
        patches, result, self.by_hand = self._steps.pop()
        self.result = replace(result, labels=self._written(patches))

    def _apply(self, patches: list[Patch], by_hand: bool) -> None:
        before, steps, numbers = self.result, list[Patch](), set[int]()
        result = replace(before, labels=self._written(patches))
        for frame, window, new in patches:
            old = self._read(frame, window).labels
            if (changed := old != new).any():
                box, touched = bounds(changed), np.union1d(old[changed], new[changed])
                steps.append(Patch(frame, _within(window, box), old[box].copy()))
                result = remeasured(result, frame, steps[-1].window, touched, self.subject.data)
                numbers |= set(touched[touched > 0].tolist())
        self._steps.append(_Step(steps, replace(before, labels=np.empty(0, int)), self.by_hand))
        self.result, self.by_hand = result, self.by_hand | (numbers if by_hand else set())

    def _written(self, patches: list[Patch]) -> IntArray:
        labels, layout = self.result.labels.copy(), self._layout
        for frame, window, new in patches:
            index = dict[int | None, slice | int](zip(layout.space, window, strict=True))
            labels[tuple((index | {layout.time_axis: frame})[a] for a in range(labels.ndim))] = new
        return labels

    def _divide(self, patch: Patch, pieces: IntArray) -> None:
        """The first piece keeps the object's number."""
        patch.labels[pieces > 1] = pieces[pieces > 1] - 1 + highest(self.result)

    def _read(self, frame: int, window: Window) -> Patch:
        labels = self._layout.read(self.result.labels, frame, window)[..., 0]
        return Patch(frame, window, np.array(labels))

    def _label(self, frame: int, pixel: IntArray) -> int:
        if np.any((pixel < 0) | (pixel >= self._layout.frame_shape)):
            return 0
        return int(self._read(frame, tuple(map(slice, pixel, pixel + 1))).labels.item())

    def _object(self, frame: int, number: int, touched: Window) -> Patch:
        """The labels in an object's box."""
        patch = self._read(frame, window_of(self.result, frame, np.array([number]), touched))
        box = bounds(patch.labels == number)
        return Patch(frame, _within(patch.window, box), patch.labels[box])

    def _around(self, position: FloatArray) -> tuple[int, Patch]:
        (frame, pixel), number = self._located(position), self.label_at(position)
        return number, self._object(frame, number, tuple(map(slice, pixel, pixel + 1)))

    def _crossed(self, start: FloatArray, end: FloatArray) -> tuple[int, IntArray, Window]:
        """The frame of a line, the shown object under each of its pixels on one, and its window."""
        (frame, first), (_, last) = self._located(start), self._located(end)
        line = pixels_along(first, last).clip(0, np.array(self._layout.frame_shape) - 1)
        window = tuple(map(slice, line.min(axis=0), line.max(axis=0) + 1))
        numbers = self._read(frame, window).labels[tuple((line - _corner(window)).T)]
        shown = self.result.atoms["label"][self.passing]
        return frame, numbers[(numbers > 0) & np.isin(numbers, shown)], window

    def _located(self, position: FloatArray) -> tuple[int, IntArray]:
        point, layout = np.rint(position).astype(int), self._layout
        frame = 0 if layout.time_axis is None else int(point[layout.time_axis])
        if not 0 <= frame < layout.frames:
            raise InputError("This frame has no result. Press Run.")
        return frame, point[list(layout.space)]

    def _clicked(self, point: tuple[float, ...]) -> tuple[int, IntArray]:
        """The frame and the pixel of one of a recipe's points."""
        timed = int(self._layout.time_axis is not None)
        return int(point[0]) * timed, np.rint(point[timed:] / self._layout.pixel).astype(int)


def _corner(window: Window) -> IntArray:
    return np.array([part.start for part in window])


def _within(window: Window, box: Window) -> Window:
    """A box in a window, as a window of the frame."""
    return tuple(
        slice(w.start + b.start, w.start + b.stop) for w, b in zip(window, box, strict=True)
    )
