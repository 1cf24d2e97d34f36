"""Train the newest version's U-Net, from the last version's, on generated and real scenes."""

import argparse
import itertools
from collections import deque
from functools import partial
from pathlib import Path
from typing import NamedTuple

import numpy as np
import real
import scenes
import stacks
import torch
from descent import descend
from torch.nn import functional
from unet import UNet

from napari_csc.models.targets import IMPORTANCE, LOGITS, OVERLAP, SMOOTH, turned
from napari_csc.models.versions import NEWEST, VERSIONS


class Schedule(NamedTuple):
    """A ``batch`` has crops of the last `POOL` scenes. A scene is added ``every`` so many steps."""

    batch: int
    crop: int
    every: int
    steps: int


SCHEDULES = {2: Schedule(8, 112, 2, 30_000), 3: Schedule(4, 40, 3, 7_500)}
POOL = 600
# The share of the planes that are real.
REAL = 0.22
UNETS = {ndim: VERSIONS[NEWEST].unet(ndim) for ndim in SCHEDULES}


def example(data, seed, ndim):
    """A scene's input planes, its targets and its weights in the loss."""
    random, inputs = np.random.default_rng([*seed, 1]), UNETS[ndim].inputs
    if ndim == 2:
        scene = real.generate(data, seed) if random.random() < REAL else scenes.generate(seed)
        side, own = SCHEDULES[2].crop, (slice(None),) * 2
    else:
        scene = stacks.generate(seed)
        side = len(scene.labels)
        depth = side if random.random() < 0.88 else random.integers(4, 20)
        own = (slice((side - depth) // 2, (side + depth) // 2),)
    shown, maps = inputs(scene.shown[own]), scenes.targets(scene)[:, *own]
    # A small image or a thin stack is mirrored, as in the product. The mirror image has no weight.
    missing = np.maximum(side - np.array(shown.shape[1:]), 0)
    pads = [(0, 0), *zip(missing // 2, missing - missing // 2, strict=True)]
    return np.concatenate([np.pad(shown, pads, "symmetric"), np.pad(maps, pads)], dtype="f2")


def batches(data, seed, first_step, ndim):
    schedule, random = SCHEDULES[ndim], np.random.default_rng([seed, first_step])
    examples = (example(data, [seed, number], ndim) for number in itertools.count(first_step))
    pool = deque(itertools.islice(examples, POOL // 4), POOL)
    for number in itertools.count():
        pool.extend(itertools.islice(examples, number % schedule.every == 0))
        crops = [
            _crop(pool[n], ndim, random) for n in random.integers(len(pool), size=schedule.batch)
        ]
        planes = torch.from_numpy(np.array(crops)).float()
        yield planes.tensor_split([UNETS[ndim].input_count], 1)


def _crop(planes, ndim, random):
    corner = random.integers(np.array(planes.shape[1:]) - SCHEDULES[ndim].crop + 1)
    crop = planes[:, *map(slice, corner, corner + SCHEDULES[ndim].crop)]
    return turned(crop, UNETS[ndim].input_count, random)


def losses(maps, truth, ndim):
    """One for each map. ``teaching/descent.py`` has the gradient of their sum."""
    # A volume has a third offset to the centre.
    importance = np.insert(IMPORTANCE, LOGITS, [1] * (ndim - 2)).tolist()
    inside, weight, parts = truth[:, 0] > 0.5, truth[:, -1], []
    for n, (found, wanted) in enumerate(zip(maps.unbind(1), truth.unbind(1), strict=False)):
        known, wanted = weight * (wanted == wanted), wanted.nan_to_num()
        if LOGITS <= n < len(importance):
            errors = functional.smooth_l1_loss(found, wanted, reduction="none", beta=SMOOTH)
            parts.append(importance[n] * (errors * (known * inside)).mean())
        else:
            error = functional.binary_cross_entropy_with_logits(found, wanted, known)
            parts.append([*importance, OVERLAP][n] * error)
    return torch.stack(parts)


def train(data, ndim, steps, seed, checkpoint):
    outputs = len(IMPORTANCE) + ndim - 2 + UNETS[ndim].sees_overlap
    torch.manual_seed(seed)
    network = UNet(UNETS[ndim], VERSIONS[NEWEST - 1].unet(ndim).name, outputs)
    source, loss = partial(batches, data, seed, ndim=ndim), partial(losses, ndim=ndim)
    return descend(network, source, loss, steps, checkpoint)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path, help="the folder of real training sets")
    parser.add_argument("folder", type=Path, help="where the weights go")
    parser.add_argument("--ndim", type=int, choices=SCHEDULES, default=2, help="3 is for volumes")
    parser.add_argument("--steps", type=int)
    parser.add_argument(
        "--checkpoint", type=Path, default=Path("training.pt"), help="to resume from"
    )
    parser.add_argument("--seed", type=int, default=0)
    options = parser.parse_args()
    steps = options.steps or SCHEDULES[options.ndim].steps
    network = train(options.data, options.ndim, steps, options.seed, options.checkpoint)
    network.export(options.folder)
    options.checkpoint.unlink(missing_ok=True)


if __name__ == "__main__":
    main()
