"""Each frame's own time: in the table, the speeds, the links and the exports."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import tifffile
import zarr
from napari.layers import Layer
from scenes import disks, filmed

import napari_csc as csc
from napari_csc import io
from napari_csc.base.control import Watch
from napari_csc.batch import segment_files
from napari_csc.cli import main
from napari_csc.io.files import VERSIONS
from napari_csc.layers import file_layers, segment_layer
from napari_csc.tracking.linking import linked
from napari_csc.tracking.motion import Objects

MINUTES = np.array([0, 1, 2, 3, 7, 11])
EVEN = np.arange(len(MINUTES))
QUICK = {"diameter": 14, "unit": "px", "model": "chan_vese", "prototypes": "disk"}


def movie(minutes=MINUTES):
    """One cell goes right and one down, each by a pixel a minute."""
    return filmed([disks((80, 80), [(20, 20 + t), (45 + t, 60)], 7) for t in minutes])


def ome(path, times, unit="min", frames=None, **more):
    planes = {"DeltaT": [*map(float, times)], "DeltaTUnit": [unit] * len(times)}
    about = {"axes": "TYX", "PhysicalSizeX": 0.5, "PhysicalSizeY": 0.5, "Plane": planes} | more
    tifffile.imwrite(path, movie() if frames is None else frames, metadata=about)
    return path


def imagej(path, interval, unit="min", **more):
    about = {"axes": "TYX", "unit": "um", "finterval": interval, "tunit": unit} | more
    tifffile.imwrite(path, movie(EVEN), imagej=True, resolution=(2, 2), metadata=about)
    return path


def run(path, recipe=None, **settings):
    file = io.read_image(path)
    recipe = (recipe or csc.Recipe(track=True, **QUICK)).replace(**settings)
    return csc.segment(file.data, file.recipe(recipe))


def times_of(result):
    return result.atoms["time"].unique()


@pytest.mark.parametrize(("unit", "factor"), [("s", 60), ("ms", 60_000), ("h", 1 / 60)])
def test_uneven_frames_give_the_true_speed_in_the_unit_that_is_asked(tmp_path, unit, factor):
    path = ome(tmp_path / "m.ome.tif", (5 + MINUTES) * factor, unit, TimeIncrement=1)
    result = run(path, time_unit="min")
    assert times_of(result) == pytest.approx(MINUTES)
    assert result.tracks["speed"].tolist() == pytest.approx([0.5, 0.5], rel=0.1)
    assert result.hint == ""


def test_a_clock_that_jitters_is_followed_with_no_doubt_and_yields_to_a_typed_interval(tmp_path):
    seconds = 60 * EVEN + np.random.default_rng(0).uniform(0, 9, len(EVEN))
    path = ome(tmp_path / "m.ome.tif", seconds, "s", movie(EVEN))
    own, typed = run(path), run(path, frame_interval=5, time_unit="min")
    assert times_of(own) == pytest.approx(seconds - seconds[0])
    assert (times_of(typed).tolist(), own.hint, typed.hint) == ([*5 * EVEN], "", "")


def test_a_typed_interval_beats_the_files_in_the_command(tmp_path):
    path, typed = imagej(tmp_path / "m.tif", 1, "s"), "--set frame_interval=5 --set time_unit=min"
    assert main(["segment", str(path), "--out", str(tmp_path), "--track", *typed.split()]) == 0
    tracks = pd.read_csv(tmp_path / "m_tracks.csv")
    assert tracks[["duration", "time_unit"]].to_numpy().tolist() == [[25, "min"]] * 2


@pytest.mark.parametrize(("interval", "factor", "doubts"), [(1, 1, 0), (4, 1, 0), (10, 10, 1)])
def test_a_typed_interval_keeps_uneven_steps_and_says_so(tmp_path, interval, factor, doubts):
    path = ome(tmp_path / "m.ome.tif", 60 * MINUTES, "s")
    result = run(path, frame_interval=interval, time_unit="min")
    assert times_of(result) == pytest.approx(factor * MINUTES)
    assert ("unevenly" in result.hint, len(result.doubts)) == (True, doubts)


@pytest.mark.parametrize("times", [[0, 1, 2, 2, 4, 5], [0, 1, 2, 0, 1, 2], [0, 1, 2, np.nan, 4, 5]])
def test_times_that_cannot_be_right_are_left_out_with_a_doubt(tmp_path, times):
    path = ome(tmp_path / "m.ome.tif", times, frames=movie(EVEN), TimeIncrement=3)
    result = run(path)
    assert (times_of(result).tolist(), len(result.doubts)) == ([*3 * EVEN], 1)
    assert run(path, frame_interval=2).doubts == ()


def test_a_script_gives_its_own_times_and_is_told_if_they_do_not_fit(tmp_path):
    settings = {"time_axis": 0, "track": True, **QUICK}
    assert times_of(csc.segment(movie(), frame_times=MINUTES, **settings)).tolist() == [*MINUTES]
    with pytest.raises(csc.InputError, match="has 5 times for 6 frames"):
        csc.segment(movie(), frame_times=MINUTES[:5], **settings)
    with pytest.raises(csc.InputError, match="cannot be converted"):
        run(imagej(tmp_path / "m.tif", 1), time_unit="moons")


def test_a_saved_recipe_carries_what_was_typed_and_not_what_its_movie_stated(tmp_path):
    first, other = ome(tmp_path / "a.ome.tif", MINUTES), imagej(tmp_path / "b.tif", 30, "s")
    io.save_result(run(first), tmp_path, "a")
    saved = io.load_recipe(tmp_path / "a_recipe.json")
    result = run(other, saved)
    assert (times_of(result).tolist(), result.recipe.time_unit) == ([*30 * EVEN], "s")
    assert times_of(run(other, saved, frame_interval=saved.frame_interval)).tolist() == [*EVEN]
    assert times_of(run(other, run(other, frame_interval=2).recipe)).tolist() == [*2 * EVEN]
    # On bare arrays, it repeats its own result, and gives any other only its interval.
    assert times_of(csc.segment(movie(), saved)).tolist() == [*MINUTES]
    assert times_of(csc.segment(movie(EVEN)[::-1], saved)).tolist() == [*EVEN]


def test_a_recipe_that_version_5_saved_of_a_movie_yields_to_the_next_movie(tmp_path):
    path = tmp_path / "r.json"
    old = {"version": 5, "track": True, "frame_interval": 7, "time_unit": "min", **QUICK}
    path.write_text(json.dumps(old | {"time_axis": 0, "made_on": {"image": "0"}}))
    assert times_of(run(imagej(tmp_path / "m.tif", 2), io.load_recipe(path)))[1] == 2
    path.write_text(json.dumps(old))
    assert times_of(run(tmp_path / "m.tif", io.load_recipe(path)))[1] == 7


def test_a_result_stored_by_version_6_opens_with_its_times_and_doubts():
    result = io.load_result(Path(__file__).parents[1] / "io/stored/timed_result.csc")
    assert times_of(result).tolist() == [0, 10, 20, 60]
    assert result.recipe.stated.times == (0, 1, 2, 6)
    assert len(result.doubts) == 1


def test_a_batch_keeps_the_tracks_of_version_5_only_if_their_times_are_right(tmp_path, monkeypatch):
    (folder := tmp_path / "in").mkdir()
    imagej(folder / "even.tif", 2), ome(folder / "uneven.ome.tif", MINUTES)
    with monkeypatch.context() as old:
        old.setitem(VERSIONS, "result", 5)
        old.setattr("napari_csc.io.readers.ome_tiff._times", lambda _: [*132.0 * EVEN])
        segment_files(folder, tmp_path / "out", track=True, **QUICK)
    for path in (tmp_path / "out").glob("*.csc"):
        arrays = dict(np.load(path))
        about = json.loads(str(arrays["about"]))
        del about["doubts"]
        with path.open("wb") as file:
            np.savez(file, **arrays | {"about": np.array(json.dumps(about))})
    report = segment_files(folder, tmp_path / "out", track=True, **QUICK)
    assert report["status"].tolist() == ["kept", "done"]


@pytest.mark.parametrize("typed", [{}, {"frame_times": MINUTES}])
def test_a_crop_in_time_keeps_its_frames_times_and_its_place(tmp_path, typed):
    layer = Layer.create(*file_layers(ome(tmp_path / "m.ome.tif", MINUTES))[0])
    layers = segment_layer(layer, view=[[2, 4, 6], [5, 80, 80]], track=True, **QUICK | typed)
    result = layers[0][1]["metadata"]["csc_result"]
    assert times_of(result).tolist() == [2, 3, 7]
    assert io.read_image(io.save_result(result, tmp_path, "m")[0]).origin == (2, 3)


@pytest.mark.parametrize("as_zarr", [False, True])
@pytest.mark.parametrize("in_window", [False, True])
def test_exports_keep_the_interval_and_the_origin(tmp_path, monkeypatch, in_window, as_zarr):
    monkeypatch.setattr("napari_csc.io.labels._TIFF_PIXELS", 0 if as_zarr else 2**27)
    path, out = imagej(tmp_path / "m.tif", 5, xorigin=-40, yorigin=-20), tmp_path / "out"
    if in_window:
        layer = Layer.create(*file_layers(path)[0])
        result = segment_layer(layer, exports="ome-zarr", **QUICK)[0][1]["metadata"]["csc_result"]
        io.save_result(result, out, "m", image=layer.data)
    else:
        segment_files(path, out, exports="ome-zarr", **QUICK)
    groups = ["m_image.ome.zarr", "m_image.ome.zarr/labels/objects"]
    for name in [*groups, "m_labels.ome.zarr"] if as_zarr else groups:
        about = zarr.open_group(out / name, mode="r").attrs["multiscales"][0]
        scale, moved = about["datasets"][0]["coordinateTransformations"]
        assert (about["axes"][0]["unit"], scale["scale"][0]) == ("minute", 5)
        assert moved["translation"][-2:] == [10, 20]
    if not as_zarr:
        with tifffile.TiffFile(out / "m_labels.tif") as file:
            about = file.imagej_metadata
        assert [about[k] for k in ("finterval", "tunit", "xorigin")] == [5, "min", -40]


def test_exports_of_uneven_frames_have_their_times_and_claim_no_interval(tmp_path):
    segment_files(ome(tmp_path / "m.ome.tif", MINUTES), tmp_path / "o", exports="ome-zarr", **QUICK)
    labels, image = (next((tmp_path / "o").glob(end)) for end in ("*labels.tif", "*image.ome.zarr"))
    assert io.read_image(labels).times == pytest.approx(MINUTES)
    assert io.read_image(image).times == pytest.approx(60 * MINUTES)
    with tifffile.TiffFile(labels) as file:
        assert "finterval" not in file.imagej_metadata


def test_a_spacing_that_gives_way_to_the_files_is_mentioned(tmp_path):
    path = imagej(tmp_path / "m.tif", 1)
    for size, is_said in ((0.5, False), (2, True)):
        report = segment_files(
            path, tmp_path / str(size), csc.Recipe(spacing=(size, size), **QUICK)
        )
        assert ("--spacing" in report["message"][0]) == is_said


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize("times", [[0, 1, 2, 3, 4, 10, 16, 22], [0, 1, 2, 3, 11, 12, 13]])
def test_links_follow_the_real_step(times, seed):
    """Like cells on straight courses. Over a long step, many end nearer to another's place."""
    random, times = np.random.default_rng(seed), np.array(times, float)
    start = 3.0 * np.argwhere(np.ones((7, 7))) + random.uniform(-0.7, 0.7, (49, 2))
    angle = random.uniform(0, 2 * np.pi, 49)
    velocity = 0.3 * np.c_[np.sin(angle), np.cos(angle)]
    centre = np.concatenate([start + t * velocity for t in times])
    centre += random.normal(0, 0.01, centre.shape)
    frame, ones = np.repeat(np.arange(len(times)), 49), np.ones(len(centre))
    objects = Objects(frame, centre, random.normal(0, 0.04, centre.shape), 0.95 * ones, 9 * ones)
    true, blank = np.maximum(np.arange(len(frame)) - 49, -1), np.full(len(frame), -1)

    def wrong(known):
        links = linked(objects, range(len(times)), blank, np.empty((0, 2), int), Watch(), known)
        return np.mean(links.previous != true)

    assert wrong(times) < 0.03 < wrong(None)
