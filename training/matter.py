"""The parts that looks are built from: objects' bodies, profiles, textures and brightness."""

import numpy as np
from randomness import blur, bump, soft_step


def dome_of(layout, power=0.5):
    """The height of a rounded body, from 0 at its edge to 1."""
    depth = np.clip(layout.edge / layout.radius, 0, 1)
    return (depth * (2 - depth)) ** float(power)


def body_of(rng, layout, seam):
    """1 inside the objects. It dips by about ``seam`` where two of them meet."""
    size = layout.thickness
    inside = soft_step(
        layout.whole_edge, rng.pick({1: 3, float(1 + size * rng.uniform(0, 0.3)): 1})
    )
    contact = bump(layout.edge, 0, float(rng.uniform(0.6, 0.8 + 0.06 * size)))
    dip = seam * (1 + 0.35 * rng.smooth_noise(size / 2))
    return inside * (1 - np.clip(dip, 0, 1) * contact * soft_step(layout.whole_edge - 0.5, 2))


def spots_of(rng, layout, each, radius):
    """About ``each`` spots in each object. Their ``radius`` is a share of its thickness."""
    size = layout.thickness
    # A plane of a stack shows only the spots that lie near it.
    count = each * (rng.side / size) ** 2 * (rng.side / (3 * radius * size)) ** (rng.ndim - 2)
    return rng.dots(min(count, 6000), max(radius * size, 0.6))


def texture_of(rng, layout, most):
    """A factor near 1 for each pixel: grain, and bright or dark inclusions."""
    size, own = layout.thickness, layout.per_object(lambda n: rng.log_normal(0.4, n))
    grain = rng.clouds(
        max(size * rng.log_uniform(0.025, 0.08), 0.5), size * rng.log_uniform(0.08, 0.3)
    )
    log = float(rng.log_uniform(most / 10, most)) * grain
    for sign in (1, -1):
        if rng.happens(0.35):
            spots = spots_of(rng, layout, rng.log_uniform(0.7, 6), rng.uniform(0.04, 0.11))
            log += sign * float(rng.uniform(0.6, 2.5) * most) * np.minimum(spots, 1.3)
    return np.exp(log * own.clip(0, 1.6))


def profile_of(rng, layout):
    """Brightness from edge to middle: flat, domed, with a strong rim, or with a distinct centre."""
    depth, some = (
        np.clip(layout.edge / layout.radius, 0, 1),
        layout.per_object(lambda n: rng.uniform(0.3, 1, n)),
    )
    fading = {"dome": 3.5, "dim rim": 1.5} if layout.is_sharp else {"dome": 0.8}
    if layout.kind == "worm":
        # Its gut is dense, and its skin is clear.
        fading = {"dome": 7, "dim rim": 5}
    # Most nuclei in a stack are brightest in their middle.
    fading = {name: odds * (rng.ndim - 1) ** 1.5 for name, odds in fading.items()}
    match rng.pick({"flat": 4, "rim": 1.2, "centre": 1.2} | fading):
        case "dim rim":
            return 1 - float(rng.uniform(0.5, 0.85)) * (1 - depth) ** 2
        case "dome":
            share = float(rng.uniform(0.3, 0.9))
            return 1 - share + 1.15 * share * dome_of(layout, rng.uniform(0.4, 1.3))
        case "rim":
            return 1 - float(rng.uniform(0.3, 0.8)) * some * soft_step(depth - 0.3, 0.35)
        case "centre":
            return 1 + float(rng.uniform(-0.85, 0.6)) * some * soft_step(
                depth - rng.uniform(0.4, 0.7), 0.4
            )
    return 1.0


def heights_of(rng, layout, most):
    """Each object's brightness, whose logarithm has a deviation of up to ``most``."""
    heights = layout.per_object(
        lambda n: rng.log_normal(rng.log_uniform(most / 6, most), n).clip(0.22, 6)
    )
    if rng.happens(0.12):
        heights *= layout.per_object(
            lambda n: np.where(rng.uniform(0, 1, n) < 0.1, rng.log_uniform(2, 12), 1)
        )
    if most > 0.5 and rng.happens(0.22):
        heights *= layout.per_object(
            lambda n: np.where(rng.uniform(0, 1, n) < 0.2, rng.log_uniform(0.02, 0.25, n), 1)
        )
    return heights


def defocused(rng, layout, light):
    """The light with some of the objects out of focus."""
    soft = blur(layout.per_object(lambda n: rng.uniform(0, 1, n) < 0.4), 2)
    return light + soft * (blur(light, layout.thickness * rng.uniform(0.06, 0.15)) - light)


def matter_of(rng, layout, variety, texture):
    """How much dye or mass each pixel has."""
    seam = rng.uniform(0, 0.7) if layout.kind != "sheet" else rng.uniform(0.3, 1)
    piled = 1 + float(rng.pick({0: 2, rng.uniform(0.1, 0.9): 1})) * np.clip(layout.cover - 1, 0, 1)
    piled = piled if layout.kind != "sheet" else 1
    matter = body_of(rng, layout, seam) * profile_of(rng, layout) * texture_of(rng, layout, texture)
    return matter * heights_of(rng, layout, variety) * piled
