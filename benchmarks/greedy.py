"""A greedy choice among the atoms that the linear program was offered, at the same prices."""

import numpy as np

from napari_csc.base.control import Watch
from napari_csc.solvers import Selection
from napari_csc.stages.draw import draw
from napari_csc.stages.problem import Choice


def greedy_labels(result):
    return greedy_drawing(result).labels


def greedy_drawing(result):
    """Take the atoms by their profit for each cell, each if it still lowers the energy."""
    problem = result.workings.problem
    program, (starts, ends, first) = problem.program(), problem.dictionary.placed
    profit = -problem.dictionary.correlate(program.delta.reshape(problem.grid.shape)) - program.lam
    # What covering each cell once more would cost.
    cost, taken = program.delta.copy(), []
    for atom in np.argsort(-profit / np.maximum(problem.dictionary.areas(), 1))[
        : (profit > 0).sum()
    ]:
        runs = [slice(starts[r], ends[r]) for r in range(first[atom], first[atom + 1])]
        if sum(cost[run].sum() for run in runs) + program.lam[atom] < 0:
            taken.append(atom)
            for run in runs:
                cost[run] = np.maximum(program.delta[run], 0) + program.overlap
    ones = np.ones(len(taken), int)
    choice = Choice(problem, Selection(np.array(taken, int), ones, 0.0), 1.0 * ones, ones < 0)
    return draw(choice, None, Watch())[0]
