"""Bring a folder's ledger into line with the inputs as they are now. No result is deleted."""

from collections import defaultdict
from contextlib import suppress
from pathlib import Path

from napari_csc.base.errors import InputError
from napari_csc.batch.entries import Entry, at_end_of
from napari_csc.batch.fingerprints import fingerprint, stamp
from napari_csc.batch.ledger import Ledger
from napari_csc.batch.listing import Met
from napari_csc.io.records import read_record
from napari_csc.io.results import files_of

_MOST_NAMED = 4


def drop_gone(ledger: Ledger, out: Path, met: list[Met], searched: list[Path]) -> list[str]:
    """Take out the images whose files are gone from the ``searched`` folders, or are ``met`` again
    under other names; and say so. A file that only moved keeps its stem, and so its result.
    """
    out, plates = out.resolve(), defaultdict[str, list[str]](list)
    for stem, entry in ledger.images.items():
        plates[entry.plate].append(stem)
    known = {at_end_of(way, out) for entry in ledger.images.values() for way in entry.files}
    new = [each for each in met if each.listed.files[0] not in known]
    by_content = defaultdict[str, list[Met]](list)
    for each in new:
        by_content[each.listed.content].append(each)
        by_content[each.listed.source].append(each)

    dropped, moved = list[str](), 0
    for stems in plates.values():
        gone = [stem for stem in stems if _is_gone(ledger.images[stem], out)]
        again = {s: own for s in gone if (own := by_content[_content(ledger.images[s], s, out)])}
        # One image may be like another plate's, as a blank one is. But half of them are not.
        done = [stem for stem in gone if not ledger.images[stem].error]
        has_moved = len(gone) == len(stems) and 2 * len(again) >= len(done)
        for stem in gone:
            entry = ledger.images[stem]
            path = at_end_of(entry.files[0], out)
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
    """Take out what an earlier run made of these ``files``, but for the images with these stems."""
    out, dropped = out.resolve(), []
    for stem, entry in [*ledger.images.items()]:
        paths = [at_end_of(way, out) for way in entry.files]
        # A Zarr's wells are folders within it.
        if stem not in stems and not files.isdisjoint(
            [*paths, *(paths[0].parents if paths else ())]
        ):
            dropped += [] if entry.error else [stem]
            ledger.drop(stem)
    return _left_the_tables(dropped, "their files are now read otherwise, or left out")


def note_fates(ledger: Ledger, out: Path, stems: set[str]) -> list[str]:
    """See what has become of the files of the images that do not have these stems."""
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
    return bool(entry.files) and not any(at_end_of(way, out).exists() for way in entry.files)


def _has_changed(entry: Entry, out: Path) -> bool:
    paths = [at_end_of(way, out) for way in entry.files]
    with suppress(OSError):
        if not entry.content or entry.stamp == (now := stamp(paths)):
            return False
        if fingerprint(paths).content == entry.content:
            entry.stamp = now
            return False
    return True


def _content(entry: Entry, stem: str, out: Path) -> str:
    """Before version 3 a ledger had no checksums, but a result knows its source."""
    with suppress(InputError):
        return entry.content or read_record(files_of(out, stem).record)[0]["source"] or ""
    return ""


def _is_namesake(image: Met, entry: Entry) -> bool:
    return image.given.path.name == Path(entry.file).name and image.listed.name == entry.position


def _left_the_tables(stems: list[str], reason: str) -> list[str]:
    if not stems:
        return []
    more = f", and {len(stems) - _MOST_NAMED} more" if len(stems) > _MOST_NAMED else ""
    return [
        f"Taken out of the tables, as {reason}: {', '.join(stems[:_MOST_NAMED])}{more}. "
        "Their results stay in the folder."
    ]
