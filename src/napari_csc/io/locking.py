"""One writer at a time, among threads, processes and the nodes of a cluster.

The lock is the system's own, on a hidden file, so it is freed however its holder ends.
"""

import hashlib
import os
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from contextvars import ContextVar
from pathlib import Path

from filelock import FileLock

from napari_csc.base.errors import InputError

_HELD = ContextVar("held", default=frozenset[Path]())


@contextmanager
def locked(path: Path, to_write: bool = True) -> Iterator[None]:
    """Wait until nobody else works on this file and those that go with it. It may be nested.

    Reading needs no lock in a folder that cannot be written.
    """
    # Some file systems ignore case.
    name = hashlib.sha256(os.fsencode(path.name.casefold())).hexdigest()[:12]
    file = path.parent.resolve() / f".lock-{name}"
    with ExitStack() as stack:
        if file not in _HELD.get() and (to_write or path.parent.is_dir()):
            try:
                file.parent.mkdir(parents=True, exist_ok=True)
                stack.enter_context(FileLock(file))
                # Whoever waits on a file that is deleted notices, and makes a new one.
                stack.callback(_delete, file)
                stack.callback(_HELD.reset, _HELD.set(_HELD.get() | {file}))
            except OSError as error:
                if to_write:
                    raise InputError(
                        f"{path.parent}: it cannot be written to ({error.strerror or error}). "
                        "Choose another folder. Nothing was changed."
                    ) from error
        yield


def _delete(file: Path) -> None:
    """Windows refuses while it is open, and there filelock does it."""
    with suppress(OSError):
        file.unlink()
