"""The size, family and polarity of the objects that the network sees, at any of several zooms."""

from collections.abc import Iterable
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.spatial import distance

from napari_csc.base.arrays import BoolArray, FloatArray
from napari_csc.base.control import Watch
from napari_csc.base.filters import Filters
from napari_csc.base.grid import Grid
from napari_csc.base.statistics import rounded, weighted_median
from napari_csc.base.tuning import Cells, Count, Diameters, Factor, Pixels, Power, Share, Tuned
from napari_csc.models import Sample
from napari_csc.stages.survey.glimpses import Glimpse, GlimpseNumbers, glimpses


class GlanceNumbers(Tuned):
    # The finest zoom has cells of this size. Each next one has twice the last's.
    finest: Pixels[float] = 0.6
    # The coarsest leaves the image's shorter side this long.
    least_side: Cells[float] = 20
    # With a diameter given, it is looked at when it is this long.
    across: Cells[float] = 20
    # The side of the windows that are looked at.
    side: Cells[int] = 128
    # Those cut worms, which are measured again in windows of this side.
    worm_side: Cells[int] = 256
    # When they are this thick.
    worm_thickness: Cells[float] = 11
    # The network sees best at this thickness.
    best_thickness: Cells[float] = 15
    # An object's vote falls off as a Gaussian of this width in the log of its ratio to that.
    zoom_width: Factor[float] = 0.45
    # Its thickness is its diameter over this power of its length over its width.
    slimming: Power[float] = 0.4
    # Its vote grows by this power of how far its quality is above the least.
    quality_vote: Power[float] = 3.5
    # By this power of its diameter.
    size_vote: Power[float] = 0.6
    # By this power of its contrast.
    contrast_vote: Power[float] = 0.5
    # And by this power of the image's area over the part that was looked at.
    unseen_vote: Power[float] = 0.5
    # Votes are spread over a Gaussian of this width in the log of the diameter.
    size_width: Factor[float] = 0.3
    # The typical objects are within this factor of the diameter with most votes.
    typical: Factor[float] = 2.2
    # Large objects are the surer, so the diameter is the one with only this much weight below.
    below: Share[float] = 0.33
    # Among poor ones, each counts by this power of its contrast times its diameter.
    standing_out: Power[float] = 2
    # Those with most votes may be only litter if their median quality is under this.
    litter: Share[float] = 0.73
    # They are, beside a sure larger object with this many times their contrast.
    bolder: Factor[float] = 2
    # Or with this many times their diameter.
    giant: Factor[float] = 20
    # That must be seen whole, at a zoom that suits it this well.
    focused: Share[float] = 0.4
    # An object with more than this of its outline on a window's border says nothing of size.
    cut: Share[float] = 0.3

    # An object is sure if its quality is above this.
    sure: Share[float] = 0.82
    # What is within this distance of its centre lies in it.
    reach: Diameters[float] = 0.6
    # That is only its texture if its mean quality is under this.
    doubtful: Share[float] = 0.78
    # Or under this, if it is slender, as rods in a colony are.
    poor: Share[float] = 0.68
    # And if it touches its neighbours this much.
    texture: Share[float] = 0.42
    # Otherwise the large one is only a vessel, if it holds this many sure objects.
    held: Count[float] = 1.5
    # With this much of its own contrast.
    held_contrast: Share[float] = 0.35
    # An object fills the field if its diameter is this much of the shorter side.
    fills: Share[float] = 0.3
    # Its edge is looked for on this many cells along that side.
    edge_cells: Count[float] = 48
    # It has one if some slope rises by this many times the image's range over its diameter.
    edge: Factor[float] = 3.0
    # Nothing is seen unless the typical objects' chances, each to the fourth power, add up to this.
    least_seen: Count[float] = 0.6

    # Objects are solid if their middles are this many times their contrast from the background.
    solid: Factor[float] = 0.8
    # Objects are rods from this length over width on.
    rod: Factor[float] = 2.5
    # If their thicknesses differ by less than this, as long nuclei's do not.
    uneven: Share[float] = 0.16
    # Or else from this on.
    uneven_rod: Factor[float] = 4.5
    # And worms from this on.
    worm: Factor[float] = 6.5
    # Unless they touch their neighbours this much, as only rods in a colony do.
    colony: Share[float] = 0.42
    # They are the cells of a sheet if they touch this much.
    sheet: Share[float] = 0.67
    # Or cells of no regular shape if their IoU with their ellipses is under this.
    irregular: Share[float] = 0.72

    # A volume is judged by this many planes.
    planes: Count[int] = 3
    # A plane cuts most objects off their middle, so they are this much larger than they seem.
    off_middle: Factor[float] = 1.1


class Impression(NamedTuple):
    """``contrast`` is in ranges of the image. ``solidity`` is how far the objects' middles stand
    out from the background, in contrasts: it is near 0 if only their rims do.
    """

    diameter: float
    family: str
    contrast: float
    polarity: str
    solidity: float
    quality: float

    @property
    def solid(self) -> bool:
        return self.solidity > GlanceNumbers.solid


def glance(
    sample: Sample, diameter: float | None, version: int, watch: Watch, near: float | None = None
) -> Impression | None:
    """None if the network sees no object, of that diameter if one is given.

    Without one, it looks at every zoom; or only at those for objects ``near`` some thickness.
    """
    tuned, flat = GlanceNumbers, sample if len(sample.shape) == 2 else _planes(sample)
    finest, side = tuned.finest * flat.pixel.min(), (flat.pixel * sample.shape[-2:]).min()

    def at(cells: Iterable[float]) -> list[Glimpse]:
        return glimpses(flat, [max(cell, finest) for cell in cells], version, tuned.side, watch)

    if diameter is None:
        zooms = max(np.floor(np.log2(side / tuned.least_side / finest)), 0) + 1
        cells = finest * 2 ** np.arange(zooms)
        if near is not None:
            cells = cells[np.argsort(np.abs(np.log(cells * tuned.best_thickness / near)))[:3]]
        usual = _usual(at(cells), flat, None)
    else:
        usual = _usual(first := at([diameter / tuned.across]), flat, diameter)
        if (not usual or usual["seen_aspect"] > tuned.rod) and first[0].cell > finest:
            # Slender objects of this diameter are too thin to be seen well there.
            usual = _usual(first + at([first[0].cell / 2]), flat, diameter)
    if not usual:
        return None

    found, family = usual["diameter"], _family(usual)
    if diameter is None and family == "worm":
        found = max(found, _worm_diameter(flat, usual["thickness"], version, watch))
    sign = usual["solidity" if abs(usual["solidity"]) > tuned.solid else "brightness"]
    return Impression(
        diameter or rounded(found * (1 if flat is sample else tuned.off_middle)),
        family,
        usual["contrast"],
        "bright" if sign >= 0 else "dark",
        abs(usual["solidity"]),
        usual["quality"],
    )


def _usual(seen: list[Glimpse], sample: Sample, diameter: float | None) -> dict[str, float]:
    """The median of each column over the typical objects; nothing, if none is sure enough."""
    tuned = GlanceNumbers
    objects = pd.concat([g.objects.assign(cell=g.cell, seen=g.seen) for g in seen])
    focus = _in_focus(objects, tuned.finest * sample.pixel.min())
    objects = objects.assign(weight=focus * _whole(objects))
    objects = objects[~_is_part_or_vessel(objects) & ~_is_light(objects, sample)]
    if objects.empty:
        return {}
    off = np.abs(np.log(objects["diameter"] / (diameter or _likeliest_diameter(objects))))
    typical = objects[off < np.log(tuned.typical)]
    if (typical["chance"] ** 4).sum() < tuned.least_seen:
        return {}
    weights = (typical["weight"] * typical["chance"] ** 2).to_numpy()
    if typical["quality"].median() < tuned.poor:
        # Most may be only a mottle behind what matters, which is then what stands out.
        weights = (
            weights * ((typical["contrast"] * typical["diameter"]) ** tuned.standing_out).to_numpy()
        )
    usual = {name: weighted_median(typical[name].to_numpy(), weights) for name in typical}
    usual["diameter"] = weighted_median(typical["diameter"].to_numpy(), weights, tuned.below)
    unevenness = np.abs(np.log(typical["thickness"].to_numpy() / usual["thickness"]))
    return usual | {"unevenness": weighted_median(unevenness, weights)}


def _worm_diameter(sample: Sample, thickness: float, version: int, watch: Watch) -> float:
    """0 if there is none. Worms count by their area, so that fragments count little."""
    tuned = GlanceNumbers
    cell = max(thickness / tuned.worm_thickness, tuned.finest * sample.pixel.min())
    objects = glimpses(sample, [cell], version, tuned.worm_side, watch)[0].objects
    worms = objects[objects["seen_aspect"] > tuned.rod]
    sizes, sure = worms["diameter"].to_numpy(), worms["quality"] - GlimpseNumbers.least_quality
    weights = sizes**2 * (sure**2 * _whole(worms)).to_numpy()
    return weighted_median(sizes, weights) if len(worms) else 0.0


def _planes(volume: Sample) -> Sample:
    """The planes with most contrast, well apart, one below the other."""
    spread = volume.grey.std(axis=(1, 2))
    parts = np.array_split(np.flatnonzero(spread >= np.median(spread)), GlanceNumbers.planes)
    chosen = [part[spread[part].argmax()] for part in parts if len(part)]
    # The mean with its neighbours has less noise.
    slabs = [volume.values[max(z - 1, 0) : z + 2].mean(axis=0) for z in chosen]
    return replace(volume, values=np.concatenate(slabs), pixel=volume.pixel[1:])


def _is_part_or_vessel(objects: pd.DataFrame) -> BoolArray:
    """Where small things lie in a sure large one, either they are its texture, or it their dish."""
    tuned, is_sure = GlanceNumbers, (objects["quality"] > GlanceNumbers.sure).to_numpy()
    sure = objects[is_sure]
    places, sizes = objects[["y", "x"]].to_numpy(), objects["diameter"].to_numpy()[:, None]
    apart, around = distance.cdist(places, sure[["y", "x"]].to_numpy()), sure["diameter"].to_numpy()
    inside = (apart < tuned.reach * around) & (around > tuned.typical * sizes)
    votes = inside * (objects["weight"] * objects["chance"] ** 2).to_numpy()[:, None]
    quality, contact, aspect, contrast = (
        objects[name].to_numpy() @ votes / np.maximum(votes.sum(axis=0), 1e-9)
        for name in ("quality", "contact", "seen_aspect", "contrast")
    )
    doubtful = quality < np.where(aspect < tuned.rod, tuned.doubtful, tuned.poor)
    textured = doubtful & (contact > tuned.texture)
    clear = contrast > tuned.held_contrast * sure["contrast"].to_numpy()
    unwanted = inside[:, textured].any(axis=1)
    unwanted[is_sure] |= ~textured & clear & (votes.sum(axis=0) > tuned.held)
    return unwanted


def _is_light(objects: pd.DataFrame, sample: Sample) -> BoolArray:
    """Something that fills the field and has no edge is the illumination."""
    tuned, side = GlanceNumbers, (sample.pixel * sample.shape).min()
    sizes = objects["diameter"].to_numpy()
    if not (sizes > tuned.fills * side).any():
        return np.zeros(len(objects), bool)
    grid = Grid.whole(
        sample.shape, sample.pixel, np.maximum(side / tuned.edge_cells / sample.pixel, 1)
    )
    cells = grid.resample(sample.grey)
    steepest = np.linalg.norm(Filters(grid.spacing).gradient(cells), axis=0).max()
    return (sizes > tuned.fills * side) & (steepest * sizes < tuned.edge * np.ptp(cells))


def _in_focus(objects: pd.DataFrame, finest: float) -> FloatArray:
    """How well each object's zoom suits it, so that one seen at several counts about once."""
    tuned = GlanceNumbers
    thickness = objects["diameter"] / np.maximum(objects["seen_aspect"], 1) ** tuned.slimming
    off = np.log(thickness / objects["cell"] / tuned.best_thickness)
    # No finer zoom will see the smallest any better.
    off = np.where(objects["cell"] <= finest, np.maximum(off, 0), off)
    return np.exp(-0.5 * (off / tuned.zoom_width) ** 2)


def _whole(objects: pd.DataFrame) -> FloatArray:
    return np.clip(1 - objects["cut"] / GlanceNumbers.cut, 0.05, 1) ** 2


def _likeliest_diameter(objects: pd.DataFrame) -> float:
    """The most voted; unless those are doubtful, and only the litter around some sure ones."""
    tuned, voted = GlanceNumbers, _most_voted(objects)
    crowd = objects[np.abs(np.log(objects["diameter"] / voted)) < np.log(tuned.typical)]
    larger = objects["diameter"] / voted
    bolder = objects["contrast"] > tuned.bolder * crowd["contrast"].median()
    above = (larger > tuned.giant) | ((larger > tuned.typical) & bolder)
    sure = objects[above & (objects["quality"] > tuned.sure) & (objects["weight"] > tuned.focused)]
    return _most_voted(sure) if len(sure) and crowd["quality"].median() < tuned.litter else voted


def _most_voted(objects: pd.DataFrame) -> float:
    tuned, sizes = GlanceNumbers, np.log(objects["diameter"].to_numpy())
    votes = (
        objects["weight"]
        * (objects["quality"] - GlimpseNumbers.least_quality) ** tuned.quality_vote
        * objects["diameter"] ** tuned.size_vote
        * objects["contrast"] ** tuned.contrast_vote
        / objects["seen"] ** tuned.unseen_vote
    )
    tried = np.linspace(sizes.min(), sizes.max(), 80)
    near = np.exp(-0.5 * ((sizes - tried[:, None]) / tuned.size_width) ** 2)
    return float(np.exp(tried[(near @ votes.to_numpy()).argmax()]))


def _family(usual: dict[str, float]) -> str:
    tuned = GlanceNumbers
    if usual["seen_aspect"] > tuned.worm and usual["contact"] < tuned.colony:
        return "worm"
    if usual["seen_aspect"] > (
        tuned.rod if usual["unevenness"] < tuned.uneven else tuned.uneven_rod
    ):
        return "rod"
    is_free = usual["contact"] > tuned.sheet or usual["ovality"] < tuned.irregular
    return "cell" if is_free else "ellipse"
