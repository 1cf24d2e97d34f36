"""Find the images that an OME-TIFF is part of, and the other files that hold their planes."""

import copy
import math
from pathlib import Path
from typing import NamedTuple
from xml.etree import ElementTree

import tifffile

from napari_csc.base import limits
from napari_csc.base.errors import InputError
from napari_csc.io.readers.stored import Sizes, require_within_limits
from napari_csc.recipe.units import seconds_in

# What slide scanners call the pictures that they keep beside a scan.
EXTRAS = ("thumbnail", "label", "macro", "overview")


class OmeImage(NamedTuple):
    """One image: ``xml`` describes it alone, and ``files`` hold its planes and metadata."""

    number: int
    xml: str
    files: tuple[Path, ...]
    sizes: Sizes
    channels: list[str | None]
    times: list[float]


def images_in(path: Path, xml: str) -> list[OmeImage]:
    """The images with planes in this file. There are none if its metadata's file is missing."""
    root, holders = ElementTree.fromstring(xml), [path]
    own = root.get("UUID")
    if (pointer := root.find("{*}BinaryOnly")) is not None:
        holders.append(path.parent / pointer.get("MetadataFile", ""))
        if not holders[1].is_file():
            return []
        root = ElementTree.fromstring(_xml_of(holders[1]))
    named = {
        uuid.text: uuid.get("FileName", "") for uuid in root.iterfind(".//{*}TiffData/{*}UUID")
    }
    if own not in named:
        # If the metadata names exactly one file that is missing, this is that file, renamed.
        ours = [uuid for uuid, name in named.items() if name == path.name]
        lost = [uuid for uuid, name in named.items() if not (path.parent / name).is_file()]
        own = (ours or (lost if len(lost) == 1 else [own]))[0]

    images = [i for i in root.findall("{*}Image") if i.find("{*}Pixels/{*}TiffData") is not None]
    frame = ElementTree.Element(root.tag, {"UUID": own or ""})
    frame.extend(root.findall("{*}StructuredAnnotations"))
    found = []
    for number, image in enumerate(images):
        uuids = dict.fromkeys(uuid.text for uuid in image.iterfind(".//{*}TiffData/{*}UUID"))
        is_extra = number and image.get("Name", "").lower().removesuffix(" image") in EXTRAS
        if (own in uuids or not uuids) and not is_extra:
            files = {*holders, *(path.parent / named[uuid] for uuid in uuids if uuid != own)}
            alone = copy.copy(frame)
            alone.append(image)
            text = ElementTree.tostring(alone, "unicode")
            names = [c.get("Name") or c.get("Fluor") for c in image.iterfind(".//{*}Channel")]
            sizes, times = _sizes(image), _times(image)
            found.append(OmeImage(number, text, tuple(sorted(files)), sizes, names, times))
    return found


def require_readable(image: OmeImage) -> None:
    """Check the limits first, since tifffile lists every plane that the XML claims."""
    pixels = ElementTree.fromstring(image.xml).findall("{*}Image/{*}Pixels")[0]
    require_within_limits(tuple(abs(int(pixels.get(f"Size{a}", 1))) for a in "TZCYX"), "TZCYX")
    counts = (d.get("PlaneCount", d.get("NumPlanes", 1)) for d in pixels.iterfind("{*}TiffData"))
    limits.PLANES.require(sum(abs(int(n)) for n in counts), "Check the file's header.")
    for file in image.files:
        beside(file, file.name)


def beside(path: Path, name: str) -> Path:
    if not (path.parent / name).is_file():
        raise InputError(
            f"some of its planes are in {name}, which is gone. Keep its files together."
        )
    return path.parent / name


def _xml_of(path: Path) -> str | bytes:
    if path.suffix.lower() in (".ome", ".xml"):
        return path.read_bytes()
    with tifffile.TiffFile(path, is_mmstack=False) as file:
        return file.ome_metadata or ""


def _interval(pixels: ElementTree.Element) -> Sizes:
    """The stated time between frames; or else 0, with the unit of the planes' own times."""
    if step := float(pixels.get("TimeIncrement", 0)):
        return {"T": (step, pixels.get("TimeIncrementUnit", "s"))}
    plane = pixels.find("{*}Plane[@DeltaT]")
    return {} if plane is None else {"T": (0.0, plane.get("DeltaTUnit", "s"))}


def _times(image: ElementTree.Element) -> list[float]:
    """The seconds at which each frame's earliest plane was taken, for the frames that state it."""
    began = dict[int, float]()
    for plane in image.iterfind("{*}Pixels/{*}Plane[@DeltaT]"):
        frame, unit = int(plane.get("TheT", 0)), seconds_in(plane.get("DeltaTUnit", "s"))
        if unit and (time := plane.get("DeltaT")):
            began[frame] = min(began.get(frame, math.inf), float(time) * unit)
    return [began[frame] for frame in sorted(began)]


def _sizes(image: ElementTree.Element) -> Sizes:
    pixels = image.findall("{*}Pixels")[0]
    return _interval(pixels) | {
        axis: (float(size), pixels.get(f"PhysicalSize{axis}Unit", "µm"))
        for axis in "ZYX"
        if (size := pixels.get(f"PhysicalSize{axis}")) and float(size) > 0
    }
