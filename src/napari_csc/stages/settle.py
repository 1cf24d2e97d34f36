"""Turn what was asked, and what the survey found, into a plan; and a plan back into a recipe."""

import math
from dataclasses import replace

import numpy as np

from napari_csc.base.control import Watch
from napari_csc.base.grid import Grid
from napari_csc.base.statistics import grid_noise, rounded
from napari_csc.dictionary.catalogue import Catalogue
from napari_csc.lesson import UNTAUGHT
from napari_csc.models import FitOptions, Sample
from napari_csc.modes import Budget, Placement, Plan, Search, mode_named
from napari_csc.recipe import Recipe
from napari_csc.recipe.library import make_families, with_family
from napari_csc.recipe.units import PIXELS
from napari_csc.registry import MODELS
from napari_csc.shapes import Form
from napari_csc.stages.frames import Findings


def settle(sample: Sample, recipe: Recipe, findings: Findings, watch: Watch) -> Plan:
    mode, pixel, diameter = mode_named(recipe.mode), sample.pixel, findings.diameter
    families = make_families(with_family(recipe, findings.family), pixel, diameter)
    scales = recipe.scales or mode.ladder(families).scales(families, diameter)
    angles = recipe.angles or mode.angles(families)
    depth = sample.shape[0] * pixel[0] if len(pixel) == 3 else math.inf
    catalogue = Catalogue(families, diameter, scales, angles, pixel, np.ones(len(pixel)), depth)
    kind = MODELS[findings.model].load()
    factor, detail = mode.resolution(catalogue, kind, recipe.network.weights)
    if recipe.lesson and recipe.network.tuning and kind.traces:
        factor, detail = (
            factor / recipe.lesson.zoom ** (len(pixel) == 2),
            detail / recipe.lesson.zoom,
        )
    catalogue = replace(catalogue, factor=factor)

    grid = Grid.whole(sample.shape, pixel, factor)
    usual_placement = "grid" if recipe.stride else mode.placement
    placement = usual_placement if recipe.placement == "auto" else recipe.placement
    sources = mode.sources(catalogue, kind, placement)
    # Rods and worms share one thickness, and a second zoom of a volume would cost too much.
    any_size = sources[0].is_free_form and len(pixel) == 2
    any_size &= any(family.form in (Form.OVAL, Form.FREE) for family in families)
    lesson = (
        recipe.lesson.settled(recipe.diameter or diameter, diameter) if recipe.lesson else UNTAUGHT
    )
    options = FitOptions(
        findings.polarity, diameter, any_size, grid, detail, recipe.levels, recipe.noise,
        recipe.seed, recipe.network, mode.counts_objects, watch,
    )  # fmt: skip
    model = kind.fit(sample, options)
    if recipe.scales is None and (ladder := sources[0].ladder(catalogue, model, sample)):
        catalogue = replace(catalogue, scales=ladder.scales(families, diameter))

    usual_price = mode.price(catalogue, model, grid_noise(model.noise, grid))
    usual_price = rounded(usual_price * lesson.overrides.atom_price)
    return Plan(
        mode=mode,
        sources=sources,
        channels=sample.channels,
        model_name=findings.model,
        model=model,
        family=findings.family,
        catalogue=catalogue,
        placement=Placement(
            placement,
            recipe.stride or (),
            recipe.samples,
            recipe.rounding,
            recipe.seed,
        ),
        budget=budget_of(recipe, usual_price),
        search=Search(
            recipe.method,
            mode.tolerance if recipe.tol is None else recipe.tol,
            math.inf if recipe.time_limit is None else recipe.time_limit,
        ),
        outlines=recipe.outlines,
        fill_holes=mode.fills_holes(families) if recipe.fill_holes is None else recipe.fill_holes,
        lesson=lesson,
        exposure=sample.exposure,
        weights=recipe.network.weights,
        other_diameter=findings.other_diameter,
    )


def budget_of(recipe: Recipe, usual_price: float) -> Budget:
    if recipe.tau is not None:
        return Budget(recipe.tau, 0.0, recipe.overlap, recipe.once)
    price = usual_price if recipe.lam is None else recipe.lam
    return Budget(math.inf, price, recipe.overlap, recipe.once)


def filled_in(recipe: Recipe, plan: Plan) -> Recipe:
    """The recipe with the plan's choices written in, which gives the same plan again."""
    return recipe.replace(
        prototypes=with_family(recipe, plan.family).prototypes,
        diameter=plan.catalogue.diameter,
        scales=plan.catalogue.scales,
        angles=plan.catalogue.angles or None,
        placement=plan.placement.kind,
        model=plan.model_name,
        polarity=plan.model.polarity,
        levels=plan.model.levels,
        noise=plan.model.noise,
        lam=None if plan.budget.is_counted else plan.budget.lam,
        tol=plan.search.tol,
        fill_holes=plan.fill_holes,
        lesson=recipe.lesson and plan.lesson,
        unit=PIXELS if recipe.spacing is None and recipe.unit is None else recipe.unit,
    )
