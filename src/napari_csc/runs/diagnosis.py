"""`diagnose`: how far a result can be trusted, in plain words."""

from dataclasses import dataclass, field

import numpy as np
import pandas as pd
from scipy import ndimage
from scipy.spatial import KDTree

from napari_csc.base.arrays import FloatArray, IntArray
from napari_csc.base.control import Cancel, Watch
from napari_csc.base.errors import InputError
from napari_csc.base.filters import Filters
from napari_csc.labels.measure import poses_table
from napari_csc.result import Result
from napari_csc.solvers import Program, Selection
from napari_csc.stages.problem import Problem
from napari_csc.theory import Composition, Decomposition
from napari_csc.theory.certificate import certify_program

_ROWS = 10
# Rivals are sought for this many chosen atoms: those that gain the least.
_WEAKEST = 200
# To find contradictions, Δ is blurred until its noise is under the first of these, but by no more
# grid steps than the second.
_QUIET, _WIDEST_BLUR = 0.12, 20


@dataclass(frozen=True, eq=False)
class Diagnosis:
    """``print`` it for the words.

    Attributes
    ----------
    proven_unique
        True if no other choice from the dictionary is as good. False means "not proven".
    rivals
        The unused atoms that come closest to a chosen one: the position of the atom that each would
        replace, the ``extra`` energy of that swap, and the paper's geometric ``coherence``.
    contradictions
        The largest places where the image speaks against the result.
    doubt
        An image: positive where the result has an object and the image has not, negative where
        the reverse is so.
    """

    proven_unique: bool
    rivals: pd.DataFrame = field(repr=False)
    contradictions: pd.DataFrame = field(repr=False)
    doubt: FloatArray = field(repr=False)
    _verdict: str

    def __str__(self) -> str:
        lines = [self._verdict]
        for row in self.rivals.head(3).to_dict("records"):
            cost = "as well as" if row["extra"] <= 0 else f"{row['extra_share']:.1%} worse than"
            cost = "better than" if row["extra_share"] < -1e-6 else cost
            lines.append(
                f"Rival: {row['prototype']} (×{row['scale']:.2g}, {row['angle']:.0f}°) "
                f"at {_place(row)} fits {cost} the chosen {row['replaces']}."
            )
        for row in self.contradictions.head(3).to_dict("records"):
            lines.append(
                f"At {_place(row)}, {row['pixels']:,} pixels look like {row['looks_like']}."
            )
        if self.contradictions.empty:
            lines.append("Nowhere does the image contradict the result by more than its noise.")
        return "\n".join(lines)


def _place(row: dict[str, float]) -> str:
    return "(" + ", ".join(f"{axis} {row[axis]:.4g}" for axis in "zyx" if axis in row) + ")"


def diagnose(result: Result, *, cancel: Cancel = None) -> Diagnosis:
    """Say whether a result is proven unique, what rivals it, and where the image contradicts it.

    It speaks of the atoms as the program chose them, before their poses were refined.
    """
    if result.workings is None:
        raise InputError(
            "Only a result of one untiled frame, made in this run, keeps its dictionary. "
            "Segment the frame or a crop again, and diagnose that."
        )
    watch, (_, problem, selection) = Watch(None, cancel), result.workings
    program, composition = problem.program(), None
    alpha = np.zeros(len(problem.dictionary))
    if (selection.signs > 0).any():
        added, removed = (selection.atoms[selection.signs == sign] for sign in (1, -1))
        composition = Composition(problem.dictionary, added, removed)
        alpha = composition.linkage

    if result.recipe.forbid or result.recipe.require:
        holds, reason = False, "your clicks overrule the program"
    elif result.is_overruled:
        holds, reason = False, "your corrections, filters or teaching overrule the program"
    else:
        holds, reason = (
            certify_program(program, alpha, watch) if len(alpha) else (True, "no shape fits")
        )
    verdict = (
        f"{'Proven unique in this dictionary' if holds else 'Uniqueness is not proven'}: {reason}."
    )
    doubt, places = _contradictions(problem, result.mask.reshape(problem.grid.image_shape))
    rivals = _rivals(problem, program, selection, composition, watch)
    return Diagnosis(holds, rivals, places, doubt.reshape(result.labels.shape), verdict)


def _rivals(
    problem: Problem,
    program: Program,
    selection: Selection,
    composition: Composition | None,
    watch: Watch,
) -> pd.DataFrame:
    """For each chosen atom and each prototype, the atom nearby that would best stand in for it."""
    dictionary, (chosen, signs, _) = problem.dictionary, selection
    found = [np.empty((0, 4))]
    if composition is not None:
        family = problem.candidates.family
        centres = dictionary.centres * problem.grid.spacing
        tree, delta = KDTree(centres), program.delta.reshape(dictionary.shape)
        added, removed = (np.rint(dictionary.subset(chosen).superpose(signs == s)) for s in (1, -1))
        areas = dictionary.table.areas[dictionary.pose[chosen]]
        radii = (areas * problem.grid.spacing.prod()) ** (1 / delta.ndim) / 2
        gains = -dictionary.subset(chosen).correlate(delta) * signs - program.lam[chosen]
        for n in watch.over(np.argsort(gains / areas)[:_WEAKEST]):
            own = dictionary.subset(chosen[[n]]).superpose([1.0]) > 0.5
            near = np.r_[
                chosen[n], np.setdiff1d(tree.query_ball_point(centres[chosen[n]], radii[n]), chosen)
            ]
            # What an atom of this sign costs at each pixel, once the chosen one is gone.
            if signs[n] < 0:
                marginal = -delta * ((added > 0) & (removed - own == 0))
            else:
                crowding = (np.maximum(delta, 0) + program.overlap) * program.positive
                marginal = np.where(added - own > 0, crowding, delta) * (removed == 0)
            energy = dictionary.subset(near).correlate(marginal) + program.lam[near]
            order = 1 + np.argsort(energy[1:], kind="stable")
            best = order[np.unique(family[near[order]], return_index=True)[1]]
            extra = energy[best] - energy[0]
            found.append(
                np.c_[near[best], np.full(len(best), n), extra, extra / (abs(energy[0]) or 1)]
            )
    rivals, replaced, extra, share = np.concatenate(found).T
    best = np.argsort(share, kind="stable")[:_ROWS]
    rivals, replaced = rivals[best].astype(int), replaced[best].astype(int)

    def described(atoms: IntArray) -> pd.DataFrame:
        return poses_table(problem.atoms(atoms, signs[replaced], np.zeros(len(atoms))))

    table = described(rivals).drop(columns=["sign", "weight"])
    return table.assign(
        replaces=described(chosen[replaced])["prototype"],
        extra=extra[best],
        extra_share=share[best],
        coherence=_coherence(composition, rivals),
    )


def _coherence(composition: Composition | None, rivals: IntArray) -> FloatArray:
    """The paper's coherence, with each pixel as a shapelet. Only basic compositions have one."""
    if composition is None or len(composition.added) > 2000 or not composition.is_basic:
        return np.full(len(rivals), np.nan)
    own = len(composition.added) + len(composition.removed)
    few = composition.dictionary.subset(
        np.r_[composition.added, composition.removed, rivals].astype(int)
    )
    pixels = Decomposition(np.arange(few.pixels).reshape(few.shape), few.matrix().tocsr())
    added = len(composition.added)
    return Composition(few, np.arange(added), np.arange(added, own)).coherence(pixels)[own:]


def _contradictions(problem: Problem, region: IntArray) -> tuple[FloatArray, pd.DataFrame]:
    plan, grid = problem.plan, problem.grid
    inside, filters = grid.resample(region), Filters(plan.catalogue.steps)
    # The noise of Δ is twice the image's.
    sigma = next(
        s
        for s in 1.3 ** np.arange(30)
        if 2 * plan.noise * filters.noise_gain(s) < _QUIET or s > _WIDEST_BLUR
    )
    misfit = filters.blur(problem.evidence.delta + 2 * inside - 1, sigma) / 2
    doubt = np.where(np.abs(misfit) > 0.5, misfit, 0)
    rows = []
    for sign, looks_like in ((1, "background, inside an object"), (-1, "an object, outside any")):
        pieces = ndimage.label(sign * doubt > 0)[0]
        for points in ndimage.value_indices(pieces, ignore_value=0).values():
            centre = grid.positions(np.mean(points, axis=1))
            rows.append((*centre, round(len(points[0]) * grid.factor.prod()), looks_like))
    table = pd.DataFrame(rows, columns=[*"zyx"[-region.ndim :], "pixels", "looks_like"])
    table = table.sort_values("pixels", ascending=False, kind="stable").head(_ROWS)
    return grid.restore(doubt), table.reset_index(drop=True)
