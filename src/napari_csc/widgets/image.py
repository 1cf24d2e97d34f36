"""The menus that say what is segmented: the layer, its scene, axes, channel and resolution."""

import itertools
from typing import Any

import numpy as np
from napari.layers import Image, Labels, Layer, Surface

from napari_csc.layers.image_files import layers_at, scene_of
from napari_csc.recipe.channels import CHANNELS
from napari_csc.recipe.titles import TITLES
from napari_csc.widgets.controls import LayerMenu, about, menu, offer, setting_box
from napari_csc.widgets.scenes import layers_of, main_layer_of
from napari_csc.widgets.session import Session

_MEANINGS = {"Z": "z", "T": "time", "C": "channel"}
_PLANES = {
    "As a volume": "volume",
    "Their maximum": "max",
    "Their mean": "mean",
    "Their sum": "sum",
}


class ImageMenus:
    def __init__(self, session: Session) -> None:
        self._session = session
        self.images = LayerMenu(session, (Image, Labels, Surface), "Image", "The layer to segment.")
        self.scene = menu("Scene", "The file's scenes or stage positions. Each opens as an image.")
        self.axes = menu("Axes", "What the axes before y and x are.")
        self.track = setting_box(session, "track", TITLES["track"])
        self.channel = menu(TITLES["channel"], about("channel"))
        self.nuclei = menu(TITLES["nuclear_channel"], about("nuclear_channel"))
        self.planes = menu(TITLES["projection"], about("projection"))
        self.level = menu("Resolution", "The level of a multiscale image to segment.")

    def begin(self) -> None:
        """Connect the menus once they are in their panel, and choose the first image if need be."""
        session = self._session
        if session.image is not None and session.image in self.images.widget.choices:
            self.images.choose(session.image)
        self.images.widget.changed.connect(session.choose_image)
        self.axes.changed.connect(self._choose_axes)
        self.level.changed.connect(self._choose_level)
        self.channel.changed.connect(self._choose_channel)
        self.nuclei.changed.connect(self._choose_nuclei)
        self.planes.changed.connect(self._choose_planes)
        self.scene.changed.connect(self._choose_scene)
        session.image_changed.connect(self._follow_image)
        session.changed.connect(self._offer_channels)
        session.choose_image(self.images.layer)
        self._follow_image()
        self._offer_channels()

    def _follow_image(self) -> None:
        image = self._session.image
        if image is not self.images.layer and image in self.images.widget.choices:
            self.images.choose(image)
        scene = None if image is None else scene_of(image)
        scenes = [(f"{n + 1} of {scene.count}", n) for n in range(scene.count)] if scene else []
        offer(self.scene, scenes, scene and scene.place.position)
        self.scene.visible = len(scenes) > 1
        self._offer_axes()

    def _choose_scene(self, position: int) -> None:
        """Open another scene of the file. The present one and its result are only hidden."""
        session, layers = self._session, self._session.viewer.layers
        image: Any = session.image
        scene = scene_of(image)
        assert scene is not None
        place = scene.place.model_copy(update={"position": position})
        with session.reporting():
            wanted = [x for x in layers if (other := scene_of(x)) and other.place == place]
            if not wanted:
                wanted = [Layer.create(*each) for each in layers_at(place, scene.given_axes)]
                layers.extend(wanted)
            for each, is_shown in ((image, False), (main_layer_of(wanted[0]), True)):
                made = session.outputs.made_for(each)
                usual = {"objects", "atoms", "hidden", "size", "clicks"}
                roles = made.keys() & usual if is_shown else made
                for layer in [*layers_of(each, session.viewer), *(made[role] for role in roles)]:
                    layer.visible = is_shown
            session.outputs.follow_display()
            session.choose_image(main_layer_of(wanted[0]))
        self._follow_image()

    def _choose_axes(self, axes: str) -> None:
        state = self._session.state
        state.axes, state.likeliest_channel = axes, None
        track = self._session.recipe.track and "T" in axes
        self._session.update(**dict.fromkeys(CHANNELS), average_channels=False, track=track)

    def _choose_planes(self, choice: str) -> None:
        self._session.update(projection=None if choice == "volume" else choice)

    def _choose_level(self, level: int) -> None:
        self._session.state.level = level
        self._session.update()

    def _choose_channel(self, channel: int | str) -> None:
        session, number = self._session, None if isinstance(channel, str) else channel
        nuclear = session.channels()[1].nuclear_channel
        nuclear = None if nuclear == number else nuclear
        session.update(
            channel=number, nuclear_channel=nuclear, average_channels=channel == "all", levels=None
        )

    def _choose_nuclei(self, choice: int | str) -> None:
        """If the nuclei's channel was the one to segment, leave that one to be chosen again."""
        session, nuclear = self._session, None if isinstance(choice, str) else choice
        channel = session.channels()[1].channel
        channel = None if channel == nuclear else channel
        session.update(channel=channel, nuclear_channel=nuclear, average_channels=False)

    def _offer_axes(self) -> None:
        session, state, choices, levels = self._session, self._session.state, [], []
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
        self.axes.visible, self.level.visible = len(choices) > 1, len(levels) > 1

    def _offer_channels(self) -> None:
        (names, recipe), state = self._session.channels(), self._session.state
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
        self.channel.visible = self.nuclei.visible = len(names) > 1
        offer(self.planes, [*_PLANES.items()], recipe.projection)
        self.planes.visible = "Z" in (state.axes or "")
        self.track.visible = recipe.track or "T" in (state.axes or "")


def _likely_axes(shape: tuple[int, ...], rgb: bool) -> str | None:
    """A guess for the Axes menu: the shortest extra axis holds channels, if it is very short."""
    extra = list(shape[:-2])
    channel = int(np.argmin(extra)) if not rgb and (min(extra) <= 4 or len(extra) == 3) else None
    if len(extra) - (channel is not None) > 2:
        return None
    rest = list("TZ"[2 - len(extra) + (channel is not None) :])
    return "".join("C" if axis == channel else rest.pop(0) for axis in range(len(extra))) + "YX"
