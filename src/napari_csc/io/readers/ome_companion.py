"""An OME-XML file that has the metadata of some TIFFs."""

from pathlib import Path
from xml.etree import ElementTree

from napari_csc.base.errors import InputError
from napari_csc.io.readers import tiff
from napari_csc.io.readers.ome_tiff import beside
from napari_csc.io.readers.stored import Position


def positions(path: Path) -> list[Position]:
    """The XML's images, each read through the first TIFF that it names."""
    images = ElementTree.parse(path).getroot().iterfind("{*}Image")
    names = [uuid.get("FileName") for i in images if (uuid := i.find(".//{*}UUID")) is not None]
    if not any(names):
        raise InputError("this OME-XML names no TIFF. Export the image as an OME-TIFF.")
    files = [beside(path, name) for name in dict.fromkeys(filter(None, names))]
    readers = [position for file in files for position in tiff.positions(file)]
    if len(readers) == 1:
        return readers
    return [position._replace(name=f"position{n}") for n, position in enumerate(readers)]
