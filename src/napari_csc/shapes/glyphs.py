"""Characters of a font as prototypes."""

import os
import string

import numpy as np
from PIL import Image, ImageDraw, ImageFont

from napari_csc.base.arrays import BoolArray
from napari_csc.base.errors import InputError
from napari_csc.shapes.families import require_prototype_size

# Glyphs are drawn this much larger and then reduced, so that hinting does not bend them.
_ZOOM = 4


def glyphs(
    characters: str = string.ascii_uppercase,
    font: str | os.PathLike[str] | None = None,
    height: float = 36,
) -> dict[str, BoolArray]:
    """The masks of a font's characters, to use as prototypes.

    Parameters
    ----------
    font
        A TrueType or OpenType file. The default is Pillow's built-in sans serif, made bold.
    height
        The height of a capital, in pixels.

    Examples
    --------
    >>> glyphs("HI", height=20)["H"].shape[0]
    20
    """
    if not height >= 4:
        raise InputError(f"height is {height}. Letters need 4 pixels or more.")
    require_prototype_size((2 * _ZOOM * height) ** 2)
    stroke = round(0.055 * height * _ZOOM) if font is None else 0
    _, top, _, bottom = _load(font, 1000).getbbox("H")
    face = _load(font, 1000 * (height * _ZOOM - 2 * stroke) / (bottom - top or 700))
    # A font draws one and the same box for every character that it lacks.
    lacking = _draw(face, "\U0010fffd", stroke)
    masks = {c: _draw(face, c, stroke) for c in characters if not c.isspace()}
    absent = "".join(c for c in masks if not masks[c].any() or np.array_equal(masks[c], lacking))
    if absent or not masks:
        raise InputError(f'The font cannot draw "{absent or characters}". Choose another font.')
    return masks


def _load(font: str | os.PathLike[str] | None, size: float) -> ImageFont.FreeTypeFont:
    try:
        face = ImageFont.load_default(size) if font is None else ImageFont.truetype(str(font), size)
    except OSError:
        raise InputError(f"{font} is no font that can be read. Give a .ttf or .otf file.") from None
    assert isinstance(face, ImageFont.FreeTypeFont)
    return face


def _draw(face: ImageFont.FreeTypeFont, character: str, stroke: int) -> BoolArray:
    side = _ZOOM * int(face.size)
    canvas = Image.new("L", (side, side))
    ImageDraw.Draw(canvas).text(
        (side / 2, side / 2), character, 255, face, "mm", stroke_width=stroke
    )
    if (box := canvas.getbbox()) is None:
        return np.zeros((1, 1), bool)
    ink = canvas.crop(box)
    size = (max(round(ink.width / _ZOOM), 1), max(round(ink.height / _ZOOM), 1))
    return np.asarray(ink.resize(size, Image.Resampling.BOX)) >= 128
