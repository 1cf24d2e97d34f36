"""Where the objects of a generated scene lie, and what shapes they have."""

from dataclasses import dataclass
from functools import partial

import numpy as np
import slender
from geometry import (
    MARGIN,
    aligned_angles,
    box_around,
    local_coordinates,
    push_apart,
    scatter,
    tube,
)
from randomness import blur, soft_step
from scipy import ndimage

# For each kind, the share of scenes in which objects lie on top of each other.
_STACKED = {
    "worm": 1,
    "fibre": 1,
    "pile": 1,
    "spheroid": 1,
    "round": 0.3,
    "tissue": 0.3,
    "heap": 0.25,
}


@dataclass
class Layout:
    """The geometry of a scene's objects, as images.

    ``owner`` is the nearest object, counted from 1. ``edge`` is the distance to its visible
    outline, positive inside, and ``whole_edge`` that to its outline with hidden parts. ``cover``
    counts the objects over a pixel. ``wholes`` has each object's box and signed distance, and
    ``tips`` is the target map of the ends of worms and fibres. If the objects are ``stacked``, each
    lies on top of those before it.
    """

    kind: str
    thickness: float
    owner: np.ndarray
    edge: np.ndarray
    whole_edge: np.ndarray
    cover: np.ndarray
    wholes: list
    tips: np.ndarray
    stacked: bool = False
    # Whether the image will be sharp. If not, few objects get a dim rim, which blur would hide.
    is_sharp: bool = True

    @property
    def labels(self):
        return self.owner * (self.edge > 0)

    @property
    def overlaps(self):
        """Whether objects that meet go on behind each other. If not, they are pressed flat."""
        return self.stacked or self.kind == "heap"

    @property
    def radius(self):
        """Half the thickness of each pixel's object."""
        radii = np.ones(max(len(self.wholes), self.owner.max()) + 1, np.float32)
        np.maximum.at(radii, self.owner.ravel(), self.edge.ravel())
        if self.wholes and self.kind != "sheet":
            whole = np.float32([1, *(depth.max() for _, depth in self.wholes)])
            radii = np.maximum(radii, 0.7 * whole)
        return radii[self.owner]

    def per_object(self, values):
        """An image with one value for each object. ``values`` makes them, given their number."""
        return np.float32(values(len(self.wholes) + 1))[self.owner]


def lay_out(rng, kind, thickness):
    wholes, tips = _MAKERS[kind](rng, thickness)
    wholes = [(box, depth) for box, depth in wholes if depth.size and depth.max() > 0]
    tips = np.zeros(rng.shape, np.float32) if tips is None else tips
    kind = {"leaf": "sheet", "stick": "fibre", "squame": "heap"}.get(kind, kind)
    layout = assembled(kind, thickness, wholes, tips, rng.happens(_STACKED.get(kind, 0)))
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
    return Layout(kind, thickness, owner, edge, first, cover, wholes, tips, stacked)


def _round(rng, thickness, spread=False, tissue=False):
    most = int(min(1.5 * (rng.side / thickness) ** 2, 500)) + 2
    radii = thickness / 2 * rng.log_normal(rng.log_uniform(0.04, 0.35), most)
    if rng.happens(0.45):
        # Buds, fragments and dead cells.
        odd = rng.uniform(0, 1, most) < rng.uniform(0.03, 0.3)
        radii[odd] *= rng.log_uniform(0.2, 0.55) * rng.log_uniform(0.7, 1.3, odd.sum())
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
    is_spaced = rng.happens(0.3 if spread else 0.12)
    crowding = "even" if is_spaced else crowding
    crowding = rng.pick({"even": 3, crowding: 1}) if tissue else crowding
    centres = scatter(rng, np.pi * radii**2 * aspects, crowding)
    radii, aspects = radii[: len(centres)], aspects[: len(centres)]
    if rng.happens(0.12 if rng.side < 200 else 0.45):
        # One or two very large objects, if the image has room.
        giants = min(rng.pick({1: 2, 2: 1}), len(radii) // 3)
        largest = min(5 * thickness, rng.side * (0.19 if rng.side < 200 else 0.3))
        radii[:giants] = rng.log_uniform(0.3 * largest, largest, giants)
        aspects[:giants] = rng.uniform(1, 1.3, giants)
        centres[:giants] = rng.uniform(0.2, 0.8, (giants, 2)) * rng.side
    angles = aligned_angles(rng, centres, rng.uniform(0, 0.9))
    room = rng.pick({rng.uniform(0.8, 1.12): 3, rng.uniform(1.1, 1.4): 1}) * rng.uniform(
        0.88, 1.05, len(radii)
    )
    if is_spaced:
        room = rng.uniform(1.2, 1.55)
    elif tissue:
        room = rng.uniform(0.85, 1.35, len(radii))
    push_apart(centres, angles, 0.85 * radii * (aspects - 1), radii * room, 15)

    lumpy, spiky = rng.log_uniform(0.008, 0.11), rng.pick({0: 6, 0.5: 1})
    lumpy = rng.uniform(0.05, 0.24) if spread else lumpy
    bending = float(thickness * rng.log_uniform(*((0.04, 0.2) if spread else (0.01, 0.13))))
    if tissue:
        lumpy, spiky, bending = 0.7 * lumpy, 0, 0.7 * bending
    points = rng.points + bending * rng.displacement(0.7 * thickness)
    corners = 0 if tissue else rng.pick({0: 55, 4: 2, 6: 1, 3: 0.4})
    poses = zip(centres, angles, radii, aspects, strict=True)
    return _blobs(rng, points, poses, lumpy, spiky, corners), None


def _blobs(rng, points, poses, lumpy, spiky=0, corners=0):
    """Ellipses with wavy outlines, some of them spiky, or polygons with so many ``corners``."""
    wholes = []
    for centre, angle, radius, aspect in poses:
        box, u, v = local_coordinates(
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
        if corners:
            outline /= np.cos((around + np.pi / corners) % (2 * np.pi / corners) - np.pi / corners)
        outline = radius * np.float32(outline.clip(0.5))[((turn + np.pi) * 15.27 + 0.5).astype(int)]
        # Undo the squeeze along the long axis near the outline, so that distances are true there.
        stretch = away / np.hypot(u / float(aspect), v).clip(1e-3)
        near = np.clip(away / outline, 0, 1) ** 2
        wholes.append((box, (outline - away) * (1 + near * (stretch.clip(1, aspect) - 1))))
    return wholes


def _heap(rng, thickness, are_squames=False):
    """Droplets, particles, colonies or flat cells, many of which lie well over each other."""
    shape = "lumpy" if are_squames else rng.pick({"circles": 4, "ellipses": 3, "lumpy": 4})
    variety, closest = rng.log_uniform(0.07, 0.4), rng.uniform(0.3, 0.72)
    room, clumping = rng.log_uniform(0.06, 0.6) * rng.side**2, rng.uniform(0.4, 0.95)
    if are_squames:
        variety, closest, clumping = min(variety, 0.22), rng.uniform(0.45, 1), rng.uniform(0, 0.7)
    centres, radii = np.empty((0, 2)), np.empty(0)
    for _ in range(900):
        radius, centre = thickness / 2 * rng.log_normal(variety), rng.uniform(0, rng.side, 2)
        if len(radii) and rng.happens(clumping):
            other, turn = rng.numpy.integers(len(radii)), rng.uniform(0, 2 * np.pi)
            away = rng.uniform(closest, max(closest + 0.05, 0.95)) * (radius + radii[other])
            centre = centres[other] + away * np.array([np.sin(turn), np.cos(turn)])
        # No object lies nearly within another, or under very many.
        apart = np.hypot(*(centres - centre).T)
        least = np.maximum(
            closest * (radius + radii), abs(radii - radius) + 0.5 * radii.clip(0, radius)
        )
        if (apart >= least).all() and np.maximum(1 - apart / (radius + radii), 0).sum() < 1.2:
            centres, radii = np.r_[centres, [centre]], np.r_[radii, radius]
        if np.pi * radii @ radii > room:
            break
    aspects = rng.uniform(1, 1 if shape == "circles" else rng.uniform(1.2, 1.9), len(radii))
    poses = zip(
        centres, rng.uniform(0, np.pi, len(radii)), radii / aspects**0.5, aspects, strict=True
    )
    if shape != "lumpy":
        return _blobs(rng, rng.points, poses, rng.log_uniform(0.0005, 0.01)), None
    points = rng.points + float(thickness * rng.uniform(0, 0.05)) * rng.displacement(thickness / 3)
    corners = rng.pick({0: 8, 4: 1, 5: 1.5, 6: 1.5})
    lumpy = rng.uniform(0.04, 0.13) if are_squames else rng.uniform(0.02, 0.09)
    return _blobs(rng, points, poses, lumpy, corners=corners), None


def _spheroid(rng, thickness):
    """A spheroid, an organoid or an embryo, among the single cells that it has shed."""
    count = rng.pick({1: 6, 2: 1, 3: 1})
    radii = thickness / 2 * rng.log_normal(0.15, count)
    centres = rng.side / 2 + rng.normal(0.07 * count * rng.side, (count, 2))
    push_apart(centres, np.zeros(count), np.zeros(count), 1.1 * radii, 15)
    shed = rng.pick({0: 1, int(rng.log_uniform(5, 350)): 4})
    parent, turn = rng.numpy.integers(count, size=shed), rng.uniform(0, 2 * np.pi, shed)
    small = max(thickness / rng.log_uniform(14, 50), 1.8) * rng.log_normal(
        rng.uniform(0, 0.25), shed
    )
    away = 1.15 * radii[parent] + small
    away += rng.numpy.exponential(thickness * rng.log_uniform(0.1, 0.7), shed)
    around = centres[parent] + away[:, None] * np.c_[np.sin(turn), np.cos(turn)]
    poses = [
        (centre, rng.uniform(0, np.pi), radius, rng.uniform(1, 1.2))
        for centre, radius in zip([*around, *centres], [*small, *radii], strict=True)
    ]
    return _blobs(rng, rng.points, poses, rng.log_uniform(0.01, 0.07)), None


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
                tube(line, 0.8 + radius * rng.uniform(0.5, 1) * taper, whole)
        near = np.argwhere(whole > 0)
        if len(near):
            box = box_around(rng, near.min(axis=0), near.max(axis=0) + 1)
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
        push_apart(centres, angles, 0.85 * radii * (aspects - 1), 0.97 * radii, 12)
        for centre, angle, radius, aspect in zip(centres, angles, radii, aspects, strict=True):
            box, u, v = local_coordinates(rng, points, centre, angle, 1.2 * radius * aspect)
            wholes.append((box, float(radius) - np.hypot(u / float(aspect), v)))
    return wholes, None


def _sheet(rng, thickness, lobed=0.12):
    stretch = rng.pick({1.0: 3, rng.uniform(1, 2): 1})
    span = (rng.side + 2 * thickness) / np.array([1, stretch])
    count = int(min(span.prod() / (0.95 * thickness**2), 900))
    centres = rng.uniform(0, 1, (count, 2)) * span
    radii = 0.55 * thickness * rng.log_normal(rng.uniform(0.03, 0.25), count)
    push_apart(centres, np.zeros(count), np.zeros(count), radii, int(rng.log_uniform(2, 12)))
    points = rng.points + float(thickness * rng.log_uniform(0.01, 0.1)) * rng.displacement(
        thickness / 3
    )
    points += float(rng.uniform(0, 3)) * rng.displacement(25)
    is_lobed = rng.happens(lobed)
    if is_lobed:
        points += rng.pick({_swirls: 1, _waves: 1})(rng, thickness)
    island = rng.smooth_noise(40) + rng.pick({9: 3, rng.uniform(-0.3, 1): 1})
    if rng.density < 1:
        # A section through a ball or a tube of cells, which is a few cells wide.
        along, across = rng.rotated(rng.points + thickness * rng.displacement(3 * thickness))
        beyond = np.maximum(
            np.abs(along) - rng.pick({0: 1, rng.side * rng.uniform(0.1, 0.5): 1}), 0
        )
        island = thickness * rng.uniform(1, 2.6) - np.hypot(beyond, across)
    reach, wholes = thickness * rng.uniform(0.85, 1.3), []
    for centre, radius in zip(centres * (1, stretch) - thickness, radii, strict=True):
        if island[tuple(np.clip(centre, 0, rng.side - 1).astype(int))] > 0:
            box, u, v = local_coordinates(rng, points, centre, 0, reach * stretch)
            wholes.append(
                (box, float(reach + (radius - radii.mean()) / 2) - np.hypot(u / stretch, v))
            )
    return _redrawn(rng, wholes) if is_lobed else wholes, None


def _swirls(rng, thickness):
    """A displacement that keeps areas and makes walls wind, as between the cells of a leaf."""
    down, right = np.gradient(rng.smooth_noise(max(thickness * rng.uniform(0.07, 0.2), 1.2)))
    flow = np.array([right, -down]) * float(thickness * rng.uniform(0.01, 0.035) / down.std())
    points = rng.points.copy()
    for _ in range(5):
        points += [ndimage.map_coordinates(part, points, order=1, mode="nearest") for part in flow]
    return points - rng.points


def _waves(rng, thickness):
    """A displacement that gives walls regular lobes: a few plane waves, each across its way."""
    period, shift = thickness * rng.uniform(0.28, 0.7), np.zeros_like(rng.points)
    count, height = rng.pick({2: 2, 3: 1}), period * rng.uniform(0.08, 0.24)
    for turn in rng.uniform(0, np.pi) + np.pi * np.arange(count) / count:
        sin, cos = float(np.sin(turn)), float(np.cos(turn))
        way = sin * rng.points[0] + cos * rng.points[1] + period * 0.1 * rng.smooth_noise(period)
        wave = height * (2 / count) ** 0.5 * np.sin(2 * np.pi * way / period)
        shift += np.float32([cos * wave, -sin * wave])
    return shift


def _redrawn(rng, wholes):
    """The cells of a sheet with true signed distances, which a strong displacement spoils."""
    labels, cells = assembled("sheet", 0, wholes, np.zeros(rng.shape), False).labels, []
    for number, tight in enumerate(ndimage.find_objects(labels), 1):
        if tight:
            box = box_around(rng, *np.transpose([(part.start, part.stop) for part in tight]))
            mask = labels[box] == number
            inside, outside = (ndimage.distance_transform_edt(m) - 0.5 for m in (mask, ~mask))
            cells.append((box, blur(np.where(mask, inside, -outside), 0.5)))
    return cells


_MAKERS = {
    "round": _round, "tissue": partial(_round, tissue=True), "spread": _spread, "heap": _heap,
    "pile": _pile, "sheet": _sheet, "spheroid": _spheroid, "rod": slender.rods,
    "worm": slender.worms, "fibre": slender.fibres, "leaf": partial(_sheet, lobed=0.85),
    "stick": partial(slender.fibres, aspects=(3.5, 9), most_variety=0.3, straight=4),
    "squame": partial(_heap, are_squames=True), "none": lambda rng, thickness: ([], None),
}  # fmt: skip
