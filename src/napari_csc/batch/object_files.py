"""Find the file of each image's objects, by a pattern such as ``{stem}_cp_masks.tif``."""

import glob
import os
import re
from pathlib import Path
from typing import NamedTuple

from napari_csc.base.control import Watch
from napari_csc.base.errors import InputError
from napari_csc.batch.inputs import Input
from napari_csc.batch.names import stem_of
from napari_csc.given.objects import GivenObjects
from napari_csc.io.files import PathLike
from napari_csc.io.objects import read_frames, read_objects
from napari_csc.recipe.axes import Layout

_PARTS = ("stem", "well", "site")
_PART = re.compile(r"\{(\w*)\}")
_EXAMPLE = "{stem}_cp_masks.tif"


class ObjectFiles(NamedTuple):
    """A relative ``pattern`` is tried in each image's folder, and then in the ``working`` one."""

    pattern: str
    working: Path

    @classmethod
    def of(cls, pattern: PathLike) -> "ObjectFiles":
        if not isinstance(pattern, str | os.PathLike):
            raise InputError(f'In a batch, objects is a pattern of names, such as "{_EXAMPLE}".')
        path = Path(pattern).expanduser()
        if unknown := set(_PART.findall(str(path))) - set(_PARTS):
            raise InputError(
                f"The pattern of the objects has {{{unknown.pop()}}}. "
                "It may have {stem}, {well} and {site}."
            )
        if path.is_dir() and not path.suffix:
            path /= "{stem}.*"
        return cls(path.as_posix(), Path.cwd())

    def matches(self, path: Path) -> bool:
        """Whether a file is named like some image's objects."""
        parts = re.split(r"\{\w*\}|\*", re.sub(r"^(\.\.?/)+", "", self.pattern))
        name = "[^/]*".join(map(re.escape, parts))
        return bool(re.search(f"(^|/){name}$", path.absolute().as_posix()))

    def find(self, given: Input, position: str = "") -> list[Path]:
        """The file for an image, or for one ``position`` of its file; or one for each frame.

        An image of several files has the stem of their common name, or else that of any of them.
        """
        if position and "{stem}" not in self.pattern:
            raise InputError("it has several positions, so the objects' pattern needs {stem}.")
        own = f"{given.stem or stem_of(given.path)}{position and '_'}{position}"
        # Cellpose takes "a.ome" for the stem of a.ome.tif.
        of_files = [s for file in given.files for s in (stem_of(file), file.stem)]
        choices = [[own], of_files] if given.stem else [of_files, [own]]
        for stems in [[own]] if position else choices:
            for folder in (given.path.parent, self.working):
                if found := [p for stem in stems for p in self._existing(folder, stem, given)]:
                    return [*dict.fromkeys(found)]
        missing = given.path.parent / self._filled(own, given)
        raise InputError(f"its objects are missing: there is no {missing}. Check --objects.")

    def _filled(self, stem: str, given: Input) -> str:
        values = {"stem": stem, "well": given.location.well, "site": given.location.site}
        return _PART.sub(lambda part: values[part[1]], self.pattern)

    def _existing(self, folder: Path, stem: str, given: Input) -> list[Path]:
        paths = [folder / self._filled(stem, given)]
        if "*" in self.pattern:
            wild = "*".join(map(glob.escape, str(paths[0]).split("*")))
            paths = [*map(Path, sorted(glob.glob(wild)))]  # noqa: PTH207
        # A pattern may also fit the image itself.
        found = (path.resolve() for path in paths if path.exists())
        return [path for path in found if path not in map(Path.resolve, given.files)]


def objects_from(paths: list[Path], given: Input, layout: Layout, watch: Watch) -> GivenObjects:
    """Read what `ObjectFiles.find` has found."""
    is_one_a_frame = "T" in given.axis and len(paths) == layout.frames > 1
    if len(paths) > 1 and not is_one_a_frame:
        raise InputError(
            f"{len(paths)} files are named as its objects, such as {paths[0].name} and "
            f"{paths[1].name}. Narrow --objects to one file, or to one for each frame."
        )
    if is_one_a_frame:
        return read_frames(paths, layout, watch)
    return read_objects(paths[0], layout, watch)
