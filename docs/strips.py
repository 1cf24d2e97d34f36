"""The README's strips: generated scenes that no network was trained on, run with no setting."""

import sys
from pathlib import Path

import numpy as np
from PIL import Image
from scipy import ndimage

import napari_csc as csc
from napari_csc.io.overlay import overlay

sys.path.insert(0, str(Path(__file__).parents[1] / "training"))
from scenes import generate, picture

FOLDER = Path(__file__).parent / "images"
# Each scene's kind and seed.
KINDS = [("round", 4), ("rod", 6), ("spread", 7), ("tissue", 6), ("sheet", 8), ("worm", 8)]
OVERLAPS = [("heap", 28), ("heap", 4), ("squame", 22), ("stick", 13)]


def outlined(scene, zoom):
    image = ndimage.zoom(scene.image, (zoom, zoom, 1), order=1).squeeze()
    return overlay(image, csc.segment(image))


if __name__ == "__main__":
    scenes = [generate([2026, n], any_size=0, kinds={kind: 1}) for kind, n in KINDS]
    rows = np.hstack([*map(picture, scenes)]), np.hstack([outlined(scene, 1) for scene in scenes])
    Image.fromarray(np.vstack(rows)).save(FOLDER / "kinds.png")
    scenes = [generate([2027, n], 112, 0, {kind: 1}) for kind, n in OVERLAPS]
    strip = np.hstack([outlined(scene, 2.5) for scene in scenes])
    Image.fromarray(strip).save(FOLDER / "whole-shapes.png")
