"""Where the objects of a generated scene lie, and what shapes they have."""

from dataclasses import dataclass
from functools import partial

import numba
import numpy as np
from randomness import bump, soft_step

# Signed distances are computed this many pixels beyond an object, for its halo.
MARGIN = 10


@dataclass
class Layout:
    """The geometry of a scene's objects, as images.

    ``owner`` is the nearest object, counted from 1. ``edge`` is the distance to its visible
    outline, positive inside, and ``whole_edge`` that to its outline with hidden parts. ``cover``
    counts the objects over a pixel. ``wholes`` has each object's box and signed distance, and
    ``tips`` is the target map of worms' ends.
    """

    kind: str
    thickness: float
    owner: np.ndarray
    edge: np.ndarray
    whole_edge: np.ndarray
    cover: np.ndarray
    wholes: list
    tips: np.ndarray
    # Whether the image will be sharp. If not, few objects get a dim rim, which blur would hide.
    is_sharp: bool = True

    @property
    def labels(self):
        return self.owner * (self.edge > 0)

    @property
    def radius(self):
        """Half the thickness of each pixel's object."""
        radii = np.ones(len(self.wholes) + 1, np.float32)
        np.maximum.at(radii, self.owner.ravel(), self.edge.ravel())
        if self.kind != "sheet":
            whole = np.float32([1, *(depth.max() for _, depth in self.wholes)])
            radii = np.maximum(radii, 0.7 * whole)
        return radii[self.owner]

    def per_object(self, values):
        """An image with one value for each object. ``values`` makes them, given their number."""
        return np.float32(values(len(self.wholes) + 1))[self.owner]


def lay_out(rng, kind, thickness):
    makers = {"round": _round, "rod": _rods, "worm": _worms, "sheet": _sheet, "none": _nothing}
    makers |= {"spread": _spread, "pile": _pile, "overlap": partial(_round, overlap=True)}
    makers |= {"tissue": partial(_round, tissue=True)}
    wholes, tips = makers[kind](rng, thickness)
    wholes = [(box, depth) for box, depth in wholes if depth.size and depth.max() > 0]
    stacked = kind in ("worm", "pile") or (kind in ("round", "tissue") and rng.happens(0.3))
    layout = assembled(kind, thickness, wholes, tips, stacked)
    if kind == "pile":
        # A grain of which only a sliver shows is not labelled.
        areas = np.array([1, *((depth > 0).sum() for _, depth in wholes)])
        shown = np.bincount(layout.labels.ravel(), minlength=len(areas))
        layout.edge[(shown < 0.13 * areas)[layout.owner] & (layout.edge > 0)] = -1
    return layout


def assembled(kind, thickness, wholes, tips, stacked):
    """Objects that meet are pressed flat against each other, or ``stacked`` on top."""
    first, second = np.full((2, *tips.shape), -MARGIN, np.float32)
    owner, cover = np.zeros(tips.shape, np.int32), np.zeros(tips.shape, np.float32)
    for number, (box, depth) in enumerate(wholes, 1):
        cover[box] += soft_step(depth)
        wins = (depth > first[box]) | (stacked & (depth > 0))
        if stacked:
            second[box] = np.where(wins, -MARGIN, np.maximum(second[box], depth))
        else:
            second[box] = np.maximum(second[box], np.minimum(depth, first[box]))
        first[box], owner[box] = (
            np.where(wins, depth, first[box]),
            np.where(wins, number, owner[box]),
        )
    to_neighbour = -second if stacked else (first - second) / 2
    edge = np.where(first > 0, np.minimum(first, to_neighbour), first)
    return Layout(kind, thickness, owner, edge, first, cover, wholes, tips)


def _nothing(rng, thickness):
    return [], np.zeros((rng.side,) * 2, np.float32)


def _box(rng, low, high):
    low, high = (np.clip(end, 0, rng.side).astype(int) for end in (low - MARGIN, high + MARGIN))
    return tuple(map(slice, low, high))


def _centres(rng, areas, crowding):
    """Centres for as many of the objects as fit: scattered, in clumps, or filling the field."""
    side, reach = rng.side, np.sqrt(np.median(areas))
    span = side + reach
    share = {"scattered": max(rng.log_uniform(0.02, 0.5, 2)), "full": rng.uniform(0.5, 0.9)}
    share["even"] = rng.uniform(0.08, 0.5)
    total = share.get(crowding, rng.log_uniform(0.06, 0.5)) * span**2
    count = max(np.searchsorted(np.cumsum(areas), total), 1)
    centres = rng.uniform(-reach / 2, side + reach / 2, (count, 2))
    if crowding == "scattered":
        # Even in a sparse image, the daughters of a division stay together.
        sisters = np.flatnonzero(rng.uniform(0, 1, count) < rng.uniform(0.1, 0.6))
        centres[sisters] = centres[sisters - 1] + rng.normal(0.3 * reach, (len(sisters), 2))
    if crowding == "clumps":
        clumps = int(rng.log_uniform(1, max(count / 3, 1.5)))
        radius = np.sqrt(total / clumps / np.pi / rng.uniform(0.85, 1.5))
        angle, away = rng.uniform(0, 2 * np.pi, count), np.sqrt(rng.uniform(0, 1, count))
        middles = rng.uniform(0.1 * side, 0.9 * side, (clumps, 2))[np.arange(count) % clumps]
        centres = middles + radius * away[:, None] * np.c_[np.sin(angle), np.cos(angle)]
    return centres


def _aligned_angles(rng, centres, order):
    """Angles that agree between neighbours, as far as ``order`` is near 1."""
    pixels = tuple(np.clip(centres, 0, rng.side - 1).astype(int).T)
    drift = rng.uniform(0, np.pi) + rng.uniform(0.2, 0.8) * rng.smooth_noise(30)[pixels]
    return drift + rng.normal(1.5 * (1 - order), len(centres))


@numba.njit(cache=True)
def _push_apart(centres, angles, halves, radii, rounds):
    """Move and turn capsules until they just touch. ``halves`` is half their straight length."""
    for _ in range(rounds):
        ux, uy = np.cos(angles), np.sin(angles)
        for i in range(len(radii)):
            for j in range(i):
                dy, dx = centres[i, 0] - centres[j, 0], centres[i, 1] - centres[j, 1]
                touch = radii[i] + radii[j]
                if dx * dx + dy * dy > (touch + halves[i] + halves[j]) ** 2:
                    continue
                cos, s, t = ux[i] * ux[j] + uy[i] * uy[j], 0.0, 0.0
                for _ in range(4):
                    s = min(max(t * cos - dx * ux[i] - dy * uy[i], -halves[i]), halves[i])
                    t = min(max(s * cos + dx * ux[j] + dy * uy[j], -halves[j]), halves[j])
                gy, gx = dy + s * uy[i] - t * uy[j], dx + s * ux[i] - t * ux[j]
                gap = np.hypot(gy, gx)
                if gap >= touch:
                    continue
                if gap < 0.3 * touch:
                    gy, gx = dy + 1e-3, dx
                push = 0.8 * (touch - gap) / np.hypot(gy, gx) / touch
                for k, arm, sign in ((i, s, push * radii[j]), (j, t, -push * radii[i])):
                    centres[k, 0] += sign * gy
                    centres[k, 1] += sign * gx
                    torque = arm * sign * (ux[k] * gy - uy[k] * gx)
                    angles[k] += 1.5 * torque / (halves[k] + radii[k]) ** 2


def _local_coordinates(rng, points, centre, angle, reach):
    """A box around a centre, and its coordinates along and across an angle."""
    box = _box(rng, centre - reach, centre + reach + 1)
    y, x = points[0][box] - np.float32(centre[0]), points[1][box] - np.float32(centre[1])
    cos, sin = float(np.cos(angle)), float(np.sin(angle))
    return box, cos * x + sin * y, cos * y - sin * x


def _round(rng, thickness, spread=False, overlap=False, tissue=False):
    most = int(min(1.5 * (rng.side / thickness) ** 2, 500)) + 2
    radii = thickness / 2 * rng.log_normal(rng.log_uniform(0.04, 0.35), most)
    if rng.happens(0.45):
        # Buds, fragments and dead cells.
        odd = rng.uniform(0, 1, most) < rng.uniform(0.03, 0.3)
        radii[odd] *= rng.log_uniform(0.15, 0.55) * rng.log_uniform(0.7, 1.3, odd.sum())
    if thickness > 36 and rng.happens(0.6):
        # Beside large objects, some that are only a few pixels across.
        odd = rng.uniform(0, 1, most) < rng.uniform(0.2, 0.6)
        radii[odd] = rng.uniform(2.8, 7, odd.sum())
    if rng.happens(0.15):
        odd = rng.uniform(0, 1, most) < rng.uniform(0.03, 0.25)
        radii[odd] *= rng.log_uniform(1.5, 3.5, odd.sum())
    radii = np.clip(radii, 1.5, 36)
    aspects = np.exp(np.abs(rng.normal(rng.log_uniform(0.25 if spread else 0.06, 0.8), most))).clip(
        1, 5.5
    )
    crowding = rng.pick({"scattered": 5.5, "clumps": 3.3, "full": 1.2 + 1.5 * spread})
    # Nuclei in an embryo are kept apart by their cells, and cells on glass by their processes.
    is_spaced = not overlap and rng.happens(0.3 if spread else 0.12)
    crowding = "even" if is_spaced else crowding
    crowding = "scattered" if overlap else crowding
    crowding = rng.pick({"even": 3, crowding: 1}) if tissue else crowding
    centres = _centres(rng, np.pi * radii**2 * aspects, crowding)
    radii, aspects = radii[: len(centres)], aspects[: len(centres)]
    if rng.happens(0.12 if rng.side < 200 else 0.45):
        # One or two very large objects, if the image has room.
        giants = min(rng.pick({1: 2, 2: 1}), len(radii) // 3)
        largest = min(5 * thickness, rng.side * (0.19 if rng.side < 200 else 0.3))
        radii[:giants] = rng.log_uniform(0.3 * largest, largest, giants)
        aspects[:giants] = rng.uniform(1, 1.3, giants)
        centres[:giants] = rng.uniform(0.2, 0.8, (giants, 2)) * rng.side
    angles = _aligned_angles(rng, centres, rng.uniform(0, 0.9))
    room = rng.pick({rng.uniform(0.8, 1.12): 3, rng.uniform(1.1, 1.4): 1}) * rng.uniform(
        0.88, 1.05, len(radii)
    )
    if is_spaced:
        room = rng.uniform(1.2, 1.55)
    elif overlap or tissue:
        room = rng.uniform(*((0.5, 1) if overlap else (0.85, 1.35)), len(radii))
    _push_apart(centres, angles, 0.85 * radii * (aspects - 1), radii * room, 15)

    lumpy, spiky = rng.log_uniform(0.008, 0.11), rng.pick({0: 6, 0.5: 1})
    lumpy = rng.uniform(0.05, 0.24) if spread else lumpy
    bending = float(thickness * rng.log_uniform(*((0.04, 0.2) if spread else (0.01, 0.13))))
    if tissue:
        lumpy, spiky, bending = 0.7 * lumpy, 0, 0.7 * bending
    if overlap:
        # Only a smooth outline can be continued where another object hides it.
        lumpy, spiky, bending = lumpy / 6, 0, bending / 6
    points = rng.points + bending * rng.displacement(0.7 * thickness)
    corners, wholes = rng.pick({0: 55, 4: 2, 6: 1, 3: 0.4}), []
    for centre, angle, radius, aspect in zip(centres, angles, radii, aspects, strict=True):
        box, u, v = _local_coordinates(
            rng, points, centre, angle, (1.1 + 2 * lumpy) * radius * aspect
        )
        u, radius = u / float(aspect), float(radius)
        turn, away = np.arctan2(v, u), np.hypot(u, v) + 1e-3
        around = np.linspace(-np.pi, np.pi, 97)
        waves = np.arange(2, 7)[:, None]
        heights = rng.normal(lumpy, (5, 1)) * (2.5 / waves) ** 1.3
        outline = 1 + (heights * np.cos(waves * around + rng.uniform(0, 7, (5, 1)))).sum(axis=0)
        if rng.happens(spiky):
            outline += rng.uniform(0.03, 0.09) * np.cos(rng.numpy.integers(9, 16) * around)
        if corners and not tissue:
            outline /= np.cos((around + np.pi / corners) % (2 * np.pi / corners) - np.pi / corners)
        outline = radius * np.float32(outline.clip(0.5))[((turn + np.pi) * 15.27 + 0.5).astype(int)]
        # Undo the squeeze along the long axis near the outline, so that distances are true there.
        stretch = away / np.hypot(u / float(aspect), v).clip(1e-3)
        near = np.clip(away / outline, 0, 1) ** 2
        wholes.append((box, (outline - away) * (1 + near * (stretch.clip(1, aspect) - 1))))
    return wholes, _nothing(rng, thickness)[1]


def _spread(rng, thickness):
    """Cells on glass: lumpy or spindle-shaped, with thin processes, and some rounded up."""
    wholes, tips = _round(rng, thickness, spread=True)
    arms, reach = rng.pick({0: 1.5, rng.uniform(0.5, 5): 5}), rng.uniform(0.5, 1.5)
    for number, (box, depth) in enumerate(wholes):
        if not depth.size or depth.max() < 2:
            continue
        corner, radius = np.array([part.start for part in box]), float(depth.max())
        inside = np.argwhere(depth > 0) + corner
        centre, whole = inside.mean(axis=0), np.full((rng.side,) * 2, -MARGIN, np.float32)
        whole[box] = depth
        if rng.happens(0.06):
            whole = 0.7 * radius - np.hypot(*(rng.points - np.float32(centre)[:, None, None]))
        else:
            for _ in range(rng.numpy.poisson(arms)):
                # Processes leave from the parts that stick out.
                some = inside[rng.numpy.integers(len(inside), size=12)] - centre
                offset = some[np.hypot(*some.T).argmax()]
                length = np.hypot(*offset) + reach * radius * rng.log_uniform(0.5, 3.5)
                turns = np.arctan2(*offset) + np.cumsum(rng.normal(0.09, 14))
                line = centre + np.cumsum(np.c_[np.sin(turns), np.cos(turns)], 0) * length / 14
                taper = np.linspace(1, 0, 14) ** rng.uniform(1, 3)
                _tube(line, 0.8 + radius * rng.uniform(0.5, 1) * taper, whole)
        near = np.argwhere(whole > 0)
        if len(near):
            box = _box(rng, near.min(axis=0), near.max(axis=0) + 1)
            wholes[number] = box, np.maximum(whole[box], -MARGIN)
    return wholes, tips


def _pile(rng, thickness):
    """Grains in layers, the lowest first; or a powder, whose sizes differ much."""
    is_powder = rng.happens(0.4)
    variety = rng.uniform(0.3, 0.85) if is_powder else rng.log_uniform(0.04, 0.25)
    stretch, lumpy = rng.log_uniform(0.04, 0.15 if is_powder else 0.6), rng.log_uniform(0.005, 0.12)
    points = rng.points + float(thickness * lumpy) * rng.displacement(0.5 * thickness)
    shares = [rng.uniform(0.3, 0.7), 0.06] if is_powder else [0.85, 0.7, rng.uniform(0, 0.5)]
    wholes, most = [], int(min(1.5 * (rng.side / thickness) ** 2, 400)) + 2
    for share in shares:
        radii = (thickness / 2 * rng.log_normal(variety, most)).clip(1.6, 45)
        aspects = np.exp(np.abs(rng.normal(stretch, most))).clip(1, 3)
        areas = np.cumsum(np.pi * radii**2 * aspects)
        count = max(np.searchsorted(areas, share * (rng.side + thickness) ** 2), 1)
        radii, aspects = radii[:count], aspects[:count]
        centres = rng.uniform(-thickness / 2, rng.side + thickness / 2, (len(radii), 2))
        angles = rng.uniform(0, np.pi, len(radii))
        _push_apart(centres, angles, 0.85 * radii * (aspects - 1), 0.97 * radii, 12)
        for centre, angle, radius, aspect in zip(centres, angles, radii, aspects, strict=True):
            box, u, v = _local_coordinates(rng, points, centre, angle, 1.2 * radius * aspect)
            wholes.append((box, float(radius) - np.hypot(u / float(aspect), v)))
    return wholes, _nothing(rng, thickness)[1]


def _rods(rng, thickness):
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
    centres = _centres(rng, 4 * radii * (halves + 0.8 * radii), crowding)
    radii, halves = radii[: len(centres)], halves[: len(centres)]
    angles = _aligned_angles(
        rng, centres, 0 if crowding == "scattered" else rng.uniform(0.65, 0.97)
    )
    in_channels = rng.happens(0.5 if filaments else 0.08)
    if in_channels:
        # The channels of a chip hold them straight, and along the camera's rows.
        angles[:] = 0
    _push_apart(centres, angles, halves, radii * rng.uniform(0.85, 1.06), 70)

    bending = float(rng.log_uniform(*((0.02, 0.6) if in_channels else (0.2, 3.5))))
    points = rng.points + bending * rng.displacement(rng.uniform(14, 24))
    pointed, wholes = rng.uniform(1, 1.5), []
    for centre, angle, radius, half, split in zip(
        centres, angles, radii, halves, dividing, strict=False
    ):
        box, u, v = _local_coordinates(rng, points, centre, angle, half + radius + 4)
        length, radius = float(half + radius), float(radius)
        cut, pinch = length * rng.uniform(-0.12, 0.12), radius * rng.uniform(0.15, 0.92)
        for start, end in (
            [(-length, cut + pinch), (cut - pinch, length)] if split else [(-length, length)]
        ):
            beyond = np.maximum(
                np.abs(u - (start + end) / 2) - ((end - start) / 2 - pointed * radius), 0
            )
            wholes.append((box, radius - np.hypot(beyond / pointed, v)))
    return wholes, _nothing(rng, thickness)[1]


def _worms(rng, thickness):
    length, curl = thickness * rng.log_uniform(7, 19), rng.log_uniform(0.06, 1.2)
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
            line = np.cumsum(np.c_[np.sin(angle), np.cos(angle)], axis=0)
            line = (line - line.mean(axis=0)) * length * rng.log_normal(0.12) / len(along)
            line += rng.uniform(0, rng.side, 2)
        to_end = np.minimum(along / max(0.6 * taper, 1e-9), (1 - along) / max(taper, 1e-9)) + (
            taper == 0
        )
        radii = thickness / 2 * rng.log_normal(0.1) * (0.15 + 0.85 * to_end.clip(0, 1) ** 0.6)
        box = _box(rng, line.min(axis=0) - thickness / 2, line.max(axis=0) + thickness / 2)
        depth = np.full(rng.points[0][box].shape, -MARGIN, np.float32)
        _tube(line - (box[0].start, box[1].start), radii, depth)
        wholes.append((box, depth))
        ends += [line[1], line[-2]]
    distances = [np.hypot(*(rng.points - np.float32(end)[:, None, None])) for end in ends]
    return wholes, bump(np.min(distances, axis=0), 0, 0.4 * thickness)


@numba.njit(cache=True)
def _tube(line, radii, depth):
    for k in range(len(line) - 1):
        (ay, ax), (dy, dx), reach = line[k], line[k + 1] - line[k], radii[k] + MARGIN + 4
        for y in range(max(int(ay - reach), 0), min(int(ay + reach), depth.shape[0])):
            for x in range(max(int(ax - reach), 0), min(int(ax + reach), depth.shape[1])):
                t = min(max(((y - ay) * dy + (x - ax) * dx) / (dy * dy + dx * dx), 0), 1)
                away = np.sqrt((y - ay - t * dy) ** 2 + (x - ax - t * dx) ** 2)
                depth[y, x] = max(depth[y, x], radii[k] + t * (radii[k + 1] - radii[k]) - away)


def _sheet(rng, thickness):
    stretch = rng.pick({1.0: 3, rng.uniform(1, 2): 1})
    span = (rng.side + 2 * thickness) / np.array([1, stretch])
    count = int(min(span.prod() / (0.95 * thickness**2), 900))
    centres = rng.uniform(0, 1, (count, 2)) * span
    radii = 0.55 * thickness * rng.log_normal(rng.uniform(0.03, 0.25), count)
    _push_apart(centres, np.zeros(count), np.zeros(count), radii, int(rng.log_uniform(2, 12)))
    points = rng.points + float(thickness * rng.log_uniform(0.01, 0.1)) * rng.displacement(
        thickness / 3
    )
    points += float(rng.uniform(0, 3)) * rng.displacement(25)
    island = rng.smooth_noise(40) + rng.pick({9: 3, rng.uniform(-0.3, 1): 1})
    reach, wholes = thickness * rng.uniform(0.85, 1.3), []
    for centre, radius in zip(centres * (1, stretch) - thickness, radii, strict=True):
        if island[tuple(np.clip(centre, 0, rng.side - 1).astype(int))] > 0:
            box, u, v = _local_coordinates(rng, points, centre, 0, reach * stretch)
            wholes.append(
                (box, float(reach + (radius - radii.mean()) / 2) - np.hypot(u / stretch, v))
            )
    return wholes, _nothing(rng, thickness)[1]
