"""Copies on disk of corrections and teaching that are not saved, to offer after a crash."""

import os
import threading
import uuid
from collections.abc import Callable
from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import Any

import platformdirs
from filelock import FileLock, Timeout

from napari_csc.base.errors import InputError
from napari_csc.io import save_recipe
from napari_csc.io.cutouts import SUFFIX, save_cutouts
from napari_csc.recipe import Recipe
from napari_csc.teaching.marks import Marked
from napari_csc.widgets.runner import Runner
from napari_csc.widgets.timers import delayed

# Teaching is copied this many milliseconds after its last change.
_PAUSE = 150


def folder() -> Path:
    usual = platformdirs.user_state_path("napari-csc") / "recovery"
    return Path(os.environ.get("NAPARI_CSC_RECOVERY") or usual)


class RecoveryCopy:
    """A file of corrections or of marks. Its window holds a lock, which even a crash releases."""

    def __init__(self, path: Path | None = None) -> None:
        self.path, self.error = path or folder() / f"{uuid.uuid4().hex}.json", ""
        self._lock = FileLock(self.path.with_suffix(".lock"), timeout=0, thread_local=False)

    def write(self, save: Callable[..., object], *what: Any) -> None:
        """Call ``save(path, *what)``. A failure goes to ``error``, so that the work goes on."""
        try:
            self.path.parent.mkdir(parents=True, exist_ok=True)
            if not self._lock.is_locked:
                self._lock.acquire()
            save(self.path, *what)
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
                recipe_beside(self.path).unlink(missing_ok=True)
                self.release()
                Path(self._lock.lock_file).unlink(missing_ok=True)


class TeachingCopy:
    """Follows a setup's marks and taught recipe. A worker writes them, since they hold pixels."""

    def __init__(self, setup: Any) -> None:
        self.file = RecoveryCopy(folder() / "marks" / f"{uuid.uuid4().hex}{SUFFIX}")
        self._setup, self.writer, self._writing = setup, Runner(), threading.Lock()
        self.soon, self._is_ended = delayed(self._update, _PAUSE), False
        setup.examples.changed.connect(lambda: self._is_ended or self.soon.start())

    def _update(self) -> None:
        examples, recipe = self._setup.examples, self._setup.recipe
        with suppress(InputError):
            cut_out = examples.cutter(recipe) if examples.is_unsaved(recipe) else None
            self.writer.start(
                partial(self._write, cut_out, examples.unsaved_recipe), lambda _: None
            )

    def _write(self, cut_out: Any, recipe: Recipe | None, _: Any, cancel: Any) -> None:
        with self._writing:
            if not cancel.is_set():
                self.file.write(save_teaching, cut_out(), recipe) if cut_out else self.file.delete()

    def end(self, is_kept: bool) -> None:
        """The window is closing. A copy that ``is_kept`` is offered at the next start."""
        self._is_ended = True
        self.soon.stop()
        self.writer.cancel()
        with self._writing:
            self.file.release() if is_kept else self.file.delete()


def recipe_beside(marks: Path) -> Path:
    return marks.with_name(f"{marks.stem}_recipe.json")


def save_teaching(path: Path, marks: list[Marked], recipe: Recipe | None) -> None:
    save_cutouts(path, marks)
    if recipe is not None:
        save_recipe(recipe, recipe_beside(path), overwrite=True)


def newest_orphan() -> RecoveryCopy | None:
    """Claim the newest copy that no open window holds."""
    with suppress(OSError):
        paths = [*folder().glob("*.json"), *folder().glob(f"marks/*{SUFFIX}")]
        paths.sort(key=lambda path: -path.stat().st_mtime)
        return next((copy for copy in map(RecoveryCopy, paths) if copy.claim()), None)
    return None
