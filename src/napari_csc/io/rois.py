"""ImageJ ROIs. ImageJ counts (x, y) from a pixel's corner; we count (y, x) from its centre."""

import io
import struct
import zipfile
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

import numpy as np
from roifile import ROI_OPTIONS, ROI_SUBTYPE, ROI_TYPE, ImagejRoi, roiread

from napari_csc.base.arrays import BoolArray, FloatArray, IntArray
from napari_csc.base.errors import InputError
from napari_csc.io.roi_outlines import CLOSE, LINE, MOVE, bounds_of, course_of, loops_of
from napari_csc.labels.contours import Contours
from napari_csc.result import Result
from napari_csc.shapes.drawn import Patch, drawn_patch, fill

_AREAS = ("polygon", "rect", "oval", "freehand", "traced")
_LINES = ("line", "polyline", "freeline")
# The first pixel's centre, as (y, x). Where an outline runs through a centre, ImageJ looks a little
# to the left of it, and just above.
_CENTRE = np.array([0.5 - 1e-9, 0.4999])
# The two headers of a polygon, whose type is 0, with only the fields that we fill in.
_HEAD, _TAIL = struct.Struct(">4sh2x5H32xh4xii"), struct.Struct(">8x4i40x")
_VERSION, _OPTIONS = 228, int(ROI_OPTIONS.SUB_PIXEL_RESOLUTION)


def read(path: Path) -> Iterator[tuple[str, BoolArray | InputError]]:
    """Each ROI's name, with its mask or the reason that it has none."""
    for roi in _read(path):
        name, kind = roi.name or path.stem, _kind(roi)
        if kind in _AREAS:
            yield name, _area(roi).mask
        else:
            yield (
                name,
                InputError(f'"{name}" is a {kind} ROI, which has no area. Outline the object.'),
            )


class Placed(NamedTuple):
    """An area, or a line. ``z``, ``t`` and a plain stack's ``position`` count from 1, or are 0."""

    name: str
    patch: Patch
    is_area: bool
    z: int
    t: int
    position: int


def placed(path: Path) -> Iterator[Placed]:
    for roi in _read(path):
        name, kind = roi.name or path.stem, _kind(roi)
        if kind in _AREAS:
            patch = _area(roi)
        elif kind in _LINES:
            # Unlike an outline's, a line's whole coordinates are the pixels' centres.
            width = max(roi.float_stroke_width or roi.stroke_width, 2)
            patch = drawn_patch("path", course_of(roi)[:, ::-1], width)
        else:
            raise InputError(f'"{name}" is a {kind} ROI, and no outline or line. Remove it.')
        yield Placed(name, patch, kind in _AREAS, roi.z_position, roi.t_position, roi.position)


def areas(path: Path) -> tuple[list[Placed], int]:
    """The ROIs that have an area, and how many others there are."""
    every = _read(path)
    own = [
        Placed(
            roi.name or path.stem, _area(roi), True, roi.z_position, roi.t_position, roi.position
        )
        for roi in every
        if _kind(roi) in _AREAS
    ]
    return own, len(every) - len(own)


def only_points(path: Path) -> list[ImagejRoi]:
    """The point ROIs of a set that has no outlines. Each may have many points."""
    every = _read(path)
    has_areas = any(_kind(roi) in _AREAS for roi in every)
    return [] if has_areas else [roi for roi in every if _kind(roi) == "point"]


def extent(path: Path) -> IntArray:
    """The (y, x) size of a plane that holds all the ROIs, which must be of one plane."""
    every = _read(path)
    if len({(roi.position, roi.z_position, roi.t_position) for roi in every}) > 1:
        raise InputError(
            "its ROIs are on several planes or frames of a stack whose shape they do not give. "
            "Take them as an image's objects first (--objects), and compare that result."
        )
    return np.max([(0, 0), *((roi.bottom, roi.right) for roi in every)], axis=0) + 2


def _kind(roi: ImagejRoi) -> str:
    """An overlay's captions and pictures are stored as rectangles, but outline nothing."""
    kinds = {ROI_SUBTYPE.TEXT: "text", ROI_SUBTYPE.IMAGE: "picture"}
    return kinds.get(roi.subtype, roi.roitype.name.lower())


def _read(path: Path) -> list[ImagejRoi]:
    if not zipfile.is_zipfile(path):
        found = roiread(path)
        return found if isinstance(found, list) else [found]
    with zipfile.ZipFile(path) as archive:
        names = [
            n for n in archive.namelist() if n.lower().endswith(".roi") and "__MACOSX" not in n
        ]
        return [ImagejRoi.frombytes(archive.read(name)) for name in names]


def _area(roi: ImagejRoi) -> Patch:
    if roi.roitype == ROI_TYPE.OVAL and not roi.composite:
        (left, top), (right, bottom) = bounds_of(roi)
        box = [(top, left), (top, right), (bottom, right), (bottom, left)]
        return drawn_patch("ellipse", np.array(box) - 0.5)
    return fill([loop[:, ::-1] - _CENTRE for loop in loops_of(roi)])


def write(path: Path, result: Result) -> None:
    """One ROI for each atom and plane, with the whole outline: ROIs overlap as objects do."""
    numbers, frames = result.atoms["label"].to_numpy(), result.frame_numbers()
    rois, timed = [], "t" in result.atoms
    is_shared = result.atoms["label"].duplicated(keep=False).to_numpy()
    depth = result.visible.shape[1] if len(result.layout.space) == 3 else None
    for (row, plane), loops in Contours.of(result.objects.masks).by_plane().items():
        name = f"{numbers[row]:05d}" if numbers[row] else f"removed-{row + 1}"
        # A person may have painted one number in several frames.
        name += f"-t{frames[row] + 1}" if numbers[row] and is_shared[row] else ""
        z = None if depth is None else plane % depth
        name += "" if z is None else f"-z{z + 1}"
        rois.append((name, _packed(loops, name, z, int(frames[row]) if timed else None)))
    # An ROI is a few hundred bytes, which compressing would only make slower.
    with zipfile.ZipFile(packed := io.BytesIO(), "w") as archive:
        for name, roi in sorted(rois):
            archive.writestr(zipfile.ZipInfo(f"{name}.roi"), roi)
    path.write_bytes(packed.getbuffer())


def _packed(loops: list[FloatArray], name: str, z: int | None, time: int | None) -> bytes:
    """ImageJ counts planes and frames from 1, and a plain stack has only a position."""
    place = [each + 1 for each in (z, time) if each is not None]
    position, z, time = (0, *place) if len(place) == 2 else (sum(place), 0, 0)
    points = np.concatenate([loop[:-1] for loop in loops]).T
    # ImageJ rounds halves up, where NumPy would round them to even.
    pixels = np.floor(points + 0.5).astype(np.int32)
    (left, top), (right, bottom) = pixels.min(axis=1).tolist(), (pixels.max(axis=1) + 1).tolist()
    if len(loops) == 1 and pixels.shape[1] < 2**16:
        # Nearly all are such polygons, which roifile would take a third of a save to pack.
        box = (side % 2**16 for side in (top, left, bottom, right))
        pixels -= [[left], [top]]
        body = pixels.astype(">i2").tobytes() + points.astype(">f4").tobytes()
        title, second = name.encode("utf-16-be"), _HEAD.size + len(body)
        head = _HEAD.pack(b"Iout", _VERSION, *box, pixels.shape[1], _OPTIONS, position, second)
        return head + body + _TAIL.pack(z, time, second + _TAIL.size, len(title) // 2) + title
    # A shape with holes or islands is a composite: a path, stored under the rectangle's type.
    steps = [np.c_[np.r_[MOVE, np.full(len(loop) - 2, LINE)], loop[:-1]] for loop in loops]
    path = np.concatenate([np.r_[step.ravel(), CLOSE] for step in steps]).astype(np.float32)
    return ImagejRoi(
        roitype=ROI_TYPE.RECT, name=name, multi_coordinates=path, shape_roi_size=len(path),
        left=left, top=top, right=right, bottom=bottom,
        position=position, z_position=z, t_position=time,
    ).tobytes()  # fmt: skip
