"""Load the labelled images and the fixed problems that the benchmarks run on."""

from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
import pandas as pd
from skimage import draw
from skimage.segmentation import find_boundaries

import napari_csc as csc
from napari_csc.io import read_image


@dataclass(frozen=True)
class Labelled:
    """``diameter`` is the median of the true objects', in pixels of the last axis."""

    name: str
    image: np.ndarray
    truth: np.ndarray
    diameter: float
    spacing: tuple | None = None
    wholes: np.ndarray | None = None

    @property
    def grey(self):
        return self.image if self.image.ndim == self.truth.ndim else self.image.mean(axis=-1)

    @property
    def contrast(self):
        """Against the background; in a sheet of cells, against the walls."""
        outside = find_boundaries(self.truth) if self.truth.all() else self.truth == 0
        return self.grey[~outside].mean() - self.grey[outside].mean()

    @property
    def polarity(self):
        return "bright" if self.contrast > 0 else "dark"

    def noisy(self, strength, seed):
        noise = np.random.default_rng(seed).standard_normal(self.image.shape)
        return replace(
            self, image=(self.image + strength * self.contrast * noise).astype(np.float32)
        )

    def uncut(self):
        """The labels of the objects that the border does not cut."""
        faces = [self.truth.take([0, -1], axis).ravel() for axis in range(self.truth.ndim)]
        return np.setdiff1d(self.truth, np.concatenate([[0], *faces]))

    def middle(self, side):
        window = tuple(slice(max(n - side, 0) // 2, (n + side) // 2) for n in self.truth.shape)
        return replace(self, image=self.image[window], truth=self.truth[window])

    def example(self):
        """The object of median area among those that the border does not cut."""
        truth, areas, whole = self.truth, np.bincount(self.truth.ravel()), self.uncut()
        return truth == whole[np.argsort(areas[whole], kind="stable")[len(whole) // 2]]


def labelled_set(folder, role="score"):
    """The images of a folder that has ``index.csv``, ``images/`` and ``masks/``.

    Where the index gives each a role, they are those of the ``role``.
    """
    items, index = [], pd.read_csv(Path(folder) / "index.csv", dtype={"name": str})
    for row in (index[index["role"] == role] if "role" in index else index).itertuples():
        image, truth = (
            read_image(next(Path(folder, part).glob(f"{row.name}.*")))
            for part in ("images", "masks")
        )
        items.append(
            Labelled(
                row.name, image.data, truth.data.astype(np.int32), row.median_diam_px, image.spacing
            )
        )
    return items


def overlapping(seed, side=256, count=30, diameter=28):
    """Disks and ellipses, up to 40% of each under the others, at 0 dB.

    Every second shape is dropped onto an earlier one, so that most overlap.
    """
    random, masks, centres = np.random.default_rng(seed), [], []
    while len(masks) < count:
        radius = diameter / 2 * random.uniform(0.8, 1.2)
        stretch = np.sqrt(random.choice([1, random.uniform(1.2, 1.8)]))
        centre = random.uniform(24, side - 24, 2)
        if len(masks) % 2:
            near = (
                centres[random.integers(len(centres))] + random.uniform(-1, 1, 2) * 0.8 * diameter
            )
            centre = np.clip(near, 24, side - 24)
        mask = np.zeros((side, side), bool)
        mask[
            draw.ellipse(
                *centre, radius / stretch, radius * stretch, mask.shape, random.uniform(0, np.pi)
            )
        ] = True
        shared = np.sum([*masks, mask], axis=0) > 1
        if all(shared[each].mean() <= 0.4 for each in [*masks, mask]):
            masks.append(mask)
            centres.append(centre)
    wholes = np.array(masks)
    clean = wholes.any(axis=0).astype(float)
    image = clean + clean.std() * random.standard_normal(clean.shape)
    truth = (wholes * np.arange(1, count + 1)[:, None, None]).max(axis=0)
    typical = float(np.median(np.sqrt(4 / np.pi * wholes.sum(axis=(1, 2)))))
    return Labelled(f"overlap{seed}", image, truth, typical, wholes=wholes)


def fixed_problem(path):
    """Δ, the truth, and the masks with their centres."""
    stored = np.load(path)
    count = sum(name.startswith("mask_") for name in stored)
    masks, centres = ([stored[f"{kind}_{k}"] for k in range(count)] for kind in ("mask", "centres"))
    return stored["delta"].astype(float), stored["truth"], masks, centres


def dictionary_of(path):
    delta, _, masks, centres = fixed_problem(path)
    return delta, csc.Dictionary.from_masks(delta.shape, masks, centres)
