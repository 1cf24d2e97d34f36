"""One result from those of several frames or tiles."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from napari_csc.base.arrays import Shape
from napari_csc.base.masks import Masks
from napari_csc.recipe import Recipe
from napari_csc.recipe.axes import Layout
from napari_csc.result.objects import ObjectSet
from napari_csc.result.result import Result
from napari_csc.solvers import Solution
from napari_csc.stages.advise import DOUBT, Advice, doubt


def join(parts: Sequence[Result], objects: ObjectSet, asked: Recipe, recipe: Recipe) -> Result:
    """One result with the ``objects`` of these frames or tiles. It is `Result.bare`."""
    solutions = [part.solution for part in parts]
    worst = max(solutions, key=lambda solution: (solution.status != "optimal", solution.gap))
    solution = Solution(
        np.concatenate([s.alpha[s.alpha != 0] for s in solutions]),
        sum(s.objective for s in solutions),
        sum(s.lower_bound for s in solutions),
        max(s.gap for s in solutions),
        worst.status,
    )
    table, visible, hidden = objects
    # Doubt is about all the objects together, and one empty part says nothing of the rest.
    said = [Advice(p.hint, p.remedy) for p in parts if p.hint and (len(p.atoms) or table.empty)]
    others = (advice for advice in said if DOUBT not in advice.hint)
    hint, remedy = doubt(table, asked) or next(others, Advice())
    energy = sum(part.energy for part in parts)
    labels, layout = np.empty(0, np.int32), parts[0].layout
    result = Result(labels, table, solution, energy, recipe, hint, visible, hidden, layout)
    left_out = Masks.joined([part.left_out for part in parts if part.left_out is not None])
    return replace(result, remedy=remedy, left_out=left_out).doubted(
        *(reason for part in parts for reason in part.doubts)
    )


def stack(frames: Sequence[Result], layout: Layout, asked: Recipe, lazy: bool = False) -> Result:
    """The frames of a series as one result. Labels run on from frame to frame.

    Its recipe holds the automatic choices on which all frames agree, and every family found.
    """
    if layout.time_axis is None and frames[0].labels.size:
        return replace(frames[0], labels=layout.arrange(frames[0].labels[None]))
    if layout.time_axis is None:
        return frames[0].with_objects(frames[0].objects, lazy)
    parts, corner = [], np.zeros(len(layout.space), int)
    for t, frame in enumerate(frames):
        table = frame.atoms.copy()
        table.insert(list(table).index("z" if "z" in table else "y"), "t", t)
        own = replace(frame, atoms=table)
        parts.append(moved(own, [t, *corner], (layout.frames, *layout.frame_shape)))
    choices = [frame.recipe.changes() for frame in frames]
    agreed = {k: v for k, v in choices[0].items() if all(other.get(k) == v for other in choices)}
    found = [frame for frame in frames if len(frame.atoms)] or frames[:1]
    agreed["prototypes"] = {k: v for frame in found for k, v in frame.recipe.prototypes.items()}
    objects = numbered_on([part.objects for part in parts])
    result = join(parts, objects, asked, asked.replace(**agreed))
    return replace(result, layout=layout).with_objects(result.objects, lazy)


def moved(part: Result, corner: Sequence[int], shape: Shape) -> Result:
    """A `Result.bare` frame or tile, with its masks in a larger array from ``corner`` on."""
    visible, hidden = part.visible.moved(corner, shape), part.hidden.moved(corner, shape)
    left_out = None if part.left_out is None else part.left_out.moved(corner, shape)
    return replace(part.bare(), visible=visible, hidden=hidden, left_out=left_out)


def numbered_on(parts: Sequence[ObjectSet]) -> ObjectSet:
    """All their objects, with the labels 1, 2, 3… in turn."""
    objects = ObjectSet.joined(parts)
    is_added = objects.table["sign"].to_numpy() > 0
    return objects.assign(label=np.cumsum(is_added) * is_added)
