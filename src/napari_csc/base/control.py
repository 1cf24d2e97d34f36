"""Progress, cancellation and the time limit of one run."""

import math
import time
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from typing import Literal, Protocol, TypeAlias, TypeVar

from napari_csc.base.errors import Cancelled, InputError

Item = TypeVar("Item")


@dataclass(frozen=True)
class Progress:
    """What a ``progress`` callback receives: the stage, and how far it has come where known."""

    stage: str
    gap: float | None = None
    fraction: float | None = None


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
        """The same caller, with a clock that starts now."""
        return Watch(self._progress, self._cancel, time_limit)

    def part(self, index: int, count: int) -> "Watch":
        """For one of several equal parts of the run."""
        if count == 1:
            return self
        return Watch(lambda step: self.report(step.stage, step.gap, index / count), self._cancel)

    def quiet(self) -> "Watch":
        """Stops when this does, and reports nothing."""
        return Watch(None, self._cancel)

    def interruption(self) -> Literal["cancelled", "time_limit"] | None:
        """Why the run must stop now, if it must."""
        if self._cancel is not None and self._cancel():
            return "cancelled"
        return "time_limit" if time.monotonic() >= self._deadline else None

    def report(self, stage: str, gap: float | None = None, fraction: float | None = None) -> None:
        if self._progress is not None:
            self._progress(Progress(stage, gap, fraction))

    def relay(self, step: Progress) -> None:
        """As the ``progress`` callback of a run inside this one."""
        self.report(step.stage, step.gap, step.fraction)

    def check(self) -> None:
        if self.interruption() == "cancelled":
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
