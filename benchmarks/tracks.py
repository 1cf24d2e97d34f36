"""Links and divisions beside laptrack's on the same labels, and what linking costs."""

import argparse
from dataclasses import replace
from pathlib import Path

import numpy as np
import tifffile
from joint import joint_labels
from laptrack import LapTrack
from lineages import Movie, crowded, link_scores
from measuring import header, row, timed
from scoring import average_precision, label_ious

import napari_csc as csc
from napari_csc.base.control import Watch
from napari_csc.result.joining import stack
from napari_csc.result.tracks import tracked


def movies(data):
    """The generated ones have other seeds than those that the costs were tried on."""
    image, truth = (
        tifffile.imread(data / f"yeast_movie/{n}/movie1.tif") for n in ("images", "masks")
    )
    yield "`yeast_movie`", Movie(image, truth.astype(int), {})
    yield "Crowded", crowded(10, 24)
    yield "Packed", crowded(11, 24, (200, 200), 12, share=0.45)
    yield "Crowded and fast", crowded(12, 24, step=0.25)
    yield "Crowded, in 3D", crowded(13, 9, (32, 80, 80), 14, share=0.15)


def by_laptrack(result, reach):
    """With links and divisions of up to ``reach`` diameters, and gaps of up to two frames."""
    table = result.atoms
    most = (reach * table["diameter"].median()) ** 2
    tracker = LapTrack(
        cutoff=most, splitting_cutoff=most, gap_closing_cutoff=most, gap_closing_max_frame_count=3
    )
    axes = [axis for axis in "zyx" if axis in table]
    tracks, splits, _ = tracker.predict_dataframe(table, axes, frame_col="t")
    mothers = {} if splits.empty else splits.set_index("child_track_id")["parent_track_id"] + 1
    parent = tracks["track_id"].map(mothers).fillna(0)
    return tracks.assign(track=tracks["track_id"] + 1, parent=parent)


def ap50(movie, labels):
    pairs = zip(movie.truth, labels, strict=True)
    return np.mean([average_precision(label_ious(a, b)) for a, b in pairs if a.any()])


def linking(result):
    return timed(tracked, replace(result, recipe=result.recipe.replace(track=True)), Watch())


def to_and_fro(result, times):
    """A movie that is played forwards and backwards, as a longer one."""
    count, layout = result.layout.frames, result.layout
    order = np.resize(np.r_[:count, count - 2 : 0 : -1], times * count)
    frames = []
    for t in order:
        table, *parts = result.objects.subset(result.frame_numbers() == t)
        visible, hidden = (part.within((slice(t, t + 1), *layout.whole)) for part in parts)
        frames.append(
            replace(result, atoms=table.drop(columns="t"), visible=visible, hidden=hidden)
        )
    return stack(frames, replace(layout, shape=(len(order), *layout.shape[1:])), result.recipe)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path, help="the folder that holds yeast_movie")
    scores = ("links kept", "of all", "wrong", "divisions F1")
    header(
        "Movie", *scores, *(f"laptrack: {score}" for score in scores), "AP50", "jointly",
        "Linking over segmenting", "Ten times the frames",
    )  # fmt: skip
    for name, movie in movies(parser.parse_args().data):
        csc.segment(movie.image[0], diameter=16)
        result, seconds = timed(csc.segment, movie.image, time_axis=0)
        ours, spent = linking(result)
        # laptrack gets the best of three settings for each movie.
        theirs = [link_scores(movie, result.labels, by_laptrack(result, r)) for r in (0.6, 1, 1.5)]
        best = max(theirs, key=lambda own: own[0] - own[2] + np.nan_to_num(own[3]) / 10)
        is_flat = movie.image.ndim == 3
        jointly = ap50(movie, joint_labels(movie.image, result.recipe, 30)) if is_flat else np.nan
        figures = *link_scores(movie, result.labels, ours.atoms), *best
        short, long = (linking(to_and_fro(result, times))[1] for times in (2, 20))
        figures += ap50(movie, result.labels), jointly, spent / seconds
        row(name, *(f"{value:.3f}" for value in figures), f"{long / short:.1f}")


if __name__ == "__main__":
    main()
