"""Bring the network's maps nearer to the marks, by a linear head on its frozen features."""

from collections.abc import Iterator
from itertools import compress

import numpy as np
from scipy import ndimage
from scipy.special import expit

from napari_csc.base.arrays import BoolArray, FloatArray, IntArray
from napari_csc.base.control import Watch
from napari_csc.base.filters import Filters
from napari_csc.base.tuning import Cells, Count, Factor, Share, Tuned
from napari_csc.lesson.lesson import NUDGED
from napari_csc.models.general import General
from napari_csc.stages.problem import Problem
from napari_csc.teaching.fitting import Samples, linear
from napari_csc.teaching.scenes import Example, Scene, showing
from napari_csc.teaching.trials import Trial


class NudgeNumbers(Tuned):
    # Cells are drawn from the examples, from the strokes and from all else: this many of each.
    drawn: Count[int] = 4000
    # The strokes weigh this much beside the examples.
    strokes: Factor[float] = 0.15
    # Unmarked cells weigh this much, and ask that the maps stay as they are.
    unmarked: Factor[float] = 1.0
    # A cell of sure background is drawn this often beside one of an object.
    empty: Share[float] = 0.15
    # The weight decay.
    decay: Factor[float] = 0.05
    # That is halved with each doubling of the examples, and is as given at this many.
    usual: Count[int] = 10
    # An example speaks of the cells this far outside it.
    around: Cells[float] = 4
    # But where a neighbour was found, only of the depth and rim within this distance.
    seam: Cells[float] = 1.3
    # The deviation of a rim's profile, as in the network's training.
    rim: Cells[float] = 1.1
    # A found object is a neighbour if less than this much of it is in the example.
    neighbour: Share[float] = 0.4


def fit_nudge(trial: Trial, random: np.random.Generator, watch: Watch) -> FloatArray:
    """``trial`` was run with the general model, on planes."""
    tuned = NudgeNumbers
    groups = [
        group
        for scene, problem, result in zip(trial.scenes, trial.problems, trial.results, strict=True)
        for group in _groups(scene, problem, result.labels, trial.scenes, random, watch)
    ]
    samples = Samples.joined(groups)
    decay = tuned.decay * (tuned.usual / len(trial.ious)) ** 0.5
    return linear(samples, samples.features[:, -NUDGED:], decay, watch)


def _groups(
    scene: Scene,
    problem: Problem,
    labels: IntArray,
    scenes: list[Scene],
    random: np.random.Generator,
    watch: Watch,
) -> Iterator[Samples]:
    tuned, model = NudgeNumbers, problem.plan.model
    assert isinstance(model, General)
    view = model.inner_view(scene.filled[..., problem.plan.channels], problem.grid, watch)
    every = [example for each in scenes for example in each.examples]
    shown = {id(example) for example in compress(every, showing(scenes))}
    examples = [example for example in scene.examples if id(example) in shown]
    view = view.reshape(len(view), -1)
    wanted, known = (a.reshape(NUDGED, -1) for a in _wanted(scene, examples, problem, labels))
    near = np.asarray(known.any(axis=0))
    struck = (problem.grid.resample(scene.strokes) > 0.4).ravel() & ~near
    often = expit(view[-NUDGED]) + tuned.empty

    def drawn(among: BoolArray, odds: FloatArray) -> IntArray:
        cells = np.flatnonzero(among)
        odds = odds[cells].astype(float)
        return (
            random.choice(cells, tuned.drawn // len(scenes), p=odds / odds.sum())
            if len(cells)
            else cells
        )

    cells = drawn(near, np.ones(len(near)))
    yield Samples(view[:, cells].T, wanted[:, cells].T, known[:, cells].T / tuned.drawn)
    for among, weight, kept in ((struck, tuned.strokes, 0), (~near & ~struck, tuned.unmarked, 1)):
        features = view[:, drawn(among, often)].T
        chances = kept * expit(features[:, -NUDGED:])
        yield Samples(features, chances, np.full(chances.shape, weight / tuned.drawn))


def _wanted(
    scene: Scene, examples: list[Example], problem: Problem, labels: IntArray
) -> tuple[FloatArray, BoolArray]:
    """The body, depth and rim that the examples have; and where each of them is known."""
    tuned, grid, filters = NudgeNumbers, problem.grid, Filters(np.ones(2))
    wanted, known = np.zeros((NUDGED, *grid.shape)), np.zeros((NUDGED, *grid.shape), bool)
    sizes, deepest = np.bincount(labels.ravel()), np.full(grid.shape, -tuned.around)
    for box, mask, *_ in examples:
        margin = np.ceil((tuned.around + 2) * grid.factor).astype(int)
        low = np.maximum([part.start for part in box] - margin, 0)
        window = tuple(
            map(slice, low, np.minimum([part.stop for part in box] + margin, scene.shape))
        )
        own = np.zeros(labels[window].shape, bool)
        own[tuple((np.argwhere(mask) + [part.start for part in box] - low).T)] = True
        part = problem.plan.catalogue.grid(own.shape, low)
        cells = tuple(map(slice, part.first_cell, part.first_cell + part.shape))

        inside = part.resample(own) > 0.5
        depth = ndimage.distance_transform_edt(inside) - ndimage.distance_transform_edt(~inside)
        depth = filters.blur(depth - np.sign(depth) / 2, 0.7)
        is_other = np.bincount(labels[box][mask], minlength=len(sizes)) < tuned.neighbour * sizes
        others = part.resample(is_other[labels[window]] & (labels[window] > 0)) > 0.3
        free, mine = ~filters.highest(others, 3), (depth > deepest[cells]) & inside.any()
        deepest[cells] = np.maximum(deepest[cells], depth)
        maps = [0.5 + depth, depth / max(depth.max(), 1), np.exp(-0.5 * (depth / tuned.rim) ** 2)]
        says = [free | (depth > 0.5), *[free | (depth > -tuned.seam)] * 2]
        for plane in range(NUDGED):
            wanted[plane][cells][mine] = maps[plane].clip(0, 1)[mine]
            known[plane][cells][mine] = says[plane][mine]
    return wanted, known
