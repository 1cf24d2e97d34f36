"""The input planes of the networks. Stored recipes depend on them, so they must never change.

An ``image`` here is resampled to the network's grid, runs over 0…1 and has its channels last: one
of grey, two of image and their nuclei, three of colour, or four stains. Lengths are in grid steps.
"""

from functools import cache

import numpy as np
from scipy import ndimage

from napari_csc.base.arrays import FloatArray, Shape
from napari_csc.base.cores import side_by_side
from napari_csc.base.filters import Filters

# Deviations of the two blurs that give a pixel's near and far surroundings.
_NEAR, _FAR = 5.0, 18.0
# Added to the near contrast as a share of the far one, and to the far one as a share of the range.
_NEAR_FLOOR, _FAR_FLOOR = 0.15, 2e-4
# Share of the surrounding hue that is subtracted. What is left shows that a slide is stained.
_HUE_REMOVED = 0.8
# Side of the box of the top-hat filters, and of the box in which the noise is measured.
_TOP_HAT = 65
# Added to the noise, as a share of the far contrast.
_NOISE_FLOOR = 0.02
# Factor on the blurs and boxes in a volume, where objects are fewer grid steps across.
_IN_VOLUME = 0.6
# The side of the blocks that `ReducedFilters` reduce to one point.
_REDUCTION = 4
# The most stains that the network takes, and the planes of the second, third and fourth.
STAINS, OTHER_STAINS = 4, [4, 2, 3]


class WideFilters:
    """The filters that look far around a point."""

    def __init__(self, ndim: int) -> None:
        self._filters = Filters(np.ones(2) if ndim == 2 else np.full(3, 1 / _IN_VOLUME))

    def blur(self, image: FloatArray, sigma: float) -> FloatArray:
        return self._filters.blur(image, sigma)

    def opening(self, image: FloatArray, width: float) -> FloatArray:
        # `Filters.opening` would take an object in a corner for a slope.
        return self._filters.highest(self._filters.lowest(image, width), width)

    def floor(self, image: FloatArray, width: float) -> FloatArray:
        """The least value within a box, smoothed."""
        return self._filters.mean(self._filters.lowest(image, width), width / 4)


class ReducedFilters(WideFilters):
    """Nearly the same for a plane, and much faster, since they work on a reduced copy."""

    def __init__(self) -> None:
        self._filters = Filters(np.full(2, float(_REDUCTION)))

    def blur(self, image: FloatArray, sigma: float) -> FloatArray:
        # Reducing and enlarging blur a little themselves.
        rest = (sigma**2 - _REDUCTION**2 / 4) ** 0.5
        return _enlarged(super().blur(_reduced(image, np.add), rest) / _REDUCTION**2, image.shape)

    def opening(self, image: FloatArray, width: float) -> FloatArray:
        return _enlarged(super().opening(_reduced(image, np.minimum), width), image.shape)

    def floor(self, image: FloatArray, width: float) -> FloatArray:
        return _enlarged(super().floor(_reduced(image, np.minimum), width), image.shape)


class CropFilters(WideFilters):
    """For a small square crop. Blurs are products of matrices, and a box takes in all of it."""

    def blur(self, image: FloatArray, sigma: float) -> FloatArray:
        gaussians = _gaussians(len(image), sigma)
        return gaussians @ image @ gaussians.T

    def opening(self, image: FloatArray, width: float) -> FloatArray:
        return image.min(keepdims=True)

    floor = opening


@cache
def _gaussians(side: int, sigma: float) -> FloatArray:
    return ndimage.gaussian_filter1d(np.eye(side, dtype=np.float32), sigma, axis=0)


def _reduced(image: FloatArray, join: np.ufunc) -> FloatArray:
    """The sum or the least of each block."""
    for _ in range(2):
        if missing := -len(image) % _REDUCTION:
            image = np.pad(image, [(0, missing), (0, 0)], "symmetric")
        image = np.ascontiguousarray(
            join.reduce(image.reshape(-1, _REDUCTION, image.shape[1]), 1).T
        )
    return image


def _enlarged(image: FloatArray, shape: Shape) -> FloatArray:
    """Linear interpolation between the middles of the blocks."""
    shares = (np.arange(_REDUCTION, dtype=np.float32)[:, None] + 0.5) / _REDUCTION
    for size in shape[::-1]:
        rows = np.pad(np.ascontiguousarray(image.T), [(1, 1), (0, 0)], "edge")
        between = np.diff(rows, axis=0)[:, None] * shares
        between += rows[:-1, None]
        image = between.reshape(-1, rows.shape[1])[_REDUCTION // 2 :][:size]
    return image


def plane_inputs(image: FloatArray, filters: WideFilters | None = None) -> FloatArray:
    """The four planes of `contrasts`, one of the nuclei's contrast, and the three of `_levels`."""
    objects = image if image.shape[-1] == 3 else image[..., :1]
    filters = filters or WideFilters(image.ndim - 1)
    planes = np.zeros((8, *image.shape[:-1]), np.float32)
    contrast = contrasts(objects, filters, planes[:4])
    _levels(grey_of(image), contrast, filters, planes[5:])
    other_channels = range(objects.shape[-1], image.shape[-1])
    for plane, channel in zip(OTHER_STAINS, other_channels, strict=False):
        contrasts(image[..., [channel]], filters, own := np.empty_like(planes[:2]))
        planes[plane] = own.mean(axis=0)
    return planes


def quick_inputs(image: FloatArray) -> FloatArray:
    return plane_inputs(image, ReducedFilters())


def crop_inputs(image: FloatArray) -> FloatArray:
    return plane_inputs(image, CropFilters(2))


def volume_inputs(image: FloatArray) -> FloatArray:
    """`plane_inputs` without the two planes of hue."""
    return np.delete(plane_inputs(image), [2, 3], axis=0)


def grey_of(image: FloatArray) -> FloatArray:
    """The objects' own brightness, without any other stain."""
    return image.mean(axis=-1) if image.shape[-1] == 3 else image[..., 0]


def contrasts(image: FloatArray, filters: WideFilters, planes: FloatArray) -> FloatArray:
    """Fill ``planes`` with near detail, far detail and any two of hue. Gives the far contrast.

    Each pixel is divided by the contrast around it, so nothing far away can set its level.
    """
    grey = grey_of(image)

    def detail(blur: float) -> tuple[FloatArray, FloatArray]:
        rest = grey - filters.blur(grey, blur)
        return rest, filters.blur(np.abs(rest), blur)

    (near, near_contrast), (far, far_contrast) = side_by_side(detail, (_NEAR, _FAR))
    far_contrast += np.float32(_FAR_FLOOR)
    near_contrast += _NEAR_FLOOR * far_contrast
    np.divide(near, near_contrast, out=planes[0])
    np.divide(far, far_contrast, out=planes[1])
    if image.shape[-1] == 3:
        red, green, blue = np.moveaxis(image, -1, 0)
        for plane, hue in zip(planes[2:], (blue - red, (red + blue) / 2 - green), strict=True):
            plane[:] = (hue - _HUE_REMOVED * filters.blur(hue, _FAR)) / far_contrast
    used = planes[: 4 if image.shape[-1] == 3 else 2]
    used /= 2
    _arcsinh(used)
    return far_contrast


def _levels(
    grey: FloatArray, contrast: FloatArray, filters: WideFilters, planes: FloatArray
) -> None:
    """Fill ``planes`` with the white top-hat, the black top-hat and the grain, each over the noise.

    Contrast alone cannot tell a cell's thin skirt, or a dim object, from the dark beside others.
    """
    near = Filters(np.ones(grey.ndim))
    smooth = near.blur(grey, 1)
    grain = near.blur(np.abs(grey - smooth), 2)
    floor, ceiling = side_by_side(lambda x: filters.opening(x, _TOP_HAT), (smooth, -smooth))
    noise = filters.floor(grain, _TOP_HAT) + _NOISE_FLOOR * contrast
    planes[0], planes[1], planes[2] = smooth - floor, -smooth - ceiling, grain
    planes /= 4 * noise
    _arcsinh(planes)
    planes /= 2


def _arcsinh(planes: FloatArray) -> None:
    """In place. On most processors NumPy vectorises the logarithm, and not its own ``arcsinh``."""
    for plane in planes:
        np.copysign(np.log(np.abs(plane) + np.sqrt(plane * plane + 1)), plane, out=plane)
