"""Train the general model's network on generated scenes, and write its weights."""

import argparse
import itertools
import time
from collections import deque
from pathlib import Path

import numpy as np
import torch
from scenes import generate, targets
from torch.nn import functional
from unet import INPUTS, Muon, UNet, start_from

from napari_csc.models.network import NEWEST, WEIGHTS, inputs

BATCH, CROP = 12, 96
# Crops come from the last scenes, of which this many are new at each step.
POOL, FRESH = 600, 1


def example(seed):
    scene = generate(seed)
    planes = inputs(scene.shown, NEWEST)
    return np.concatenate([planes, targets(scene)]).astype(np.float16)


def batches(seed, first_step):
    random = np.random.default_rng([seed, first_step])
    examples = (example([seed, number]) for number in itertools.count(FRESH * first_step))
    pool = deque(itertools.islice(examples, POOL // 4), POOL)
    while True:
        pool.extend(itertools.islice(examples, FRESH))
        crops = [_crop(pool[n], random) for n in random.integers(len(pool), size=BATCH)]
        batch = torch.from_numpy(np.array(crops)).float()
        yield batch[:, :INPUTS].contiguous(memory_format=torch.channels_last), batch[:, INPUTS:]


def _crop(planes, random):
    """A random window, flipped and turned. The two planes that are a direction turn with it."""
    top, left = random.integers(planes.shape[1] - CROP + 1, size=2)
    crop, down, right = (
        planes[:, top : top + CROP, left : left + CROP].copy(),
        INPUTS + 4,
        INPUTS + 5,
    )
    for axis, plane in ((1, down), (2, right)):
        if random.integers(2):
            crop = np.flip(crop, axis)
            crop[plane] *= -1
    if random.integers(2):
        crop = crop.swapaxes(1, 2)
        crop[[down, right]] = crop[[right, down]]
    return crop


def losses(maps, truth):
    inside = (truth[:, :1] > 0.5).float()
    truth, meeting = truth[:, :-1], truth[:, -1:]
    # Small objects count for more than their area.
    weight = 1 + 0.5 * inside * torch.exp(-2 * truth[:, 6:7]).clamp(0.3, 8) + 1.5 * meeting
    chances = functional.binary_cross_entropy_with_logits(
        maps[:, :4], truth[:, :4], reduction="none"
    )
    values = functional.smooth_l1_loss(maps[:, 4:], truth[:, 4:], reduction="none", beta=0.2)
    parts = torch.cat([chances * weight, values * inside * weight], 1).mean((0, 2, 3))
    return parts * torch.tensor([1.0, 3, 2, 2, 1, 1, 0.6, 0.4])


def train(steps, seed, checkpoint):
    """It starts from weights 1, or goes on from the ``checkpoint`` of an interrupted run."""
    torch.manual_seed(seed)
    network = UNet().to(memory_format=torch.channels_last)
    banks = [p for name, p in network.named_parameters() if p.ndim == 4 and "head" not in name]
    others = [p for p in network.parameters() if all(p is not bank for bank in banks)]
    optimisers = [Muon(banks, 0.012), torch.optim.AdamW(others, 3e-3, weight_decay=0)]
    schedules = [
        torch.optim.lr_scheduler.LambdaLR(
            o, lambda n: min((n + 1) / 30, 1, 1.4 * (1 - n / steps) + 0.01)
        )
        for o in optimisers
    ]
    holders, done = [network, *optimisers, *schedules], 0
    if checkpoint.exists():
        done, *states = torch.load(checkpoint)
        for holder, state in zip(holders, states, strict=True):
            holder.load_state_dict(state)
    source = batches(seed, done)
    if not done:
        start_from(network, WEIGHTS / "maps-1.onnx", torch.cat([next(source)[0] for _ in range(8)]))
    began, recent = time.monotonic(), deque(maxlen=200)
    for number, (planes, truth) in zip(range(done + 1, steps + 1), source, strict=False):
        parts = losses(network(planes)[0], truth)
        network.zero_grad()
        parts.sum().backward()
        for stepper in (*optimisers, *schedules):
            stepper.step()
        recent.append(parts.detach().numpy())
        if number % 200 == 0:
            draft = checkpoint.with_suffix(".draft")
            torch.save([number, *(holder.state_dict() for holder in holders)], draft)
            draft.replace(checkpoint)
            print(
                number, f"{time.monotonic() - began:.0f} s", np.mean(recent, 0).round(3), flush=True
            )
    return network


def export(network, path):
    sides, halves = {0: "planes", 2: "y", 3: "x"}, {0: "planes", 2: "rows", 3: "columns"}
    network = network.to(memory_format=torch.contiguous_format).eval()
    torch.onnx.export(
        network, torch.zeros(1, INPUTS, 32, 32), path, dynamo=False, opset_version=17,
        input_names=["inputs"], output_names=["maps", "features"],
        dynamic_axes={"inputs": sides, "maps": sides, "features": halves},
    )  # fmt: skip


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path, help="where the weights go")
    parser.add_argument("--steps", type=int, default=34_000)
    parser.add_argument(
        "--checkpoint", type=Path, default=Path("training.pt"), help="to resume from"
    )
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--threads", type=int, default=1)
    options = parser.parse_args()
    torch.set_num_threads(options.threads)
    torch.set_flush_denormal(True)
    network = train(options.steps, options.seed, options.checkpoint)
    export(network, options.folder / f"maps-{NEWEST}.onnx")
    options.checkpoint.unlink(missing_ok=True)


if __name__ == "__main__":
    main()
