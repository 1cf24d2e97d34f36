"""What to tell a user whose result is empty, fitting noise, or unproven."""

import numpy as np

from napari_csc.solvers import Solution
from napari_csc.stages.problem import Choice, Problem
from napari_csc.stages.solve import is_fitting_noise


def advise(choice: Choice, solution: Solution) -> str:
    problem, plan, count = choice.problem, choice.problem.plan, len(choice.weights)
    if solution.status == "time_limit":
        return "The time limit ended the search early. Raise time_limit for a proven answer."
    if not count:
        return _why_empty(problem)
    if is_fitting_noise(problem, solution):
        change = "Lower tau" if plan.budget.is_counted else "Raise lam"
        return f"The budget is fitting noise: only {count} shapes stand out from it. {change}."
    if solution.status == "stalled":
        return f"The solver could not close the last {solution.gap:.1%} of the gap. Raise tol."
    if plan.model.averages_channels and len(plan.channels) > 1:
        return "The channels were averaged. If only one shows the objects, choose it with channel."
    return ""


def _why_empty(problem: Problem) -> str:
    pixels = problem.field.pixels
    known = pixels[np.isfinite(pixels).all(axis=-1)][:, problem.plan.channels]
    if not known.size or np.all(known == known[0]):
        return "No objects: the image is blank. Check the channel and the frame."
    if problem.plan.budget.tau < 1:
        return "No objects: the budget is under one shape. Raise tau."
    if not (problem.evidence.delta < 0).any() or not len(problem.dictionary):
        return "No objects stand out from the background. Check the polarity and the diameter."
    return "No object pays its price. Lower lam, or check the diameter and the prototypes."
