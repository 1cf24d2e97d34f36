"""The training data: each marked plane at several zooms, with its targets."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy import ndimage
from skimage.segmentation import find_boundaries

from napari_csc.base.arrays import BoolArray, FloatArray, IntArray
from napari_csc.base.control import Watch
from napari_csc.base.cores import side_by_side
from napari_csc.base.filters import Filters
from napari_csc.base.grid import Grid
from napari_csc.base.hyperparameters import Count, Factor, GridSteps, Hyperparameters, Share
from napari_csc.models.network import USUAL_THICKNESS, Network, predict_maps
from napari_csc.models.prediction import on_grid
from napari_csc.models.sample import Range
from napari_csc.models.targets import emphasis, meeting, targets
from napari_csc.stages.prepare import without_spikes
from napari_csc.teaching.scenes import Scene


class ViewNumbers(Hyperparameters):
    # The scenes are also shown at these multiples of the usual grid step.
    other_zooms: Factor[tuple[float, ...]] = (0.78, 1.28)
    # There are at most this many views, unless that would leave a scene out.
    most: Count[int] = 18
    # A band of this width around an example is background, except where a neighbour was found.
    around: GridSteps[float] = 3
    # A found object is a neighbour if less than this much of it is in examples.
    neighbour: Share[float] = 0.4
    # An example can be overlapped only where a box of this side also holds another object.
    overlapped: GridSteps[int] = 13


class LossMasks(NamedTuple):
    """Each grid point's weight in the loss, and whether it is marked, an example or held out."""

    emphasis: FloatArray
    marked: FloatArray
    example: FloatArray
    held_out: FloatArray


def views(
    scenes: list[tuple[Scene, IntArray, BoolArray]],
    channels: list[int],
    step: float,
    network: Network,
    are_worms: bool,
    is_trusted: bool,
    watch: Watch,
) -> list[FloatArray]:
    """Each scene comes with the labels that were found in it, and the part that is held out.

    A view's planes are the network's inputs, its target maps, and the `LossMasks`.
    An unmarked point's target is the network's own output if that ``is_trusted``, else background.
    """
    tuned, planes = ViewNumbers, [plane for scene in scenes for plane in _planes(*scene, channels)]
    planes = planes[:: len(planes) // (tuned.most + len(scenes)) + 1]
    zoomed = [(plane, zoom * step) for zoom in (1, *tuned.other_zooms) for plane in planes]

    def view(job: tuple[_Plane, float]) -> FloatArray:
        watch.check()
        return _view(*job, network, are_worms, is_trusted).astype(np.float16)

    return side_by_side(view, zoomed[: max(tuned.most, len(planes))])


class _Plane(NamedTuple):
    shown: FloatArray
    pixel: FloatArray
    # The distance to the examples' outlines, positive inside them.
    edge: FloatArray
    labels: IntArray
    overlap: BoolArray
    strokes: BoolArray
    neighbours: BoolArray
    held_out: BoolArray


def _planes(
    scene: Scene, found: IntArray, held_out: BoolArray, channels: list[int]
) -> Iterator[_Plane]:
    """The scene itself; or those planes of a volume that have marks."""
    values, labels, pixel = without_spikes(scene.filled[..., channels]), scene.labels, scene.pixel
    shown, sizes = Range.of(values).normalise(values), np.bincount(found.ravel())
    is_other = np.bincount(found[labels > 0], minlength=len(sizes)) < ViewNumbers.neighbour * sizes
    for z in np.ndindex(scene.shape[:-2]):
        if labels[z].any() or scene.strokes[z].any():
            outlines = find_boundaries(labels[z])
            away = ndimage.distance_transform_edt(~outlines, pixel[-2:]) if outlines.any() else 1e9
            edge = (away + pixel[-1] / 2) * np.where(labels[z] > 0, 1, -1)
            others = is_other[found[z]] & (found[z] > 0)
            masks = scene.overlap[z], scene.strokes[z], others, held_out[z]
            yield _Plane(shown[z], pixel[-2:], edge, labels[z], *masks)


def _view(
    plane: _Plane, step: float, network: Network, are_worms: bool, is_trusted: bool
) -> FloatArray:
    grid = Grid.whole(plane.labels.shape, plane.pixel, step / plane.pixel)
    image, edge = on_grid(plane.shown, grid, True), grid.resample(plane.edge / step)
    labels, shared, strokes, neighbours, held_out = map(grid.nearest, plane[3:])
    radii = np.ones(labels.max() + 1, np.float32)
    np.maximum.at(radii, labels.ravel(), edge.ravel())
    wanted = targets(labels, edge, radii[labels])
    *taught, overlap = predict_maps(image, network)
    assert overlap is not None
    before = np.vstack([each.reshape(-1, *grid.shape) for each in taught])
    # The thickness and the aspect, which are trained as logarithms.
    before[6:] = np.log([before[6] / USUAL_THICKNESS, before[7]])
    # No mark says where a worm's tips are, and a worm has no centre.
    wanted[3:] = before[3:] if are_worms else wanted[3:]

    beside = (edge > -ViewNumbers.around) & ~Filters(np.ones(2)).highest(neighbours, 3)
    marked = (labels > 0) | strokes | beside
    before[:3] *= is_trusted
    wanted = np.where(marked, wanted, before)
    # Labels cannot show an overlap, so what the network sees stays where an example meets another
    # object. Outlines can, but those of objects that only touch also share slivers.
    objects = np.where(labels > 0, labels, neighbours * len(radii))
    may_stay = np.where(labels > 0, meeting(objects, ViewNumbers.overlapped), ~marked) & is_trusted
    overlap = np.maximum(overlap * may_stay, ndimage.binary_opening(shared))
    masks = LossMasks(emphasis(labels, radii[labels]), marked, labels > 0, held_out)
    return np.array([*network.weights.planes.inputs(image), *wanted, overlap, *masks])
