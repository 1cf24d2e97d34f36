"""Movies as wholes: one survey, tracks, and their files."""

import numpy as np
import pandas as pd
import pytest
import tifffile
from scenes import camera, colony, disks, field, filmed, tracks_of_cells

import napari_csc as csc
from napari_csc import io
from napari_csc.batch import jobs, segment_files, segment_large
from napari_csc.cli import main
from napari_csc.result.editing import edited
from napari_csc.runs import movies

COLONY = colony(drift=(3, -2))


@pytest.fixture(scope="module")
def result():
    return csc.segment(filmed(COLONY), time_axis=0, track=True)


def assert_lineage(movie, result):
    tracks = tracks_of_cells(movie, result)
    assert [len(own) for own in tracks.values()] == [1] * 11
    number = {cell: min(own) for cell, own in tracks.items()}
    parents = result.tracks.set_index("track")["parent"].to_dict()
    assert parents == {n: number[5] * (cell > 9) for cell, n in number.items()}
    assert len(parents) == 11


def test_a_cell_keeps_its_track_through_drift_and_a_gap_and_its_daughters_name_it(result):
    assert_lineage(COLONY, result)
    assert result.hint.startswith("The stage drifts") and not result.doubts


def test_cells_are_tracked_in_volumes_and_in_parallel():
    movie = colony(5, ndim=3)
    assert_lineage(movie, segment_large(filmed(movie), time_axis=0, diameter=16, track=True))


def test_tracking_changes_no_label_and_no_other_column(result):
    plain = csc.segment(filmed(COLONY), time_axis=0)
    assert np.array_equal(plain.labels, result.labels)
    pd.testing.assert_frame_equal(plain.atoms, result.atoms.drop(columns=["track", "parent"]))
    assert plain.tracks is None


def test_a_tracks_row_has_its_way_in_the_files_units(tmp_path):
    """One cell rests, and one goes 4 pixels right and 3 down, then back."""
    ways = [(30, 30), (33, 34), (36, 38), (33, 34)]
    movie = filmed([disks((90, 90), [way, (66, 66)], 9) for way in ways])
    about = {"axes": "TYX", "unit": "um", "finterval": 2.5, "tunit": "min"}
    tifffile.imwrite(tmp_path / "m.tif", movie, imagej=True, resolution=(2, 2), metadata=about)
    assert main(["segment", str(tmp_path / "m.tif"), "--track", "--out", str(tmp_path / "o")]) == 0
    tracks, objects = (pd.read_csv(tmp_path / f"o/m_{name}.csv") for name in ("tracks", "objects"))
    assert objects["time"].unique().tolist() == [0, 2.5, 5, 7.5]
    moved = tracks[["duration", "path_length", "displacement", "speed"]].to_numpy()
    assert moved == pytest.approx(np.array([[7.5, 7.5, 2.5, 1], [7.5, 0, 0, 0]]), abs=0.35)
    assert tracks[["unit", "time_unit"]].iloc[0].tolist() == ["um", "min"]


@pytest.mark.parametrize(
    ("about", "interval"),
    [
        ({"TimeIncrement": 30, "TimeIncrementUnit": "ms"}, (30, "ms")),
        ({"Plane": {"DeltaT": [1, 5, 9]}}, (4, "s")),
        ({}, None),
    ],
)
def test_an_ome_tiff_tells_the_time_between_frames(about, interval, tmp_path):
    path, frames = tmp_path / "m.ome.tif", np.zeros((3, 8, 8), "u1")
    tifffile.imwrite(path, frames, photometric="minisblack", metadata={"axes": "TYX", **about})
    assert io.read_image(path).interval == interval


def test_the_export_follows_the_cell_tracking_challenge(result, tmp_path):
    """A label is in every frame of its span and in no other, and begins after its parent ends."""
    io.save_result(result, tmp_path, "m")
    masks = np.array([tifffile.imread(tmp_path / f"m_ctc/mask{t:03}.tif") for t in range(6)])
    rows = np.loadtxt(tmp_path / "m_ctc/res_track.txt", int)
    assert masks.dtype == np.uint16 and np.array_equal(masks > 0, result.mask)
    assert sorted(rows[:, 0]) == np.unique(masks)[1:].tolist()
    for label, first, last, parent in rows:
        assert np.flatnonzero((masks == label).any(axis=(1, 2))).tolist() == [
            *range(first, last + 1)
        ]
        assert not parent or rows[rows[:, 0] == parent, 2] < first
    # Two daughters, and the cell that comes back.
    assert np.count_nonzero(rows[:, 3]) == 3
    pd.testing.assert_frame_equal(io.load_result(tmp_path / "m_result.csc").tracks, result.tracks)


def test_a_painted_object_joins_its_track_and_the_others_keep_their_numbers(result):
    labels = result.labels.copy()
    labels[2][np.roll(COLONY[1] == 2, (3, -2), (0, 1))] = 500
    mended = edited(result, labels)
    assert mended.atoms.query("label == 500")["track"].item() in tracks_of_cells(COLONY, result)[2]
    assert tracks_of_cells(COLONY, mended) == tracks_of_cells(COLONY, result)


def test_unrelated_fields_get_a_hint_and_no_links():
    random = np.random.default_rng(0)
    fields = [disks((200, 200), random.uniform(10, 190, (22, 2)), 7) for _ in range(4)]
    result = csc.segment(filmed(fields), time_axis=0, track=True, diameter=14)
    assert "3 frames do not continue" in result.hint
    assert len(result.tracks) == result.count


def test_tracks_need_time_and_an_empty_movie_has_none(tmp_path):
    with pytest.raises(csc.InputError, match="axis of time"):
        csc.segment(filmed(COLONY)[0], track=True)
    empty = csc.segment(filmed(0 * COLONY[:3]), time_axis=0, track=True)
    io.save_result(empty, tmp_path, "empty")
    assert empty.tracks.empty and "No objects" in empty.hint


def diameters(movie):
    frames = movies.frames_of(movie, csc.Recipe(time_axis=0), {}, movies.Watch())
    return [frame.findings and frame.findings.diameter for frame in frames]


def test_one_odd_or_blank_frame_does_not_set_its_own_size():
    movie = filmed([field(168)] * 6)
    movie[2], movie[4] = camera(disks((168, 168), [(84, 84)], 40) > 0), camera(np.zeros((168, 168)))
    assert len(set(found := diameters(movie))) == 1
    assert found[0] == pytest.approx(14, rel=0.12)


def test_the_size_follows_cells_that_grow():
    radii, places = np.geomspace(5, 16, 17), 44 * np.argwhere(np.ones((3, 3))) + 22
    found = diameters(filmed([disks((132, 132), places, radius) for radius in radii]))
    assert found == pytest.approx(2 * radii, rel=0.25)


def test_unrelated_images_of_unlike_objects_are_surveyed_each_by_itself():
    images = filmed([field(168), disks((168, 168), [(50, 50), (115, 110)], 32), field(168, 5)])
    assert csc.segment(images, time_axis=0).atoms.groupby("t").size().tolist() == [49, 2, 49]


def test_one_survey_serves_a_plate_and_the_wells_that_come_later(tmp_path):
    (plate := tmp_path / "plate").mkdir()
    for n, radius in enumerate((6, 7, 8)):
        np.save(plate / f"A{n + 1}.npy", camera(field(144, n, radius) > 0))
    (plate / "A4.png").write_bytes(b"no image")
    report = segment_files(plate, tmp_path / "out", one_survey=True)
    assert report["objects"].tolist() == [36, 36, 36, 0]
    np.save(plate / "A0.npy", camera(field(144, 9, 9) > 0))
    again = segment_files(plate, tmp_path / "out", one_survey=True)
    assert again["status"].tolist() == ["done", "kept", "kept", "kept", "failed"]
    (size,) = {io.load_recipe(path).diameter for path in tmp_path.glob("out/*_recipe.json")}
    assert size == pytest.approx(14, rel=0.12)
    assert f"the diameter {size:g}" in again.attrs["notes"][0]


def test_the_command_gives_the_drift_and_links_again_without_segmenting(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    about = {"axes": "TYX", "unit": "um", "finterval": 2, "tunit": "min"}
    tifffile.imwrite("m.tif", filmed(COLONY), imagej=True, resolution=(2, 2), metadata=about)
    command = ["segment", "m.tif", "--track", "--diameter", "8", "--out", "o"]
    assert main(command) == 0
    tracks, drift = (pd.read_csv(f"o/m_{name}.csv") for name in ("tracks", "drift"))
    assert drift[["time", "y", "x"]].iloc[-1].tolist() == pytest.approx([10, 7.5, -5], abs=1.2)
    # The cells' own steps deviate by 1.2 px along each axis, and so are 1.5 px long on average.
    assert tracks["speed_without_drift"].mean() == pytest.approx(1.5 / 2 / 2, rel=0.25)
    assert (len(tracks), tracks["divides"].sum()) == (11, 1)

    monkeypatch.setattr(jobs, "segment_large", None)
    assert main([*command, "--no-divisions", "--max-gap", "0"]) == 0
    other = io.load_result("o/m_result.csc")
    assert len(tracks_of_cells(COLONY, other)[2]) == 2 and other.hint.count("drifts") == 1
    assert not pd.read_csv("o/m_tracks.csv")["parent"].any()
    assert not np.loadtxt("o/m_ctc/res_track.txt", int)[:, 3].any()
    assert main(command) == 0
    pd.testing.assert_frame_equal(pd.read_csv("o/m_tracks.csv"), tracks)
