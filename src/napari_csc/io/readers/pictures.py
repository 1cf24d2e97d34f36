"""PNG, JPEG and BMP files."""

from functools import partial
from pathlib import Path
from typing import Any

import imagecodecs
import numpy as np
from PIL import BmpImagePlugin, JpegImagePlugin, PngImagePlugin

from napari_csc.base import limits
from napari_csc.base.arrays import Array
from napari_csc.io.readers.stored import Position, Stored, through_palette

# Going straight to the plugin leaves the size limit to us.
_PLUGINS: dict[bytes, Any] = {
    b"\x89P": PngImagePlugin.PngImageFile,
    b"\xff\xd8": JpegImagePlugin.JpegImageFile,
    b"BM": BmpImagePlugin.BmpImageFile,
}


def positions(path: Path) -> list[Position]:
    return [Position((path,), partial(_read, path))]


def _read(path: Path) -> Stored:
    with path.open("rb") as file:
        plugin = _PLUGINS[file.read(2)]
        file.seek(0)
        picture = plugin(file)
        # An animation may begin with a still picture for the programs that cannot play it.
        frames = range(getattr(picture, "default_image", False), getattr(picture, "n_frames", 1))
        pixels = picture.width * picture.height * len(frames)
        limits.PIXELS.require(pixels, "Save it as a tiled TIFF or OME-Zarr.")
        if len(frames) > 1:
            data = np.stack([picture.seek(frame) or _pixels(picture) for frame in frames])
        else:
            data = _pixels(picture)
            if picture.format == "PNG" and data.ndim == 3:
                # Pillow has checked the file, but keeps only 8 bits of a 16-bit colour.
                data = imagecodecs.png_decode(path.read_bytes())
    axes = ("TYXS" if len(frames) > 1 else "YXS")[: data.ndim]
    if axes.endswith("S") and data.shape[-1] == 2:
        data, axes = data[..., 0], axes[:-1]
    return Stored(data, axes)


def _pixels(picture: Any) -> Array:
    if picture.mode == "P":
        palette = np.resize(np.array(picture.getpalette(), np.uint8), (256, 3))
        return through_palette(np.asarray(picture), palette)
    return np.asarray(picture.convert("RGB") if picture.mode == "CMYK" else picture)
