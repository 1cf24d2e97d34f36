"""Generated images with their true objects, and the maps that the network learns from them.

python training/scenes.py sheet.png     draws some, to set beside real images
"""

import sys
from dataclasses import dataclass

import flaws
import numpy as np
from chance import Chance, blur, bump, step
from layouts import Layout, lay_out
from looks import LOOKS
from PIL import Image
from scipy import ndimage

KINDS = {"round": 60, "rod": 21, "worm": 7, "sheet": 5, "spread": 3.5, "none": 4}
# The usual thickness of each kind, in pixels.
THICKNESS = {
    "round": (12, 23),
    "rod": (9, 19),
    "worm": (9, 15),
    "sheet": (12, 24),
    "spread": (11, 22),
    "none": (8, 24),
}
# This share of the scenes has any size, so that the network can tell when its zoom is wrong.
ANY_SIZE, SIZES = 0.17, (4.5, 52)


@dataclass
class Scene:
    """``image`` has its channels last. Objects count only where they are ``seen``."""

    image: np.ndarray
    layout: Layout
    seen: np.ndarray

    @property
    def labels(self):
        return self.layout.labels * self.seen


def generate(seed, side=192, any_size=ANY_SIZE, kinds=None):
    chance = Chance(seed, side)
    kind = chance.pick(kinds or KINDS)
    size = float(chance.spread(*(SIZES if chance.odds(any_size) else THICKNESS[kind])))
    size = min(size, {"worm": 26, "rod": 36}.get(kind, size))
    layout, seen = lay_out(chance, kind, size), np.ones((side, side), bool)
    if kind == "none" and chance.odds(0.65):
        return Scene(flaws.blank(chance)[..., None], layout, seen)

    light = np.atleast_3d(chance.pick(LOOKS[kind])(chance, layout)).astype(np.float32)
    light = light + flaws.dirt(chance, size)[..., None]
    if chance.odds(0.04):
        depth = flaws.chip(chance)
        wall = float(chance.normal(0.3)) * step(depth) + chance.sign() * bump(
            depth, 0, chance.uniform(0.6, 2)
        )
        light = (
            np.where(
                depth[..., None] > -1,
                np.median(light[layout.edge <= layout.edge.min() + 1], axis=0),
                light,
            )
            + wall[..., None]
        )
        seen &= depth < -1
    light = light * flaws.shading(chance)[..., None]
    padded = chance.odds(0.04)
    if not padded and chance.odds(0.4 if kind == "worm" else 0.06):
        depth = flaws.surround(chance)
        light, seen = flaws.beyond(chance, light, depth), seen & (depth < 0)
    # Bacteria are near the limit of resolution, and so are seldom sharp.
    softness = (
        size * chance.uniform(0.05, 0.18)
        if kind == "rod" and chance.odds(0.85)
        else chance.spread(0.35, max(size / 10, 0.6))
    )
    light = np.stack([blur(plane, softness) for plane in np.moveaxis(light, -1, 0)], -1)
    # Only solid bodies can be seen through heavy noise.
    heavy = (
        kind == "round"
        and light.shape[-1] == 1
        and float(light[layout.edge < 0].mean() if (layout.edge < 0).any() else 9) < 0.8
    )
    strengths = (
        (0.15, 1.1)
        if heavy and chance.odds(0.27)
        else (0.005, 0.16 if light.shape[-1] == 1 else 0.06)
    )
    light = flaws.noise(chance, light, float(chance.spread(*strengths) * min(size / 14, 1.2)))
    if padded:
        outside = flaws.surround(chance) > 0
        level = chance.pick(
            {light.min() - chance.spread(0.01, 8): 4, light.max() + chance.spread(0.01, 4): 1}
        )
        light, seen = np.where(outside[..., None], np.float32(level), light), seen & ~outside
    if chance.odds(0.06):
        ink, level = (
            flaws.text(chance),
            chance.pick({light.max() + chance.spread(0.01, 4): 3, light.min(): 1}),
        )
        light = light + ink * (np.float32(level) - light)
    image = flaws.stored(chance, light.astype(np.float32))
    if image.shape[-1] == 1 and chance.odds(0.06):
        image = image * np.float32(chance.uniform(0.1, 1, 3)) + 0.1 * image.std() * chance.field(
            20
        )[..., None] * np.float32(chance.normal(1, 3))
    return Scene(image, layout, seen)


def targets(scene):
    """The maps of `napari_csc.models.network.Maps`, in that order, on a first axis.

    A last one marks where two objects meet. Those few pixels decide the count.
    """
    layout, labels = scene.layout, scene.labels
    inside, radius = labels > 0, layout.radius
    depth = np.clip(layout.edge / radius, 0, 1)
    rim = bump(layout.edge, 0, 1.1) * (layout.owner > 0)
    if layout.kind == "worm":
        # Worms that cross keep their whole bodies, so their middles join.
        whole = np.full(labels.shape, -9, np.float32)
        for box, own in layout.wholes:
            whole[box] = np.maximum(whole[box], own)
        depth = np.clip(whole / np.maximum(layout.thickness / 2, 1), 0, 1) ** 0.8
        rim = bump(whole, 0, 1.1)

    count, flat = len(layout.wholes) + 1, labels.ravel()
    areas = np.maximum(np.bincount(flat, minlength=count), 1)

    def mean(image):
        return np.bincount(flat, image.ravel(), count) / areas

    points = np.indices(labels.shape, np.float32)
    y, x = (np.float32(mean(axis))[labels] - axis for axis in points)
    moments = np.stack([mean(y * y) + 0.3, mean(y * x), mean(y * x), mean(x * x) + 0.3], -1)
    values, axes = np.linalg.eigh(moments.reshape(-1, 2, 2))
    whiten = np.float32(axes / (2 * np.sqrt(values))[:, None] @ axes.mT).reshape(-1, 4).T[:, labels]
    inward = np.array([whiten[0] * y + whiten[1] * x, whiten[2] * y + whiten[3] * x])
    slender = np.float32(0.5 * np.log(values[:, 1] / values[:, 0]))[labels]
    if layout.kind == "worm":
        inward, slender = 0 * inward, np.full(labels.shape, np.log(11))
    maps = [step(layout.edge) * (layout.owner > 0), depth, rim, layout.tips]
    maps = [*(m * scene.seen for m in maps), *(inward * inside), np.log(2 * radius / 16), slender]
    lowest = ndimage.minimum_filter(np.where(inside, labels, count), 5)
    return np.array([*maps, ndimage.maximum_filter(labels, 5) > lowest], np.float32)


def picture(scene):
    low, high = np.percentile(scene.image, [0.2, 99.8])
    shade = np.clip((scene.image - low) / (high - low or 1), 0, 1)
    return np.uint8(255 * np.broadcast_to(shade, (*shade.shape[:2], 3)))


if __name__ == "__main__":
    rows = [np.hstack([picture(generate([9, r, c])) for c in range(7)]) for r in range(7)]
    Image.fromarray(np.vstack(rows)).save(sys.argv[1])
