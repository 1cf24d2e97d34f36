"""One result from those of several frames or tiles."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from napari_csc.base.arrays import IntArray
from napari_csc.labels import Atoms
from napari_csc.recipe import Recipe
from napari_csc.recipe.axes import Layout
from napari_csc.result.result import Result
from napari_csc.solvers import Solution
from napari_csc.stages.advise import DOUBT, Advice, doubt


def join(
    parts: Sequence[Result], labels: IntArray, layout: Layout, asked: Recipe, recipe: Recipe
) -> Result:
    """One result from those of frames or tiles, whose tables are already in common numbers."""
    solutions = [part.solution for part in parts]
    worst = max(solutions, key=lambda solution: (solution.status != "optimal", solution.gap))
    solution = Solution(
        np.concatenate([s.alpha[s.alpha != 0] for s in solutions]),
        sum(s.objective for s in solutions),
        sum(s.lower_bound for s in solutions),
        max(s.gap for s in solutions),
        worst.status,
    )
    table = pd.concat([part.atoms for part in parts], ignore_index=True)
    shapes = Atoms.joined([part.shapes for part in parts])
    # Doubt is about all the objects together, and one empty part says nothing of the rest.
    said = [Advice(p.hint, p.remedy) for p in parts if p.hint and (len(p.atoms) or table.empty)]
    others = (advice for advice in said if DOUBT not in advice.hint)
    hint, remedy = doubt(table, asked) or next(others, Advice())
    energy = sum(part.energy for part in parts)
    result = Result(labels, table, solution, energy, recipe, hint, shapes, layout, remedy=remedy)
    return result.doubted(*(reason for part in parts for reason in part.doubts))


def stack(frames: Sequence[Result], layout: Layout, asked: Recipe) -> Result:
    """The frames of a series as one result. Labels run on from frame to frame.

    Its recipe holds the automatic choices on which all frames agree, and every family found.
    """
    if layout.time_axis is None:
        return replace(frames[0], labels=layout.arrange(frames[0].labels[None]))
    labels, parts, count = [], [], 0
    for t, frame in enumerate(frames):
        labels.append(frame.labels + np.int32(count) * (frame.labels > 0))
        table = moved_on(frame.atoms, count)
        table.insert(list(table).index("z" if "z" in table else "y"), "t", t)
        parts.append(replace(frame, atoms=table))
        count += frame.count
    choices = [frame.recipe.changes() for frame in frames]
    agreed = {k: v for k, v in choices[0].items() if all(other.get(k) == v for other in choices)}
    found = [frame for frame in frames if len(frame.atoms)] or frames[:1]
    agreed["prototypes"] = {k: v for frame in found for k, v in frame.recipe.prototypes.items()}
    return join(parts, layout.arrange(np.stack(labels)), layout, asked, asked.replace(**agreed))


def moved_on(table: pd.DataFrame, offset: int) -> pd.DataFrame:
    return table.assign(label=np.where(table["label"] > 0, table["label"] + offset, 0))
