"""The README's strip: generated scenes that the network was not trained on, with no setting."""

import sys
from pathlib import Path

import numpy as np
from PIL import Image

import napari_csc as csc
from napari_csc.io.overlay import overlay

sys.path.insert(0, str(Path(__file__).parents[1] / "training"))
from scenes import generate, picture

if __name__ == "__main__":
    kinds = {"round": 4, "rod": 6, "spread": 7, "tissue": 6, "sheet": 8, "worm": 8}
    scenes = [generate([2026, n], any_size=0, kinds={kind: 1}) for kind, n in kinds.items()]
    images = [scene.image.squeeze() for scene in scenes]
    found = [overlay(image, csc.segment(image)) for image in images]
    strip = np.vstack([np.hstack([*map(picture, scenes)]), np.hstack(found)])
    Image.fromarray(strip).save(Path(__file__).parent / "images" / "kinds.png")
