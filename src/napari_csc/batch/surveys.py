"""One survey for all the images of a batch, so that its wells compare."""

import hashlib
from collections import Counter
from contextlib import suppress
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from napari_csc.base.control import Watch
from napari_csc.base.errors import InputError
from napari_csc.base.statistics import rounded
from napari_csc.batch.jobs import Job
from napari_csc.batch.listing import InputPosition
from napari_csc.io.recipes import load_recipe, save_recipe
from napari_csc.io.saving import alone_with
from napari_csc.recipe import Recipe
from napari_csc.recipe.axes import Layout
from napari_csc.recipe.library import with_family
from napari_csc.recipe.settings import Stage, settings_of
from napari_csc.recipe.units import PIXELS, conversion
from napari_csc.runs.channels import with_channel
from napari_csc.runs.movies import agreed
from napari_csc.stages.frames import Findings, Frame
from napari_csc.stages.prepare import prepare
from napari_csc.stages.survey import survey

_SURVEYED = 12


class _Survey(NamedTuple):
    """The survey of one image. Its ``pixel`` size and diameter are in its ``unit``."""

    findings: Findings
    channel: tuple[int | None, bool]
    pixel: float
    unit: str | None


def surveyed(job: Job, images: list[InputPosition], executor: Any, watch: Watch) -> tuple[Job, str]:
    """The job with the settings that a survey of some images chooses, and a note on those."""
    path = _survey_file(job)
    if not path.exists():
        some = np.unique(np.linspace(0, len(images), _SURVEYED, endpoint=False).astype(int))
        tasks = [partial(_seen, job, images[n]) for n in some[: len(images)]]
        if not (seen := [*filter(None, executor.run(tasks, watch, "Surveying", lambda _: None))]):
            return job, "The survey found no objects, so each image was surveyed by itself."
        # If a concurrent run has saved its survey first, use that one.
        with alone_with(path):
            if not path.exists():
                save_recipe(_for_all(job.recipe, seen), path, overwrite=True)
    as_typed = settings_of(job.recipe, Stage.MEASURE, Stage.FINISH)
    recipe = load_recipe(path).replace(**as_typed, channel_names=job.recipe.channel_names)
    size = f"{recipe.diameter:g} {recipe.unit or ''}".strip()
    said = f"Every image got the diameter {size}, and the rest of {path}."
    return replace(job, recipe=recipe), f"{said} Delete that to survey again."


def _survey_file(job: Job) -> Path:
    """Where the survey for the job's settings is kept. Its name is a hash of them."""

    def named(**measuring: Any) -> Path:
        digest = hashlib.sha256(job.settings(**measuring).encode()).hexdigest()
        return job.out / f"survey_{digest[:8]}.json"

    # Earlier releases also hashed the measuring settings, which the file itself has.
    for path in [] if named().exists() else sorted(job.out.glob("survey_*.json")):
        with suppress(InputError):
            if path == named(**settings_of(load_recipe(path), Stage.MEASURE)):
                return path
    return named()


def _seen(job: Job, met: InputPosition, watch: Watch) -> _Survey | None:
    """Survey one image. None if it is empty or unreadable, which its own run will report."""
    try:
        image, recipe, _ = job.opened(met.given.absolute(), met.number)
        recipe = with_channel(image.data, recipe, watch)
        layout = Layout.of(image.data, recipe)
        sample = prepare(Frame(image.data, layout, layout.frames // 2), recipe, watch)
    except InputError:
        return None
    findings, channel = survey(sample, recipe, watch), (recipe.channel, recipe.average_channels)
    return (
        _Survey(findings, channel, layout.pixel[-1], recipe.unit) if findings.has_objects else None
    )


def _for_all(asked: Recipe, seen: list[_Survey]) -> Recipe:
    channel = Counter(each.channel for each in seen).most_common(1)[0][0]
    seen = [each for each in seen if each.channel == channel]
    unit = asked.unit or seen[0].unit

    def in_unit(each: _Survey) -> Findings:
        factor = 1 / each.pixel if unit == PIXELS else conversion(each.unit, unit)
        return each.findings._replace(diameter=rounded(each.findings.diameter * factor))

    model, polarity, diameter, family, *_ = agreed([*map(in_unit, seen)])
    return with_family(asked, family).replace(
        model=model,
        polarity=polarity,
        diameter=diameter if asked.lesson else asked.diameter or diameter,
        unit=unit,
        channel=channel[0],
        average_channels=channel[1],
        lesson=asked.lesson and asked.lesson.settled(asked.diameter or diameter, diameter),
    )
