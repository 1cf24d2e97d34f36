"""A reader that stays open between planes, since opening one may parse its whole directory."""

import os
import threading
import weakref
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import Any

from napari_csc.io.files import reading


class KeptOpen:
    """Opens a file with ``opener``, a context manager, and closes it once nothing refers to this.

    A pickled copy, as is sent to a worker, opens the file anew.
    """

    def __init__(self, opener: Callable[[Path], Any], path: Path) -> None:
        self._opener, self._path = opener, path
        self._lock, self._stack = threading.Lock(), ExitStack()
        # A forked process must not share a file position with its parent.
        self._by_process = dict[int, Any]()
        weakref.finalize(self, self._stack.close)

    def __reduce__(self) -> tuple[Any, ...]:
        return KeptOpen, (self._opener, self._path.absolute())

    @contextmanager
    def reader(self) -> Iterator[Any]:
        """The open reader, locked against other threads."""
        with self._lock, reading(self._path, "an image"):
            if os.getpid() not in self._by_process:
                self._by_process[os.getpid()] = self._stack.enter_context(self._opener(self._path))
            yield self._by_process[os.getpid()]
