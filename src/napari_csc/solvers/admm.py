"""The paper's consensus ADMM (section 2.2), without its copy of α for every pixel.

Each pixel's multiplier ω is (previous ρ − ρ) − t·a for one number t, so the same iterates need
only t, which is kept here as the relief u = Δ·(t/ξ − 1). The closed-form proximal operator of
max(aᵀα, b) is then one clip. Blocks of pixels are independent but for vectors of atom length.
"""

import math
from collections.abc import Iterator
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from napari_csc.base.arrays import FloatArray
from napari_csc.base.control import Watch
from napari_csc.solvers.primal_dual import project
from napari_csc.solvers.program import Program, Solution

_CHECK_EVERY = 25
# The method has stalled when this many checks lower the gap by less than a tenth.
_PATIENCE = 60


class Reply(NamedTuple):
    """A block's part of the prices Bᵀy, of ``paid`` = Σu⁺, and of G at the given weights."""

    prices: FloatArray
    paid: float
    fit: float


class Block:
    """Some pixels and their multipliers."""

    def __init__(self, program: Program, xi: float) -> None:
        self._program, delta = program, program.delta
        cover = program.dictionary.superpose(np.ones(len(program.lam))).ravel()
        self._step = 1 / (xi * np.maximum(np.rint(cover), 1e-12))
        self._knee = (delta < 0) | program.positive
        self._relief = program.boxed(-delta)

    def step(self, ahead: FloatArray, weights: FloatArray | None) -> Reply:
        program = self._program
        level = program.dictionary.superpose(ahead).ravel()
        self._relief = program.boxed(self._relief + self._step * (level - self._knee))
        prices = program.dictionary.correlate(program.delta + self._relief)
        fit = 0.0 if weights is None else program.objective(weights)
        return Reply(prices, float(np.maximum(self._relief, 0).sum()), fit)


def iterates(program: Program, xi: float, client: Any = None) -> Iterator[tuple[FloatArray, Reply]]:
    """The consensus ρ before each step, with the blocks' replies to that step.

    The objective is in every `_CHECK_EVERY`-th reply, starting with the first.
    """
    count = 1 if client is None else max(len(client.nthreads()), 1)
    parts = _slabs(program, count)
    if client is None:
        blocks = [Block(part, xi) for part in parts]
    else:
        workers = sorted(client.nthreads()) or [None]
        pairs = zip(parts, workers, strict=False)
        futures = [
            client.submit(Block, part, xi, actor=True, workers=w, pure=False) for part, w in pairs
        ]
        with client.as_current():
            blocks = client.gather(futures)
    rho = previous = np.zeros(len(program.lam))
    step = xi / program.delta.size
    for number in range(2**62):
        weights = None if number % _CHECK_EVERY else rho
        replies: list[Any] = [block.step(2 * rho - previous, weights) for block in blocks]
        replies = replies if client is None else [reply.result() for reply in replies]
        reply = Reply._make(map(sum, zip(*replies, strict=True)))
        yield rho, reply
        previous, rho = rho, _proximal(program, rho - step * reply.prices, step)


def _slabs(program: Program, count: int) -> list[Program]:
    """The program cut along its first axis. The slabs have no λ, which `_proximal` applies."""
    dictionary, slabs = program.dictionary, []
    delta = program.delta.reshape(dictionary.shape)
    for rows in np.array_split(np.arange(len(delta)), min(count, len(delta))):
        centres = dictionary.centres.copy()
        centres[:, 0] -= rows[0]
        part = replace(dictionary, shape=delta[rows].shape, centres=centres)
        slabs.append(
            replace(program, delta=delta[rows].ravel(), dictionary=part, lam=0 * program.lam)
        )
    return slabs


def _proximal(program: Program, point: FloatArray, step: float) -> FloatArray:
    """Soft thresholding by λ, and the projection onto the budget."""
    size = np.maximum((point if program.positive else np.abs(point)) - step * program.lam, 0)
    if math.isfinite(program.tau):
        for begin, end in zip(program.group_starts, program.group_starts[1:], strict=False):
            project(size, np.ones(len(size)), begin, end, program.tau, 0.0)
    return size * np.sign(point)


def solve_admm(program: Program, tol: float, watch: Watch, client: Any = None) -> Solution:
    best, objective = np.zeros(len(program.lam)), 0.0
    bound, gaps = -program.total_gain, list[float]()
    for number, (rho, reply) in enumerate(iterates(program, penalty(program), client)):
        if watch.interruption():
            break
        if number % _CHECK_EVERY:
            continue
        bound = max(bound, program.lower_bound(reply.paid, reply.prices))
        value = reply.fit + float((program.lam * np.abs(rho)).sum())
        if value < objective:
            best, objective = rho, value
        gaps.append(program.gap(objective, bound))
        watch.report("Solving", gaps[-1])
        if gaps[-1] <= tol or (len(gaps) > _PATIENCE and gaps[-1] > 0.9 * gaps[-_PATIENCE]):
            break
    return program.solution(program.feasible(best), bound, tol, watch.interruption())


def penalty(program: Program) -> float:
    """The paper's ξ, which it leaves open. This one makes the iterates free of Δ's scale."""
    cover = program.dictionary.table.areas[program.dictionary.pose].sum() / program.delta.size
    return float(10 / np.abs(program.delta).mean() / np.sqrt(max(cover, 1)))
