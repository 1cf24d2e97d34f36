"""Links between objects of known lineage, from their table alone."""

import itertools

import numpy as np
import pytest

from napari_csc.base.control import Watch
from napari_csc.tracking import linking
from napari_csc.tracking.events import Events, Rules
from napari_csc.tracking.lineage import links_of, numbered
from napari_csc.tracking.motion import Objects

NONE = np.empty((0, 2), int)


def wandering(frames, seed, ndim=2, drift=0.0, side=6):
    """Cells 1.6 diameters apart that step by an eighth of one; and each row's cell."""
    random = np.random.default_rng(seed)
    start = 1.6 * np.argwhere(np.ones((side,) * ndim))
    start += random.uniform(-0.35, 0.35, start.shape)
    steps = random.normal(0, 0.08, (frames, *start.shape))
    centre = start + steps + drift * random.normal(size=(frames, 1, ndim))
    traits = random.normal(0, 0.25, (len(start), 2)) + random.normal(
        0, 0.04, (frames, len(start), 2)
    )
    ones, cells = np.ones(frames * len(start)), np.tile(np.arange(len(start)), frames)
    frame = np.repeat(np.arange(frames), len(start))
    return Objects(frame, *map(np.concatenate, (centre, traits)), 0.95 * ones, 9 * ones), cells


def links(objects, given=NONE):
    blank = np.full(len(objects.frame), -1)
    return linking.linked(objects, range(objects.frame.max() + 1), blank, given, Watch())


def true_links(cells):
    return links_of(cells + 1, 0 * cells)


@pytest.mark.parametrize("seed", range(12))
def test_the_program_gains_what_brute_force_does_or_nearly(seed):
    random = np.random.default_rng(seed)
    moves = [(a, b, -1) for a in range(3) for b in range(3, 7)]
    divisions = [(a, *pair) for a in range(3) for pair in itertools.combinations(range(3, 7), 2)]
    table = np.array(moves + divisions * (seed % 2))
    gains = dict(zip(map(tuple, table), random.uniform(0.1, 5, len(table)), strict=True))
    best = 0
    for choice in itertools.product(*([None, *(e for e in gains if e[0] == a)] for a in range(3))):
        chosen = [event for event in choice if event]
        outcomes = [n for event in chosen for n in event[1:] if n >= 0]
        if len(set(outcomes)) == len(outcomes):
            best = max(best, sum(gains[event] for event in chosen))
    previous = linking.best_events(Events(*table.T, np.array([*gains.values()])), 7, Watch())
    made = [(a, *np.flatnonzero(previous == a), -1)[:3] for a in range(3) if a in previous]
    assert sum(gains[event] for event in made) == pytest.approx(best, rel=0.15 * (seed % 2) + 1e-9)


@pytest.mark.parametrize(("ndim", "drift"), [(2, 0), (2, 1.5), (3, 0), (3, 1.0)])
def test_cells_are_followed_through_a_shaking_stage(ndim, drift):
    objects, cells = wandering(8, 0, ndim, drift, side=7 if ndim == 2 else 4)
    found = links(objects)
    assert np.array_equal(found.previous, true_links(cells))
    assert found.cuts == []


@pytest.mark.parametrize("length", [2, 5, 16])
def test_gaps_of_one_or_two_frames_are_closed_in_any_window(length, monkeypatch):
    monkeypatch.setattr(linking, "_FRAMES", length)
    objects, cells = wandering(21, 1)
    # Each cell is missed in its own frames, and one frame is lost.
    late = objects.frame - cells % 9
    seen = (objects.frame != 16) & (late != 1) & ~((late == 2) & (cells % 2 == 0))
    objects = Objects(*(column[seen] for column in objects))
    assert np.array_equal(links(objects).previous, true_links(cells[seen]))


@pytest.mark.parametrize("side", [2, 3, 6])
def test_unrelated_fields_are_not_linked_however_sparse(side):
    random, (objects, _) = np.random.default_rng(2), wandering(5, 2, side=side)
    found = links(objects._replace(centre=random.uniform(0, 12, objects.centre.shape)))
    assert found.cuts == [1, 2, 3, 4]
    assert (found.previous == -1).all()


def test_a_persons_links_hold_and_leave_the_rest_alone():
    objects, cells = wandering(4, 3)
    true, (a, b, c) = true_links(cells), (72, 73, 80)
    previous = links(objects, np.array([(a, true[b]), (b, true[a]), (c, -1)])).previous
    assert previous[[a, b, c]].tolist() == [true[b], true[a], -1]
    assert np.flatnonzero(previous != true).tolist() == [a, b, c]


@pytest.mark.parametrize("seed", range(5))
def test_tracks_and_links_say_the_same(seed):
    random, previous = np.random.default_rng(seed), np.full(60, -1)
    for row in range(10, 60):
        free = [n for n in range(row // 10 * 10) if (previous == n).sum() < 2][-12:]
        previous[row] = random.choice([-1, *free])
    track, parent = numbered(previous, np.zeros(60, int))
    assert np.array_equal(links_of(track, parent), previous)
    assert np.array_equal(numbered(previous, 7 * track)[0], 7 * track)
    assert set(
        np.unique(parent[np.unique(track, return_index=True)[1]], return_counts=True)[1][1:]
    ) <= {2}


@pytest.mark.parametrize("missing", [1, 2, 3, 6])
def test_a_gap_is_closed_if_it_is_no_longer_than_allowed(missing):
    objects, cells = wandering(24, missing)
    keep = ~(np.isin(cells, [8, 21]) & np.isin(objects.frame, 13 + np.arange(missing)))
    objects, true = Objects(*(column[keep] for column in objects)), true_links(cells[keep])
    spans = np.where(true >= 0, objects.frame - objects.frame[true], 0)
    for max_gap in (missing - 1, missing, missing + 4):
        blank, rules = np.full(len(true), -1), Rules(max_gap=max_gap)
        found = linking.linked(objects, range(24), blank, NONE, Watch(), None, rules)
        assert np.array_equal(found.previous, np.where(spans > max_gap + 1, -1, true))
