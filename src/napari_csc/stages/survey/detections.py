"""The objects that the network finds at one zoom, in the busiest part of the sample."""

from typing import NamedTuple

import numpy as np
from scipy import ndimage

from napari_csc.base.arrays import BoolArray, FloatArray, Shape, Window
from napari_csc.base.control import Watch
from napari_csc.base.filters import Filters
from napari_csc.base.grid import Grid
from napari_csc.base.hyperparameters import Count, Hyperparameters, Share
from napari_csc.base.masks import Masks
from napari_csc.models import Sample
from napari_csc.models.network import Network
from napari_csc.models.prediction import predict
from napari_csc.sources.traced.features import OF_SPINES, measured
from napari_csc.sources.traced.regions import regions
from napari_csc.sources.traced.scorer import FAMILIES, scored

# Named columns, with a row for each object. Lengths are in the image's units.
Detections = dict[str, FloatArray]


class DetectionNumbers(Hyperparameters):
    # The busiest window is chosen on a reduced image, in which its side has this many points.
    reduced: Count[float] = 56
    # A region counts if its expected IoU is above this.
    least_iou: Share[float] = 0.45


class Estimate(NamedTuple):
    """The typical object. Its ``brightness`` runs from −1 to 1; ``iou`` is its expected IoU.

    ``found`` is a weighted count of the objects of all sizes. ``other`` is a second plausible
    diameter.
    """

    diameter: float
    family: str
    brightness: float
    iou: float
    found: float = 0.0
    other: float | None = None

    @property
    def polarity(self) -> str:
        return "bright" if self.brightness >= 0 else "dark"


def detections(
    sample: Sample, step: float, side: int, network: Network, watch: Watch
) -> Detections:
    """Search a window of about ``side`` grid steps square, in a ``sample`` that is a plane.

    The column "seen" has the window's share of the plane.
    """
    watch.check()
    window = _busiest(sample, side * step)
    part, corner = sample.normalised[window], [span.start for span in window] * sample.pixel
    grid = Grid.whole(part.shape[:-1], sample.pixel, step / sample.pixel)
    prediction = predict(part, grid, sample.is_in_colour, network, watch)
    masks = regions(prediction)
    own = measured(masks, prediction)
    iou, chance, families = scored(own.features, None, network.weights.plane_scorer)
    order = np.argsort(-iou, kind="stable")[: (iou > DetectionNumbers.least_iou).sum()]
    best = order[_apart(masks.subset(order), grid.shape)]
    columns = {
        "centre": grid.positions(own.centre) + corner,
        "diameter": own.diameter * step,
        "thickness": own.thickness * step,
        "length": own.sides[:, -1] * step,
        "cut": own.cut,
        "contrast": own.contrast,
        "brightness": own.brightness,
        "features": own.features[:, :-OF_SPINES],
        "iou": iou,
        "chance": chance,
        **dict(zip(FAMILIES, families.T, strict=True)),
        "grid step": np.full(len(masks), step),
        "seen": np.full(len(masks), part.size / sample.values.size),
    }
    return {name: column[best] for name, column in columns.items()}


def _apart(masks: Masks, shape: Shape) -> BoolArray:
    """Those of the masks, in order, that overlap none that was kept before."""
    taken, keep = np.zeros(shape, bool), np.zeros(len(masks), bool)
    for number in range(len(masks)):
        rows, starts, _ = masks.runs[masks.first[number] : masks.first[number + 1]].T
        # Regions are unions of basins, so two that overlap share a whole run.
        if not taken[rows, starts].any():
            keep[number] = taken[rows, starts] = True
    return keep


def _busiest(sample: Sample, side: float) -> Window:
    """The window with most corners and blobs, by the structure tensor. Edges do not count."""
    shape = np.array(sample.shape)
    sides = np.minimum(np.ceil(side / sample.pixel), shape).astype(int)
    if shape.prod() <= 2 * sides.prod():
        return tuple(slice(0, n) for n in sample.shape)
    factor = np.maximum(side / DetectionNumbers.reduced / sample.pixel, 1)
    grid, filters = Grid.whole(sample.shape, sample.pixel, factor), Filters(np.ones(2))
    down, right = filters.gradient(filters.blur(grid.resample(sample.grey), 1))
    yy, xx, yx = (filters.blur(p, 2) for p in (down * down, right * right, down * right))
    least_eigenvalue = np.maximum((yy + xx) / 2 - np.hypot((yy - xx) / 2, yx), 0)
    reach = np.maximum(sides / factor, 1).astype(int)
    total = ndimage.uniform_filter(np.sqrt(least_eigenvalue), reach, mode="constant")
    centre = np.array(np.unravel_index(total.argmax(), total.shape))
    corner = np.clip(((centre + 0.5) * factor - sides / 2).astype(int), 0, shape - sides)
    return tuple(map(slice, corner, corner + sides))
