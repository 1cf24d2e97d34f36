"""Find the flat margins that cropping, registration or a screenshot put around a picture."""

import numpy as np

from napari_csc.base.arrays import Array, Window
from napari_csc.base.hyperparameters import Hyperparameters, Share


class PaddingNumbers(Hyperparameters):
    # The greatest share of the picture's edge that may have the padding's value.
    alike: Share[float] = 0.05
    # The least share of the picture's edge that differs from pixel to pixel, as a camera's does.
    grainy: Share[float] = 0.3
    # The least share of the image that the picture fills. A smaller one may be a masked object.
    least_picture: Share[float] = 0.15


def unpadded(image: Array) -> Window:
    """The window inside any margins of y and x. ``image`` has its channels last.

    A flat background is not padding: the picture must begin abruptly, along its whole edge.
    """
    whole = tuple(slice(0, n) for n in image.shape[:-1])
    planes = image.reshape(-1, *image.shape[-3:])
    rows, columns = _varying(planes), _varying(planes.swapaxes(1, 2))
    window, picture = (*whole[:-2], rows, columns), planes[:, rows, columns]
    if window == whole or picture.size < max(PaddingNumbers.least_picture * image.size, 9):
        return whole
    abrupt = []
    for lines, span, across in ((planes, rows, columns), (planes.swapaxes(1, 2), columns, rows)):
        for edge, margin in ((span.start, span.start - 1), (span.stop - 1, span.stop)):
            if 0 <= margin < lines.shape[1]:
                abrupt.append(_is_abrupt(lines[:, edge, across], lines[0, margin, 0]))
    # One side may have a flat strip of its own, such as that of a scale bar.
    return window if 2 * sum(abrupt) > len(abrupt) else whole


def mirrored(image: Array, picture: Window) -> Array:
    """The image with a mirror of the picture in the place of its margins."""
    margins = [(part.start, n - part.stop) for part, n in zip(picture, image.shape, strict=False)]
    return np.pad(image[picture], [*margins, (0, 0)], "symmetric") if np.any(margins) else image


def _varying(planes: Array) -> slice:
    """The rows that are left without the constant ones at the top and at the bottom."""
    start, stop = 0, planes.shape[1]
    while start < stop and np.all(planes[:, start] == planes[0, 0, 0]):
        start += 1
    while start < stop and np.all(planes[:, stop - 1] == planes[0, -1, 0]):
        stop -= 1
    return slice(start, stop)


def _is_abrupt(edge: Array, padding: Array) -> bool:
    alike = np.all(edge == padding, axis=-1).mean()
    grainy = np.any(edge[:, 1:] != edge[:, :-1], axis=-1).sum() / edge[..., 0].size
    return bool(alike <= PaddingNumbers.alike and grainy >= PaddingNumbers.grainy)
