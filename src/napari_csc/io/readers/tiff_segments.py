"""Read a window of a TIFF's plane from only the strips or tiles that it touches.

tifffile can do this as a Zarr store, but each of its versions then works with only a few of zarr's.
"""

import itertools
import math
from typing import Any

import numpy as np

from napari_csc.base.arrays import Array, IntArray


def read_window(series: Any, plane: int, rows: IntArray, columns: IntArray) -> Array:
    """Some rows and columns of a plane, as (y, x, sample). Planes are counted across all pages."""
    key = series.keyframe
    separate, depth, height, width, samples = key.shaped
    number, sample, z = np.unravel_index(plane, (len(series.pages), separate, depth))
    page = series.pages[int(number)]
    steps = (key.tiledepth, key.tilelength, key.tilewidth)
    steps = steps if key.is_tiled else (1, min(key.rowsperstrip or height, height), width)
    counts = [math.ceil(n / step) for n, step in zip((depth, height, width), steps, strict=True)]
    window = np.zeros((len(rows), len(columns), samples), series.dtype)
    handle = page.parent.filehandle
    was_closed = handle.closed
    handle.open()
    try:
        for y, x in itertools.product(np.unique(rows // steps[1]), np.unique(columns // steps[2])):
            index = int(np.ravel_multi_index((sample, z // steps[0], y, x), (separate, *counts)))
            if page.databytecounts[index]:
                handle.seek(page.dataoffsets[index])
                stored = handle.read(page.databytecounts[index])
                tables = {"jpegtables": page.jpegtables, "jpegheader": key.jpegheader}
                segment = key.decode(stored, index, **tables)[0][z % steps[0]]
                inside = rows // steps[1] == y, columns // steps[2] == x
                places = np.ix_(rows[inside[0]] % steps[1], columns[inside[1]] % steps[2])
                window[np.ix_(*inside)] = segment[places]
    finally:
        # The page may be in another file of the same image.
        if was_closed:
            handle.close()
    return window
