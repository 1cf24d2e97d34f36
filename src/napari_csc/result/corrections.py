"""What a person has decided about an image. It outlasts any one run, and is never changed in place.

Each tool, and napari's brush, ends as the same thing: whole objects that are kept as they are, and
pixels that are background. The program then chooses the other objects around those.
"""

from collections import defaultdict
from collections.abc import Collection, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, TypeAlias

import numpy as np

from napari_csc.base import limits
from napari_csc.base.arrays import BoolArray, IntArray, Shape
from napari_csc.base.errors import InputError
from napari_csc.base.masks import Masks, ranges
from napari_csc.recipe import Recipe
from napari_csc.recipe.axes import Layout
from napari_csc.recipe.belonging import CLICKS
from napari_csc.result.crop import Crop
from napari_csc.stages.frames import Taken

# A frame, and an object's number.
Key: TypeAlias = tuple[int, int]


@dataclass(frozen=True, eq=False)
class Corrections:
    """Pixels are sorted flat indices into ``shape``, the `Crop.whole` of the image.

    Attributes
    ----------
    marks
        Under (t, n), all the pixels of an object that was changed or confirmed. Under (t, −n),
        those that were object n and are now background. No pixel is in two marks.
    hidden
        Under (t, n), the pixels of such an object that lie behind others.
    forbid, require
        The pixels that were clicked. One that lies in a mark has had its effect. The others are
        `open`, and are constraints on the program.
    links
        A pixel of an object, and one of the object that it came from. If they are the same, it
        is new.
    """

    shape: Shape = ()
    marks: Mapping[Key, IntArray] = field(default_factory=dict)
    forbid: tuple[int, ...] = ()
    require: tuple[int, ...] = ()
    links: tuple[tuple[int, int], ...] = ()
    hidden: Mapping[Key, IntArray] = field(default_factory=dict)

    def __bool__(self) -> bool:
        return bool(self.marks or self.forbid or self.require or self.links)

    @cached_property
    def decided(self) -> IntArray:
        return np.sort(np.concatenate([np.empty(0, int), *self.marks.values()]))

    @cached_property
    def open(self) -> "Corrections":
        """Only the clicks that lie in no mark."""
        return replace(self.without_clicks(self.decided), marks={}, hidden={})

    @property
    def numbers(self) -> list[int]:
        """The numbers of the corrected objects, which no other object may take."""
        return sorted({abs(number) for _, number in self.marks})

    @property
    def are_all_clicks(self) -> bool:
        clicks = self.forbid + self.require
        return not self.links and all(np.isin(clicks, m).any() for m in self.marks.values())

    def on(self, crop: Crop) -> dict[Key, IntArray]:
        """The marks that show in a crop, by its own frames, as rows of its pixels."""
        return self._on(self.marks, crop)

    def hidden_on(self, crop: Crop) -> dict[Key, IntArray]:
        return self._on(self.hidden, crop)

    def _on(self, parts: Mapping[Key, IntArray], crop: Crop) -> dict[Key, IntArray]:
        found = {key: crop.sample(self.rows(pixels, crop)) for key, pixels in parts.items()}
        return {(t - crop.corner[0], n): rows for (t, n), rows in found.items() if len(rows)}

    def links_on(self, crop: Crop) -> IntArray:
        """The links that lie in a crop, each as two rows of its pixels."""
        ends, inside = crop.from_image(self.rows(np.ravel(self.links), crop))
        return ends.reshape(-1, 2, len(crop.shape))[inside.reshape(-1, 2).all(axis=1)]

    def with_link(self, ends: IntArray, undone: BoolArray, crop: Crop) -> "Corrections":
        """Add a link between two of a crop's pixels, and drop the ``undone`` of its `links_on`."""

        def whole(pair: IntArray) -> tuple[int, int]:
            return int(_flat(pair[:1], crop)[0]), int(_flat(pair[1:], crop)[0])

        gone = [*map(whole, self.links_on(crop)[undone])]
        links = *(link for link in self.links if link not in gone), whole(ends)
        return replace(self, shape=crop.whole, links=links)

    def taken(self, crop: Crop) -> dict[int, Taken]:
        frames = defaultdict(list)
        for (t, number), rows in self.on(crop).items():
            frames[t].append((rows[:, 1:], np.full(len(rows), number)))
        return {t: Taken(*map(np.concatenate, zip(*f, strict=True))) for t, f in frames.items()}

    def rows(self, pixels: Any, crop: Crop) -> IntArray:
        if self and self.shape != crop.whole:
            raise InputError(
                'The corrections were made with other "Axes". Choose those again, or press '
                "Discard corrections."
            )
        return np.stack(np.unravel_index(np.asarray(pixels, int), crop.whole), axis=1)

    def points(self, crop: Crop, layout: Layout) -> dict[str, Any]:
        """The clicks in a crop, as a recipe's settings for its pixels."""
        steps, first = np.r_[1, layout.pixel], int(layout.time_axis is None)
        placed = {name: crop.from_image(self.rows(getattr(self, name), crop)) for name in CLICKS}
        return {name: (rows[inside] * steps)[:, first:] for name, (rows, inside) in placed.items()}

    def with_points(self, recipe: Recipe, crop: Crop, layout: Layout) -> "Corrections":
        """Add those of a recipe's clicks that lie in the crop: the inverse of `points`."""
        corrections, first = self, int(layout.time_axis is None)
        for name in CLICKS:
            for point in (p for p in getattr(recipe, name) if first + len(p) == len(crop.shape)):
                pixel = np.rint(np.r_[[0] * first, point] / np.r_[1, layout.pixel]).astype(int)
                if np.all((pixel >= 0) & (pixel < crop.shape)):
                    corrections = corrections.with_click(name, pixel, crop)
        return corrections

    def with_click(self, name: str, pixel: IntArray, crop: Crop) -> "Corrections":
        """Add a click on a crop's pixel, in the place of any earlier one there."""
        self.rows((), crop)
        click = _flat(pixel[None], crop)[:1]
        others = self.without_clicks(click)
        added: dict[str, Any] = {name: (*getattr(others, name), int(click[0]))}
        return replace(others, shape=crop.whole, **added)

    def without_clicks(self, pixels: IntArray, names: Collection[str] = CLICKS) -> "Corrections":
        clicks = {name: np.array(getattr(self, name), int) for name in names}
        left: dict[str, Any] = {
            name: tuple(own[~np.isin(own, pixels)].tolist()) for name, own in clicks.items()
        }
        return replace(self, **left)

    def released(self, pixel: IntArray, crop: Crop) -> "Corrections":
        """Drop the mark that covers a crop's pixel, if there is one, and the clicks within it."""
        for key, mark in self.marks.items():
            if _flat(pixel[None], crop)[0] in mark:
                marks = {other: m for other, m in self.marks.items() if other != key}
                hidden = {other: m for other, m in self.hidden.items() if other != key}
                return replace(self.without_clicks(mark), marks=marks, hidden=hidden)
        return self

    def with_edit(
        self, old: IntArray, new: IntArray, numbers: IntArray, corner: IntArray, crop: Crop
    ) -> "Corrections":
        """Record that the objects with these ``numbers`` were changed or confirmed.

        ``old`` and ``new`` are labels that hold them whole, from the crop's pixel ``corner``.
        """
        self.rows((), crop)
        at = np.nonzero(np.isin(old, numbers) | np.isin(new, numbers))
        rows = np.stack([0 * at[0], *at], axis=1) + corner
        owners, t = np.where(new[at] > 0, new[at], -old[at]), int(corner[0] + crop.corner[0])
        written, marks, corrections = _flat(rows, crop), dict(self.marks), self
        for key, mark in self.marks.items():
            may_meet = len(written) and mark[0] <= written[-1] and written[0] <= mark[-1]
            if may_meet and (is_lost := np.isin(mark, written)).any():
                marks[key] = mark[~is_lost]
        for number in np.unique(owners).tolist():
            pixels = _flat(rows[owners == number], crop)
            marks[t, number] = np.union1d(marks.get((t, number), pixels), pixels)
            contradicted = "forbid" if number > 0 else "require"
            corrections = corrections.without_clicks(pixels, [contradicted])
        marks = {key: mark for key, mark in marks.items() if len(mark)}
        return replace(corrections, shape=crop.whole, marks=marks)

    def with_hidden(self, parts: Mapping[Key, IntArray], crop: Crop) -> "Corrections":
        """Replace the hidden parts of some objects. They are given as `hidden_on` gives them."""
        given = {(t + crop.corner[0], n): _flat(rows, crop) for (t, n), rows in parts.items()}
        every = {**self.hidden, **given}.items()
        return replace(
            self, hidden={key: own for key, own in every if len(own) and key in self.marks}
        )

    def fields(self) -> dict[str, Any]:
        """As JSON values, for `stored`."""
        parts = {name: _as_text(getattr(self, name), self.shape) for name in ("marks", "hidden")}
        return parts | {n: getattr(self, n) for n in ("shape", *CLICKS, "links")}

    @classmethod
    def stored(cls, fields: dict[str, Any]) -> "Corrections":
        marks, hidden = (_from_text(fields.get(name, ())) for name in ("marks", "hidden"))
        shape, forbid, require = (tuple(map(int, fields[name])) for name in ("shape", *CLICKS))
        links = tuple((int(start), int(end)) for start, end in fields.get("links", ()))
        corrections = cls(shape, marks, forbid, require, links, hidden)
        if corrections:
            # This raises if a pixel is not on the image.
            pixels = np.r_[corrections.decided, *hidden.values(), forbid, require, *links]
            np.unravel_index(pixels.astype(int), shape)
        return corrections


NO_CORRECTIONS = Corrections()


def _flat(rows: IntArray, crop: Crop) -> IntArray:
    return np.sort(np.ravel_multi_index(tuple(crop.to_image(rows).T), crop.whole))


def _as_text(parts: Mapping[Key, IntArray], shape: Shape) -> list[Any]:
    """For each part, its key, and the start and the length of each of its runs."""
    masks = (Masks.of_each([pixels], shape) for pixels in parts.values())
    texts = (" ".join(map(str, np.c_[own.starts, own.lengths].ravel().tolist())) for own in masks)
    return [[*key, text] for key, text in zip(parts, texts, strict=True)]


def _from_text(stored: list[Any]) -> dict[Key, IntArray]:
    runs = {(int(t), int(n)): np.array(s.split(), np.int64).reshape(-1, 2).T for t, n, s in stored}
    total = sum(sum(np.abs(lengths).tolist()) for _, lengths in runs.values())
    limits.MASK_PIXELS.require(total, "Raise it, if these are your own corrections.")
    return {key: ranges(*own) for key, own in runs.items()}
