"""From an image to a result. Each stage is entered once, takes typed values, and returns one.

    frame → prepare → survey → settle → Plan
    window → weigh → place → Problem
    Problem → solve → choose → correct → draw → tabulate → sift → advise → Result

A plan serves every tile of its frame, and a problem serves every step of the slider. That reuse,
and the loop over frames, are in `napari_csc.runs`.
"""

from dataclasses import replace

from napari_csc.base.control import Progress, Watch
from napari_csc.base.masks import Masks
from napari_csc.modes import Plan
from napari_csc.recipe import Recipe
from napari_csc.result import Result, Workings
from napari_csc.stages.advise import advise, second_size
from napari_csc.stages.draw import draw, tabulate
from napari_csc.stages.frames import Clicks, Frame, ImageWindow, Taken
from napari_csc.stages.place import place
from napari_csc.stages.prepare import prepare
from napari_csc.stages.problem import Problem
from napari_csc.stages.require import honoured
from napari_csc.stages.settle import filled_in, settle
from napari_csc.stages.sift import sift
from napari_csc.stages.solve import Earlier, choose, solve
from napari_csc.stages.survey import survey
from napari_csc.stages.weigh import weigh


def plan_frame(frame: Frame, recipe: Recipe, watch: Watch) -> Plan:
    watch.begin("Looking at the image")
    sample = prepare(frame, recipe, watch)
    findings = frame.findings or survey(sample, recipe, watch)
    watch.relay(Progress("Weighing the pixels", diameter=findings.diameter))
    return settle(sample, recipe, findings, watch)


def state_problem(plan: Plan, window: ImageWindow, watch: Watch) -> Problem:
    watch.begin("Weighing the pixels")
    evidence = weigh(plan, window, watch)
    watch.begin("Placing shapes")
    return Problem(plan, window, *place(plan, window, evidence, watch))


def answer(
    problem: Problem,
    recipe: Recipe,
    watch: Watch,
    earlier: Earlier | None = None,
    taken: Taken | None = None,
) -> Result:
    """Solve and draw. The ``taken`` pixels stay 0, for `napari_csc.result.editing` to fill in."""
    clicks, decided = Clicks.on(problem.window, recipe), taken.on(problem.window) if taken else None
    solution = solve(problem, watch, earlier)
    watch.begin("Choosing whole shapes")
    choice = choose(problem, solution, watch)
    corrected = honoured(choice, clicks, decided, recipe, watch)
    watch.begin("Drawing the labels")
    drawing, shapes = draw(corrected, decided, watch, recipe.expand)
    table = tabulate(problem, drawing, shapes, decided, recipe)
    # A result's masks have an axis of time, even if there is one frame.
    visible = Masks.of_labels(drawing.labels[None], len(table))
    keep, table = sift(problem, drawing, table, clicks, decided, recipe)
    drawing = drawing.only(keep)
    hint, remedy = advise(corrected, solution, table, recipe)
    size = second_size(problem.plan, recipe)
    return Result(
        labels=drawing.labels,
        atoms=table,
        solution=solution,
        energy=corrected.selection.energy,
        recipe=filled_in(recipe, problem.plan),
        hint=hint,
        visible=visible.subset(keep),
        left_out=visible.subset(~keep),
        hidden=replace(drawing.hidden, shape=visible.shape),
        layout=problem.window.layout,
        workings=Workings(recipe, problem, choice.selection),
        remedy=size.remedy or remedy,
    ).doubted(size.hint)
