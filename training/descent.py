"""The training loop of the U-Nets."""

import time
from collections import deque

import numpy as np
import torch

from napari_csc.base.cores import on_one_core

# The learning rate of the filters, and that of the biases and the head.
RATE, OTHER_RATE = 1.5e-3, 5e-4


@on_one_core()
def descend(network, batches, losses, steps, checkpoint):
    """``batches(first_step)`` yields inputs and targets. A run resumes from any ``checkpoint``."""
    torch.set_num_threads(1)
    torch.set_flush_denormal(True)
    layout = {2: torch.channels_last, 3: torch.channels_last_3d}[network.ndim]
    network = network.to(memory_format=layout)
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
    began, recent = time.monotonic(), deque(maxlen=200)
    for number, (planes, truth) in zip(range(done + 1, steps + 1), batches(done), strict=False):
        with _in_half():
            maps = network(planes.contiguous(memory_format=layout))
        parts = losses(maps.to(torch.float32, memory_format=torch.contiguous_format), truth)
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
            mean = np.mean(recent, 0).round(3)
            print(f"{network.layers.name} {number} {seconds:.0f} s {mean}", flush=True)
    return network


def _in_half():
    """Half precision is twice as fast on a processor that has it, and far slower on others."""
    return torch.autocast("cpu", torch.bfloat16, torch.cpu._is_avx512_bf16_supported())


class Muon(torch.optim.Optimizer):
    """Momentum whose step for each filter bank is made orthogonal (Jordan and others, 2024).

    PyTorch's own takes only matrices. The rate is about the length of each filter's step.
    """

    def __init__(self, parameters, lr, momentum=0.92):
        super().__init__(parameters, {"lr": lr})
        self.momentum = momentum

    @torch.no_grad()
    def step(self):
        for group in self.param_groups:
            for weight in group["params"]:
                state = self.state[weight]
                if not state:
                    state["average"] = torch.zeros_like(weight)
                state["average"].lerp_(weight.grad, 1 - self.momentum)
                move = weight.grad.lerp(state["average"], self.momentum).flatten(1)
                weight.sub_(_orthogonal(move).reshape(weight.shape), alpha=group["lr"])


def _orthogonal(matrix):
    """With singular values near 1, by five steps of Newton and Schulz."""
    matrix = matrix / (matrix.norm() + 1e-12)
    with _in_half():
        for _ in range(5):
            gram = matrix @ matrix.T
            factor = torch.addmm(gram, gram, gram, beta=-4.775, alpha=2.0315)
            matrix = torch.addmm(matrix, factor, matrix, beta=3.4445)
    return matrix
