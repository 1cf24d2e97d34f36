"""Tracks in the layout of the Cell Tracking Challenge, which TrackMate and others read."""

from pathlib import Path

import numpy as np
import pandas as pd
import tifffile

from napari_csc.result import Result


def write_ctc(folder: Path, result: Result) -> None:
    """A label image for each frame, and ``res_track.txt``: each label, first, last and parent."""
    table, layout = _unbroken(result.atoms[result.atoms["track"] > 0]), result.layout.of_labels()
    folder.mkdir()
    kind = np.uint16 if table["track"].to_numpy().max(initial=0) < 2**16 else np.uint32
    digits, frames = max(len(str(layout.frames)), 3), dict([*table.groupby("t")])
    for t in range(layout.frames):
        labels, own = layout.read(result.labels, t)[..., 0], frames.get(t, table[:0])
        tracks = np.zeros(labels.max() + 1, kind)
        tracks[own["label"]] = own["track"]
        tifffile.imwrite(
            folder / f"mask{t:0{digits}}.tif",
            tracks[labels],
            photometric="minisblack",
            compression="zlib",
        )
    each = table.groupby("track")
    spans = pd.concat([each["t"].min(), each["t"].max(), each["parent"].first()], axis=1)
    spans.to_csv(folder / "res_track.txt", sep=" ", header=False, lineterminator="\n")


def _unbroken(table: pd.DataFrame) -> pd.DataFrame:
    """Split tracks at gaps, which the format forbids. Each piece is the next one's parent."""
    table = table[["t", "label", "track", "parent"]]
    resumes = table.groupby("track")["t"].diff() > 1
    new = (table["track"].max() + resumes.cumsum()).where(resumes)
    piece = new.groupby(table["track"]).ffill().fillna(table["track"]).astype(int)
    before, last = piece.groupby(table["track"]).shift(), piece.groupby(table["track"]).last()
    parent = before.where(resumes, table["parent"].map(last)).fillna(0).astype(int)
    return table.assign(track=piece, parent=parent)
