"""Nuclei in stained sections. See `looks` for what a look is."""

import numpy as np
from chance import blur, bump, step
from layouts import lay_out
from matter import body_of, defocused, profile_of, spots_of, texture_of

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
    nucleoli = np.minimum(spots_of(chance, layout, 3, chance.uniform(0.04, 0.08)), 1)
    envelope = bump(layout.edge, 0.7, float(0.5 + 0.03 * size)) * np.exp(
        0.3 * chance.field(size / 4)
    )
    coarse = np.exp(
        float(chance.uniform(0.08, 0.42))
        * chance.field(max(size * chance.uniform(0.035, 0.09), 0.5))
    )
    chromatin = coarse * texture_of(chance, layout, 0.25) * (1 - is_open) + is_open * (
        envelope + 1.2 * nucleoli
    )
    nuclei = (
        body_of(chance, layout, chance.uniform(0, 0.5))
        * chromatin
        * layout.each(lambda n: chance.about_one(0.25, n))
    )

    if chance.odds(0.3):
        nuclei = defocused(chance, layout, nuclei)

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
    if chance.odds(0.6):
        # Each cell's own cytoplasm is darker than the stroma.
        reach = np.minimum(size * chance.uniform(0.1, 0.35) * (1 + 0.8 * chance.field(size / 3)), 8)
        cytoplasm *= 0.45 + 0.9 * step(layout.own + reach, float(chance.uniform(1, 4)))
    if chance.odds(0.55):
        # Whole cells, most of them cut beside their nucleus, with pale clefts between.
        bodies = lay_out(
            chance, chance.pick({"round": 1, "sheet": 2}), size * chance.spread(1, 2.4)
        )
        cleft = float(chance.uniform(0, 1.2)) + chance.field(size / 3)
        solid *= 1 - float(chance.uniform(0.3, 0.9)) * step(cleft - bodies.edge, 1.5) * step(
            bodies.own + 3, 3
        )
        cytoplasm *= bodies.each(lambda n: chance.about_one(0.3, n)) ** step(bodies.edge)
    outside = 1 - float(chance.uniform(0.3, 1)) * step(depth * size / 2)
    first = float(chance.spread(0.7, 2.3)) * (
        nuclei
        + float(chance.uniform(0.08, 0.62)) * solid * cytoplasm * (1 - 0.35 * step(layout.edge))
    )
    second = (
        float(chance.uniform(0.1, 1.3)) * solid * outside * np.exp(0.35 * chance.field(1.5 * size))
    )
    if chance.odds(0.2):
        # Red cells and colloid take eosin alone.
        red = step(chance.field(size / 4) + 0.7 * chance.field(2 * size) - 2, 0.3)
        second += float(chance.uniform(0.5, 1.5)) * outside * red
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


def smear(chance, layout):
    """Deeply stained nuclei on clear glass, or among cells that have taken hardly any stain."""
    size = layout.thickness
    nuclei = body_of(chance, layout, chance.uniform(0, 0.5)) * profile_of(chance, layout)
    nuclei *= texture_of(chance, layout, 0.5) * layout.each(lambda n: chance.about_one(0.45, n))
    if chance.odds(0.7):
        nuclei = defocused(chance, layout, nuclei)
    cytoplasm = step(layout.own + size * 0.15 * (0.5 + chance.field(size / 3)).clip(0, 3), 3)
    pale = np.maximum(chance.clouds(size / 12, size / 2) + chance.fibres(1.5) * chance.odds(0.5), 0)
    violet = np.float32([chance.uniform(0.25, 0.8), 1, chance.uniform(0, 0.3)])
    density = float(chance.spread(0.5, 2.2)) * (nuclei + float(chance.uniform(0, 0.25)) * cytoplasm)
    others = (
        float(chance.spread(0.02, 0.15)) * pale[..., None] * np.float32(chance.uniform(0.3, 1, 3))
    )
    return 1.8 * np.exp(-(density[..., None] + float(chance.uniform(0, 0.5))) * violet - others)


def brown_and_blue(chance, layout):
    """An antibody makes some nuclei brown, over a counterstain that may be very pale."""
    size, inside = layout.thickness, body_of(chance, layout, chance.uniform(0, 0.6))
    share = chance.spread(0.05, 0.7)
    marked = layout.each(lambda n: (chance.uniform(0, 1, n) < share) * chance.spread(0.15, 2.5, n))
    envelope = float(chance.uniform(0, 0.5)) * bump(layout.edge, 1, float(0.5 + 0.04 * size))
    blue = inside * (profile_of(chance, layout) + envelope) * texture_of(chance, layout, 0.35)
    blue *= float(chance.spread(0.18, 0.9)) * layout.each(lambda n: chance.about_one(0.3, n))
    if chance.odds(0.4):
        blue = defocused(chance, layout, blue)
    brown = blur(inside * marked, 0.6) * texture_of(chance, layout, 0.6)
    grain = 0.5 * chance.fibres(chance.spread(0.7, 2.5)) + 0.6 * chance.clouds(0.8, size)
    solid = step(chance.field(1.5 * size) + 0.3 * grain + float(chance.uniform(0.3, 2.5)), 0.6)
    stroma = solid * np.exp(float(chance.uniform(0.15, 0.6)) * grain)
    blue += (
        float(chance.uniform(0.08, 0.4) * np.median(blue[inside > 0.5].tolist() or 0.3)) * stroma
    )
    brown += float(chance.spread(0.005, 0.12)) * stroma + 0.1 * blur(brown, size / 4)
    colours = np.float32(np.abs(np.add((_HAEMATOXYLIN, _DAB), chance.normal(0.07, (2, 3)))))
    colours[0] *= np.float32([1, chance.uniform(0.55, 1), chance.uniform(0.3, 1)])
    return 3.5 * np.exp(-blue[..., None] * colours[0] - brown[..., None] * colours[1])
