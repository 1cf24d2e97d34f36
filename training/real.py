"""Real labelled images, resampled and altered at random into scenes like the generated ones.

The data folder has one folder for each set, with ``images/`` and ``masks/``.
"""

from dataclasses import dataclass
from functools import cache, cached_property
from pathlib import Path

import flaws
import numpy as np
from layouts import Layout
from PIL import Image
from randomness import Randomness, blur
from scenes import ANY_SIZE, SIZES, Scene
from scipy import ndimage
from skimage.segmentation import find_boundaries

# The sets that are trained on: how often each is drawn, and the generator's kind that is nearest.
SETS = {
    "he_nuinsseg": (2.5, "tissue"),
    "he_tnbc": (1.3, "tissue"),
    "nuclei_bbbc038_fluo": (2, "round"),
    "nuclei_bbbc038_stained": (2, "tissue"),
    "nuclei_kromp": (2, "round"),
    "phase_usiigaci": (3, "spread"),
    "sand_grains": (1.5, "pile"),
}
# Nothing is trained on these sets, nor on every sixth image of the others. They choose settings.
LEFT_OUT = {"alloy_sem_nasa": "round", "dic_cho_bbbc030": "round"}
_EVERY = 6
# The median object's diameter in a scene, in pixels.
_DIAMETERS = {"spread": (17, 32)}


@dataclass
class Photograph:
    """``image`` runs over 0…1, and has its channels last."""

    name: str
    kind: str
    image: np.ndarray
    labels: np.ndarray

    @cached_property
    def diameter(self):
        areas = np.bincount(self.labels.ravel())[1:]
        return float(np.sqrt(4 / np.pi * np.median(areas[areas > 0])))

    @cached_property
    def owner(self):
        """The nearest object."""
        nearest = ndimage.distance_transform_edt(self.labels == 0, None, False, True)
        return self.labels[tuple(nearest)]

    def edge(self, shrunk=0):
        """The distance to the nearest outline, positive inside an object.

        Objects are ``shrunk`` by some pixels where they border the background.
        """
        inside, distance = self.labels > 0, ndimage.distance_transform_edt
        outer = np.where(inside, distance(inside) - 0.5, 0.5 - distance(~inside)) - shrunk
        return blur(np.minimum(outer, distance(~find_boundaries(self.owner)) + 0.5), 0.4)

    @cached_property
    def optical_edge(self):
        """People outline nuclei tightly in one set and loosely in the next. So that areas stay
        true, their outlines are moved to where the image is steepest on average.
        """
        if self.kind not in ("round", "tissue"):
            return self.edge()
        rings, grey = np.floor(self.edge()), self.image.mean(axis=-1)
        profile = ndimage.mean(grey, rings.astype(int) + 9, np.arange(-3, 3) + 9)
        slopes = np.nan_to_num(np.abs(np.diff(profile)) ** 4)
        return self.edge(np.clip(slopes @ np.arange(-2, 3) / (slopes.sum() or 1), -1, 1))

    @property
    def scene(self):
        return _scene(self.kind, self.diameter, self.image, self.owner, self.edge())


def _scene(kind, diameter, image, owner, edge):
    # Cells and nuclei are taken only to touch. How far a grain goes on under others is not known.
    cover = np.full(edge.shape, np.nan if kind == "pile" else 0, np.float32)
    layout = Layout(kind, diameter, owner, edge, edge, cover, [], 0 * edge)
    return Scene(image, layout, np.ones(edge.shape, bool))


@cache
def photographs(data, name, left_out=False):
    """A set's images that are trained on, or else those that are left out."""
    folder, found = Path(data, name), []
    for number, path in enumerate(sorted((folder / "images").iterdir())):
        if left_out == (name in LEFT_OUT or number % _EVERY == _EVERY // 2):
            image = np.atleast_3d(np.asarray(Image.open(path), np.float32) / 255)
            labels = np.asarray(Image.open(folder / "masks" / f"{path.stem}.png"), np.int32)
            kind = LEFT_OUT.get(name) or SETS[name][1]
            found.append(Photograph(path.stem, kind, image, labels))
    return found


def generate(data, seed, side=192, any_size=ANY_SIZE, sizes=SIZES):
    """A part of a random image, of at most ``side`` pixels each way. It may not be square."""
    rng = Randomness(seed, side)
    some = photographs(data, rng.pick({name: share for name, (share, _) in SETS.items()}))
    source = some[rng.numpy.integers(len(some))]
    usual = _DIAMETERS.get(source.kind, (12, 27))
    size = float(rng.log_uniform(*(sizes if rng.happens(any_size) else usual)))
    step = max(source.diameter / size, 0.4)
    places = _window(rng, source, step)
    # A blur of this deviation is like the product's filter against aliasing.
    planes = (blur(plane, 0.41 * step * (step > 1)) for plane in np.moveaxis(source.image, -1, 0))
    image = np.stack(
        [ndimage.map_coordinates(p, places, order=1, mode="nearest") for p in planes], -1
    )
    edge = ndimage.map_coordinates(source.optical_edge, places, order=1, mode="nearest")
    edge /= np.float32(step)
    owner = ndimage.map_coordinates(source.owner, places, order=0, mode="nearest")
    owner = np.unique(owner, return_inverse=True)[1].reshape(owner.shape) + 1
    size = source.diameter / step
    return _scene(source.kind, size, _altered(rng, image, size), owner, edge)


def _window(rng, source, step):
    """Where a scene's pixels lie in the image: stretched, and turned if there is room."""
    shape, steps = np.array(source.labels.shape), step * rng.log_normal(0.1, 2)
    angle = rng.uniform(0, 2 * np.pi)
    cos, sin = np.cos(angle), np.sin(angle)
    turn = np.array([[cos, -sin], [sin, cos]])
    sides = np.full(2, min(shape.min() / steps.max() / np.abs(turn[0]).sum(), rng.side))
    if sides[0] < 0.6 * rng.side:
        turn, sides = np.eye(2), np.minimum(shape / steps, rng.side)
    sides = sides.astype(int)
    reach = np.minimum(np.abs(turn) @ (steps * sides) / 2, shape / 2)
    # The middle is near some object, or a sparse image would mostly give empty scenes.
    objects = np.argwhere(source.labels[::2, ::2]) * 2
    middle = objects[rng.numpy.integers(len(objects))] + rng.uniform(-0.7, 0.7, 2) * reach
    offsets = (np.moveaxis(np.indices(sides), 0, -1) - (sides - 1) / 2) * steps
    return np.moveaxis(offsets @ turn.T + middle.clip(reach, shape - reach) - 0.5, -1, 0)


def _altered(rng, image, size):
    """As another stain, camera or microscope might have shown it."""
    own = slice(image.shape[0]), slice(image.shape[1])
    if image.shape[-1] == 3:
        mixing = np.eye(3) + rng.normal(rng.pick({0.04: 3, 0.2: 1}), (3, 3))
        mixing = mixing[rng.numpy.permutation(3)] if rng.happens(0.15) else mixing
        image = np.exp(np.log(image + 0.03) @ np.float32(mixing.T * rng.log_normal(0.2)))
        if rng.happens(0.2):
            image = image @ np.float32(rng.uniform(0.1, 1, (3, 1)))
    image = (image - image.min()) / (np.ptp(image) or 1)
    if image.shape[-1] == 1 and rng.happens(0.15):
        image = 1 - image
    if rng.happens(0.25):
        softness = size * rng.uniform(0.02, 0.07)
        image = np.stack([blur(plane, softness) for plane in np.moveaxis(image, -1, 0)], -1)
    if rng.happens(0.3):
        image = (image + 0.1) * flaws.shading(rng)[own][..., None]
    if rng.happens(0.35):
        square = np.pad(image, [(0, rng.side - n) for n in image.shape[:2]] + [(0, 0)], "edge")
        image = flaws.noise(rng, square, float(image.std() * rng.log_uniform(0.03, 0.5)))[own]
    return flaws.stored(rng, np.float32(image)) if rng.happens(0.6) else np.float32(image)
