"""What the network predicts at one zoom, beside the image's own contrast."""

from typing import NamedTuple

import numpy as np

from napari_csc.base.arrays import BoolArray, FloatArray
from napari_csc.base.control import Watch
from napari_csc.base.cores import side_by_side
from napari_csc.base.filters import Filters
from napari_csc.base.grid import Grid
from napari_csc.base.hyperparameters import GridSteps, Hyperparameters, Share
from napari_csc.models.inputs import grey_of
from napari_csc.models.network import Maps, Network, predict_maps

_POINTS_AT_ONCE, _FEWEST_ROWS = 2**16, 8


class PredictionNumbers(Hyperparameters):
    # Objects are taken to overlap where the chance of that is above this.
    overlap: Share[float] = 0.25
    # The body map is divided by its highest value in a box of this side.
    around: GridSteps[float] = 13
    # It is never divided by less than this, so nothing under half of this is an object.
    faintest: Share[float] = 0.5


class Prediction(NamedTuple):
    """The maps on a grid, and three products of the image's gradient and the predicted depth's.

    ``rise`` is their dot product, ``steepness`` the product of their lengths, and ``weight`` the
    squared length of the depth's. Summed over an object, steepness / weight is its contrast, and
    rise / steepness its brightness: 1 if it is brighter than its surroundings, and −1 if darker.
    """

    grid: Grid
    maps: Maps
    rise: FloatArray
    steepness: FloatArray
    weight: FloatArray
    # The image on the grid, with its channels last.
    image: FloatArray
    # Over ½ in the objects. It is the body map, raised where a whole object is faint there.
    inside: FloatArray

    @property
    def slopes(self) -> tuple[FloatArray, FloatArray, FloatArray]:
        return self.rise, self.steepness, self.weight

    @property
    def overlap(self) -> BoolArray | None:
        """Where objects overlap, if the network says."""
        return None if self.maps.overlap is None else self.maps.overlap > PredictionNumbers.overlap


class Appearance(NamedTuple):
    """An image's typical object: its contrast, its brightness from −1 to 1, its length over its
    width, and how ``sure`` the network is of its outline. ``spread`` is the deviation of the
    logarithm of the objects' ``thickness``, which is in grid steps.
    """

    contrast: float = 0.0
    brightness: float = 0.0
    aspect: float = 1.0
    sure: float = 0.0
    spread: float = 0.0
    thickness: float = 1.0

    @classmethod
    def of(cls, prediction: Prediction) -> "Appearance":
        """A mean over the grid points just inside outlines, weighted by certainty and slope."""
        maps = prediction.maps
        edge = (maps.body > 0.5) & (maps.rim > 0.1) & (prediction.steepness > 0)
        if not edge.any():
            return cls()
        rim, rise, steepness, weight = (x[edge] for x in (maps.rim, *prediction.slopes))
        columns = np.log(steepness / weight), rise / steepness, np.log(maps.aspect[edge]), rim
        contrast, brightness, aspect, sure = np.average(columns, 1, rim**3 * steepness).tolist()
        sizes = np.log(maps.thickness[edge])
        size = np.average(sizes, 0, rim**3)
        spread = float(np.average((sizes - size) ** 2, 0, rim**3) ** 0.5)
        return cls(np.exp(contrast), brightness, np.exp(aspect), sure, spread, float(np.exp(size)))

    @property
    def polarity(self) -> str:
        return "bright" if self.brightness >= 0 else "dark"


def predict(
    normalised: FloatArray, grid: Grid, in_colour: bool, network: Network, watch: Watch
) -> Prediction:
    """``normalised`` is a plane or a volume, over 0…1 and with its channels last."""
    # The network for volumes takes a nuclear channel, but no colour.
    takes_channels = normalised.ndim == 3 or normalised.shape[-1] == 2
    image = on_grid(normalised, grid, in_colour and takes_channels)
    maps = predict_maps(image, network, grid.first_point, watch)
    is_levelled = network.weights.levels_faint and maps.body.ndim == 2
    inside = _levelled(maps.body) if is_levelled else maps.body
    rise, steepness, weight = _slopes(grey_of(image), maps)
    return Prediction(grid, maps, rise, steepness, weight, image, inside)


def _levelled(body: FloatArray) -> FloatArray:
    """The chance of being in an object, given that there is one nearby.

    An object that is as likely to be there as not has a body of ½, and would else be lost whole.
    """
    filters, tuned = Filters(np.ones(2)), PredictionNumbers
    height = filters.highest(filters.mean(body, 3), tuned.around)
    return np.minimum(body / np.maximum(height, np.float32(tuned.faintest)), 1)


def bodies_in_planes(
    normalised: FloatArray, grid: Grid, in_colour: bool, network: Network, watch: Watch
) -> FloatArray:
    """A volume that is bright where the network, run on each plane, finds objects."""
    volume, first = on_grid(normalised, grid, in_colour), grid.first_point[1:]
    planes = side_by_side(lambda plane: predict_maps(plane, network, first, watch).height(), volume)
    return grid.restore(np.array(planes))[..., None]


def on_grid(normalised: FloatArray, grid: Grid, in_colour: bool) -> FloatArray:
    """An image on a grid, with its channels or with only their mean."""
    channels = np.moveaxis(normalised, -1, 0) if in_colour else normalised.mean(axis=-1)[None]
    # Resampling a slope leaves a faint ripple, which with no noise would look like a sheet.
    resampled = (grid.resample(_without_tilt(channel)) for channel in channels)
    return np.stack([*map(_without_tilt, resampled)], axis=-1)


def _without_tilt(image: FloatArray) -> FloatArray:
    """Subtract the overall slope in y and x, which mirroring at the border would make a ridge."""
    for axis in (-2, -1):
        place = np.linspace(-1, 1, image.shape[axis], dtype=np.float32)
        profile = np.moveaxis(image, axis, 0).reshape(len(place), -1).mean(axis=1)
        slope = (profile - profile.mean()) @ place / (place @ place)
        image = image - (slope * place).reshape(-1, *[1] * (-1 - axis))
    return image


def _slopes(grey: FloatArray, maps: Maps) -> FloatArray:
    """The ``rise``, ``steepness`` and ``weight`` of a `Prediction`."""
    filters, products = Filters(np.ones(grey.ndim)), np.empty((3, *grey.shape), np.float32)
    grey = filters.blur(grey, 1)

    def multiply(band: slice) -> None:
        """One band of rows, small enough for the CPU's cache. Its gradient needs a row more."""
        seen = slice(max(band.start - 1, 0), band.stop + 1)
        slope = filters.gradient(grey[seen])
        inward = filters.gradient(maps.depth[seen] + maps.body[seen] / 2)
        own = slice(band.start - seen.start, band.stop - seen.start)
        pairs = (slope, inward), (slope, slope), (inward, inward)
        rise, squares, weight = (np.einsum("i...,i...", *pair)[own] for pair in pairs)
        products[:, band] = rise, np.sqrt(squares * weight), weight

    rows = max(_POINTS_AT_ONCE // grey[0].size, _FEWEST_ROWS)
    side_by_side(multiply, [slice(top, top + rows) for top in range(0, len(grey), rows)])
    return products
