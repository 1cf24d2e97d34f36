"""Train the general model's network on generated scenes, and write its weights."""

import argparse
import io
import itertools
import time
from collections import deque
from pathlib import Path

import numpy as np
import onnx
import torch
from scenes import generate, targets
from torch.nn import functional
from unet import INPUTS, Muon, UNet, start_from

from napari_csc.models.inputs import inputs
from napari_csc.models.network import NEWEST, WEIGHTS
from napari_csc.models.targets import CHANCES, IMPORTANCE, SMOOTH, turned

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
    top, left = random.integers(planes.shape[1] - CROP + 1, size=2)
    return turned(planes[:, top : top + CROP, left : left + CROP], INPUTS, random)


def losses(maps, truth):
    """``teaching/descent.py`` has the slope of this."""
    inside, truth, weight = truth[:, :1] > 0.5, truth[:, :-1], truth[:, -1:]
    chances = functional.binary_cross_entropy_with_logits(
        maps[:, :CHANCES], truth[:, :CHANCES], reduction="none"
    )
    values = functional.smooth_l1_loss(
        maps[:, CHANCES:], truth[:, CHANCES:], reduction="none", beta=SMOOTH
    )
    parts = (torch.cat([chances, values * inside], 1) * weight).mean((0, 2, 3))
    return parts * torch.from_numpy(IMPORTANCE)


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
    """The graph, and beside it the weights, which teaching reads and changes."""
    file, sides = io.BytesIO(), {0: "planes", 2: "y", 3: "x"}
    network = network.to(memory_format=torch.contiguous_format).eval()
    torch.onnx.export(
        network, torch.zeros(1, INPUTS, 32, 32), file, dynamo=False, opset_version=17,
        input_names=["inputs"], output_names=["maps"],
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
