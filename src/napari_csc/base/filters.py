"""Filters whose sizes are lengths, so that they honour anisotropic spacing."""

import itertools
import math
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from napari_csc.base.arrays import FloatArray, IntArray
from napari_csc.base.compiled import kernel
from napari_csc.base.control import checkpoint

# How many times steeper a slope in the background may grow towards the image's border.
_STEEPENING = 2.0


@dataclass(frozen=True)
class Filters:
    """Filters for an image whose pixels measure ``steps``, in the unit that sizes are given in."""

    steps: FloatArray

    def _window(self, width: float) -> tuple[int, ...]:
        return tuple(2 * round(max(width / step - 1, 0) / 2) + 1 for step in self.steps)

    def blur(self, image: FloatArray, sigma: float) -> FloatArray:
        for axis, width in enumerate(sigma / self.steps):
            image = _convolve(image, axis, _gaussian_taps(width))
        return image

    def noise_gain(self, sigma: float) -> float:
        """The share of white noise's deviation that `blur` leaves."""
        return float(np.maximum(2 * np.sqrt(np.pi) * sigma / self.steps, 1).prod() ** -0.5)

    def mean(self, image: FloatArray, width: float) -> FloatArray:
        for axis, window in enumerate(self._window(width)):
            image = _convolve(image, axis, np.full(window, 1 / window))
        return image

    def highest(self, image: FloatArray, width: float) -> FloatArray:
        return self._extreme(np.maximum, image, width)

    def lowest(self, image: FloatArray, width: float) -> FloatArray:
        return self._extreme(np.minimum, image, width)

    def opening(self, image: FloatArray, width: float) -> FloatArray:
        """The image without the bright things that a box of this width does not fit in."""
        # Eroding beyond the border too keeps a slope that runs up to it.
        return self._extreme(np.maximum, self._extreme(np.minimum, image, width, 2), width, 0)

    def background(self, image: FloatArray, width: float) -> FloatArray:
        """The `opening`, less bright objects in the corners, which it would keep as slopes."""
        # A plain opening cuts off all that rises to the border. Only as much of that rise is
        # allowed back as the slope nearby explains.
        level = self.highest(self.lowest(image, width), width)
        rise = self.highest(level, 2 * width) - self.lowest(level, 2 * width)
        return np.minimum(self.opening(image, width), level + _STEEPENING * rise)

    def _extreme(self, pick: np.ufunc, image: FloatArray, width: float, pad: int = 1) -> FloatArray:
        # Doubling the window with whole-array passes vectorises; SciPy's running filter does not.
        for axis, window in enumerate(self._window(width)):
            checkpoint()
            pads = [(window // 2 * pad,) * 2 if a == axis else (0, 0) for a in range(image.ndim)]
            image, covered = np.pad(image, pads, "edge").swapaxes(0, axis), 1
            while covered < window:
                shift = min(covered, window - covered)
                image, covered = pick(image[shift:], image[:-shift]), covered + shift
            image = image.swapaxes(0, axis)
        return image

    def gradient(self, image: FloatArray) -> FloatArray:
        """The slopes along each axis, stacked on a first axis."""
        slopes = np.empty((image.ndim, *image.shape), np.result_type(image, np.float32))
        for axis, slope in enumerate(slopes):
            self._slope(image, axis, slope)
        return slopes

    def divergence(self, vectors: FloatArray) -> FloatArray:
        total, slope = self._slope(vectors[0], 0), None
        for axis in range(1, len(vectors)):
            total += (slope := self._slope(vectors[axis], axis, slope))
        return total

    def valley(self, image: FloatArray) -> FloatArray:
        """The Hessian's largest eigenvalue, or in 3D a close bound on it. It is high in valleys."""
        ndim = image.ndim
        bends = [_convolve(image, a, np.array([1, -2, 1]) / s**2) for a, s in enumerate(self.steps)]
        mean = np.mean(bends, axis=0)
        spread = np.square(bends - mean).sum(axis=0)
        for a, b in itertools.combinations(range(ndim), 2):
            spread += 2 * np.square(self._slope(self._slope(image, a), b))
        return mean + np.sqrt(spread * ((ndim - 1) / ndim))

    def _slope(self, image: FloatArray, axis: int, out: FloatArray | None = None) -> FloatArray:
        """`numpy.gradient`, without its copies, which a large image pays for in page faults."""
        out = np.empty(image.shape, np.result_type(image, np.float32)) if out is None else out
        line, slope, step = image.swapaxes(0, axis), out.swapaxes(0, axis), float(self.steps[axis])
        np.subtract(line[2:], line[:-2], out=slope[1:-1])
        slope[1:-1] /= 2 * step
        slope[0], slope[-1] = (line[:2][-1] - line[0]) / step, (line[-1] - line[-2:][0]) / step
        return out


def _convolve(image: FloatArray, axis: int, taps: FloatArray) -> FloatArray:
    """Like SciPy's ``correlate1d``, mirrored at the border, and several times faster."""
    if len(taps) == 1:
        return image
    checkpoint()
    size, inner = image.shape[axis], math.prod(image.shape[axis + 1 :])
    mirrored = _mirrored(size, len(taps) // 2)
    weights = np.zeros(-(-len(taps) // 4) * 4, np.float32)
    weights[: len(taps)] = taps
    lines = np.require(image, np.float32, ["C", "W"]).reshape(-1, size * inner)
    result = np.zeros(lines.shape, np.float32)
    padded = np.zeros((len(mirrored) + 3) * inner, np.float32)
    _convolve_lines(lines, inner, mirrored, weights, padded, result)
    return result.reshape(image.shape)


@lru_cache(maxsize=256)
def _mirrored(size: int, reach: int) -> IntArray:
    """The indices of an axis, extended by reflection for ``reach`` at both ends."""
    places = np.arange(-reach, size + reach) % (2 * size)
    return np.minimum(places, 2 * size - 1 - places)


@lru_cache(maxsize=256)
def _gaussian_taps(width: float) -> FloatArray:
    reach = round(3 * width)
    taps = np.exp(-0.5 * (np.arange(-reach, reach + 1) / max(width, 0.1)) ** 2)
    return taps / taps.sum()


@kernel
def _convolve_lines(
    lines: FloatArray,
    inner: int,
    source: IntArray,
    taps: FloatArray,
    padded: FloatArray,
    result: FloatArray,
) -> None:
    """Convolve along an axis whose stride is ``inner``. ``padded`` is scratch space for a line."""
    for n in range(len(lines)):
        line, out = lines[n], result[n]
        for p in range(len(source)):
            to, start = np.uint64(p * inner), np.uint64(source[p] * inner)
            if inner == 1:
                padded[to] = line[start]
            else:
                for i in range(np.uint64(inner)):
                    padded[to + i] = line[start + i]
        for begin in range(0, len(out), 2048):
            to = np.uint64(begin)
            # Four taps at once save loads and stores. The last four may reach into zeros.
            for k in range(0, len(taps), 4):
                at, step = np.uint64(begin + k * inner), np.uint64(inner)
                a, b, c, d = taps[k], taps[k + 1], taps[k + 2], taps[k + 3]
                for i in range(np.uint64(min(2048, len(out) - begin))):
                    first = a * padded[at + i] + b * padded[at + step + i]
                    later = at + step + step + i
                    out[to + i] += first + (c * padded[later] + d * padded[later + step])
