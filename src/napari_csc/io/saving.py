"""Put several files in place at once, so that neither a failure nor a kill loses anything.

New files are written and synced in a hidden folder. A journal then lists them, the old files move
into that folder, and the new ones move out. Until the last has moved, whoever is next `alone_with`
them goes back to the old files; after that, it only finishes tidying up.
"""

import hashlib
import json
import os
import shutil
import time
import uuid
from collections.abc import Callable, Collection, Iterator, Sequence
from contextlib import contextmanager, nullcontext, suppress
from pathlib import Path

from napari_csc.base.errors import InputError
from napari_csc.io.locking import locked

EARLIER = "earlier"
# The seconds between the tries of a rename.
_PAUSES = (0.01, 0.03, 0.1, 0.3, 0.6, 1.0)


def earlier_name() -> str:
    """The relative name of a new folder for files that a save must move out of the way."""
    return f"{EARLIER}/{time.strftime('%Y-%m-%d_%H%M%S')}_{uuid.uuid4().hex[:4]}"


def digest(path: Path) -> str:
    """A hash of a file's content, or of the names and contents of a folder's files."""
    total = hashlib.sha256()
    for part in _files(path):
        total.update(os.fsencode(part.relative_to(path).as_posix()))
        with part.open("rb") as file:
            hashlib.file_digest(file, lambda: total)
    return total.hexdigest()


def _files(path: Path) -> list[Path]:
    return sorted(filter(Path.is_file, path.rglob("*"))) if path.is_dir() else [path]


def save_together(
    paths: Sequence[Path],
    write: Callable[[Path], None],
    replaceable: Callable[[], Collection[str]],
    earlier: str,
) -> list[Path]:
    """Have ``write`` make some of the ``paths`` in another folder, and put them in place.

    The last path must be among them, and marks the set as whole; the caller is `alone_with` it.
    Of the files that were there, those that are ``replaceable`` are deleted. The others move to
    ``earlier``, and are returned.
    """
    folder, work = paths[0].parent, _work_folder(paths[-1])
    try:
        _recover(work)
        (work / "new").mkdir(parents=True)
        (work / "old").mkdir()
        write(work / "new")
        new = [path.name for path in paths if (work / "new" / path.name).exists()]
        for part in _files(work / "new"):
            _sync(part)
        old, ours = [path.name for path in paths if os.path.lexists(path)], replaceable()
        kept = [name for name in old if name not in ours]
        (work / "draft").write_text(json.dumps({"new": new, "kept": kept, "earlier": earlier}))
        _sync(work / "draft")
        _move(work / "draft", work / "journal")
        _sync(work)
        for name in reversed(old):
            _move(folder / name, work / "old" / name)
        for name in new:
            _move(work / "new" / name, folder / name)
    except BaseException as error:
        with suppress(OSError):
            _recover(work)
        if not isinstance(error, OSError):
            raise
        raise _explained(error, paths, work) from error
    try:
        _sync(folder)
        _recover(work)
    except OSError:
        # The save is whole, and the next one in this place tidies up.
        return [path for name in kept for path in _where(name, work / "old", folder / earlier)]
    return [folder / earlier / name for name in kept]


def save_alone(path: Path, content: str | bytes) -> None:
    """Save one file safely. That needs no journal, since one rename replaces it."""
    draft = path.with_name(f".saving-{uuid.uuid4().hex[:12]}")
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        draft.write_bytes(content if isinstance(content, bytes) else content.encode())
        _sync(draft)
        _move(draft, path)
        _sync(path.parent)
    except OSError as error:
        raise _explained(error, [path], draft) from error
    finally:
        with suppress(OSError):
            draft.unlink()


@contextmanager
def alone_with(last: Path, to_write: bool = True) -> Iterator[None]:
    """Lock the set of files whose last path this is, and undo or finish an interrupted save."""
    with locked(last, to_write):
        try:
            if (_work_folder(last) / "journal").exists():
                _recover(_work_folder(last))
        except OSError as error:
            raise _explained(error, [last], _work_folder(last)) from error
        yield


def _work_folder(last: Path) -> Path:
    return last.parent / f".saving-{hashlib.sha256(os.fsencode(last.name)).hexdigest()[:12]}"


def _recover(work: Path) -> None:
    """Undo or finish an interrupted save. Each step can be repeated, so this may be killed too."""
    folder = work.parent
    if (work / "journal").exists():
        journal = json.loads((work / "journal").read_text())
        if (work / "new" / journal["new"][-1]).exists():
            for name in journal["new"]:
                if not (work / "new" / name).exists() and (folder / name).exists():
                    _move(folder / name, work / "new" / name)
            # The file that marks the set as whole goes back last.
            last = journal["new"][-1]
            for path in sorted((work / "old").iterdir(), key=lambda p: p.name == last):
                _move(path, folder / path.name)
        else:
            for name in journal["kept"]:
                if os.path.lexists(work / "old" / name):
                    (folder / journal["earlier"]).mkdir(parents=True, exist_ok=True)
                    _move(work / "old" / name, folder / journal["earlier"] / name)
        (work / "journal").unlink()
    if work.exists():
        shutil.rmtree(work)


def _where(name: str, *folders: Path) -> list[Path]:
    return [folder / name for folder in folders if (folder / name).exists()]


def _explained(error: OSError, paths: Sequence[Path], work: Path) -> InputError:
    names = {Path(name or "").name for name in (error.filename, error.filename2)}
    culprit = next((path for path in paths if path.name in names), paths[0].parent)
    waiting = (work / "journal").exists()
    return InputError(
        f"{culprit}: it cannot be written to ({error.strerror or error}). Close it in other "
        "programs, free some space, or choose another folder. "
        + (f"The earlier files are safe in {work / 'old'}." if waiting else "Nothing was changed.")
    )


def _move(source: Path, target: Path) -> None:
    """Rename, with retries: on Windows a virus scanner may hold a new file for a moment."""
    for pause in _PAUSES:
        with suppress(PermissionError):
            source.replace(target)
            return
        time.sleep(pause)
    source.replace(target)


def _sync(path: Path) -> None:
    """Flush to disk. Windows and some network file systems cannot do that for a folder."""
    with suppress(OSError) if path.is_dir() else nullcontext():
        descriptor = os.open(path, os.O_RDONLY if path.is_dir() else os.O_RDWR)
        try:
            os.fsync(descriptor)
        finally:
            os.close(descriptor)
