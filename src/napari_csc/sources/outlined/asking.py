"""Where the outline network is asked: in each object that may lie under or over another."""

import numpy as np
from scipy import ndimage
from scipy.spatial import KDTree

from napari_csc.base.arrays import BoolArray, FloatArray
from napari_csc.base.control import Watch
from napari_csc.base.filters import Filters
from napari_csc.base.hyperparameters import Count, Factor, GridSteps, Hyperparameters, Share
from napari_csc.models.outliner import Answer, Prompt, ask, step_for
from napari_csc.models.prediction import Prediction
from napari_csc.models.versions import UNet
from napari_csc.sources.outlined.outline import Outline, distinct
from napari_csc.sources.outlined.poses import with_pose


class AskingNumbers(Hyperparameters):
    # The least distance between two points that are asked about in one round.
    apart: GridSteps[float] = 7
    # A point is asked about if objects overlap within this many lengths of its object.
    reach: Factor[float] = 0.7
    # After the first round, each asks in what the good outlines so far have left uncovered.
    rounds: Count[int] = 3
    # An outline with a higher score than this is good.
    good: Share[float] = 0.8
    # What is left uncovered is blurred by this, so that slivers are not asked about.
    sliver: GridSteps[float] = 1.7
    # Two outlines whose IoU is above this are of one object.
    alike: Share[float] = 0.8


def answers_near(main: Prediction, unet: UNet, watch: Watch) -> tuple[list[Answer], list[Outline]]:
    """The distinct outlines of the objects near the main zoom's overlaps, on its grid."""
    assert main.overlap is not None
    tuned, maps, lattice = AskingNumbers, main.maps, [np.arange(n) for n in main.grid.shape]
    overlaps, unasked = KDTree(np.argwhere(main.overlap)), np.ones(main.grid.shape, bool)
    filters, uncovered = Filters(np.ones(2)), main.inside > 0.5
    height = filters.blur(maps.depth, 1)
    answers: list[Answer] = []
    outlines: list[Outline] = []
    for number in range(tuned.rounds):
        if number:
            height = filters.blur(uncovered.astype(np.float32), tuned.sliver)
        # A point where objects overlap may mean any of them, or the lens that they share.
        is_open = height > 3 / 4 if number else ~main.overlap
        points = _peaks(height, unasked & uncovered & is_open)
        thickness, aspect = maps.thickness[*points.T], maps.aspect[*points.T]
        is_near = overlaps.query(points)[0] < tuned.reach * thickness * aspect
        steps = map(step_for, (thickness * aspect**0.5)[is_near], (thickness * aspect)[is_near])
        prompts = [
            Prompt(p, p, np.full(2, s)) for p, s in zip(1.0 * points[is_near], steps, strict=True)
        ]
        new = ask(main.image, prompts, unet, watch)
        new += ask(main.image, [p for a in new if (p := a.better_prompt())], unet, watch)
        if not new:
            break
        for y, x in points:
            unasked[max(y - 1, 0) : y + 2, max(x - 1, 0) : x + 2] = False
        for guess in new:
            answer = with_pose(guess, guess.prompt.crop(main.inside[..., None])[..., 0])
            if (outline := Outline.of(answer, *lattice)).whole.any():
                answers.append(answer)
                outlines.append(outline)
                if answer.score > tuned.good:
                    uncovered[outline.window] &= ~outline.whole
    best = distinct(outlines, [answer.score for answer in answers], tuned.alike)
    return [answers[n] for n in best], [outlines[n] for n in best]


def _peaks(height: FloatArray, where: BoolArray) -> FloatArray:
    """The local maxima, with one point for each plateau."""
    height = np.where(where, height, 0).astype(np.float32)
    is_peak = where & (height == Filters(np.ones(2)).highest(height, AskingNumbers.apart))
    plateaus = ndimage.label(is_peak, np.ones((3, 3)))[0][is_peak]
    return np.argwhere(is_peak)[np.unique(plateaus, return_index=True)[1]]
