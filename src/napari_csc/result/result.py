"""What `segment` returns."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from napari_csc.base.arrays import BoolArray, FloatArray, IntArray, Window
from napari_csc.base.errors import InputError
from napari_csc.base.masks import Masks
from napari_csc.given.objects import GivenObjects
from napari_csc.modes import Mode, mode_named
from napari_csc.recipe import Recipe
from napari_csc.recipe.axes import Layout
from napari_csc.recipe.filters import NO_FILTERS
from napari_csc.result.corrections import NO_CORRECTIONS, Corrections
from napari_csc.result.crop import Crop
from napari_csc.result.objects import ObjectSet
from napari_csc.result.provenance import Provenance
from napari_csc.solvers import Selection, Solution
from napari_csc.stages.advise import Remedy
from napari_csc.stages.problem import Problem
from napari_csc.tracking.drift import table_of_drift
from napari_csc.tracking.lineage import table_of_tracks

# The side of a block of labels that is read at once, in a plane and in a volume.
_BLOCK = {2: 1024, 3: 256}


def is_painted(labels: Any, as_made: Any) -> bool:
    """Painting on a Dask array gives it another name, so lazy labels need not be computed."""
    if hasattr(labels, "dask") and hasattr(as_made, "dask"):
        return labels.name != as_made.name
    return not np.array_equal(labels, as_made)


class Workings(NamedTuple):
    """What a later run may start from: the recipe as it was asked, and the program's choice."""

    asked: Recipe
    problem: Problem
    selection: Selection


@dataclass(frozen=True, eq=False, repr=False)
class Result:
    """A segmentation.

    Attributes
    ----------
    labels
        The objects, numbered 1…N in int32, in the image's shape without its channels. Objects
        that were given keep their own numbers.
    atoms
        One row for each chosen atom, in physical units. A removed atom has the label 0.
    solution
        The linear program's weights, objective and lower bound. Its gap is that of those
        fractional weights; `Result.gap` is that of the objects.
    energy
        The objective of the whole atoms that were chosen, to set beside that bound. Objects that
        a filter, a lesson or a click then left out still count in it.
    recipe
        The settings, with every automatic choice filled in.
    hint
        What to change, if the result is empty, probably wrong, unproven or fitting noise,
        or else "".
    """

    labels: IntArray
    atoms: pd.DataFrame
    solution: Solution
    energy: float
    recipe: Recipe
    hint: str
    # These, and the members from `mode` on, are for the package's own use, and not public.
    # The two parts of each row's mask, as in `ObjectSet`. The labels are painted from the first.
    visible: Masks
    hidden: Masks
    layout: Layout
    workings: Workings | None = None
    # Where its labels lie in a viewer, as napari's layer arguments.
    geometry: dict[str, Any] | None = None
    # A digest of the input and the settings, by which a batch knows whether this is up to date.
    source: str | None = None
    # The action that follows the hint's advice, which the window offers as a button.
    remedy: Remedy | None = None
    # What a person has decided, which the labels and the table already show.
    corrections: Corrections = NO_CORRECTIONS
    # The crop that was segmented, or None if it was the whole image at its finest level.
    part: Crop | None = None
    # Where the nuclear channel has nuclei, within a cell or not.
    nuclear: BoolArray | None = None
    provenance: Provenance | None = None
    # What has been added to the table's positions: the image's origin, in a result that is saved.
    offset: tuple[float, ...] | float = 0.0
    # Why a number may be wrong even if every object is right. The hint has these sentences too.
    doubts: tuple[str, ...] = ()
    # The objects that a filter, a lesson or a click left out. When the others are measured, these
    # are neighbours and no background. None if a record of an earlier release does not say.
    left_out: Masks | None = None
    # The objects as they came from another tool, before any filter or correction. None if ours.
    given: GivenObjects | None = None

    @cached_property
    def mask(self) -> BoolArray:
        """The region that the atoms compose."""
        return self.labels > 0

    @cached_property
    def nuclei(self) -> IntArray | None:
        """With ``nuclear_channel``, the nuclei, each under its cell's number."""
        return None if self.nuclear is None else self.labels * self.nuclear

    @cached_property
    def tracks(self) -> pd.DataFrame | None:
        """With ``track``, a row for each track: its parent, its frames, and how far it went."""
        if "track" not in self.atoms:
            return None
        return table_of_tracks(self.atoms[self.atoms["track"] > 0])

    @cached_property
    def drift(self) -> pd.DataFrame | None:
        """With ``track``, a row for each frame: how far the stage has drifted, by the tracks."""
        if "track" not in self.atoms:
            return None
        return table_of_drift(self.atoms[self.atoms["track"] > 0])

    @cached_property
    def weights(self) -> pd.DataFrame:
        """The atoms that the linear program uses: ``prototype``, ``scale``, ``atom``, ``alpha``.

        A result of several frames or tiles, or one read from a file, has only its chosen atoms.
        """
        if self.workings is None:
            table = self.atoms[["prototype", "scale"]].round(1)
            return table.assign(atom=table.index, alpha=self.atoms["weight"])
        problem, used = self.workings.problem, np.flatnonzero(self.solution.alpha)
        scales, families = problem.plan.catalogue.scales, problem.plan.catalogue.families
        poses = [problem.candidates.poses[k] for k in problem.dictionary.pose[used]]
        return pd.DataFrame(
            {
                "prototype": [families[pose.family].name for pose in poses],
                "scale": [min(scales, key=lambda s: abs(s - pose.scale)) for pose in poses],
                "atom": used,
                "alpha": self.solution.alpha[used],
            }
        )

    def whole_mask(self, label: int, frame: int | None = None) -> BoolArray:
        """One object's pixels in its frame, with those that its neighbours' labels hide.

        Name the ``frame`` if the number recurs in several. By default it is the first of them.
        """
        rows = np.flatnonzero(self.atoms["label"] == label)
        rows = rows if frame is None else rows[self.frame_numbers()[rows] == frame]
        if label < 1 or not len(rows):
            raise InputError(f'There is no object {label}. See the table\'s column "label".')
        frame = self.frame_numbers()[rows[0]]
        window = slice(frame, frame + 1), *self.layout.whole
        return self.objects.subset(rows[:1]).masks.within(window).painted(np.ones(1))[0] > 0

    @property
    def gap(self) -> float | None:
        """How much better than these objects the best choice of whole atoms can be, at most.

        It is ``energy - solution.lower_bound``, relative to the energy and rounded up to 0.0001.
        It is None where that proves nothing: in a composition, whose energy the bound does not
        limit; if the run was cancelled; if a person, filter or lesson overrules the program; and
        if the objects were given.
        """
        if self.mode.signed or self.is_overruled or self.solution.status == "cancelled":
            return None
        excess = max(self.energy - self.solution.lower_bound, 0.0)
        if self.energy < 0:
            return math.ceil(1e4 * excess / -self.energy) / 1e4
        return None if excess else 0.0

    def __repr__(self) -> str:
        said = [f"{self.count} objects"]
        if self.gap is not None:
            said.append(f"gap {self.gap:g}")
        if self.solution.status != "optimal":
            said.append(self.solution.status)
        return f"<Result: {', '.join(said)}>"

    @property
    def mode(self) -> Mode:
        return mode_named(self.recipe.mode)

    @property
    def is_overruled(self) -> bool:
        """Whether the objects may differ from the atoms that the program chose."""
        is_corrected = bool(self.recipe.require or self.corrections) or "edited" in self.atoms
        return is_corrected or self.is_sifted or self.given is not None

    @property
    def is_sifted(self) -> bool:
        """Whether a filter, a lesson or a click may have left some of the chosen objects out."""
        recipe = self.recipe
        # `filter_whole` only says which size the other filters look at.
        is_filtered = any(getattr(recipe, name) for name in NO_FILTERS.keys() - {"filter_whole"})
        refuses_kinds = recipe.lesson is not None and recipe.lesson.refused.size > 0
        # Under τ, and in the other modes, a forbidding click is solved for instead.
        is_struck = bool(recipe.forbid) and recipe.tau is None
        return self.mode.counts_objects and (is_filtered or refuses_kinds or is_struck)

    @property
    def crop(self) -> Crop:
        return self.part or Crop.all_of(self.layout)

    @property
    def count(self) -> int:
        return int((self.atoms["sign"] > 0).sum())

    def doubted(self, *reasons: str) -> "Result":
        """Add sentences to the doubts and to the hint. A batch marks a result that has doubts."""
        new = [reason for reason in dict.fromkeys(reasons) if reason and reason not in self.doubts]
        hint = " ".join(filter(None, [self.hint, *(r for r in new if r not in self.hint)]))
        return replace(self, hint=hint, doubts=(*self.doubts, *new))

    @cached_property
    def has_recurring_numbers(self) -> bool:
        """Whether a number is in several frames, as in most other tools' movies."""
        numbers = self.atoms["label"]
        return not numbers[numbers > 0].is_unique

    @property
    def objects(self) -> ObjectSet:
        return ObjectSet(self.atoms, self.visible, self.hidden)

    def with_objects(self, objects: ObjectSet, lazy: bool | None = None) -> "Result":
        """The result with other objects. By default, the labels are ``lazy`` if they are now."""
        lazy = not isinstance(self.labels, np.ndarray) if lazy is None else lazy
        labels, (table, visible, hidden) = self.layout.arrange(objects.labels(lazy)), objects
        return replace(self, labels=labels, atoms=table, visible=visible, hidden=hidden)

    def with_offset(self, offset: tuple[float, ...] | float) -> "Result":
        """The result with the table's positions counted from another origin."""
        centres = zip(self._axes, (self.centres + offset).T, strict=True)
        return replace(self, atoms=self.atoms.assign(**dict(centres)), offset=offset)

    def arranged(self, layout: Layout) -> "Result":
        """The result for the same image with its axes in another order."""

        def moved(labels: Any) -> Any:
            return None if labels is None else layout.arrange(self.layout.as_frames(labels))

        return replace(self, labels=moved(self.labels), nuclear=moved(self.nuclear), layout=layout)

    @property
    def is_corrected(self) -> bool:
        """Whether it holds a person's corrections, or clicks that no batch's recipe gave it."""
        clicked = self.source is None and bool(self.recipe.forbid or self.recipe.require)
        return clicked or bool(self.corrections) or "edited" in self.atoms

    def bare(self) -> "Result":
        """A copy for other workers, without what is as large as the image or the dictionary."""
        alpha = self.solution.alpha
        solution = replace(self.solution, alpha=alpha[alpha != 0], relief=None, prices=None)
        return replace(self, labels=np.empty(0, np.int32), solution=solution, workings=None)

    @property
    def _axes(self) -> list[str]:
        return list("zyx"[-len(self.layout.space) :])

    @property
    def centres(self) -> FloatArray:
        """Each row's centre, in physical units from the first pixel of the labels."""
        return self.atoms[self._axes].to_numpy(float) - self.offset

    def boxes(self) -> tuple[IntArray, IntArray]:
        """The corners of the box in its frame that holds each row's label."""
        low, high = self.visible.boxes
        return low[:, 1:], high[:, 1:]

    def frame_numbers(self) -> IntArray:
        return self.objects.frames

    def blocks(
        self, rows: IntArray, low: IntArray, high: IntArray
    ) -> Iterator[tuple[IntArray, int, Window]]:
        """Neighbouring rows with their frame and a window, so that lazy labels are read once.

        ``low`` and ``high`` are the corners of a box for every row of the table.
        """
        frames = self.frame_numbers()
        blocks = pd.DataFrame(np.c_[frames, low // _BLOCK[low.shape[1]]][rows])
        for _, block in blocks.groupby(list(blocks.columns)):
            some = rows[block.index]
            window = tuple(map(slice, low[some].min(axis=0), high[some].max(axis=0)))
            yield some, int(frames[some[0]]), window
