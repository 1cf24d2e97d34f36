"""What ten times the pixels or voxels cost, under each model."""

import numpy as np
from measuring import header, row, timed
from scipy import ndimage

import napari_csc as csc
from napari_csc.registry import MODELS

DIAMETER = 16
# The smaller image's side, in objects.
ACROSS = {2: 24, 3: 4}


def balls(ndim, times):
    """Blurred, jittered balls on a lattice, as heights from 0 to 1."""
    random, pitch = np.random.default_rng(0), int(1.4 * DIAMETER)
    counts = np.array([ACROSS[ndim] * times, *[ACROSS[ndim]] * (ndim - 1)])
    counts[:2] = (counts[0] // 2, counts[1] * 2) if times > 1 else counts[:2]
    centres = np.argwhere(np.ones(counts)) * pitch + pitch // 2
    free = np.ones(counts * pitch, bool)
    free[tuple((centres + random.integers(-3, 4, centres.shape)).T)] = False
    solid = ndimage.distance_transform_edt(free) < DIAMETER / 2
    heights = ndimage.gaussian_filter(solid.astype(np.float32), 1)
    return heights + 0.08 * random.standard_normal(heights.shape, np.float32)


def run(model, heights):
    coloured = 0.9 - heights[..., None] * (0.5, 0.6, 0.3) if model in ("stain", "kmeans") else None
    shown = {"probability": heights.clip(0, 1), "delta": 1 - 2 * heights}.get(model, heights)
    image = shown if coloured is None else coloured.astype(np.float32)
    settings = {"model": model, "diameter": DIAMETER, "prototypes": "disk"}
    return lambda: timed(csc.segment, image, **settings)[1]


def growth(small, large):
    """The machine's speed drifts, so the two take turns, and the median ratio is taken."""
    small()
    times = np.array([(small(), large(), small()) for _ in range(3)])
    ratios = times[:, 1] / times[:, ::2].mean(axis=1)
    return f"{np.median(ratios):.1f} ({np.median(times[:, 1]):.1f} s)"


def main():
    images = {ndim: [balls(ndim, times) for times in (1, 10)] for ndim in ACROSS}
    header("Model", *(f"{ndim}D" for ndim in ACROSS))
    for model in MODELS:
        pairs = [[run(model, heights) for heights in pair] for pair in images.values()]
        row(f"`{model}`", *(growth(*pair) for pair in pairs))


if __name__ == "__main__":
    main()
