"""The parts that layouts are built from: boxes, places, packing and tubes."""

import numba
import numpy as np

# Signed distances are computed this many pixels beyond an object, for its halo.
MARGIN = 10


def box_around(rng, low, high):
    low, high = (np.clip(end, 0, rng.side).astype(int) for end in (low - MARGIN, high + MARGIN))
    return tuple(map(slice, low, high))


def scatter(rng, areas, crowding):
    """Centres for as many of the objects as fit: scattered, in clumps, or filling the field."""
    side, reach = rng.side, np.sqrt(np.median(areas))
    span = side + reach
    share = {"scattered": max(rng.log_uniform(0.02, 0.5, 2)), "full": rng.uniform(0.5, 0.9)}
    share["even"] = rng.uniform(0.08, 0.5)
    total = share.get(crowding, rng.log_uniform(0.06, 0.5)) * span**2 * rng.density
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


def aligned_angles(rng, centres, order):
    """Angles that agree between neighbours, as far as ``order`` is near 1."""
    pixels = tuple(np.clip(centres, 0, rng.side - 1).astype(int).T)
    drift = rng.uniform(0, np.pi) + rng.uniform(0.2, 0.8) * rng.smooth_noise(30)[pixels]
    return drift + rng.normal(1.5 * (1 - order), len(centres))


@numba.njit(cache=True)
def push_apart(centres, angles, halves, radii, rounds):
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


def local_coordinates(rng, points, centre, angle, reach):
    """A box around a centre, and its coordinates along and across an angle."""
    box = box_around(rng, centre - reach, centre + reach + 1)
    y, x = points[0][box] - np.float32(centre[0]), points[1][box] - np.float32(centre[1])
    cos, sin = float(np.cos(angle)), float(np.sin(angle))
    return box, cos * x + sin * y, cos * y - sin * x


@numba.njit(cache=True)
def tube(line, radii, depth):
    for k in range(len(line) - 1):
        (ay, ax), (dy, dx), reach = line[k], line[k + 1] - line[k], radii[k] + MARGIN + 4
        for y in range(max(int(ay - reach), 0), min(int(ay + reach), depth.shape[0])):
            for x in range(max(int(ax - reach), 0), min(int(ax + reach), depth.shape[1])):
                t = min(max(((y - ay) * dy + (x - ax) * dx) / (dy * dy + dx * dx), 0), 1)
                away = np.sqrt((y - ay - t * dy) ** 2 + (x - ax - t * dx) ** 2)
                depth[y, x] = max(depth[y, x], radii[k] + t * (radii[k + 1] - radii[k]) - away)
