"""The layouts of rods, worms and fibres. Each gives its objects, and the map of their tips."""

import numpy as np
from geometry import (
    MARGIN,
    aligned_angles,
    box_around,
    local_coordinates,
    push_apart,
    scatter,
    tube,
)
from randomness import bump
from scipy import ndimage
from scipy.spatial import KDTree


def rods(rng, thickness):
    most = int(min((rng.side / thickness) ** 2, 400)) + 2
    radii = thickness / 2 * rng.log_normal(rng.uniform(0.02, 0.08), most)
    filaments = rng.happens(0.2)
    usual = rng.log_uniform(*((7, 18) if filaments else (2.2, 7)))
    aspects = usual * rng.log_normal(rng.uniform(0.1, 0.27), most)
    aspects[rng.uniform(0, 1, most) < rng.pick({0: 3, 0.06: 2, 0.15: 1})] *= 3
    dividing = rng.uniform(0, 1, most) < rng.uniform(0.15, 0.8)
    halves = radii * (np.where(dividing, 1.75, 1) * aspects.clip(1.5, 22) - 1)
    # Something else may lie among them: a yeast, a bubble, or the pillar of a chip.
    intruders = slice(1, rng.pick({1: 6, 2: 1, 3: 0.5}))
    radii[intruders] *= rng.uniform(2, 4)
    halves[intruders], dividing[intruders] = 0, False
    crowding = rng.pick({"scattered": 12 if filaments else 1.8, "clumps": 6, "full": 2.5})
    centres = scatter(rng, 4 * radii * (halves + 0.8 * radii), crowding)
    radii, halves = radii[: len(centres)], halves[: len(centres)]
    angles = aligned_angles(rng, centres, 0 if crowding == "scattered" else rng.uniform(0.65, 0.97))
    in_channels = rng.happens(0.5 if filaments else 0.08)
    if in_channels:
        # The channels of a chip hold them straight, and along the camera's rows.
        angles[:] = 0
    # After a division, the daughters often slide past each other and lie side by side.
    for n in np.flatnonzero(rng.uniform(0, 1, len(centres) - 1) < rng.pick({0: 1, 0.35: 1})):
        along = np.array([np.sin(angles[n]), np.cos(angles[n])])
        beside = 1.6 * radii[n] * along[::-1] * (1, -1) + rng.normal(0.3 * halves[n]) * along
        centres[n + 1], angles[n + 1] = centres[n] + beside, angles[n]
    push_apart(centres, angles, halves, radii * rng.uniform(0.8, 1.06), 70)

    bending = float(rng.log_uniform(*((0.02, 0.6) if in_channels else (0.2, 3.5))))
    points = rng.points + bending * rng.displacement(rng.uniform(14, 24))
    pointed, wholes = rng.uniform(1, 1.5), []
    for centre, angle, radius, half, split in zip(
        centres, angles, radii, halves, dividing, strict=False
    ):
        box, u, v = local_coordinates(rng, points, centre, angle, half + radius + 4)
        length, radius = float(half + radius), float(radius)
        cut, pinch = length * rng.uniform(-0.12, 0.12), radius * rng.uniform(0.15, 0.78)
        for start, end in (
            [(-length, cut + pinch), (cut - pinch, length)] if split else [(-length, length)]
        ):
            beyond = np.maximum(
                np.abs(u - (start + end) / 2) - ((end - start) / 2 - pointed * radius), 0
            )
            wholes.append((box, radius - np.hypot(beyond / pointed, v)))
    return wholes, None


def worms(rng, thickness):
    length, curl = thickness * rng.log_uniform(7, 19), rng.log_uniform(0.06, 1.2)
    coiled = rng.pick({0: 1, rng.uniform(0.15, 0.7): 2})
    taper = rng.pick({0.0: 1, rng.uniform(0.15, 0.45): 3})
    count = max(int(rng.uniform(0.05, 0.33) * rng.side**2 / (length * thickness)), 1)
    along, wholes, ends, line = np.linspace(0, 1, 40), [], [], None
    for _ in range(min(count, 40) + 1):
        if line is not None and rng.happens(0.3):
            # Worms often lie side by side.
            heading = line[-1] - line[0]
            heading /= np.linalg.norm(heading)
            shift = rng.sign() * thickness * rng.uniform(0.8, 1.1) * heading[::-1] * (1, -1)
            sway = np.outer(along - rng.uniform(0, 1), rng.normal(0.6 * thickness, 2))
            line = line + shift + sway + heading * rng.normal(0.25 * length)
        else:
            waves = [
                rng.normal(curl / k**0.7) * np.cos(np.pi * k * along + rng.uniform(0, 7))
                for k in (1, 2, 3)
            ]
            angle = rng.uniform(0, 7) + np.sum(waves, axis=0)
            if rng.happens(coiled):
                # A live worm bends into a C or a loop, or hooks one end.
                start = rng.pick({0: 1, rng.uniform(0.3, 0.65): 1})
                most = min((1 - start) * length / (1.3 * thickness), 6)
                angle += (
                    rng.sign() * rng.uniform(0.4, 1) * most * np.interp(along, [start, 1], [0, 1])
                )
            line = np.cumsum(np.c_[np.sin(angle), np.cos(angle)], axis=0)[:: rng.sign()]
            line = (line - line.mean(axis=0)) * length * rng.log_normal(0.12) / len(along)
            line += rng.uniform(0, rng.side, 2)
        to_end = np.minimum(along / max(0.6 * taper, 1e-9), (1 - along) / max(taper, 1e-9)) + (
            taper == 0
        )
        radii = thickness / 2 * rng.log_normal(0.1) * (0.15 + 0.85 * to_end.clip(0, 1) ** 0.6)
        box = box_around(rng, line.min(axis=0) - thickness / 2, line.max(axis=0) + thickness / 2)
        depth = np.full(rng.points[0][box].shape, -MARGIN, np.float32)
        tube(line - (box[0].start, box[1].start), radii, depth)
        wholes.append((box, depth))
        ends += [line[1], line[-2]]
    return wholes, _tips(rng, ends, thickness)


def fibres(rng, thickness, aspects=(6, 40), most_variety=0.5, straight=1):
    """Threads and needles of an even width and any length, straight or bent, which cross."""
    usual, variety = thickness * rng.log_uniform(*aspects), rng.uniform(0.05, most_variety)
    curl = rng.pick({0: straight, rng.log_uniform(0.005, 0.06): 1})
    is_cut_square = rng.happens(0.4)
    room, widths = rng.uniform(0.05, 0.42) * rng.side**2, rng.log_uniform(0.01, 0.15)
    heading, disorder = rng.uniform(0, 7), rng.pick({3: 5, rng.uniform(0.02, 0.5): 1})
    wholes, ends, middle, clumping = [], [], None, rng.uniform(0.1, 0.85)
    while room > 0 and len(wholes) < 60:
        length = max(usual * rng.log_normal(variety), 3.5 * thickness)
        radius, points = thickness / 2 * rng.log_normal(widths), int(length / 4) + 2
        bends = ndimage.gaussian_filter1d(rng.normal(4 * curl, points), 5)
        angle = heading + rng.normal(disorder) + np.cumsum(bends)
        line = np.cumsum(np.c_[np.sin(angle), np.cos(angle)], axis=0) * length / points
        is_near = middle is not None and rng.happens(clumping)
        middle = middle + rng.normal(2 * thickness, 2) if is_near else rng.uniform(0, rng.side, 2)
        line += middle - line[points // 2]
        box = box_around(rng, line.min(axis=0) - radius, line.max(axis=0) + radius)
        depth = np.full(rng.points[0][box].shape, -MARGIN, np.float32)
        tube(line - (box[0].start, box[1].start), np.full(points, radius), depth)
        for end, before in (line[:2], line[:-3:-1]) if is_cut_square else ():
            outward = (end - before) / np.linalg.norm(end - before)
            offset = np.moveaxis(rng.points[:, *box], 0, -1) - end
            is_close = np.linalg.norm(offset, axis=-1) < radius + MARGIN
            depth[is_close] = np.minimum(depth, -offset @ outward)[is_close]
        wholes.append((box, depth))
        ends += [line[int(is_cut_square)], line[-1 - is_cut_square]]
        room -= min(length, rng.side) * thickness
    return wholes, _tips(rng, ends, thickness)


def _tips(rng, ends, thickness):
    away = KDTree(ends).query(np.moveaxis(rng.points, 0, -1), distance_upper_bound=2 * thickness)[0]
    return bump(np.float32(away), 0, 0.4 * thickness)
