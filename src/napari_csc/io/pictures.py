"""PNG and JPEG files."""

from pathlib import Path

import imagecodecs
import numpy as np
from PIL import JpegImagePlugin, PngImagePlugin

from napari_csc.base import limits
from napari_csc.io.stored import Stored, through_palette


def read(path: Path) -> Stored:
    with path.open("rb") as file:
        png = file.read(4) == b"\x89PNG"
        file.seek(0)
        # Going straight to the plugin leaves the size limit to us.
        picture = (PngImagePlugin.PngImageFile if png else JpegImagePlugin.JpegImageFile)(file)
        limits.PIXELS.require(
            picture.width * picture.height, "Save it as a tiled TIFF or OME-Zarr."
        )
        if picture.mode == "P":
            palette = np.resize(np.array(picture.getpalette(), np.uint8), (256, 3))
            data = through_palette(np.asarray(picture), palette)
        elif picture.mode == "CMYK":
            data = np.asarray(picture.convert("RGB"))
        else:
            data = np.asarray(picture)
            if png and data.ndim == 3:
                # Pillow has checked the file, but keeps only 8 bits of a 16-bit colour.
                data = imagecodecs.png_decode(path.read_bytes())
    if data.ndim == 3 and data.shape[-1] == 2:
        data = data[..., 0]
    return Stored(data, "YXS"[: data.ndim])
