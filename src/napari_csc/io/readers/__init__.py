"""One small reader for each format. A file is known by its first bytes, and found by its ending.

A reader lists a file's positions without reading their pixels. To add a format, write its
``positions(path)``, and give it a line in `FORMATS`.
"""

import importlib
import re
from pathlib import Path
from typing import NamedTuple

from napari_csc.base.errors import InputError
from napari_csc.io.readers.stored import Position

_HEAD_BYTES = 2048


class Format(NamedTuple):
    """``module`` is beside this one, and ``head`` is a pattern that the file begins with."""

    name: str
    module: str
    head: bytes
    suffixes: str


FORMATS = (
    Format("TIFF", "tiff", rb"II[*+]\0|MM\0[*+]", "tif tiff btf tf2 tf8 lsm stk svs qptiff scn"),
    Format("OME-XML", "ome_companion", rb"(\xef\xbb\xbf)?\s*(<\?xml.*)?<OME", "ome"),
    Format("PNG", "pictures", rb"\x89PNG", "png apng"),
    Format("JPEG", "pictures", rb"\xff\xd8", "jpg jpeg"),
    Format("BMP", "pictures", rb"BM", "bmp"),
    Format(".npy", "npy", rb"\x93NUMPY", "npy"),
    Format("ND2", "nikon", rb"\xda\xce\xbe\x0a|\0\0\0\x0cjP  ", "nd2"),
    Format("LIF", "leica", rb"p\0\0\0.{4}\*", "lif"),
    Format("CZI", "zeiss", rb"ZISRAWFILE", "czi"),
    Format("MRC", "mrc", rb".{208}MAP", "mrc mrcs map rec st"),
)
SUFFIXES = frozenset(f".{suffix}" for kind in FORMATS for suffix in kind.suffixes.split())
NAMES = f"{', '.join(kind.name for kind in FORMATS if kind.module != 'ome_companion')} or OME-Zarr"


def format_of(path: Path) -> Format | None:
    with path.open("rb") as file:
        head = file.read(_HEAD_BYTES)
    return next((kind for kind in FORMATS if re.match(kind.head, head, re.DOTALL)), None)


def positions(path: Path) -> list[Position]:
    module = "ome_zarr"
    if not path.is_dir():
        if (kind := format_of(path)) is None:
            what = f"it is not a {NAMES} image" if path.stat().st_size else "it is empty"
            raise InputError(f"{what}. Export it as a TIFF.")
        module = kind.module
    return importlib.import_module(f"{__name__}.{module}").positions(path)
