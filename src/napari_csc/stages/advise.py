"""What to tell a user whose result is empty, probably wrong, fitting noise, or unproven."""

from collections.abc import Mapping
from typing import Any, Literal, NamedTuple

import numpy as np
import pandas as pd
from scipy import ndimage

from napari_csc.base.arrays import Array
from napari_csc.base.hyperparameters import Factor, Hyperparameters, Share, Sigmas
from napari_csc.base.statistics import pixel_noise, rounded
from napari_csc.modes import Plan
from napari_csc.recipe import Recipe
from napari_csc.recipe.filters import NO_FILTERS
from napari_csc.recipe.titles import TITLES, titled
from napari_csc.recipe.units import PIXELS, in_pixels, is_length
from napari_csc.solvers import Solution
from napari_csc.stages.problem import Choice, Problem
from napari_csc.stages.solve import is_fitting_noise

DOUBT = "This result is probably wrong"


class DoubtNumbers(Hyperparameters):
    # A result is doubted if its objects' mean confidence is under this.
    least_confidence: Share[float] = 0.74
    # The dimmer objects are lost unless the mean over a typical one is this far out of the noise.
    visible: Sigmas[float] = 13.5
    # Poses have probably cut objects up if others cover this much of each, on average.
    most_overlap: Share[float] = 0.17
    # A stack's planes are unrelated if the mean squared difference between neighbours is this share
    # of that between distant planes.
    unrelated: Share[float] = 0.8
    # The difference between unrelated planes must also be this many times what noise gives.
    beyond_noise: Factor[float] = 4


class Remedy(NamedTuple):
    """What a button with this ``title`` does: it changes ``settings``, or takes up a ``tool``."""

    title: str
    settings: Mapping[str, Any] = {}
    tool: Literal["", "measure", "outline", "channel", "fields"] = ""


class Advice(NamedTuple):
    hint: str = ""
    remedy: Remedy | None = None


_MEASURE = Remedy("Measure an object", tool="measure")
_LIKELIEST = Remedy("Use the likeliest channel", tool="channel")


def advise(choice: Choice, solution: Solution, table: pd.DataFrame, asked: Recipe) -> Advice:
    problem = choice.problem
    if len(table) and problem.plan.mode.counts_objects and _are_unrelated(problem.window.pixels):
        return Advice(
            "This result is probably wrong: the planes do not continue each other. "
            'If they are separate fields, make them time in "Axes" (--axes TYX, or time_axis).',
            Remedy("Segment each plane by itself", tool="fields"),
        )
    hint, remedy = _advice(choice, solution, table, asked)
    pixel = problem.window.layout.pixel[-1]
    if asked.diameter and pixel != 1 and is_length(asked.unit) and "diameter" in hint:
        hint += f" {in_pixels(asked.diameter, pixel, asked.unit)}"
    return Advice(hint, remedy)


def second_size(plan: Plan, asked: Recipe) -> Advice:
    """What to say if the size estimate could as well have been another."""
    if (other := plan.other_diameter) is None:
        return Advice()
    unit = asked.unit or (PIXELS if asked.spacing is None else "")
    taken, second = (f"{size:g} {unit}".strip() for size in (plan.catalogue.diameter, other))
    return Advice(
        f"The objects were taken to be {taken} across, but the image also shows some of about "
        f"{second}. If you mean those, give that diameter.",
        _setting("diameter", other),
    )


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


def _advice(choice: Choice, solution: Solution, table: pd.DataFrame, asked: Recipe) -> Advice:
    problem, plan, count = choice.problem, choice.problem.plan, len(table)
    if solution.status == "time_limit":
        return Advice(
            f"The search ended early. Raise {titled('time_limit')} for a proven answer.",
            Remedy("Lift the time limit", {"time_limit": None}),
        )
    if not count:
        return _why_empty(choice, asked)
    if is_fitting_noise(problem, solution):
        said = f"Spare shapes are fitting noise: only {count} stand out from it."
        if plan.budget.is_counted:
            return Advice(f"{said} Lower {titled('tau')}.", _setting("tau", count))
        return Advice(f"{said} Raise {titled('lam')}.", _setting("lam", 3 * plan.budget.lam or 1))
    if doubted := doubt(table, asked):
        return doubted
    if plan.mode.counts_objects and _hides_objects(plan):
        return Advice(
            "Many objects are probably missed: the noise can hide one of this size. "
            "Expose longer, or average several frames."
        )
    if plan.mode.counts_objects and _cuts_objects(problem, table):
        return Advice(
            "Many objects are probably cut up: their shapes overlap much. "
            "Check that the diameter is not too small.",
            _MEASURE,
        )
    if solution.status == "stalled":
        return Advice(
            f"The solver could not close the last {solution.gap:.1%} of the gap in its "
            f"fractional weights. Raise {titled('tol')}.",
            _setting("tol", 1.1 * solution.gap),
        )
    if plan.model.averages_channels and len(plan.channels) > 1:
        return Advice(
            "The channels were averaged. If only one shows the objects, choose that channel.",
            _LIKELIEST,
        )
    return Advice()


def _setting(name: str, value: float) -> Remedy:
    value = value if isinstance(value, int) else rounded(value)
    return Remedy(f"Set {TITLES[name]} to {value:g}", {name: value})


def doubt(table: pd.DataFrame, asked: Recipe) -> Advice | None:
    """What to say if few of the objects are likely to be true ones. The solver's gap has no say."""
    if "confidence" not in table or not table["confidence"].mean() < DoubtNumbers.least_confidence:
        return None
    share = table["confidence"].mean()
    said = f"{DOUBT}: only about {share:.0%} of its objects are likely to be right."
    if asked.model not in ("auto", "general"):
        return Advice(
            f'{said} Set "Model" to Automatic (model="auto"), or check the diameter and '
            f"{titled('polarity')}.",
            Remedy("Set Model to Automatic", {"model": "auto", "levels": None}),
        )
    if asked.diameter is None:
        return Advice(
            f"{said} Give the diameter and {titled('prototypes')}, or outline a few examples.",
            _MEASURE,
        )
    return Advice(
        f"{said} Check the diameter, the channel and {titled('prototypes')}, or outline a few "
        "examples. For objects of no regular shape, segment another tool's map of them "
        '(model="probability").',
        Remedy("Outline examples", tool="outline"),
    )


def _hides_objects(plan: Plan) -> bool:
    pixels = plan.catalogue.typical_size / plan.catalogue.pixel.prod()
    return bool(np.sqrt(pixels) < DoubtNumbers.visible * plan.model.noise)


def _cuts_objects(problem: Problem, table: pd.DataFrame) -> bool:
    """Whether several small poses seem to share one object. Overlaps are real under an exact
    Δ, and if the network sees them.
    """
    plan = problem.plan
    is_loose = not (plan.model.exact or plan.is_free_form) and problem.evidence.overlap is None
    unexpected = plan.budget.overlap >= Recipe().overlap
    return is_loose and unexpected and table["overlap"].mean() > DoubtNumbers.most_overlap


def _why_empty(choice: Choice, asked: Recipe) -> Advice:
    problem, plan, pixels = choice.problem, choice.problem.plan, choice.problem.window.pixels
    known = pixels[np.isfinite(pixels).all(axis=-1)][:, plan.channels]
    if not known.size or np.all(known == known[0]):
        return Advice(
            "No objects: the image is blank. Check the channel and the frame.",
            _LIKELIEST if pixels.shape[-1] > 1 else None,
        )
    if plan.budget.tau < 1:
        return Advice(f"No objects: {titled('tau')} is under 1. Raise it.", _setting("tau", 1))
    if len(choice.selection.atoms) and asked.replace(**NO_FILTERS) != asked:
        return Advice(
            "No object passes the filters of size, confidence and border. Loosen them.",
            Remedy("Clear the filters", NO_FILTERS),
        )
    if not (problem.evidence.delta < 0).any() or not len(problem.dictionary):
        return Advice(
            "No objects stand out from the background. "
            f"Check the diameter and {titled('polarity')}.",
            _MEASURE,
        )
    return Advice(
        f"No object pays its price. Lower {titled('lam')}, or check the diameter and "
        f"{titled('prototypes')}.",
        _setting("lam", plan.budget.lam / 3)
        if asked.lam is None
        else Remedy("Choose the price automatically", {"lam": None}),
    )
