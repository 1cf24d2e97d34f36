"""Recognise files that a batch should skip: copies, label images and previews."""

import filecmp
import re
from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path

from napari_csc.base.errors import InputError
from napari_csc.batch.names import Name, stem_of
from napari_csc.batch.wells import padded
from napari_csc.io.images import read_image
from napari_csc.recipe.axes import load

# What file managers and browsers add to a copy's name.
_COPY = re.compile(
    r"(?i)^copy (?:\(\d+\) )?of |(?:(?: - |[ _-])(?:copy|kopie|copie|copia)(?: ?\d+)?| ?\(\d+\))+$"
)
# What Cellpose, StarDist, ilastik and people add to the name of an image's labels.
LABEL_WORDS = re.compile(
    r"(?<![A-Za-z])(?:dP|(?i:(?:cp[ _-])?(?:masks?|labels?|lbl|seg|outlines|flows)|cp_output|gt"
    r"|stardist|cellpose|segmented|(?:simple )?segmentation|object (?:identities|predictions)"
    r"|probabilities))(?![A-Za-z])"
)
# Words in the name of a picture that is only for viewing.
_VIEWS = re.compile(
    r"(?i)(?<![a-z])(?:overlay|merged?|composite|rgb|preview|thumb(?:nail)?|montage|stitched|max|mip|proj)"
    r"(?![a-z])"
)
_PICTURES = (".png", ".jpg", ".jpeg", ".bmp")


def original_of(path: Path) -> Path:
    """The file that this one is named as a copy of; or else itself."""
    stem = stem_of(path)
    return path.with_name((_COPY.sub("", stem) or stem) + path.name[len(stem) :])


def have_same_bytes(path: Path, other: Path) -> bool:
    with suppress(OSError):
        return filecmp.cmp(path, other, shallow=False)
    return False


def copies(paths: list[Path]) -> list[Path]:
    """The files that are named as a copy of another, and have the same bytes."""
    given, originals = set(paths), ((path, original_of(path)) for path in paths)
    return [
        path
        for path, original in originals
        if original != path and original in given and have_same_bytes(path, original)
    ]


def label_images(paths: list[Path]) -> list[Path]:
    """The files named as labels, if the rest of the name is an image's or the pixels are flat."""
    marked = dict.fromkeys(
        p for p in paths if LABEL_WORDS.search(stem_of(p)) or LABEL_WORDS.fullmatch(p.parent.name)
    )
    images = {words_of(stem_of(path)) for path in paths if path not in marked}
    return [
        path
        for path in marked
        if words_of(LABEL_WORDS.sub("", stem_of(path))) in images or (images and _is_flat(path))
    ]


def words_of(stem: str) -> tuple[str, ...]:
    return tuple(re.findall(r"[^\W_]+", stem.casefold()))


def _is_flat(path: Path) -> bool:
    """Whether most nonzero pixels equal their neighbour, which is never so in a camera's image."""
    with suppress(InputError):
        file = read_image(path, position=0)
        middle = [
            slice(1024) if axis in "YX" else n // 2
            for axis, n in zip(file.axes, file.data.shape, strict=True)
        ]
        plane = load(file.data[tuple(middle)])
        lit, same = plane[:, 1:] != 0, plane[:, 1:] == plane[:, :-1]
        return bool(2 * (lit & same).sum() >= lit.sum())
    return False


def previews(names: Mapping[Path, Name]) -> list[Path]:
    """In wells: PNGs and JPEGs with the name of a TIFF, and overlays or mosaics of other files."""
    wells = {path: (path.parent, padded(name.well)) for path, name in names.items() if name.well}
    views = {path for path in wells if _VIEWS.search(stem_of(path))}
    imaged = {wells[path] for path in wells.keys() - views}
    originals = {(p.parent, stem_of(p)) for p in wells if p.suffix.lower() not in _PICTURES}
    return [
        path
        for path in wells
        if (path in views and wells[path] in imaged)
        or (path.suffix.lower() in _PICTURES and (path.parent, stem_of(path)) in originals)
    ]
