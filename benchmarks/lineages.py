"""Generated movies of crowded nuclei with their true lineage, and how links are scored."""

from typing import NamedTuple

import numpy as np
from scipy import ndimage
from scipy.spatial import KDTree
from scoring import label_ious


class Movie(NamedTuple):
    """``truth`` has each cell's number, and ``parents`` each daughter's mother."""

    image: np.ndarray
    truth: np.ndarray
    parents: dict


def crowded(seed, frames=30, shape=(256, 256), diameter=16, step=0.15, share=0.3):
    """Nuclei wander by ``step`` diameters a frame, jostle, grow, divide and die, and start on a
    ``share`` of the field. The stage drifts and jumps, the stain bleaches, and a frame is lost.
    """
    random, ndim, radius = np.random.default_rng(seed), len(shape), diameter / 2
    world, ball = np.array(shape) + 6 * diameter, {2: np.pi, 3: 4.19}[ndim] * radius**ndim
    count = int(share * world.prod() / ball)

    def born(places, ages):
        n = len(places)
        looks = random.normal(0, [0.07, 0.2, 0.15, 9], (n, 4))
        return np.c_[places, np.zeros((n, ndim)), ages, random.uniform(35, 65, n), looks]

    cells = born(random.uniform(0, 1, (count, ndim)) * world, random.uniform(0, 1, count))
    numbers, parents, stage = np.arange(1, count + 1), {}, np.full(ndim, 3.0 * diameter)
    drift, images, truths = random.normal(0, 0.04 * diameter, ndim), [], []
    for t in range(-5, frames):
        place, speed, (age, cycle, size, *_) = cells[:, :ndim], cells[:, ndim:-6], cells[:, -6:].T
        speed[:] = 0.6 * speed + random.normal(0, 0.8 * step * diameter, speed.shape)
        place[:] = (place + speed) % world
        radii = radius * np.exp(size) * ((1 + age) / 1.5) ** (1 / ndim)
        _jostle(place, radii)
        if t >= 0:
            stage += drift + (t == frames // 3) * random.normal(0, 0.8 * diameter, ndim)
            signal, truth = _drawn(place - stage, radii, cells[:, -3:], numbers, shape, random)
            is_lost = t == 2 * frames // 3
            images.append(random.poisson(60 + 200 * 0.3 ** (t / frames) * signal * (not is_lost)))
            truths.append(truth * (not is_lost))
        age += 1 / cycle
        mothers, lives = np.flatnonzero(age > 1), (age <= 1) & (random.random(len(age)) > 0.006)
        way = random.normal(size=(len(mothers), ndim))
        way *= 0.8 * radii[mothers, None] / np.linalg.norm(way, axis=1, keepdims=True)
        daughters = born(np.r_[place[mothers] + way, place[mothers] - way], np.zeros(2 * len(way)))
        daughters[:, -4:-2] = np.tile(cells[mothers, -4:-2], (2, 1)) + 0.4 * daughters[:, -4:-2]
        new = max([count, *parents]) + 1 + np.arange(len(daughters))
        parents |= dict(zip(new.tolist(), np.tile(numbers[mothers], 2).tolist(), strict=True))
        cells, numbers = np.r_[cells[lives], daughters], np.r_[numbers[lives], new]
    return Movie(np.array(images, np.uint16), np.array(truths), parents)


def _jostle(places, radii):
    for _ in range(6):
        a, b = KDTree(places).query_pairs(2.2 * radii.max(), output_type="ndarray").T
        way = places[a] - places[b]
        gap = np.linalg.norm(way, axis=1)
        push = 0.4 * way * (np.maximum(radii[a] + radii[b] - gap, 0) / gap)[:, None]
        np.add.at(places, a, push)
        np.add.at(places, b, -push)


def _drawn(places, radii, looks, numbers, shape, random):
    points = np.indices(shape).reshape(len(shape), -1).T
    near = KDTree(places).query(points, 3)[1]
    away, (_, stretch, turn) = points[:, None] - places[near], looks.T[:, near]
    along = away[..., -1] * np.cos(turn) + away[..., -2] * np.sin(turn)
    across = away[..., -2] * np.cos(turn) - away[..., -1] * np.sin(turn)
    squares = (along / np.exp(stretch)) ** 2 + (across * np.exp(stretch)) ** 2
    reach = np.sqrt(squares + np.square(away[..., :-2]).sum(axis=-1)) / radii[near]
    owner, inside = near[np.arange(len(near)), reach.argmin(axis=1)], reach.min(axis=1) < 1
    light = inside * np.exp(looks[owner, 0]) * (1 - 0.3 * reach.min(axis=1) ** 2)
    grain = ndimage.gaussian_filter(random.normal(size=shape), 1.5)
    signal = ndimage.gaussian_filter(light.reshape(shape) * np.exp(0.15 * grain / grain.std()), 1)
    return signal, (numbers[owner] * inside).reshape(shape).astype(np.int32)


def identities(truth, labels):
    """The true number of each (frame, label) that has an IoU over ½ with a true object."""
    found = {}
    for t, pair in enumerate(zip(truth, labels, strict=True)):
        own, numbers = (np.setdiff1d(image, 0) for image in pair)
        found |= {(t, numbers[j]): own[i] for i, j in np.argwhere(label_ious(*pair) > 0.5)}
    return found


def link_scores(movie, labels, table):
    """From a table with ``t``, ``label``, ``track`` and ``parent``.

    A true link joins a cell in one frame to itself in the next that shows any. The shares kept are
    of those whose two objects were found, and of all. Then come the share of the links made between
    true objects that is wrong, and the F1 of the divisions, which may be a frame early or late.
    """
    cells, rows = identities(movie.truth, labels), table.set_index(["t", "label"])
    track = {(t, cell): rows.at[(t, label), "track"] for (t, label), cell in cells.items()}
    parent = table.groupby("track")["parent"].first().to_dict()
    present = {t: set(np.unique(f)) - {0} for t, f in enumerate(movie.truth) if f.any()}
    steps = list(zip(present, list(present)[1:], strict=False))
    links = [((a, c), (b, c)) for a, b in steps for c in present[a] & present[b]]
    kept = [track[a] in (track[b], parent[track[b]]) for a, b in links if a in track and b in track]

    cell_of = {(t, number): cell for (t, cell), number in track.items()}
    made = [
        (cell_of[a, number], cell_of[b, number])
        for a, b in steps
        for number in parent
        if (a, number) in cell_of and (b, number) in cell_of
    ]
    wrong = [a not in (b, movie.parents.get(b)) for a, b in made]

    true = {
        mother: b
        for a, b in steps
        for mother in present[a] - present[b]
        if sum(movie.parents.get(cell) == mother for cell in present[b]) == 2
    }
    births, right = table[table["parent"] > 0].groupby("parent")["t"].min(), set()
    for number, t in births.items():
        daughters = [own for own, mother in parent.items() if mother == number]
        seen = {cell_of.get((t + lag, own)) for own in daughters for lag in (0, 1)} - {None}
        mothers = {cell_of.get((t - lag, number)) for lag in (1, 2, 3)} & true.keys()
        right |= {
            mother
            for mother in mothers
            if abs(true[mother] - t) <= 1 and sum(movie.parents.get(c) == mother for c in seen) == 2
        }
    f1 = 2 * len(right) / (len(true) + len(births)) if true else np.nan
    return np.mean(kept), np.sum(kept) / len(links), np.mean(wrong), f1
