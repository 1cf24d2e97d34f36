"""Whole cells, each around its nucleus. See `looks` for what a look is.

Each of these also takes the signed distance to the nuclei, which a second channel may show.
"""

import numpy as np
from chance import blur, bump, step
from layouts import MARGIN
from looks import walls
from matter import body_of, dome_of, spots_of, texture_of
from scipy import ndimage


def nuclei_in(chance, layout):
    """One near the middle of most cells. Some have none in the plane, and a few have two."""
    depth = np.full(layout.edge.shape, -MARGIN, np.float32)
    numbers = np.unique(layout.labels[layout.edge > 1.5])
    share, missing = chance.uniform(0.38, 0.8), chance.pick({0.01: 3, chance.uniform(0, 0.25): 1})
    middles = ndimage.maximum_position(blur(layout.edge, 2), layout.labels, numbers)
    for number, middle in zip(numbers, middles if len(numbers) else (), strict=True):
        box, whole = layout.wholes[number - 1]
        # Nuclei differ less than their cells do.
        room = float(layout.edge[middle])
        radius = (
            share * np.sqrt(room * min(layout.thickness / 2, whole.max())) * chance.about_one(0.12)
        )
        for _ in range(0 if chance.odds(missing) else 1 + chance.odds(0.03)):
            y, x = (chance.points[:, box[0], box[1]].T - middle - chance.normal(0.18 * room, 2)).T
            turn, long = chance.uniform(0, np.pi), chance.uniform(1, 1.25)
            u, v = x * np.cos(turn) + y * np.sin(turn), y * np.cos(turn) - x * np.sin(turn)
            own = np.where(layout.owner[box] == number, layout.edge[box] - 0.3, -MARGIN)
            own = np.minimum(radius - np.hypot(u / long, v * long), own)
            depth[box] = np.maximum(depth[box], own)
    return depth


def nuclear_stain(chance, layout, nuclei):
    size = layout.thickness
    light = step(nuclei) * (1 + float(chance.uniform(0, 1)) * np.clip(nuclei / (0.25 * size), 0, 1))
    light *= texture_of(chance, layout, 0.4)
    light *= layout.each(lambda n: chance.about_one(chance.uniform(0.1, 0.6), n))
    light += float(chance.spread(0.01, 0.3)) * step(layout.edge, 3)
    light += float(chance.spread(0.02, 0.4)) * blur(light, size / 3)
    return blur(light, chance.spread(0.4, max(size / 12, 0.6))) + float(chance.spread(0.01, 0.3))


def _bulk(chance, layout, nuclei):
    """How thick the cell is: most around the nucleus, and hardly at all in its skirt."""
    size, skirt = layout.thickness, float(chance.spread(0.14, 1))
    around = blur(step(nuclei + 0.1 * size), size * chance.uniform(0.08, 0.22))
    bulk = skirt + (1 - skirt) * (0.6 * dome_of(layout, chance.uniform(0.7, 2)) + 0.7 * around)
    # A cell that has rounded up is as heavy as before, and so much thicker.
    areas = np.maximum(np.bincount(layout.labels.ravel(), minlength=len(layout.wholes) + 1), 30)
    dense = (np.median(areas[1:].tolist() or 30) / areas).clip(0.5, 4) ** chance.uniform(0, 0.9)
    return bulk * np.float32(dense)[layout.owner]


def cytoplasm(chance, layout, nuclei):
    """A dye that fills the cell, or marks its skeleton; or its dry mass."""
    size = layout.thickness
    light = _bulk(chance, layout, nuclei) * texture_of(chance, layout, 0.35)
    light *= 1 + float(chance.uniform(-0.75, 0.7)) * step(nuclei, 2)
    if chance.odds(0.4):
        # It fades steadily towards the edge, which is then a small step down to the background.
        light *= np.exp(float(chance.uniform(0.6, 1.7)) * np.minimum(blur(nuclei, 2), 0) / MARGIN)
    if chance.odds(0.35):
        light *= np.exp(float(chance.uniform(0.1, 0.4)) * chance.fibres(chance.uniform(0.5, 1.2)))
    seam = chance.uniform(0, 0.6)
    if chance.odds(0.5):
        # Actin gathers under the membrane, in patches and ruffles.
        cortex = bump(
            layout.edge, chance.uniform(0, 1.5), float(0.6 + size * chance.uniform(0, 0.07))
        )
        patches = np.exp(float(chance.uniform(0.3, 0.9)) * chance.clouds(size / 10, size / 2))
        light, seam = light + float(chance.spread(0.15, 1.2)) * cortex * patches, seam / 3
    light *= body_of(chance, layout, seam)
    light *= layout.each(lambda n: chance.about_one(chance.uniform(0.1, 0.65), n))
    glow = float(chance.spread(0.01, 0.35)) * blur(light, size * chance.uniform(0.15, 0.7))
    return light + glow + float(chance.spread(0.005, 0.3))


def membrane(chance, layout, nuclei):
    """A stain of the membranes of packed cells, which fades in and out over the tissue."""
    size = layout.thickness
    if chance.odds(0.3):
        light = walls(chance, layout)
        return light if light.ndim == chance.ndim else light.mean(axis=-1)
    patches = np.exp(float(chance.uniform(0.3, 0.8)) * chance.clouds(size / 12, size / 2))
    light = patches * bump(layout.edge, 0, float(max(size * chance.spread(0.02, 0.07), 0.5)))
    light *= 1 - float(chance.uniform(0, 0.8)) * step(2 - layout.own, 2)
    inside = layout.each(lambda n: chance.spread(0.06, 0.5) * chance.about_one(0.4, n))
    inside *= texture_of(chance, layout, 0.45) * (
        1 - float(chance.uniform(0, 0.8)) * step(nuclei, 3)
    )
    vesicles = spots_of(chance, layout, chance.spread(0.05, 2), chance.uniform(0.03, 0.07))
    light += step(layout.edge) * (inside + float(chance.uniform(0, 1.2)) * vesicles)
    light += float(chance.uniform(0.1, 0.6)) * blur(light, size / 6)
    return light * np.exp(float(chance.uniform(0, 0.5)) * chance.field(2 * size)) + 0.03


def marker(chance, layout, nuclei):
    """An antibody on some cells in a tissue: thick, patchy rings of any brightness."""
    size = layout.thickness
    width = float(size * chance.uniform(0.07, 0.16))
    ring = bump(layout.edge, width * chance.uniform(1, 2.1), width)
    ring *= np.exp(float(chance.uniform(0.25, 0.7)) * chance.clouds(size / 10, size / 3))
    filled = layout.each(lambda n: chance.uniform(0.05, 0.5) * chance.about_one(0.5, n))
    light = (ring + filled * step(layout.edge, 2)) * step(layout.own + 1, 2.5)
    light *= layout.each(lambda n: chance.about_one(chance.uniform(0.4, 1.1), n))
    # Cells above and below the section show as shreds.
    shreds = np.maximum(chance.clouds(size / 8, size / 2) - float(chance.uniform(0.6, 1.8)), 0)
    light += float(chance.spread(0.05, 0.4)) * shreds + 0.3 * blur(light, size / 3)
    light *= np.exp(float(chance.uniform(0.03, 0.25)) * chance.field(chance.uniform(0.6, 1.3)))
    return np.minimum(light, chance.spread(1.2, 6)) + float(chance.spread(0.005, 0.1))


def _mass(chance, layout, nuclei):
    """The light's delay in a living cell, with its granules and nucleoli."""
    size, inside = layout.thickness, step(nuclei, 1.5)
    mass = _bulk(chance, layout, nuclei) * (1 - float(chance.uniform(-0.1, 0.35)) * inside)
    granules = chance.field(max(size * chance.uniform(0.02, 0.05), 0.5)) * (1 - 0.7 * inside)
    mass *= np.exp(
        float(chance.uniform(0.04, 0.25)) * granules * dome_of(layout, chance.uniform(0.2, 1))
    )
    nucleoli = np.minimum(spots_of(chance, layout, 7, chance.uniform(0.03, 0.06)), 1)
    mass += float(chance.uniform(0.1, 0.7)) * nucleoli * step(nuclei - 1, 2)
    mass *= body_of(chance, layout, chance.uniform(0.2, 0.9))
    return mass * layout.each(lambda n: chance.about_one(0.3, n))


def flat_in_phase(chance, layout, nuclei):
    """Grainy, and a little dark, with a halo where the cell is thick."""
    size, mass = layout.thickness, _mass(chance, layout, nuclei)
    halo = blur(mass, size * chance.uniform(0.06, 0.25)) * float(chance.uniform(0.7, 1.05))
    # So long a delay turns the contrast round.
    turned = float(chance.uniform(0, 1.5)) * np.maximum(mass - float(chance.uniform(1.5, 3)), 0)
    rim = bump(layout.edge, -0.7, 0.9) * np.maximum(chance.field(size / 2) + 0.4, 0)
    rim *= float(chance.uniform(0, 1.6)) * blur(mass, 2.5)
    return np.maximum(2 + 1.8 * (halo - mass) + turned + rim, 0)


def flat_in_relief(chance, layout, nuclei):
    """In DIC, or in bright field a little out of focus."""
    mass, turn = blur(_mass(chance, layout, nuclei), 0.45), chance.uniform(0, 2 * np.pi)
    down, right = np.gradient(mass)
    slope = float(np.sin(turn)) * down + float(np.cos(turn)) * right
    bend = ndimage.laplace(blur(mass, chance.uniform(0.4, 1.2)))
    light = slope + float(chance.normal(0.3)) * bend if chance.odds(0.75) else chance.sign() * bend
    light /= np.percentile(np.abs(light), 98) + 1e-3
    # Cells that have rounded up or died are far more refractile than the rest.
    light *= layout.each(lambda n: np.where(chance.uniform(0, 1, n) < 0.07, 3, 1))
    return 4 + np.tanh(light / 2.5) * 2.5 + float(chance.normal(0.05)) * mass


OF_CELLS = (cytoplasm, membrane, marker, flat_in_phase, flat_in_relief)
