"""Render nuclei in stained sections and smears. These are looks, as in ``looks.py``."""

import numpy as np
from layouts import lay_out
from matter import body_of, defocused, dome_of, profile_of, spots_of, texture_of
from randomness import blur, bump, soft_step

# The optical densities of stains in red, green and blue (Ruifrok and Johnston, 2001).
_HAEMATOXYLIN, _EOSIN, _DAB = (0.65, 0.70, 0.29), (0.07, 0.99, 0.11), (0.27, 0.57, 0.78)


def tissue(rng, layout):
    """Nuclei in a stained section, among fibres, cytoplasm and pale holes."""
    size, depth = layout.thickness, layout.edge / layout.radius
    # Open nuclei are pale, with a dark envelope and nucleoli.
    open_share = rng.pick({0: 1, rng.uniform(0.2, 1): 1.6})
    is_open = layout.per_object(
        lambda n: (rng.uniform(0, 1, n) < open_share) * rng.uniform(0.25, 0.75, n)
    )
    is_open *= soft_step(layout.radius - 0.35 * size, 0.2 * size)
    nucleoli = np.minimum(spots_of(rng, layout, 3, rng.uniform(0.04, 0.08)), 1)
    envelope = bump(layout.edge, 0.7, float(0.5 + 0.03 * size)) * np.exp(
        0.3 * rng.smooth_noise(size / 4)
    )
    coarse = np.exp(
        float(rng.uniform(0.08, 0.42)) * rng.smooth_noise(max(size * rng.uniform(0.035, 0.09), 0.5))
    )
    chromatin = coarse * texture_of(rng, layout, 0.25) * (1 - is_open) + is_open * (
        envelope + 1.2 * nucleoli
    )
    nuclei = (
        body_of(rng, layout, rng.uniform(0, 0.5))
        * chromatin
        * layout.per_object(lambda n: rng.log_normal(0.25, n))
    )

    if rng.happens(0.3):
        nuclei = defocused(rng, layout, nuclei)

    fibrous = soft_step(rng.smooth_noise(2 * size) + float(rng.normal(1)), 1)
    grain = fibrous * rng.fibres(rng.log_uniform(0.7, 2.2)) + (1 - fibrous) * rng.clouds(
        0.7, size / 3
    )
    holes = soft_step(
        rng.clouds(size * rng.log_uniform(0.08, 0.3), size)
        + 0.4 * grain
        - float(rng.uniform(0, 1.7)),
        rng.uniform(0.2, 1.1),
    )
    if rng.happens(0.35):
        # Vacuoles and fat: round holes, or a foam of them with thin walls.
        foam = lay_out(rng, rng.pick({"round": 1, "sheet": 1}), size * rng.log_uniform(0.7, 2.2))
        where = soft_step(rng.smooth_noise(2 * size) + float(rng.normal(0.7)), 0.6)
        holes = np.maximum(holes, where * soft_step(foam.edge - 1 + 0.6 * rng.smooth_noise(2), 2.5))
    if rng.happens(0.25):
        # Clear cytoplasm around each nucleus.
        holes = np.maximum(
            holes,
            soft_step(layout.whole_edge + size * 0.2 * (0.5 + rng.smooth_noise(size / 2)), 2)
            * soft_step(layout.whole_edge + 9),
        )
    solid = (1 - float(rng.uniform(0.6, 1)) * holes) * np.exp(float(rng.uniform(0.12, 0.5)) * grain)
    cytoplasm = np.exp(0.4 * rng.clouds(size / 4, 1.5 * size)) * (
        0.6 + 0.7 * blur(soft_step(layout.whole_edge), size * 0.7)
    )
    if rng.happens(0.6):
        # Each cell's own cytoplasm is darker than the stroma.
        reach = np.minimum(
            size * rng.uniform(0.1, 0.35) * (1 + 0.8 * rng.smooth_noise(size / 3)), 8
        )
        cytoplasm *= 0.45 + 0.9 * soft_step(layout.whole_edge + reach, float(rng.uniform(1, 4)))
    if rng.happens(0.55):
        # Whole cells, most of them cut beside their nucleus, with pale clefts between.
        bodies = lay_out(rng, rng.pick({"round": 1, "sheet": 2}), size * rng.log_uniform(1, 2.4))
        cleft = float(rng.uniform(0, 1.2)) + rng.smooth_noise(size / 3)
        solid *= 1 - float(rng.uniform(0.3, 0.9)) * soft_step(cleft - bodies.edge, 1.5) * soft_step(
            bodies.whole_edge + 3, 3
        )
        cytoplasm *= bodies.per_object(lambda n: rng.log_normal(0.3, n)) ** soft_step(bodies.edge)
    outside = 1 - float(rng.uniform(0.3, 1)) * soft_step(depth * size / 2)
    first = float(rng.log_uniform(0.7, 2.3)) * (
        nuclei
        + float(rng.uniform(0.08, 0.62)) * solid * cytoplasm * (1 - 0.35 * soft_step(layout.edge))
    )
    second = (
        float(rng.uniform(0.1, 1.3)) * solid * outside * np.exp(0.35 * rng.smooth_noise(1.5 * size))
    )
    if rng.happens(0.2):
        # Red cells and colloid take eosin alone.
        red = soft_step(rng.smooth_noise(size / 4) + 0.7 * rng.smooth_noise(2 * size) - 2, 0.3)
        second += float(rng.uniform(0.5, 1.5)) * outside * red
    if rng.happens(0.3):
        # Collagen is in bundles, with pale clefts between.
        second *= np.exp(0.6 * fibrous * outside * rng.fibres(size * rng.uniform(0.12, 0.25)))
    violet = (rng.uniform(0.25, 0.6), 0.9, rng.uniform(0.05, 0.35))
    stains = rng.pick(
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
        marked = soft_step(rng.smooth_noise(3 * size) + float(rng.normal(0.5)), 0.3)
        second *= 1.5 * marked * (1 - float(rng.uniform(0.3, 0.9)) * soft_step(layout.edge))
        first *= float(rng.uniform(0.4, 1))
    elif stains[1] != _EOSIN:
        second *= float(rng.uniform(0.05, 0.4))
    colours = np.float32(np.abs(stains + rng.normal(0.08, (2, 3))))
    # Nuclei take some of the second stain too, and the image's white may be off.
    second += float(rng.uniform(0, 0.35)) * (stains[1] != _DAB) * first * soft_step(layout.edge)
    light = (
        2.2
        * np.float32(rng.log_normal(0.06, 3))
        * np.exp(-first[..., None] * colours[0] - second[..., None] * colours[1])
    )
    return light if rng.happens(0.88) else light.mean(axis=-1)


def smear(rng, layout):
    """Deeply stained nuclei on clear glass, or among cells that have taken hardly any stain."""
    size = layout.thickness
    nuclei = body_of(rng, layout, rng.uniform(0, 0.5)) * profile_of(rng, layout)
    nuclei *= texture_of(rng, layout, 0.5) * layout.per_object(lambda n: rng.log_normal(0.45, n))
    if rng.happens(0.7):
        nuclei = defocused(rng, layout, nuclei)
    cytoplasm = soft_step(
        layout.whole_edge + size * 0.15 * (0.5 + rng.smooth_noise(size / 3)).clip(0, 3), 3
    )
    pale = np.maximum(rng.clouds(size / 12, size / 2) + rng.fibres(1.5) * rng.happens(0.5), 0)
    violet = np.float32([rng.uniform(0.25, 0.8), 1, rng.uniform(0, 0.3)])
    density = float(rng.log_uniform(0.5, 2.2)) * (nuclei + float(rng.uniform(0, 0.25)) * cytoplasm)
    others = (
        float(rng.log_uniform(0.02, 0.15)) * pale[..., None] * np.float32(rng.uniform(0.3, 1, 3))
    )
    return 1.8 * np.exp(-(density[..., None] + float(rng.uniform(0, 0.5))) * violet - others)


def brown_and_blue(rng, layout):
    """An antibody makes some nuclei brown, over a counterstain that may be very pale."""
    size, inside = layout.thickness, body_of(rng, layout, rng.uniform(0, 0.6))
    share = rng.log_uniform(0.05, 0.7)
    marked = layout.per_object(
        lambda n: (rng.uniform(0, 1, n) < share) * rng.log_uniform(0.15, 2.5, n)
    )
    envelope = float(rng.uniform(0, 0.5)) * bump(layout.edge, 1, float(0.5 + 0.04 * size))
    blue = inside * (profile_of(rng, layout) + envelope) * texture_of(rng, layout, 0.35)
    blue *= float(rng.log_uniform(0.13, 0.8)) * layout.per_object(lambda n: rng.log_normal(0.3, n))
    if rng.happens(0.5):
        # Chromatin lies in a few dark clumps, in a nucleus that is otherwise pale.
        clumps = rng.smooth_noise(max(size * rng.uniform(0.07, 0.16), 0.7))
        blue *= np.exp(float(rng.uniform(0.15, 0.5)) * np.tanh(clumps))
    if rng.happens(0.5):
        # Where the section cuts a nucleus obliquely, its edge fades out.
        blue *= 1 - float(rng.uniform(0.2, 0.6)) * (1 - dome_of(layout, 1.5))
    if rng.happens(0.4):
        blue = defocused(rng, layout, blue)
    brown = blur(inside * marked, 0.6) * texture_of(rng, layout, 0.6)
    if rng.happens(0.6):
        # The antibody takes in coarse patches, which leave parts of a nucleus pale.
        patches = rng.smooth_noise(max(size * rng.uniform(0.07, 0.18), 0.7))
        brown *= np.exp(float(rng.uniform(0.3, 0.9)) * np.tanh(patches))
    grain = 0.5 * rng.fibres(rng.log_uniform(0.7, 2.5)) + 0.6 * rng.clouds(0.8, size)
    solid = soft_step(
        rng.smooth_noise(1.5 * size) + 0.3 * grain + float(rng.uniform(0.3, 2.5)), 0.6
    )
    stroma = solid * np.exp(float(rng.uniform(0.15, 0.6)) * grain)
    blue += float(rng.uniform(0.08, 0.4) * np.median(blue[inside > 0.5].tolist() or 0.3)) * stroma
    brown += float(rng.log_uniform(0.005, 0.12)) * stroma + 0.1 * blur(brown, size / 4)
    colours = np.float32(np.abs(np.add((_HAEMATOXYLIN, _DAB), rng.normal(0.07, (2, 3)))))
    colours[0] *= np.float32([1, rng.uniform(0.55, 1), rng.uniform(0.3, 1)])
    return 3.5 * np.exp(-blue[..., None] * colours[0] - brown[..., None] * colours[1])
