"""What the network is shown. For a released version this must never change, or stored recipes
would change their meaning.
"""

import numpy as np

from napari_csc.base.arrays import FloatArray
from napari_csc.base.cores import side_by_side
from napari_csc.base.filters import Filters

# The network is shown each pixel against its surroundings within these blurs, in cells.
_NEAR, _FAR = 5.0, 18.0
# The near contrast is at least this share of the far one, and that this share of the range.
_QUIET, _FLAT = 0.15, 2e-4
# This share of the surrounding hue is taken away. The rest shows that a slide is stained.
_HUE_REMOVED = 0.8
# The side of the box of the top-hats, in cells. The noise is the least grain in it.
_TOP_HAT = 65
# But it is at least this share of the far contrast.
_CLEANEST = 0.02
# In a volume, whose objects are fewer cells across, those blurs and that box are scaled by this.
_IN_VOLUME = 0.6
# It can be shown this many stains. The second, third and fourth take these planes.
STAINS, OTHER_STAINS = 4, [4, 2, 3]


def inputs(cells: FloatArray, version: int) -> FloatArray:
    """What the network is shown of a plane whose channels, on the last axis, run over 0…1.

    They are one of grey or three of colour. Two are whole cells and their nuclei, and four are
    stains of which the first shows the objects. From version 2 on, the four `_contrasts` are
    followed by that of the nuclei, and by the three `_levels`. A volume is grey, or has nuclei.
    """
    own = cells if cells.shape[-1] == 3 else cells[..., :1]
    planes, contrast = _contrasts(own)
    if version == 1:
        return planes
    planes = np.array([*planes, 0 * contrast, *_levels(grey_of(cells), contrast)])
    for plane, channel in zip(OTHER_STAINS, range(own.shape[-1], cells.shape[-1]), strict=False):
        planes[plane] = _contrasts(cells[..., [channel]])[0][:2].mean(axis=0)
    return planes if cells.ndim == 3 else np.delete(planes, [2, 3], axis=0)


def grey_of(cells: FloatArray) -> FloatArray:
    """The objects' own brightness, without any other stain."""
    return cells.mean(axis=-1) if cells.shape[-1] == 3 else cells[..., 0]


def _contrasts(cells: FloatArray) -> tuple[FloatArray, FloatArray]:
    """Each pixel is divided by the contrast around it, so nothing far away can set its level. The
    planes are the near and the far contrast of grey, and two of hue if the channels are RGB.

    They come with what the far one was divided by.
    """
    grey = cells.mean(axis=-1)
    filters = _far_filters(grey)

    def detail(blur: float) -> tuple[FloatArray, FloatArray]:
        rest = grey - filters.blur(grey, blur)
        return rest, filters.blur(np.abs(rest), blur)

    (near, near_contrast), (far, far_contrast) = side_by_side(detail, (_NEAR, _FAR))
    far_contrast += np.float32(_FLAT)
    near_contrast += _QUIET * far_contrast
    planes = np.zeros((4, *grey.shape), np.float32)
    np.divide(near, near_contrast, out=planes[0])
    np.divide(far, far_contrast, out=planes[1])
    if cells.shape[-1] == 3:
        red, green, blue = np.moveaxis(cells, -1, 0)
        for plane, hue in zip(planes[2:], (blue - red, (red + blue) / 2 - green), strict=True):
            plane[:] = (hue - _HUE_REMOVED * filters.blur(hue, _FAR)) / far_contrast
    used = planes[: 4 if cells.shape[-1] == 3 else 2]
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
    noise = filters.mean(filters.lowest(grain, _TOP_HAT), _TOP_HAT / 4) + _CLEANEST * contrast
    planes = np.array([smooth - floor, -smooth - ceiling, grain])
    planes /= 4 * noise
    return np.arcsinh(planes, out=planes) / 2


def _far_filters(grey: FloatArray) -> Filters:
    return Filters(np.ones(2) if grey.ndim == 2 else np.full(3, 1 / _IN_VOLUME))
