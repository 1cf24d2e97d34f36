"""The circle or the ellipse that an outline's visible arc belongs to, if there is one.

The network must guess at a hidden part, and guesses small. A droplet's arc leaves nothing to guess.
"""

import numpy as np
from scipy import ndimage

from napari_csc.base.arrays import FloatArray
from napari_csc.base.hyperparameters import GridSteps, Hyperparameters, Share
from napari_csc.labels.quadrics import Quadric
from napari_csc.models.outliner import SIDE, Answer

_FEWEST_POINTS = 12
# An outline borders the background where no other object is within a box of this side.
_CORNER = 7


class PoseNumbers(Hyperparameters):
    # A pose is fitted only if this share of the outline is seen.
    seen: Share[float] = 0.25
    # It fits if the arc's root mean square distance from it is under this, in the crop's steps.
    residual: GridSteps[float] = 0.3
    # The same, for the arc that borders the background alone. A cell is seldom so round.
    exact: GridSteps[float] = 0.15
    # It must also have this IoU with the network's whole mask.
    agreement: Share[float] = 0.6


def with_pose(answer: Answer, inside: FloatArray | float = 0.0) -> Answer:
    """The answer with a circle for its whole mask, or else with an ellipse; or else as it is.

    ``inside`` is over ½ in every object that is known, on the answer's crop.
    """
    tuned, (points, is_seen), own = PoseNumbers, _outline(answer), answer.whole > 0
    # The network may take the edge of a ball in front for a wall that two cells share. What
    # borders the background is the object's own edge for sure.
    near_others = ndimage.maximum_filter((inside > 0.5) & ~ndimage.maximum_filter(own, 3), _CORNER)
    is_free = is_seen & ~near_others[*np.rint(points).astype(int).T]
    fits = (
        (is_seen, True, tuned.residual),
        (is_free, True, tuned.exact),
        (is_seen, False, tuned.residual),
    )
    for is_used, is_circle, residual in fits:
        if is_used.sum() < max(tuned.seen * len(points), _FEWEST_POINTS):
            continue
        fit = Quadric.through(points[is_used], is_circle)
        if fit and fit.residual(points[is_used]) < residual:
            depth = fit.depth(np.moveaxis(np.indices((SIDE, SIDE)), 0, -1)).clip(-1.5, 1.5)
            if ((depth > 0) & own).sum() > tuned.agreement * ((depth > 0) | own).sum():
                return answer._replace(whole=depth.astype(np.float32))
    return answer


def _outline(answer: Answer) -> tuple[FloatArray, FloatArray]:
    """Where the whole mask's logit crosses 0, and whether the object is seen there."""
    points, is_seen = [], []
    is_shown = (answer.visible > 0) | (answer.whole <= 0)
    for axis in (0, 1):
        whole, shown = (np.moveaxis(x, axis, 0) for x in (answer.whole, is_shown))
        along, across = np.nonzero((whole[:-1] > 0) != (whole[1:] > 0))
        before, after = whole[along, across], whole[along + 1, across]
        points.append(np.roll(np.c_[along + before / (before - after), across], axis, 1))
        is_seen.append(shown[along, across] & shown[along + 1, across])
    return np.concatenate(points), np.concatenate(is_seen)
