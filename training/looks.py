"""Render a layout as a kind of microscope shows it. Such a function is called a *look*.

A look returns a grey image, or one with three colours on its last axis, in which an object's
contrast is about 1. Its background is positive, and as bright as the technique makes it, so that
shading and photon noise scale rightly.
"""

import numpy as np
from matter import (
    body_of,
    defocused,
    dome_of,
    heights_of,
    matter_of,
    profile_of,
    spots_of,
    texture_of,
)
from randomness import blur, bump, soft_step
from scipy import ndimage


def fluorescence(rng, layout):
    size, light = layout.thickness, matter_of(rng, layout, 0.65, 0.36)
    if layout.kind == "round" and rng.happens(0.14):
        # Condensed chromatin: coarse lumps, with little between them.
        lumps = rng.smooth_noise(max(size * rng.uniform(0.05, 0.11), 0.6))
        some = layout.per_object(lambda n: rng.uniform(0, 1, n) < rng.uniform(0.2, 1.3))
        light *= 1 + some * float(rng.uniform(0.25, 0.6)) * np.tanh(lumps)
    if layout.kind == "round" and rng.happens(0.12):
        # Nucleoli or foci, far brighter than their nucleus.
        foci = spots_of(rng, layout, rng.log_uniform(1, 8), rng.uniform(0.04, 0.1))
        light *= 1 + float(rng.log_uniform(0.7, 3.5)) * foci * soft_step(layout.edge - 1.5, 2)
    if layout.kind == "round" and rng.happens(0.08):
        # Spots too small to resolve, which end at about half their height.
        light = 1.5 * blur(
            soft_step(layout.edge - 0.12 * size) * heights_of(rng, layout, 0.5), 0.27 * size
        )
    elif rng.happens(0.3):
        light = defocused(rng, layout, light)
    glow = float(rng.log_uniform(0.03, 0.7)) * blur(light, min(size * rng.uniform(0.25, 1.2), 20))
    if rng.happens(0.15):
        # Objects far out of focus, which are only a mottle.
        far = spots_of(rng, layout, rng.uniform(0.2, 1.5), rng.uniform(0.25, 0.45))
        glow += float(rng.log_uniform(0.03, 0.2)) * far
    if rng.happens(0.25):
        # Granules all around, as in yolk.
        granules = spots_of(rng, layout, rng.log_uniform(3, 25), rng.uniform(0.04, 0.16))
        clumped = np.exp(float(rng.uniform(0, 0.5)) * rng.smooth_noise(size / 2))
        glow += float(rng.log_uniform(0.08, 0.42)) * granules * clumped
    if rng.happens(0.2):
        # Cytoplasm, or the tissue's own glow.
        around = soft_step(
            layout.whole_edge + size * (0.4 + 0.25 * rng.smooth_noise(size)), size / 3
        )
        glow += (
            float(rng.uniform(0.05, 0.3))
            * around
            * soft_step(layout.whole_edge + 9, 4)
            * np.exp(0.3 * rng.clouds(1, size))
        )
    if rng.happens(0.3 if layout.is_sharp else 0.55) and rng.ndim == 2:
        # Light from above and below the focus, as a soft halo. A stack has real haze.
        reach = size * rng.uniform(0.12, 0.3)
        halo = blur(
            heights_of(rng, layout, 0.2) * soft_step(layout.whole_edge + reach, reach), reach / 3
        )
        glow += float(rng.uniform(0.15, 1)) * halo * np.median(light[halo > 0.5].tolist() or 0)
    if size < 14 and rng.happens(0.3):
        glow += _faint_nuclei(rng, layout)
    elif layout.kind == "round" and rng.happens(0.16):
        glow += _faint_cells(rng, layout)
    mottle = float(rng.uniform(0, 0.4)) * rng.clouds(size * rng.log_uniform(0.08, 0.6), 3 * size)
    haze = float(rng.log_uniform(0.01, 0.5)) * np.exp(mottle)
    return light + glow + haze


def _faint_nuclei(rng, layout):
    """Small objects may be foci in nuclei that are ten times their size."""
    nuclei = soft_step(rng.smooth_noise(rng.uniform(18, 35)) + float(rng.normal(0.5)), 0.08)
    grain = np.exp(0.15 * rng.smooth_noise(layout.thickness * rng.uniform(0.3, 0.7)))
    return float(rng.log_uniform(0.05, 0.3)) * nuclei * grain


def _faint_cells(rng, layout):
    """A stain of nuclei may show their cells too, with sharp and ragged outlines."""
    size = layout.thickness
    near = np.log(blur(soft_step(layout.edge), size * rng.uniform(0.6, 1.2)) + 1e-4)
    ragged = float(rng.uniform(0.6, 1.6)) * rng.clouds(size / 4, size)
    cells = soft_step(near + ragged + float(rng.uniform(2.5, 4.5)), 0.2)
    grain = np.exp(float(rng.uniform(0.15, 0.45)) * rng.clouds(size / 12, size / 2))
    return float(rng.log_uniform(0.04, 0.25)) * cells * grain * (1 + 2 * np.exp(near))


def absorption(rng, layout):
    """Stained or dense objects in bright field, or in an electron beam."""
    density = float(rng.log_uniform(0.15, 1.8)) * matter_of(rng, layout, 0.35, 0.3)
    fringe = float(rng.pick({0: 2, rng.uniform(0, 0.25): 1})) * bump(layout.edge, -1.5, 1.2)
    ground = float(rng.log_uniform(0.003, 0.08)) * rng.clouds(1, 20)
    contrast = (
        1 - np.exp(-np.median(density[layout.edge > 0]))
        if layout.wholes and (layout.edge > 0).any()
        else 0.5
    )
    if rng.happens(0.2):
        density = defocused(rng, layout, density)
    if rng.happens(0.45):
        hues = [
            layout.per_object(lambda n, c=c: c * rng.log_normal(0.15, n))
            for c in rng.uniform(0.2, 1.4, 3)
        ]
        density, fringe, ground = (
            density[..., None] * np.stack(hues, -1),
            fringe[..., None],
            ground[..., None],
        )
    return np.exp(-density) / float(contrast) + fringe + ground


def phase(rng, layout):
    """Phase contrast: a dark body in a bright halo, which fills the gaps of a colony."""
    size, round_share = layout.thickness, float(rng.uniform(0.15, 1))
    shrunk = soft_step(layout.edge - float(rng.uniform(-0.05, 0.08) * size), 1.5)
    mass = (1 - round_share) * body_of(rng, layout, rng.uniform(0.15, 0.9)) + round_share * dome_of(
        layout
    ) * shrunk
    if layout.kind == "rod" and rng.happens(0.5):
        # Thin cells are all dark, with only a faint line where they meet.
        mass = body_of(rng, layout, rng.uniform(0.05, 0.45))
        # Those within a colony are paler than those at its edge.
        mass *= 1 - float(rng.uniform(0, 0.5)) * blur(mass, size) ** 2
    mass *= texture_of(rng, layout, 0.16) * layout.per_object(lambda n: rng.log_normal(0.1, n))
    halo = float(rng.uniform(0.15, 1)) * blur(mass, min(size * rng.log_uniform(0.15, 1.6), 24))
    halo += float(rng.uniform(0, 0.5)) * blur(mass, size * rng.uniform(0.15, 0.4))
    light = 1.2 - mass + halo
    if layout.kind in ("round", "sheet") and rng.happens(0.55):
        # A thick cell has a thin bright rim, and an inside nearly as dark as the medium.
        width = float(rng.uniform(0.6, 0.8 + 0.06 * size))
        rim = bump(layout.edge, float(rng.uniform(-1.2, 0.3)), width) * np.exp(
            0.25 * rng.smooth_noise(size / 2)
        )
        gaps = 1 + float(rng.uniform(0, 2.5)) * blur(mass, size / 3) * soft_step(
            -layout.whole_edge + 0.5, 2
        )
        vacuoles = np.minimum(spots_of(rng, layout, 1, rng.uniform(0.1, 0.18)), 0.6) * soft_step(
            layout.edge - 2, 2
        )
        light = (
            1
            + float(rng.uniform(0.1, 0.7)) * (light - 1.2)
            + rim * gaps
            + float(rng.uniform(0, 0.6)) * vacuoles
        )
    return np.maximum(light, 0.02) if rng.happens(0.93) else light.max() - light + 0.2


def rims(rng, layout):
    """Clear objects in bright field, a little out of focus, seen only by their fringes."""
    size, sign = layout.thickness, -1 if rng.happens(0.7) else 1
    width = float(max(size * rng.uniform(0.025, 0.08), 0.55))
    at = width * float(rng.uniform(-0.2, 1.5))
    light = sign * bump(layout.edge, at, width)
    for side in (-1, 1):
        light -= (
            sign
            * float(rng.uniform(0, 0.8))
            * bump(layout.edge, at + side * 2.2 * width, 1.3 * width)
        )
    light *= heights_of(rng, layout, 0.35) * np.exp(
        float(rng.uniform(0, 0.3)) * rng.smooth_noise(size / 2)
    )
    inside, rough = (
        soft_step(layout.edge - at, 2),
        layout.per_object(lambda n: rng.log_uniform(0.3, 1.5, n) ** 2),
    )
    light += inside * (
        float(rng.normal(0.2)) * profile_of(rng, layout)
        + rough * np.log(texture_of(rng, layout, 0.3))
    )
    return light + float(rng.uniform(2, 6))


def walls(rng, layout):
    """Cells known by their membranes or walls, which may be patchy."""
    size = layout.thickness
    width = float(max(size * rng.log_uniform(0.025, 0.11), 0.5))
    strength = np.exp(float(rng.uniform(0.1, 0.6)) * rng.clouds(size / 8, size))
    inside = layout.per_object(lambda n: rng.normal(rng.log_uniform(0.02, 0.2), n)) + np.log(
        texture_of(rng, layout, 0.22)
    )
    inside += float(rng.uniform(-0.4, 0.1)) * dome_of(layout, 1)
    if rng.happens(0.25):
        inside += float(rng.normal(0.4)) * soft_step(
            layout.edge / layout.radius - rng.uniform(0.45, 0.7), 0.2
        )
    light = strength * bump(layout.edge, 0, width) + inside * soft_step(layout.edge)
    if rng.happens(0.15):
        # A stained section of a plant, of fat or of muscle.
        density = np.maximum(light + 0.3 if rng.happens(0.6) else 1.2 - light, 0)[..., None]
        return 2 * np.exp(-density * np.float32(rng.uniform(0.1, 1, 3)))
    return np.maximum(light + 0.5, 0) if rng.happens(0.5) else np.maximum(3 - light, 0)


def lines(rng, layout):
    """Thin walls, and nothing within them. Where one winds tightly, it is brighter."""
    drawn = bump(layout.edge, 0, rng.uniform(0.35, 0.8))
    drawn *= 1 + float(rng.uniform(0, 4)) * blur(drawn, 1) ** 2
    drawn *= np.exp(float(rng.log_uniform(0.05, 0.7)) * rng.clouds(0.7, layout.thickness))
    return drawn + float(rng.log_uniform(0.01, 0.5)) if rng.happens(0.7) else 2 * np.exp(-drawn)


def relief(rng, layout):
    """Lit from one side, as in DIC, a scanning electron microscope or a photograph."""
    size = layout.thickness
    height = blur(
        dome_of(layout, rng.uniform(0.2, 1))
        * soft_step(layout.edge)
        * texture_of(rng, layout, 0.2),
        0.7,
    )
    along, across = rng.normal(1, 2)
    slope = sum(
        float(w / np.hypot(along, across)) * g
        for w, g in zip((along, across), np.gradient(height), strict=True)
    )
    solid = rng.pick({0: 1, rng.uniform(0.5, 1.5): 2})
    light = (
        float(rng.uniform(0.4, 1) if not solid else rng.uniform(0, 0.6)) * (2 + size / 6) * slope
    )
    if solid:
        light += float(solid) * matter_of(rng, layout, 0.3, 0.25)
        light += float(rng.uniform(-0.2, 0.6)) * bump(layout.edge, 1, 1)
    if solid and rng.happens(0.3):
        # The shadow that each casts, away from the detector.
        away = size * rng.uniform(0.1, 0.4) * np.array([along, across]) / np.hypot(along, across)
        shadow = blur(ndimage.shift(soft_step(layout.edge), away, order=0), 0.15 * size)
        light -= float(rng.uniform(0.3, 1.2)) * shadow * soft_step(-layout.edge)
        light -= float(rng.uniform(0, 0.9) * solid) * soft_step(layout.edge)
    light = np.maximum(light + 1.5 + float(rng.log_uniform(0.01, 0.15)) * rng.clouds(0.7, size), 0)
    if not solid or rng.happens(0.6):
        return light
    # A photograph, such as one of colonies on agar.
    hues = np.stack(
        [layout.per_object(lambda n: rng.normal(0.15) + rng.normal(0.08, n)) for _ in range(3)], -1
    )
    return light[..., None] * np.exp(
        hues * soft_step(layout.edge)[..., None] + np.float32(rng.normal(0.1, 3))
    )


def grains(rng, layout):
    """Piled things, lit from above and aside, or glowing at their edges in an electron beam."""
    size, count = layout.thickness, len(layout.wholes) + 1
    radii = np.float32([1, *(depth.max() for _, depth in layout.wholes)])[layout.owner]
    depth = np.clip(layout.whole_edge / radii, 0, 1)
    up = np.sqrt(depth * (2 - depth))
    slopes = np.zeros((2, *depth.shape), np.float32)
    for number, (box, own) in enumerate(layout.wholes, 1):
        if min(own.shape) > 1:
            mine = layout.owner[box] == number
            slopes[:, box[0], box[1]][:, mine] = np.array(np.gradient(own))[:, mine]
    lamp = rng.normal(0.55, 2)
    lit = (up - (1 - depth) * np.tensordot(np.float32(lamp), slopes, 1)) / float(
        np.hypot(1, np.hypot(*lamp))
    )
    matt = float(rng.uniform(0.3, 1))
    light = 1 - matt + matt * np.maximum(lit, 0)
    if rng.happens(0.35):
        light = 0.6 + 0.35 * light + float(rng.uniform(0.1, 0.9)) * (1 - up) ** 2
    elif rng.happens(0.5):
        gloss = np.maximum(lit, 0) ** float(rng.log_uniform(8, 80))
        light += float(rng.uniform(0.2, 1.2)) * gloss * np.exp(0.5 * rng.smooth_noise(1.2))
    light *= texture_of(rng, layout, 0.3)
    light *= layout.per_object(lambda n: rng.log_normal(rng.log_uniform(0.05, 0.45), n))
    if rng.happens(0.3):
        # Creases and scratches, which end within their grain.
        lines = bump(rng.smooth_noise(size * rng.uniform(0.25, 0.5)), 0, rng.uniform(0.06, 0.16))
        light *= 1 + float(rng.uniform(-0.85, 0.3)) * lines * soft_step(depth - 0.3, 0.25)
    # Lower grains are darker, most of all beside those that lie on them.
    level = (layout.owner / count).astype(np.float32) * soft_step(layout.whole_edge)
    over = np.maximum(blur(level, size * rng.uniform(0.08, 0.3)) - level, 0)
    light *= np.exp(
        -float(rng.log_uniform(0.5, 7)) * over - float(rng.uniform(0, 1.2)) * (1 - level)
    )
    light *= 1 - float(rng.log_uniform(0.04, 0.7)) * bump(layout.edge, 0, 0.9) * (
        layout.whole_edge > 1.5
    )
    ground = float(rng.log_uniform(0.02, 0.25)) * np.exp(0.3 * rng.clouds(1, size))
    return 1.5 * (ground + soft_step(layout.whole_edge) * (light - ground))


def layers(rng, layout, are_squames=False):
    """Each object is drawn whole. Where they overlap, they absorb, glow, merge or hide."""
    is_opaque = layout.stacked and layout.kind == "heap" and not are_squames
    blend = "over" if is_opaque else rng.pick({"absorb": 4, "glow": 3, "merge": 2})
    profile = rng.pick({"flat": 4, "ball": 2 + 4 * is_opaque, "rim": 2, "ring": 1.5})
    share, power = float(rng.uniform(0.3, 1)), float(rng.log_uniform(2, 10))
    variety, grain = (
        rng.log_uniform(0.02, 0.35),
        texture_of(rng, layout, rng.log_uniform(0.02, 0.4)),
    )
    has_nuclei = layout.kind == "heap" and blend != "merge" and rng.happens(0.3)
    is_creased = layout.kind == "heap" and blend != "merge" and rng.happens(0.2 + 0.5 * has_nuclei)
    if are_squames:
        blend, profile, has_nuclei, is_creased = "absorb", "flat", True, True
        grain *= np.exp(float(rng.uniform(0.1, 0.4)) * rng.fibres(layout.thickness / 12))
    if is_creased:
        variety, waves = rng.uniform(0.1, 0.5), rng.smooth_noise(layout.thickness / 2.5)
    matter = np.zeros(layout.edge.shape, np.float32)
    for box, depth in layout.wholes:
        radius = max(float(depth.max()), 0.35 * layout.thickness)
        away, inside = np.clip(1 - depth / radius, 0, 1), soft_step(depth)
        own = (
            {
                "flat": 1.0,
                "ball": 1 - share + share * np.sqrt(1 - away**2),
                "rim": 1 - share + share * away**power,
                "ring": soft_step(max(radius / (2 + power), 1) - depth) + 0.1 * (1 - share),
            }[profile]
            * _any_part(rng, grain, depth.shape)
            * float(rng.log_normal(variety))
        )
        if is_creased:
            own = own * _creases(rng, depth, _any_part(rng, waves, depth.shape))
        if has_nuclei:
            middle = np.argwhere(depth > 0.7 * depth.max())
            middle = np.float32(middle[rng.numpy.integers(len(middle))])[:, None, None]
            apart = np.hypot(*(np.indices(depth.shape, np.float32) - middle))
            nucleus = soft_step(radius * float(rng.log_uniform(0.08, 0.3)) - apart)
            own = own * (1 + float(rng.uniform(0, 0.8)) * (1 - away))
            own += float(rng.uniform(1, 5)) * nucleus
        matter[box] = {
            "over": matter[box] + inside * (own - matter[box]),
            "merge": np.maximum(matter[box], inside * own),
        }.get(blend, matter[box] + inside * own)
    if blend == "absorb" or (blend != "glow" and rng.happens(0.4)):
        density = float(rng.log_uniform(0.12, 0.6 if are_squames else 1.8))
        return np.exp(-density * matter) / (1 - float(np.exp(-density)))
    return matter + float(rng.log_uniform(0.02, 0.6))


def squames(rng, layout):
    """Thin, creased cells with a small nucleus each. A dark band is more often a fold than two."""
    return layers(rng, layout, are_squames=True)


def _any_part(rng, image, shape):
    corner = rng.numpy.integers(np.subtract(image.shape, shape) + 1)
    return image[*map(slice, corner, corner + shape)]


def _creases(rng, depth, waves):
    """A factor on a thin sheet, as of a squamous cell: wrinkles, a curled edge, and a fold."""
    wrinkles = float(rng.uniform(0, 0.7)) * bump(waves, rng.normal(0.5), rng.uniform(0.08, 0.25))
    curl = float(rng.uniform(0, 0.6)) * bump(depth, 0.7, 0.8) * np.exp(0.6 * waves[::-1])
    turn, places = rng.uniform(0, 7), np.indices(depth.shape, np.float32)
    along = float(np.sin(turn)) * places[0] + float(np.cos(turn)) * places[1] + waves[:, ::-1]
    fold = soft_step(along - np.quantile(along[depth > 0], rng.uniform(0.65, 0.95)))
    return 1 + wrinkles + curl + float(rng.pick({0: 2, rng.uniform(0.2, 1): 1})) * fold


def backlit(rng, layout):
    """Bubbles and drops before a lamp: dark, with a bright spot or slit where light passes."""
    depth = np.clip(layout.edge / layout.radius, 0, 1)
    start = layout.per_object(lambda n: rng.uniform(0.45, 0.9) + rng.normal(0.06, n))
    glint = soft_step((depth - start) * layout.radius, float(rng.uniform(1, 2.5)))
    for number, (box, own) in enumerate(layout.wholes if rng.happens(0.6) else (), 1):
        # The glint of a flattened bubble is a slit, which may reach nearly to its ends.
        points = np.argwhere(own > 0)
        if len(points) > 8:
            spread, axes = np.linalg.eigh(np.cov(points.T) + 0.1 * np.eye(2))
            sides = 2 * np.sqrt(spread) * (rng.uniform(0.15, 0.4), rng.uniform(0.35, 0.8))
            offset = np.moveaxis(np.indices(own.shape), 0, -1) - points.mean(axis=0)
            slit = soft_step((1 - np.linalg.norm(offset @ axes / sides, axis=-1)) * sides[0])
            glint[box] = np.where(layout.owner[box] == number, slit, glint[box])
    through = float(rng.uniform(0.4, 1.05)) * glint * soft_step(layout.edge - 0.5)
    return 1.1 - float(rng.uniform(0.7, 1)) * soft_step(layout.whole_edge) * (1 - through)


def flat(rng, layout):
    """Two levels, as in a mask or a drawing."""
    is_parted = layout.kind not in ("heap", "fibre") and rng.happens(0.5)
    inside = soft_step(
        layout.edge - 0.8 * soft_step(layout.whole_edge - 1.5) if is_parted else layout.whole_edge
    )
    return 0.1 + (inside if rng.happens(0.7) else 1 - inside)


def tinted(rng, layout):
    """Objects of another hue than their background, and hardly of another brightness."""
    hue = np.float32(rng.normal(1, 3))
    hue += np.float32(rng.normal(0.1)) - hue.mean()
    body = body_of(rng, layout, rng.uniform(0.2, 0.9)) * texture_of(rng, layout, 0.15)
    return np.float32(rng.uniform(1.1, 2, 3)) + body[..., None] * hue / np.abs(hue).max()


def plain(rng, layout):
    """Beads, or a clean stain: nothing but the objects, whose brightness may differ very much."""
    light = body_of(rng, layout, rng.uniform(0, 0.6)) * texture_of(rng, layout, 0.16)
    if layout.is_sharp and rng.happens(0.45):
        light *= (
            1 - float(rng.uniform(0.3, 0.88)) * (1 - (layout.edge / layout.radius).clip(0, 1)) ** 2
        )
    is_odd = layout.per_object(lambda n: rng.uniform(0, 1, n) < rng.pick({0: 1, 0.2: 3})) > 0
    light *= np.where(is_odd, layout.per_object(lambda n: rng.log_uniform(0.015, 2.5, n)), 1)
    if layout.thickness < 13 and rng.happens(0.55):
        light += _faint_nuclei(rng, layout)
    return 0.2 + light if rng.happens(0.75) else 0.2 + light.max() - light
