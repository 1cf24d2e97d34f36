"""The menus that say what is segmented: the layer, its scene, axes, channel and resolution."""

import itertools
from typing import Any

import numpy as np
from napari.layers import Image, Labels, Layer, Surface

from napari_csc.layers.image_files import layers_at, scene_of
from napari_csc.recipe.channels import CHANNELS
from napari_csc.recipe.titles import TITLES
from napari_csc.widgets.controls import about, form, menu, offer
from napari_csc.widgets.jobs import Jobs
from napari_csc.widgets.page import Page
from napari_csc.widgets.scenes import covers, holds_objects, main_layer_of, name_of

_MEANINGS = {"Z": "z", "T": "time", "C": "channel"}
_PLANES = {"Volume": "volume", "Maximum": "max", "Mean": "mean", "Sum": "sum"}


class ImagePanel(Page):
    """The chosen image is the one that the user sees: another that comes to cover it takes over."""

    def __init__(self, jobs: Jobs) -> None:
        super().__init__(jobs)
        self.layer = menu("Image", "The layer to segment. Choosing one brings it into view.")
        self.layer.native.setPlaceholderText("open one under File")
        self.scene = menu("Scene", "The file's scenes or stage positions. Each opens as an image.")
        self.axes = menu("Axes", "What the axes before y and x are.")
        self.track = self.box("track", "Track")
        self.channel = menu(TITLES["channel"], about("channel"))
        self.nuclei = menu(TITLES["nuclear_channel"], about("nuclear_channel"))
        self.planes = menu(TITLES["projection"], about("projection"))
        self.level = menu("Level", "The resolution at which to segment a multiscale image.")
        self._axes = form(self.axes, self.planes, self.track)
        self._channels = form(self.channel, self.nuclei)
        self.add(form(self.layer, self.scene, self.level), self._axes, self._channels)
        self.layer.changed.connect(self.session.choose_image)
        for name in ("axes", "level", "channel", "nuclei", "planes", "scene"):
            getattr(self, name).changed.connect(getattr(self, f"_choose_{name}"))
        self.session.image_changed.connect(self._show_image)
        self.session.changed.connect(self._offer_channels)
        self.session.listen(self.session.viewer.layers.events, self._on_layer_event)

    def follow(self, layers: Any) -> None:
        """Choose an image if there is none, and then the topmost of these layers that covers it."""
        session, listed = self.session, self._offer_images()
        if session.image not in listed:
            session.choose_image(next(iter(listed), None))
        covering = (x for x in reversed(layers) if covers(x, session.image, session.viewer))
        if cover := next((x for x in covering if not holds_objects(x)), None):
            session.choose_image(main_layer_of(cover))

    def _on_layer_event(self, event: Any) -> None:
        viewer, kind = self.session.viewer, event.type
        if kind in ("inserted", "removed", "name"):
            self.follow([event.value] if kind == "inserted" else [])
        elif kind == "visible" and "csc_role" not in (layer := event.sources[0]).metadata:
            is_chosen = main_layer_of(layer) is self.session.image
            if layer.visible != is_chosen:
                self.follow([*viewer.layers] if is_chosen else [layer])
        elif kind == "reordered":
            self.follow([*viewer.layers])

    def _offer_images(self) -> list[Layer]:
        layers = [x for x in self.session.viewer.layers if isinstance(x, Image | Labels | Surface)]
        layers = [x for x in layers if x.metadata.get("csc_role") in (None, "objects")]
        # Images come before the labels that were made of them.
        listed = list(dict.fromkeys(map(main_layer_of, layers)))
        listed.sort(key=lambda x: ("csc_role" in x.metadata, not isinstance(x, Image)))
        offer(self.layer, [(name_of(image), image) for image in listed], self.session.image)
        return listed

    def _show_image(self) -> None:
        self._offer_images()
        scene = None if self.session.image is None else scene_of(self.session.image)
        scenes = [(f"{n + 1} of {scene.count}", n) for n in range(scene.count)] if scene else []
        offer(self.scene, scenes, scene and scene.place.position)
        self.scene.visible = len(scenes) > 1
        self._offer_axes()

    def _choose_scene(self, position: int) -> None:
        """Open another scene of the file. The present one and its result are only hidden."""
        session, layers, scene = (
            self.session,
            self.session.viewer.layers,
            scene_of(self.layer.value),
        )
        assert scene is not None
        place = scene.place.model_copy(update={"position": position})
        with session.reporting():
            wanted = [x for x in layers if (other := scene_of(x)) and other.place == place]
            if not wanted:
                wanted = [Layer.create(*each) for each in layers_at(place, scene.given_axes)]
                layers.extend(wanted)
            session.choose_image(main_layer_of(wanted[0]))
        self._show_image()

    def _choose_axes(self, axes: str) -> None:
        state = self.session.state
        state.axes, state.likeliest_channel = axes, None
        track = self.session.recipe.track and "T" in axes
        self.session.update(**dict.fromkeys(CHANNELS), average_channels=False, track=track)

    def _choose_planes(self, choice: str) -> None:
        self.session.update(projection=None if choice == "volume" else choice)

    def _choose_level(self, level: int) -> None:
        self.session.state.level = level
        self.session.update()

    def _choose_channel(self, channel: int | str) -> None:
        session, number = self.session, None if isinstance(channel, str) else channel
        nuclear = session.channels()[1].nuclear_channel
        nuclear = None if nuclear == number else nuclear
        session.update(
            channel=number, nuclear_channel=nuclear, average_channels=channel == "all", levels=None
        )

    def _choose_nuclei(self, choice: int | str) -> None:
        """If the nuclei's channel was the one to segment, leave that one to be chosen again."""
        session, nuclear = self.session, None if isinstance(choice, str) else choice
        channel = session.channels()[1].channel
        channel = None if channel == nuclear else channel
        session.update(channel=channel, nuclear_channel=nuclear, average_channels=False)

    def _offer_axes(self) -> None:
        session, state, choices, levels = self.session, self.session.state, [], []
        if isinstance(session.image, Image | Labels):
            source = session.source()
            shape = source.levels[0].shape[: len(source.geometry.scale)]
            orders = itertools.permutations("TZ" if source.rgb else "TZC", len(shape) - 2)
            choices = [
                (", ".join([*map(_MEANINGS.__getitem__, order), "y, x"]), f"{''.join(order)}YX")
                for order in orders
            ]
            if (scene := scene_of(session.image)) and scene.is_split:
                choices = [(text, axes) for text, axes in choices if axes[0] == "C"]
            if len(shape) > 2 and state.axes is None:
                state.axes = (source.axes or "")[: len(shape)] or _likely_axes(shape, source.rgb)
            if state.axes and state.axes not in dict(choices).values():
                choices.insert(0, (state.axes, state.axes))
            levels = [(" × ".join(map(str, data.shape)), n) for n, data in enumerate(source.levels)]
        offer(self.axes, choices, state.axes)
        offer(self.level, levels, state.level)
        self.level.visible = len(levels) > 1

    def _offer_channels(self) -> None:
        (names, recipe), state = self.session.channels(), self.session.state
        named = [
            (f"{name} (likeliest)" if n == state.likeliest_channel else name, n)
            for n, name in enumerate(names)
        ]
        is_automatic = recipe.channel is None and not (recipe.average_channels or recipe.lesson)
        choices = [("The likeliest", "likeliest"), *named, ("All together", "all")]
        chosen = "all" if recipe.channel is None else recipe.channel
        offer(self.channel, choices, "likeliest" if is_automatic else chosen)
        # magicgui would not report the choice of None.
        nuclei = [("None", "none"), *((name, n) for n, name in enumerate(names))]
        offer(self.nuclei, nuclei, recipe.nuclear_channel)
        self._channels.visible = len(names) > 1
        offer(self.planes, [*_PLANES.items()], recipe.projection)
        self.planes.visible = "Z" in (state.axes or "")
        self.track.visible = recipe.track or "T" in (state.axes or "")
        self._axes.visible = recipe.track or len(self.axes.choices) > 1


def _likely_axes(shape: tuple[int, ...], rgb: bool) -> str | None:
    """A guess for the Axes menu: the shortest extra axis holds channels, if it is very short."""
    extra = list(shape[:-2])
    channel = int(np.argmin(extra)) if not rgb and (min(extra) <= 4 or len(extra) == 3) else None
    if len(extra) - (channel is not None) > 2:
        return None
    rest = list("TZ"[2 - len(extra) + (channel is not None) :])
    return "".join("C" if axis == channel else rest.pop(0) for axis in range(len(extra))) + "YX"
