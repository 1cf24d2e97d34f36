"""Survey the frames of a movie together, so that all are seen alike."""

from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from scipy import ndimage

from napari_csc.base.control import Watch
from napari_csc.base.errors import InputError
from napari_csc.base.grid import Grid
from napari_csc.base.hyperparameters import Count, Factor, Hyperparameters, Share
from napari_csc.base.statistics import rounded
from napari_csc.recipe import Recipe
from napari_csc.recipe.axes import Layout
from napari_csc.stages.frames import Findings, Frame, Taken
from napari_csc.stages.prepare import prepare
from napari_csc.stages.survey import survey


class MovieNumbers(Hyperparameters):
    # This many frames are surveyed, evenly spread.
    surveyed: Count[int] = 9
    # Diameters within this factor of each other count as the same.
    alike: Factor[float] = 1.3
    # A frame continues the last if their details correlate by more than this.
    continues: Share[float] = 0.2


def frames_of(image: Any, recipe: Recipe, taken: Mapping[int, Taken], watch: Watch) -> list[Frame]:
    """The frames, with findings that are agreed over the movie unless the frames are unrelated."""
    layout = Layout.of(image, recipe)
    require_time_axis(recipe, layout)
    frames = [Frame(image, layout, t, taken.get(t)) for t in range(layout.frames)]
    if len(frames) == 1:
        return frames
    watch.begin("Looking at the movie")
    keys = np.unique(np.linspace(0, len(frames) - 1, MovieNumbers.surveyed).round()).astype(int)
    seen = {t: survey(prepare(frames[t], recipe, watch), recipe, watch) for t in watch.over(keys)}
    seen = {t: own for t, own in seen.items() if own.has_objects} or seen
    sizes = np.log([own.diameter for own in seen.values()])
    kinds = {own.kind for own in seen.values()}
    are_alike = len(kinds) == 1 and np.ptp(sizes) < np.log(MovieNumbers.alike)
    if not (are_alike or recipe.track or _continue(frames, [*seen], recipe, watch)):
        return frames
    # A running median follows slow change, and no single frame's mistake.
    usual, sizes = agreed([*seen.values()]), ndimage.median_filter(sizes, 3, mode="mirror")
    if np.ptp(sizes) < np.log(MovieNumbers.alike):
        return [replace(frame, findings=usual) for frame in frames]
    diameters = np.exp(np.interp(range(len(frames)), [*seen], sizes))
    return [
        replace(frame, findings=usual._replace(diameter=rounded(diameter)))
        for frame, diameter in zip(frames, diameters, strict=True)
    ]


def require_time_axis(recipe: Recipe, layout: Layout) -> None:
    if recipe.track and layout.time_axis is None:
        raise InputError(
            'Tracks need an axis of time. Name it under "Axes" (--axes TYX, or time_axis), join '
            "numbered files with --stack T, or leave out track."
        )


def agreed(findings: Sequence[Findings]) -> Findings:
    """What most surveys found, with the median diameter of those."""
    kinds = [own.kind for own in findings]
    usual = Counter(kinds).most_common(1)[0][0]
    sizes = sorted(own.diameter for own, kind in zip(findings, kinds, strict=True) if kind == usual)
    return usual._replace(diameter=sizes[len(sizes) // 2])


def _continue(frames: list[Frame], some: list[int], recipe: Recipe, watch: Watch) -> bool:
    """Whether some frames, on the whole, look like the one before them."""

    def detail(t: int) -> Any:
        grey = prepare(frames[t], recipe, watch).grey
        factor = np.maximum(np.array(grey.shape) / 48, 1)
        cells = Grid.whole(grey.shape, np.ones(grey.ndim), factor).resample(grey)
        rest = (cells - ndimage.gaussian_filter(cells, 4)).ravel()
        return rest / (np.linalg.norm(rest) or 1)

    pairs = ((detail(t), detail(t - 1 if t else 1)) for t in some)
    likeness = [a @ b if len(a) == len(b) else 0 for a, b in pairs]
    return bool(np.mean(likeness) > MovieNumbers.continues)
