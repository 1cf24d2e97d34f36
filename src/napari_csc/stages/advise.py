"""What to tell a user whose result is empty, probably wrong, fitting noise, or unproven."""

import numpy as np
import pandas as pd
from scipy import ndimage

from napari_csc.base.arrays import Array
from napari_csc.base.statistics import pixel_noise
from napari_csc.base.tuning import Factor, Share, Sigmas, Tuned
from napari_csc.modes import Plan
from napari_csc.modes.traced.atoms import can_trace
from napari_csc.recipe import Recipe
from napari_csc.recipe.units import in_pixels, is_length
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
    # Planes are unrelated if the squared change to the next is this much of that to a distant one.
    unrelated: Share[float] = 0.8
    # And this many times what noise gives.
    beyond_noise: Factor[float] = 4


def advise(choice: Choice, solution: Solution, table: pd.DataFrame, asked: Recipe) -> str:
    problem = choice.problem
    if len(table) and problem.plan.mode.counts_objects and _are_unrelated(problem.field.pixels):
        return (
            "This result is probably wrong: the planes do not continue each other. "
            "If they are separate fields, pass --axes TYX, or time_axis."
        )
    hint = _advice(problem, solution, table, asked)
    pixel = problem.field.layout.pixel[-1]
    if asked.diameter and pixel != 1 and is_length(asked.unit) and "diameter" in hint:
        hint += f" {in_pixels(asked.diameter, pixel, asked.unit)}"
    return hint


def _are_unrelated(pixels: Array) -> bool:
    """Whether neighbouring planes differ much, and about as much as distant ones do."""
    if pixels.ndim < 4 or len(pixels) < 4:
        return False
    tuned, step = DoubtNumbers, max(max(pixels.shape[1:3]) // 256, 1)
    planes = np.nan_to_num(
        pixels[:64, ::step, ::step].mean(axis=-1, dtype=np.float32), posinf=0, neginf=0
    )
    noise = 2 * (pixel_noise(planes) / 3) ** 2
    planes = ndimage.uniform_filter(planes, (1, 3, 3))
    near, far = (np.square(planes[lag:] - planes[:-lag]).mean() for lag in (1, len(planes) // 2))
    return bool(near > tuned.unrelated * far and near > tuned.beyond_noise * noise > 0)


def _advice(problem: Problem, solution: Solution, table: pd.DataFrame, asked: Recipe) -> str:
    plan, count = problem.plan, len(table)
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
            "Check the diameter, the prototypes and the channel, or teach it a few examples. For "
            "objects of no regular shape, give another tool's map of them, "
            'with model="probability"'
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
