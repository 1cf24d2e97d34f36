"""Generated stacks with their true objects, for the network of volumes.

python training/stacks.py sheet.png     draws some, each from above and from the side
"""

import sys

import cells
import flaws
import looks
import numpy as np
from layouts import assembled
from PIL import Image
from randomness import Randomness, blur, bump, soft_step
from scenes import Scene, picture
from scipy.spatial import KDTree
from scipy.spatial.transform import Rotation

from napari_csc.base.filters import Filters
from napari_csc.base.grid import Grid

KINDS = {"round": 68, "sheet": 28, "none": 3}
LOOKS = {
    "round": {
        looks.fluorescence: 52, looks.plain: 26, looks.flat: 3, looks.walls: 4,
        cells.marker: 3, cells.cytoplasm: 6,
    },
    "sheet": {
        looks.walls: 34, cells.membrane: 44, cells.marker: 3, cells.cytoplasm: 12,
        looks.fluorescence: 4, looks.flat: 3,
    },
    "none": {looks.fluorescence: 1},
}  # fmt: skip
# The range of usual diameters, and the wider one that some scenes have, in voxels.
DIAMETER, SIZES = (11, 20), (5.5, 28)
# Signed distances are computed this many voxels beyond an object.
_MARGIN = 4


def generate(seed, side=56, kinds=None):
    rng = Randomness(seed, side, 3)
    kind = rng.pick(kinds or KINDS)
    size = float(rng.log_uniform(*(SIZES if rng.happens(0.13) else DIAMETER)))
    wholes = [] if kind == "none" else _ellipsoids(rng, size, kind == "sheet")
    layout = assembled(kind, size, wholes, np.zeros(rng.shape, np.float32), False)
    look, stain, is_sharp = rng.pick(LOOKS[kind]), None, rng.happens(0.3)
    # Chromatin thins out towards a nucleus's edge, however blurred that is.
    layout.is_sharp = is_sharp or look is looks.fluorescence
    if look in cells.OF_CELLS:
        nuclei = blur(layout.edge, size / 7) - float(rng.uniform(0.2, 0.45)) * layout.radius
        light = look(rng, layout, nuclei)
        if rng.happens(0.7 if look is cells.cytoplasm else 0.35):
            stain = cells.nuclear_stain(rng, layout, nuclei)
    else:
        light = look(rng, layout)
    light = light if light.ndim == 3 else light.mean(axis=-1)
    is_nuclear = look is looks.fluorescence
    if is_nuclear and rng.happens(0.35):
        # Few photons, or clumps of chromatin as small as a pixel.
        light = light * np.exp(float(rng.uniform(0.15, 0.5)) * rng.smooth_noise(0.4))
    if is_nuclear and rng.happens(0.45):
        light = light + _tissue(rng, size)
    is_hazy = is_nuclear or (look is looks.plain and rng.happens(0.5))
    microscope = _microscope(rng, size, is_sharp, is_hazy)
    loudest = 0.5 if look in (looks.fluorescence, looks.plain, looks.flat) else 0.15
    loudest = 0.06 if look is cells.cytoplasm else loudest
    image = microscope(light, rng.log_uniform(*rng.pick({(0.03, loudest): 4, (0.001, 0.03): 1})))
    image = -image if is_nuclear and rng.happens(0.07) else image
    stain = stain if stain is None else microscope(stain, rng.log_uniform(0.005, 0.15))[..., 0]
    return Scene(image, layout, np.ones(rng.shape, bool), stain)


def _ellipsoids(rng, size, is_sheet):
    """The box and the signed distance of each object. Those of a sheet overlap, to fill it."""
    side, most = rng.side, 700
    radii = size / 2 * rng.log_normal(rng.log_uniform(0.04, 0.25), most)
    if not is_sheet and rng.happens(0.3):
        radii[rng.uniform(0, 1, most) < rng.uniform(0.03, 0.25)] *= rng.uniform(0.4, 0.7)
    if not is_sheet and rng.happens(0.1):
        radii[:2] *= rng.uniform(1.4, 2.2)
    # The pixel size may not be known, and cells in a layer are flat or tall.
    squeeze = np.array([rng.pick({1.0: 1, float(rng.log_uniform(0.5, 1.6)): 1}), 1, 1])
    squeeze /= squeeze.prod() ** (1 / 3)
    span = (side + size) / squeeze
    share = rng.pick({rng.log_uniform(0.025, 0.15): 3, rng.uniform(0.15, 0.7): 4})
    filled = (1 if is_sheet else share) * span.prod()
    radii = radii[: max(np.searchsorted(np.cumsum(4.19 * radii**3), filled), 1)]
    centres = rng.uniform(0, 1, (len(radii), 3)) * span
    sisters = np.flatnonzero(rng.uniform(0, 1, len(radii)) < rng.uniform(0, 0.5))
    centres[sisters] = centres[sisters - 1] + rng.normal(0.3 * size, (len(sisters), 3))
    room = rng.pick({rng.uniform(0.8, 1.1): 3, rng.uniform(1.1, 1.4): 1.2})
    centres = _apart(centres, radii * (0.85 if is_sheet else room)) * squeeze - size / 2

    # A gland, an embryo or a single layer fills only part of the stack.
    tissue = rng.smooth_noise(rng.uniform(10, 22))
    tissue -= np.quantile(tissue[::4, ::4, ::4], rng.pick({0: 1, rng.uniform(0.1, 0.7): 1}))
    if rng.happens(0.15):
        tissue = size * rng.uniform(0.4, 1.1) - np.abs(rng.points[0] - side / 2 + 3 * tissue)
    wanted = tissue[tuple(centres.clip(0, side - 1).astype(int).T)] > 0
    lumpy = float(size * rng.log_uniform(0.008, 0.09))
    points = rng.points + lumpy * rng.displacement(size * rng.uniform(0.25, 0.5))
    uneven, rods = (
        rng.log_uniform(0.03, 0.2 if is_sheet else 0.3),
        not is_sheet and rng.happens(0.07),
    )
    radii, wholes = radii * (rng.uniform(1.3, 1.6) if is_sheet else 1), []
    turns = Rotation.from_quat(rng.normal(1, (len(radii), 4))).as_matrix()
    for centre, radius, turn in zip(centres[wanted], radii[wanted], turns, strict=False):
        sides = rng.log_normal(uneven, 3) * (rng.uniform(1.8, 3.5) if rods else 1, 1, 1)
        matrix = squeeze[:, None] * turn * sides / sides.prod() ** (1 / 3) * radius
        reach = np.linalg.norm(matrix, axis=1) + _MARGIN
        low, high = np.clip([centre - reach, centre + reach + 1], 0, side).astype(int)
        box, inverse = tuple(map(slice, low, high)), np.float32(np.linalg.inv(matrix))
        own = np.tensordot(inverse, (points[:, *box].T - np.float32(centre)).T, 1) + 1e-4
        away, slope = (np.sqrt((x * x).sum(axis=0)) for x in (own, np.tensordot(inverse.T, own, 1)))
        # Near the outline this is the true distance. Towards the middle it is the least radius.
        least = float(np.linalg.svdvals(matrix)[-1])
        depth = (1 - away) * (least + np.minimum(away, 1) ** 2 * (away / slope - least))
        if depth.size and depth.max() > 0:
            wholes.append((box, depth))
    return wholes


def _apart(centres, radii):
    """Push overlapping balls apart until they about touch."""
    for _ in range(12):
        a, b = KDTree(centres).query_pairs(2 * radii.max(), output_type="ndarray").T
        offset = centres[a] - centres[b] + 1e-3
        gap = np.linalg.norm(offset, axis=1)
        push = 0.4 * offset * (np.maximum(radii[a] + radii[b] - gap, 0) / gap)[:, None]
        np.add.at(centres, a, push)
        np.add.at(centres, b, -push)
    return centres


def _tissue(rng, size):
    """The glow of what nuclei lie in: mottled, within an outline, and perhaps with walls."""
    mottle = float(rng.uniform(0.1, 0.4)) * rng.clouds(size * rng.log_uniform(0.05, 0.15), size)
    outline = rng.smooth_noise(rng.uniform(14, 30)) + float(rng.uniform(-0.3, 2))
    glow = (
        float(rng.log_uniform(0.1, 1.3))
        * np.exp(mottle)
        * soft_step(outline, rng.log_uniform(0.1, 1.5))
    )
    if rng.happens(0.35):
        wall = bump(rng.smooth_noise(size * rng.uniform(0.7, 1.6)), 0, rng.uniform(0.04, 0.1))
        glow += float(rng.log_uniform(0.15, 1.3)) * wall * np.exp(0.6 * rng.smooth_noise(size / 2))
    return glow


def _microscope(rng, size, is_sharp, is_hazy):
    """A function that images some light with some noise, as a stack resampled to cubic voxels."""
    side = rng.side
    across = rng.log_uniform(0.3, max(size / (24 if is_sharp else 14), 0.5))
    along = min(across * rng.uniform(1, 3.5), 0.16 * size)
    haze = rng.log_uniform(0.15, 2) * rng.happens(0.65 if is_hazy else 0.15) / (1 if is_hazy else 3)
    cone = size * rng.uniform(0.22, 0.45) * np.array([rng.uniform(1.5, 3.5), 1, 1])
    fading = rng.pick({0: 1, rng.uniform(0, 1.6): 1}) * (rng.points[0] / side - 0.5)
    shading = np.exp(float(rng.log_uniform(0.01, 0.3)) * rng.smooth_noise(30) - np.float32(fading))
    z_step = rng.pick({1: 1, rng.log_uniform(1, min(size / 2.4, 4.5)): 3})
    planes = Grid.whole(rng.shape, np.ones(3), np.array([z_step, 1, 1]))
    # A plane lies between two layers of voxels, so its light is interpolated.
    depths = planes.positions(np.arange(planes.shape[0])[:, None])[:, 0].clip(0, side - 1.001)
    below, beyond = depths.astype(int), np.float32(depths % 1)[:, None, None]

    def image(light, noise):
        light = Filters(1 / np.array([along, across, across])).blur(light, 1)
        if haze:
            light += float(haze) * Filters(1 / cone).blur(light, 1)
        light *= shading
        light[below] += beyond * (light[below + 1] - light[below])
        light = flaws.noise(rng, light[..., None], float(noise))[below, ..., 0]
        if rng.happens(0.2):
            light = light.clip(*np.percentile(light, [rng.uniform(0, 30), rng.uniform(98, 100)]))
        return planes.restore(light)[..., None]

    return image


def _views(scene):
    shown, middle = scene.shown, len(scene.labels) // 2
    views = [Scene(shown.take(middle, axis)[..., :1], None, None) for axis in (0, 1)]
    return np.vstack([picture(view) for view in views])


if __name__ == "__main__":
    rows = [np.hstack([_views(generate([9, r, c])) for c in range(14)]) for r in range(4)]
    Image.fromarray(np.vstack(rows)).resize((1568, 896)).save(sys.argv[1])
