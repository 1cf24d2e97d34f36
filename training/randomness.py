"""The generator's random numbers and noise images, and three functions that it draws with."""

import numpy as np
from scipy import ndimage

from napari_csc.base.filters import Filters
from napari_csc.base.grid import Grid


def blur(image, sigma):
    return Filters(np.ones(np.ndim(image))).blur(np.asarray(image, np.float32), sigma)


def soft_step(depth, softness=1.0):
    """From 0 outside to 1 inside, over ``softness`` pixels."""
    return np.clip(0.5 + depth / softness, 0, 1)


def bump(depth, at, width):
    """A Gaussian of height 1, where the depth is ``at``."""
    return np.exp(-0.5 * np.minimum(np.square((depth - at) / width), 50))


class Randomness:
    """A seeded source of the numbers and noise images of one scene, which is a square or a cube.

    ``density`` is a factor on the number of objects that are scattered or clumped.
    """

    def __init__(self, seed, side, ndim=2, density=1):
        self.density = density
        self.numpy, self.side, self.shape = np.random.default_rng(seed), side, (side,) * ndim
        self.points, self.ndim = np.indices(self.shape, np.float32), ndim

    def happens(self, probability):
        return self.numpy.random() < probability

    def uniform(self, low, high, size=None):
        return self.numpy.uniform(low, high, size)

    def log_uniform(self, low, high, size=None):
        """Uniform on a logarithmic scale."""
        return np.exp(self.uniform(np.log(low), np.log(high), size))

    def normal(self, deviation=1.0, size=None):
        return self.numpy.normal(0, deviation, size)

    def log_normal(self, deviation, size=None):
        return np.exp(self.normal(deviation, size))

    def sign(self):
        return 1 if self.happens(0.5) else -1

    def pick(self, weights):
        """A random key of a dictionary, with chances in proportion to its values."""
        shares = np.array(list(weights.values()), float)
        return list(weights)[self.numpy.choice(len(shares), p=shares / shares.sum())]

    def white_noise(self):
        return self.numpy.standard_normal(self.shape, np.float32)

    def smooth_noise(self, grain):
        """Smooth noise of deviation 1, whose features are about twice ``grain`` across."""
        factor = max(grain / 1.5, 1)
        grid = Grid.whole(self.shape, np.ones(self.ndim), np.full(self.ndim, factor))
        coarse = self.numpy.standard_normal(np.add(grid.shape, 8), np.float32)
        coarse = blur(coarse, grain / factor)
        return grid.restore(coarse[(slice(4, -4),) * self.ndim] / coarse.std())

    def clouds(self, finest, coarsest):
        """Noise with features of every size in a range."""
        grains = np.geomspace(finest, coarsest, 3)
        weights = self.uniform(0.2, 1, 3)
        weights /= np.linalg.norm(weights)
        return sum(float(w) * self.smooth_noise(g) for w, g in zip(weights, grains, strict=True))

    def fibres(self, grain):
        """Noise that is stretched along wavy lines."""
        along, across = self.rotated(self.points + grain * 2 * self.displacement(20))
        places = [*self.points[:-2], along / self.uniform(3, 9) + self.side, across + self.side]
        return ndimage.map_coordinates(self.smooth_noise(grain), places, order=1, mode="grid-wrap")

    def displacement(self, grain):
        """A smooth random displacement along each axis."""
        return np.array([self.smooth_noise(grain) for _ in self.shape])

    def rotated(self, points):
        """Coordinates along and across a random direction, from the middle."""
        angle, (y, x) = self.uniform(0, 2 * np.pi), points[-2:] - self.side / 2
        cos, sin = float(np.cos(angle)), float(np.sin(angle))
        return cos * x + sin * y, cos * y - sin * x

    def dots(self, count, radius):
        """Gaussian spots with heights of about 1."""
        image = np.zeros(self.shape, np.float32)
        count = int(count)
        image[tuple(self.numpy.integers(self.side, size=(self.ndim, count)))] = self.uniform(
            0.3, 1.3, count
        )
        return blur(image, radius) * float(2 * np.pi * radius**2) ** (self.ndim / 2)
