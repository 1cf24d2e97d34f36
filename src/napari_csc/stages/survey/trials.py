"""Try the likely sizes and polarities on part of the sample, and keep the most evident."""

from dataclasses import replace

import numpy as np
from scipy import ndimage

from napari_csc.base.arrays import IntArray
from napari_csc.base.control import Watch
from napari_csc.base.cores import side_by_side
from napari_csc.base.statistics import rounded, weighted_median
from napari_csc.base.tuning import (
    ByDimension,
    Count,
    Diameters,
    Factor,
    Pixels,
    Power,
    Share,
    Tuned,
)
from napari_csc.models import Range, Sample
from napari_csc.modes import mode_named
from napari_csc.recipe import Recipe
from napari_csc.recipe.library import make_families
from napari_csc.shapes.prototypes import equivalent_diameter
from napari_csc.solvers import solve_program, whole_atoms
from napari_csc.stages.problem import program_of
from napari_csc.stages.settle import Findings, settle
from napari_csc.stages.survey.blobs import Guess, guess_objects
from napari_csc.stages.survey.looks import local_model, two_level_model
from napari_csc.stages.weigh import weigh_pixels

# A trial keeps these settings of the recipe.
_KEPT = ("prototypes", "prototype_spacing", "levels", "seed")
_OPPOSITE = {"bright": "dark", "dark": "bright"}


class TrialNumbers(Tuned):
    # At most this many guesses are tried.
    guesses: Count[int] = 3
    # A guess with less than this much of the best one's strength is not.
    rival: Share[float] = 0.25
    # With no guess at all, this is the diameter.
    fallback: Pixels[int] = 16
    # The side of a trial; half of it if only the polarity is in question.
    side: Diameters[ByDimension] = ByDimension(28, 6)
    # The gap to which it is solved.
    gap: Share[float] = 0.02
    # An object's vote grows by this power of how well it fits, so that specks count little.
    fit_vote: Power[float] = 3
    # And by this power of its volume, so that neither a few huge blobs nor many specks win.
    size_vote: Power[float] = 0.55
    # A trial finds sizes of half to twice its own. If their median is off by this, it is repeated.
    far_off: Factor[float] = float(np.exp(0.2))
    # The busiest part is found on about this many pixels along each side of it.
    busy_pixels: Count[int] = 64
    # As the part that differs most from its mean over a window of this many of those.
    busy_window: Count[int] = 5


def best_guess(
    sample: Sample, recipe: Recipe, model: str, diameter: float | None, watch: Watch
) -> tuple[str, float]:
    """The polarity and the diameter. A two-level model keeps the polarity that was asked."""
    guesses, sizing = _guesses(sample, recipe, model, diameter, watch), diameter is None

    def findings(guess: Guess) -> Findings:
        polarity = recipe.polarity if two_level_model(model) else guess.polarity
        return Findings(model, polarity, diameter or rounded(guess.diameter))

    best = guesses[0]
    if best.strength and (sizing or len(guesses) > 1) and mode_named(recipe.mode).counts_objects:
        watch.begin("Trying sizes")
        trials = side_by_side(lambda g: _trial(sample, recipe, findings(g), sizing, watch), guesses)
        best = max(trials)
        change = best.diameter / guesses[trials.index(best)].diameter
        if sizing and max(change, 1 / change) > TrialNumbers.far_off:
            best = _trial(sample, recipe, findings(best), sizing, watch)
    return findings(best).polarity, findings(best).diameter


def fallback_diameter(sample: Sample) -> float:
    return min(TrialNumbers.fallback, *sample.shape[-2:]) * float(sample.pixel[-1])


def _guesses(
    sample: Sample, recipe: Recipe, model: str, diameter: float | None, watch: Watch
) -> list[Guess]:
    """The few that are worth a trial, strongest first. There is always one."""
    tuned, grey, polarity = TrialNumbers, sample.grey, recipe.polarity
    if two_level := two_level_model(model):
        levels = two_level.between(sample, polarity, recipe.levels, recipe.seed)
        grey, polarity = levels.height(sample.values), "bright"
    guesses = guess_objects(Range.of(grey).normalise(grey), sample.pixel, diameter, watch)
    if any(family.hollow for family in make_families(recipe, sample.pixel, 1.0)):
        # The blobs may be the holes.
        guesses += [guess._replace(polarity=_OPPOSITE[guess.polarity]) for guess in guesses]
    guesses = [g for g in sorted(guesses, reverse=True) if polarity in ("auto", g.polarity)]
    guesses = [
        g for g in guesses[: tuned.guesses] if g.strength >= tuned.rival * guesses[0].strength
    ]
    if diameter:
        guesses = list({guess.polarity: guess for guess in guesses}.values())
    fallback = diameter or fallback_diameter(sample)
    return guesses or [Guess(0, fallback, "dark" if polarity == "dark" else "bright")]


def _trial(sample: Sample, recipe: Recipe, findings: Findings, sizing: bool, watch: Watch) -> Guess:
    """Select objects in the busiest part of the sample; give their evidence and median size."""
    tuned, ndim, quiet = TrialNumbers, len(sample.shape), watch.quiet()
    side = tuned.side.of(ndim) * (findings.diameter if sizing else findings.diameter / 2)
    part = _busiest(sample, np.ceil(side / sample.pixel).astype(int))
    if findings.model == "auto":
        findings = findings._replace(model=local_model(part, findings.polarity))
    plan = settle(part, Recipe(**{name: getattr(recipe, name) for name in _KEPT}), findings, quiet)
    # Rings have many poses, and the round ones are enough to tell the polarity.
    if not sizing and any(family.hollow for family in plan.catalogue.families):
        round_ones = tuple(replace(f, aspects=f.aspects[:1]) for f in plan.catalogue.families)
        plan = replace(plan, catalogue=replace(plan.catalogue, families=round_ones))
    grid = plan.catalogue.grid(part.shape)
    evidence = weigh_pixels(plan, part.values, grid, quiet)
    candidates = plan.mode.place(plan, evidence, quiet)
    program = program_of(plan, evidence, candidates)
    atoms = whole_atoms(
        program, solve_program(program, "auto", tuned.gap, quiet).alpha, watch
    ).atoms
    if not len(atoms):
        return Guess(0.0, findings.diameter, findings.polarity)

    _, chosen, surcharge = candidates.subset(atoms)
    cells = chosen.areas()
    fit = np.maximum(-chosen.correlate(evidence.delta) - surcharge, 0) / cells
    height = np.maximum(chosen.correlate(evidence.height) / cells, 0) * plan.model.contrast
    volumes = cells * grid.spacing.prod()
    votes = fit**tuned.fit_vote * height * volumes**tuned.size_vote
    typical = equivalent_diameter(weighted_median(volumes, fit), ndim)
    return Guess(float(votes.sum()), float(typical), findings.polarity)


def _busiest(sample: Sample, sides: IntArray) -> Sample:
    """The window with the most contrast."""
    tuned, shape = TrialNumbers, np.array(sample.shape)
    if np.all(sides >= shape):
        return sample
    sides, step = np.minimum(sides, shape), np.maximum(sides // tuned.busy_pixels, 1)
    grey = sample.grey[tuple(slice(None, None, s) for s in step)]
    contrast = np.abs(grey - ndimage.uniform_filter(grey, tuned.busy_window))
    activity = ndimage.uniform_filter(contrast, sides // step)
    centre = np.array(np.unravel_index(activity.argmax(), activity.shape)) * step
    corner = np.clip(centre - sides // 2, 0, shape - sides)
    return sample.crop(tuple(map(slice, corner, corner + sides)))
