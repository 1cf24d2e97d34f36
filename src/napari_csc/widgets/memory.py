"""What the widget knows of a viewer. It outlasts the widget, so that a new one goes on from it."""

import weakref
from dataclasses import dataclass, field
from typing import Any

from napari.layers import Layer

from napari_csc.layers.review import Review
from napari_csc.layers.source import Source
from napari_csc.recipe import Recipe
from napari_csc.result import Result
from napari_csc.widgets.examples import Examples
from napari_csc.widgets.outputs import Outputs


@dataclass(eq=False)
class Run:
    """A run and what it was asked. ``result`` is what its layers show, and ``said`` its news."""

    image: Layer
    source: Source
    recipe: Recipe
    arguments: dict[str, Any]
    review: Review
    result: Result
    seconds: float = 0.0
    said: str = ""


@dataclass(eq=False)
class OfImage:
    """``settings`` are those of the recipe that speak of this image, while another is chosen.

    Until its channel is chosen, a run takes the likeliest.
    """

    axes: str | None = None
    level: int = 0
    is_channel_chosen: bool = False
    likeliest_channel: int | None = None
    settings: dict[str, Any] = field(default_factory=dict)
    last: Run | None = None


@dataclass(eq=False)
class Memory:
    outputs: Outputs
    examples: Examples
    recipe: Recipe = field(default_factory=Recipe)
    image: Layer | None = None
    images: dict[Layer | None, OfImage] = field(default_factory=dict)


_OF_VIEWERS = weakref.WeakKeyDictionary[Any, Memory]()


def memory_of(viewer: Any) -> Memory:
    if viewer not in _OF_VIEWERS:
        # A memory must not keep its viewer alive.
        weak = weakref.proxy(viewer)
        _OF_VIEWERS[viewer] = Memory(Outputs(weak), Examples(weak))
    return _OF_VIEWERS[viewer]
