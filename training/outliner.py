"""Train the outline network, from the last version's U-Net, on generated and real scenes."""

import argparse
import itertools
from collections import deque
from functools import partial
from pathlib import Path

import numpy as np
import real
import scenes
import torch
from descent import descend
from randomness import soft_step
from scipy import ndimage
from torch.nn import functional
from unet import UNet

from napari_csc.models.outliner import Prompt, shown, step_for
from napari_csc.models.versions import NEWEST, VERSIONS

WEIGHTS = VERSIONS[NEWEST]
KINDS = {
    "heap": 36, "fibre": 11, "round": 19, "tissue": 7, "rod": 6, "worm": 1, "sheet": 5,
    "spread": 9, "pile": 6, "squame": 10,
}  # fmt: skip
# A batch has crops of the last `POOL` scenes, and a scene is added at every few steps.
BATCH, POOL, EVERY, STEPS = 20, 400, 2, 32_000
# The shares of the scenes that are real, of the points that are on no object, and of the crops
# that are at a wrong zoom.
REAL, ON_NOTHING, WRONG_ZOOM = 0.25, 0.05, 0.12


class Source:
    """A scene, ready for many prompts."""

    def __init__(self, scene):
        self.image, self.labels, layout = scene.shown, scene.labels, scene.layout
        self.edge, self.boxes = layout.edge, ndimage.find_objects(self.labels)
        self.wholes = layout.wholes if layout.overlaps else None
        self.seen, self.hides_unknown = scene.seen, bool(np.isnan(layout.cover[0, 0]))
        # Objects that overlap others are asked about more often, and those at the border less.
        flat, border = self.labels.ravel(), np.r_[self.labels[[0, -1]].T, self.labels[:, [0, -1]]]
        areas, covered = np.bincount(flat), np.bincount(flat, layout.cover.ravel() > 1.5)
        self.odds = (1 + 2.0 * (covered > 0) * layout.overlaps) * (areas >= 12)
        self.odds[border] *= 0.25
        self.odds[0] = 0

    def masks(self, number):
        """One object's whole mask, its visible part, and where the first of these is known."""
        masks, box = np.zeros((3, *self.labels.shape), np.float32), self.boxes[number - 1]
        masks[:2, *box] = (self.labels[box] == number) * soft_step(self.edge[box] + 0.3)
        if self.wholes:
            box, depth = self.wholes[number - 1]
            masks[0][box] = soft_step(depth) * self.seen[box]
        masks[2] = (self.labels == 0) | (masks[1] > 0) if self.hides_unknown else 1
        return masks

    def example(self, random):
        """The input planes; and the two masks, their weights, and their areas beyond the crop."""
        masks = self.masks(random.choice(len(self.odds), p=self.odds / self.odds.sum()))
        whole, visible = (
            np.array(np.divmod(np.flatnonzero(m > 0.5), m.shape[1])) for m in masks[:2]
        )
        spread = np.linalg.eigvalsh(np.cov(whole))
        step = step_for(np.sqrt(4 / np.pi * whole.shape[1]), 3.7 * np.sqrt(spread[1]))
        step = min(step, max(masks[0].sum() / (4 * np.sqrt(spread[1]) + 1) / 3.5, 0.4))
        step *= random.lognormal(0, 0.8 if random.random() < WRONG_ZOOM else 0.22)
        step = max(step, 0.25) * random.lognormal(0, 0.04, 2)
        # People and the product mostly point well within an object.
        some = visible[:, random.integers(visible.shape[1], size=random.choice([1, 4, 20]))]
        point = some[:, self.edge[*some].argmax()] + random.uniform(-0.5, 0.5, 2)
        centre = point if random.random() < 0.5 else whole.mean(axis=1)
        centre = (
            point + (centre - point).clip(-22 * step, 22 * step) + random.normal(0, 2, 2) * step
        )
        is_object = True
        if random.random() < ON_NOTHING:
            some = random.integers(self.labels.shape, size=(3, 2))
            if self.edge[*(away := some[np.abs(self.edge[*some.T] + 4).argmin()])] < -1.5:
                point, centre, is_object = away, away + random.normal(0, 2, 2) * step, False
        prompt = Prompt(point, centre.clip(0, np.array(self.labels.shape) - 1), step)
        on_image = prompt.on_image(self.labels.shape)
        *wanted, known = np.moveaxis(prompt.crop(np.moveaxis(masks, 0, -1)), -1, 0) * on_image
        beyond = masks[0].sum() / step.prod() - wanted[0].sum()
        truth = np.array([*wanted, known, on_image, beyond + 0 * known]) * is_object
        return np.concatenate([shown(self.image, prompt, WEIGHTS.outliner), truth], dtype="f4")


def source(data, seed):
    random = np.random.default_rng([*seed, 1])
    if random.random() < REAL:
        return Source(real.generate(data, seed, 192, 0.5, (18, 40)))
    kind = str(random.choice([*KINDS], p=np.array([*KINDS.values()]) / sum(KINDS.values())))
    sizes = (7, 16) if kind in ("fibre", "rod", "worm") else (20, 44)
    return Source(scenes.generate(seed, 176, 0.55, {kind: 1}, sizes))


def batches(data, seed, first_step):
    random = np.random.default_rng([seed, 5, first_step])
    sources = (source(data, [seed, 5, number]) for number in itertools.count(first_step))
    sources = (each for each in sources if each.odds.any())
    pool = deque(itertools.islice(sources, POOL // 4), POOL)
    for number in itertools.count():
        pool.extend(itertools.islice(sources, number % EVERY == 0))
        crops = [pool[n].example(random) for n in random.integers(len(pool), size=BATCH)]
        yield torch.from_numpy(np.array(crops)).tensor_split([WEIGHTS.outliner.input_count], 1)


def losses(maps, truth):
    """Those of the two masks, of the whole mask's IoU, and of the chance that this is over ½."""
    logits, wanted, known, beyond = maps[:, :2], truth[:, :2], truth[:, 2:4], truth[:, 4, 0, 0]
    errors = functional.binary_cross_entropy_with_logits(logits, wanted, known, reduction="none")
    # Small objects count about as much as large ones.
    of_masks = (errors.sum((2, 3)) / (wanted.sum((2, 3)) + 250)).mean(0)
    found, true = (logits[:, 0] > 0) * known[:, 0], wanted[:, 0] * known[:, 0]
    shared = (found * true).sum((1, 2))
    iou = shared / ((found + true).sum((1, 2)) + beyond - shared + 1e-6)
    weights = logits[:, :1].detach().sigmoid() + 1e-4
    said = (maps[:, 2:] * weights).sum((2, 3)) / weights.sum((2, 3))
    of_quality = functional.binary_cross_entropy_with_logits(
        said, torch.stack([iou, (iou > 0.5).float()], 1), reduction="none"
    )
    return torch.cat(
        [of_masks * torch.tensor([3, 2]), of_quality.mean(0) * torch.tensor([0.6, 0.2])]
    )


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path, help="the folder of real training sets")
    parser.add_argument("folder", type=Path, help="where the weights go")
    parser.add_argument("--steps", type=int, default=STEPS)
    parser.add_argument("--checkpoint", type=Path, default=Path("outliner.pt"))
    parser.add_argument("--seed", type=int, default=0)
    options = parser.parse_args()
    torch.manual_seed(options.seed)
    network = UNet(WEIGHTS.outliner, VERSIONS[NEWEST - 1].planes.name, 4)
    with torch.no_grad():
        # Both masks start as the body map, and the two qualities as nothing.
        for array in (network.filters[-1], network.biases[-1]):
            array[4:8], array[8:] = array[:4], 0
    data = partial(batches, options.data, options.seed)
    descend(network, data, losses, options.steps, options.checkpoint).export(options.folder)
    options.checkpoint.unlink(missing_ok=True)


if __name__ == "__main__":
    main()
