"""What a folder of results remembers of each image."""

import os
from dataclasses import dataclass, field
from pathlib import Path


@dataclass
class Entry:
    """``file`` is the input as the user named it. ``plate`` and ``files`` are relative to the
    folder of results, so that a copy of the inputs and the results works by itself.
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
    # The files' `Fingerprint`, and their `stamp`.
    source: str = ""
    content: str = ""
    stamp: str = ""
    # What has become of the files since: "changed", "gone", or "archived" (all the plate is gone).
    fate: str = ""

    def input_stem(self, stem: str) -> str:
        """The stem of the input file, given this image's. A position adds its name to that."""
        return stem.rstrip("_").removesuffix(f"_{self.position}") if self.position else stem


def relative_path(path: Path, out: Path) -> str:
    """A path relative to ``out``, or absolute on another drive. Resolve both first."""
    return Path(os.path.relpath(path, out) if path.anchor == out.anchor else path).as_posix()


def absolute_path(way: str, out: Path) -> Path:
    return Path(os.path.normpath(out / way))
