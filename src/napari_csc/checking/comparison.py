"""What `compare` returns."""

from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from napari_csc.base.arrays import Array
from napari_csc.base.masks import Masks
from napari_csc.checking.matching import Matching, average_precision
from napari_csc.given.objects import GivenObjects
from napari_csc.labels.moments import Ellipsoids
from napari_csc.recipe.titles import counted

KINDS = ("missed", "false", "merged", "split", "misdrawn")
FIGURES = ("true_count", "count", "matched", *KINDS, "precision", "recall", "ap50", "size_bias")


@dataclass(frozen=True, eq=False, repr=False)
class Comparison:
    """How well some objects agree with the truth. What cannot be told is None.

    Attributes
    ----------
    true_count, count
        How many objects are true, and how many were found.
    matched
        The pairs of a true and a found object whose intersection over union is at least 0.5.
        Against points, the objects that have a point.
    missed, merged, split, misdrawn
        The other true objects: those that were not found, that share a label with another, that
        are in several labels, and the rest.
    false
        The found objects that lie on no true one.
    precision, recall, ap50
        The matches over the objects found, over the true ones, and over TP + FP + FN.
    size_bias
        How much too large the median match is, in area or volume: 0.1 is 10%.
    errors
        A row for each error: its ``kind``, the ``true_label`` or the ``label`` of its object, and
        where that is, in pixels.
    hint
        What was left out of either side, or looks wrong in it, or else "".
    """

    true_count: int
    count: int
    matched: int
    missed: int
    false: int
    merged: int
    split: int | None
    misdrawn: int | None
    precision: float | None
    recall: float | None
    ap50: float | None
    size_bias: float | None
    errors: pd.DataFrame
    hint: str
    # These are not public: the pixels of each error, and each match's size over the true one.
    masks: Masks
    size_ratios: Array = field(default_factory=lambda: np.empty(0))

    @classmethod
    def of(cls, found: GivenObjects, truth: GivenObjects, are_points: bool) -> "Comparison":
        """If the true objects ``are_points``, each of them is one pixel."""
        matching = Matching.of(truth.masks, found.masks)
        true_kinds, kinds = matching.kinds_for_points if are_points else matching.kinds
        missed, merged, split, misdrawn, matched = (
            int((true_kinds == kind).sum())
            for kind in ("missed", "merged", "split", "misdrawn", "matched")
        )
        true_count, count = len(true_kinds), len(kinds)
        ratios = np.empty(0) if are_points else matching.size_ratios
        errors, masks = _errors(found, truth, kinds, true_kinds)
        doubts = [*found.doubts, *(f"In the truth: {doubt}" for doubt in truth.doubts)]
        return cls(
            true_count, count, matched, missed, int((kinds == "false").sum()), merged,
            None if are_points else split, None if are_points else misdrawn,
            matched / count if count else None, matched / true_count if true_count else None,
            None if are_points else average_precision(matching.ious),
            float(np.median(ratios) - 1) if len(ratios) else None,
            errors, " ".join(doubts), masks, ratios,
        )  # fmt: skip

    def __repr__(self) -> str:
        score = "" if self.ap50 is None else f", AP50 {self.ap50:.3f}"
        return f"<Comparison: {self.matched} of {self.true_count} matched{score}>"

    def __str__(self) -> str:
        noun = "point" if self.ap50 is None else "true object"
        errors = [f"{count:,} {kind}" for kind in KINDS if (count := getattr(self, kind))]
        forms = {"precision": "precision {:.2f}", "recall": "recall {:.2f}", "ap50": "AP50 {:.2f}"}
        forms["size_bias"] = "size {:+.0%}"
        scores = [forms[name].format(v) for name in forms if (v := getattr(self, name)) is not None]
        lines = [
            f"{self.matched:,} of {counted(self.true_count, noun)} are matched, "
            f"among {self.count:,} found.",
            f"Errors: {', '.join(errors) or 'none'}.",
            f"Scores: {', '.join(scores) or 'none'}.",
            self.hint,
        ]
        return "\n".join(filter(None, lines))


def _errors(
    found: GivenObjects, truth: GivenObjects, kinds: Array, true_kinds: Array
) -> tuple[pd.DataFrame, Masks]:
    """The table of errors and their masks: the true objects with no match, and the false ones."""
    lost, false = np.flatnonzero(true_kinds != "matched"), np.flatnonzero(kinds == "false")
    masks = Masks.joined([truth.masks.subset(lost), found.masks.subset(false)])
    axes = ["t", *"zyx"[1 - len(masks.shape) :]]
    centres = Ellipsoids.of(masks).centre if len(masks) else np.empty((0, len(axes)))
    table = pd.DataFrame(
        {
            "kind": np.r_[true_kinds[lost], kinds[false]],
            "true_label": np.r_[truth.numbers[lost], 0 * false],
            "label": np.r_[0 * lost, found.numbers[false]],
            **dict(zip(axes, centres.round(2).T, strict=True)),
        }
    ).astype({"t": int})
    order = np.lexsort(centres.T[::-1])
    table = table if masks.shape[0] > 1 else table.drop(columns="t")
    return table.iloc[order].reset_index(drop=True), masks.subset(order)
