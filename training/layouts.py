"""Where the objects of a generated scene lie, and what shapes they have."""

from dataclasses import dataclass
from functools import partial

import numba
import numpy as np
from chance import bump, step

# Distances are kept this far outside an object, for its halo.
MARGIN = 10


@dataclass
class Layout:
    """Images of a scene's objects.

    ``owner`` is the nearest object, counted from 1. ``edge`` is the distance to its visible
    outline, positive inside, and ``own`` that to its whole one. ``cover`` counts the objects over
    a pixel. ``wholes`` has each object's box and signed distance.
    """

    kind: str
    thickness: float
    owner: np.ndarray
    edge: np.ndarray
    own: np.ndarray
    cover: np.ndarray
    wholes: list
    tips: np.ndarray
    # Under much blur a dim rim cannot be told from none, so few are drawn.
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

    def each(self, values):
        """An image of a value for each object; ``values`` takes their count."""
        return np.float32(values(len(self.wholes) + 1))[self.owner]


def lay_out(chance, kind, thickness):
    makers = {"round": _round, "rod": _rods, "worm": _worms, "sheet": _sheet, "none": _nothing}
    makers |= {"spread": _spread, "pile": _pile, "overlap": partial(_round, overlap=True)}
    makers |= {"tissue": partial(_round, tissue=True)}
    wholes, tips = makers[kind](chance, thickness)
    wholes = [(box, depth) for box, depth in wholes if depth.size and depth.max() > 0]
    stacked = kind in ("worm", "pile") or (kind in ("round", "tissue") and chance.odds(0.3))
    layout = assembled(kind, thickness, wholes, tips, stacked)
    if kind == "pile":
        # Nobody counts a grain of which only a sliver shows.
        areas = np.array([1, *((depth > 0).sum() for _, depth in wholes)])
        shown = np.bincount(layout.labels.ravel(), minlength=len(areas))
        layout.edge[(shown < 0.13 * areas)[layout.owner] & (layout.edge > 0)] = -1
    return layout


def assembled(kind, thickness, wholes, tips, stacked):
    """Objects that meet are pressed flat against each other, or ``stacked`` on top."""
    first, second = np.full((2, *tips.shape), -MARGIN, np.float32)
    owner, cover = np.zeros(tips.shape, np.int32), np.zeros(tips.shape, np.float32)
    for number, (box, depth) in enumerate(wholes, 1):
        cover[box] += step(depth)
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


def _nothing(chance, thickness):
    return [], np.zeros((chance.side,) * 2, np.float32)


def _box(chance, low, high):
    low, high = (np.clip(end, 0, chance.side).astype(int) for end in (low - MARGIN, high + MARGIN))
    return tuple(map(slice, low, high))


def _places(chance, areas, crowding):
    """Centres for as many of the objects as fit: scattered, in clumps, or filling the field."""
    side, reach = chance.side, np.sqrt(np.median(areas))
    span = side + reach
    share = {"scattered": max(chance.spread(0.02, 0.5, 2)), "full": chance.uniform(0.5, 0.9)}
    share["even"] = chance.uniform(0.08, 0.5)
    total = share.get(crowding, chance.spread(0.06, 0.5)) * span**2
    count = max(np.searchsorted(np.cumsum(areas), total), 1)
    centres = chance.uniform(-reach / 2, side + reach / 2, (count, 2))
    if crowding == "scattered":
        # Even in a sparse field, sisters stay together.
        sisters = np.flatnonzero(chance.uniform(0, 1, count) < chance.uniform(0.1, 0.6))
        centres[sisters] = centres[sisters - 1] + chance.normal(0.3 * reach, (len(sisters), 2))
    if crowding == "clumps":
        clumps = int(chance.spread(1, max(count / 3, 1.5)))
        radius = np.sqrt(total / clumps / np.pi / chance.uniform(0.85, 1.5))
        angle, away = chance.uniform(0, 2 * np.pi, count), np.sqrt(chance.uniform(0, 1, count))
        middles = chance.uniform(0.1 * side, 0.9 * side, (clumps, 2))[np.arange(count) % clumps]
        centres = middles + radius * away[:, None] * np.c_[np.sin(angle), np.cos(angle)]
    return centres


def _aligned(chance, centres, order):
    """Angles that agree between neighbours, as far as ``order`` is near 1."""
    cells = tuple(np.clip(centres, 0, chance.side - 1).astype(int).T)
    drift = chance.uniform(0, np.pi) + chance.uniform(0.2, 0.8) * chance.field(30)[cells]
    return drift + chance.normal(1.5 * (1 - order), len(centres))


@numba.njit(cache=True)
def _push_apart(centres, angles, halves, radii, rounds):
    """Let capsules, of half length ``halves`` between their caps, jostle until they just touch."""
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


def _local(chance, points, centre, angle, reach):
    """A box around a centre, and its coordinates along and across an angle."""
    box = _box(chance, centre - reach, centre + reach + 1)
    y, x = points[0][box] - np.float32(centre[0]), points[1][box] - np.float32(centre[1])
    cos, sin = float(np.cos(angle)), float(np.sin(angle))
    return box, cos * x + sin * y, cos * y - sin * x


def _round(chance, thickness, spread=False, overlap=False, tissue=False):
    most = int(min(1.5 * (chance.side / thickness) ** 2, 500)) + 2
    radii = thickness / 2 * chance.about_one(chance.spread(0.04, 0.35), most)
    if chance.odds(0.45):
        # Buds, fragments and dead cells.
        odd = chance.uniform(0, 1, most) < chance.uniform(0.03, 0.3)
        radii[odd] *= chance.spread(0.15, 0.55) * chance.spread(0.7, 1.3, odd.sum())
    if thickness > 36 and chance.odds(0.6):
        # Beside large objects, some that are only a few pixels across.
        odd = chance.uniform(0, 1, most) < chance.uniform(0.2, 0.6)
        radii[odd] = chance.uniform(2.8, 7, odd.sum())
    if chance.odds(0.15):
        odd = chance.uniform(0, 1, most) < chance.uniform(0.03, 0.25)
        radii[odd] *= chance.spread(1.5, 3.5, odd.sum())
    radii = np.clip(radii, 1.5, 36)
    aspects = np.exp(
        np.abs(chance.normal(chance.spread(0.25 if spread else 0.06, 0.8), most))
    ).clip(1, 5.5)
    crowding = chance.pick({"scattered": 5.5, "clumps": 3.3, "full": 1.2 + 1.5 * spread})
    # Nuclei in an embryo are kept apart by their cells, and cells on glass by their processes.
    is_spaced = not overlap and chance.odds(0.3 if spread else 0.12)
    crowding = "even" if is_spaced else crowding
    crowding = "scattered" if overlap else crowding
    crowding = chance.pick({"even": 3, crowding: 1}) if tissue else crowding
    centres = _places(chance, np.pi * radii**2 * aspects, crowding)
    radii, aspects = radii[: len(centres)], aspects[: len(centres)]
    if chance.odds(0.12 if chance.side < 200 else 0.45):
        # A giant or two, as far as the field holds them.
        giants = min(chance.pick({1: 2, 2: 1}), len(radii) // 3)
        largest = min(5 * thickness, chance.side * (0.19 if chance.side < 200 else 0.3))
        radii[:giants] = chance.spread(0.3 * largest, largest, giants)
        aspects[:giants] = chance.uniform(1, 1.3, giants)
        centres[:giants] = chance.uniform(0.2, 0.8, (giants, 2)) * chance.side
    angles = _aligned(chance, centres, chance.uniform(0, 0.9))
    room = chance.pick(
        {chance.uniform(0.8, 1.12): 3, chance.uniform(1.1, 1.4): 1}
    ) * chance.uniform(0.88, 1.05, len(radii))
    if is_spaced:
        room = chance.uniform(1.2, 1.55)
    elif overlap or tissue:
        room = chance.uniform(*((0.5, 1) if overlap else (0.85, 1.35)), len(radii))
    _push_apart(centres, angles, 0.85 * radii * (aspects - 1), radii * room, 15)

    lumpy, spiky = chance.spread(0.008, 0.11), chance.pick({0: 6, 0.5: 1})
    lumpy = chance.uniform(0.05, 0.24) if spread else lumpy
    bending = float(thickness * chance.spread(*((0.04, 0.2) if spread else (0.01, 0.13))))
    if tissue:
        lumpy, spiky, bending = 0.7 * lumpy, 0, 0.7 * bending
    if overlap:
        # Only a smooth outline tells where one ends under the next.
        lumpy, spiky, bending = lumpy / 6, 0, bending / 6
    points = chance.points + bending * chance.wobble(0.7 * thickness)
    corners, wholes = (not tissue) * chance.pick({0: 55, 4: 2, 6: 1, 3: 0.4}), []
    for centre, angle, radius, aspect in zip(centres, angles, radii, aspects, strict=True):
        box, u, v = _local(chance, points, centre, angle, (1.1 + 2 * lumpy) * radius * aspect)
        u, radius = u / float(aspect), float(radius)
        turn, away = np.arctan2(v, u), np.hypot(u, v) + 1e-3
        around = np.linspace(-np.pi, np.pi, 97)
        waves = np.arange(2, 7)[:, None]
        heights = chance.normal(lumpy, (5, 1)) * (2.5 / waves) ** 1.3
        outline = 1 + (heights * np.cos(waves * around + chance.uniform(0, 7, (5, 1)))).sum(axis=0)
        if chance.odds(spiky):
            outline += chance.uniform(0.03, 0.09) * np.cos(chance.random.integers(9, 16) * around)
        if corners:
            outline /= np.cos((around + np.pi / corners) % (2 * np.pi / corners) - np.pi / corners)
        outline = radius * np.float32(outline.clip(0.5))[((turn + np.pi) * 15.27 + 0.5).astype(int)]
        # Outside the middle, distances along the long axis count in full.
        stretch = away / np.hypot(u / float(aspect), v).clip(1e-3)
        near = np.clip(away / outline, 0, 1) ** 2
        wholes.append((box, (outline - away) * (1 + near * (stretch.clip(1, aspect) - 1))))
    return wholes, _nothing(chance, thickness)[1]


def _spread(chance, thickness):
    """Cells on glass: lumpy or spindle-shaped, with thin processes, and some rounded up."""
    wholes, tips = _round(chance, thickness, spread=True)
    arms, reach = chance.pick({0: 1.5, chance.uniform(0.5, 5): 5}), chance.uniform(0.5, 1.5)
    for number, (box, depth) in enumerate(wholes):
        if not depth.size or depth.max() < 2:
            continue
        corner, radius = np.array([part.start for part in box]), float(depth.max())
        inside = np.argwhere(depth > 0) + corner
        centre, whole = inside.mean(axis=0), np.full((chance.side,) * 2, -MARGIN, np.float32)
        whole[box] = depth
        if chance.odds(0.06):
            whole = 0.7 * radius - np.hypot(*(chance.points - np.float32(centre)[:, None, None]))
        else:
            for _ in range(chance.random.poisson(arms)):
                # Processes leave from the parts that stick out.
                some = inside[chance.random.integers(len(inside), size=12)] - centre
                way = some[np.hypot(*some.T).argmax()]
                length = np.hypot(*way) + reach * radius * chance.spread(0.5, 3.5)
                turns = np.arctan2(*way) + np.cumsum(chance.normal(0.09, 14))
                line = centre + np.cumsum(np.c_[np.sin(turns), np.cos(turns)], 0) * length / 14
                taper = np.linspace(1, 0, 14) ** chance.uniform(1, 3)
                _tube(line, 0.8 + radius * chance.uniform(0.5, 1) * taper, whole)
        near = np.argwhere(whole > 0)
        if len(near):
            box = _box(chance, near.min(axis=0), near.max(axis=0) + 1)
            wholes[number] = box, np.maximum(whole[box], -MARGIN)
    return wholes, tips


def _pile(chance, thickness):
    """Grains in layers, the lowest first; or a powder, whose sizes differ much."""
    is_powder = chance.odds(0.4)
    variety = chance.uniform(0.3, 0.85) if is_powder else chance.spread(0.04, 0.25)
    stretch, lumpy = chance.spread(0.04, 0.15 if is_powder else 0.6), chance.spread(0.005, 0.12)
    points = chance.points + float(thickness * lumpy) * chance.wobble(0.5 * thickness)
    shares = [chance.uniform(0.3, 0.7), 0.06] if is_powder else [0.85, 0.7, chance.uniform(0, 0.5)]
    wholes, most = [], int(min(1.5 * (chance.side / thickness) ** 2, 400)) + 2
    for share in shares:
        radii = (thickness / 2 * chance.about_one(variety, most)).clip(1.6, 45)
        aspects = np.exp(np.abs(chance.normal(stretch, most))).clip(1, 3)
        areas = np.cumsum(np.pi * radii**2 * aspects)
        count = max(np.searchsorted(areas, share * (chance.side + thickness) ** 2), 1)
        radii, aspects = radii[:count], aspects[:count]
        centres = chance.uniform(-thickness / 2, chance.side + thickness / 2, (len(radii), 2))
        angles = chance.uniform(0, np.pi, len(radii))
        _push_apart(centres, angles, 0.85 * radii * (aspects - 1), 0.97 * radii, 12)
        for centre, angle, radius, aspect in zip(centres, angles, radii, aspects, strict=True):
            box, u, v = _local(chance, points, centre, angle, 1.2 * radius * aspect)
            wholes.append((box, float(radius) - np.hypot(u / float(aspect), v)))
    return wholes, _nothing(chance, thickness)[1]


def _rods(chance, thickness):
    most = int(min((chance.side / thickness) ** 2, 400)) + 2
    radii = thickness / 2 * chance.about_one(chance.uniform(0.02, 0.08), most)
    filaments = chance.odds(0.2)
    usual = chance.spread(*((7, 18) if filaments else (2.2, 7)))
    aspects = usual * chance.about_one(chance.uniform(0.1, 0.27), most)
    aspects[chance.uniform(0, 1, most) < chance.pick({0: 3, 0.06: 2, 0.15: 1})] *= 3
    dividing = chance.uniform(0, 1, most) < chance.uniform(0.15, 0.8)
    halves = radii * (np.where(dividing, 1.75, 1) * aspects.clip(1.5, 22) - 1)
    # Something else may lie among them: a yeast, a bubble, or the pillar of a chip.
    strangers = slice(1, chance.pick({1: 6, 2: 1, 3: 0.5}))
    radii[strangers] *= chance.uniform(2, 4)
    halves[strangers], dividing[strangers] = 0, False
    crowding = chance.pick({"scattered": 12 if filaments else 1.8, "clumps": 6, "full": 2.5})
    centres = _places(chance, 4 * radii * (halves + 0.8 * radii), crowding)
    radii, halves = radii[: len(centres)], halves[: len(centres)]
    angles = _aligned(chance, centres, 0 if crowding == "scattered" else chance.uniform(0.65, 0.97))
    ruled = chance.odds(0.5 if filaments else 0.08)
    if ruled:
        # The channels of a chip hold them straight, and along the camera's rows.
        angles[:] = 0
    _push_apart(centres, angles, halves, radii * chance.uniform(0.85, 1.06), 70)

    bending = float(chance.spread(*((0.02, 0.6) if ruled else (0.2, 3.5))))
    points = chance.points + bending * chance.wobble(chance.uniform(14, 24))
    pointed, wholes = chance.uniform(1, 1.5), []
    for centre, angle, radius, half, split in zip(
        centres, angles, radii, halves, dividing, strict=False
    ):
        box, u, v = _local(chance, points, centre, angle, half + radius + 4)
        length, radius = float(half + radius), float(radius)
        cut, pinch = length * chance.uniform(-0.12, 0.12), radius * chance.uniform(0.15, 0.92)
        for start, end in (
            [(-length, cut + pinch), (cut - pinch, length)] if split else [(-length, length)]
        ):
            beyond = np.maximum(
                np.abs(u - (start + end) / 2) - ((end - start) / 2 - pointed * radius), 0
            )
            wholes.append((box, radius - np.hypot(beyond / pointed, v)))
    return wholes, _nothing(chance, thickness)[1]


def _worms(chance, thickness):
    length, curl = thickness * chance.spread(7, 19), chance.spread(0.06, 1.2)
    taper = chance.pick({0.0: 1, chance.uniform(0.15, 0.45): 3})
    count = max(int(chance.uniform(0.05, 0.33) * chance.side**2 / (length * thickness)), 1)
    along, wholes, ends, line = np.linspace(0, 1, 40), [], [], None
    for _ in range(min(count, 40) + 1):
        if line is not None and chance.odds(0.3):
            # Worms often lie side by side.
            heading = line[-1] - line[0]
            heading /= np.linalg.norm(heading)
            shift = chance.sign() * thickness * chance.uniform(0.8, 1.1) * heading[::-1] * (1, -1)
            sway = np.outer(along - chance.uniform(0, 1), chance.normal(0.6 * thickness, 2))
            line = line + shift + sway + heading * chance.normal(0.25 * length)
        else:
            waves = [
                chance.normal(curl / k**0.7) * np.cos(np.pi * k * along + chance.uniform(0, 7))
                for k in (1, 2, 3)
            ]
            angle = chance.uniform(0, 7) + np.sum(waves, axis=0)
            line = np.cumsum(np.c_[np.sin(angle), np.cos(angle)], axis=0)
            line = (line - line.mean(axis=0)) * length * chance.about_one(0.12) / len(along)
            line += chance.uniform(0, chance.side, 2)
        to_end = np.minimum(along / max(0.6 * taper, 1e-9), (1 - along) / max(taper, 1e-9)) + (
            taper == 0
        )
        radii = thickness / 2 * chance.about_one(0.1) * (0.15 + 0.85 * to_end.clip(0, 1) ** 0.6)
        box = _box(chance, line.min(axis=0) - thickness / 2, line.max(axis=0) + thickness / 2)
        depth = np.full(chance.points[0][box].shape, -MARGIN, np.float32)
        _tube(line - (box[0].start, box[1].start), radii, depth)
        wholes.append((box, depth))
        ends += [line[1], line[-2]]
    distances = [np.hypot(*(chance.points - np.float32(end)[:, None, None])) for end in ends]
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


def _sheet(chance, thickness):
    stretch = chance.pick({1.0: 3, chance.uniform(1, 2): 1})
    span = (chance.side + 2 * thickness) / np.array([1, stretch])
    count = int(min(span.prod() / (0.95 * thickness**2), 900))
    centres = chance.uniform(0, 1, (count, 2)) * span
    radii = 0.55 * thickness * chance.about_one(chance.uniform(0.03, 0.25), count)
    _push_apart(centres, np.zeros(count), np.zeros(count), radii, int(chance.spread(2, 12)))
    points = chance.points + float(thickness * chance.spread(0.01, 0.1)) * chance.wobble(
        thickness / 3
    )
    points += float(chance.uniform(0, 3)) * chance.wobble(25)
    island = chance.field(40) + chance.pick({9: 3, chance.uniform(-0.3, 1): 1})
    reach, wholes = thickness * chance.uniform(0.85, 1.3), []
    for centre, radius in zip(centres * (1, stretch) - thickness, radii, strict=True):
        if island[tuple(np.clip(centre, 0, chance.side - 1).astype(int))] > 0:
            box, u, v = _local(chance, points, centre, 0, reach * stretch)
            wholes.append(
                (box, float(reach + (radius - radii.mean()) / 2) - np.hypot(u / stretch, v))
            )
    return wholes, _nothing(chance, thickness)[1]
