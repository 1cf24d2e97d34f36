"""The stage's drift, and speeds without it, for tracks whose own motion is known."""

import numpy as np
import pandas as pd
import pytest

from napari_csc.tracking.drift import table_of_drift
from napari_csc.tracking.lineage import table_of_tracks


def on_a_stage(seed, axes="yx", count=12):
    """Track 1 goes 5 a frame, track 2 goes 1, and the others rest. Also gives the stage's way."""
    random, t = np.random.default_rng(seed), np.arange(8)
    stage = random.normal(0, 3, (len(t), len(axes))).cumsum(axis=0)
    velocity = np.zeros((count, len(axes)))
    velocity[:2, -2:] = (3, 4), (0, -1)
    places = random.uniform(0, 300, velocity.shape) + stage[:, None] + t[:, None, None] * velocity
    table = pd.DataFrame(np.concatenate(places), columns=[*axes])
    numbers = {"t": t.repeat(count), "track": np.tile(np.arange(count) + 1, len(t))}
    return table.assign(**numbers, parent=0, diameter=10.0), stage - stage[0]


@pytest.mark.parametrize("axes", ["yx", "zyx"])
@pytest.mark.parametrize("seed", range(3))
def test_the_drift_is_the_stages_through_gaps_and_a_blank_frame(seed, axes):
    table, stage = on_a_stage(seed, axes)
    table = table.query("t != 5 and not (t == 2 and track in (1, 7))").assign(time=2 * table["t"])
    drift, tracks = table_of_drift(table), table_of_tracks(table)
    assert drift[[*axes]].to_numpy() == pytest.approx(np.delete(stage, 5, axis=0))
    assert drift["tracks"].tolist() == [0, 12, 10, 10, 12, 12, 12]
    assert tracks["speed_without_drift"].tolist() == pytest.approx([2.5, 0.5] + [0] * 10)
    assert tracks["displacement_without_drift"][:2].tolist() == pytest.approx([35, 7])
    assert tracks["speed"].min() > 0.5


def test_a_few_tracks_are_not_taken_for_the_stage():
    table = on_a_stage(0)[0].query("t < 4 or track < 4")
    assert table_of_drift(table)["step_x"].notna().tolist() == [False] + [True] * 3 + [False] * 4
    own = table_of_tracks(table).filter(like="without_drift")
    assert own[:3].isna().all(axis=None) and own[3:].to_numpy() == pytest.approx(0)
