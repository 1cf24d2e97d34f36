"""How a microscope shows a layout. Each look gives light, in which an object's contrast is about 1.

A look returns a grey image, or one with three colours on its last axis. Its background is
positive, and as bright as the technique makes it, so that shading and photon noise scale rightly.
"""

import numpy as np
from chance import blur, bump, step
from layouts import lay_out
from scipy import ndimage


def _dome(layout, power=0.5):
    """The height of a rounded body, from 0 at its edge to 1."""
    depth = np.clip(layout.edge / layout.radius, 0, 1)
    return (depth * (2 - depth)) ** float(power)


def _body(chance, layout, seam):
    """1 inside the objects. It dips by about ``seam`` where two of them meet."""
    size = layout.thickness
    inside = step(layout.own, chance.pick({1: 3, float(1 + size * chance.uniform(0, 0.3)): 1}))
    contact = bump(layout.edge, 0, float(chance.uniform(0.6, 0.8 + 0.06 * size)))
    dip = seam * (1 + 0.35 * chance.field(size / 2))
    return inside * (1 - np.clip(dip, 0, 1) * contact * step(layout.own - 0.5, 2))


def _spots(chance, layout, each, radius):
    """About ``each`` spots in an object's area, whose radius is a share of its thickness."""
    size = layout.thickness
    return chance.dots(min(each * (chance.side / size) ** 2, 6000), max(radius * size, 0.6))


def _texture(chance, layout, most):
    """A factor about 1: grain, and bright or dark inclusions."""
    size, own = layout.thickness, layout.each(lambda n: chance.about_one(0.4, n))
    grain = chance.clouds(
        max(size * chance.spread(0.025, 0.08), 0.5), size * chance.spread(0.08, 0.3)
    )
    log = float(chance.spread(most / 10, most)) * grain
    for sign in (1, -1):
        if chance.odds(0.35):
            spots = _spots(chance, layout, chance.spread(0.7, 6), chance.uniform(0.04, 0.11))
            log += sign * float(chance.uniform(0.6, 2.5) * most) * np.minimum(spots, 1.3)
    return np.exp(log * own.clip(0, 1.6))


def _profile(chance, layout):
    """From the edge to the middle: flat, domed, with a strong rim, or with an odd centre."""
    depth, some = (
        np.clip(layout.edge / layout.radius, 0, 1),
        layout.each(lambda n: chance.uniform(0.3, 1, n)),
    )
    match chance.pick({"flat": 4, "dome": 4, "rim": 1.2, "centre": 1.2}):
        case "dome":
            share = float(chance.uniform(0.3, 0.9))
            return 1 - share + 1.15 * share * _dome(layout, chance.uniform(0.4, 1.3))
        case "rim":
            return 1 - float(chance.uniform(0.3, 0.8)) * some * step(depth - 0.3, 0.35)
        case "centre":
            return 1 + float(chance.uniform(-0.85, 0.6)) * some * step(
                depth - chance.uniform(0.4, 0.7), 0.4
            )
    return 1.0


def _heights(chance, layout, most):
    heights = layout.each(
        lambda n: chance.about_one(chance.spread(most / 6, most), n).clip(0.22, 6)
    )
    if chance.odds(0.12):
        heights *= layout.each(
            lambda n: np.where(chance.uniform(0, 1, n) < 0.1, chance.spread(2, 12), 1)
        )
    if most > 0.5 and chance.odds(0.15):
        heights *= layout.each(
            lambda n: np.where(chance.uniform(0, 1, n) < 0.2, chance.spread(0.025, 0.25, n), 1)
        )
    return heights


def _matter(chance, layout, variety, texture):
    """How much dye or mass each pixel has."""
    seam = chance.uniform(0, 0.7) if layout.kind != "sheet" else chance.uniform(0.3, 1)
    piled = 1 + float(chance.pick({0: 2, chance.uniform(0.1, 0.9): 1})) * np.clip(
        layout.cover - 1, 0, 1
    )
    piled = piled if layout.kind != "sheet" else 1
    matter = (
        _body(chance, layout, seam) * _profile(chance, layout) * _texture(chance, layout, texture)
    )
    return matter * _heights(chance, layout, variety) * piled


def fluorescence(chance, layout):
    size, light = layout.thickness, _matter(chance, layout, 0.65, 0.36)
    if layout.kind == "round" and chance.odds(0.14):
        # Condensed chromatin: coarse lumps, with little between them.
        lumps = chance.field(max(size * chance.uniform(0.05, 0.11), 0.6))
        some = layout.each(lambda n: chance.uniform(0, 1, n) < chance.uniform(0.2, 1.3))
        light *= 1 + some * float(chance.uniform(0.25, 0.6)) * np.tanh(lumps)
    if layout.kind == "round" and chance.odds(0.08):
        # Spots too small to resolve, which end at about half their height.
        light = 1.5 * blur(
            step(layout.edge - 0.12 * size) * _heights(chance, layout, 0.5), 0.27 * size
        )
    elif chance.odds(0.3):
        # Some objects are out of focus.
        soft = blur(layout.each(lambda n: chance.uniform(0, 1, n) < 0.4), 2)
        light += soft * (blur(light, size * chance.uniform(0.06, 0.15)) - light)
    glow = float(chance.spread(0.03, 0.7)) * blur(light, min(size * chance.uniform(0.25, 1.2), 20))
    if chance.odds(0.15):
        # Objects far out of focus, which are only a mottle.
        far = _spots(chance, layout, chance.uniform(0.2, 1.5), chance.uniform(0.25, 0.45))
        glow += float(chance.spread(0.03, 0.2)) * far
    if chance.odds(0.15):
        # Granules all around, as in yolk.
        granules = _spots(chance, layout, chance.spread(3, 25), chance.uniform(0.04, 0.12))
        clumped = np.exp(float(chance.uniform(0, 0.5)) * chance.field(size / 2))
        glow += float(chance.spread(0.06, 0.3)) * granules * clumped
    if chance.odds(0.2):
        # Cytoplasm, or the tissue's own glow.
        around = step(layout.own + size * (0.4 + 0.25 * chance.field(size)), size / 3)
        glow += (
            float(chance.uniform(0.05, 0.3))
            * around
            * step(layout.own + 9, 4)
            * np.exp(0.3 * chance.clouds(1, size))
        )
    mottle = float(chance.uniform(0, 0.4)) * chance.clouds(
        size * chance.spread(0.08, 0.6), 3 * size
    )
    haze = float(chance.spread(0.01, 0.5)) * np.exp(mottle)
    return light + glow + haze


def absorption(chance, layout):
    """Stained or dense objects in bright field, or in an electron beam."""
    density = float(chance.spread(0.15, 1.8)) * _matter(chance, layout, 0.35, 0.3)
    fringe = float(chance.pick({0: 2, chance.uniform(0, 0.25): 1})) * bump(layout.edge, -1.5, 1.2)
    ground = float(chance.spread(0.003, 0.08)) * chance.clouds(1, 20)
    contrast = (
        1 - np.exp(-np.median(density[layout.edge > 0]))
        if layout.wholes and (layout.edge > 0).any()
        else 0.5
    )
    if chance.odds(0.45):
        hues = [
            layout.each(lambda n, c=c: c * chance.about_one(0.15, n))
            for c in chance.uniform(0.2, 1.4, 3)
        ]
        density, fringe, ground = (
            density[..., None] * np.stack(hues, -1),
            fringe[..., None],
            ground[..., None],
        )
    return np.exp(-density) / float(contrast) + fringe + ground


def phase(chance, layout):
    """Phase contrast: a dark body in a bright halo, which fills the gaps of a colony."""
    size, round_share = layout.thickness, float(chance.uniform(0.15, 1))
    shrunk = step(layout.edge - float(chance.uniform(-0.05, 0.08) * size), 1.5)
    mass = (1 - round_share) * _body(
        chance, layout, chance.uniform(0.15, 0.9)
    ) + round_share * _dome(layout) * shrunk
    if layout.kind == "rod" and chance.odds(0.35):
        # Thin cells are all dark, with only a faint line where they meet.
        mass = _body(chance, layout, chance.uniform(0.12, 0.5))
    mass *= _texture(chance, layout, 0.16) * layout.each(lambda n: chance.about_one(0.1, n))
    halo = float(chance.uniform(0.15, 1)) * blur(mass, min(size * chance.spread(0.15, 1.6), 24))
    halo += float(chance.uniform(0, 0.5)) * blur(mass, size * chance.uniform(0.15, 0.4))
    light = 1.2 - mass + halo
    if layout.kind in ("round", "sheet") and chance.odds(0.55):
        # A thick cell has a thin bright rim, and an inside nearly as dark as the medium.
        width = float(chance.uniform(0.6, 0.8 + 0.06 * size))
        rim = bump(layout.edge, float(chance.uniform(-1.2, 0.3)), width) * np.exp(
            0.25 * chance.field(size / 2)
        )
        gaps = 1 + float(chance.uniform(0, 2.5)) * blur(mass, size / 3) * step(-layout.own + 0.5, 2)
        vacuoles = np.minimum(_spots(chance, layout, 1, chance.uniform(0.1, 0.18)), 0.6) * step(
            layout.edge - 2, 2
        )
        light = (
            1
            + float(chance.uniform(0.1, 0.7)) * (light - 1.2)
            + rim * gaps
            + float(chance.uniform(0, 0.6)) * vacuoles
        )
    return np.maximum(light, 0.02) if chance.odds(0.93) else light.max() - light + 0.2


def adherent(chance, layout):
    """Flat cells in phase contrast: grainy, a little dark, with a patchy halo."""
    size, inside = layout.thickness, step(layout.edge, 1.5)
    mass = inside * (0.3 + _dome(layout, 1.5)) * layout.each(lambda n: chance.about_one(0.4, n))
    mass *= np.exp(0.3 * chance.field(size / 2)) * _texture(chance, layout, 0.45)
    light = 1.6 * (
        blur(mass, size * chance.uniform(0.08, 0.25)) * float(chance.uniform(0.7, 1)) - mass
    )
    halo = (
        bump(layout.edge, -1, 1)
        * np.maximum(chance.field(size / 2) + 0.4, 0)
        * step(layout.own + 4)
    )
    return np.maximum(2 + light + float(chance.uniform(0.1, 0.7)) * halo, 0)


def rims(chance, layout):
    """Clear objects in bright field, a little out of focus, seen only by their fringes."""
    size, sign = layout.thickness, -1 if chance.odds(0.7) else 1
    width = float(max(size * chance.uniform(0.025, 0.08), 0.55))
    at = width * float(chance.uniform(-0.2, 1.5))
    light = sign * bump(layout.edge, at, width)
    for side in (-1, 1):
        light -= (
            sign
            * float(chance.uniform(0, 0.8))
            * bump(layout.edge, at + side * 2.2 * width, 1.3 * width)
        )
    light *= _heights(chance, layout, 0.35) * np.exp(
        float(chance.uniform(0, 0.3)) * chance.field(size / 2)
    )
    inside, rough = (
        step(layout.edge - at, 2),
        layout.each(lambda n: chance.spread(0.3, 1.5, n) ** 2),
    )
    light += inside * (
        float(chance.normal(0.2)) * _profile(chance, layout)
        + rough * np.log(_texture(chance, layout, 0.3))
    )
    return light + float(chance.uniform(2, 6))


def walls(chance, layout):
    """Cells known by their membranes or walls, which may be patchy."""
    size = layout.thickness
    width = float(max(size * chance.spread(0.025, 0.11), 0.5))
    strength = np.exp(float(chance.uniform(0.1, 0.6)) * chance.clouds(size / 8, size))
    inside = layout.each(lambda n: chance.normal(chance.spread(0.02, 0.2), n)) + np.log(
        _texture(chance, layout, 0.22)
    )
    inside += float(chance.uniform(-0.4, 0.1)) * _dome(layout, 1)
    if chance.odds(0.25):
        inside += float(chance.normal(0.4)) * step(
            layout.edge / layout.radius - chance.uniform(0.45, 0.7), 0.2
        )
    light = strength * bump(layout.edge, 0, width) + inside * step(layout.edge)
    if chance.odds(0.15):
        # A stained section of a plant, of fat or of muscle.
        density = np.maximum(light + 0.3 if chance.odds(0.6) else 1.2 - light, 0)[..., None]
        return 2 * np.exp(-density * np.float32(chance.uniform(0.1, 1, 3)))
    return np.maximum(light + 0.5, 0) if chance.odds(0.5) else np.maximum(3 - light, 0)


def relief(chance, layout):
    """Lit from one side, as in DIC, a scanning electron microscope or a photograph."""
    size = layout.thickness
    height = blur(
        _dome(layout, chance.uniform(0.2, 1)) * step(layout.edge) * _texture(chance, layout, 0.2),
        0.7,
    )
    along, across = chance.normal(1, 2)
    slope = sum(
        float(w / np.hypot(along, across)) * g
        for w, g in zip((along, across), np.gradient(height), strict=True)
    )
    solid = chance.pick({0: 1, chance.uniform(0.5, 1.5): 2})
    light = (
        float(chance.uniform(0.4, 1) if not solid else chance.uniform(0, 0.6))
        * (2 + size / 6)
        * slope
    )
    if solid:
        light += float(solid) * _matter(chance, layout, 0.3, 0.25)
        light += float(chance.uniform(-0.2, 0.6)) * bump(layout.edge, 1, 1)
    if solid and chance.odds(0.3):
        # The shadow that each casts, away from the detector.
        away = size * chance.uniform(0.1, 0.4) * np.array([along, across]) / np.hypot(along, across)
        shadow = blur(ndimage.shift(step(layout.edge), away, order=0), 0.15 * size)
        light -= float(chance.uniform(0.3, 1.2)) * shadow * step(-layout.edge)
        light -= float(chance.uniform(0, 0.9) * solid) * step(layout.edge)
    light = np.maximum(light + 1.5 + float(chance.spread(0.01, 0.15)) * chance.clouds(0.7, size), 0)
    if not solid or chance.odds(0.6):
        return light
    # A photograph, such as one of colonies on agar.
    hues = np.stack(
        [layout.each(lambda n: chance.normal(0.15) + chance.normal(0.08, n)) for _ in range(3)], -1
    )
    return light[..., None] * np.exp(
        hues * step(layout.edge)[..., None] + np.float32(chance.normal(0.1, 3))
    )


# The optical densities of stains in red, green and blue (Ruifrok and Johnston, 2001).
_HAEMATOXYLIN, _EOSIN, _DAB = (0.65, 0.70, 0.29), (0.07, 0.99, 0.11), (0.27, 0.57, 0.78)


def tissue(chance, layout):
    """Nuclei in a stained section, among fibres, cytoplasm and pale holes."""
    size, depth = layout.thickness, layout.edge / layout.radius
    # Open nuclei are pale, with a dark envelope and nucleoli.
    open_share = chance.pick({0: 1, chance.uniform(0.2, 1): 1.6})
    is_open = layout.each(
        lambda n: (chance.uniform(0, 1, n) < open_share) * chance.uniform(0.25, 0.75, n)
    )
    is_open *= step(layout.radius - 0.35 * size, 0.2 * size)
    nucleoli = np.minimum(_spots(chance, layout, 3, chance.uniform(0.04, 0.08)), 1)
    envelope = bump(layout.edge, 0.7, float(0.5 + 0.03 * size)) * np.exp(
        0.3 * chance.field(size / 4)
    )
    coarse = np.exp(
        float(chance.uniform(0.05, 0.35))
        * chance.field(max(size * chance.uniform(0.035, 0.09), 0.5))
    )
    chromatin = coarse * _texture(chance, layout, 0.25) * (1 - is_open) + is_open * (
        envelope + 1.2 * nucleoli
    )
    nuclei = (
        _body(chance, layout, chance.uniform(0, 0.5))
        * chromatin
        * layout.each(lambda n: chance.about_one(0.25, n))
    )

    fibrous = step(chance.field(2 * size) + float(chance.normal(1)), 1)
    grain = fibrous * chance.fibres(chance.spread(0.7, 2.2)) + (1 - fibrous) * chance.clouds(
        0.7, size / 3
    )
    holes = step(
        chance.clouds(size * chance.spread(0.08, 0.3), size)
        + 0.4 * grain
        - float(chance.uniform(0, 1.7)),
        chance.uniform(0.2, 1.1),
    )
    if chance.odds(0.35):
        # Vacuoles and fat: round holes, or a foam of them with thin walls.
        foam = lay_out(
            chance, chance.pick({"round": 1, "sheet": 1}), size * chance.spread(0.7, 2.2)
        )
        where = step(chance.field(2 * size) + float(chance.normal(0.7)), 0.6)
        holes = np.maximum(holes, where * step(foam.edge - 1 + 0.6 * chance.field(2), 2.5))
    if chance.odds(0.25):
        # Clear cytoplasm around each nucleus.
        holes = np.maximum(
            holes,
            step(layout.own + size * 0.2 * (0.5 + chance.field(size / 2)), 2)
            * step(layout.own + 9),
        )
    solid = (1 - float(chance.uniform(0.6, 1)) * holes) * np.exp(
        float(chance.uniform(0.12, 0.5)) * grain
    )
    cytoplasm = np.exp(0.4 * chance.clouds(size / 4, 1.5 * size)) * (
        0.6 + 0.7 * blur(step(layout.own), size * 0.7)
    )
    if chance.odds(0.4):
        # Each cell's own cytoplasm is darker than the stroma.
        reach = np.minimum(size * 0.25 * (1 + 0.7 * chance.field(size / 2)), 8)
        cytoplasm *= 0.5 + 0.8 * step(layout.own + reach, float(chance.uniform(1, 4)))
    outside = 1 - float(chance.uniform(0.3, 1)) * step(depth * size / 2)
    first = float(chance.spread(0.7, 2.3)) * (
        nuclei
        + float(chance.uniform(0.06, 0.55)) * solid * cytoplasm * (1 - 0.35 * step(layout.edge))
    )
    second = (
        float(chance.uniform(0.1, 1.3)) * solid * outside * np.exp(0.35 * chance.field(1.5 * size))
    )
    if chance.odds(0.3):
        # Red cells and colloid take eosin alone.
        second += outside * step(chance.field(size / 3) + 0.7 * chance.field(2 * size) - 2, 0.4)
    if chance.odds(0.3):
        # Collagen is in bundles, with pale clefts between.
        second *= np.exp(0.6 * fibrous * outside * chance.fibres(size * chance.uniform(0.12, 0.25)))
    violet = (chance.uniform(0.25, 0.6), 0.9, chance.uniform(0.05, 0.35))
    stains = chance.pick(
        {
            (_HAEMATOXYLIN, _EOSIN): 14,
            (_HAEMATOXYLIN, _DAB): 2,
            (_DAB, _HAEMATOXYLIN): 1,
            (_HAEMATOXYLIN, _HAEMATOXYLIN): 1,
            (violet, violet): 4,
        }
    )
    if stains[1] == _DAB:
        # An antibody marks the cytoplasm of some cells, over a pale counterstain.
        marked = step(chance.field(3 * size) + float(chance.normal(0.5)), 0.3)
        second *= 1.5 * marked * (1 - float(chance.uniform(0.3, 0.9)) * step(layout.edge))
        first *= float(chance.uniform(0.4, 1))
    elif stains[1] != _EOSIN:
        second *= float(chance.uniform(0.05, 0.4))
    colours = np.float32(np.abs(stains + chance.normal(0.08, (2, 3))))
    # Nuclei take some of the second stain too, and the image's white may be off.
    second += float(chance.uniform(0, 0.35)) * (stains[1] != _DAB) * first * step(layout.edge)
    light = (
        2.2
        * np.float32(chance.about_one(0.06, 3))
        * np.exp(-first[..., None] * colours[0] - second[..., None] * colours[1])
    )
    return light if chance.odds(0.88) else light.mean(axis=-1)


# For each kind of layout, how often each look shows it.
LOOKS = {
    "round": {
        fluorescence: 34,
        tissue: 27,
        absorption: 13,
        phase: 11,
        rims: 11,
        relief: 8,
        walls: 2,
    },
    "spread": {adherent: 5, fluorescence: 4, absorption: 1},
    "rod": {phase: 66, fluorescence: 17, absorption: 9, rims: 6, relief: 5, walls: 3},
    "worm": {absorption: 60, fluorescence: 18, phase: 13, rims: 4, relief: 5},
    "sheet": {walls: 72, phase: 8, rims: 8, fluorescence: 7, relief: 5},
    "none": {fluorescence: 4, absorption: 3, phase: 2, tissue: 2},
}
