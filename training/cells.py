"""Render whole cells, each around its nucleus.

These are looks, as in ``looks.py``, that also take the signed distance to the nuclei.
"""

import numpy as np
from geometry import MARGIN
from looks import walls
from matter import body_of, dome_of, spots_of, texture_of
from randomness import blur, bump, soft_step
from scipy import ndimage


def nuclei_in(rng, layout):
    """The signed distance to nuclei. Most cells have one near their middle; some none, or two."""
    depth = np.full(layout.edge.shape, -MARGIN, np.float32)
    numbers = np.unique(layout.labels[layout.edge > 1.5])
    share, missing = rng.uniform(0.38, 0.8), rng.pick({0.01: 3, rng.uniform(0, 0.25): 1})
    middles = ndimage.maximum_position(blur(layout.edge, 2), layout.labels, numbers)
    for number, middle in zip(numbers, middles if len(numbers) else (), strict=True):
        box, whole = layout.wholes[number - 1]
        # Nuclei vary less in size than their cells do.
        room = float(layout.edge[middle])
        radius = (
            share * np.sqrt(room * min(layout.thickness / 2, whole.max())) * rng.log_normal(0.12)
        )
        for _ in range(0 if rng.happens(missing) else 1 + rng.happens(0.03)):
            y, x = (rng.points[:, box[0], box[1]].T - middle - rng.normal(0.18 * room, 2)).T
            turn, long = rng.uniform(0, np.pi), rng.uniform(1, 1.25)
            u, v = x * np.cos(turn) + y * np.sin(turn), y * np.cos(turn) - x * np.sin(turn)
            own = np.where(layout.owner[box] == number, layout.edge[box] - 0.3, -MARGIN)
            own = np.minimum(radius - np.hypot(u / long, v * long), own)
            depth[box] = np.maximum(depth[box], own)
    return depth


def nuclear_stain(rng, layout, nuclei):
    size = layout.thickness
    light = soft_step(nuclei) * (
        1 + float(rng.uniform(0, 1)) * np.clip(nuclei / (0.25 * size), 0, 1)
    )
    light *= texture_of(rng, layout, 0.4)
    light *= layout.per_object(lambda n: rng.log_normal(rng.uniform(0.1, 0.6), n))
    light += float(rng.log_uniform(0.01, 0.3)) * soft_step(layout.edge, 3)
    light += float(rng.log_uniform(0.02, 0.4)) * blur(light, size / 3)
    return blur(light, rng.log_uniform(0.4, max(size / 12, 0.6))) + float(
        rng.log_uniform(0.01, 0.3)
    )


def _cell_thickness(rng, layout, nuclei):
    """How thick the cell is: most around the nucleus, and hardly at all near its edge."""
    size, skirt = layout.thickness, float(rng.log_uniform(0.14, 1))
    around = blur(soft_step(nuclei + 0.1 * size), size * rng.uniform(0.08, 0.22))
    bulk = skirt + (1 - skirt) * (0.6 * dome_of(layout, rng.uniform(0.7, 2)) + 0.7 * around)
    # A cell that has rounded up is as heavy as before, and so much thicker.
    areas = np.maximum(np.bincount(layout.labels.ravel(), minlength=len(layout.wholes) + 1), 30)
    dense = (np.median(areas[1:].tolist() or 30) / areas).clip(0.5, 4) ** rng.uniform(0, 0.9)
    return bulk * np.float32(dense)[layout.owner]


def cytoplasm(rng, layout, nuclei):
    """A dye that fills the cell, or marks its skeleton; or its dry mass."""
    size = layout.thickness
    light = _cell_thickness(rng, layout, nuclei) * texture_of(rng, layout, 0.35)
    light *= 1 + float(rng.uniform(-0.75, 0.7)) * soft_step(nuclei, 2)
    if rng.happens(0.4):
        # It fades steadily towards the edge, which is then a small step down to the background.
        light *= np.exp(float(rng.uniform(0.6, 1.7)) * np.minimum(blur(nuclei, 2), 0) / MARGIN)
    if rng.happens(0.35):
        light *= np.exp(float(rng.uniform(0.1, 0.4)) * rng.fibres(rng.uniform(0.5, 1.2)))
    seam = rng.uniform(0, 0.6)
    if rng.happens(0.5):
        # Actin gathers under the membrane, in patches and ruffles.
        cortex = bump(layout.edge, rng.uniform(0, 1.5), float(0.6 + size * rng.uniform(0, 0.07)))
        patches = np.exp(float(rng.uniform(0.3, 0.9)) * rng.clouds(size / 10, size / 2))
        light, seam = light + float(rng.log_uniform(0.15, 1.2)) * cortex * patches, seam / 3
    light *= body_of(rng, layout, seam)
    light *= layout.per_object(lambda n: rng.log_normal(rng.uniform(0.1, 0.65), n))
    glow = float(rng.log_uniform(0.01, 0.35)) * blur(light, size * rng.uniform(0.15, 0.7))
    return light + glow + float(rng.log_uniform(0.005, 0.3))


def membrane(rng, layout, nuclei):
    """A stain of the membranes of packed cells, which fades in and out over the tissue."""
    size = layout.thickness
    if rng.happens(0.3):
        light = walls(rng, layout)
        return light if light.ndim == rng.ndim else light.mean(axis=-1)
    patches = np.exp(float(rng.uniform(0.3, 0.8)) * rng.clouds(size / 12, size / 2))
    light = patches * bump(layout.edge, 0, float(max(size * rng.log_uniform(0.02, 0.07), 0.5)))
    light *= 1 - float(rng.uniform(0, 0.8)) * soft_step(2 - layout.whole_edge, 2)
    inside = layout.per_object(lambda n: rng.log_uniform(0.06, 0.5) * rng.log_normal(0.4, n))
    inside *= texture_of(rng, layout, 0.45) * (
        1 - float(rng.uniform(0, 0.8)) * soft_step(nuclei, 3)
    )
    vesicles = spots_of(rng, layout, rng.log_uniform(0.05, 2), rng.uniform(0.03, 0.07))
    light += soft_step(layout.edge) * (inside + float(rng.uniform(0, 1.2)) * vesicles)
    light += float(rng.uniform(0.1, 0.6)) * blur(light, size / 6)
    return light * np.exp(float(rng.uniform(0, 0.5)) * rng.smooth_noise(2 * size)) + 0.03


def marker(rng, layout, nuclei):
    """An antibody on some cells in a tissue: thick, patchy rings of any brightness."""
    size = layout.thickness
    width = float(size * rng.uniform(0.07, 0.16))
    ring = bump(layout.edge, width * rng.uniform(1, 2.1), width)
    ring *= np.exp(float(rng.uniform(0.25, 0.7)) * rng.clouds(size / 10, size / 3))
    filled = layout.per_object(lambda n: rng.uniform(0.05, 0.5) * rng.log_normal(0.5, n))
    light = (ring + filled * soft_step(layout.edge, 2)) * soft_step(layout.whole_edge + 1, 2.5)
    light *= layout.per_object(lambda n: rng.log_normal(rng.uniform(0.4, 1.1), n))
    # Cells above and below the section show as shreds.
    shreds = np.maximum(rng.clouds(size / 8, size / 2) - float(rng.uniform(0.6, 1.8)), 0)
    light += float(rng.log_uniform(0.05, 0.4)) * shreds + 0.3 * blur(light, size / 3)
    light *= np.exp(float(rng.uniform(0.03, 0.25)) * rng.smooth_noise(rng.uniform(0.6, 1.3)))
    return np.minimum(light, rng.log_uniform(1.2, 6)) + float(rng.log_uniform(0.005, 0.1))


def _optical_path(rng, layout, nuclei):
    """The optical path length through a living cell, with its granules and nucleoli."""
    size, inside = layout.thickness, soft_step(nuclei, 1.5)
    mass = _cell_thickness(rng, layout, nuclei) * (1 - float(rng.uniform(-0.1, 0.35)) * inside)
    granules = rng.smooth_noise(max(size * rng.uniform(0.02, 0.05), 0.5)) * (1 - 0.7 * inside)
    mass *= np.exp(float(rng.uniform(0.04, 0.25)) * granules * dome_of(layout, rng.uniform(0.2, 1)))
    nucleoli = np.minimum(spots_of(rng, layout, 7, rng.uniform(0.03, 0.06)), 1)
    mass += float(rng.uniform(0.1, 0.7)) * nucleoli * soft_step(nuclei - 1, 2)
    mass *= body_of(rng, layout, rng.uniform(0.2, 0.9))
    return mass * layout.per_object(lambda n: rng.log_normal(0.3, n))


def flat_in_phase(rng, layout, nuclei):
    """Grainy, and a little dark, with a halo where the cell is thick."""
    size, mass = layout.thickness, _optical_path(rng, layout, nuclei)
    halo = blur(mass, size * rng.uniform(0.06, 0.25)) * float(rng.uniform(0.7, 1.05))
    # A large phase shift reverses the contrast.
    reversal = float(rng.uniform(0, 1.5)) * np.maximum(mass - float(rng.uniform(1.5, 3)), 0)
    rim = bump(layout.edge, -0.7, 0.9) * np.maximum(rng.smooth_noise(size / 2) + 0.4, 0)
    rim *= float(rng.uniform(0, 1.6)) * blur(mass, 2.5)
    return np.maximum(2 + 1.8 * (halo - mass) + reversal + rim, 0)


def flat_in_relief(rng, layout, nuclei):
    """In DIC, or in bright field a little out of focus."""
    mass, turn = blur(_optical_path(rng, layout, nuclei), 0.45), rng.uniform(0, 2 * np.pi)
    down, right = np.gradient(mass)
    slope = float(np.sin(turn)) * down + float(np.cos(turn)) * right
    bend = ndimage.laplace(blur(mass, rng.uniform(0.4, 1.2)))
    light = slope + float(rng.normal(0.3)) * bend if rng.happens(0.75) else rng.sign() * bend
    light /= np.percentile(np.abs(light), 98) + 1e-3
    # Cells that have rounded up or died are far more refractile than the rest.
    light *= layout.per_object(lambda n: np.where(rng.uniform(0, 1, n) < 0.07, 3, 1))
    return 4 + np.tanh(light / 2.5) * 2.5 + float(rng.normal(0.05)) * mass


OF_CELLS = (cytoplasm, membrane, marker, flat_in_phase, flat_in_relief)
