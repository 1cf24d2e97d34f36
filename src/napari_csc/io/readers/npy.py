"""NumPy's own files."""

from pathlib import Path

import numpy as np

from napari_csc.io.readers.stored import Position, Stored


def positions(path: Path) -> list[Position]:
    return [Position((path,), lambda: Stored.unlabelled(np.load(path, "r", allow_pickle=False)))]
