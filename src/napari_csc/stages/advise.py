"""What to tell a user whose result is empty, probably wrong, fitting noise, or unproven."""

import numpy as np
import pandas as pd

from napari_csc.base.tuning import Share, Sigmas, Tuned
from napari_csc.modes import Plan
from napari_csc.modes.traced.atoms import can_trace
from napari_csc.recipe import Recipe
from napari_csc.solvers import Solution
from napari_csc.stages.problem import Choice, Problem
from napari_csc.stages.solve import is_fitting_noise

DOUBT = "This result is probably wrong"


class DoubtNumbers(Tuned):
    # A result is doubted if its objects' mean confidence is under this.
    least_confidence: Share[float] = 0.72
    # The dimmer objects are lost unless the mean over a typical one is this far out of the noise.
    visible: Sigmas[float] = 13.5
    # Poses have probably cut objects up if others cover this much of each, on average.
    most_overlap: Share[float] = 0.17


def advise(choice: Choice, solution: Solution, table: pd.DataFrame, asked: Recipe) -> str:
    problem, plan, count = choice.problem, choice.problem.plan, len(table)
    if solution.status == "time_limit":
        return "The time limit ended the search early. Raise time_limit for a proven answer."
    if not count:
        return _why_empty(problem)
    if is_fitting_noise(problem, solution):
        change = "Lower tau" if plan.budget.is_counted else "Raise lam"
        return f"The budget is fitting noise: only {count} shapes stand out from it. {change}."
    if hint := doubt(table, asked):
        return hint
    if plan.mode.counts_objects and _hides_objects(plan):
        return (
            "Many objects are probably missed: the noise can hide one of this size. "
            "Expose longer, or average several frames."
        )
    if plan.mode.counts_objects and _cuts_objects(plan, table):
        return (
            "Many objects are probably cut up: their shapes overlap much. "
            "Check that the diameter is not too small."
        )
    if solution.status == "stalled":
        return f"The solver could not close the last {solution.gap:.1%} of the gap. Raise tol."
    if plan.model.averages_channels and len(plan.channels) > 1:
        return "The channels were averaged. If only one shows the objects, choose it with channel."
    return ""


def doubt(table: pd.DataFrame, asked: Recipe) -> str:
    """What to say if few of the objects are likely to be true ones. The solver's gap has no say."""
    if "confidence" not in table or not table["confidence"].mean() < DoubtNumbers.least_confidence:
        return ""
    if asked.model not in ("auto", "general"):
        way_out = 'Try model="auto", and check the polarity and the diameter'
    elif asked.diameter is None:
        way_out = (
            "Give the diameter, and name the shape with prototypes; or teach it a few examples"
        )
    else:
        way_out = (
            "Check the diameter, the prototypes and the channel. For objects of no regular shape, "
            'give another tool\'s map of them, with model="probability"'
        )
    share = table["confidence"].mean()
    return f"{DOUBT}: only about {share:.0%} of its objects are likely to be right. {way_out}."


def _hides_objects(plan: Plan) -> bool:
    pixels = plan.catalogue.typical_size / plan.catalogue.pixel.prod()
    return bool(np.sqrt(pixels) < DoubtNumbers.visible * plan.model.noise)


def _cuts_objects(plan: Plan, table: pd.DataFrame) -> bool:
    """Several small poses cover one large object. Where Δ is exact, overlaps are true ones."""
    is_loose = not plan.model.exact and not can_trace(plan)
    unexpected = plan.budget.overlap >= Recipe().overlap
    return is_loose and unexpected and table["overlap"].mean() > DoubtNumbers.most_overlap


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
