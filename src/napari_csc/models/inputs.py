"""The input planes of the networks. Stored recipes depend on them, so they must never change.

An ``image`` here is resampled to the network's grid, runs over 0…1 and has its channels last: one
of grey, two of image and their nuclei, three of colour, or four stains. Lengths are in grid steps.
"""

import numpy as np

from napari_csc.base.arrays import FloatArray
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
# The most stains that the network takes, and the planes of the second, third and fourth.
STAINS, OTHER_STAINS = 4, [4, 2, 3]


def plane_inputs(image: FloatArray) -> FloatArray:
    """The four planes of `contrasts`, one of the nuclei's contrast, and the three of `_levels`."""
    objects = image if image.shape[-1] == 3 else image[..., :1]
    planes, contrast = contrasts(objects)
    planes = np.array([*planes, 0 * contrast, *_levels(grey_of(image), contrast)])
    other_channels = range(objects.shape[-1], image.shape[-1])
    for plane, channel in zip(OTHER_STAINS, other_channels, strict=False):
        planes[plane] = contrasts(image[..., [channel]])[0][:2].mean(axis=0)
    return planes


def volume_inputs(image: FloatArray) -> FloatArray:
    """`plane_inputs` without the two planes of hue."""
    return np.delete(plane_inputs(image), [2, 3], axis=0)


def grey_of(image: FloatArray) -> FloatArray:
    """The objects' own brightness, without any other stain."""
    return image.mean(axis=-1) if image.shape[-1] == 3 else image[..., 0]


def contrasts(image: FloatArray) -> tuple[FloatArray, FloatArray]:
    """Four planes (near detail, far detail and two of hue), and the far contrast.

    Each pixel is divided by the contrast around it, so nothing far away can set its level.
    """
    grey = image.mean(axis=-1)
    filters = _far_filters(grey)

    def detail(blur: float) -> tuple[FloatArray, FloatArray]:
        rest = grey - filters.blur(grey, blur)
        return rest, filters.blur(np.abs(rest), blur)

    (near, near_contrast), (far, far_contrast) = side_by_side(detail, (_NEAR, _FAR))
    far_contrast += np.float32(_FAR_FLOOR)
    near_contrast += _NEAR_FLOOR * far_contrast
    planes = np.zeros((4, *grey.shape), np.float32)
    np.divide(near, near_contrast, out=planes[0])
    np.divide(far, far_contrast, out=planes[1])
    if image.shape[-1] == 3:
        red, green, blue = np.moveaxis(image, -1, 0)
        for plane, hue in zip(planes[2:], (blue - red, (red + blue) / 2 - green), strict=True):
            plane[:] = (hue - _HUE_REMOVED * filters.blur(hue, _FAR)) / far_contrast
    used = planes[: 4 if image.shape[-1] == 3 else 2]
    used /= 2
    np.arcsinh(used, out=used)
    return planes, far_contrast


def _levels(grey: FloatArray, contrast: FloatArray) -> FloatArray:
    """The white top-hat, the black top-hat and the grain, each over the noise.

    Contrast alone cannot tell a cell's thin skirt, or a dim object, from the dark beside others.
    """
    near, filters = Filters(np.ones(grey.ndim)), _far_filters(grey)
    smooth = near.blur(grey, 1)
    grain = near.blur(np.abs(grey - smooth), 2)
    # `Filters.opening` would take an object in a corner for a slope.
    floor, ceiling = side_by_side(
        lambda x: filters.highest(filters.lowest(x, _TOP_HAT), _TOP_HAT), (smooth, -smooth)
    )
    noise = filters.mean(filters.lowest(grain, _TOP_HAT), _TOP_HAT / 4) + _NOISE_FLOOR * contrast
    planes = np.array([smooth - floor, -smooth - ceiling, grain])
    planes /= 4 * noise
    return np.arcsinh(planes, out=planes) / 2


def _far_filters(grey: FloatArray) -> Filters:
    return Filters(np.ones(2) if grey.ndim == 2 else np.full(3, 1 / _IN_VOLUME))
