"""Which one of several channels most likely shows the objects."""

from dataclasses import replace

import numpy as np

from napari_csc.base.control import Watch
from napari_csc.base.statistics import thinned
from napari_csc.base.tuning import Share, Tuned
from napari_csc.models import Sample
from napari_csc.recipe import Recipe
from napari_csc.stages.survey.glance import Impression, glance


class LikelyNumbers(Tuned):
    # Channels that all correlate this well are one picture, whose mean has the least noise.
    alike: Share[float] = 0.9
    # Solid objects, such as nuclei, count as this much more quality than the walls around them.
    solid: Share[float] = 0.1
    # Their mean is taken only if it has this much more than any one channel.
    together: Share[float] = 0.05


def likeliest_channel(sample: Sample, recipe: Recipe, watch: Watch) -> int | None:
    """The one in which the network is surest of its objects; None if all are best seen together."""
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
        _merit(glance(s, recipe.diameter, recipe.weights, watch)) for s in [*alone, sample]
    )
    return (
        sample.channels[int(np.argmax(each))] if max(each) > max(mean - tuned.together, 0) else None
    )


def _merit(seen: Impression | None) -> float:
    return 0.0 if seen is None else seen.quality + LikelyNumbers.solid * seen.solid
