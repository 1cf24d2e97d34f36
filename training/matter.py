"""What objects are made of, whatever shows them: their bulk, grain and brightness."""

import numpy as np
from chance import blur, bump, step


def dome_of(layout, power=0.5):
    """The height of a rounded body, from 0 at its edge to 1."""
    depth = np.clip(layout.edge / layout.radius, 0, 1)
    return (depth * (2 - depth)) ** float(power)


def body_of(chance, layout, seam):
    """1 inside the objects. It dips by about ``seam`` where two of them meet."""
    size = layout.thickness
    inside = step(layout.own, chance.pick({1: 3, float(1 + size * chance.uniform(0, 0.3)): 1}))
    contact = bump(layout.edge, 0, float(chance.uniform(0.6, 0.8 + 0.06 * size)))
    dip = seam * (1 + 0.35 * chance.field(size / 2))
    return inside * (1 - np.clip(dip, 0, 1) * contact * step(layout.own - 0.5, 2))


def spots_of(chance, layout, each, radius):
    """About ``each`` spots in an object's section, whose radius is a share of its thickness."""
    size = layout.thickness
    # A plane of a stack shows only the spots that lie near it.
    count = (
        each * (chance.side / size) ** 2 * (chance.side / (3 * radius * size)) ** (chance.ndim - 2)
    )
    return chance.dots(min(count, 6000), max(radius * size, 0.6))


def texture_of(chance, layout, most):
    """A factor about 1: grain, and bright or dark inclusions."""
    size, own = layout.thickness, layout.each(lambda n: chance.about_one(0.4, n))
    grain = chance.clouds(
        max(size * chance.spread(0.025, 0.08), 0.5), size * chance.spread(0.08, 0.3)
    )
    log = float(chance.spread(most / 10, most)) * grain
    for sign in (1, -1):
        if chance.odds(0.35):
            spots = spots_of(chance, layout, chance.spread(0.7, 6), chance.uniform(0.04, 0.11))
            log += sign * float(chance.uniform(0.6, 2.5) * most) * np.minimum(spots, 1.3)
    return np.exp(log * own.clip(0, 1.6))


def profile_of(chance, layout):
    """From the edge to the middle: flat, domed, with a strong rim, or with an odd centre."""
    depth, some = (
        np.clip(layout.edge / layout.radius, 0, 1),
        layout.each(lambda n: chance.uniform(0.3, 1, n)),
    )
    fading = {"dome": 3.5, "dim rim": 1.5} if layout.is_sharp else {"dome": 0.8}
    # Most nuclei in a stack are brightest in their middle.
    fading = {name: odds * (chance.ndim - 1) ** 1.5 for name, odds in fading.items()}
    match chance.pick({"flat": 4, "rim": 1.2, "centre": 1.2} | fading):
        case "dim rim":
            return 1 - float(chance.uniform(0.5, 0.85)) * (1 - depth) ** 2
        case "dome":
            share = float(chance.uniform(0.3, 0.9))
            return 1 - share + 1.15 * share * dome_of(layout, chance.uniform(0.4, 1.3))
        case "rim":
            return 1 - float(chance.uniform(0.3, 0.8)) * some * step(depth - 0.3, 0.35)
        case "centre":
            return 1 + float(chance.uniform(-0.85, 0.6)) * some * step(
                depth - chance.uniform(0.4, 0.7), 0.4
            )
    return 1.0


def heights_of(chance, layout, most):
    heights = layout.each(
        lambda n: chance.about_one(chance.spread(most / 6, most), n).clip(0.22, 6)
    )
    if chance.odds(0.12):
        heights *= layout.each(
            lambda n: np.where(chance.uniform(0, 1, n) < 0.1, chance.spread(2, 12), 1)
        )
    if most > 0.5 and chance.odds(0.22):
        heights *= layout.each(
            lambda n: np.where(chance.uniform(0, 1, n) < 0.2, chance.spread(0.02, 0.25, n), 1)
        )
    return heights


def defocused(chance, layout, light):
    """Some objects are out of focus."""
    soft = blur(layout.each(lambda n: chance.uniform(0, 1, n) < 0.4), 2)
    return light + soft * (blur(light, layout.thickness * chance.uniform(0.06, 0.15)) - light)


def matter_of(chance, layout, variety, texture):
    """How much dye or mass each pixel has."""
    seam = chance.uniform(0, 0.7) if layout.kind != "sheet" else chance.uniform(0.3, 1)
    piled = 1 + float(chance.pick({0: 2, chance.uniform(0.1, 0.9): 1})) * np.clip(
        layout.cover - 1, 0, 1
    )
    piled = piled if layout.kind != "sheet" else 1
    matter = (
        body_of(chance, layout, seam)
        * profile_of(chance, layout)
        * texture_of(chance, layout, texture)
    )
    return matter * heights_of(chance, layout, variety) * piled
