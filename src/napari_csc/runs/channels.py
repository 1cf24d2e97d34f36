"""What a run does about channels, once for all its frames and tiles."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

from napari_csc.base.control import Watch
from napari_csc.given.label_images import LABELS_AS_IMAGE, is_label_image
from napari_csc.measuring.columns import require_measurable
from napari_csc.modes import mode_named
from napari_csc.recipe import Recipe
from napari_csc.recipe.axes import Layout
from napari_csc.recipe.settings import Stage, settings_of
from napari_csc.result import Result
from napari_csc.result.measuring import with_measuring_hints, with_nuclei_measured
from napari_csc.stages.frames import Frame
from napari_csc.stages.prepare import prepare
from napari_csc.stages.survey.channels import likeliest_channel


def segment_channels(
    image: Any, recipe: Recipe, watch: Watch, segment: Callable[[Recipe, bool], Result]
) -> Result:
    """Choose the channel, and ``segment`` it; and then that of the nuclei, if there is one.

    ``segment`` is also told whether this is the run that was asked for.
    """
    require_measurable(recipe, Layout.of(image, recipe))
    chosen = with_channel(image, recipe, watch)
    result = segment(chosen, True)
    if chosen.channel != recipe.channel:
        name = chosen.channel_names[chosen.channel] if chosen.channel_names else chosen.channel
        said = f"Channel {name} was taken, as the likeliest. For another, give channel."
        result = replace(result, hint=f"{result.hint} {said}".strip())
    if is_label_image(image, Layout.of(image, recipe)):
        result = result.doubted(LABELS_AS_IMAGE)
    return with_nuclei_and_hints(result, image, recipe, watch, lambda own: segment(own, False))


def with_nuclei_and_hints(
    result: Result, image: Any, recipe: Recipe, watch: Watch, segment: Callable[[Recipe], Result]
) -> Result:
    """Add the hints on its measurements; and ``segment`` and measure any channel of nuclei."""
    result = with_measuring_hints(result)
    if recipe.nuclear_channel is None:
        return result
    plain = Recipe(**settings_of(recipe, Stage.READ), region=recipe.region, weights=recipe.weights)
    plain = plain.replace(channel=recipe.nuclear_channel)
    result = replace(result, nuclear=segment(plain).mask)
    watch.begin("Measuring the nuclei")
    return with_nuclei_measured(result, image, watch)


def with_channel(image: Any, recipe: Recipe, watch: Watch) -> Recipe:
    """The recipe with the likeliest channel, if the model would average unlike stains."""
    layout = Layout.of(image, recipe)
    is_open = recipe.channel is None and not (recipe.average_channels or recipe.lesson)
    averages = recipe.model in ("auto", "general", "local") and not recipe.levels
    counts = mode_named(recipe.mode).counts_objects
    if layout.channel_axis is None or not (is_open and averages and counts):
        return recipe
    watch.begin("Choosing the channel")
    sample = prepare(Frame(image, layout, 0), recipe.replace(model="local"), watch)
    channel = likeliest_channel(sample, recipe, watch)
    if recipe.nuclear_channel is not None:
        return recipe.replace(channel=sample.channels[0] if channel is None else channel)
    # A result's recipe then repeats the choice.
    is_averaged = channel is None and len(sample.channels) > 1 and not sample.is_lit
    return recipe.replace(channel=channel, average_channels=is_averaged)
