"""Train the newest version's U-Net, from the last version's, on generated and real scenes."""

import argparse
import itertools
import time
from collections import deque
from pathlib import Path
from typing import NamedTuple

import numpy as np
import real
import scenes
import stacks
import torch
from torch.nn import functional
from unet import Muon, UNet

from napari_csc.base.cores import on_one_core
from napari_csc.models.targets import IMPORTANCE, LOGITS, SMOOTH, turned
from napari_csc.models.versions import NEWEST, VERSIONS


class Schedule(NamedTuple):
    """A ``batch`` has crops of the last `POOL` scenes. A scene is added ``every`` so many steps."""

    batch: int
    crop: int
    every: int
    steps: int
    layout: torch.memory_format


SCHEDULES = {
    2: Schedule(12, 96, 2, 30_000, torch.channels_last),
    3: Schedule(4, 40, 3, 7_500, torch.channels_last_3d),
}
POOL = 600
# The share of the planes that are real.
REAL = 0.3
# The learning rate of the filters, relative to their size; and that of the biases and the head.
RATE, OTHER_RATE = 9e-4, 5e-4
# The weight of the overlap map in the loss.
OVERLAP = 1.0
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
        shown, truth = planes.tensor_split([UNETS[ndim].input_count], 1)
        yield shown.contiguous(memory_format=schedule.layout), truth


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
    """A run resumes from any ``checkpoint``."""
    outputs = len(IMPORTANCE) + ndim - 2 + UNETS[ndim].sees_overlap
    network = UNet(UNETS[ndim], VERSIONS[NEWEST - 1].unet(ndim).name, outputs)
    network = network.to(memory_format=SCHEDULES[ndim].layout)
    *banks, head = network.filters
    optimisers = [Muon(banks, RATE), torch.optim.Adam([head, *network.biases], OTHER_RATE)]
    schedules = [
        torch.optim.lr_scheduler.LambdaLR(
            o, lambda n: min((n + 1) / 50, 1, 1.25 * (1 - n / steps) + 0.005)
        )
        for o in optimisers
    ]
    holders, done = [network, *optimisers, *schedules], 0
    if checkpoint.exists():
        done, *states = torch.load(checkpoint)
        for holder, state in zip(holders, states, strict=True):
            holder.load_state_dict(state)
    # Half precision is twice as fast on a processor that has it, and many times slower on others.
    in_half = torch.autocast("cpu", torch.bfloat16, torch.cpu._is_avx512_bf16_supported())
    source, began, recent = batches(data, seed, done, ndim), time.monotonic(), deque(maxlen=200)
    for number, (planes, truth) in zip(range(done + 1, steps + 1), source, strict=False):
        with in_half:
            maps = network(planes)
        parts = losses(maps.to(torch.float32, memory_format=torch.contiguous_format), truth, ndim)
        network.zero_grad()
        parts.sum().backward()
        torch.nn.utils.clip_grad_norm_(network.parameters(), 5)
        for stepper in (*optimisers, *schedules):
            stepper.step()
        recent.append(parts.detach().numpy())
        if number % 200 == 0:
            draft = checkpoint.with_suffix(".draft")
            torch.save([number, *(holder.state_dict() for holder in holders)], draft)
            draft.replace(checkpoint)
            seconds = time.monotonic() - began
            print(number, f"{seconds:.0f} s", np.mean(recent, 0).round(3), flush=True)
    return network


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
    torch.set_num_threads(1)
    torch.set_flush_denormal(True)
    steps = options.steps or SCHEDULES[options.ndim].steps
    with on_one_core():
        network = train(options.data, options.ndim, steps, options.seed, options.checkpoint)
    network.export(options.folder)
    options.checkpoint.unlink(missing_ok=True)


if __name__ == "__main__":
    main()
