"""What is needed to find a result's image again, and to repeat its run."""

from typing import Annotated, Any

import pydantic

from napari_csc.recipe import Recipe
from napari_csc.recipe.axes import Layout
from napari_csc.recipe.belonging import checksum


def _name(value: Any) -> str:
    if not isinstance(value, str):
        raise ValueError("a name is no text")
    return value


# pydantic's own `str` refuses a file's name that is no UTF-8.
Name = Annotated[Any, pydantic.PlainValidator(_name)]


class Place(pydantic.BaseModel):
    """Where an image can be opened: a ``position`` of a file, some ``files`` that fill the
    axes ``stack``, or one of our samples. An array from a script is nowhere.

    A field's axes have the lengths ``counts``, and its files' names give it its ``channels``,
    its ``stem`` and perhaps its frames' ``times``, in seconds. A user's ``pattern`` may have read
    those names.
    """

    model_config = pydantic.ConfigDict(frozen=True)

    files: tuple[Name, ...] = ()
    stack: str = ""
    counts: tuple[pydantic.PositiveInt, ...] = ()
    channels: tuple[Name, ...] = ()
    times: tuple[float, ...] = ()
    stem: Name = ""
    pattern: str | None = None
    position: int = 0
    sample: str = ""


class Provenance(pydantic.BaseModel):
    """``asked`` is the recipe before any automatic choice. ``axes``, ``level`` and ``view`` are as
    for `segment_layer`. The rest is of the whole image; ``shape`` is (t, (z,) y, x, c).
    """

    model_config = pydantic.ConfigDict(frozen=True, allow_inf_nan=False)

    name: Name
    place: Place
    checksum: str
    shape: tuple[int, ...]
    pixel: tuple[pydantic.PositiveFloat, ...]
    unit: str | None
    asked: Recipe
    axes: str | None = None
    level: int = 0
    view: list[list[float]] | None = None

    @classmethod
    def of(cls, image: Any, recipe: Recipe, **more: Any) -> "Provenance":
        """``recipe`` gives the image's axes and units."""
        layout = Layout.of(image, recipe)
        about = {"shape": shape_of(layout), "pixel": layout.spacing, "unit": recipe.unit}
        return cls(checksum=checksum(image, layout), **about | more)


def shape_of(layout: Layout) -> tuple[int, ...]:
    return (layout.frames, *layout.frame_shape, layout.channels)
