"""Bring a folder's ledger into line with the inputs as they are now. No result is deleted."""

from collections import defaultdict
from contextlib import suppress
from pathlib import Path

from napari_csc.batch.entries import Entry, absolute_path
from napari_csc.batch.fingerprints import fingerprint, stamp
from napari_csc.batch.ledger import Ledger
from napari_csc.batch.listing import InputPosition
from napari_csc.batch.tables import some_of
from napari_csc.compat.ledgers import content_of


def drop_gone(
    ledger: Ledger, out: Path, met: list[InputPosition], searched: list[Path]
) -> list[str]:
    """Drop the entries whose files are gone from the ``searched`` folders or renamed.

    ``met`` has this run's images. A file that only moved keeps its stem, and so its result.
    Returns notes for the user.
    """
    out, plates = out.resolve(), defaultdict[str, list[str]](list)
    for stem, entry in ledger.images.items():
        plates[entry.plate].append(stem)
    known = {
        absolute_path(stored, out) for entry in ledger.images.values() for stored in entry.files
    }
    new = [each for each in met if each.listed.files[0] not in known]
    by_content = defaultdict[str, list[InputPosition]](list)
    for each in new:
        by_content[each.listed.content].append(each)
        by_content[each.listed.source].append(each)

    dropped, moved = list[str](), 0
    for stems in plates.values():
        gone = [stem for stem in stems if _is_gone(ledger.images[stem], out)]
        again = {s: own for s in gone if (own := by_content[content_of(ledger.images[s], s, out)])}
        # A plate has moved if half its images are found again. One blank image proves nothing.
        done = [stem for stem in gone if not ledger.images[stem].error]
        has_moved = len(gone) == len(stems) and 2 * len(again) >= len(done)
        for stem in gone:
            entry = ledger.images[stem]
            path = absolute_path(entry.files[0], out)
            is_renamed = stem in again and len(gone) < len(stems)
            if has_moved or is_renamed or any(folder in path.parents for folder in searched):
                namesake = next((m for m in again.get(stem, ()) if _is_namesake(m, entry)), None)
                claimed = ledger.drop(stem)
                if namesake is None:
                    dropped.append(stem)
                    continue
                moved += 1
                ledger.claim(out, namesake.given.path, claimed)
    said = [f"Found again in another folder, with the same bytes: {moved}."] if moved else []
    return said + _left_the_tables(dropped, "their files are gone or renamed")


def drop_replaced(ledger: Ledger, out: Path, files: set[Path], stems: set[str]) -> list[str]:
    """Drop the entries made from any of these ``files``, except those with these ``stems``."""
    out, dropped = out.resolve(), []
    for stem, entry in [*ledger.images.items()]:
        paths = [absolute_path(stored, out) for stored in entry.files]
        # A Zarr's wells are folders within it.
        paths += paths[0].parents if paths else ()
        if stem not in stems and not files.isdisjoint(paths):
            dropped += [] if entry.error else [stem]
            ledger.drop(stem)
    return _left_the_tables(dropped, "their files are now read otherwise, or left out")


def note_fates(ledger: Ledger, out: Path, stems: set[str]) -> list[str]:
    """Set the `Entry.fate` of every image that is not among this run's ``stems``."""
    out, others = out.resolve(), [e for s, e in ledger.images.items() if s not in stems]
    present = {entry.plate for entry in ledger.images.values() if not _is_gone(entry, out)}
    for entry in others:
        if _is_gone(entry, out):
            entry.fate = "gone" if entry.plate in present else "archived"
        else:
            entry.fate = "changed" if _has_changed(entry, out) else ""
    if count := sum(bool(entry.fate) for entry in others):
        return [f"The tables also have {count} earlier images whose files are gone or changed."]
    return []


def _is_gone(entry: Entry, out: Path) -> bool:
    return bool(entry.files) and not any(
        absolute_path(stored, out).exists() for stored in entry.files
    )


def _has_changed(entry: Entry, out: Path) -> bool:
    paths = [absolute_path(stored, out) for stored in entry.files]
    with suppress(OSError):
        if not entry.content or entry.stamp == (now := stamp(paths)):
            return False
        if fingerprint(paths).content == entry.content:
            entry.stamp = now
            return False
    return True


def _is_namesake(image: InputPosition, entry: Entry) -> bool:
    return image.given.path.name == Path(entry.file).name and image.listed.name == entry.position


def _left_the_tables(stems: list[str], reason: str) -> list[str]:
    taken = f"Taken out of the tables, as {reason}: {some_of(stems)}."
    return [f"{taken} Their results stay in the folder."] if stems else []
