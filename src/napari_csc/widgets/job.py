"""What Run does in the worker: choose a channel, segment, and make the layers."""

import time
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

from napari.layers import Layer

from napari_csc.base.arrays import LayerData
from napari_csc.base.control import Cancel, Progress, Watch, stopping_promptly
from napari_csc.base.errors import Cancelled
from napari_csc.layers.actions import segment_subject, take_on
from napari_csc.layers.given import Reader
from napari_csc.layers.measured import projection_layers
from napari_csc.layers.review import Review
from napari_csc.layers.source import Source
from napari_csc.layers.subject import Subject
from napari_csc.recipe import Recipe
from napari_csc.recipe.filters import NO_FILTERS, NO_FINISH
from napari_csc.result import Result
from napari_csc.result.corrections import Corrections
from napari_csc.result.numbering import numbered_like
from napari_csc.runs.channels import with_channel
from napari_csc.widgets.outputs import is_wanted, new_layer, role_of
from napari_csc.widgets.run import Run

# The least time in seconds between two displays of a run's finished frames or tiles.
_PAUSE = 1.0
# That time is also at least this many times as long as the last display took to prepare.
_RESTS = 10


class Outcome(NamedTuple):
    run: Run
    layers: list[LayerData]
    # New layers by role. They are built in the worker, since that would stall the window.
    made: dict[str, Layer]


@dataclass(eq=False)
class Job:
    """One press of Run. ``report`` is said with its result, as of any teaching before it.

    A run that ``is_warm`` reuses the ``last`` run's dictionary and solution. A warm run, or one
    with ``corrections``, keeps the last run's label numbers. With ``given``, those objects are
    taken as they are, and none are found.
    """

    image: Any
    source: Source
    recipe: Recipe
    arguments: dict[str, Any]
    corrections: Corrections
    last: Run | None
    is_warm: bool
    has_layers: bool
    report: str = ""
    given: Reader | None = None

    def __post_init__(self) -> None:
        self._began, self._newest = time.monotonic(), Progress("")
        self._next_showing = self._began + _PAUSE

    def work(self, send: Callable[[Progress | Outcome], None], cancel: Cancel) -> Outcome:
        """Segment. ``send`` gets each step's progress, and at times the finished frames or tiles.

        A cancelled run returns the finished ones too.
        """
        watch = Watch(send, cancel)
        if self.given is not None:
            subject = self._subject()
            self._provenance = self.source.provenance(self.recipe, **self.arguments)
            return self._outcome(take_on(subject, self.given(watch), watch), subject)
        # Choose the channel here, so that the menu shows the choice and the hint need not.
        asked = self._subject()
        chosen = with_channel(asked.data, asked.recipe, watch)
        self.recipe = self.recipe.replace(
            channel=chosen.channel, average_channels=chosen.average_channels
        )
        subject = self._subject()
        self._provenance = self.source.provenance(self.recipe, **self.arguments)

        def on_progress(step: Progress) -> None:
            send(step)
            if step.so_far is not None and step.so_far is not self._newest.so_far:
                self._newest, began = step, time.monotonic()
                if began > self._next_showing and step.fraction != 1:
                    send(self._outcome(_unfinished(step), subject))
                    spent = time.monotonic() - began
                    self._next_showing = began + max(_PAUSE, _RESTS * spent)

        try:
            start = self.last.review.found if self.last and self.is_warm else None
            with stopping_promptly(watch):
                return self._outcome(segment_subject(subject, on_progress, cancel, start), subject)
        except Cancelled:
            if self._newest.so_far is None:
                raise
            return self._outcome(_unfinished(self._newest), subject)

    def _subject(self) -> Subject:
        """Without filters and gate: `Review` applies those, so that they can change afterwards."""
        subject = self.source.at(self.recipe.replace(**NO_FILTERS, **NO_FINISH), **self.arguments)
        return subject.around(self.corrections)

    def _outcome(self, found: Result, subject: Subject) -> Outcome:
        earlier = self.last.result if self.last and self.last.result.crop == subject.crop else None
        if found.given is None and (self.corrections or (earlier and self.is_warm)):
            found = numbered_like(found, earlier and earlier.labels, self.corrections.numbers)
        review = Review(found, subject, earlier)
        run = Run(self.image, self.source, self.recipe, self.arguments, review, self._provenance)
        run.take(self.corrections)
        layers = [*projection_layers(subject, self.source), *run.layers()]
        new = [] if self.has_layers else filter(is_wanted, layers)
        made = {role_of(each): new_layer(each) for each in new}
        run.seconds = time.monotonic() - self._began
        lines = [run.result.hint, self.report, summary(run.result, run.seconds)]
        run.status = "\n".join(filter(None, lines))
        return Outcome(run, layers, made)


def _unfinished(step: Progress) -> Result:
    assert step.so_far is not None
    result = step.so_far()
    hint = f"Unfinished: this stops at about {step.place}. Run again for the rest."
    solution = replace(result.solution, status="cancelled")
    return replace(result, hint=hint, remedy=None, solution=solution)


def summary(result: Result, seconds: float) -> str:
    if result.solution.status == "cancelled":
        return ""
    if result.given is not None:
        yours = " Your corrections of this image lie on top." if result.corrections else ""
        return f"The objects were taken as they are.{yours} Run would segment anew."
    return f"Took {seconds:.1f} s."
