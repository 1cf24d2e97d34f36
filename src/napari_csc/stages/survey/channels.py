"""Which one of several channels most likely shows the objects."""

from dataclasses import replace

import numpy as np

from napari_csc.base.control import Watch
from napari_csc.base.hyperparameters import Factor, Hyperparameters, Share
from napari_csc.base.statistics import thinned
from napari_csc.models import Sample
from napari_csc.recipe import Recipe
from napari_csc.stages.survey.detections import Estimate
from napari_csc.stages.survey.size import estimate

_NOTHING = Estimate(0.0, "", 0.0, 0.0)


class LikelyNumbers(Hyperparameters):
    # Channels that all correlate this well are one picture, whose mean has the least noise.
    alike: Share[float] = 0.9
    # A channel of solid objects, such as nuclei, is preferred to one of walls by this much IoU.
    solid: Share[float] = 0.2
    # The channels' mean may be chosen if its expected IoU is within this of the best channel's.
    together: Share[float] = 0.05
    # The mean must show this many times the best channel's objects, as for live and dead stains.
    more: Factor[float] = 1.15


def likeliest_channel(sample: Sample, recipe: Recipe, watch: Watch) -> int | None:
    """The channel in which the network is surest of its objects; None if their mean is better."""
    tuned = LikelyNumbers
    if len(sample.channels) == 1 or sample.is_lit:
        return None
    channels = np.moveaxis(sample.normalised, -1, 0)
    if np.corrcoef([thinned(channel.ravel()) for channel in channels]).min() > tuned.alike:
        return None
    alone = [
        replace(sample, values=sample.values[..., [n]], channels=[channel])
        for n, channel in enumerate(sample.channels)
    ]
    *each, mean = (
        estimate(s, recipe.diameter, recipe.network, watch) or _NOTHING for s in [*alone, sample]
    )
    best = max(each, key=_clarity)
    is_as_clear = _clarity(mean) >= _clarity(best) - tuned.together
    if is_as_clear and mean.found >= tuned.more * best.found:
        return None
    return sample.channels[each.index(best)]


def _clarity(seen: Estimate) -> float:
    return seen.iou + LikelyNumbers.solid * seen.brightness**2
