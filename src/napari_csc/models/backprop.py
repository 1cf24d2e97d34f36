"""The U-Net for planes in NumPy, with its gradient, so that teaching needs no PyTorch.

Arrays are (crops, rows, columns, channels). A layer's filters are (rows, columns, channels in,
channels out).
"""

from collections.abc import Callable

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from napari_csc.base.arrays import FloatArray
from napari_csc.models.versions import UNet

Layer = tuple[FloatArray, FloatArray]
# Maps the loss's gradient in a step's output to its gradient in that step's input.
Back = Callable[[FloatArray], FloatArray]


def forward(
    unet: UNet, layers: list[Layer], x: FloatArray
) -> tuple[FloatArray, Callable[..., list[Layer]]]:
    """The outputs, and a function from the loss's gradient in them to that in each layer."""
    waiting, gradients = iter(layers), list[Layer]()

    def convolve(x: FloatArray, stride: int = 1) -> tuple[FloatArray, Back]:
        filters, bias = next(waiting)
        patches = _patches(x, len(filters), stride)
        y = patches @ filters.reshape(-1, len(bias))
        y += bias

        def back(dy: FloatArray) -> FloatArray:
            rows = dy.reshape(y.shape)
            gradients.append(((patches.T @ rows).reshape(filters.shape), rows.sum(axis=0)))
            return dy if filters is layers[0][0] else _transposed(dy, filters, stride)

        return y.reshape(len(x), x.shape[1] // stride, -1, len(bias)), back

    def rectified(x: FloatArray, stride: int = 1) -> tuple[FloatArray, Back]:
        y, back = convolve(x, stride)
        return np.maximum(y, 0, out=y), lambda dy: back(dy * (y > 0))

    def residual(x: FloatArray, count: int) -> tuple[FloatArray, Back]:
        if not count:
            return x, lambda dy: dy
        more, back = rectified(x)
        y, back_later = residual(x + more, count - 1)
        return y, lambda dy: (dx := back_later(dy)) + back(dx)

    def level(x: FloatArray, number: int) -> tuple[FloatArray, Back]:
        """This level and all coarser ones. The output has half the sides of the input."""
        x, back_halved = rectified(x, 2)
        x, back_down = residual(x, unet.down[number])
        if number == len(unet.up):
            return x, lambda dy: back_halved(back_down(dy))
        below, back_below = level(x, number + 1)
        below, back_narrowed = convolve(below)
        y, back_up = residual(x + below.repeat(2, 1).repeat(2, 2), unet.up[number])

        def back(dy: FloatArray) -> FloatArray:
            dx = back_up(dy)
            pooled = dx[:, ::2] + dx[:, 1::2]
            dx += back_below(back_narrowed(pooled[:, :, ::2] + pooled[:, :, 1::2]))
            return back_halved(back_down(dx))

        return y, back

    features, back_features = level(x, 0)
    y, back_head = convolve(features)
    # Pixel shuffle: each position gives the outputs of two by two grid points.
    blocks = y.reshape(*y.shape[:3], -1, 2, 2).transpose(0, 1, 4, 2, 5, 3)

    def gradient(dy: FloatArray) -> list[Layer]:
        dy = dy.reshape(blocks.shape).transpose(0, 1, 3, 5, 2, 4).reshape(y.shape)
        back_features(back_head(dy))
        return gradients[::-1]

    return blocks.reshape(*x.shape[:3], -1), gradient


def _patches(x: FloatArray, side: int, stride: int) -> FloatArray:
    """A row for each position of a filter, with the zero-padded values under it (im2col)."""
    if side == 1:
        return x.reshape(-1, x.shape[-1])
    padded = np.zeros((len(x), x.shape[1] + 2, x.shape[2] + 2, x.shape[3]), x.dtype)
    padded[:, 1:-1, 1:-1] = x
    windows = sliding_window_view(padded, (side, side), (1, 2))[:, ::stride, ::stride]
    return windows.transpose(0, 1, 2, 4, 5, 3).reshape(-1, side**2 * x.shape[-1])


def _transposed(dy: FloatArray, filters: FloatArray, stride: int) -> FloatArray:
    """The gradient in a convolution's input, from that in its output."""
    (count, rows, columns, after), (side, _, before, _) = dy.shape, filters.shape
    if stride == 1:
        mirrored = filters[::-1, ::-1].swapaxes(2, 3).reshape(-1, before)
        return (_patches(dy, side, 1) @ mirrored).reshape(count, rows, columns, before)
    dx = np.zeros((count, 2 * rows + 2, 2 * columns + 2, before), dy.dtype)
    for y, x in np.ndindex(side, side):
        part = dy.reshape(-1, after) @ filters[y, x].T
        dx[:, y : y + 2 * rows : 2, x : x + 2 * columns : 2] += part.reshape(*dy.shape[:3], -1)
    return dx[:, 1:-1, 1:-1]
