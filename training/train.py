"""Train the general model's network on generated scenes, and write its weights."""

import argparse
import io
import itertools
import time
from collections import deque
from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple

import numpy as np
import onnx
import scenes
import stacks
import torch
from torch.nn import functional
from unet import Muon, UNet, start_from

from napari_csc.models.network import WEIGHTS
from napari_csc.models.targets import IMPORTANCE, LOGITS, SMOOTH, turned
from napari_csc.models.versions import NEWEST, VERSIONS


class Schedule(NamedTuple):
    """A ``batch`` has crops of the last `POOL` scenes. A scene is added ``every`` so many steps."""

    generate: Callable
    batch: int
    crop: int
    every: int
    steps: int
    layout: torch.memory_format


SCHEDULES = {
    2: Schedule(scenes.generate, 12, 96, 1, 34_000, torch.channels_last),
    3: Schedule(stacks.generate, 4, 40, 3, 7_500, torch.channels_last_3d),
}
POOL = 600
UNETS = {ndim: VERSIONS[NEWEST].unet(ndim) for ndim in SCHEDULES}


def example(seed, ndim):
    scene, random = SCHEDULES[ndim].generate(seed), np.random.default_rng(seed)
    unet = UNETS[ndim]
    if ndim == 2 or random.random() < 0.88:
        return np.concatenate([unet.inputs(scene.shown), scenes.targets(scene)], dtype="f2")
    # A thin stack is mirrored, as the product does it. Its mirror images count for nothing.
    side, depth = len(scene.labels), random.integers(4, 20)
    own = slice((side - depth) // 2, (side + depth) // 2)
    pads, maps = [(0, 0), (own.start, side - own.stop), (0, 0), (0, 0)], scenes.targets(scene)
    shown = np.pad(unet.inputs(scene.shown[own]), pads, "symmetric")
    return np.concatenate([shown, np.pad(maps[:, own], pads)], dtype="f2")


def batches(seed, first_step, ndim):
    schedule, random = SCHEDULES[ndim], np.random.default_rng([seed, first_step])
    examples = (example([seed, number], ndim) for number in itertools.count(first_step))
    pool = deque(itertools.islice(examples, POOL // 4), POOL)
    inputs = UNETS[ndim].input_count
    for number in itertools.count():
        pool.extend(itertools.islice(examples, number % schedule.every == 0))
        crops = [
            _crop(pool[n], ndim, random) for n in random.integers(len(pool), size=schedule.batch)
        ]
        shown, truth = torch.from_numpy(np.array(crops)).float().tensor_split([inputs], 1)
        yield shown.contiguous(memory_format=schedule.layout), truth


def _crop(planes, ndim, random):
    corner = random.integers(planes.shape[1] - SCHEDULES[ndim].crop + 1, size=ndim)
    crop = planes[:, *map(slice, corner, corner + SCHEDULES[ndim].crop)]
    return turned(crop, UNETS[ndim].input_count, random)


def losses(maps, truth):
    """``teaching/descent.py`` has the gradient of this loss."""
    inside, truth, weight = truth[:, :1] > 0.5, truth[:, :-1], truth[:, -1:]
    chances = functional.binary_cross_entropy_with_logits(
        maps[:, :LOGITS], truth[:, :LOGITS], reduction="none"
    )
    values = functional.smooth_l1_loss(
        maps[:, LOGITS:], truth[:, LOGITS:], reduction="none", beta=SMOOTH
    )
    parts = (torch.cat([chances, values * inside], 1) * weight).flatten(2).mean((0, 2))
    # A volume has a third offset to the centre.
    return parts * torch.from_numpy(np.insert(IMPORTANCE, LOGITS, [1] * (maps.ndim - 4)))


def train(ndim, steps, seed, checkpoint):
    """The network for planes starts from weights 1. A run resumes from any ``checkpoint``."""
    torch.manual_seed(seed)
    network = UNet(UNETS[ndim], ndim).to(memory_format=SCHEDULES[ndim].layout)
    banks = [p for name, p in network.named_parameters() if p.ndim > 1 and "head" not in name]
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
    source = batches(seed, done, ndim)
    if not done and ndim == 2:
        start_from(network, WEIGHTS / "maps-1.onnx", torch.cat([next(source)[0] for _ in range(8)]))
    began, recent = time.monotonic(), deque(maxlen=200)
    for number, (planes, truth) in zip(range(done + 1, steps + 1), source, strict=False):
        # A few crops are a poor sample to normalise by, so the last steps use the running means.
        network.train(number < 0.85 * steps)
        parts = losses(network(planes), truth)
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
    """Write the graph, and the weights in a file of their own, so that teaching can change them."""
    file, ndim = io.BytesIO(), network.ndim
    sides = {0: "planes", **dict(enumerate("zyx"[-ndim:], 2))}
    network = network.to(memory_format=torch.contiguous_format).eval()
    torch.onnx.export(
        network, torch.zeros(1, UNETS[ndim].input_count, *[32] * ndim), file, dynamo=False,
        opset_version=17, input_names=["inputs"], output_names=["maps"],
        dynamic_axes={"inputs": sides, "maps": sides},
    )  # fmt: skip
    model, arrays = onnx.load_from_string(file.getvalue()), {}
    tensors = {tensor.name: tensor for tensor in model.graph.initializer}
    for number, node in enumerate(node for node in model.graph.node if node.op_type == "Conv"):
        for place, kind in enumerate(("filters", "bias"), 1):
            tensor = tensors[node.input[place]]
            node.input[place] = tensor.name = f"{kind} {number}"
            arrays[tensor.name] = onnx.numpy_helper.to_array(tensor)
            onnx.external_data_helper.set_external_data(tensor, path.with_suffix(".npz").name)
            tensor.ClearField("raw_data")
    path.write_bytes(model.SerializeToString())
    np.savez(path.with_suffix(".npz"), **arrays)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path, help="where the weights go")
    parser.add_argument("--ndim", type=int, choices=SCHEDULES, default=2, help="3 is for volumes")
    parser.add_argument("--steps", type=int)
    parser.add_argument(
        "--checkpoint", type=Path, default=Path("training.pt"), help="to resume from"
    )
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--threads", type=int, default=1)
    options = parser.parse_args()
    torch.set_num_threads(options.threads)
    torch.set_flush_denormal(True)
    schedule = SCHEDULES[options.ndim]
    network = train(options.ndim, options.steps or schedule.steps, options.seed, options.checkpoint)
    export(network, options.folder / f"{UNETS[options.ndim].name}.onnx")
    options.checkpoint.unlink(missing_ok=True)


if __name__ == "__main__":
    main()
