"""The outlines that may be objects, from every zoom, on one grid."""

from typing import NamedTuple

import numpy as np

from napari_csc.base.arrays import FloatArray, IntArray
from napari_csc.base.control import Watch
from napari_csc.base.grid import Grid
from napari_csc.base.hyperparameters import GridSteps, Hyperparameters
from napari_csc.base.masks import Masks
from napari_csc.models.prediction import Prediction
from napari_csc.shapes.prototypes import equivalent_diameter
from napari_csc.sources.traced.features import Measurements, measured
from napari_csc.sources.traced.paths import POINTS, Wanted, paths
from napari_csc.sources.traced.regions import regions


class CandidateNumbers(Hyperparameters):
    # A finer zoom offers only candidates whose diameter on the main grid is below this.
    small: GridSteps[float] = 7
    # A coarser zoom offers only candidates whose diameter on the main grid is above this.
    large: GridSteps[float] = 50


class Tracings(NamedTuple):
    """Candidates, with their ``masks`` and ``measurements`` on the main zoom's grid.

    Each came from a ``zoom``, on whose grid it has its ``own`` mask. A path has a centre line in
    ``spines``, and a region has NaN there.
    """

    masks: Masks
    measurements: Measurements
    zoom: IntArray
    own: Masks
    spines: FloatArray


def traced(predictions: tuple[Prediction, ...], wanted: Wanted | None, watch: Watch) -> Tracings:
    """Trace regions at every zoom, the main one first, and any paths that are ``wanted``."""
    main, parts = predictions[0], []
    for zoom, prediction in enumerate(watch.over(predictions)):
        own = on_main = regions(prediction)
        if zoom:
            on_main = on_grid(own, prediction.grid, main.grid)
            size, tuned = equivalent_diameter(on_main.areas, 2), CandidateNumbers
            is_finer = prediction.grid.factor[-1] < main.grid.factor[-1]
            kept = np.flatnonzero(
                (size > 0) & (size < tuned.small) if is_finer else size > tuned.large
            )
            own, on_main = own.subset(kept), on_main.subset(kept)
        measurements = _moved(measured(own, prediction), prediction.grid, main.grid)
        no_spines = np.full((len(own), POINTS, 3), np.nan, np.float32)
        parts.append(Tracings(on_main, measurements, np.full(len(own), zoom), own, no_spines))
    if wanted:
        own, spines = paths(main.maps, wanted, watch)
        parts.append(
            Tracings(own, measured(own, main, spines), np.zeros(len(own), int), own, spines)
        )
    masks, measurements_of_each, zooms, owns, lines = zip(*parts, strict=True)
    return Tracings(
        Masks.joined(masks),
        Measurements(*map(np.concatenate, zip(*measurements_of_each, strict=True))),
        np.concatenate(zooms),
        Masks.joined(owns),
        np.concatenate(lines),
    )


def on_grid(masks: Masks, own: Grid, other: Grid) -> Masks:
    """Resample masks from their ``own`` grid to another grid over the same image."""
    points = other.positions(np.arange(max(other.shape))[:, None])
    return masks.resampled(own.coordinates(points), other.shape)


def _moved(measurements: Measurements, own: Grid, main: Grid) -> Measurements:
    ratio = own.factor[-1] / main.factor[-1]
    return measurements._replace(
        area=measurements.area * ratio**2,
        centre=main.coordinates(own.positions(measurements.centre)),
        sides=measurements.sides * ratio,
        thickness=measurements.thickness * ratio,
    )
