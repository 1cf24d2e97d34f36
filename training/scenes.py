"""Generated images with their true objects, and the maps that the network learns from them.

python training/scenes.py sheet.png     draws some, to set beside real images
"""

import sys
from dataclasses import dataclass

import cells
import flaws
import looks
import numpy as np
import stains
from layouts import Layout, lay_out
from PIL import Image
from randomness import Randomness, blur, bump, soft_step
from scipy import sparse

from napari_csc.base.statistics import weighted_median
from napari_csc.models import targets as wanted

KINDS = {
    "round": 56, "tissue": 17, "rod": 36, "worm": 20, "sheet": 16, "spread": 20, "pile": 8,
    "heap": 15, "fibre": 7, "stick": 20, "leaf": 4, "squame": 7, "none": 5,
}  # fmt: skip
# For each kind of layout, the relative frequency of each look (see ``looks.py``).
LOOKS = {
    "round": {
        looks.fluorescence: 42, looks.absorption: 11, looks.phase: 9, looks.rims: 9,
        looks.relief: 5, looks.walls: 1.5, looks.flat: 2, stains.smear: 8, cells.marker: 18,
        cells.cytoplasm: 3, looks.plain: 65, looks.tinted: 4, looks.backlit: 10,
    },
    "tissue": {stains.tissue: 26, stains.brown_and_blue: 14, stains.smear: 6},
    "spread": {
        cells.cytoplasm: 52, cells.flat_in_phase: 28, cells.flat_in_relief: 18,
        looks.fluorescence: 4, looks.absorption: 3, cells.marker: 7, stains.smear: 2,
    },
    "rod": {
        looks.phase: 66, looks.fluorescence: 17, looks.absorption: 9, looks.rims: 6,
        looks.relief: 5, looks.walls: 3, looks.plain: 6,
    },
    "worm": {
        looks.absorption: 60, looks.fluorescence: 18, looks.phase: 13, looks.rims: 4,
        looks.relief: 5, looks.plain: 12,
    },
    "sheet": {
        looks.walls: 38, cells.membrane: 32, cells.marker: 9, cells.cytoplasm: 12,
        looks.phase: 5, looks.rims: 5, looks.fluorescence: 4, looks.relief: 3, looks.lines: 16,
    },
    "leaf": {looks.lines: 5, looks.walls: 2, cells.membrane: 2},
    "pile": {looks.grains: 1},
    "heap": {looks.layers: 16, looks.flat: 3, looks.backlit: 1},
    "squame": {looks.squames: 1},
    "fibre": {looks.layers: 10, looks.flat: 4, looks.fluorescence: 2, looks.absorption: 2},
    "stick": {looks.layers: 14, looks.flat: 2, looks.fluorescence: 2, looks.absorption: 1},
    "spheroid": {looks.absorption: 6, looks.fluorescence: 2, looks.phase: 1, looks.plain: 2},
    "none": {looks.fluorescence: 4, looks.absorption: 3, looks.phase: 2, stains.tissue: 2},
}  # fmt: skip
# For each look of whole cells, the share of its scenes that have a nuclear channel.
WITH_NUCLEI = {cells.cytoplasm: 0.62, cells.membrane: 0.4, cells.marker: 0.25}
# These looks show plain bodies, whose size can be told through much blur or noise.
SOLID = (looks.fluorescence, looks.absorption, looks.flat, looks.plain)
# The greatest blur is the objects' thickness over this. For any other look, it is over 10.
SHARP = {
    looks.grains: 24,
    looks.layers: 20,
    looks.squames: 35,
    looks.lines: 35,
    looks.backlit: 18,
    cells.cytoplasm: 16,
    cells.flat_in_phase: 22,
    cells.flat_in_relief: 30,
    stains.tissue: 16,
}
# The usual thickness of each kind, in pixels.
THICKNESS = {
    "round": (10, 23),
    "tissue": (11, 24),
    "rod": (8, 19),
    "worm": (9, 15),
    "sheet": (9.5, 24),
    "leaf": (14, 28),
    "spread": (11, 26),
    "pile": (13, 26),
    "heap": (13, 26),
    "squame": (16, 28),
    "fibre": (6, 15),
    "stick": (8, 16),
    "spheroid": (45, 200),
    "none": (8, 24),
}
# This share of the scenes has a thickness in this wide range, so the network learns wrong zooms.
ANY_SIZE, SIZES = 0.17, (4.5, 52)


@dataclass
class Scene:
    """``image`` has its channels last. Objects count only where they are ``seen``. If they are
    cells, there may be an image of their ``nuclei``.
    """

    image: np.ndarray
    layout: Layout
    seen: np.ndarray
    nuclei: np.ndarray | None = None

    @property
    def shown(self):
        """As the product hands it to the network: over 0…1, with any nuclei as a second channel."""
        parts = [self.image]
        if self.nuclei is not None:
            parts = [self.image.mean(axis=-1, keepdims=True), self.nuclei[..., None]]
        return np.concatenate([(part - part.min()) / (np.ptp(part) or 1) for part in parts], -1)

    @property
    def labels(self):
        return self.layout.labels * self.seen

    @property
    def settings(self):
        """What `segment` must be told of the channels of `shown`."""
        cells = {} if self.nuclei is None else {"channel": 0, "nuclear_channel": 1}
        return {"channel_axis": -1, **cells}

    @property
    def masks(self):
        """Each object's visible part, as a sparse row. Worms and fibres are whole."""
        labels, layout = self.labels, self.layout
        if layout.kind not in ("worm", "fibre"):
            where = labels.ravel(), np.arange(labels.size)
            return sparse.csr_array((labels.ravel() > 0, where)) * 1.0
        masks = np.zeros((len(layout.wholes) + 1, *labels.shape), bool)
        for mask, (box, depth) in zip(masks[1:], layout.wholes, strict=True):
            mask[box] = (depth > 0) & self.seen[box]
        return sparse.csr_array(masks.reshape(len(masks), -1)) * 1.0

    @property
    def diameter(self):
        """The typical object's, as a person would give it."""
        labels, layout = self.labels, self.layout
        areas = np.bincount(labels.ravel())[1:]
        if not areas.any():
            return layout.thickness
        if layout.kind in ("worm", "fibre"):
            # The border cuts many of them short.
            areas = [(depth > 0).sum() for _, depth in layout.wholes]
            size = np.sqrt(4 / np.pi * np.quantile(areas, 0.8))
            # A long fibre's length says nothing of the zoom that it needs, so it counts as a worm.
            return size if layout.kind == "worm" else min(size, 3.5 * layout.thickness)
        sizes, border = np.sqrt(4 / np.pi * areas), np.r_[labels[[0, -1]].T, labels[:, [0, -1]]]
        # Slivers at the border and crumbs count for less, and shed cells for nothing.
        weights = sizes**0.25 * np.where(np.isin(1 + np.arange(len(areas)), border), 0.2, 1)
        return sizes.max() if layout.kind == "spheroid" else weighted_median(sizes, weights)


def generate(seed, side=192, any_size=ANY_SIZE, kinds=None, sizes=SIZES, density=1):
    rng = Randomness(seed, side, density=density)
    kind = rng.pick(kinds or KINDS)
    size = float(rng.log_uniform(*(sizes if rng.happens(any_size) else THICKNESS[kind])))
    size = min(size, {"worm": 26, "fibre": 26, "stick": 26, "rod": 36}.get(kind, size))
    layout, seen = lay_out(rng, kind, size), np.ones((side, side), bool)
    if kind == "none" and rng.happens(0.75):
        return Scene(flaws.blank(rng)[..., None], layout, seen)

    look, stain = rng.pick(LOOKS[kind]), None
    # Bacteria are near the limit of resolution, and so are seldom sharp.
    is_soft = rng.happens(0.85 if kind == "rod" else 0.4 * (look in SOLID))
    if kind == "spheroid":
        # Its blur, its dirt and its noise are on the scale of its cells.
        size /= 10
    softness = (
        size * rng.uniform(0.05, 0.18 if kind == "rod" else 0.15)
        if is_soft
        else rng.log_uniform(0.35, max(size / SHARP.get(look, 10), 0.6))
    )
    layout.is_sharp = softness < 0.055 * size
    if look in cells.OF_CELLS:
        nuclei = cells.nuclei_in(rng, layout)
        light = look(rng, layout, nuclei)
        if rng.happens(WITH_NUCLEI.get(look, 0.12)):
            stain = cells.nuclear_stain(rng, layout, nuclei)[..., None]
            stain = flaws.noise(rng, stain, float(rng.log_uniform(0.005, 0.15)))
    else:
        light = look(rng, layout)
    light = np.atleast_3d(light).astype(np.float32)
    if look is not looks.plain:
        light += flaws.dirt(rng, size)[..., None]
    if kind == "round" and look in (*SOLID, stains.smear) and rng.happens(0.2):
        is_bright = light[layout.edge > 0].sum() > light.mean() * (layout.edge > 0).sum()
        light += (1 if is_bright else -1) * flaws.debris(rng, layout)[..., None]
    if rng.happens(0.04):
        depth = flaws.chip(rng)
        wall = float(rng.normal(0.3)) * soft_step(depth) + rng.sign() * bump(
            depth, 0, rng.uniform(0.6, 2)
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
    light = light * flaws.shading(rng)[..., None]
    if rng.happens(0.05):
        light += flaws.ramp(rng)[..., None]
    padded = rng.happens(0.04)
    if not padded and rng.happens(0.4 if kind == "worm" else 0.09):
        depth = flaws.surround(rng)
        light, seen = flaws.with_surround(rng, light, depth), seen & (depth < 0)
    light = np.stack([blur(plane, softness) for plane in np.moveaxis(light, -1, 0)], -1)
    # Only solid bodies can be seen through heavy noise.
    heavy = (
        kind in ("round", "heap")
        and look not in cells.OF_CELLS
        and light.shape[-1] == 1
        and float(light[layout.edge < 0].mean() if (layout.edge < 0).any() else 9) < 0.8
    )
    strengths = (
        (0.15, 2.0)
        if heavy and rng.happens(0.3)
        else (0.003, 0.16 if light.shape[-1] == 1 and kind != "pile" else 0.06)
    )
    if look in (cells.cytoplasm, cells.flat_in_phase, cells.flat_in_relief, looks.squames):
        # Where noise hid the cells' thin edges, the network would learn to invent them.
        strengths = 0.003, 0.05
    is_often_clean = look in (cells.cytoplasm, looks.flat, looks.plain, looks.layers, looks.lines)
    if rng.happens(0.4 if is_often_clean else 0.08):
        strengths = 0.0001, 0.01
    light = flaws.noise(rng, light, float(rng.log_uniform(*strengths) * min(size / 14, 1.2)))
    if padded:
        outside = flaws.surround(rng) > 0
        level = rng.pick(
            {light.min() - rng.log_uniform(0.01, 8): 4, light.max() + rng.log_uniform(0.01, 4): 1}
        )
        light, seen = np.where(outside[..., None], np.float32(level), light), seen & ~outside
    if rng.happens(0.06):
        ink, level = (
            flaws.text(rng),
            rng.pick({light.max() + rng.log_uniform(0.01, 4): 3, light.min(): 1}),
        )
        light = light + ink * (np.float32(level) - light)
    image = flaws.stored(rng, light.astype(np.float32))
    if image.shape[-1] == 1 and rng.happens(0.06):
        image = image * np.float32(rng.uniform(0.1, 1, 3)) + 0.1 * image.std() * rng.smooth_noise(
            20
        )[..., None] * np.float32(rng.normal(1, 3))
    if stain is not None:
        stain = flaws.stored(rng, np.float32(stain * seen[..., None]))[..., 0]
    return Scene(image, layout, seen, stain)


def targets(scene):
    """The target maps, on a first axis, and then each pixel's weight in the loss.

    A target is NaN where it is not known, or where any answer will do.
    """
    layout, labels = scene.layout, scene.labels
    maps = wanted.targets(labels, layout.edge, layout.radius)
    maps[3] = np.nan if layout.kind == "rod" else layout.tips
    if layout.kind in ("worm", "fibre"):
        # Those that cross keep their whole bodies, so their middles join. They have no centre.
        whole = np.full(labels.shape, -9, np.float32)
        for box, own in layout.wholes:
            whole[box] = np.maximum(whole[box], own)
        maps[1] = np.clip(whole / np.maximum(layout.thickness / 2, 1), 0, 1) ** 0.8
        maps[2], maps[4:6], maps[7] = bump(whole, 0, wanted.RIM), 0, np.log(11)
        if layout.kind == "fibre":
            # A short one looks like a rod, which has a centre.
            maps[0], maps[4:6], maps[7] = soft_step(whole), np.nan, np.nan
    maps[:4] *= scene.seen
    overlap = np.clip(layout.cover - 1, 0, 1) * layout.overlaps * scene.seen
    extra = [overlap] if labels.ndim == 2 else []
    return np.array([*maps, *extra, wanted.emphasis(labels, layout.radius)], np.float32)


def picture(scene):
    low, high = np.percentile(scene.image, [0.2, 99.8])
    shade = np.clip((scene.image - low) / (high - low or 1), 0, 1)
    shade = np.broadcast_to(shade, (*shade.shape[:2], 3))
    if scene.nuclei is not None:
        shade = np.dstack([scene.nuclei / scene.nuclei.max(), shade[..., 1], 0 * shade[..., 2]])
    return np.uint8(255 * shade)


if __name__ == "__main__":
    rows = [np.hstack([picture(generate([9, r, c])) for c in range(7)]) for r in range(7)]
    Image.fromarray(np.vstack(rows)).save(sys.argv[1])
