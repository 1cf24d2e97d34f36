"""A copy on disk of corrections that are not saved, for the next start to offer after a crash."""

import os
import uuid
from contextlib import suppress
from pathlib import Path

import platformdirs
from filelock import FileLock, Timeout

from napari_csc.base.errors import InputError
from napari_csc.io.corrections import save_corrections
from napari_csc.result.corrections import Corrections
from napari_csc.result.provenance import Provenance


def folder() -> Path:
    usual = platformdirs.user_state_path("napari-csc") / "recovery"
    return Path(os.environ.get("NAPARI_CSC_RECOVERY") or usual)


class RecoveryCopy:
    """One image's file of corrections. Its window holds a lock, which even a crash releases."""

    def __init__(self, path: Path | None = None) -> None:
        self.path, self.error = path or folder() / f"{uuid.uuid4().hex}.json", ""
        self._lock = FileLock(self.path.with_suffix(".lock"), timeout=0, thread_local=False)

    def write(self, corrections: Corrections, provenance: Provenance) -> None:
        """Write the copy. A failure goes to ``error``, since raising would lose the correction."""
        try:
            self.path.parent.mkdir(parents=True, exist_ok=True)
            if not self._lock.is_locked:
                self._lock.acquire()
            save_corrections(self.path, corrections, provenance)
            self.error = ""
        except (InputError, OSError) as error:
            self.error = str(error)

    def claim(self) -> bool:
        """Lock the copy for this window. Returns False if another window holds it."""
        with suppress(Timeout, OSError):
            self._lock.acquire()
        return self._lock.is_locked

    def release(self) -> None:
        self._lock.release(force=True)

    def delete(self) -> None:
        if self._lock.is_locked:
            with suppress(OSError):
                self.path.unlink(missing_ok=True)
                self.release()
                Path(self._lock.lock_file).unlink(missing_ok=True)


def newest_orphan() -> RecoveryCopy | None:
    """Claim the newest copy that no open window holds."""
    with suppress(OSError):
        paths = sorted(folder().glob("*.json"), key=lambda path: -path.stat().st_mtime)
        return next((copy for copy in map(RecoveryCopy, paths) if copy.claim()), None)
    return None
