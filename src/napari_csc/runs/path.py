"""`segment_path`: one image at a series of budgets, each solve starting from the one before."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from napari_csc.base.arrays import FloatArray, IntArray
from napari_csc.base.control import Cancel, OnProgress, Watch
from napari_csc.base.errors import InputError
from napari_csc.recipe import Recipe, as_recipe
from napari_csc.result import Result
from napari_csc.runs.segment import segment


@dataclass(frozen=True, eq=False, repr=False)
class ResultPath:
    """A scene from coarse to fine.

    Attributes
    ----------
    results
        One `Result` for each τ or λ, in the order given.
    table
        For each: ``tau`` or ``lam``, the number of ``atoms``, their ``energy`` (the sum of Δ
        over their region), and the linear program's ``gap``. That of the objects is `Result.gap`.
    knee
        The index of the result after which further atoms explain markedly less.
    """

    results: list[Result]
    table: pd.DataFrame
    knee: int

    @property
    def labels(self) -> IntArray:
        """The results' labels, stacked on a first axis."""
        return np.stack([result.labels for result in self.results])


def segment_path(
    image: Any,
    recipe: Recipe | None = None,
    *,
    tau: Iterable[float] | None = None,
    lam: Iterable[float] | None = None,
    progress: OnProgress = None,
    cancel: Cancel = None,
    **settings: Any,
) -> ResultPath:
    """`segment` at each of several values of ``tau`` or of ``lam``. Few atoms first is fastest."""
    name, values = ("tau", tau) if lam is None else ("lam", lam)
    values = list(values) if isinstance(values, Iterable) else []
    if (tau is None) == (lam is None) or not values:
        raise InputError("Give a list of values for exactly one of tau and lam.")
    recipe, watch, results = as_recipe(recipe, settings), Watch(progress, cancel), list[Result]()
    for number, value in enumerate(values):
        part, start = watch.part(number, len(values)), results[-1] if results else None
        results.append(
            segment(
                image,
                recipe.replace(**{name: value}),
                progress=part.relay,
                cancel=cancel,
                start=start,
            )
        )
    atoms = np.array([len(result.atoms) for result in results])
    energy = np.array([r.energy - (r.recipe.lam or 0) * len(r.atoms) for r in results])
    gaps = [result.solution.gap for result in results]
    table = pd.DataFrame({name: values, "atoms": atoms, "energy": energy, "gap": gaps})
    return ResultPath(results, table, knee(atoms, energy))


def knee(atoms: IntArray, energy: FloatArray) -> int:
    """The point after which the gain per atom falls by the largest factor.

    The first point does not count, as the largest shape always gains far more than the next.
    """
    counts, first = np.unique(atoms, return_index=True)
    first, counts = first[counts > 0], counts[counts > 0]
    if len(counts) < 2:
        return int(first[0]) if len(first) else 0
    gains = -np.diff(energy[first], prepend=0) / np.diff(counts, prepend=0)
    # If more budget bought no more atoms, the next gain is as good as none.
    used_up = (atoms == counts[-1]).sum() > 1
    following = np.maximum(np.r_[gains[1:], 0 if used_up else gains[-1]], 1e-4 * gains.max() or 1)
    return int(first[1 + np.argmax(gains[1:] / following[1:])])
