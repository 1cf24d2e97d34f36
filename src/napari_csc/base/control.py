"""Progress, cancellation and the time limit of one run."""

import math
import threading
import time
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass, field, replace
from typing import Any, Literal, Protocol, TypeAlias, TypeVar

from napari_csc.base.errors import Cancelled, InputError

Item = TypeVar("Item")
# The seconds between two looks at whether a long call is to be interrupted.
_LOOK_EVERY = 0.03


@dataclass(frozen=True)
class Progress:
    """What a ``progress`` callback receives: the stage, and how far it has come where known.

    In a run of several parts, ``place`` says which is under way, such as "frame 4 of 19".
    """

    stage: str
    gap: float | None = None
    fraction: float | None = None
    place: str = ""
    # These two are for the widget, and not public: the objects' size, once that is settled; and a
    # function that gives the result of the parts that are finished.
    diameter: float | None = field(default=None, repr=False)
    so_far: Callable[[], Any] | None = field(default=None, repr=False, compare=False)


class Flag(Protocol):
    def is_set(self) -> bool: ...


OnProgress: TypeAlias = Callable[[Progress], object] | None
Cancel: TypeAlias = Flag | Callable[[], bool] | None


class Watch:
    """Tells the caller how a run is going, and the run when to stop."""

    def __init__(
        self, progress: OnProgress = None, cancel: Cancel = None, time_limit: float | None = None
    ) -> None:
        if time_limit is not None and not time_limit >= 0:
            raise InputError(f"time_limit is {time_limit}. Give it in seconds, or None for none.")
        self._progress = progress
        self._cancel = cancel if cancel is None or callable(cancel) else cancel.is_set
        self._deadline = math.inf if time_limit is None else time.monotonic() + time_limit

    def limited_to(self, time_limit: float | None) -> "Watch":
        """A watch with the same callbacks, and a time limit that starts now."""
        return Watch(self._progress, self._cancel, time_limit)

    def part(self, index: int, count: int, noun: str = "") -> "Watch":
        """A watch for one of ``count`` equal parts, which reports the whole run's progress."""

        def relay(step: Progress) -> None:
            own = f"{noun} {index + 1} of {count}" if noun else ""
            within = (step.fraction or 0) if step.place else 0
            place = ", ".join(filter(None, (own, step.place)))
            self.relay(replace(step, fraction=(index + within) / count, place=place))

        return self if count == 1 else Watch(relay, self._cancel)

    def with_so_far(self, result: Callable[[Progress], Callable[[], Any] | None]) -> "Watch":
        """A watch that sets each report's ``so_far`` to ``result(report)``."""
        return Watch(lambda step: self.relay(replace(step, so_far=result(step))), self._cancel)

    def quiet(self) -> "Watch":
        """A watch that is cancelled with this one, and reports nothing."""
        return Watch(None, self._cancel)

    def interruption(self) -> Literal["cancelled", "time_limit"] | None:
        """Why the run must stop now, if it must."""
        if self._cancel is not None and self._cancel():
            return "cancelled"
        return "time_limit" if time.monotonic() >= self._deadline else None

    def report(self, stage: str, gap: float | None = None, fraction: float | None = None) -> None:
        self.relay(Progress(stage, gap, fraction))

    def relay(self, step: Progress) -> None:
        """Pass a report on. This can be the ``progress`` callback of a nested run."""
        if self._progress is not None:
            self._progress(step)

    def is_cancelled(self) -> bool:
        return self.interruption() == "cancelled"

    def check(self) -> None:
        if self.is_cancelled():
            raise Cancelled("The run was cancelled.")

    def over(self, items: Iterable[Item]) -> Iterator[Item]:
        """The items, as long as the run is not cancelled."""
        for item in items:
            self.check()
            yield item

    def begin(self, stage: str, fraction: float | None = None) -> None:
        """Announce a stage, unless the run was cancelled."""
        self.check()
        self.report(stage, fraction=fraction)


_PROMPT_WATCH = ContextVar[Watch | None]("prompt_watch", default=None)


@contextmanager
def stopping_promptly(watch: Watch) -> Iterator[None]:
    """Have `checkpoint` heed a watch. It is only for work that does nothing more once cancelled."""
    token = _PROMPT_WATCH.set(watch)
    try:
        yield
    finally:
        _PROMPT_WATCH.reset(token)


def checkpoint() -> None:
    """`Watch.check` for a pass over a whole image, in code that is too general to have a watch."""
    if (watch := _PROMPT_WATCH.get()) is not None:
        watch.check()


@contextmanager
def interrupted_by(stop: Callable[[], object]) -> Iterator[None]:
    """A `checkpoint` for one long call, which ends early if another thread calls ``stop``."""
    if (watch := _PROMPT_WATCH.get()) is None:
        yield
        return
    has_ended = threading.Event()

    def look() -> None:
        while not has_ended.wait(_LOOK_EVERY):
            if watch.is_cancelled():
                stop()

    threading.Thread(target=look, daemon=True).start()
    try:
        yield
    finally:
        has_ended.set()
        watch.check()
