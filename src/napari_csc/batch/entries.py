"""What a folder of results remembers of each image."""

import os
from dataclasses import dataclass, field
from pathlib import Path


@dataclass
class Entry:
    """``file`` is as the user named it. ``plate`` and ``files`` are ways from the results' folder,
    so that a copy of both folders is a project of its own.
    """

    file: str
    well: str = ""
    position: str = ""
    plate: str = ""
    site: str = ""
    # Why the image has no result, and why its names make its result doubtful.
    error: str = ""
    doubt: str = ""
    files: list[str] = field(default_factory=list)
    # See `napari_csc.batch.fingerprints`.
    source: str = ""
    content: str = ""
    stamp: str = ""
    # What has become of the files since: "changed", "gone", or "archived" with all their plate.
    fate: str = ""

    def input_stem(self, stem: str) -> str:
        """The stem of the input file, given this image's. A position adds its name to that."""
        return stem.rstrip("_").removesuffix(f"_{self.position}") if self.position else stem


def way_to(path: Path, out: Path) -> str:
    """Both are resolved."""
    return Path(os.path.relpath(path, out) if path.anchor == out.anchor else path).as_posix()


def at_end_of(way: str, out: Path) -> Path:
    return Path(os.path.normpath(out / way))
